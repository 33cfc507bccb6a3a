"""`make demo`: topics, a trigram, its perplexity before and after adaptation, and a report."""

import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from speeches import write_corpus

ROOT = Path(__file__).parent.parent
SUBMIT = ["spark-submit", "--properties-file", os.path.relpath(ROOT / "conf/local.properties")]


def run(*command: object) -> tuple[list[str], dict[str, Any]]:
    """Show a command and run it. Return its lines of output, and its summary."""
    words = [str(word) for word in command]
    print(f"$ {shlex.join(words)}\n", end="", flush=True)
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        sys.exit(done.stdout)
    lines = done.stdout.splitlines()
    return lines, json.loads(lines[-1])


def main(out: Path) -> None:
    print("Cutting the State of the Union addresses into passages.", flush=True)
    write_corpus(out / "corpus")
    train = ["--input", out / "corpus/train", "--overwrite", "--output"]
    with ThreadPoolExecutor() as pool:
        trigram = pool.submit(
            run, "lmspark", "train-ngram", *train, out / "ngram", "--vocab-size", 10_000
        )
        topics = ["--topics", 24, "--function-topics", 4, "--split-vocabulary"]
        topics += ["--function-words", os.path.relpath(ROOT / "conf/function-words-en.txt")]
        script = os.path.relpath(ROOT / "jobs/train_plsa.py")
        lines, _ = run(*SUBMIT, script, *train, out / "plsa", *topics)
        print(
            "",
            *(line for line in lines if re.match(r"(topic|style) +\d+  DIF", line)),
            "",
            sep="\n",
        )
        trigram.result()
        models = ["--model", out / "plsa", "--model", out / "ngram"]
        page = pool.submit(
            run, "lmspark", "report", *models, "--overwrite", "--output", out / "report.html"
        )
        _, figures = run(
            "lmspark",
            "evaluate",
            "--input",
            out / "corpus/test",
            "--lm",
            out / "ngram",
            "--plsa",
            out / "plsa",
            "--cache",
        )
        page.result()
    before, after = figures["baseline_perplexity"], figures["perplexity"]
    print(
        f"\nHeld-out perplexity of the trigram: {before:.1f} before adaptation, "
        f"{after:.1f} after ({after / before:.0%})."
    )
    print(f"Report: {(out / 'report.html').resolve()}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/demo"))
