"""What all job functions have in common: the summary, and errors from executors."""

import errno
import functools
import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

from lmspark.runtime import transport
from lmspark.runtime.errors import UserError, raised_on_executor
from lmspark.runtime.settings import Config

Summary = dict[str, Any]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
C = TypeVar("C", bound=Config)


def job(run: Callable[[C], Summary]) -> Callable[[C], Summary]:
    """Put `job`, `output` and `seconds` before a job's own figures."""

    @functools.wraps(run)
    def timed(config: C) -> Summary:
        start = time.perf_counter()
        try:
            with transport.scope():
                figures = run(config)
        except UserError:
            raise
        except Exception as error:
            if mistake := raised_on_executor(error) or _lack_of_room(error):
                raise mistake from None
            raise
        return {
            "job": run.__name__.replace("_", "-"),
            "output": getattr(config, "output", None),
            "seconds": round(time.perf_counter() - start, 3),
            **figures,
        }

    return timed


def _lack_of_room(error: Exception) -> UserError | None:
    text = str(error)
    if "java.lang.OutOfMemoryError" in text:
        return UserError(
            "Spark's JVM ran out of memory. Raise --driver-memory and --executor-memory of "
            "spark-submit, or SPARK_DRIVER_MEMORY for the lmspark command."
        )
    if "spark.driver.maxResultSize" in text:
        return UserError(
            "The tasks' results are over spark.driver.maxResultSize, which is a quarter of the "
            "driver's memory unless you set it. Raise --driver-memory of spark-submit, or "
            "SPARK_DRIVER_MEMORY for the lmspark command."
        )
    for code in _NO_ROOM:
        if f"[Errno {code}]" in text or f"IOException: {os.strerror(code)}" in text:
            return UserError(
                f"Cannot write Spark's temporary files: {os.strerror(code)}. "
                "Free some space, or point SPARK_LOCAL_DIRS at a larger disk."
            )
    return None
