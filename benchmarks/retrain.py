"""retrain when the last year arrives, with and without the work of the years before."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.corpora import repeated
from benchmarks.measure import lmspark, measure, row


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    chat = sorted(repeated(data / "chat/train", 3, work).glob("*.parquet"))
    news = sorted((data / "news/train").rglob("*.parquet"))
    for name, files, dev in (
        ("news", news, data / "news/dev"),
        ("chat × 3", chat, data / "chat/dev"),
    ):
        root, old = work / "retrain", len(files) * 5 // 6
        shutil.rmtree(root, ignore_errors=True)
        (root / "corpus").mkdir(parents=True)
        flags = ["--input", root / "corpus", "--dev", dev, "--tolerance", 1]
        for some in (files[:old], files[old:]):
            for file in some:
                shutil.copy(file, root / f"corpus/{files.index(file):04d}.parquet")
            reusing = measure("lmspark", "retrain", *flags, "--output", root / "reusing")
        fresh = measure("lmspark", "retrain", *flags, "--output", root / "fresh")
        for how, done in (("reusing", reusing), ("fresh", fresh)):
            stages = {
                f"{model} s": round(figures["seconds"], 1)
                for model, figures in done.summary["models"].items()
            }
            scored = lmspark("evaluate", lm=root / how, plsa=root / how, input=dev).summary[
                "perplexity"
            ]
            yield row(
                f"{name}, {how}",
                done.seconds,
                done,
                counted=done.summary["counted_shards"],
                **stages,
                **{"adapted perplexity": round(scored, 2)},
            )
