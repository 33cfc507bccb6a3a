"""One version: what it is made from, its name, and the jobs that build it."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from lmspark.catalogue import JOBS
from lmspark.corpus.shards import stamp_of
from lmspark.corpus.source import Corpus, fingerprint_of
from lmspark.pipeline import shard_counts
from lmspark.pipeline.config import RetrainConfig
from lmspark.plsa.documents import AllTooShort
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import find_artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary
from lmspark.runtime.settings import Config, as_json
from lmspark.runtime.toml import read_tables
from lmspark.runtime.versions import VERSIONS

NGRAM, PLSA, TRIAL = "ngram", "plsa", "trial"
_JOB_OF = {
    NGRAM: "train-ngram",
    PLSA: "train-plsa",
    "hmm": "train-hmm",
    "collocations": "add-collocations",
}
_FILE_SETTINGS = ("vocab", "function_words", "list", "lexicon")
# From topics that are already trained, the default schedule needs fewer iterations at each β.
_WARM_START = {"iterations": 40, "stage_iterations": 8}


class Version:
    """Its name follows from the corpus and the settings, so a later run finds unfinished work."""

    def __init__(self, config: RetrainConfig) -> None:
        self._config, self.root = config, storage.canonical(config.output)
        tables = (
            read_tables(config.config, {name: one.config for name, one in JOBS.items()})
            if config.config
            else {}
        )
        self._tables = {
            model: tables.get(name, {})
            for model, name in _JOB_OF.items()
            if name in tables or model in (NGRAM, PLSA)
        }
        self._years = _years_in_window(config)
        self.is_narrowed = self._years is not None
        self.corpus = Corpus.of(dataclasses.replace(config, years=self._years))
        self.uri = self.root  # settings are checked, and compared, before the name is known
        settings = {model: self._settings(model) for model in self._tables}
        self.fingerprint = fingerprint_of(
            self.corpus.fingerprint,
            {model: _identity(one, self._tables[model]) for model, one in settings.items()},
        )
        newest = max(shard.year or 0 for shard in self.corpus.shards)
        self.name = f"{newest}-{self.fingerprint[:10]}" if newest else self.fingerprint[:10]
        self.uri, self._order = storage.join(self.root, VERSIONS, self.name), settings[NGRAM].order
        self.count_folders = shard_counts.folders_of(self.root, self.corpus, self._order)

    def folder(self, model: str) -> str:
        return storage.join(self.uri, model)

    def _settings(self, model: str, folder: str | None = None, **changes: Any) -> Any:
        config, table = self._config, self._tables[model]
        ours = {
            "input": config.input,
            "years": self._years,
            "text_column": config.text_column,
            "master": config.master,
        }
        if table.get("method") == "decay":
            ours["lm"] = self.folder(NGRAM)
        values = {"seed": config.seed, "partitions": config.partitions, **table, **ours, **changes}
        return JOBS[_JOB_OF[model]].config(
            **values | {"output": self.folder(folder or model), "overwrite": True}
        )

    def _stage(self, model: str, run: Callable[[], Summary]) -> Summary:
        if done := find_artifact(self.folder(model)):
            return done.summary
        progress.say(f"Building {self.name}/{model}.")
        return run()

    def _run(self, model: str, **changes: Any) -> Summary:
        return JOBS[_JOB_OF[model]].function(self._settings(model, **changes))

    def build(self, published: str | None) -> Summary:
        """Build what is missing, and return each model's summary."""
        counted = shard_counts.count_new(self.root, self.corpus, self._order, self._config.master)
        held_out = [storage.join(folder, shard_counts.HELD_OUT) for folder in self.count_folders]
        runs: dict[str, Callable[[], Summary]] = {
            model: functools.partial(self._run, model) for model in self._tables
        }
        runs[NGRAM] = functools.partial(
            self._run, NGRAM, input=[*self.count_folders, *held_out], years=None
        )
        runs[PLSA] = functools.partial(self._train_topics, published)
        models = {model: self._stage(model, run) for model, run in runs.items()}
        return {"shards": len(self.count_folders), "counted_shards": counted, "models": models}

    def build_trial(self) -> bool:
        """The n-gram model without the held-out sentences. False if that leaves no text."""
        if not any(one and one.summary["tokens"] for one in map(find_artifact, self.count_folders)):
            return False
        self._stage(
            TRIAL,
            functools.partial(
                self._run, NGRAM, folder=TRIAL, input=self.count_folders, years=None, reverse=False
            ),
        )
        return True

    def _train_topics(self, published: str | None) -> Summary:
        table, changes = self._tables[PLSA], {}
        earlier = find_artifact(storage.join(published, PLSA)) if published else None
        now = as_json(self._settings(PLSA))
        if earlier and all(
            earlier.settings[key] == now[key]
            for key in ("topics", "split-vocabulary", "function-topics")
        ):
            is_default = not table.keys() & {"schedule", *_WARM_START}
            changes = {"init": earlier.uri, **(_WARM_START if is_default else {})}
        try:
            return self._run(PLSA, **changes)
        except AllTooShort as error:
            if "min_doc_tokens" in table:
                raise
            progress.warn(
                f"{str(error).partition(': ')[0]}, so the topics are trained on all of them."
            )
            return self._run(PLSA, **changes, min_doc_tokens=1)


def _identity(settings: Config, table: dict[str, Any]) -> Any:
    """The settings that the user chose, and the state of the files that they name."""
    uris = [table[name] for name in _FILE_SETTINGS if name in table]
    for uri in uris:
        storage.require_file(uri)
    dev = Corpus.dev(settings) if "dev" in table else None
    chosen = {
        key: value
        for key, value in as_json(settings, only_result=True).items()
        if key.replace("-", "_") in (*table, "seed")
    }
    chosen.pop("input", None)
    return (
        sorted(chosen.items()),
        [stamp_of(uri, storage.info(uri)) for uri in uris],
        dev and dev.fingerprint,
    )


def _years_in_window(config: RetrainConfig) -> str | None:
    if config.window is None:
        return config.years
    shards = Corpus.of(config).shards
    if undated := [shard.uri for shard in shards if shard.year is None]:
        raise UserError(
            f"--window needs year=NNNN folders, and {undated[0]} is in none. Move it into one."
        )
    years = sorted({shard.year or 0 for shard in shards})
    return ",".join(str(year) for year in years if year > years[-1] - config.window)
