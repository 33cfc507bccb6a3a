"""ARPA files read and scored plainly, with the rules of writing checked on the way."""

import gzip
import itertools
import re
from pathlib import Path

import pytest

NUMBER = r"-?\d+\.\d{6}"


class Arpa:
    def __init__(self, path):
        path = Path(path)
        path = path / "model.arpa" if path.is_dir() else path
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        header, *sections, end = data.decode().split("\n\n")
        counts = [int(size) for size in re.findall(r"^ngram \d+=(\d+)$", header, re.MULTILINE)]
        assert header.startswith("\\data\\\n") and end == "\\end\\\n"
        assert len(sections) == len(counts) and all(counts)
        self.order, self.entries = len(counts), {}
        for order, section in enumerate(sections, 1):
            heading, *lines = section.split("\n")
            assert heading == f"\\{order}-grams:" and len(lines) == counts[order - 1]
            ngrams = [self._add(line, order) for line in lines]
            keys = [[word.encode() for word in ngram] for ngram in ngrams]
            assert all(a < b for a, b in itertools.pairwise(keys))
        self.words = [ngram[0] for ngram in self.entries if len(ngram) == 1 and ngram != ("<s>",)]
        assert self.entries["<s>",][0] == -99 and {"</s>", "<unk>"} <= set(self.words)
        assert not {"<eps>", "#0"} & set(self.words)

    def _add(self, line, order):
        backoff = rf"\t({NUMBER})" if order < self.order else "()"
        found = re.fullmatch(rf"({NUMBER})\t([^\t\r\v\f\0]+){backoff}", line)
        assert found, line
        ngram = tuple(found[2].split(" "))
        assert len(ngram) == order and float(found[1]) <= 0
        assert order == 1 or (ngram[1:] in self.entries and ngram[:-1] in self.entries)
        self.entries[ngram] = float(found[1]), float(found[3] or 0)
        return ngram

    def p(self, *ngram):
        ngram = tuple(word if (word,) in self.entries else "<unk>" for word in ngram[-self.order :])
        if ngram in self.entries:
            return 10 ** self.entries[ngram][0]
        return 10 ** self.entries.get(ngram[:-1], (0, 0))[1] * self.p(*ngram[1:])

    def sentence(self, words):
        """The probability of each token."""
        tokens = ["<s>", *words, "</s>"]
        return [self.p(*tokens[: n + 1]) for n in range(1, len(tokens))]

    def assert_normalised(self):
        histories = [ngram for ngram in self.entries if len(ngram) < self.order]
        for history in [(), *histories[:: len(histories) // 150 + 1]]:
            total = sum(self.p(*history, word) for word in self.words)
            assert total == pytest.approx(1, abs=2e-5), history

    def assert_mirrors(self, backward):
        """The rules of Julius's mkbingram for a forward and a backward model."""
        swap = {"<s>": "</s>", "</s>": "<s>"}
        ours, theirs = (
            {one for one in model.entries if len(one) == 2} for model in (self, backward)
        )
        assert self.order == 2 and self.words == backward.words and len(self.words) < 65_535
        assert max(len(word.encode()) for word in self.words) <= 150
        assert ours == {(swap.get(b, b), swap.get(a, a)) for a, b in theirs}
