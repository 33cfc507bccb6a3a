"""Causal scoring on one core, with the news trigram and 50 topics; and adapt-topic as a command."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.corpora import as_text
from benchmarks.measure import lmspark, peer, row


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    models = {"lm": work / "news-lm", "plsa": work / "news-plsa"}
    lmspark("train-ngram", input=data / "news/train", output=models["lm"])
    lmspark("train-plsa", input=data / "news/train", output=models["plsa"])
    done = peer("lmspark_causal", *models.values(), data / "news/test", cores=1)
    for name, (tokens, seconds) in done.summary.items():
        yield row(name, seconds, done, **{"tokens/s": round(tokens / seconds, -3)})
    text = work / "transcript.txt"
    text.write_text("".join(as_text(data / "news/test", text).read_text().splitlines(True)[:20]))
    done = lmspark("adapt-topic", input=text, output=work / "adapted", **models)
    yield row("adapt-topic, start-up included", done.seconds, done)
