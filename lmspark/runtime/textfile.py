"""Text files as people save them: gzipped or not, in any usual encoding and line ending."""

import codecs
import contextlib
import gzip
import math
import re
import zlib
from collections.abc import Iterator
from typing import Any

from lmspark.runtime import progress, storage
from lmspark.runtime.errors import UserError, first_line, quoted

CHUNK_BYTES = 4 << 20
LINE_LIMIT = 256 << 20
_SMALL_EXPANSION = 32 << 20
_GZIP_MAGIC = b"\x1f\x8b"
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KANA = re.compile("[ぁ-んァ-ン]")
_KANJI_WITHOUT_KANA = 200
_SAVE_AS_UTF8 = "Save the file as UTF-8."


def read_lines(uri: str, keep_tabs: bool = False) -> Iterator[tuple[int, str]]:
    """The lines that hold something, each with its number, trimmed of ASCII white space."""
    for number, chunk in read_chunks(uri):
        for offset, line in enumerate(chunk.decode().split("\n")):
            if trimmed := line.strip(" \t\r\v\f\ufeff"):
                yield number + offset, line.strip(" \r\ufeff") if keep_tabs else trimmed


def read_text(uri: str) -> str:
    return "".join(chunk.decode() for _, chunk in read_chunks(uri))


def split_words(text: str) -> list[str]:
    """Split on ASCII white space only: U+3000 is a word."""
    return re.findall(r"[^ \t\n\r\v\f\0]+", text)


def can_split(uri: str) -> bool:
    """Whether tasks can each read a span of this file's bytes."""
    head = storage.read_bytes(uri, 1 << 16)
    return not head.startswith(_GZIP_MAGIC) and not _wide_encoding(head) and b"\n" in head


def read_chunks(
    uri: str,
    *,
    encoding: str | None = None,
    line_limit: int = LINE_LIMIT,
    span: tuple[int, int] | None = None,
    fix: str = _SAVE_AS_UTF8,
    expansion_limit: float = math.inf,
) -> Iterator[tuple[int, bytes]]:
    """Whole lines as valid UTF-8 with LF, a few megabytes at a time, with the first line's number.

    With `span`, which must begin and end at line starts, numbers count from the span's start.
    """
    storage.require_file(uri)
    name = f"{uri} from byte {span[0]}" if span and span[0] else uri
    pending: list[bytes] = []
    number, pending_bytes, lone_cr = 1, 0, None
    try:
        blocks = _blocks(uri, span, expansion_limit)
        for block in _narrowed(blocks, encoding):
            if lone_cr is None and (b"\n" in block or b"\r" in block[:-1]):
                lone_cr = b"\n" not in block
            if lone_cr:
                block = block.replace(b"\r", b"\n")
            cut = block.rfind(b"\n") + 1
            if pending_bytes + (block.find(b"\n") if cut else len(block)) > line_limit:
                raise UserError(
                    f"{name} line {number} is longer than the limit of {line_limit >> 20} MiB. "
                    "Break it into shorter lines."
                )
            if cut:
                chunk, encoding = _as_utf8([*pending, block[:cut]], encoding, name, number, fix)
                yield number, chunk
                number, pending, pending_bytes = number + chunk.count(b"\n"), [], 0
            pending.append(block[cut:])
            pending_bytes += len(block) - cut
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise UserError(
            f"{name} is truncated or corrupt at line {number} ({first_line(error)}). "
            "Restore the file."
        ) from None
    if pending_bytes:
        yield number, _as_utf8([*pending, b"\n"], encoding, name, number, fix)[0]


def _blocks(uri: str, span: tuple[int, int] | None, expansion_limit: float) -> Iterator[bytes]:
    with storage.open_input(uri) as file:
        if span:
            for start in range(*span, CHUNK_BYTES):
                yield file.read_at(min(CHUNK_BYTES, span[1] - start), start)
        elif file.size():
            zipped = file.read_at(2, 0) == _GZIP_MAGIC
            file.seek(0)
            stream: Any = gzip.GzipFile(fileobj=file, mode="rb") if zipped else file
            while block := stream.read(CHUNK_BYTES):
                if stream.tell() > max(expansion_limit * file.tell(), _SMALL_EXPANSION):
                    raise UserError(
                        f"{uri} expands past the limit of {expansion_limit} times its size, "
                        "as a gzip bomb does. "
                        "If it is real text, unpack it first."
                    )
                yield block


