"""The settings of count-documents and train-plsa."""

from dataclasses import dataclass

from lmspark.corpus.config import VocabularyConfig
from lmspark.runtime.em import EmConfig
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import OutputConfig, Sources, setting

SCHEDULES = ("inverse", "daem", "daem-converge", "daem-inverse", "plain")


@dataclass(frozen=True, kw_only=True)
class CountDocumentsConfig(VocabularyConfig, OutputConfig):
    """Count each document's words, as a matrix that train-plsa reads."""

    vocab_size: int = setting(10_000, "Keep this many of the most frequent words.", minimum=1)
    min_doc_tokens: int = setting(150, "Drop documents with fewer words.", minimum=0)


@dataclass(frozen=True, kw_only=True)
class TrainPlsaConfig(CountDocumentsConfig, EmConfig):
    """Train a PLSA topic model by tempered EM, from a corpus or a count-documents folder."""

    topics: int = setting(50, "Number of topics.", minimum=1, maximum=10_000)
    schedule: str = setting("inverse", "How β changes.", choices=SCHEDULES)
    iterations: int | None = setting(
        None,
        "Run this many iterations. Default: 42 for daem, at most 300 for daem-converge, else 100.",
        minimum=1,
    )
    beta_rate: float = setting(
        0.95, "The factor by which the inverse schedules lower β.", positive=True, maximum=1
    )
    stage_iterations: int = setting(20, "Iterations at each β on the way down.", minimum=1)
    threshold: float = setting(
        0.5, "daem-converge moves on when Σ|ΔP(w|z)| is under this.", positive=True
    )
    dev: Sources = setting((), "Held-out text. The stage that predicts it best is kept.", "URI")
    init: str | None = setting(None, "Start from this model. Its vocabulary may differ.", "URI")
    snapshots: bool = setting(False, "Keep the model at each change of β, in snapshots/.")
    split_vocabulary: bool = setting(
        False, "Train a topic model of content words and a style model of function words."
    )
    function_topics: int = setting(10, "Number of style topics.", minimum=1, maximum=10_000)
    function_words: str | None = setting(
        None, "A list of the function words, to use instead of the pos column.", "FILE"
    )

    def _check(self) -> None:
        if self.function_words and not self.split_vocabulary:
            raise UserError("--function-words has no effect alone. Add --split-vocabulary.")
