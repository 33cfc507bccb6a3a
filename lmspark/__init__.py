"""Statistical language models on Spark.

Each job is one function of a frozen config, and returns its summary:

    lmspark.train_plsa(lmspark.TrainPlsaConfig(input="news", output="topics"))
"""

import importlib
from typing import TYPE_CHECKING, Any

from lmspark.catalogue import JOBS as _JOBS
from lmspark.runtime.errors import UserError
from lmspark.version import __version__

if TYPE_CHECKING:
    from lmspark.collocation.add import add_collocations
    from lmspark.collocation.config import AddCollocationsConfig
    from lmspark.corpus.ingest.config import IngestConfig
    from lmspark.corpus.ingest.run import ingest
    from lmspark.hmm.config import TrainHmmConfig
    from lmspark.hmm.train import train_hmm
    from lmspark.ngram.adapt import adapt_ngram
    from lmspark.ngram.config import AdaptNgramConfig, CountNgramsConfig, TrainNgramConfig
    from lmspark.ngram.count import count_ngrams
    from lmspark.ngram.train import train_ngram
    from lmspark.pipeline.config import RetrainConfig
    from lmspark.pipeline.retrain import retrain
    from lmspark.plsa.config import CountDocumentsConfig, TrainPlsaConfig
    from lmspark.plsa.documents import count_documents
    from lmspark.plsa.train import train_plsa
    from lmspark.reporting.config import ReportConfig
    from lmspark.reporting.page import report
    from lmspark.scoring.adapt_topic import adapt_topic
    from lmspark.scoring.config import AdaptTopicConfig, EvaluateConfig, RescoreConfig
    from lmspark.scoring.evaluate import evaluate
    from lmspark.scoring.loaded import Model, load
    from lmspark.scoring.rescore import rescore

__all__ = [
    "AdaptNgramConfig",
    "AdaptTopicConfig",
    "AddCollocationsConfig",
    "CountDocumentsConfig",
    "CountNgramsConfig",
    "EvaluateConfig",
    "IngestConfig",
    "Model",
    "ReportConfig",
    "RescoreConfig",
    "RetrainConfig",
    "TrainHmmConfig",
    "TrainNgramConfig",
    "TrainPlsaConfig",
    "UserError",
    "__version__",
    "adapt_ngram",
    "adapt_topic",
    "add_collocations",
    "count_documents",
    "count_ngrams",
    "evaluate",
    "ingest",
    "load",
    "report",
    "rescore",
    "retrain",
    "train_hmm",
    "train_ngram",
    "train_plsa",
]


def __getattr__(name: str) -> Any:
    # Importing on demand keeps `--help` quick, and keeps executors from loading every model.
    if name in ("load", "Model"):
        return getattr(importlib.import_module("lmspark.scoring.loaded"), name)
    for job in _JOBS.values():
        if name == job.function_name:
            return job.function
        if name == job.config_name:
            return job.config
    raise AttributeError(f"module 'lmspark' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
