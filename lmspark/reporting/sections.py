"""What the page shows of each kind of model, as plain values for the templates."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.collocation.candidates import EMBEDDED, TRIGGER
from lmspark.collocation.expressions import TABLE_FILE
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.hmm.model import ARCS_FILE, STATES_FILE, VOCABULARY_FILE, Counts
from lmspark.hmm.states import likely_arcs
from lmspark.ngram.arpa_text import ArpaText
from lmspark.plsa.estep import MIXTURE_COLUMNS
from lmspark.plsa.model import Topics, read_model
from lmspark.reporting import charts
from lmspark.runtime.artifact import Artifact
from lmspark.runtime.tables import as_matrix, open_parquet, read_table

Section = dict[str, Any]
_TOPIC_WORDS, _MOST_TOPICS, _MOST_STATES, _TOP_EXPRESSIONS = 12, 1000, 512, 10
_SPARK_HEIGHT, _MOST_BARS = 20, 60


def of_plsa(artifact: Artifact) -> Section:
    history = artifact.manifest["history"]
    classes = [
        _topic_class(artifact, topics, column)
        for topics, column in zip(read_model(artifact.uri), MIXTURE_COLUMNS, strict=False)
    ]
    return {
        "template": "plsa",
        "classes": classes,
        "curve": charts.training(history, "beta", "β") if history else None,
    }


def _topic_class(artifact: Artifact, topics: Topics, column: str) -> Section:
    sums = _mixtures_by_year(artifact, column, topics.size)
    total = sum(sums.values(), np.zeros(topics.size))
    years = sorted(year for year in sums if year)
    groups = np.array_split(years, min(len(years), _MOST_BARS)) if years else []
    by_year = np.array([sum(sums[year] for year in group) for group in groups]).reshape(
        -1, topics.size
    )
    by_year /= by_year.sum(axis=1, keepdims=True)
    dif, ratio = (topics.top_words(measure, _TOPIC_WORDS) for measure in ("dif", "ratio"))
    cards = [
        {
            "number": number,
            "share": total[number] / total.sum() if sums else None,
            "dif": dif[number],
            "ratio": ratio[number],
            "bars": _bars(by_year[:, number]) if len(years) > 1 else None,
            "peak": (int(groups[by_year[:, number].argmax()][0]), by_year[:, number].max())
            if years
            else None,
        }
        for number in np.argsort(-total, kind="stable")[:_MOST_TOPICS].tolist()
    ]
    return {
        "name": topics.word_class,
        "size": topics.size,
        "words": len(topics.words),
        "years": years,
        "width": len(groups),
        "topics": cards,
    }


def _mixtures_by_year(artifact: Artifact, column: str, topics: int) -> dict[int, np.ndarray]:
    """Σ_d P(z | d) for each year; 0 stands for none."""
    sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(topics))
    for uri in artifact.files("documents/"):
        with open_parquet(uri) as file:
            for rows in file.iter_batches(4096, columns=["year", column]):
                years = rows["year"].fill_null(0).to_numpy()
                mixtures = as_matrix(pa.chunked_array([rows[column]]))
                for year in np.unique(years).tolist():
                    sums[year] += mixtures[years == year].sum(axis=0)
    return sums


def _bars(shares: np.ndarray) -> str:
    """An SVG path: far smaller than a chart, of which a page could not hold one a topic."""
    heights = _SPARK_HEIGHT * shares / max(shares.max(), 1e-12)
    return "".join(
        f"M{at}.1 {_SPARK_HEIGHT}v-{height:.1f}h.8V{_SPARK_HEIGHT}z"
        for at, height in enumerate(heights)
    )


def of_hmm(artifact: Artifact) -> Section:
    states = read_table(artifact.file(STATES_FILE))
    arcs = read_table(artifact.file(ARCS_FILE))
    vocabulary = Vocabulary(read_table(artifact.file(VOCABULARY_FILE))["word"])
    likely = likely_arcs(
        vocabulary, Counts(*(arcs[name].to_numpy() for name in Counts._fields)), len(states)
    )
    history, sizes = artifact.manifest["history"], artifact.manifest.get("sizes", [])
    return {
        "template": "hmm",
        "curve": charts.training(history, "states", "states") if history else None,
        "growth": charts.live_arcs(sizes, len(vocabulary) - 1) if len(sizes) > 1 else None,
        "grammar": charts.grammar(likely, states["share"].to_numpy()),
        "arcs": sorted(likely, key=lambda arc: (arc.source, -arc.p)),
        "states": states.sort_by([("share", "descending")]).slice(0, _MOST_STATES).to_pylist(),
        "has_tags": "top_tags" in states.column_names,
    }


def of_arpa(uri: str) -> Section:
    return _of_sizes(ArpaText(uri).counts, {})


def of_ngrams(artifact: Artifact) -> Section:
    section = _of_sizes(artifact.summary.get("ngrams", []), artifact.summary)
    if artifact.has(TABLE_FILE):
        histogram = artifact.manifest.get("histogram")
        section["collocations"] = _collocations(read_table(artifact.file(TABLE_FILE)))
        section["histogram"] = charts.bigram_histogram(histogram) if histogram else None
    return section


def _of_sizes(sizes: list[int], summary: dict[str, Any]) -> Section:
    keys = (("discounts", "Discounts"), ("map_betas", "β"), ("scales", "Scale"))
    label, weights = next(
        ((label, summary[key]) for key, label in keys if key in summary), (None, [])
    )
    rows = [
        {"order": n + 1, "size": size, "weights": np.ravel(weights[n : n + 1]).tolist()}
        for n, size in enumerate(sizes)
    ]
    return {
        "template": "ngram",
        "orders": rows,
        "weights": label,
        "chart": charts.ngram_counts(sizes),
        "collocations": None,
    }


def _collocations(table: pa.Table) -> Section:
    used = table.filter(pc.equal(table["status"], EMBEDDED))
    used = used.append_column("gain", pc.divide(used["probability"], used["plain_probability"]))
    rankings = {
        "Likeliest": (used, "probability"),
        "Largest λ": (used, "lambda"),
        "Most raised over the plain model": (used, "gain"),
        "Strongest triggers": (table.filter(pc.equal(table["status"], TRIGGER)), "ratio"),
    }
    tops = {
        title: rows.filter(pc.is_valid(rows[key]))
        .sort_by([(key, "descending")])
        .slice(0, _TOP_EXPRESSIONS)
        .to_pylist()
        for title, (rows, key) in rankings.items()
    }
    statuses = sorted(table["status"].value_counts().to_pylist(), key=lambda one: -one["counts"])
    return {"statuses": statuses, "tables": {title: rows for title, rows in tops.items() if rows}}
