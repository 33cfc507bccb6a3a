"""Morimoto, Iwase and Shudo, and their future work: perplexity for each original word."""

from collections.abc import Iterator
from pathlib import Path

from experiments.lab import Lab, Row, Table
from lmspark.runtime.textfile import read_lines, split_words


def _with_gaps(lab: Lab) -> Path:
    """Each expression of three words or more, with a gap after its second: 根 が * 深い."""
    expressions = (split_words(line) for _, line in read_lines(str(lab.expressions)))
    file = lab.work / "gapped.txt"
    file.write_text(
        "".join(
            " ".join([*words[:2], "*", *words[2:]]) + "\n"
            for words in expressions
            if len(words) > 2
        )
    )
    return file


def run(lab: Lab) -> Iterator[Table]:
    rows: dict[str, Row] = {}
    gapped = _with_gaps(lab)
    for text in (lab.written, lab.spoken):
        for order in (2, 3):
            same = {"input": text / "train", "order": order, "vocab_size": 20_000}
            plain = lab.make("train-ngram", **same).uri
            methods = {
                "none": None,
                "decay": {"lm": plain, "list": lab.expressions},
                "listed, seen 10 times or more": {"list": lab.expressions, "min_count": 10, **same},
                "300 mined": {"mine": 300, **same},
                "300 mined, chosen on dev": {"mine": 300, "dev": text / "dev", **same},
                "gapped": {"lm": plain, "list": gapped, "input": text / "train"},
            }
            for name, settings in methods.items():
                model = lab.make("add-collocations", **settings) if settings else None
                figure = lab.perplexity(text, lm=model.uri if model else plain)
                used = (
                    f" ({model.summary['embedded'] + model.summary['triggers']:,})" if model else ""
                )
                rows.setdefault(name, {"method": name})[f"{text.name} {order}-gram"] = (
                    f"{figure:.2f}{used}"
                )
    yield "Perplexity for each original word, and the expressions in use", list(rows.values())
