"""ingest: the Spark driver. A quick pass checks and counts every record before any is tokenised."""

import dataclasses
import functools
import itertools
from collections import Counter

from lmspark.corpus.ingest.articles import UNDATED, Dropped, RawFile, read_articles
from lmspark.corpus.ingest.config import IngestConfig
from lmspark.corpus.ingest.dates import year_in_path
from lmspark.corpus.ingest.duplicates import without_duplicates
from lmspark.corpus.ingest.formats import FORMATS, format_of
from lmspark.corpus.ingest.parts import Part, write_parts
from lmspark.corpus.ingest.tokenisers import check_language, guess_language
from lmspark.corpus.plan import partition_count, plan
from lmspark.corpus.shards import Shard, stamp_of, visible_files
from lmspark.corpus.source import fingerprint_of
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import CORPUS, WORK, Artifact, Output, find_artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.lease import Lease
from lmspark.runtime.session import spark_context
from lmspark.runtime.settings import as_json

_TASK_CHARACTERS = 32 << 20
_TASKS_A_FILE = 16  # each reads past the records before its own
_FILES_TRIED_FIRST = 20
_TOKENISING = ("language", "keep-case", "drop-punctuation")  # one corpus has one way


@job
def ingest(config: IngestConfig) -> Summary:
    """Tokenise raw files into a corpus, or add them to one."""
    files = _raw_files(config)
    with Lease(config.output) as lease:
        old = _existing_corpus(config)
        known = set(old.manifest["sources"]) if old else set()
        new = list({file.key: file for file in files if file.key not in known}.values())
        summary: Summary = {
            "files": len(new),
            "skipped_files": len(files) - len(new),
            "documents": 0,
            "dropped": {},
        }
        if old and not new and not storage.exists(storage.join(old.uri, WORK)):
            progress.say("These files are in the corpus already.")
            return summary
        config = _with_language(config, new, old)
        with Output(dataclasses.replace(config, overwrite=True), CORPUS) as output:
            kept = _kept_parts(old)
            parts, dropped = (
                _tokenised(config, new, list(kept.values()), output.staging)
                if new
                else ([], Counter())
            )
            if not parts and not kept:
                raise UserError(
                    f"{', '.join(config.input)} is empty: it gave no document (dropped: "
                    f"{dict(dropped)}). Check --text-field and --date-field."
                )
            numbered = enumerate(parts, _next_number(output.previous))
            named = kept | {
                f"year={part.year}/ingested-{n:06d}.parquet": part for n, part in numbered
            }
            for name, part in named.items():
                output.adopt(name, part.uri)
            summary |= _figures(config, parts, dropped, list(named.values()))
            sources = sorted(known | {file.key for file in new})
            lease.confirm()
            sizes = {name: [part.year, part.documents] for name, part in named.items()}
            output.commit(fingerprint_of(sources), summary, sources=sources, parts=sizes)
    return summary


def _next_number(previous: Artifact | None) -> int:
    """New parts never take an old one's name, so a reader of the old corpus sees no mixture."""
    names = previous.manifest["files"] if previous and previous.kind == CORPUS else ()
    numbers = (int(name.removesuffix(".parquet").rpartition("-")[2]) for name in names)
    return max(numbers, default=-1) + 1


def _raw_files(config: IngestConfig) -> list[RawFile]:
    files, output = [], storage.canonical(config.output)
    fields = [config.text_field, config.id_field, config.date_field]
    for root in map(storage.canonical, config.input):
        if f"{root}/".startswith(f"{output}/"):
            raise UserError(
                f"--input {root} lies in --output, where jobs would read it as text. "
                "Name another --output."
            )
        found, is_file = visible_files(root), storage.is_file(root)
        uris = {name: root if is_file else storage.join(root, name) for name in found}
        uris = {name: uri for name, uri in uris.items() if not uri.startswith(f"{output}/")}
        usable = {name: uri for name, uri in uris.items() if format_of(name)}
        if not usable:
            raise UserError(
                f"{root} has no file that ingest reads. "
                f"Name it .{', .'.join(FORMATS)}, with or without .gz."
            )
        if others := sorted(uris.keys() - usable.keys()):
            progress.warn(
                f"Skipping {len(others)} files of other kinds in {root}, such as {others[0]}."
            )
        for name, uri in usable.items():
            year = config.year or year_in_path("/".join(uri.split("/")[-2 - name.count("/") :]))
            key = fingerprint_of(name, stamp_of(uri, found[name]), [*fields, year])
            files.append(RawFile(uri, key, year))
    return files


