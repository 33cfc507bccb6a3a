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
        Job("count-documents", "plsa", "documents"),
        Job("train-plsa", "plsa", "train"),
    )
}
