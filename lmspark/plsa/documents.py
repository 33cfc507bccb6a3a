"""count-documents, and the two things that train-plsa reads: a corpus, or that job's matrix."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lmspark.corpus import census as tally
from lmspark.corpus.pieces import ParquetPiece, Piece, read_batches
from lmspark.corpus.plan import partition_count, plan
from lmspark.corpus.shards import Shard
from lmspark.corpus.source import PARTITION_BYTES, Corpus, fingerprint_of
from lmspark.corpus.vocabulary import Vocabulary, read_word_list
from lmspark.plsa import matrix
from lmspark.plsa.config import CountDocumentsConfig
from lmspark.plsa.estep import Reader
from lmspark.plsa.kernel import Matrix
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Artifact, Output, find_artifact
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context
from lmspark.runtime.settings import as_json, is_dataframe, settings_of
from lmspark.runtime.tables import open_parquet, read_table, write_table, write_tables

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext

KIND = "document-counts"
_VOCABULARY_FILE = "vocabulary.parquet"
_BLOCK_CELLS = 500_000


@dataclass(frozen=True)
class Documents:
    pieces: "RDD[Any]"
    read: Reader
    vocabulary: Vocabulary
    counts: np.ndarray  # of each word, in the documents that are kept
    is_function: np.ndarray | None  # None without tags
    summary: Summary


class AllTooShort(UserError):
    """No document has --min-doc-tokens words."""


class CorpusInput:
    def __init__(self, config: CountDocumentsConfig) -> None:
        self._config, self._corpus = config, Corpus.of(config)
        self._words = read_word_list(config.vocab) if config.vocab else None
        self.id_type, self.has_tags = self._corpus.id_type, self._corpus.has_tags

    @property
    def fingerprint(self) -> str:
        return fingerprint_of(self._corpus.fingerprint, self._words)

    def open(self, context: "SparkContext", partitions: int | None, tags: bool) -> Documents:
        config, pieces = self._config, self._corpus.pieces(context, partitions)
        census = tally.take_census(
            self._corpus, pieces, functools.partial(read_batches, tags=tags), config.min_doc_tokens
        )
        summary = census.summary() | {"short_documents": census.totals["short_documents"]}
        summary["documents"] -= summary["short_documents"]
        if not summary["documents"]:
            raise AllTooShort(
                f"No document of {self._corpus.name} has {config.min_doc_tokens} words or more: "
                f"the longest has {census.longest}. Lower --min-doc-tokens."
            )
        if summary["short_documents"] > summary["documents"]:
            progress.warn(
                f"{summary['short_documents']:,} documents are dropped, and only "
                f"{summary['documents']:,} kept, by --min-doc-tokens {config.min_doc_tokens}."
            )
        vocabulary = census.vocabulary(config.vocab_size, self._words)
        counts = census.over(vocabulary, tally.KEPT)
        summary["sentences"], counts[vocabulary.eos] = int(counts[vocabulary.eos]), 0
        summary |= {"tokens": int(counts.sum()), "words": len(vocabulary) - 2}
        read = functools.partial(_read_corpus, vocabulary, config.min_doc_tokens)
        is_function = self._function_words(census, vocabulary) if tags else None
        return Documents(pieces, read, vocabulary, counts, is_function, summary)

    def _function_words(self, census: tally.Census, vocabulary: Vocabulary) -> np.ndarray | None:
        if census.mistagged:
            fault = (
                f"Document {quoted(census.mistagged[0])} has not one tag in pos for each word "
                f"({census.totals['mistagged_documents']:,} such documents)."
            )
            if getattr(self._config, "split_vocabulary", False):
                raise UserError(f"{fault} Repair the pos column, or pass --function-words.")
            progress.warn(f"{fault} The tags are not used.")
            return None
        function, tagged = (census.over(vocabulary, one) for one in (tally.FUNCTION, tally.TAGGED))
        function[vocabulary.unk] = 0
        return np.asarray(2 * function > tagged)


class MatrixInput:
    def __init__(self, config: CountDocumentsConfig, artifact: Artifact) -> None:
        given, used = as_json(config), artifact.settings
        for one in settings_of(CountDocumentsConfig):
            fixed = one.name in ("years", "text_column", "vocab", "vocab_size", "min_doc_tokens")
            if fixed and given[one.key] not in (one.default, used[one.key]):
                raise UserError(
                    f"{artifact.uri} was counted with {one.flag} {used[one.key]}, not "
                    f"{given[one.key]}. Drop {one.flag}, or run count-documents again."
                )
        self._artifact = artifact
        self._words = read_table(artifact.file(_VOCABULARY_FILE))
        self._shards = [_matrix_shard(uri) for uri in artifact.files("documents/")]
        self.id_type = self._shards[0].schema.field("doc_id").type  # type: ignore[union-attr]
        self.has_tags = "is_function" in self._words.column_names
        self.fingerprint = fingerprint_of(artifact.manifest["fingerprint"], used)

    def open(self, context: "SparkContext", partitions: int | None, tags: bool) -> Documents:
        size = sum(shard.size for shard in self._shards)
        count = partitions or partition_count(size, context.defaultParallelism, PARTITION_BYTES)
        planned = [
            [ParquetPiece(s.uri, s.name, (a, b), "", self.id_type) for s, a, b in spans]
            for spans in plan(self._shards, count, whole_documents=True)
        ]
        return Documents(
            context.parallelize(planned, count).flatMap(iter),
            _read_matrix,
            Vocabulary(self._words["word"]),
            self._words["count"].to_numpy(),
            self._words["is_function"].to_numpy() if tags else None,
            self._artifact.summary,
        )


def open_input(config: CountDocumentsConfig) -> CorpusInput | MatrixInput:
    found = (None if is_dataframe(source) else find_artifact(source) for source in config.input)
    matrices = [artifact for artifact in found if artifact and artifact.kind == KIND]
    if matrices and len(config.input) > 1:
        raise UserError(
            f"{matrices[0].uri} is a matrix with a vocabulary of its own, so it must be the only "
            "--input. Count all the corpora in one run of count-documents."
        )
    return MatrixInput(config, matrices[0]) if matrices else CorpusInput(config)


@job
def count_documents(config: CountDocumentsConfig) -> Summary:
    """Write the document-word matrix of a corpus as Parquet."""
    source = CorpusInput(config)
    with Output(config, KIND, [_VOCABULARY_FILE]) as output:
        context = spark_context(config.master)
        documents = source.open(context, config.partitions, source.has_tags)
        read, folder, schema = documents.read, output.staging, matrix.schema(source.id_type)

        def write(pieces: Iterable[Piece]) -> list[str]:
            tables = (matrix.to_arrow(labels, block) for labels, block in read(pieces))
            return [write_tables(storage.unique(folder, ".parquet"), schema, tables)]

        output.adopt_parts("documents", documents.pieces.mapPartitions(write).collect())
        words = {
            "word_id": np.arange(len(documents.vocabulary), dtype=np.int32),
            "word": documents.vocabulary.words,
            "count": documents.counts,
        }
        if documents.is_function is not None:
            words["is_function"] = documents.is_function
        write_table(output.stage(_VOCABULARY_FILE), pa.table(words))
        output.commit(source.fingerprint, documents.summary)
    return documents.summary


def _read_corpus(
    vocabulary: Vocabulary, min_doc_tokens: int, pieces: Iterable[Piece]
) -> Iterator[tuple[matrix.Labels, Matrix]]:
    for batch in read_batches(pieces):
        batch = batch.at_least(min_doc_tokens)
        yield matrix.Labels(batch.doc_ids, batch.years), matrix.of_batch(batch, vocabulary)


def _matrix_shard(uri: str) -> Shard:
    with open_parquet(uri) as file:
        groups = (file.metadata.row_group(number) for number in range(file.num_row_groups))
        sizes = tuple((group.num_rows, 16 * group.column(2).num_values) for group in groups)
        return Shard(uri, uri, "", None, sum(size for _, size in sizes), file.schema_arrow, sizes)


def _read_matrix(pieces: Iterable[ParquetPiece]) -> Iterator[tuple[matrix.Labels, Matrix]]:
    pending: list[pa.RecordBatch] = []
    for piece in pieces:
        for _, rows in piece.row_batches({"doc_id", "year", "word_ids", "counts"}):
            pending.append(rows)
            if sum(one["word_ids"].nbytes for one in pending) > 4 * _BLOCK_CELLS:
                yield matrix.from_arrow(pa.Table.from_batches(pending))
                pending = []
    if pending:
        yield matrix.from_arrow(pa.Table.from_batches(pending))
