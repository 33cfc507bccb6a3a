"""Where EM starts: the classes of words, and a first P(w | z) for each.

P(z | d) starts uniform, so all chance lies in P(w | z), which is drawn on the driver. The start
therefore cannot depend on the partitions or on the order of the documents.
"""

import numpy as np
import pyarrow as pa

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.plsa import kernel
from lmspark.plsa.config import TrainPlsaConfig
from lmspark.plsa.model import ALL, CONTENT, FUNCTION, Topics
from lmspark.runtime import progress
from lmspark.runtime.errors import UserError

_MOST_PARAMETERS = 250_000_000  # a table of 1 GB


def topic_counts(config: TrainPlsaConfig) -> dict[str, int]:
    if config.split_vocabulary:
        return {CONTENT: config.topics, FUNCTION: config.function_topics}
    return {ALL: config.topics}


def check_init(config: TrainPlsaConfig, earlier: list[Topics]) -> None:
    sizes = {topics.word_class: topics.size for topics in earlier}
    if sizes != topic_counts(config):
        flags = f"--topics {earlier[0].size}"
        if FUNCTION in sizes:
            flags += f" --split-vocabulary --function-topics {sizes[FUNCTION]}"
        raise UserError(f"--init {config.init} has other topics than this run. Pass {flags} only.")


def first_model(
    config: TrainPlsaConfig,
    vocabulary: Vocabulary,
    counts: np.ndarray,
    is_function: np.ndarray,
    earlier: list[Topics] | None,
) -> list[Topics]:
    ours = np.ones(len(vocabulary), bool)
    ours[[vocabulary.bos, vocabulary.eos]] = False
    members = {ALL: ours, CONTENT: ours & ~is_function, FUNCTION: ours & is_function}
    random = np.random.default_rng(config.seed)
    model = []
    for number, (name, size) in enumerate(topic_counts(config).items()):
        words = vocabulary.words.filter(pa.array(members[name]))
        word_counts = counts[members[name]]
        _check_class(name, word_counts, size)
        weights = 1 - random.random((len(words), size), np.float32)
        table = kernel.normalised(
            weights
            * (word_counts[:, None] if earlier else word_counts[:, None] > 0).astype(np.float32)
        )
        if earlier:
            table = _carried_over(table, words, earlier[number])
        model.append(Topics(name, words, word_counts, table))
    return model


def _check_class(name: str, counts: np.ndarray, topics: int) -> None:
    if not counts.any():
        raise UserError(
            f"The vocabulary has no {name} words, so it cannot be split. "
            "Pass a list of some of its words as --function-words, or drop --split-vocabulary."
        )
    if len(counts) * topics > _MOST_PARAMETERS:
        raise UserError(
            f"{len(counts):,} words × {topics:,} topics is over the limit of "
            f"{_MOST_PARAMETERS:,} parameters. Lower --vocab-size or --topics."
        )


def _carried_over(fresh: np.ndarray, words: pa.Array, earlier: Topics) -> np.ndarray:
    """The earlier topics, with a little of a fresh start: EM cannot raise a zero."""
    rows = earlier.rows_of(words)
    known = rows >= 0
    if known.mean() < 0.1:
        progress.warn(
            f"--init knows only {known.sum()} of {len(words)} words. Is it the right model?"
        )
    fresh[known] = 0.99 * earlier.p_w_given_z[rows[known]] + 0.01 * fresh[known]
    return kernel.normalised(fresh)
