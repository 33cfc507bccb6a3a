"""What all job functions have in common: the summary, and errors from executors."""

import errno
import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar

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
            figures = run(config)
        except UserError:
            raise
        except Exception as error:
            if mistake := raised_on_executor(error):
                raise mistake from None
            if "java.lang.OutOfMemoryError" in str(error):
                raise UserError(
                    "Spark's JVM ran out of memory. Raise --driver-memory and --executor-memory of "
                    "spark-submit, or SPARK_DRIVER_MEMORY for the lmspark command."
                ) from None
            if isinstance(error, OSError) and error.errno in _NO_ROOM:
                raise UserError(
                    f"Cannot write Spark's temporary files: {error.strerror}. "
                    "Free some space, or point SPARK_LOCAL_DIRS at a larger disk."
                ) from None
            raise
        return {
            "job": run.__name__.replace("_", "-"),
            "output": getattr(config, "output", None),
            "seconds": round(time.perf_counter() - start, 3),
            **figures,
        }

    return timed
