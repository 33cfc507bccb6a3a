"""The settings of ingest."""

import codecs
from dataclasses import dataclass

from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.settings import REQUIRED, OutputConfig, setting


@dataclass(frozen=True, kw_only=True)
class IngestConfig(OutputConfig):
    """Tokenise JSON Lines, CSV, TSV, Parquet or text into a corpus by year, or add to one."""

    input: tuple[str, ...] = setting(
        REQUIRED, "A raw file, or a folder of them. May be repeated.", "URI"
    )
    overwrite: bool = setting(False, "Replace the corpus, rather than add to it.")
    language: str | None = setting(
        None,
        "none only splits at spaces and line ends. "
        "Default: the corpus's, or ja if the text has kana, or en.",
        choices=("ja", "en", "none"),
    )
    text_field: str | None = setting(
        None, "The field of the text. Default: text, body, content, article or 本文.", "NAME"
    )
    id_field: str | None = setting(
        None,
        "The field of the id. Default: doc_id, id or article_id; or a hash of the text.",
        "NAME",
    )
    date_field: str | None = setting(
        None, "The field of the date. Default: date, published, year or 日付, and the like.", "NAME"
    )
    year: int | None = setting(
        None,
        "The year of records without a date. Default: the one in the file's path.",
        minimum=1,
        maximum=9999,
    )
    encoding: str | None = setting(
        None, "Such as cp1252. Default: Unicode, cp932 or EUC-JP, as found.", "NAME"
    )
    keep_case: bool = setting(False, "en: do not lower the case.")
    drop_punctuation: bool = setting(
        False, "Keep only the tokens that have a letter or a digit, as a recogniser hears them."
    )
    skip_broken: bool = setting(
        False, "Count and name broken records, rather than stop at the first."
    )

    def _check(self) -> None:
        try:
            name = codecs.lookup(self.encoding or "utf-8").name
            b"1234".decode(name, "ignore")
        except (LookupError, ValueError):
            raise UserError(
                f"--encoding {quoted(self.encoding)} is not known. "
                "Use a name such as cp932 or cp1252."
            ) from None
        # What Windows saves as Shift_JIS is its superset.
        name = {"shift_jis": "cp932", "utf-8-sig": "utf-8"}.get(name, name)
        object.__setattr__(self, "encoding", self.encoding and name)
