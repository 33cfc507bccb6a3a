"""Raw files as records: JSON Lines, CSV, TSV, Parquet and plain text."""

import csv
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lmspark.corpus.ingest.config import IngestConfig
from lmspark.corpus.ingest.fields import Fields, choose_fields, folded, text_names
from lmspark.runtime.errors import first_line
from lmspark.runtime.tables import open_parquet
from lmspark.runtime.textfile import read_chunks

RECORD_LIMIT = 16 << 20
NESTING_LIMIT = 64
EXPANSION_LIMIT = 200  # of gzip
TOO_LARGE = f"the record is over the limit of {RECORD_LIMIT >> 20} MiB"
FORMATS = {
    "jsonl": "json",
    "ndjson": "json",
    "json": "json",
    "csv": "table",
    "tsv": "table",
    "tab": "table",
    "parquet": "parquet",
    "txt": "text",
    "text": "text",
}
_HEAD_RECORDS = 100
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NO_DATE_FIELD: Any = ...


class Record(NamedTuple):
    place: str  # such as "line 3"
    text: Any = None
    id: Any = None
    date: Any = _NO_DATE_FIELD
    fault: str | None = None

    @property
    def has_date_field(self) -> bool:
        return self.date is not _NO_DATE_FIELD


def format_of(name: str) -> str | None:
    return FORMATS.get(name.lower().removesuffix(".gz").rpartition(".")[2])


def read_records(uri: str, config: IngestConfig) -> Iterator[Record]:
    if format_of(uri) == "parquet":
        return _parquet(uri, config)
    lines = _lines(uri, config)
    head = list(itertools.islice(lines, _HEAD_RECORDS))
    lines = itertools.chain(head, lines)
    if format_of(uri) == "json":
        return _json_lines(uri, lines, config)
    # A spreadsheet saves "Unicode text" as a table with tabs, under the name .txt.
    header = _find_header(head, config, ",\t;|" if format_of(uri) == "table" else "\t")
    if format_of(uri) == "table" or (header and len(header[2]) > 1):
        return _table(uri, lines, head, header, config)
    return _plain(lines)


def _lines(uri: str, config: IngestConfig) -> Iterator[str]:
    fix = "Pass the file's --encoding, such as cp932, euc_jp or cp1252."
    for _, chunk in read_chunks(
        uri,
        encoding=config.encoding,
        line_limit=RECORD_LIMIT,
        fix=fix,
        expansion_limit=EXPANSION_LIMIT,
    ):
        # Blank lines are passed on in runs, so that millions of them cost no time.
        yield from re.findall(r"\n+|[^\n]+\n", chunk.decode())


