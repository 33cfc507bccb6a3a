"""Finding a corpus's files, and learning from their footers what is in them."""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from lmspark.corpus import columns
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import CORPUS, MANIFEST, claimed_names, find_artifact
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.tables import open_parquet
from lmspark.runtime.textfile import can_split

_PARQUET = (".parquet", ".parq", ".pq")
_TEXT = (".txt", ".txt.gz")
_RAW = (".jsonl", ".json", ".ndjson", ".csv", ".tsv")
_SMALL_FILE, _TAIL_BYTES = 2 << 20, 1 << 16


@dataclass(frozen=True)
class Shard:
    uri: str
    name: str  # relative to the input
    stamp: str  # changes when the file does
    year: int | None
    size: int  # bytes of text, roughly
    schema: pa.Schema | None = None  # None for a text file
    groups: tuple[tuple[int, int], ...] = ()  # each row group's rows and bytes of text
    can_split: bool = True


def parse_years(text: str | None) -> frozenset[int] | None:
    if text is None:
        return None
    years: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–]\s*(\d{1,4})\s*)?", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise UserError(f"--years {quoted(text)} is not a range. Write 2005 or 2005-2009.")
        years.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return frozenset(years)


def year_of(path: str) -> int | None:
    found = re.findall(r"(?:^|/)year=(\d+)(?=/)", path)
    return int(found[-1]) if found else None


def visible_files(root: str) -> dict[str, Any]:
    """The files at or under a URI by relative name, less hidden ones and lmspark's own models."""
    found = storage.info(root)
    if found.is_file:
        return {found.base_name: found}
    if not storage.exists(root):
        raise UserError(f"{root} does not exist. Check the path.")
    files = storage.list_files(root)
    nested = [name.removesuffix(MANIFEST) for name in files if name.endswith(f"/{MANIFEST}")]
    artifacts = {folder: find_artifact(storage.join(root, folder)) for folder in nested}
    skipped = tuple(folder for folder, one in artifacts.items() if one and one.kind != CORPUS)
    return {
        name: one
        for name, one in files.items()
        if not name.startswith(skipped) and not re.search(r"(^|/)[._]", name)
    }


def find_shards(root: str, column: str, years: frozenset[int] | None) -> list[Shard]:
    root = storage.canonical(root)
    files = visible_files(root)
    if storage.is_file(root):
        uris = dict.fromkeys(files, root)
    else:
        uris = _corpus_uris(root, files)
        files = {name: files.get(name) or storage.info(uri) for name, uri in uris.items()}
    chosen = [name for name, uri in uris.items() if not years or year_of(uri) in (None, *years)]
    with ThreadPoolExecutor(16) as pool:
        shards = list(pool.map(lambda n: _survey(uris[n], n, files[n], column), chosen))
    for shard in shards:
        if years and shard.year is None and not columns.has_years(shard.schema):
            raise UserError(
                f"{shard.uri} is in no year=NNNN folder and has no integer year column, so --years "
                "cannot select it. Move it into one, or drop --years."
            )
    return shards


def _corpus_uris(root: str, files: dict[str, Any]) -> dict[str, str]:
    artifact = find_artifact(root)
    if artifact and artifact.kind != CORPUS:
        raise UserError(f"{root} is of the kind {artifact.kind}, not a corpus. Pass a corpus.")
    # An ingest that is under way, or was killed, may have put only some of its files in place.
    unsettled = claimed_names(root)
    if not artifact and unsettled:
        raise UserError(f"{root} is the output of a job that has not finished. Run it again.")
    listed = {name: artifact.file(name) for name in artifact.manifest["files"]} if artifact else {}
    listed = {
        name: uri for name, uri in listed.items() if name in files or name in unsettled
    }  # a year may be deleted
    others = {
        name: one for name, one in files.items() if name not in unsettled and name not in listed
    }
    found = {name: storage.join(root, name) for name in _corpus_names(root, others, bool(listed))}
    return dict(sorted((listed | found).items()))


def _corpus_names(root: str, files: dict[str, Any], has_more: bool) -> list[str]:
    bare = [name for name in files if "." not in name.rsplit("/", 1)[-1]]
    parquet = [name for name in files if name.lower().endswith(_PARQUET)]
    parquet += [name for name in bare if _is_parquet(storage.join(root, name))]
    texts = [name for name in files if name.lower().endswith(_TEXT)]
    if notes := [
        n
        for n in texts
        if (parquet or has_more) and re.search(r"(?i)read_?me|licen[cs]e|notice", n)
    ]:
        progress.warn(f"Not reading {', '.join(notes[:3])} in {root} as text of the corpus.")
    if not (parquet or texts or has_more):
        raw = any(name.lower().removesuffix(".gz").endswith(_RAW) for name in files)
        fix = "Run `lmspark ingest` on its raw files first." if raw else "Check the path."
        raise UserError(f"{root} is empty: it holds no .parquet, .txt or .txt.gz file. {fix}")
    return sorted({*parquet, *texts} - {*notes})


def _is_parquet(uri: str) -> bool:
    return uri.lower().endswith(_PARQUET) or storage.read_bytes(uri, 4) == b"PAR1"


def stamp_of(uri: str, found: Any) -> str:
    """A digest of a small file's bytes; of a large one's size, time and last bytes."""
    is_small = found.size <= _SMALL_FILE
    size = found.size if is_small else _TAIL_BYTES
    with storage.open_input(uri) as file:
        tail = file.read_at(size, found.size - size) if size else b""
    about = "" if is_small else f"{found.size} {found.mtime_ns} "
    return hashlib.sha256(about.encode() + tail).hexdigest()[:24]


def _survey(uri: str, name: str, found: Any, column: str) -> Shard:
    stamp, year = stamp_of(uri, found), year_of(uri)
    if not _is_parquet(uri):
        if uri.lower().removesuffix(".gz").endswith(_RAW):
            raise UserError(f"{uri} is not a tokenised corpus. Run `lmspark ingest` on it first.")
        size = found.size * (4 if uri.endswith(".gz") else 1)
        return Shard(uri, name, stamp, year, size, can_split=can_split(uri))
    with open_parquet(uri) as file:
        schema = file.schema_arrow
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
        sizes = tuple((group.num_rows, _text_bytes(group, column)) for group in groups)
    columns.check_schema(uri, schema, column)
    return Shard(uri, name, stamp, year, sum(size for _, size in sizes), schema, sizes)


def _text_bytes(group: Any, column: str) -> int:
    chunks = (group.column(number) for number in range(group.num_columns))
    ours = (one for one in chunks if f"{one.path_in_schema}.".startswith(f"{column}."))
    # A dictionary-encoded list of words takes less room than its text.
    return sum(max(one.total_uncompressed_size, 5 * one.num_values) for one in ours)
