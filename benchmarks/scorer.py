"""`model.score(sentence)` in a Python loop, on a trigram of 21M n-grams and on the news trigram."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.corpora import as_text, repeated
from benchmarks.measure import lmspark, peer, ratio, row


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    large = repeated(data / "chat/train", 10, work, rename=True)
    cases = (
        ("21M", large, repeated(data / "chat/test", 10, work, rename=True)),
        ("news", data / "news/train", data / "news/test"),
    )
    for name, training, test in cases:
        lmspark("train-ngram", input=training, output=work / "scored")
        files = work / "scored/model.arpa", as_text(test, work / "sentences.txt")
        runs = {one: peer(f"{one}_scorer", *files) for one in ("lmspark", "kenlm")}
        for one, done in runs.items():
            figures = done.summary
            speed = {
                "M tokens/s": round(figures["tokens"] / figures["seconds"] / 1e6, 1),
                "load s": round(figures["load"], 1),
            }
            yield row(
                f"{one}, {name}",
                figures["seconds"],
                done,
                **speed,
                **ratio(figures["seconds"], runs["lmspark"].summary["seconds"]),
            )
