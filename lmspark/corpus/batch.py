"""Documents as integers: the form in which every model sees text."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus import wordtable
from lmspark.corpus.vocabulary import (
    BOS,
    EOS,
    LONGEST_WORD,
    RESERVED,
    UNK,
    Vocabulary,
    string_array,
)
from lmspark.runtime.tables import string_buffers, strings_from

END = 0  # the number of </s> in every batch


@dataclass(frozen=True)
class Batch:
    """Some documents, with a word list of their own. Each sentence ends with `</s>`."""

    doc_ids: pa.Array  # null where a document goes on from the batch before
    words: pa.Array  # may repeat a word, and may hold some that no token uses
    ids: np.ndarray  # (tokens,) int32, into `words`
    starts: np.ndarray  # (documents + 1,) int64, into `ids`
    years: pa.Array | None = None  # null where a document has none
    tag_names: pa.Array | None = None
    tags: np.ndarray | None = None  # (tokens,) int32, into `tag_names`; 0 where there is no tag
    mistagged: tuple[str, ...] = ()  # documents whose tags do not line up with their words

    def __len__(self) -> int:
        return len(self.starts) - 1

    def encode(self, vocabulary: Vocabulary) -> np.ndarray:
        """The tokens as a vocabulary's numbers."""
        return vocabulary.encode(self.words).take(self.ids)

    def word_counts(self) -> np.ndarray:
        return np.bincount(self.ids, minlength=len(self.words))

    def lengths(self) -> np.ndarray:
        """Each document's number of words, `</s>` not counted."""
        sentences_before = np.searchsorted(np.flatnonzero(self.ids == END), self.starts)
        return np.diff(self.starts - sentences_before)

    def at_least(self, words: int) -> "Batch":
        """The documents of at least so many words, and never an empty one."""
        return self.select(self.lengths() >= words if words > 1 else np.diff(self.starts) > 0)

    def select(self, keep: np.ndarray) -> "Batch":
        if keep.all():
            return self
        sizes = np.diff(self.starts)
        tokens = np.repeat(keep, sizes)
        return dataclasses.replace(
            self,
            doc_ids=self.doc_ids.filter(keep),
            years=None if self.years is None else self.years.filter(keep),
            ids=self.ids[tokens],
            starts=offsets_of(sizes[keep]),
            tags=None if self.tags is None else self.tags[tokens],
        )

    def keep_tokens(self, keep: np.ndarray) -> "Batch":
        return dataclasses.replace(
            self,
            ids=self.ids[keep],
            starts=offsets_of(keep)[self.starts],
            tags=None if self.tags is None else self.tags[keep],
        )


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def from_texts(texts: Iterable[str]) -> Batch:
    """A batch of these documents, numbered from 0."""
    strings = string_array(texts)
    return tokenise(pa.array(np.arange(len(strings))), strings)


def from_sentences(sentences: Iterable[Sequence[str]]) -> Batch:
    """A document for each sentence. An empty sentence is `</s>` alone."""
    batch = from_texts(" ".join(words) for words in sentences)
    sizes = np.diff(batch.starts)
    ids = np.insert(batch.ids, batch.starts[:-1][sizes == 0], END)
    return dataclasses.replace(batch, ids=ids, starts=offsets_of(np.maximum(sizes, 1)))


def tokenise(doc_ids: pa.Array, texts: pa.Array, pos: pa.Array | None = None) -> Batch:
    """Split documents, which hold no nulls, at ASCII white space."""
    batch = _split(doc_ids, texts)
    markers = pc.is_in(batch.words, string_array([BOS, EOS])).to_numpy(zero_copy_only=False)
    markers[END] = False
    tags = None if pos is None else _split(doc_ids, pos)
    if tags is not None:
        batch = _with_tags(batch, tags)
    if markers.any():
        batch = _without(batch, markers)
        if tags is not None and batch.mistagged:  # then the tags may leave the markers out
            again = _with_tags(batch, _without(tags, np.zeros(len(tags.words), bool)))
            batch = min(batch, again, key=lambda one: len(one.mistagged))
    unusable = pc.or_(
        pc.is_in(batch.words, string_array(RESERVED)),
        pc.greater(pc.binary_length(batch.words), LONGEST_WORD),
    )
    words = pc.if_else(unusable, pa.scalar(UNK, pa.large_string()), batch.words)
    return dataclasses.replace(batch, words=words)


def _split(doc_ids: pa.Array, texts: pa.Array) -> Batch:
    if pc.any(pc.starts_with(texts, "\ufeff")).as_py():
        texts = pc.utf8_ltrim(texts, "\ufeff")
    ids, starts, data, offsets = wordtable.split(*string_buffers(texts))
    words = pa.concat_arrays([string_array([EOS]), strings_from(data, offsets)[1:]])
    return Batch(doc_ids, words, ids, starts)


def _without(batch: Batch, dropped: np.ndarray) -> Batch:
    """The batch without some words, and without the sentences that this leaves empty."""
    batch = batch.keep_tokens(~dropped[batch.ids])
    ends = batch.ids == END
    return batch.keep_tokens(~(ends & np.concatenate([[True], ends])[:-1]))


def _with_tags(batch: Batch, tags: Batch) -> Batch:
    lengths, tag_lengths = batch.lengths(), tags.lengths()
    aligned = lengths == tag_lengths
    given = tags.select(aligned).ids
    placed = np.zeros(len(batch.ids), np.int32)
    placed[np.repeat(aligned, np.diff(batch.starts)) & (batch.ids != END)] = given[given != END]
    mistagged = batch.doc_ids.filter(~aligned & (tag_lengths > 0)).to_pylist()
    return dataclasses.replace(
        batch, tag_names=tags.words, tags=placed, mistagged=tuple(map(str, mistagged))
    )
