"""Every job on real executor processes and an S3 server, against local mode on files."""

import json
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pyspark
import pytest
from arpa import Arpa
from helpers import ENVIRONMENT, ROOT, assert_same_topics, planted_topics, shell, snapshot

from lmspark.catalogue import JOBS

TEXTS = planted_topics(60)[0]
INPUTS = {
    "raw.jsonl": "".join(
        json.dumps({"id": n, "year": 2001 + n // 30, "text": text}) + "\n"
        for n, text in enumerate(TEXTS)
    ),
    "text.txt": TEXTS[0],
    "list.txt": "t0_0 * t0_1\n",
    "nbest.tsv": "d\tu\t-1\tt0_0 t1_9\nd\tu\t-1\tt0_0 t0_0\n",
    "retrain.toml": "[train-plsa]\ntopics = 2\niterations = 2\n",
}


def run_all(folder, root, inputs, master, environment):
    done = shell(
        sys.executable,
        shutil.copy(ROOT / "tests/cluster/every_job.py", folder),
        root,
        inputs,
        master,
        cwd=folder,
        env=environment,
    )
    assert done.returncode == 0, done.stdout[-5000:]
    assert {
        json.loads(line)["job"] for line in done.stdout.splitlines() if line.startswith("{")
    } == set(JOBS)
    return done.stdout


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    for name, text in INPUTS.items():
        (folder / name).write_text(text)
    run_all(folder, folder, folder, "local[2]", ENVIRONMENT)
    return folder


def bare_python(folder):
    """A Python with our dependencies and without lmspark, which must therefore ship itself."""
    assert shell(sys.executable, "-m", "venv", "--without-pip", folder / "bare").returncode == 0
    (packages,) = (folder / "bare/lib").glob("python*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "lmspark" not in entry.name:
            (packages / entry.name).symlink_to(entry)
    assert (
        "No module named"
        in shell(folder / "bare/bin/python", "-c", "import lmspark", cwd=folder).stdout
    )
    return str(folder / "bare/bin/python")


def standalone(start, folder, environment):
    daemon = [Path(pyspark.__file__).parent / "bin/spark-class"]
    place = ["--host", "127.0.0.1", "--port", "PORT", "--webui-port", "0"]
    master = [*daemon, "org.apache.spark.deploy.master.Master", *place]
    master = f"spark://127.0.0.1:{start(master, environment, folder)}"
    for worker in ("first", "second"):
        size = ["--cores", "1", "--memory", "1g", "--work-dir", folder / worker]
        start(
            [*daemon, "org.apache.spark.deploy.worker.Worker", *place, *size, master],
            environment,
            folder,
        )
    return master


@pytest.mark.parametrize("kind", ["local-cluster", "standalone"])
def test_every_job_gives_the_result_of_local_mode(s3, start, local, tmp_path, kind):
    client, environment = s3
    for name, text in INPUTS.items():
        client.put_object(Bucket="store", Key=f"inputs/{name}", Body=text.encode())
    (tmp_path / "conf").mkdir()
    (tmp_path / "events").mkdir()
    # The event log holds all that Spark's UI shows.
    (tmp_path / "conf/spark-defaults.conf").write_text(
        "spark.eventLog.enabled true\nspark.eventLog.compress false\nspark.eventLog.dir "
        f"{tmp_path / 'events'}\n"
        "spark.master.rest.enabled false\nspark.driver.host 127.0.0.1\n"
        "spark.scheduler.minRegisteredResourcesRatio 1.0\nspark.cores.max 2\n"
    )
    environment = environment | {
        "PYSPARK_PYTHON": bare_python(tmp_path),
        "SPARK_CONF_DIR": str(tmp_path / "conf"),
    }
    master = (
        "local-cluster[2,1,1024]"
        if kind == "local-cluster"
        else standalone(start, tmp_path, environment)
    )
    printed = run_all(tmp_path, f"s3a://store/{kind}", "s3://store/inputs", master, environment)
    assert "executors 2" in printed

    ours = tmp_path / "downloaded"
    for page in client.get_paginator("list_objects_v2").paginate(Bucket="store", Prefix=f"{kind}/"):
        for key in (one["Key"] for one in page["Contents"] if not one["Key"].endswith("/")):
            file = ours / key.removeprefix(f"{kind}/")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(client.get_object(Bucket="store", Key=key)["Body"].read())
    assert not list(ours.rglob("_lmspark"))
    for name in ("lm/model.arpa", "adapted/model.arpa", "joined/model.arpa", "best/best.txt"):
        assert (ours / name).read_bytes() == (local / name).read_bytes()
    assert_same_topics(ours / "plsa", local / "plsa")
    np.testing.assert_allclose(
        *([*Arpa(one / "topical").entries.values()] for one in (ours, local)), atol=1e-4
    )
    np.testing.assert_allclose(
        *(pq.read_table(one / "scores.parquet")["log10_p"] for one in (ours, local)), atol=1e-4
    )
    published = (
        Arpa(one / "models/versions" / (one / "models/LATEST").read_text().strip() / "ngram")
        for one in (ours, local)
    )
    assert next(published).entries == next(published).entries

    kept = [
        printed.encode(),
        *(
            data
            for name in ("downloaded", "events", "first", "second")
            for data in snapshot(tmp_path / name).values()
        ),
    ]
    assert any(b"SparkListenerEnvironmentUpdate" in data for data in kept)
    assert not any(environment["AWS_SECRET_ACCESS_KEY"].encode() in data for data in kept)


def test_a_missing_bucket_is_a_users_mistake(s3, local):
    done = shell(
        "lmspark",
        "train-ngram",
        "--input",
        local / "corpus",
        "--output",
        "s3://absent/lm",
        env=s3[1],
    )
    assert (done.returncode, len(done.stdout.splitlines())) == (2, 1)
    assert "s3://absent/lm" in done.stdout
