"""Records as articles: checked, dated, and counted by reason where they are dropped."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lmspark.corpus.ingest.config import IngestConfig
from lmspark.corpus.ingest.dates import year_of_date
from lmspark.corpus.ingest.formats import RECORD_LIMIT, TOO_LARGE, Record, read_records
from lmspark.runtime.errors import UserError

UNDATED = 0
_EXAMPLES = 5


class RawFile(NamedTuple):
    uri: str
    key: str  # of the file and of the settings that pick its fields
    year: int | None  # for records without a date


class Article(NamedTuple):
    id: str | None
    year: int
    text: str


@dataclass
class Dropped:
    counts: Counter[str] = field(default_factory=Counter)
    broken: list[str] = field(default_factory=list)  # the first few messages


def read_articles(file: RawFile, config: IngestConfig, dropped: Dropped) -> Iterator[Article]:
    for record in read_records(file.uri, config):
        try:
            found = _article(record, file)
        except ValueError as fault:
            message = f"{file.uri} {record.place}: {fault}."
            if not config.skip_broken:
                raise UserError(f"{message} Repair the record, or pass --skip-broken.") from None
            dropped.broken += [message] * (len(dropped.broken) < _EXAMPLES)
            found = "broken"
        if isinstance(found, str):
            dropped.counts[found] += 1
        else:
            yield found


def _article(record: Record, file: RawFile) -> Article | str:
    """The article, or the reason to drop it. A broken record raises ValueError."""
    if record.fault:
        raise ValueError(record.fault)
    text = _text(record.text)
    if len(text) > RECORD_LIMIT:
        raise ValueError(TOO_LARGE)
    if not text.strip():
        return "empty"
    if isinstance(record.id, dict | list):
        raise ValueError("its id is not a string or a number")
    year = file.year if record.has_date_field else file.year or UNDATED
    if record.has_date_field and not _is_blank(record.date):
        year = year_of_date(record.date)
    if year is None:
        return "no date"
    number = (
        int(record.id) if isinstance(record.id, float) and record.id.is_integer() else record.id
    )
    return Article(
        None if _is_blank(number) else str(number).strip().encode(errors="replace").decode(),
        year,
        text,
    )


def _is_blank(value: object) -> bool:
    return (
        value is None or (isinstance(value, float) and math.isnan(value)) or not str(value).strip()
    )


def _text(value: object) -> str:
    if isinstance(value, list) and all(isinstance(one, str | None) for one in value):
        return "\n".join(filter(None, value))  # paragraphs
    if isinstance(value, bytes):
        return value.decode()
    if not isinstance(value, str | None):
        raise ValueError(f"its text is a {type(value).__name__}, not a string")
    return value or ""