def _numbered(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    number = 1
    for line in lines:
        yield number, line
        number += len(line) if line[0] == "\n" else 1


def _plain(lines: Iterator[str]) -> Iterator[Record]:
    """A blank line ends a document."""
    for is_blank, group in itertools.groupby(_numbered(lines), lambda one: one[1].isspace()):
        first, kept, size = 0, [], 0
        for number, line in () if is_blank else group:
            first, size = first or number, size + len(line)
            if size > RECORD_LIMIT:
                yield Record(f"line {first}", fault=f"{TOO_LARGE}; a blank line ends a document")
                break
            kept.append(line)
        if kept and size <= RECORD_LIMIT:
            yield Record(f"line {first}", "".join(kept))


def _depth(line: str) -> int:
    marks = np.frombuffer(_JSON_STRING.sub("", line).encode(), np.uint8) | 0x20  # [ becomes {
    return int(
        np.cumsum((marks == ord("{")).astype(np.int8) - (marks == ord("}")), dtype=np.int32).max(
            initial=0
        )
    )


def _json_object(line: str) -> dict[str, Any] | str:
    """The object, or what is wrong with it."""
    if line.count("[") + line.count("{") > NESTING_LIMIT and _depth(line) > NESTING_LIMIT:
        return f"the record is nested past the limit of {NESTING_LIMIT} levels"
    if line.lstrip().startswith("["):
        return "it opens a JSON array, and JSON Lines has one object a line (jq -c '.[]' converts)"
    try:
        value = json.loads(line.lstrip("\ufeff"), strict=False)
    except ValueError as error:
        return (
            f"it is not a line of JSON Lines ({getattr(error, 'msg', None) or first_line(error)})"
        )
    return (
        value
        if isinstance(value, dict)
        else "it is not one JSON object, as a line of JSON Lines must be"
    )


def _json_lines(uri: str, lines: Iterator[str], config: IngestConfig) -> Iterator[Record]:
    objects = (
        (number, _json_object(line)) for number, line in _numbered(lines) if not line.isspace()
    )
    head, size = [], 0
    for number, one in objects:
        head.append((number, one))
        size += len(str(one))
        if len(head) == _HEAD_RECORDS or size > RECORD_LIMIT:
            break
    names = {folded(name): name for _, one in head if isinstance(one, dict) for name in one}
    fields = choose_fields(names.values(), config, uri) if names else None
    for number, one in itertools.chain(head, objects):
        if isinstance(one, str):
            yield Record(f"line {number}", fault=one)
        elif fields := fields or (choose_fields(one, config, uri) if one else None):
            values = {folded(name): value for name, value in one.items()}
            yield _record(f"line {number}", values, fields)


def _record(place: str, values: dict[str, Any], fields: Fields) -> Record:
    date = values.get(fields.date) if fields.date else _NO_DATE_FIELD
    return Record(
        place, values.get(fields.text), values.get(fields.id) if fields.id else None, date
    )


def _find_header(
    head: list[str], config: IngestConfig, delimiters: str
) -> tuple[int, str, list[str]] | None:
    """The line, delimiter and cells of the widest row that names the text, the first of equals."""
    csv.field_size_limit(RECORD_LIMIT)
    rows = [
        (
            at,
            delimiter,
            next(csv.reader([line.replace("\r", " ")], delimiter=delimiter, skipinitialspace=True)),
        )
        for at, line in enumerate(head[:20])
        if len(line) < 1 << 16 and line.strip()
        for delimiter in delimiters
    ]
    naming = [row for row in rows if any(folded(cell) in text_names(config) for cell in row[2])]
    return max(naming, key=lambda row: (sum(map(bool, row[2])), len(row[2]) > 1), default=None)


def _table(
    uri: str,
    lines: Iterator[str],
    head: list[str],
    header: tuple[int, str, list[str]] | None,
    config: IngestConfig,
) -> Iterator[Record]:
    if header is None:
        rows = (
            line.strip().split(delimiter)
            for line in head[:5]
            for delimiter in ",\t;"
            if line.strip()
        )
        if widest := max(rows, key=len, default=None):
            choose_fields(widest, config, f"The header of {uri}")
        return
    at, delimiter, names = header
    fields = choose_fields(names, config, uri)
    keys = [folded(name) for name in names]
    delimiter = "\t" if len(names) == 1 and ".tsv" in uri.lower() else delimiter
    needed = max(keys.index(name) for name in fields if name) + 1
    for number, cells in _rows(itertools.islice(_numbered(lines), at + 1, None), delimiter):
        place = f"line {number}"
        if isinstance(cells, str):
            yield Record(place, fault=cells)
        elif not any(cell.strip() for cell in cells) or cells == names:
            continue
        elif len(cells) < needed or any(cell.strip() for cell in cells[len(names) :]):
            yield Record(
                place, fault=f"it has {len(cells)} fields, and the header has {len(names)}"
            )
        else:
            yield _record(place, dict(zip(keys, cells, strict=False)), fields)


def _rows(
    lines: Iterator[tuple[int, str]], delimiter: str
) -> Iterator[tuple[int, list[str] | str]]:
    """Each row's first line, and its cells or what is wrong with it."""
    taken: list[tuple[int, str]] = []

    def feed() -> Iterator[str]:
        for one in lines:
            taken.append(one)
            yield one[1].replace("\r", " ")

    reader = csv.reader(feed(), delimiter=delimiter, strict=True, skipinitialspace=True)
    while True:
        taken.clear()
        try:
            cells: list[str] | str = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            cells = (
                TOO_LARGE
                if "limit" in str(error)
                else f"its quotes do not match ({first_line(error)})"
            )
            if delimiter == "\t" and len(taken) == 1:  # many TSV files do not quote at all
                cells = taken[0][1].rstrip("\n").split("\t")
        yield taken[0][0], cells


def _parquet(uri: str, config: IngestConfig) -> Iterator[Record]:
    with open_parquet(uri) as file:
        names = file.schema_arrow.names
        fields, number = choose_fields(names, config, uri), 0
        for rows in file.iter_batches(
            256, columns=[name for name in names if folded(name) in fields], use_threads=False
        ):
            for row in rows.to_pylist():
                number += 1
                yield _record(
                    f"row {number}", {folded(name): value for name, value in row.items()}, fields
                )
