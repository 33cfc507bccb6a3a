"""One Baum-Welch iteration on chat/train, with 3,000 words and 64 states."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.corpora import repeated
from benchmarks.measure import lmspark, peer, ratio, row
from lmspark.runtime.artifact import open_artifact


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    corpus = data / "chat/train"
    theirs = peer("hmmlearn", corpus, 64, 3000)
    yield row("hmmlearn", theirs.summary["seconds"], theirs)

    def train(
        name: str, text: Path = corpus, cores: int | None = None, **flags: object
    ) -> dict[str, object]:
        done = lmspark(
            "train-hmm",
            cores,
            input=text,
            output=work / "hmm",
            states=64,
            vocab_size=3000,
            tolerance=0,
            **flags,
        )
        history = open_artifact(str(work / "hmm")).manifest["history"]
        seconds = statistics.median(
            one["seconds"] for one in history[-11:-1][-flags["iterations"] + 2 :]
        )
        figures = {"live arcs": done.summary["live_arcs"]}
        if text == corpus:
            figures["hmmlearn / ours"] = ratio(theirs.summary["seconds"], seconds)["times ours"]
        if flags["iterations"] > 10:
            figures["test perplexity"] = round(
                lmspark("evaluate", hmm=work / "hmm", input=data / "chat/test").summary[
                    "perplexity"
                ],
                2,
            )
        return row(name, seconds, done, **figures)

    yield train("no doubling, every arc live", no_doubling=True, prune=0, iterations=30)
    yield train("no doubling, pruned", no_doubling=True, iterations=30)
    yield train("doubled and pruned", iterations=25)
    yield train("every arc live, one core", cores=1, no_doubling=True, prune=0, iterations=4)
    yield train(
        "every arc live, 10 copies",
        repeated(corpus, 10, work),
        no_doubling=True,
        prune=0,
        iterations=3,
    )
