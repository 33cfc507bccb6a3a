"""report: models in, one HTML page out. It starts no JVM."""

from collections.abc import Iterator
from typing import Any

import jinja2

from lmspark.reporting import sections
from lmspark.reporting.config import ReportConfig
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Artifact, find_artifact, open_artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.versions import VERSIONS, latest
from lmspark.version import __version__

_MARK = b'<meta name="generator" content="lmspark'
_KINDS = {
    "plsa": ("Topics", sections.of_plsa),
    "hmm": ("HMM", sections.of_hmm),
    "ngram": ("N-gram model", sections.of_ngrams),
    "ngram-counts": ("N-gram counts", sections.of_ngrams),
}
_FACTS = (
    "documents tokens words order smoothing method topics function_topics states live_arcs "
    "iterations stopped "
    "beta perplexity dev_perplexity many_to_one v_measure embedded triggers"
).split()
_LONGEST_WORD = 60


@job
def report(config: ReportConfig) -> Summary:
    """Write the page."""
    _check_output(config)
    found = [section for uri in config.model for section in _sections(storage.canonical(uri))]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lmspark.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(word=_word, number=_number)
    page = (
        environment.get_template("page.html.j2")
        .render(sections=found, version=__version__)
        .encode()
    )
    storage.write_bytes(config.output, page)
    progress.say(f"Wrote {storage.canonical(config.output)}")
    return {"models": len(found), "bytes": len(page)}


def _check_output(config: ReportConfig) -> None:
    if not storage.exists(config.output):
        return
    if not storage.is_file(config.output):
        raise UserError(f"--output {config.output} is a folder. Name a file, such as report.html.")
    start = storage.read_bytes(config.output, 1024)
    if start and _MARK not in start:
        raise UserError(
            f"--output {config.output} is in the way, and lmspark did not write it. "
            "Name another file."
        )
    if start and not config.overwrite:
        raise UserError(f"{config.output} already holds a report. Pass --overwrite to replace it.")


def _sections(uri: str) -> Iterator[sections.Section]:
    name = uri.rsplit("/", 1)[-1]
    if storage.is_file(uri):
        yield {"title": "N-gram model", "name": name, "facts": {}, **sections.of_arpa(uri)}
        return
    if version := latest(uri):
        uri = storage.join(uri, VERSIONS, version)
    artifact = open_artifact(uri, *_KINDS, "version")
    models: list[Artifact | None] = [artifact]
    if artifact.kind == "version":
        models = [find_artifact(storage.join(uri, model)) for model in artifact.summary["models"]]
    for model in filter(None, models):
        title, describe = _KINDS[model.kind]
        facts = {
            key.replace("_", " "): model.summary[key] for key in _FACTS if key in model.summary
        }
        yield {
            "title": title,
            "name": model.uri.rsplit("/", 1)[-1],
            "facts": facts,
            **describe(model),
        }


def _word(word: str) -> str:
    return progress.printable(word[:_LONGEST_WORD] + "…" * (len(word) > _LONGEST_WORD))


def _number(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)
