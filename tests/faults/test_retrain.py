"""Whatever happens to a run, LATEST names a whole version, and the next run finishes the work."""

import re
import resource
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from faults.processes import descendants, kill_all, run_and_act
from helpers import (
    assert_same_topics,
    run_job,
    shell,
    snapshot,
    summary_of,
    write_corpus,
    zipf_texts,
)

import lmspark
from lmspark.runtime import storage

CONFIG = (
    "[train-plsa]\ntopics = 2\niterations = 8\ncheckpoint-every = 2\nmin-doc-tokens = "
    "1\n[train-hmm]\nstates = 1\n"
)


def settings(root):
    return {"input": root / "corpus", "output": root / "models", "config": root / "retrain.toml"}


def command(root):
    return [
        "lmspark",
        "retrain",
        *(word for name, value in settings(root).items() for word in (f"--{name}", value)),
    ]


def published(root):
    folder = root / "models/versions" / (root / "models/LATEST").read_text().strip()
    assert (folder / "manifest.json").exists()
    assert all(lmspark.load(folder / model).score("w1") < 0 for model in ("ngram", "plsa", "hmm"))
    return folder


@pytest.fixture(scope="module")
def states(context, tmp_path_factory):
    """A store with one version and a new year waiting, and what a calm run then publishes."""
    waiting = tmp_path_factory.mktemp("waiting")
    (waiting / "retrain.toml").write_text(CONFIG)
    write_corpus(waiting / "corpus/year=2001", zipf_texts(300, seed=1))
    run_job("retrain", **settings(waiting))
    write_corpus(waiting / "corpus/year=2002", zipf_texts(300, seed=2))
    calm = shutil.copytree(waiting, tmp_path_factory.mktemp("calm") / "root")
    run_job("retrain", **settings(calm))
    return waiting, published(calm)


def assert_finished(root, calm):
    assert published(root).name == calm.name
    assert (published(root) / "ngram/model.arpa").read_bytes() == (
        calm / "ngram/model.arpa"
    ).read_bytes()
    assert_same_topics(published(root) / "plsa", calm / "plsa")


def test_the_driver_is_killed_at_each_stage(states, tmp_path):
    root, calm = shutil.copytree(states[0], tmp_path / "root"), states[1]
    old = snapshot(published(root))
    stages = (f"Building {calm.name}/{model}" for model in ("plsa", "hmm", "trial"))
    for cue in ("Counting 1 of 2", "Counted ", next(stages), "iteration 5/", *stages):
        assert run_and_act(command(root), cue, kill_all)[0] == -9
        assert snapshot(published(root)) == old
    assert summary_of(shell(*command(root)))["published"]
    assert_finished(root, calm)


def test_the_store_fails_at_each_write_of_the_driver(states, tmp_path, monkeypatch):
    root, calm = shutil.copytree(states[0], tmp_path / "root"), states[1]
    old = snapshot(published(root))
    real = {name: getattr(storage, name) for name in ("write_bytes", "copy")}
    failed = set()

    def failing(name):
        def write(*arguments):
            # Each file fails once, whatever the random names of the folders on its way.
            key = re.sub("[0-9a-f]{32}", "", arguments[name == "copy"])
            if key not in failed:
                failed.add(key)
                raise lmspark.UserError("No space left on device")
            return real[name](*arguments)

        return write

    for name in real:
        monkeypatch.setattr(storage, name, failing(name))
    for _ in range(200):
        try:
            run_job("retrain", **settings(root))
            break
        except lmspark.UserError as error:
            assert "No space left" in str(error)
            assert snapshot(published(root)) == old
    assert len(failed) > 20
    assert_finished(root, calm)


def test_a_task_cannot_write(states, tmp_path):
    corpus, output = states[0] / "corpus", tmp_path / "lm"
    run_job("train-ngram", input=corpus, output=output, order=2)
    before = snapshot(output)

    def limit_file_size(pid):
        for one in descendants(pid):
            if b"java" not in Path(f"/proc/{one}/cmdline").read_bytes():
                resource.prlimit(one, resource.RLIMIT_FSIZE, (10_000, 10_000))

    flags = ["--input", corpus, "--output", output, "--overwrite", "--order", 5]
    status, printed = run_and_act(["lmspark", "train-ngram", *flags], "Counted ", limit_file_size)
    assert status == 2 and "Cannot write" in printed and "Traceback" not in printed, printed
    assert snapshot(output) == before


def test_two_runs_at_once(states, tmp_path):
    root = shutil.copytree(states[0], tmp_path / "root")
    with ThreadPoolExecutor() as pool:
        first, second = sorted(
            pool.map(lambda _: shell(*command(root)), range(2)), key=lambda done: done.returncode
        )
    assert summary_of(first)["published"]
    assert second.returncode == 2 and "Another run" in second.stdout
    assert_finished(root, states[1])
