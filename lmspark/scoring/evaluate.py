"""evaluate: perplexity, with the test corpus spread over the executors."""

import contextlib
import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import Batch
from lmspark.corpus.pieces import Piece, read_batches
from lmspark.corpus.source import Corpus
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context
from lmspark.runtime.tables import open_parquet, write_tables
from lmspark.runtime.transport import Shared, broadcast
from lmspark.scoring.combine import combine
from lmspark.scoring.config import DOCUMENT, EvaluateConfig
from lmspark.scoring.scorer import Scorer

KIND = "evaluation"
_SCORES = {"position": pa.int64(), "word": pa.string(), "log10_p": pa.float64(), "oov": pa.bool_()}
Totals = Counter[str]


@job
def evaluate(config: EvaluateConfig) -> Summary:
    """Score a corpus, and return its perplexity."""
    corpus, kept = Corpus.of(config), Output(config, KIND) if config.output else None  # type: ignore[arg-type]
    with kept or contextlib.nullcontext(), _parts_folder(config.scores) as folder:
        models = combine(config)
        context = spark_context(config.master)
        by_document = any((config.plsa, config.cache, config.min_doc_tokens, config.scores))
        pieces = corpus.pieces(context, config.partitions, whole_documents=by_document)
        shared = broadcast(context, (models.scorer, models.baseline))
        schema = pa.schema({"doc_id": corpus.id_type, **_SCORES})
        results = pieces.mapPartitions(
            functools.partial(_score, shared, config.min_doc_tokens, folder, schema)
        ).collect()
        shared.destroy()
        totals: Totals = Counter()
        for some, _ in results:
            totals.update(some)
        summary = _figures(totals, config, corpus, models.baseline is not None) | models.weights
        if config.scores and folder:
            parts = _row_groups(uri for _, uri in results)
            storage.copy(write_tables(storage.unique(folder), schema, parts), config.scores)
        if kept:
            kept.commit(corpus.fingerprint, summary)
    return summary


@contextlib.contextmanager
def _parts_folder(scores: str | None) -> Iterator[str | None]:
    """A hidden folder beside --scores, for the tasks' parts."""
    if scores is None:
        yield None
        return
    if storage.exists(scores) and not _holds_scores(scores):
        raise UserError(
            f"--scores {scores} is in the way, and is not a file of scores. Name another file."
        )
    folder = storage.unique(storage.parent(scores), prefix=".lmspark-")
    storage.write_bytes(storage.join(folder, "started"), b"")
    try:
        yield folder
    finally:
        storage.delete(folder)


def _holds_scores(uri: str) -> bool:
    with contextlib.suppress(UserError):
        if storage.is_file(uri) and not storage.info(uri).size:
            return True
        with open_parquet(uri) as file:
            return file.schema_arrow.names == ["doc_id", *_SCORES]
    return False


def _row_groups(uris: Iterable[str]) -> Iterator[pa.Table]:
    for uri in uris:
        with open_parquet(uri) as file:
            yield from map(file.read_row_group, range(file.num_row_groups))


def _score(
    shared: Shared[tuple[Scorer, Scorer | None]],
    min_doc_tokens: int,
    folder: str | None,
    schema: pa.Schema,
    pieces: Iterable[Piece],
) -> list[tuple[Totals, str]]:
    totals: Totals = Counter()
    scorer, baseline = shared.value
    scored = (
        tally(scorer, baseline, batch, min_doc_tokens, totals) for batch in read_batches(pieces)
    )
    if folder:
        return [
            (totals, write_tables(storage.unique(folder), schema, (_table(*one) for one in scored)))
        ]
    for _ in scored:
        pass
    return [(totals, "")]


def tally(
    scorer: Scorer, baseline: Scorer | None, whole: Batch, min_doc_tokens: int, totals: Any
) -> tuple[Batch, np.ndarray, np.ndarray]:
    """Score a batch into `totals`. Return its kept documents, their scores and their OOV mask."""
    batch = whole.at_least(min_doc_tokens)
    scores = scorer.score(batch)
    oov = batch.encode(scorer.vocabulary) == scorer.vocabulary.unk
    totals.update(
        documents=len(batch) - batch.doc_ids.null_count,
        skipped_documents=len(whole) - len(batch),
        words=len(whole.ids),
        tokens=len(scores),
        oovs=int(oov.sum()),
        known=float(scores[~oov].sum()),
        unknown=float(scores[oov].sum()),
        baseline=float(baseline.score(batch)[~oov].sum()) if baseline else 0.0,
    )
    return batch, scores, oov


def _table(batch: Batch, scores: np.ndarray, oov: np.ndarray) -> pa.Table:
    documents = np.repeat(np.arange(len(batch)), np.diff(batch.starts))
    positions = np.arange(len(scores)) - batch.starts[documents]
    columns = [batch.doc_ids.take(documents), positions, batch.words.take(batch.ids), scores, oov]
    return pa.table(columns, names=["doc_id", *_SCORES])


def _figures(totals: Totals, config: EvaluateConfig, corpus: Corpus, has_baseline: bool) -> Summary:
    if not totals["words"]:
        raise corpus.empty_error()
    if not totals["tokens"]:
        raise UserError(
            f"No document of {corpus.name} has {config.min_doc_tokens} words or more. "
            "Lower --min-doc-tokens."
        )
    if 2 * totals["oovs"] > totals["tokens"]:
        progress.warn(
            "Most tokens are unknown to the model. Is the text tokenised as its training text was?"
        )
    known = totals["tokens"] - totals["oovs"]
    figures: Summary = {
        key: totals[key] for key in ("documents", "skipped_documents", "tokens", "oovs")
    }
    figures["perplexity"] = 10 ** (-totals["known"] / known)
    figures["perplexity_with_oov"] = 10 ** (
        -(totals["known"] + totals["unknown"]) / totals["tokens"]
    )
    if has_baseline:
        figures["baseline_perplexity"] = 10 ** (-totals["baseline"] / known)
    if config.plsa and config.protocol == DOCUMENT:
        progress.say(
            "Under the document protocol the topics have seen the scored words: "
            "this is no true perplexity."
        )
    return figures | {"protocol": config.protocol}
