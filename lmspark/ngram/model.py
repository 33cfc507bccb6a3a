"""A back-off n-gram model in memory: 22 bytes an n-gram."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram import arpa_write, trie
from lmspark.ngram.rows import distinct, word_bits
from lmspark.ngram.sections import Section

MOST_NGRAMS = 2**31 - 2
_WRITE_ROWS = 1 << 20


class NgramModel:
    """It starts with its 1-grams. The orders above are filled in turn, and then closed."""

    def __init__(self, vocabulary: Vocabulary, most_ngrams: int) -> None:
        self.vocabulary = vocabulary
        self.nodes = np.zeros((len(vocabulary) + most_ngrams + 1, 4), np.int32)
        self.nodes[: len(vocabulary), trie.WORD] = np.arange(len(vocabulary))
        self.slots = np.zeros(most_ngrams * 3 // 2 + 2, np.int32)
        self.starts = [0, len(vocabulary)]  # order n has the rows from starts[n − 1] to starts[n]

    @classmethod
    def of_ngrams(
        cls, vocabulary: Vocabulary, ngrams: Iterable[np.ndarray], order: int, suffixes: bool = True
    ) -> "NgramModel":
        """A model with all values 0 that lists these n-grams, their prefixes and their suffixes."""
        by_order = {n: [np.zeros((0, n), np.int32)] for n in range(1, order + 1)}
        for some in ngrams:
            by_order[some.shape[1]].append(some)
        closed = {}
        for n in range(order, 1, -1):
            rows = np.ascontiguousarray(np.concatenate(by_order.pop(n)), np.int32)
            closed[n] = distinct(rows, None, word_bits(len(vocabulary)))[0]
            by_order[n - 1] += [closed[n][:, :-1], *[closed[n][:, 1:]] * suffixes]
        model = cls(vocabulary, sum(map(len, closed.values())))
        for n in range(2, order + 1):
            rows = closed.pop(n)
            model.nodes[model.starts[-1] :][: len(rows), trie.WORD] = rows[:, -1]
            model.close_order(model.find(rows, n - 1))
        return model

    def close_order(self, contexts: np.ndarray) -> None:
        """Take the next rows, which follow these sorted contexts, as a new top order."""
        below, first = self.starts[-2:]
        trie.index(self.nodes, self.slots, below, first, contexts)
        self.starts.append(first + len(contexts))

    @property
    def order(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> list[int]:
        return np.diff(self.starts).tolist()

    @property
    def log10_p(self) -> np.ndarray:
        return self.nodes.view(np.float32)[: self.starts[-1], trie.LOG10_P]

    @property
    def backoffs(self) -> np.ndarray:
        return self.nodes.view(np.float32)[: self.starts[-1], trie.BACKOFF]

    @property
    def words(self) -> np.ndarray:
        """Each row's last word."""
        return self.nodes[: self.starts[-1], trie.WORD]

    def rows(self, order: int) -> slice:
        return slice(self.starts[order - 1], self.starts[order])

    def contexts(self, order: int) -> np.ndarray:
        """The row of each n-gram's prefix."""
        below, first = self.starts[order - 2 : order]
        children = np.diff(self.nodes[below:first, trie.FIRST_CHILD], append=self.starts[order])
        return np.repeat(np.arange(below, first, dtype=np.int32), children)

    def ngrams(self, order: int) -> np.ndarray:
        ngrams = np.empty((self.sizes[order - 1], order), np.int32)
        ngrams[:, -1] = self.words[self.rows(order)]
        if order > 1:
            ngrams[:, :-1] = self.ngrams(order - 1)[self.contexts(order) - self.starts[order - 2]]
        return ngrams

    def suffixes(self, order: int) -> np.ndarray:
        """The row of each n-gram without its first word, or −1."""
        return self.find(self.ngrams(order)[:, 1:])

    def all_ngrams(self) -> list[np.ndarray]:
        return [self.ngrams(order) for order in range(1, self.order + 1)]

    def find(self, ngrams: np.ndarray, order: int | None = None) -> np.ndarray:
        """The row of each n-gram, or of its first `order` words; −1 if it is not listed."""
        found = np.empty(len(ngrams), np.int32)
        ngrams = np.ascontiguousarray(ngrams, np.int32)
        trie.find(self.nodes, self.slots, ngrams, order or ngrams.shape[1], found)
        return found

    def new_state(self) -> np.ndarray:
        return np.empty(self.order - 1, np.int64)

    def score_ngrams(self, ngrams: np.ndarray) -> np.ndarray:
        """log10 P(last word | the others)."""
        scores = np.empty(len(ngrams))
        ngrams = np.ascontiguousarray(ngrams, np.int32)
        trie.score_ngrams(self.nodes, self.slots, self.new_state(), ngrams, scores)
        return scores

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        """log10 P of each token of whole sentences."""
        scores, words = np.empty(len(tokens)), self.vocabulary
        trie.score_tokens(self.nodes, self.slots, self.order, tokens, words.bos, words.eos, scores)
        return scores

    def closed(self, extra: Sequence[np.ndarray] = ()) -> "NgramModel":
        """The same distribution, listing `extra` and every entry's prefix and suffix too."""
        ngrams = self.all_ngrams()
        if not extra and all((self.find(some[:, 1:]) >= 0).all() for some in ngrams[2:]):
            return self
        model = NgramModel.of_ngrams(self.vocabulary, [*ngrams, *extra], self.order)
        for order, some in enumerate(model.all_ngrams(), 1):
            old = self.find(some)
            model.log10_p[model.rows(order)] = self.score_ngrams(some)
            model.backoffs[model.rows(order)] = np.where(old >= 0, self.backoffs[old], 0)
        return model

    def write(self, uri: str) -> list[int]:
        """Write a closed model as ARPA, and return the number of n-grams of each order."""
        sizes = list(itertools.takewhile(bool, self.sizes))
        bodies = [self._lines(order, order < len(sizes)) for order in range(1, len(sizes) + 1)]
        arpa_write.write_part(uri, arpa_write.framed(sizes, bodies), gzip=uri.endswith(".gz"))
        return sizes

    def _lines(self, order: int, with_backoff: bool) -> Iterator[memoryview]:
        rows, ngrams = self.rows(order), self.ngrams(order)
        for start in range(0, len(ngrams), _WRITE_ROWS):
            some = slice(start, start + _WRITE_ROWS)
            values = (column[rows][some].copy() for column in (self.log10_p, self.backoffs))
            yield from arpa_write.lines(
                Section(order, ngrams[some], *values), self.vocabulary, with_backoff
            )
