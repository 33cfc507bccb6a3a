"""The settings of retrain."""

from dataclasses import dataclass

from lmspark.corpus.config import CorpusConfig
from lmspark.runtime.settings import REQUIRED, setting


@dataclass(frozen=True, kw_only=True)
class RetrainConfig(CorpusConfig):
    """Train a new version if the corpus has changed, and publish it unless it is worse."""

    input: tuple[str, ...] = setting(REQUIRED, "The corpus root.", "URI")
    output: str = setting(REQUIRED, "The model root.", "URI")
    config: str | None = setting(
        None,
        "TOML. [retrain] holds these flags; [train-ngram] and [train-plsa] set those models; "
        "[train-hmm] and [add-collocations] add theirs.",
        "FILE",
    )
    window: int | None = setting(None, "Train on the newest this many years only.", minimum=1)
    dev: tuple[str, ...] = setting(
        (),
        "Held-out text for the gate. "
        "Default: one sentence in twenty, which trial models leave out.",
        "URI",
    )
    tolerance: float = setting(
        0.02, "Publish unless held-out perplexity rises by more than this share.", minimum=0
    )
