import itertools
import json
from pathlib import Path

import pytest
from helpers import manifest, snapshot

from lmspark import UserError
from lmspark.runtime import storage
from lmspark.runtime.artifact import Output, open_artifact
from lmspark.runtime.settings import OutputConfig

OLD = {"a": b"old a", "parts/0": b"old 0", "parts/1": b"old 1"}
NEW = {"a": b"new a", "parts/0": b"new 0", "b": b"new b"}


def write(folder, files):
    with Output(OutputConfig(output=folder, overwrite=True), "test") as output:
        for name, data in files.items():
            storage.write_bytes(output.stage(name), data)
        output.commit("fingerprint", {})


def read(folder):
    artifact = open_artifact(str(folder))
    return {name: Path(artifact.file(name)).read_bytes() for name in artifact.manifest["files"]}


def test_a_store_that_fails_at_any_step_leaves_one_whole_artifact(tmp_path, monkeypatch):
    seen = []
    for step in itertools.count():
        folder, calls = tmp_path / str(step), itertools.count()
        write(folder, OLD)
        (folder / "parts/mine.txt").write_bytes(b"mine")

        def failing(real, step=step, calls=calls):
            def call(*arguments):
                if next(calls) >= step:
                    raise UserError("the store is gone")
                return real(*arguments)

            return call

        with monkeypatch.context() as patch:
            for name in ("write_bytes", "copy", "delete"):
                patch.setattr(storage, name, failing(getattr(storage, name)))
            try:
                write(folder, NEW)
                break
            except UserError:
                seen.append(read(folder))
        with Output(OutputConfig(output=folder, overwrite=True), "test"):
            assert all(name == path for name, path in manifest(folder)["files"].items())
        assert read(folder) == seen[-1]
        write(folder, NEW)
        assert snapshot(folder).keys() == {*NEW, "manifest.json", "parts/mine.txt"}
    assert OLD in seen and NEW in seen
    assert all(one in (OLD, NEW) for one in seen)


@pytest.mark.parametrize("name", ["a", "manifest.json"])
def test_a_file_of_the_user_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_bytes(b"{}")
    with pytest.raises(UserError, match="lmspark did not write it"):
        write(tmp_path, NEW)
    assert snapshot(tmp_path) == {name: b"{}"}


def test_a_newer_format_is_refused_by_name(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "manifest.json").write_text(json.dumps(manifest(tmp_path) | {"format_version": 99}))
    with pytest.raises(UserError, match="format version 99"):
        read(tmp_path)


def test_file_uris_are_paths(tmp_path):
    write((tmp_path / "a b").as_uri(), OLD)
    assert read(tmp_path / "a b") == OLD
