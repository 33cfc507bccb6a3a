"""Output folders: files are staged first, and a versioned manifest says which of them count.

Object stores cannot rename atomically, so replacing an artifact takes two manifests. The first
points at the staged files while they are copied over the old ones; the second points at the
final names. Whenever a run dies, the manifest names one whole artifact.
"""

import contextlib
import json
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self

from lmspark.runtime import storage
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import OutputConfig, as_json
from lmspark.version import __version__

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
WORK = "_lmspark"  # Spark and pyarrow skip names that start with an underscore
CORPUS = "corpus"
_CLAIMS = "claims.json"


@dataclass(frozen=True)
class Artifact:
    """A finished output folder."""

    uri: str
    manifest: dict[str, Any]

    @property
    def kind(self) -> str:
        return str(self.manifest["kind"])

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.manifest["settings"])

    @property
    def summary(self) -> dict[str, Any]:
        return dict(self.manifest["summary"])

    def has(self, name: str) -> bool:
        return name in self.manifest["files"]

    def file(self, name: str) -> str:
        if not self.has(name):
            raise UserError(f"{self.uri} holds no {name}. Pass the folder that a job wrote.")
        return storage.join(self.uri, self.manifest["files"][name])

    def files(self, prefix: str) -> list[str]:
        return [self.file(name) for name in self.manifest["files"] if name.startswith(prefix)]


def find_artifact(uri: str) -> Artifact | None:
    """The artifact at a URI, or None where lmspark finished nothing."""
    path = storage.join(uri, MANIFEST)
    if storage.is_file(uri) or not storage.is_file(path):
        return None
    raw = storage.read_bytes(path)
    try:
        manifest = json.loads(raw)
    except ValueError:
        if b'"format_version"' in raw or not raw:
            raise UserError(f"{path} is damaged. Restore it, or write the folder anew.") from None
        return None
    if not isinstance(manifest, dict) or not {"format_version", "kind"} <= manifest.keys():
        return None
    version = manifest["format_version"]
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise UserError(
            f"{uri} has format version {version}, and lmspark {__version__} reads versions "
            f"up to {FORMAT_VERSION}. Upgrade lmspark."
        )
    if not isinstance(manifest.get("files"), dict):
        return None
    for name in (*manifest["files"], *manifest["files"].values()):
        if not isinstance(name, str) or ".." in name.split("/"):
            raise UserError(f"{path} names a file outside its folder. Restore the manifest.")
    return Artifact(storage.canonical(uri), manifest)


def open_artifact(uri: str, *kinds: str) -> Artifact:
    """The artifact at a URI, which must be of one of these kinds, if any are named."""
    artifact = find_artifact(uri)
    if artifact is None and not storage.exists(uri):
        raise UserError(f"{uri} does not exist. Check the path.")
    if artifact is None:
        raise UserError(
            f"{uri} has no {MANIFEST} of lmspark, so it is unfinished or is not a job's output. "
            "Pass the folder that a job wrote, or run that job again."
        )
    if kinds and artifact.kind not in kinds:
        raise UserError(
            f"{uri} is of the kind {artifact.kind}. Pass one of the kind {' or '.join(kinds)}."
        )
    return artifact


def claimed_names(uri: str) -> set[str]:
    """The files that a commit in this folder, which has not ended, may write or delete."""
    claims = storage.join(uri, WORK, _CLAIMS)
    return set(json.loads(storage.read_bytes(claims))) if storage.is_file(claims) else set()


def json_bytes(value: Any) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()