def _existing_corpus(config: IngestConfig) -> Artifact | None:
    old = None if config.overwrite else find_artifact(config.output)
    if old is None:
        return None
    if old.kind != CORPUS:
        raise UserError(
            f"{config.output} is of the kind {old.kind}, not a corpus. Name another --output."
        )
    for key in _TOKENISING:
        before, now = old.settings[key], as_json(config)[key]
        if now and now != before:
            raise UserError(
                f"{config.output} was ingested with --{key} {before}, not {now}. "
                f"Drop --{key}, or name another --output."
            )
    return old


def _with_language(
    config: IngestConfig, files: list[RawFile], old: Artifact | None
) -> IngestConfig:
    """Settle how to tokenise. The first records also show most mistakes before Spark starts."""
    heads = (
        itertools.islice(read_articles(file, config, Dropped()), 200)
        for file in files[:_FILES_TRIED_FIRST]
    )
    guess = guess_language("".join(article.text[:2000] for head in heads for article in head))
    if old:
        same = {key.replace("-", "_"): old.settings[key] for key in _TOKENISING}
        config = dataclasses.replace(config, **same)
    elif config.language is None:
        progress.say(f"Tokenising as --language {guess}.")
        config = dataclasses.replace(config, language=guess)
    check_language(str(config.language))
    return config


def _kept_parts(old: Artifact | None) -> dict[str, Part]:
    if old is None:
        return {}
    parts = {name: Part(old.file(name), *size) for name, size in old.manifest["parts"].items()}
    return {
        name: part for name, part in parts.items() if storage.is_file(part.uri)
    }  # a year may be deleted


def _survey(config: IngestConfig, file: RawFile) -> tuple[int, int, Dropped]:
    dropped, articles, characters = Dropped(), 0, 0
    for article in read_articles(file, config, dropped):
        articles, characters = articles + 1, characters + len(article.text)
    return articles, characters, dropped


def _tokenised(
    config: IngestConfig, files: list[RawFile], old: list[Part], folder: str
) -> tuple[list[Part], Counter[str]]:
    context = spark_context(config.master)
    cores = context.defaultParallelism
    surveys = (
        context.parallelize(files, min(len(files), 8 * cores))
        .map(functools.partial(_survey, config))
        .collect()
    )
    dropped = sum((one.counts for _, _, one in surveys), Counter[str]())
    for message in [message for _, _, one in surveys for message in one.broken][:10]:
        progress.warn(f"Skipping {message}")
    if empty := [file.uri for file, one in zip(files, surveys, strict=True) if not one[0]]:
        progress.warn(f"{len(empty)} files hold no article, such as {empty[0]}.")
    progress.say(f"Tokenising {sum(one[0] for one in surveys):,} articles.")
    # A file is planned as one row group, whose rows are its articles.
    shards = [
        Shard(file.uri, str(n), "", None, size, groups=((rows, size),))
        for n, (file, (rows, size, _)) in enumerate(zip(files, surveys, strict=True))
    ]
    tasks = partition_count(sum(shard.size for shard in shards), cores, _TASK_CHARACTERS)
    tasks = config.partitions or min(tasks, _TASKS_A_FILE * len(files))
    spans = [
        [(files[int(shard.name)], start, stop) for shard, start, stop in some]
        for some in plan(shards, tasks, True)
    ]
    write = functools.partial(write_parts, config, str(config.language), folder)
    results = context.parallelize(spans, tasks).flatMap(write).collect()
    written = [part for some, _ in results for part in some]
    years = {part.year for part in written}
    parts = without_duplicates(context, [part for part in old if part.year in years], written)
    repeats = Counter(
        duplicate=sum(part.documents for part in written) - sum(part.documents for part in parts)
    )
    return parts, sum((counts for _, counts in results), dropped + repeats)


def _figures(
    config: IngestConfig, parts: list[Part], dropped: Counter[str], everything: list[Part]
) -> Summary:
    years: Counter[str] = Counter()
    for part in sorted(parts, key=lambda part: part.year):
        years[str(part.year)] += part.documents
    if undated := years[str(UNDATED)]:
        progress.warn(
            f"{undated:,} documents have no date field, and go to year={UNDATED}. "
            "Pass --year or --date-field."
        )
    return {
        "language": config.language,
        "documents": years.total(),
        "years": dict(years),
        "dropped": dict(dropped),
        "corpus_documents": sum(part.documents for part in everything),
    }
