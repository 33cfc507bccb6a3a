"""Jobs as a user starts them: spark-submit and the lmspark command."""

import os
import signal
import subprocess

from helpers import (
    ENVIRONMENT,
    ROOT,
    assert_same_topics,
    planted_topics,
    shell,
    summary_of,
    write_corpus,
)

from lmspark.cli.run import run


def test_a_killed_run_resumes_under_spark_submit(context, tmp_path):
    corpus = write_corpus(tmp_path / "corpus", planted_topics()[0])
    flags = ["--input", corpus, "--topics", "3", "--min-doc-tokens", "1", "--iterations", "24"]
    assert run(["train-plsa", *flags, "--output", str(tmp_path / "whole")]) == 0
    command = ["spark-submit", "jobs/train_plsa.py", *flags, "--output", str(tmp_path / "cut")]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "start_new_session": True}
    with subprocess.Popen(command, env=ENVIRONMENT, cwd=ROOT, **options) as first:
        assert any(line.startswith(b"iteration 12/") for line in first.stdout)
        os.killpg(first.pid, signal.SIGKILL)
    second = shell(*command)
    assert summary_of(second)["iterations"] == 24
    assert "Resuming from the checkpoint of iteration 10" in second.stdout
    assert " INFO " not in second.stdout
    assert_same_topics(tmp_path / "whole", tmp_path / "cut")


def test_spark_submit_passes_on_status_2(tmp_path):
    done = shell(
        "spark-submit", "jobs/train_plsa.py", "--input", tmp_path / "a", "--output", tmp_path
    )
    assert done.returncode == 2
    assert done.stdout.splitlines()[-1].endswith("does not exist. Check the path.")


def test_missing_or_old_java_is_one_line(tmp_path):
    corpus = write_corpus(tmp_path / "corpus", ["a b"])
    command = ["lmspark", "train-plsa", "--input", corpus, "--output", tmp_path / "out"]
    environment = {**ENVIRONMENT, "JAVA_HOME": str(tmp_path)}
    missing = shell(*command, env=environment)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/java").write_text("#!/bin/sh\necho 'java version \"1.8.0_292\"' >&2\n")
    (tmp_path / "bin/java").chmod(0o755)
    old = shell(*command, env=environment)
    for done, cause in ((missing, "Java was not found"), (old, "is Java 8, which is too old")):
        assert done.returncode == 2
        assert cause in done.stdout
        assert len(done.stdout.splitlines()) == 1
    assert not (tmp_path / "out").exists()
