"""What an EM run stores so that the same command can finish it."""

import io
import json
from typing import Any

import numpy as np

from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import FORMAT_VERSION, Output, json_bytes
from lmspark.runtime.errors import UserError
from lmspark.runtime.scratch import Arrays
from lmspark.runtime.settings import as_json


class Checkpoint:
    """The newest checkpoint of an output folder. It is refused if another command made it."""

    def __init__(self, output: Output, fingerprint: str) -> None:
        self.folder = storage.join(output.work, "checkpoint")
        self._uri = storage.join(self.folder, "checkpoint.json")
        self._identity = {
            "format_version": FORMAT_VERSION,
            "kind": output.kind,
            "fingerprint": fingerprint,
            "settings": as_json(output.config, only_result=True),
        }
        self.stored: dict[str, Any] | None = None
        if storage.is_file(self._uri):
            self._open(output)

    @property
    def partitions(self) -> int | None:
        """The number of partitions that a resumed run must keep, since its states follow them."""
        return self.stored["partitions"] if self.stored and self.stored["states"] else None

    def _open(self, output: Output) -> None:
        try:
            stored = json.loads(storage.read_bytes(self._uri))
            difference = self._difference(stored)
        except (ValueError, KeyError):
            difference = "it is damaged"
        if difference is None:
            self.stored = stored
        elif output.config.overwrite:
            progress.warn(f"Dropping the checkpoint in {output.uri}: {difference}.")
            storage.delete(self.folder)
        else:
            raise UserError(
                f"{output.config.output} holds the checkpoint of a different run: {difference}. "
                "Repeat that run's command to resume it, or pass --overwrite to start again."
            )

    def _difference(self, stored: dict[str, Any]) -> str | None:
        if stored["format_version"] > FORMAT_VERSION:
            return f"it has the newer format version {stored['format_version']}"
        if stored["kind"] != self._identity["kind"]:
            return f"it trains a model of the kind {stored['kind']}"
        settings: Any = self._identity["settings"]
        for key, value in stored["settings"].items():
            if settings.get(key) != value:
                return f"--{key} was {value} and is now {settings.get(key)}"
        if stored["fingerprint"] != self._identity["fingerprint"]:
            return "the input files have changed"
        return None

    def save(self, folder: str, fields: dict[str, Any]) -> None:
        """Switch to the files in `folder`, and drop those of the checkpoint before."""
        before = self.stored
        self.stored = {**self._identity, **fields, "folder": self.relative(folder)}
        storage.write_bytes(self._uri, json_bytes(self.stored))
        if before:
            storage.delete(self.absolute(before["folder"]))

    # Stored names are relative, so that a folder may move between the two halves of a run.
    def relative(self, uri: str) -> str:
        return uri.removeprefix(self.folder + "/")

    def absolute(self, name: str) -> str:
        return storage.join(self.folder, name)


def write_arrays(uri: str, arrays: Arrays) -> str:
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays)
    with storage.open_output(uri) as stream:
        stream.write(packed.getbuffer())
    return uri


def read_arrays(uri: str) -> Arrays:
    with np.load(io.BytesIO(storage.read_bytes(uri)), allow_pickle=False) as packed:
        return dict(packed)
