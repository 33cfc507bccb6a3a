"""One PLSA iteration, with 10,000 words and 50 topics, on chat/train six times over."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.corpora import repeated
from benchmarks.measure import lmspark, peer, ratio, row


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    def train(name: str, copies: int, cores: int | None = None) -> dict[str, object]:
        corpus = repeated(data / "chat/train", copies, work)
        done = lmspark("train-plsa", cores, input=corpus, output=work / "plsa", iterations=50)
        return row(name, done.summary["seconds_per_iteration"], done)

    ours = train("lmspark", 6)
    yield ours
    matrix = work / "matrix"
    lmspark("count-documents", input=repeated(data / "chat/train", 6, work), output=matrix)
    for name in ("enstop", "scikit_learn", "mllib"):
        done = peer(name, matrix, 50)
        seconds = done.summary["seconds"]
        yield row(name, seconds, done, **ratio(seconds, ours["seconds"]))
    yield train("lmspark, one core", 6, cores=1)
    yield train("lmspark, 1 copy", 1)
    yield train("lmspark, 10 copies", 10)
