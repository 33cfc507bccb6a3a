"""Running one job as a process."""

import io
import json
import sys
from collections.abc import Sequence
from typing import NoReturn

from lmspark.catalogue import JOBS
from lmspark.cli.flags import parse
from lmspark.runtime import daemon, progress, session
from lmspark.runtime.errors import UserError


def main(job: str | None = None) -> NoReturn:
    """Run the `lmspark` command, or one job of it for spark-submit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # --help has Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    daemon.prefer_installed_pyspark()
    daemon.skip_optional_imports()
    sys.exit(run([job, *sys.argv[1:]] if job else sys.argv[1:], stop_spark=True))


def run(arguments: Sequence[str], stop_spark: bool = False) -> int:
    try:
        try:
            name, config = parse(arguments)
            summary = JOBS[name].function(config)
        finally:
            if stop_spark:
                session.stop()
    except UserError as mistake:
        progress.say(f"error: {progress.printable(str(mistake))}")
        return 2
    except KeyboardInterrupt:
        progress.say("Interrupted. The same command goes on from the last checkpoint, if any.")
        return 130
    print(json.dumps(summary), flush=True)
    return 0
