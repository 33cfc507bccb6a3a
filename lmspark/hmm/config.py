"""The settings of train-hmm."""

from dataclasses import dataclass

from lmspark.corpus.config import VocabularyConfig
from lmspark.runtime.em import EmConfig
from lmspark.runtime.settings import Sources, setting


@dataclass(frozen=True, kw_only=True)
class TrainHmmConfig(VocabularyConfig, EmConfig):
    """Learn an ergodic HMM by Baum-Welch, doubling its states, and export it as a grammar."""

    states: int = setting(64, "Number of states.", minimum=1)
    vocab_size: int = setting(10_000, "Keep this many of the most frequent words.", minimum=1)
    iterations: int = setting(40, "The most iterations at each size.", minimum=1)
    min_iterations: int = setting(
        15, "The fewest at each size: the likelihood sits on a plateau after a doubling.", minimum=1
    )
    tolerance: float = setting(
        1e-4, "A size ends when the log-likelihood gains less than this share.", minimum=0
    )
    no_doubling: bool = setting(False, "Start at the full size, with every arc live.")
    prune: float = setting(
        1e-4, "Drop an arc whose expected count is under this. 0 keeps all.", minimum=0, maximum=1
    )
    discount: float = setting(
        0.7,
        "Taken from each expected count, to give unseen arcs a share.",
        positive=True,
        maximum=10,
    )
    dev: Sources = setting(
        (), "Held-out text. Its likelihood, not the training text's, ends each size.", "URI"
    )
    memory: float = setting(
        4.0,
        "Refuse a size that needs more than this in a process.",
        "GB",
        positive=True,
        shapes_result=False,
    )
