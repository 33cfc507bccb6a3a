"""add-collocations --method counts on chat/train, as a whole job, with a short and a long list."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.corpora import as_text
from benchmarks.measure import lmspark, row


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    lines = as_text(data / "chat/train", work / "chat.txt").read_text().splitlines()
    random, expressions = np.random.default_rng(0), {}
    while len(expressions) < 100_000:
        words = lines[random.integers(len(lines))].split()
        size = random.integers(2, 6)
        if len(words) >= size:
            expressions[" ".join(words[random.integers(len(words) - size + 1) :][:size])] = None
    for count in (10, 1000, 100_000):  # the first compiles the kernels
        (work / "list.txt").write_text("\n".join(list(expressions)[:count]))
        done = lmspark(
            "add-collocations",
            input=data / "chat/train",
            list=work / "list.txt",
            output=work / "joined",
        )
        if count > 10:
            yield row(
                f"{count:,} expressions", done.seconds, done, embedded=done.summary["embedded"]
            )
