"""The kernel that reads ARPA entries. Fields are split on ASCII space and tab only."""

import numpy as np

from lmspark.corpus import wordtable
from lmspark.runtime.jit import inlined, kernel

# Why `parse` returned.
DONE, HEADING, FULL, BAD_NUMBER, BAD_FIELDS, UNKNOWN_WORD = range(6)
_BACKSLASH, _MINUS, _PLUS, _POINT, _ZERO, _E, _I, _N, _F = b"\\-+.0einf"
_LOWER = 0x20


@inlined
def _skip_blanks(text: np.ndarray, at: int) -> int:
    while text[at] != wordtable.NEWLINE and wordtable.is_space(text[at]):
        at += 1
    return at


@inlined
def _number(text: np.ndarray, at: int, end: int) -> float:
    """A decimal number, with or without an exponent, or −inf. NaN for anything else."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    if end - at >= 3 and (text[at] | _LOWER, text[at + 1] | _LOWER, text[at + 2] | _LOWER) == (
        _I,
        _N,
        _F,
    ):
        return -np.inf if sign < 0 and end - at in (3, 8) else np.nan
    digits, divisor, seen, after_point = 0.0, 1.0, False, False
    while at < end and (0 <= text[at] - _ZERO <= 9 or (text[at] == _POINT and not after_point)):
        if text[at] == _POINT:
            after_point = True
        else:
            digits, seen = 10 * digits + (text[at] - _ZERO), True
            divisor *= 10.0 if after_point else 1.0
        at += 1
    if at + 1 < end and text[at] | _LOWER == _E:
        negative = text[at + 1] == _MINUS
        at += 1 + (negative or text[at + 1] == _PLUS)
        exponent, seen = 0.0, seen and at < end
        while at < end and 0 <= text[at] - _ZERO <= 9:
            exponent, at = 10 * exponent + (text[at] - _ZERO), at + 1
        divisor *= 10.0 ** (exponent if negative else -exponent)
    return sign * digits / divisor if seen and at == end else np.nan


@kernel
def parse(
    text: np.ndarray, place: np.ndarray, table: wordtable.Table, spans: np.ndarray,
    ngrams: np.ndarray, values: np.ndarray, lines: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Read entries from `place` (byte, line), and leave it at the line that stopped the reading.

    With `spans`, 1-grams are read, and their words' places go there. Returns why it stopped, and
    the number of entries. The text ends with a line feed.
    """
    entries = 0
    while place[0] < len(text):
        at = _skip_blanks(text, place[0])
        if text[at] == _BACKSLASH:
            return HEADING, entries
        if text[at] != wordtable.NEWLINE:
            if entries == len(ngrams):
                return FULL, entries
            values[entries, 1] = 0.0
            for field in range(ngrams.shape[1] + 2):
                is_backoff = field > ngrams.shape[1]
                if text[at] == wordtable.NEWLINE:
                    if is_backoff:
                        break
                    return BAD_FIELDS, entries
                end = wordtable.word_end(text, at, len(text))
                if field == 0 or is_backoff:
                    number = _number(text, at, end)
                    if not number < 1e30:
                        return BAD_NUMBER, entries
                    values[entries, int(is_backoff)] = number if number > -1e3 else -99.0
                elif len(spans):
                    spans[entries, 0], spans[entries, 1] = at, end
                else:
                    ngrams[entries, field - 1] = wordtable.find(table, text, at, end)
                    if ngrams[entries, field - 1] < 0:
                        return UNKNOWN_WORD, entries
                at = _skip_blanks(text, end)
            if text[at] != wordtable.NEWLINE:
                return BAD_FIELDS, entries
            lines[entries] = place[1]
            entries += 1
        place[0], place[1] = at + 1, place[1] + 1
    return DONE, entries
