"""Spark's Python daemon, started a second or two sooner. Local mode names it in its properties."""

import os
import sys
from importlib.machinery import PathFinder
from typing import Any

OWN_PROCESS = "LMSPARK_OWN_PROCESS"


def prefer_installed_pyspark() -> None:
    """Spark puts a zip of pyspark's sources first on the path, which is compiled at each start.

    Where that zip lies inside an importable pyspark, the package is the same code with bytecode.
    """
    inside = os.path.join("pyspark", "python", "lib", "pyspark.zip")
    folders = {os.path.realpath(folder) for folder in sys.path}
    for entry in [one for one in sys.path if one.endswith(inside)]:
        if os.path.realpath(entry.removesuffix(inside)) in folders:
            sys.path.remove(entry)


class _Finder(PathFinder):
    """Python's own search for modules, blind to pandas and SciPy."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> Any:
        return (
            None if fullname in ("pandas", "scipy") else super().find_spec(fullname, path, target)
        )


def skip_optional_imports() -> None:
    """Arrow, Spark and numba each probe for pandas or SciPy, at half a second an import.

    Only for a process that runs nothing but an lmspark job.
    """
    os.environ[OWN_PROCESS] = "1"
    sys.meta_path[:] = [_Finder if one is PathFinder else one for one in sys.meta_path]


def _serve() -> None:
    from pyspark import daemon

    worker = daemon.worker

    def quiet_worker(*arguments: Any) -> int:
        try:
            return worker(*arguments)
        except BrokenPipeError:  # the JVM has ended, which is no fault of an idle worker
            return 1

    daemon.worker = quiet_worker  # type: ignore[assignment]
    daemon.manager()


if __name__ == "__main__":
    prefer_installed_pyspark()
    if OWN_PROCESS in os.environ:
        skip_optional_imports()
    _serve()
