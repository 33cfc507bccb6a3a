"""N-gram counts kept for each shard of the corpus, so that only new and changed shards are counted.

A shard's folder is a count-ngrams artifact of all but its held-out sentences. Those are counted in
the artifact `held-out/` inside it, which also keeps some of their text. The two add up.
"""

import contextlib
import functools
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from lmspark.corpus.batch import END, Batch
from lmspark.corpus.census import TOTALS, census_of
from lmspark.corpus.pieces import Piece, read_batches
from lmspark.corpus.shards import Shard
from lmspark.corpus.source import Corpus, fingerprint_of
from lmspark.ngram import windows
from lmspark.ngram.config import CountNgramsConfig
from lmspark.ngram.count import Part, named_parts, write_levels
from lmspark.ngram.count_files import KIND, write_unigrams
from lmspark.ngram.levels import Shard as Levels
from lmspark.ngram.survey import Recipe
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output, find_artifact
from lmspark.runtime.session import spark_context

FOLDER, HELD_OUT, SENTENCES_FILE = "counts", "held-out", "sentences.txt"
_ONE_IN = 20
_KEPT_SENTENCES = 2000


@dataclass
class _Counted:
    parts: list[Part] = field(default_factory=list)
    totals: Counter[str] = field(default_factory=Counter)

    def add(self, batch: Batch, order: int, folder: str) -> None:
        census = census_of([batch])
        self.totals.update({key: census.totals[key] for key in ("sentences", "tokens")})
        if census.totals["tokens"]:
            vocabulary = census.vocabulary(None)
            recipe = Recipe(vocabulary, census.over(vocabulary), order)
            self.parts.append(
                (1, len(vocabulary) - 1, write_unigrams(folder, vocabulary, recipe.counts))
            )
            for counted in (
                windows.count([batch.encode(vocabulary)], vocabulary, order) if order > 1 else ()
            ):
                self.parts += write_levels(Levels(counted, vocabulary), recipe, folder)

    def summary(self, order: int) -> dict[str, int]:
        return {"order": order, **{key: self.totals[key] for key in TOTALS}}


def _held_out_tokens(batch: Batch) -> np.ndarray:
    """Chosen by a hash of the sentence's words, so a sentence is held out wherever it stands."""
    ends = batch.ids == END
    hashes = np.array([zlib.crc32(word.encode()) for word in batch.words.to_pylist()])[batch.ids]
    sums = np.diff(np.cumsum(hashes)[ends], prepend=0)
    return (sums % _ONE_IN == 0)[np.cumsum(ends) - ends]


def _count(order: int, work: tuple[str, Iterable[Piece]]) -> tuple[_Counted, _Counted, list[str]]:
    (folder, pieces), main, held = work, _Counted(), _Counted()
    sentences: list[str] = []
    for batch in read_batches(pieces):
        chosen = _held_out_tokens(batch)
        some = batch.keep_tokens(chosen)
        main.add(batch.keep_tokens(~chosen), order, folder)
        held.add(some, order, folder)
        empty = int(np.count_nonzero(np.diff(batch.starts) == 0))
        main.totals.update(
            documents=len(batch) - empty - batch.doc_ids.null_count, empty_documents=empty
        )
        if len(sentences) < _KEPT_SENTENCES:
            sentences += f"{' '.join(some.words.take(some.ids).to_pylist())} ".split(" </s> ")[:-1]
    return main, held, sentences[:_KEPT_SENTENCES]


def folders_of(root: str, corpus: Corpus, order: int) -> list[str]:
    return [storage.join(root, FOLDER, _key(shard, corpus, order)) for shard in corpus.shards]


def _key(shard: Shard, corpus: Corpus, order: int) -> str:
    return fingerprint_of(shard.name, shard.stamp, corpus.selection(shard), order)


def count_new(root: str, corpus: Corpus, order: int, master: str | None) -> int:
    """Count the shards that have no counts yet, in one Spark job, and return their number."""
    shards = dict(zip(folders_of(root, corpus, order), corpus.shards, strict=True))
    new = {folder: shard for folder, shard in shards.items() if find_artifact(folder) is None}
    progress.say(f"Counting {len(new)} of {len(shards)} shards.")
    with contextlib.ExitStack() as stack:
        configs = (
            CountNgramsConfig(input=shard.uri, output=folder, order=order)
            for folder, shard in new.items()
        )
        outputs = [stack.enter_context(Output(config, KIND)) for config in configs]
        work = [
            (output.staging, corpus.pieces_of(shard))
            for output, shard in zip(outputs, new.values(), strict=True)
        ]
        if not work:
            return 0
        results = (
            spark_context(master)
            .parallelize(work, len(work))
            .map(functools.partial(_count, order))
            .collect()
        )
        for output, shard, (main, held, sentences) in zip(
            outputs, new.values(), results, strict=True
        ):
            for name, uri in named_parts(main.parts).items():
                output.adopt(name, uri)
            text = storage.unique(output.staging)
            storage.write_bytes(text, "".join(f"{line}\n" for line in sentences).encode())
            output.adopt_nested(
                HELD_OUT, {**named_parts(held.parts), SENTENCES_FILE: text}, held.summary(order)
            )
            output.commit(shard.stamp, main.summary(order))
    return len(new)


def drop_unused(root: str, used: Iterable[str]) -> None:
    folder = storage.join(root, FOLDER)
    keys = {
        name.split("/")[0] for name in storage.list_files(folder) if name.endswith("/manifest.json")
    }
    for uri in {storage.join(folder, key) for key in keys} - set(used):
        if (
            (artifact := find_artifact(uri))
            and artifact.kind == KIND
            and len(uri.rsplit("/", 1)[1]) == 32
        ):
            storage.delete(
                storage.join(uri, "manifest.json")
            )  # first, so that half of it is never taken for all
            storage.delete(uri)
