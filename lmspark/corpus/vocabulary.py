"""A model's words, numbered in UTF-8 byte order."""

import functools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark.corpus import wordtable
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.tables import string_buffers, strings_from
from lmspark.runtime.textfile import read_lines, split_words

BOS, EOS, UNK = "<s>", "</s>", "<unk>"
MARKERS = (BOS, EOS, UNK)
# Kaldi reserves the first two, and KenLM takes the third for <unk>.
RESERVED = ("<eps>", "#0", "<UNK>")
LONGEST_WORD = 900  # bytes; IRSTLM stops at 1,000


def string_array(words: Iterable[str]) -> pa.LargeStringArray:
    return pa.array(list(words), pa.large_string())


class Vocabulary:
    """Distinct words in byte order, `<s>`, `</s>` and `<unk>` always among them."""

    def __init__(self, words: Any) -> None:
        import pyarrow.compute as pc

        if isinstance(words, pa.ChunkedArray):
            words = words.combine_chunks()
        given = (
            words.cast(pa.large_string()) if isinstance(words, pa.Array) else string_array(words)
        )
        distinct = pa.concat_arrays([given, string_array(MARKERS)]).unique()
        self.data, self.offsets = string_buffers(distinct.take(pc.sort_indices(distinct)))
        self.bos, self.eos, self.unk = map(int, self.find(string_array(MARKERS)))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "table"}

    @property
    def words(self) -> pa.LargeStringArray:
        return strings_from(self.data, self.offsets)

    @functools.cached_property
    def table(self) -> wordtable.Table:
        return wordtable.build(self.data, self.offsets, len(self), len(self))

    def find(self, words: pa.Array) -> np.ndarray:
        """Each word's number, or −1."""
        found = np.empty(len(words), np.int32)
        wordtable.find_all(self.table, *string_buffers(words), found)
        return found

    def encode(self, words: pa.Array) -> np.ndarray:
        """Each word's number, or that of `<unk>`."""
        found = self.find(words)
        found[found < 0] = self.unk
        return found

    def mirrored(self, ngrams: np.ndarray) -> np.ndarray:
        """N-grams as the reversed sentences hold them: backwards, with `<s>` and `</s>` swapped."""
        swapped = np.arange(len(self), dtype=np.int32)
        swapped[[self.bos, self.eos]] = self.eos, self.bos
        return swapped[ngrams[:, ::-1]]

    def union(self, words: pa.Array) -> "Vocabulary":
        return Vocabulary(pa.concat_arrays([self.words, words.cast(pa.large_string())]))


def read_word_list(uri: str) -> list[str]:
    """A word a line. A count or an index may follow it, as in Kaldi's words.txt."""
    words = []
    for number, line in read_lines(uri):
        word, *rest = split_words(line) or [UNK]
        if len(rest) > 1 or (rest and not re.fullmatch(r"[\d.,eE+-]+", rest[0])):
            raise UserError(f"{uri} line {number} holds {quoted(line)}. Put one word on a line.")
        if word not in RESERVED and len(word.encode()) <= LONGEST_WORD:
            words.append(word)
    if not words:
        raise UserError(f"{uri} holds no words. Put one word on each line.")
    return words
