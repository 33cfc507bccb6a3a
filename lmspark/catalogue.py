"""The jobs, and where each one lives. Nothing is imported until it is needed."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Job:
    name: str
    package: str  # its `config` module holds the settings
    module: str

    @property
    def function_name(self) -> str:
        return self.name.replace("-", "_")

    @property
    def config_name(self) -> str:
        return f"{self.name.title().replace('-', '')}Config"

    @property
    def config(self) -> Any:
        return getattr(importlib.import_module(f"lmspark.{self.package}.config"), self.config_name)

    @property
    def function(self) -> Callable[[Any], dict[str, Any]]:
        module = importlib.import_module(f"lmspark.{self.package}.{self.module}")
        return getattr(module, self.function_name)


JOBS = {
    job.name: job
    for job in (
        Job("ingest", "corpus.ingest", "run"),
        Job("count-ngrams", "ngram", "count"),
        Job("train-ngram", "ngram", "train"),
        Job("adapt-ngram", "ngram", "adapt"),
        Job("count-documents", "plsa", "documents"),
        Job("train-plsa", "plsa", "train"),
        Job("adapt-topic", "scoring", "adapt_topic"),
        Job("train-hmm", "hmm", "train"),
        Job("add-collocations", "collocation", "add"),
        Job("evaluate", "scoring", "evaluate"),
        Job("rescore", "scoring", "rescore"),
        Job("retrain", "pipeline", "retrain"),
        Job("report", "reporting", "page"),
    )
}
