"""Finding expressions in tokens, through a hashed trie: the time hardly depends on their number."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import END, Batch
from lmspark.corpus.vocabulary import EOS, Vocabulary, string_array
from lmspark.ngram import trie
from lmspark.ngram.model import NgramModel
from lmspark.runtime.jit import kernel


@kernel
def _join(
    nodes: np.ndarray,
    slots: np.ndarray,
    phrase_at: np.ndarray,
    tokens: np.ndarray,
    found: np.ndarray,
    places: np.ndarray,
) -> int:
    size = at = 0
    while at < len(tokens):
        node, end, found[size], places[size] = np.int64(tokens[at]), at + 1, -1, at
        for ahead in range(at + 1, len(tokens)):
            node = np.int64(trie.child(nodes, slots, node, tokens[ahead]))
            if node < 0:
                break
            if phrase_at[node] >= 0:
                found[size], end = phrase_at[node], ahead + 1
        size, at = size + 1, end
    return size


@kernel
def _matches(
    nodes: np.ndarray, slots: np.ndarray, phrase_at: np.ndarray, tokens: np.ndarray, out: np.ndarray
) -> int:
    """Fill as many rows as there is room for, and return how many there are."""
    size = 0
    for at in range(len(tokens)):
        node, end = np.int64(tokens[at]), at + 1
        while node >= 0:
            if phrase_at[node] >= 0:
                if size < len(out):
                    out[size, 0], out[size, 1] = end, phrase_at[node]
                size += 1
            node = np.int64(
                trie.child(nodes, slots, node, tokens[end]) if end < len(tokens) else -1
            )
            end += 1
    return size


class Phrases:
    """Distinct sequences of words, numbered as given. None holds `</s>`."""

    def __init__(self, vocabulary: Vocabulary, phrases: Sequence[tuple[int, ...]]) -> None:
        by_length = defaultdict(list)
        for number, phrase in enumerate(phrases):
            by_length[len(phrase)].append((number, *phrase))
        tables = [np.array(rows, np.int32) for rows in by_length.values()]
        index = NgramModel.of_ngrams(
            vocabulary, (rows[:, 1:] for rows in tables), max([2, *by_length]), suffixes=False
        )
        self.vocabulary, self._nodes, self._slots = vocabulary, index.nodes, index.slots
        self._phrase_at = np.full(len(index.nodes), -1, np.int32)
        for rows in tables:
            self._phrase_at[index.find(rows[:, 1:])] = rows[:, 0]

    def longest_first(self, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cut from the left. Return each piece's phrase (−1 for one word), and its start."""
        found = np.empty(len(tokens), np.int32)
        places = np.empty(len(tokens), np.int64)
        size = _join(self._nodes, self._slots, self._phrase_at, tokens, found, places)
        return found[:size], places[:size]

    def matches(self, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every occurrence, overlapping ones too: where it ends, and its phrase."""
        out = np.empty((len(tokens) // 4, 2), np.int64)
        while (size := _matches(self._nodes, self._slots, self._phrase_at, tokens, out)) > len(out):
            out = np.empty((size, 2), np.int64)
        return out[:size, 0], out[:size, 1]


class Joiner:
    """Rewrites batches with each expression as its token, and unknown words as `<unk>`."""

    def __init__(self, phrases: Phrases, tokens: Sequence[str]) -> None:
        self._phrases = phrases
        self._words = pa.concat_arrays(
            [string_array([EOS]), phrases.vocabulary.words, string_array(tokens)]
        )

    def __call__(self, batch: Batch) -> Batch:
        vocabulary = self._phrases.vocabulary
        tokens = batch.encode(vocabulary)
        found, places = self._phrases.longest_first(tokens)
        words = tokens[places]
        ids = np.where(found >= 0, found + len(vocabulary), words) + np.int32(1)
        ids[words == vocabulary.eos] = END
        return dataclasses.replace(
            batch, words=self._words, ids=ids, starts=np.searchsorted(places, batch.starts)
        )