def _narrowed(blocks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """UTF-16 and UTF-32 as UTF-8, so that a line feed is one byte; the others unchanged."""
    head = next(blocks, b"")
    wide = _wide_encoding(head) or (encoding if _is_wide(encoding) else None)
    if not wide:
        yield head
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(wide)()
    yield codecs.BOM_UTF8 + decoder.decode(head).removeprefix("\ufeff").encode()
    yield from (decoder.decode(block).encode() for block in blocks)
    decoder.decode(b"", final=True)


def _is_wide(encoding: str | None) -> bool:
    return encoding is not None and codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))


def _wide_encoding(head: bytes) -> str | None:
    for mark, name in _BOMS:
        if head.startswith(mark):
            return name
    # Without a byte-order mark, UTF-16 shows in the zero beside each space and line feed.
    sample = head[: 1 << 16]
    pairs = [sample[at : at + 2] for at in range(0, len(sample), 2)] if b"\0" in sample else []
    marks = sample.count(b" ") + sample.count(b"\n")
    for name in ("utf-16-le", "utf-16-be"):
        wide_marks = pairs.count(" ".encode(name)) + pairs.count("\n".encode(name))
        if wide_marks > 0.7 * marks and sample.count(b"\0") > 1.5 * sample.count(b"\n"):
            return name
    return None


def _as_utf8(
    parts: list[bytes], encoding: str | None, name: str, number: int, fix: str
) -> tuple[bytes, str | None]:
    """The lines as UTF-8, and the encoding, which stays open for as long as all is ASCII."""
    raw = b"".join(parts)
    if number == 1 and raw.startswith(codecs.BOM_UTF8):
        raw, encoding = raw.removeprefix(codecs.BOM_UTF8), "utf-8"
    if encoding or not raw.isascii():
        try:
            text = raw.decode(encoding or "utf-8")
            encoding = encoding or "utf-8"
        except UnicodeDecodeError as error:
            guesses = [] if encoding else _japanese_readings(raw)
            if len(guesses) != 1:
                line = number + raw.count(b"\n", 0, error.start)
                raise UserError(_undecodable(name, line, error, guesses, fix)) from None
            encoding, text = guesses[0]
            if not _KANA.search(text):
                progress.warn(
                    f"Reading {name} as {encoding}, though it has no kana to prove it. {fix}"
                )
        raw = raw if encoding == "utf-8" else text.encode()
    return (raw.replace(b"\r\n", b"\n") if b"\r" in raw else raw), encoding


def _undecodable(
    name: str, line: int, error: UnicodeDecodeError, guesses: list[tuple[str, str]], fix: str
) -> str:
    if guesses:
        return f"{name} line {line} reads both as cp932 and as EUC-JP: ambiguous encoding. {fix}"
    around = error.object[max(error.start - 20, 0) : error.end].decode("utf-8", "backslashreplace")
    return f"{name} line {line} is not valid {error.encoding.upper()}, at {quoted(around)}. {fix}"


def _japanese_readings(raw: bytes) -> list[tuple[str, str]]:
    readings = []
    for encoding in ("cp932", "euc_jp", "euc_jis_2004"):
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode(encoding)
            if _looks_japanese(text[:20_000] if not text[:20_000].isascii() else text):
                readings.append((encoding, text))
            if encoding == "euc_jp":  # its extension is only a fallback
                break
    return readings


def _looks_japanese(text: str) -> bool:
    """Misread bytes give half-width kana, rare kanji, or lone kanji inside Latin words."""
    wide = re.findall(r"[^\x00-\x7f]", text)
    # The lead bytes of cp932 up to 0x98 are punctuation, kana and the common kanji.
    common = sum(b"\x81" <= char.encode("cp932", "ignore")[:1] <= b"\x98" for char in wide)
    in_latin = len(re.findall(r"(?<=[A-Za-z])[^\x00-\x7f]|[^\x00-\x7f](?=[A-Za-z])", text))
    # Chinese and Korean code pages also give common kanji, but never a page without kana.
    is_short = 1 < len(wide) <= _KANJI_WITHOUT_KANA and in_latin < len(wide) / 2
    return common >= 0.7 * len(wide) and (is_short or _KANA.search(text) is not None)
