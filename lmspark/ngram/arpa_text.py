"""The layout of an ARPA file: its header, its headings and its entries, with their line numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from lmspark.corpus import wordtable
from lmspark.ngram import arpa_parse
from lmspark.runtime import storage
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.textfile import read_chunks

_OTHER_FORMATS = {
    b"iARPA": "IRSTLM's iARPA. Convert it with `compile-lm --text=yes`",
    b"qARPA": "IRSTLM's quantised qARPA. Pass the ARPA file that it was made from",
    b"blmt": "IRSTLM's binary format. Convert it with `compile-lm --text=yes`",
    b"mmap lm ": "KenLM's binary format. Pass the ARPA file that it was built from",
    b"Trie Language Model": "Sphinx's binary format. Convert it with `sphinx_lm_convert`",
    b"PAR1": "Parquet. Pass an ARPA file, or a folder that lmspark wrote",
}
_ENTRIES_A_CALL = 1 << 16
_LINE_LIMIT = 1 << 20
_MOST_ORDERS = 32
_REPAIR = "Repair the file, or write it again."


class Entries(NamedTuple):
    ngrams: np.ndarray
    values: np.ndarray  # (entries, 2): log10 P and the back-off weight
    lines: np.ndarray
    words: list[bytes]  # of 1-grams


class ArpaText:
    def __init__(self, uri: str) -> None:
        self.uri = uri
        storage.require_file(uri)
        self._refuse_other_format(storage.read_bytes(uri, 64).lstrip())
        self._chunks = read_chunks(uri, line_limit=_LINE_LIMIT)
        self._text = bytearray()
        self._place = np.array([0, 1])  # byte and line
        self.count_lines: list[int] = []
        self.counts = self._header()

    def refuse(self, line: int, cause: str, fix: str = _REPAIR) -> NoReturn:
        raise UserError(f"{self.uri} line {line}: {cause}. {fix}")

    def _refuse_other_format(self, start: bytes) -> None:
        for mark, name in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise UserError(f"{self.uri} is not ARPA but {name}.")

    def _has_more(self) -> bool:
        if self._place[0] == len(self._text):
            self._text = bytearray(next(self._chunks, (0, b""))[1])
            self._place[0] = 0
        return bool(self._text)

    def _line(self) -> str:
        """The line at the present place."""
        start = self._place[0]
        return self._text[start : self._text.index(b"\n", start)].decode().strip(" \t\r")

    def _next_line(self, expected: str) -> tuple[int, str]:
        while self._has_more():
            number, line = int(self._place[1]), self._line()
            self._place[:] = self._text.index(b"\n", self._place[0]) + 1, number + 1
            if line:
                return number, line
        return self.refuse(
            max(self._place[1] - 1, 1),
            f"the file ends before {expected}",
            "It is truncated, or not ARPA.",
        )

    def _header(self) -> list[int]:
        number, line = self._next_line("\\data\\")
        self._refuse_other_format(line.encode())
        while line != "\\data\\":
            number, line = self._next_line("\\data\\")
        counts: list[int] = []
        while True:
            number, line = self._next_line("\\1-grams:")
            if line == "\\1-grams:" and counts:
                return counts
            found = re.fullmatch(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", line)
            if not found or int(found[1]) != len(counts) + 1:
                self.refuse(
                    number, f'expected "ngram {len(counts) + 1}=COUNT", found {quoted(line)}'
                )
            if len(counts) == _MOST_ORDERS:
                self.refuse(
                    number, f"the limit is order {_MOST_ORDERS}", "Pass a model of lower order."
                )
            counts.append(int(found[2]))
            self.count_lines.append(number)

    def section(self, order: int, table: wordtable.Table) -> Iterator[Entries]:
        """The entries of the next section, which must be as many as the header says."""
        declared, seen = self.counts[order - 1], 0
        while self._has_more():
            room = min(declared - seen, _ENTRIES_A_CALL)
            spans = np.empty((room if order == 1 else 0, 2), np.int64)
            out = (
                np.empty((room, order), np.int32),
                np.empty((room, 2), np.float32),
                np.empty(room, np.int64),
            )
            text = np.frombuffer(self._text, np.uint8)
            reason, size = arpa_parse.parse(text, self._place, table, spans, *out)
            words = [bytes(self._text[start:end]) for start, end in spans[:size].tolist()]
            yield Entries(out[0][:size], out[1][:size], out[2][:size], words)
            seen += size
            if reason == arpa_parse.HEADING:
                break
            if reason > arpa_parse.FULL or (reason == arpa_parse.FULL and seen == declared):
                self._refuse_entry(reason, order)
        self._end_section(order, seen)

    def _end_section(self, order: int, seen: int) -> None:
        expected = "\\end\\" if order == len(self.counts) else f"\\{order + 1}-grams:"
        number, line = self._next_line(expected)
        if seen != self.counts[order - 1]:
            promised = f"line {self.count_lines[order - 1]} promises {self.counts[order - 1]}"
            self.refuse(number, f"the {order}-grams end after {seen} entries, and {promised}")
        if line == "\\end\\" and not any(self.counts[order:]):
            del self.counts[order:]  # some toolkits leave out the headings of empty orders
        elif line != expected:
            self.refuse(number, f"expected {expected}, found {quoted(line)}")

    def _refuse_entry(self, reason: int, order: int) -> NoReturn:
        number, line = int(self._place[1]), self._line()
        self._place[0] = self._text.index(b"\n", self._place[0]) + 1
        if not self._has_more():
            self.refuse(number, f"the file ends in the entry {quoted(line)}", "It is truncated.")
        if reason == arpa_parse.BAD_NUMBER and re.search(r"^[-+]?\d+,\d|\s[-+]?\d+,\d\S*$", line):
            self.refuse(
                number, f"{quoted(line)} has a decimal comma", "Write the file again with LC_ALL=C."
            )
        promised = f"{self.counts[order - 1]} that line {self.count_lines[order - 1]} promises"
        causes = {
            arpa_parse.FULL: f"there are more {order}-grams than the {promised}",
            arpa_parse.BAD_NUMBER: f"{quoted(line)} has no number where a {order}-gram has one",
            arpa_parse.BAD_FIELDS: f"{quoted(line)} has not the fields of a {order}-gram",
            arpa_parse.UNKNOWN_WORD: f"{quoted(line)} has a word that is not among the 1-grams",
        }
        self.refuse(number, causes[reason])
