"""ARPA text, in the one form that KenLM, Kaldi, Sphinx, IRSTLM and Julius all load."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.sections import Section
from lmspark.runtime import storage
from lmspark.runtime.jit import Int, inlined, kernel
from lmspark.runtime.simd import copy16, prefetch

_BUFFER_BYTES = 1 << 20
_TAB, _NEWLINE, _SPACE, _MINUS, _POINT, _ZERO = b"\t\n -.0"
_THREE_DIGITS = np.frombuffer(
    "".join(f"{n:03d}" for n in range(1000)).encode() + bytes(16), np.uint8
)


@inlined
def _put_number(out: np.ndarray, at: Int, value: float, digits: np.ndarray) -> int:
    """%.6f, for a value within ±99."""
    millionths = np.uint32(min(abs(np.float64(value)), 99.0) * 1e6 + 0.5)
    out[np.uint64(at)] = _MINUS
    at += value < 0 and millionths > 0
    thousandths = np.uint32(millionths // np.uint32(1000))
    whole = np.int64(thousandths // np.uint32(1000))
    copy16(out, at, digits, 3 * whole + 1 + (whole < 10))
    at += 1 + (whole >= 10)
    out[np.uint64(at)] = _POINT
    copy16(out, at + 1, digits, 3 * (np.int64(thousandths) - 1000 * whole))
    copy16(out, at + 4, digits, 3 * (np.int64(millionths) - 1000 * np.int64(thousandths)))
    return at + 7


@kernel
def _format(
    section: Section, start: int, with_backoff: bool, data: np.ndarray, offsets: np.ndarray,
    digits: np.ndarray, out: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Format entries from `start` until the buffer is full. Return the next entry and the bytes."""
    at, ngrams, entry = 0, section.ngrams, start
    while entry < len(ngrams) and at < _BUFFER_BYTES:
        prefetch(offsets, ngrams[min(entry + 8, len(ngrams) - 1), section.order - 1])
        at = _put_number(out, at, min(section.log10_p[np.uint64(entry)], 0.0), digits)
        for column in range(section.order):
            out[np.uint64(at)] = _SPACE if column else _TAB
            word = np.uint64(ngrams[np.uint64(entry), column])
            first, size = offsets[word], offsets[word + np.uint64(1)] - offsets[word]
            for done in range(0, size, 16):
                copy16(out, at + 1 + done, data, first + done)
            at += 1 + size
        if with_backoff:
            out[np.uint64(at)] = _TAB
            at = _put_number(out, at + 1, section.backoffs[np.uint64(entry)], digits)
        out[np.uint64(at)] = _NEWLINE
        at, entry = at + 1, entry + 1
    return entry, at


def lines(section: Section, vocabulary: Vocabulary, with_backoff: bool) -> Iterator[memoryview]:
    """A section's entries as text. Each buffer is valid until the next is asked for."""
    if not (np.isfinite(section.log10_p).all() and np.isfinite(section.backoffs).all()):
        raise FloatingPointError(f"A {section.order}-gram has a value that is not finite.")
    data = np.append(vocabulary.data, np.zeros(16, np.uint8))
    longest = int(np.diff(vocabulary.offsets).max())
    out = np.empty(_BUFFER_BYTES + section.order * (longest + 1) + 64, np.uint8)
    entry = 0
    while entry < len(section.ngrams):
        entry, size = _format(
            section, entry, with_backoff, data, vocabulary.offsets, _THREE_DIGITS, out
        )
        yield out[:size].data


def write_part(uri: str, texts: Iterable[Any], gzip: bool) -> str:
    with storage.open_output(uri) as stream:
        for data in _zipped(texts) if gzip else texts:
            stream.write(pa.py_buffer(data))
    return uri


def _zipped(texts: Iterable[Any]) -> Iterator[bytes]:
    """One gzip member. Members may follow each other in a file."""
    packer = zlib.compressobj(3, wbits=31)
    yield from map(packer.compress, texts)
    yield packer.flush()


def framed(
    counts: Sequence[int], bodies: Sequence[Iterable[Any]], gzip: bool = False
) -> Iterator[Any]:
    """The header, each order's body under its heading, and the end."""

    def literal(text: str) -> bytes:
        return b"".join(_zipped([text.encode()])) if gzip else text.encode()

    yield literal("\\data\\\n" + "".join(f"ngram {n}={size}\n" for n, size in enumerate(counts, 1)))
    for order, body in enumerate(bodies, 1):
        yield literal(f"\n\\{order}-grams:\n")
        yield from body
    yield literal("\n\\end\\\n")
