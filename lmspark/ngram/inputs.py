"""What the n-gram jobs read: corpora, stored counts, or both."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lmspark.corpus.census import Census, merged, take_census
from lmspark.corpus.config import CorpusConfig
from lmspark.corpus.pieces import BatchReader, Piece, read_batches
from lmspark.corpus.source import Corpus, fingerprint_of
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram import count_files, windows
from lmspark.ngram.rows import Counted
from lmspark.runtime.artifact import Artifact, find_artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import is_dataframe
from lmspark.runtime.transport import broadcast

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext

_PARTITION_BYTES = 128 << 20


@dataclass(frozen=True)
class Text:
    """The input, after its first pass."""

    context: "SparkContext"
    partitions: int | None
    census: Census
    pieces: "RDD[Piece] | None"
    read: BatchReader
    stored: Sequence[Artifact]

    def windows(self, vocabulary: Vocabulary, order: int, reverse: bool = False) -> "RDD[Counted]":
        """Sorted runs of counted windows. A window may be in several."""
        shared, read = broadcast(self.context, vocabulary), self.read

        def of_text(pieces: Iterable[Piece]) -> Iterator[Counted]:
            words = shared.value
            streams = (batch.encode(words) for batch in read(pieces))
            if reverse:
                streams = (windows.reversed_sentences(tokens, words.eos) for tokens in streams)
            return windows.count(streams, words, order)

        rdds = [] if self.pieces is None else [self.pieces.mapPartitions(of_text)]
        if files := count_files.count_files(self.stored, order):
            tasks = self.partitions or max(self.context.defaultParallelism, len(files) // 4)
            dealt = self.context.parallelize(
                [files[n::tasks] for n in range(tasks)], tasks
            ).flatMap(iter)
            rdds.append(dealt.flatMap(lambda file: file.windows(shared.value, order, reverse)))
        return functools.reduce(lambda first, second: first.union(second), rdds)


@dataclass(frozen=True)
class Inputs:
    corpus: Corpus | None
    stored: Sequence[Artifact] = ()

    @classmethod
    def of(cls, config: CorpusConfig, order: int) -> "Inputs":
        texts: list[Any] = []
        stored = []
        for source in config.input:
            artifact = None if is_dataframe(source) else find_artifact(source)
            if artifact and artifact.kind == count_files.KIND:
                _check_counts(artifact, config, order)
                stored.append(artifact)
            else:
                texts.append(source)
        return cls(Corpus.of(config, texts) if texts else None, stored)

    @property
    def fingerprint(self) -> str:
        stored = [one.manifest["fingerprint"] for one in self.stored]
        return fingerprint_of(self.corpus and self.corpus.fingerprint, stored)

    def open(
        self, context: "SparkContext", partitions: int | None, read: BatchReader = read_batches
    ) -> Text:
        censuses, pieces = [count_files.census_of(one) for one in self.stored], None
        if self.corpus:
            pieces = self.corpus.pieces(
                context, partitions, whole_documents=False, target=_PARTITION_BYTES
            )
            censuses.append(take_census(self.corpus, pieces, read))
        return Text(
            context,
            partitions,
            merged(censuses) if self.stored else censuses[0],
            pieces,
            read,
            self.stored,
        )


def _check_counts(artifact: Artifact, config: CorpusConfig, order: int) -> None:
    if (counted := artifact.settings["order"]) < order:
        raise UserError(
            f"{artifact.uri} holds counts up to order {counted}, and order {order} is needed. "
            f"Run count-ngrams with --order {order}."
        )
    if config.years:
        raise UserError(
            f"--years cannot narrow the counts in {artifact.uri}. Count each year apart."
        )
