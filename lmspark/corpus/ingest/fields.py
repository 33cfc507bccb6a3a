"""Which of a record's fields are its text, its id and its date. Case and spacing do not matter."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from lmspark.corpus.ingest.config import IngestConfig
from lmspark.runtime.errors import UserError, quoted

_TEXTS = ("text", "body", "content", "article", "本文")
_IDS = ("docid", "id", "articleid", "記事id", "記事番号")
_DATES = (
    "date",
    "published",
    "publishedat",
    "publisheddate",
    "pubdate",
    "datetime",
    "日付",
    "掲載日",
    "発行日",
    "year",
    "年",
)


class Fields(NamedTuple):
    text: str
    id: str | None
    date: str | None


@functools.lru_cache(4096)
def folded(name: str) -> str:
    return re.sub(r"[\s_\ufeff-]", "", unicodedata.normalize("NFKC", name)).casefold()


def text_names(config: IngestConfig) -> tuple[str, ...]:
    return (folded(config.text_field),) if config.text_field else _TEXTS


def choose_fields(names: Iterable[str], config: IngestConfig, place: str) -> Fields:
    """The folded names, from those that a file has."""
    names = [name for name in names if name.strip()]
    have = [folded(name) for name in names]
    shown = ", ".join(quoted(name, 30)[1:-1] for name in names[:30])

    def chosen(flag: str, given: str | None, usual: tuple[str, ...]) -> str | None:
        found = next(
            (name for name in ((folded(given),) if given else usual) if name in have), None
        )
        if found is None and (given or usual is _TEXTS):
            wanted = f"field {quoted(given)}" if given else "field that looks like the text"
            raise UserError(
                f"{place} has no {wanted} (it has: {shown}). Name one of these with {flag}."
            )
        if found and have.count(found) > 1:
            raise UserError(
                f"{place} has the field {quoted(found)} twice, which is ambiguous. "
                "Rename one of the two."
            )
        return found

    if not config.text_field and len(texts := [name for name in _TEXTS[:3] if name in have]) > 1:
        raise UserError(
            f"{place} has both {texts[0]} and {texts[1]}, so the text is ambiguous. "
            "Name it with --text-field."
        )
    text = chosen("--text-field", config.text_field, _TEXTS)
    return Fields(
        str(text),
        chosen("--id-field", config.id_field, _IDS),
        chosen("--date-field", config.date_field, _DATES),
    )
