"""Run benchmarks, and print a Markdown table for each. Let nothing else run beside them."""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

from benchmarks.tables import markdown

NAMES = ("plsa", "ngram", "scorer", "hmm", "adaptation", "collocations", "ingest", "retrain")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with chat/ and news/: see the manual")
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--work", type=Path, help="keep the scaled corpora here between runs")
    arguments = parser.parse_args()
    if not (arguments.data / "chat/train").is_dir():
        parser.error(f"{arguments.data} has no chat/train. See docs/benchmarks.md for the layout.")
    with tempfile.TemporaryDirectory() as scratch:
        work = (arguments.work or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        for name in arguments.only:
            module, rows = importlib.import_module(f"benchmarks.{name}"), []
            for row in module.run(arguments.data.resolve(), work):
                print(row, file=sys.stderr)
                rows.append(row)
            print(f"\n## {name}\n\n{module.__doc__}\n\n{markdown(rows)}", flush=True)


main()
