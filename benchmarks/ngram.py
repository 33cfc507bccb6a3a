"""Corpus to Kneser-Ney ARPA, start-up included, on chat/train ten times over with renamed words."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.corpora import as_text, repeated
from benchmarks.measure import lmspark, measure, ratio, row


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    if not shutil.which("lmplz"):
        raise SystemExit("lmplz is not on PATH. `make bench` builds it.")
    small, large = (repeated(data / "chat/train", copies, work, rename=True) for copies in (1, 10))
    text = as_text(large, work / "large.txt")

    def train(name: str, corpus: Path, order: int, cores: int | None = None) -> dict[str, object]:
        shutil.rmtree(work / "ngram", ignore_errors=True)
        done = lmspark("train-ngram", cores, input=corpus, output=work / "ngram", order=order)
        shutil.rmtree(work / "ngram")
        return row(f"{name}, order {order}", done.seconds, done, ngrams=sum(done.summary["ngrams"]))

    train("warm-up", small, 5)  # compiles the kernels, which happens once a machine
    for order in (3, 5):
        ours = train("lmspark", large, order)
        yield ours
        flags = ["-o", order, "-S", "40%", "-T", work, "--discount_fallback", "--text", text]
        done = measure("lmplz", *flags, stdout=work / "lmplz.arpa")
        (work / "lmplz.arpa").unlink()
        yield row(
            f"lmplz, order {order}", done.seconds, done, **ratio(done.seconds, ours["seconds"])
        )
        yield train("lmspark, 1 copy", small, order)
    yield train("lmspark, one core", large, 3, cores=1)
