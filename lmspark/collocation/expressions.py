"""The expressions of a stored model, as scoring needs them."""

from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lmspark.collocation.candidates import EMBEDDED, GAP, TRIGGER
from lmspark.corpus.batch import Batch, from_texts
from lmspark.ngram.arpa_read import artifact_of
from lmspark.runtime.artifact import Output
from lmspark.runtime.job import Summary
from lmspark.runtime.tables import read_table, write_table

TABLE_FILE = "collocations.parquet"


class Trigger(NamedTuple):
    head: tuple[str, ...]
    tail: str  # its first word
    ratio: float


@dataclass(frozen=True)
class Expressions:
    joined: dict[str, tuple[str, ...]]  # each token's words
    triggers: list[Trigger]
    max_gap: int
    table: pa.Table

    def split_words(self, words: list[str]) -> list[str]:
        return [part for word in words for part in self.joined.get(word, (word,))]

    def split(self, batch: Batch) -> Batch:
        """A small batch's words, with joined tokens split again, as one document."""
        return from_texts([" ".join(self.split_words(batch.words.take(batch.ids).to_pylist()))])


def trigger_of(words: tuple[str, ...], ratio: float) -> Trigger:
    return Trigger(words[: words.index(GAP)], words[words.index(GAP) + 1], ratio)


def read_expressions(uri: str) -> Expressions | None:
    """Those of `--lm`, if it has any."""
    artifact = artifact_of(uri)
    if artifact is None or not artifact.has(TABLE_FILE):
        return None
    table = read_table(artifact.file(TABLE_FILE))
    used = table.filter(pc.is_in(table["status"], pa.array([EMBEDDED, TRIGGER]))).to_pylist()
    joined = {
        row["token"]: tuple(row["expression"].split(" "))
        for row in used
        if row["status"] == EMBEDDED
    }
    triggers = [
        trigger_of(tuple(row["expression"].split(" ")), row["ratio"])
        for row in used
        if row["status"] == TRIGGER
    ]
    return Expressions(joined, triggers, artifact.summary["max_gap"], table)


def carry_over(expressions: Expressions | None, output: Output) -> Summary:
    """Keep a model's expressions with a model that is made from it."""
    if expressions is None:
        return {}
    write_table(output.stage(TABLE_FILE), expressions.table)
    return {"max_gap": expressions.max_gap}
