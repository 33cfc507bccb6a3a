"""The settings of every job that reads a corpus."""

from dataclasses import dataclass

from lmspark.runtime.settings import REQUIRED, Config, Sources, setting


@dataclass(frozen=True, kw_only=True)
class CorpusConfig(Config):
    input: Sources = setting(REQUIRED, "A corpus. May be repeated.", "URI", shapes_result=False)
    years: str | None = setting(None, "Read only these years, such as 2005-2009.", "YEARS")
    text_column: str = setting("text", "The column that holds the text.", "NAME")


@dataclass(frozen=True, kw_only=True)
class VocabularyConfig(CorpusConfig):
    vocab_size: int | None = setting(
        None, "Keep this many of the most frequent words. Default: all.", minimum=1
    )
    vocab: str | None = setting(None, "A word list, to use instead of --vocab-size.", "FILE")
