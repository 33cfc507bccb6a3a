"""Repeat one paper's experiments, and print the results as Markdown tables."""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

from benchmarks.tables import markdown
from experiments.lab import Lab
from lmspark import UserError


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument("paper", choices=("ngram", "plsa", "hmm", "collocations"))
    parser.add_argument(
        "data", type=Path, help="a folder of corpora, each with train/, dev/ and test/"
    )
    parser.add_argument("--written", default="news", help="the main corpus (default: news)")
    parser.add_argument("--spoken", default="chat", help="one of another style (default: chat)")
    parser.add_argument(
        "--list", default="collocations-ja.txt", help="expressions, in the data folder"
    )
    parser.add_argument("--states", type=int, default=128, help="the largest HMM (default: 128)")
    parser.add_argument("--work", type=Path, help="keep the models here, and reuse them")
    given = parser.parse_args()
    for name in (given.written, given.spoken):
        if not all((given.data / name / part).is_dir() for part in ("train", "dev", "test")):
            parser.error(
                f"{given.data / name} lacks train/, dev/ or test/. Pass --written and --spoken."
            )
    with tempfile.TemporaryDirectory() as scratch:
        work = given.work or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        lab = Lab(
            *(given.data / name for name in (given.written, given.spoken, given.list)),
            work,
            given.states,
        )
        for title, rows in importlib.import_module(f"experiments.{given.paper}").run(lab):
            print(f"\n## {title}\n\n{markdown(rows)}", flush=True)


try:
    main()
except UserError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)
