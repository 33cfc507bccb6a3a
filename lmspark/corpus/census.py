"""The first pass over a corpus: its words and their counts, from which a vocabulary is chosen."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus.batch import END, Batch
from lmspark.corpus.pieces import BatchReader, Piece, read_batches
from lmspark.corpus.source import Corpus
from lmspark.corpus.vocabulary import MARKERS, Vocabulary, string_array
from lmspark.runtime import progress, scratch
from lmspark.runtime.transport import tree_reduce

if TYPE_CHECKING:
    from pyspark import RDD

# The paper's classes of IPADIC (and UniDic's name for prefixes); closed Universal and Penn tags.
FUNCTION_TAGS = frozenset(
    "接頭詞 接頭辞 副詞 連体詞 接続詞 助詞 助動詞 感動詞 フィラー その他 "
    "ADP AUX CCONJ CONJ DET PART PRT PRON SCONJ "
    "CC DT EX IN MD PDT POS PRP PRP$ RP TO WDT WP WP$ WRB".split()
)
COUNT, KEPT, TAGGED, FUNCTION = range(4)
TOTALS = ("documents", "empty_documents", "sentences", "tokens")


@dataclass(frozen=True)
class Census:
    """`counts` has a row a word: all its tokens; those in documents that are long enough;
    those with a tag; and those with the tag of a function word."""

    words: pa.Array
    counts: np.ndarray
    totals: Counter[str]
    longest: int = 0  # words in the longest document
    mistagged: tuple[str, ...] = ()  # a few examples

    def __add__(self, other: "Census") -> "Census":
        return merged([self, other])

    def vocabulary(self, size: int | None, given: Sequence[str] | None = None) -> Vocabulary:
        """The given words, or the `size` most frequent with ties in byte order."""
        if given is not None:
            return Vocabulary(given)
        plain = pc.invert(pc.is_in(self.words, string_array(MARKERS)))
        seen = pa.table({"word": self.words, "count": self.counts[:, COUNT]}).filter(plain)
        seen = seen.filter(pc.greater(seen["count"], 0))
        if size is not None and size < len(seen):
            seen = seen.sort_by([("count", "descending"), ("word", "ascending")]).slice(0, size)
        return Vocabulary(seen["word"])

    def over(self, vocabulary: Vocabulary, column: int = COUNT) -> np.ndarray:
        """A column of the counts by a vocabulary's numbers; the other words go to `<unk>`."""
        return _sum_by(vocabulary.encode(self.words), self.counts[:, column], len(vocabulary))

    def summary(self) -> dict[str, int]:
        return {key: self.totals[key] for key in TOTALS}


def take_census(
    corpus: Corpus, pieces: "RDD[Piece]", read: BatchReader = read_batches, min_doc_tokens: int = 0
) -> Census:
    census = census_of_pieces(pieces, read, min_doc_tokens)
    if not census.totals["tokens"]:
        raise corpus.empty_error()
    totals = census.totals
    skipped = f" Skipped {totals['empty_documents']:,} empty." if totals["empty_documents"] else ""
    progress.say(f"Read {totals['documents']:,} documents, {totals['tokens']:,} tokens.{skipped}")
    return census


def census_of_pieces(pieces: "RDD[Piece]", read: BatchReader, min_doc_tokens: int = 0) -> Census:
    count = functools.partial(_of_pieces, read, min_doc_tokens)
    return tree_reduce(pieces.mapPartitions(count), Census.__add__)


def _of_pieces(read: BatchReader, min_doc_tokens: int, pieces: Iterable[Piece]) -> list[Census]:
    census = census_of(read(pieces), min_doc_tokens)
    scratch.settle_worker()
    return [census]


def census_of(batches: Iterable[Batch], min_doc_tokens: int = 0) -> Census:
    parts = [Census(string_array([]), np.zeros((0, 4), np.int64), Counter())]
    for batch in batches:
        parts.append(_of_batch(batch, min_doc_tokens))
        if sum(len(part.words) for part in parts[1:]) > len(parts[0].words) + 500_000:
            parts = [merged(parts)]
    return merged(parts)


def _of_batch(batch: Batch, min_doc_tokens: int) -> Census:
    counts = np.zeros((len(batch.words), 4), np.int64)
    counts[:, COUNT] = batch.word_counts()
    kept = batch.at_least(min_doc_tokens)
    counts[:, KEPT] = counts[:, COUNT] if kept is batch else kept.word_counts()
    if batch.tags is not None and batch.tag_names is not None:
        names = batch.tag_names.to_pylist()
        function = np.array([re.split("[-,/]", name)[0] in FUNCTION_TAGS for name in names])
        for column, chosen in ((TAGGED, batch.tags != END), (FUNCTION, function[batch.tags])):
            counts[:, column] = np.bincount(batch.ids[chosen], minlength=len(counts))
    filled = int(np.count_nonzero(np.diff(batch.starts)))
    continued = batch.doc_ids.null_count
    totals = Counter(
        documents=filled - continued,
        empty_documents=len(batch) - filled,
        short_documents=filled - len(kept),
        mistagged_documents=len(batch.mistagged),
        sentences=int(counts[END, COUNT]),
        tokens=len(batch.ids) - int(counts[END, COUNT]),
    )
    longest = int(batch.lengths().max(initial=0)) if min_doc_tokens else 0
    return Census(batch.words, counts, totals, longest, batch.mistagged[:3])


def merged(parts: list[Census]) -> Census:
    encoded = pa.concat_arrays([part.words for part in parts]).dictionary_encode()
    rows, size = encoded.indices.to_numpy(), len(encoded.dictionary)
    stacked = np.concatenate([part.counts for part in parts])
    return Census(
        encoded.dictionary,
        np.stack([_sum_by(rows, column, size) for column in stacked.T], axis=1),
        sum((part.totals for part in parts), Counter()),
        max(part.longest for part in parts),
        sum((part.mistagged for part in parts), ())[:3],
    )


def _sum_by(rows: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.bincount(rows, values, size).astype(np.int64)
