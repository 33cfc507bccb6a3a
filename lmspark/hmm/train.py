"""train-hmm: the Spark driver."""

import functools
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import Batch
from lmspark.corpus.census import take_census
from lmspark.corpus.pieces import Piece, read_batches
from lmspark.corpus.source import Corpus, dev_sample, fingerprint_of
from lmspark.corpus.vocabulary import Vocabulary, read_word_list
from lmspark.hmm import grammar, growth
from lmspark.hmm.config import TrainHmmConfig
from lmspark.hmm.kernel import Expectation
from lmspark.hmm.learner import HmmLearner, Trained
from lmspark.hmm.model import ARCS_FILE, KIND, STATES_FILE, VOCABULARY_FILE, arcs_table
from lmspark.hmm.parameters import Parameters
from lmspark.hmm.states import likely_arcs, states_table, tag_agreement
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output
from lmspark.runtime.checkpoint import Checkpoint
from lmspark.runtime.em import EmLoop, Record
from lmspark.runtime.errors import quoted
from lmspark.runtime.job import Summary, job
from lmspark.runtime.scratch import Arrays
from lmspark.runtime.session import spark_context
from lmspark.runtime.tables import write_table

_DOT_FILE, _FST_FILE, _SYMBOLS_FILE = "grammar.dot", "grammar.fst.txt", "words.txt"
_FILES = (ARCS_FILE, STATES_FILE, VOCABULARY_FILE, _DOT_FILE, _FST_FILE, _SYMBOLS_FILE)
_SAMPLE_TOKENS = 200_000  # of --dev, and of the tagged input: the driver reads both itself


@dataclass(frozen=True)
class HmmEStep:
    vocabulary: Vocabulary
    has_state = False

    def blocks(self, pieces: Iterable[Piece]) -> Iterator[Arrays]:
        for batch in read_batches(pieces):
            tokens = batch.encode(self.vocabulary)
            yield {"tokens": tokens, "ends": np.flatnonzero(tokens == self.vocabulary.eos) + 1}

    def begin(self, parameters: Parameters) -> Expectation:
        return Expectation(parameters)


@job
def train_hmm(config: TrainHmmConfig) -> Summary:
    """Train an HMM, and write it with its grammar. The smaller sizes go to `sizes/`."""
    corpus, dev = Corpus.of(config), Corpus.dev(config)
    words = read_word_list(config.vocab) if config.vocab else None
    growth.check_fits(config, min(len(words) if words else config.vocab_size, corpus.size // 2) + 2)
    with Output(config, KIND, _FILES) as output:
        checkpoint = Checkpoint(
            output, fingerprint_of(corpus.fingerprint, dev and dev.fingerprint, words)
        )
        pieces = corpus.pieces(
            spark_context(config.master), config.partitions, whole_documents=False
        )
        census = take_census(corpus, pieces)
        vocabulary = census.vocabulary(config.vocab_size, words)
        keep = functools.partial(_keep, checkpoint, _tagged_sample(corpus))
        learner = HmmLearner(
            config,
            vocabulary,
            census.over(vocabulary),
            _dev_tokens(dev, vocabulary) if dev else None,
            keep,
        )
        with EmLoop(pieces, HmmEStep(vocabulary)) as loop:
            loop.train(learner, checkpoint, config.checkpoint_every)
        sizes = _publish(output, checkpoint, learner.position.sizes)
        times = [one["seconds"] for one in loop.history[-sizes[-1]["iterations"] :]]
        summary = census.summary() | {
            "words": len(vocabulary) - 2,
            **sizes[-1],
            "iterations": len(loop.history),
        }
        summary |= {
            "log_likelihood": loop.history[-1]["log_likelihood"],
            "seconds_per_iteration": round(statistics.median(times), 4),
        }
        output.commit(corpus.fingerprint, summary, history=loop.history, sizes=sizes)
    return summary


def _dev_tokens(dev: Corpus, vocabulary: Vocabulary) -> np.ndarray:
    return np.concatenate([tokens for _, tokens in dev_sample(dev, _SAMPLE_TOKENS, vocabulary)])


def _tagged_sample(corpus: Corpus) -> list[Batch]:
    sample = corpus.sample(_SAMPLE_TOKENS, tags=True) if corpus.has_tags else []
    if mistagged := [name for batch in sample for name in batch.mistagged]:
        progress.warn(
            f"Ignoring the tags of documents such as {quoted(mistagged[0])}: "
            "they are not one a word."
        )
    return sample


def _keep(checkpoint: Checkpoint, tagged: list[Batch], trained: Trained) -> Record:
    """Write one size's files beside the checkpoint, where they outlive a kill."""
    hmm, folder = trained.hmm, storage.unique(checkpoint.folder)
    file, words = functools.partial(storage.join, folder), hmm.vocabulary
    states, figures = states_table(words, trained.counts, trained.initial), {}
    if agreement := tag_agreement(hmm, tagged):
        figures, states = agreement[0], states.append_column("top_tags", agreement[1])
    write_table(file(STATES_FILE), states)
    write_table(file(ARCS_FILE), arcs_table(trained.counts))
    numbers = np.arange(len(words), dtype=np.int32)
    write_table(
        file(VOCABULARY_FILE),
        pa.table({"word_id": numbers, "word": words.words, "count": hmm.counts}),
    )
    picture = grammar.dot(likely_arcs(words, trained.counts, hmm.states), states)
    storage.write_bytes(file(_DOT_FILE), picture.encode())
    storage.write_bytes(file(_SYMBOLS_FILE), grammar.symbols(hmm).encode())
    with storage.open_output(file(_FST_FILE)) as stream:
        for text in grammar.fst_text(hmm):
            stream.write(text)
    return {**figures, "folder": checkpoint.relative(folder)}


def _publish(output: Output, checkpoint: Checkpoint, sizes: list[Record]) -> list[Record]:
    """Hand the files to the output, and return each size's figures."""
    figures = [{key: value for key, value in size.items() if key != "folder"} for size in sizes]
    for size, summary in zip(sizes, figures, strict=True):
        files = {name: checkpoint.absolute(f"{size['folder']}/{name}") for name in _FILES}
        output.adopt_nested(f"sizes/states-{size['states']:04d}", files, summary)
    for name, uri in files.items():
        output.adopt(name, uri)
    return figures
