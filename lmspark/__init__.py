"""Statistical language models on Spark.

Each job is one function of a frozen config, and returns its summary:

    lmspark.train_plsa(lmspark.TrainPlsaConfig(input="news", output="topics"))
"""

from typing import TYPE_CHECKING, Any

from lmspark.catalogue import JOBS as _JOBS
from lmspark.runtime.errors import UserError
from lmspark.version import __version__

if TYPE_CHECKING:
    from lmspark.plsa.config import CountDocumentsConfig, TrainPlsaConfig
    from lmspark.plsa.documents import count_documents
    from lmspark.plsa.train import train_plsa

__all__ = [
    "CountDocumentsConfig",
    "TrainPlsaConfig",
    "UserError",
    "__version__",
    "count_documents",
    "train_plsa",
]


def __getattr__(name: str) -> Any:
    # Importing on demand keeps `--help` quick, and keeps executors from loading every model.
    for job in _JOBS.values():
        if name == job.function_name:
            return job.function
        if name == job.config_name:
            return job.config
    raise AttributeError(f"module 'lmspark' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