class Output:
    """An artifact being written. As a context manager, it removes what a failed run staged."""

    def __init__(self, config: OutputConfig, kind: str, names: Sequence[str] = ()) -> None:
        """`names` are files that the job will write, checked now so that it fails early."""
        self.uri = storage.canonical(config.output)
        self.config, self.kind = config, kind
        self.work = storage.join(self.uri, WORK)
        self.staging = storage.unique(self.work)
        self._files: dict[str, str] = {}
        self._switched = False
        if storage.is_file(self.uri):
            raise UserError(f"--output {config.output} is a file. Name a folder.")
        self.previous = find_artifact(self.uri)
        if self.previous and not config.overwrite:
            raise UserError(
                f"{config.output} already holds a finished output ({self.previous.kind}). "
                "Pass --overwrite to replace it, or name another folder."
            )
        if self.previous and self.previous.kind == CORPUS != kind:
            raise UserError(f"--output {config.output} is a corpus. Name another folder.")
        self._refuse_foreign([*names, *([] if self.previous else [MANIFEST])])

    def __enter__(self) -> Self:
        self._existed = storage.exists(self.uri)
        storage.write_bytes(storage.join(self.staging, "started"), b"")
        if self.previous:  # a commit that was cut short must not lean on files that this run drops
            self._settle(self.previous)
        return self

    def __exit__(self, *failure: object) -> None:
        if self._switched:
            return
        with contextlib.suppress(UserError):  # the store may be what failed
            storage.delete(self.staging)
            storage.delete_if_empty(self.work)
            if not self._existed:
                storage.delete_if_empty(self.uri)

    def stage(self, name: str) -> str:
        """The URI at which to write the file `name`."""
        self._files[name] = storage.join(self.staging, name)
        return self._files[name]

    def adopt(self, name: str, uri: str) -> None:
        """Take a file that is already written under this folder, as `name`."""
        self._files[name] = uri

    def adopt_parts(self, folder: str, uris: Iterable[str]) -> None:
        for number, uri in enumerate(uris):
            self.adopt(f"{folder}/part-{number:05d}.parquet", uri)

    def adopt_nested(
        self, folder: str, files: Mapping[str, str], summary: Mapping[str, Any]
    ) -> None:
        """Take an earlier state of the model, as an artifact of its own inside this one."""
        for name, uri in files.items():
            self.adopt(f"{folder}/{name}", uri)
        manifest = json_bytes(self._manifest(files, fingerprint=None, summary=summary))
        storage.write_bytes(self.stage(f"{folder}/{MANIFEST}"), manifest)

    def _manifest(self, names: Iterable[str], **fields: Any) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "lmspark_version": __version__,
            "kind": self.kind,
            "settings": as_json(self.config),
            "history": [],
            **fields,
            "files": {name: name for name in names},
        }

    def commit(self, fingerprint: str, summary: Mapping[str, Any], **fields: Any) -> None:
        """Make the staged files the artifact. `fields`, such as `history`, join the manifest."""
        manifest = self._manifest(self._files, fingerprint=fingerprint, summary=summary, **fields)
        final = json_bytes(manifest)
        moving = {n: uri for n, uri in self._files.items() if uri != self._final(n)}
        self._refuse_foreign(moving)
        ours = self._ours()
        storage.write_bytes(storage.join(self.work, _CLAIMS), json_bytes(sorted(ours | {*moving})))
        if self.previous:
            self._switched = True
            staged = {name: uri[len(self.uri) + 1 :] for name, uri in self._files.items()}
            self._write_manifest(json_bytes({**manifest, "files": staged}))
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(storage.copy, moving.values(), map(self._final, moving)))
        for name in sorted(ours - self._files.keys()):
            self._delete(name)
        self._write_manifest(final)
        storage.delete(self.work)

    def _settle(self, artifact: Artifact) -> None:
        files = artifact.manifest["files"]
        if moving := [name for name, path in files.items() if name != path]:
            for name in moving:
                storage.copy(artifact.file(name), self._final(name))
            files.update(zip(moving, moving, strict=True))
            self._write_manifest(json_bytes(artifact.manifest))

    def _final(self, name: str) -> str:
        return storage.join(self.uri, name)

    def _write_manifest(self, data: bytes) -> None:
        storage.write_bytes(self._final(MANIFEST), data)

    def _delete(self, name: str) -> None:
        if storage.is_file(self._final(name)):
            storage.delete(self._final(name))
        while "/" in name:
            name = name.rsplit("/", 1)[0]
            storage.delete_if_empty(self._final(name))

    def _ours(self) -> set[str]:
        """The names that lmspark wrote here, in the last artifact or in an interrupted commit."""
        return {
            *claimed_names(self.uri),
            *(self.previous.manifest["files"] if self.previous else []),
        }

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        for name in sorted({*names} - self._ours()):
            if storage.exists(self._final(name)):
                raise UserError(
                    f"{self._final(name)} is in the way, and lmspark did not write it. "
                    "Move it, or name another --output."
                )
