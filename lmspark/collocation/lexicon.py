"""Pronunciation dictionaries, written again with the joined words in the same style.

Sphinx:  word PH PH, and word(2) PH PH        Kaldi:  word PH PH, or word 0.5 PH PH
Julius:  word [output] ph ph
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lmspark.collocation.candidates import JOINER, Candidate
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.textfile import read_lines

LEXICON_FILE = "lexicon.txt"
_MOST_VARIANTS = 4
_ENTRY = re.compile(
    r"(?P<word>[^ \t]+?)(?P<variant>\(\d+\))?(?P<gap>[ \t]+)"
    r"(?:(?P<p>[01]\.\d*|\d(?:\.\d*)?e-\d+)[ \t]+)?"
    r"(?:[\[{](?P<output>[^\t]*?)[\]}][ \t]+)?(?P<phones>[^ \t\[].*?)(?:[ \t]+#.*)?"
)


class _Pronunciation(NamedTuple):
    p: float
    output: str | None
    phones: str


class Lexicon:
    def __init__(self, uri: str) -> None:
        self._lines, self._gap = [], " "
        self._numbers_variants = self._has_probabilities = self._has_outputs = False
        self.entries: dict[str, list[_Pronunciation]] = defaultdict(list)
        for number, line in read_lines(uri):
            self._lines.append(line)
            if line.startswith((";;", "##")):
                continue
            if not (entry := _ENTRY.fullmatch(line)):
                raise UserError(
                    f"{uri} line {number} has no pronunciation: {quoted(line)}. "
                    "Write the word, then its phones."
                )
            self.entries[entry["word"]].append(
                _Pronunciation(float(entry["p"] or 1), entry["output"], entry["phones"])
            )
            self._gap = "\t" if "\t" in entry["gap"] else " "
            self._numbers_variants |= entry["variant"] is not None
            self._has_probabilities |= entry["p"] is not None
            self._has_outputs |= entry["output"] is not None
        if not self.entries:
            raise UserError(f"{uri} holds no words. Pass a Sphinx, Kaldi or Julius dictionary.")

    def text(self, candidates: Iterable[Candidate]) -> str:
        lines = itertools.chain(self._lines, *map(self._entries, candidates))
        return "".join(f"{line}\n" for line in lines)

    def _entries(self, candidate: Candidate) -> Iterator[str]:
        combinations = itertools.product(*(self.entries[word] for word in candidate.words))
        for number, parts in enumerate(itertools.islice(combinations, _MOST_VARIANTS), 1):
            fields = [
                f"{candidate.token}({number})"
                if number > 1 and self._numbers_variants
                else str(candidate.token)
            ]
            if self._has_probabilities:
                fields.append(f"{math.prod(part.p for part in parts):.6f}")
            if self._has_outputs:
                outputs = [
                    word if part.output is None else part.output
                    for word, part in zip(candidate.words, parts, strict=True)
                ]
                fields.append(f"[{(JOINER if ''.join(outputs).isascii() else '').join(outputs)}]")
            yield self._gap.join([*fields, " ".join(part.phones for part in parts)])
