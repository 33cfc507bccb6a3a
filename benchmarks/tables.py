"""Rows of results as Markdown."""

from collections.abc import Sequence


def markdown(rows: Sequence[dict[str, object]]) -> str:
    names = list(dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row))
    lines = [names, ["---"] * len(names), *([row.get(name, "") for name in names] for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
