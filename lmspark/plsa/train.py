"""train-plsa: the Spark driver."""

import math
import statistics
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lmspark.corpus.pieces import read_batches
from lmspark.corpus.source import Corpus, fingerprint_of, unknown_dev_error
from lmspark.corpus.vocabulary import read_word_list, string_array
from lmspark.plsa import start
from lmspark.plsa.config import TrainPlsaConfig
from lmspark.plsa.documents import Documents, open_input
from lmspark.plsa.estep import PlsaEStep, documents_schema, documents_table
from lmspark.plsa.heldout import held_out
from lmspark.plsa.learner import PlsaLearner
from lmspark.plsa.model import FUNCTION, KIND, TOPICS_FILE, Topics, read_model, to_table
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output
from lmspark.runtime.checkpoint import Checkpoint
from lmspark.runtime.em import Blocks, EmLoop, Record
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context
from lmspark.runtime.tables import write_table, write_tables
from lmspark.runtime.transport import broadcast

if TYPE_CHECKING:
    from pyspark import RDD

_WORDS_FILE = "topics.txt"


@job
def train_plsa(config: TrainPlsaConfig) -> Summary:
    """Train a topic model, and write `topics.parquet` and `documents/`."""
    source, dev = open_input(config), Corpus.dev(config)
    listed = read_word_list(config.function_words) if config.function_words else None
    tags = config.split_vocabulary and listed is None
    if tags and not source.has_tags:
        raise UserError("--split-vocabulary needs a pos column in --input. Pass --function-words.")
    earlier = read_model(config.init) if config.init else None
    if earlier:
        start.check_init(config, earlier)
    with Output(config, KIND, [TOPICS_FILE, _WORDS_FILE]) as output:
        identity = fingerprint_of(source.fingerprint, dev and dev.fingerprint, listed)
        checkpoint = Checkpoint(output, identity)
        context = spark_context(config.master)
        documents = source.open(context, checkpoint.partitions or config.partitions, tags)
        model = _first_model(config, documents, listed, earlier)
        rows = {one.word_class: one.rows_of(documents.vocabulary.words) for one in model}
        estep = PlsaEStep(documents.read, rows, max(one.size for one in model), bool(earlier))
        with EmLoop(documents.pieces, estep) as loop:
            keeper = _Keeper(
                config, loop, checkpoint, source.id_type, dev.pieces(context) if dev else None
            )
            learner = PlsaLearner(config, model, keeper.end_stage)
            loop.train(learner, checkpoint, config.checkpoint_every)
        kept = keeper.publish(output, learner.position.stages, documents.summary)
        summary = documents.summary | _summary(config, kept, loop.history, learner.stopped)
        output.commit(source.fingerprint, summary, history=loop.history)
    progress.say(_describe(read_model(output.uri), 8))
    return summary


def _first_model(
    config: TrainPlsaConfig,
    documents: Documents,
    listed: list[str] | None,
    earlier: list[Topics] | None,
) -> list[Topics]:
    vocabulary, is_function = documents.vocabulary, documents.is_function
    if is_function is None:
        is_function = np.isin(
            np.arange(len(vocabulary)), vocabulary.find(string_array(listed or ()))
        )
    return start.first_model(config, vocabulary, documents.counts, is_function, earlier)


@dataclass
class _Keeper:
    """Stores what is wanted of each stage. It goes beside the checkpoint, to outlive a kill."""

    config: TrainPlsaConfig
    loop: EmLoop
    checkpoint: Checkpoint
    id_type: pa.DataType
    dev: "RDD[Any] | None"

    def end_stage(self, learner: PlsaLearner) -> Record:
        ended: Record = {}
        if self.dev is not None:
            ended["dev_perplexity"] = self._dev_perplexity(self.dev, learner.model)
            best = min((one["dev_perplexity"] for one in learner.position.stages), default=math.inf)
            keep = ended["dev_perplexity"] < best
        else:
            keep = learner.stopped is not None
        if keep or self.config.snapshots:
            uri = write_table(storage.unique(self.checkpoint.folder), to_table(learner.model))
            ended["topics"] = self.checkpoint.relative(uri)
        if keep:
            ended["documents"] = [*map(self.checkpoint.relative, self._documents(learner.model))]
            words = storage.unique(self.checkpoint.folder)
            storage.write_bytes(words, (_describe(learner.model, 20) + "\n").encode())
            ended["words"] = self.checkpoint.relative(words)
        return ended

    def _dev_perplexity(self, dev: "RDD[Any]", model: list[Topics]) -> float:
        shared = broadcast(dev.context, model)
        sums = dev.mapPartitions(lambda pieces: [held_out(shared.value, read_batches(pieces))])
        likelihood, tokens = sums.reduce(np.add)
        shared.destroy()
        if not tokens:
            raise unknown_dev_error()
        return math.exp(-likelihood / tokens)

    def _documents(self, model: list[Topics]) -> list[str]:
        sizes, folder = {one.word_class: one.size for one in model}, self.checkpoint.folder
        schema = documents_schema(self.id_type, len(sizes))

        def write(blocks: Blocks) -> str:
            tables = (documents_table(block, state, sizes) for block, state in blocks)
            return write_tables(storage.unique(folder), schema, tables)

        return self.loop.over_blocks(write).collect()

    def publish(self, output: Output, stages: list[Record], figures: Summary) -> Record:
        """Hand the files to the output, and return the stage that is kept."""
        kept, absolute = [one for one in stages if "documents" in one][-1], self.checkpoint.absolute
        output.adopt(TOPICS_FILE, absolute(kept["topics"]))
        output.adopt(_WORDS_FILE, absolute(kept["words"]))
        output.adopt_parts("documents", map(absolute, kept["documents"]))
        for stage in stages if self.config.snapshots else ():
            folder = f"snapshots/iteration-{stage['iteration']:04d}"
            files = {TOPICS_FILE: absolute(stage["topics"])}
            output.adopt_nested(folder, files, figures | _stage_figures(stage))
        return kept


def _stage_figures(stage: Record) -> Summary:
    names = ("beta", "perplexity", "dev_perplexity")
    return {"kept_iteration": stage["iteration"], **{n: stage[n] for n in names if n in stage}}


def _summary(
    config: TrainPlsaConfig, kept: Record, history: list[Record], stopped: str | None
) -> Summary:
    return {
        "topics": config.topics,
        **({"function_topics": config.function_topics} if config.split_vocabulary else {}),
        "iterations": len(history),
        "stopped": stopped,
        **_stage_figures(kept),
        "log_likelihood": history[kept["iteration"] - 1]["log_likelihood"],
        "seconds_per_iteration": round(statistics.median(one["seconds"] for one in history), 4),
    }


def _describe(model: list[Topics], count: int) -> str:
    lines = []
    for topics in model:
        label = "style" if topics.word_class == FUNCTION else "topic"
        tops = zip(topics.top_words("dif", count), topics.top_words("ratio", count), strict=True)
        for number, (by_dif, by_ratio) in enumerate(tops):
            lines += [
                f"{label} {number:3d}  DIF    {' '.join(by_dif)}",
                f"{'':9}  RATIO  {' '.join(by_ratio)}",
            ]
    return progress.printable("\n".join(lines))
