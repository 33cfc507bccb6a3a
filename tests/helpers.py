"""Corpora with known structure, and plain ways to read what jobs write."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lmspark.catalogue import JOBS
from lmspark.corpus.batch import from_texts
from lmspark.corpus.census import census_of
from lmspark.ngram import windows
from lmspark.ngram.in_memory import estimated
from lmspark.ngram.survey import Recipe

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "SPARK_LOCAL_IP": "127.0.0.1",
}


def write_corpus(path, texts, row_group_size=None, **columns):
    path = Path(path)
    file = path if path.suffix == ".parquet" else path / "part-0.parquet"
    file.parent.mkdir(parents=True, exist_ok=True)
    columns = {"doc_id": [f"d{n}" for n in range(len(texts))], "text": texts, **columns}
    table = pa.table({name: values for name, values in columns.items() if values is not None})
    pq.write_table(table, file, row_group_size=row_group_size)
    return str(path)


def planted_topics(documents=240, topics=3, seed=0, length=80):
    """Texts, and the P(w | z) behind them. Topic z owns the words `tz_0` to `tz_9`."""
    random = np.random.default_rng(seed)
    words = [f"t{z}_{n}" for z in range(topics) for n in range(10)]
    own = 1 / np.arange(1, 11)
    p_w_given_z = np.kron(np.eye(topics), own / own.sum())
    texts = []
    for _ in range(documents):
        mixed = random.dirichlet([0.1] * topics) @ p_w_given_z
        tokens = random.choice(words, length, p=mixed / mixed.sum())
        texts.append("\n".join(" ".join(line) for line in tokens.reshape(-1, 8)))
    return texts, words, p_w_given_z


def zipf_texts(documents, words=300, seed=0):
    """Text in which the next word depends on the last two, with a long tail of rare n-grams."""
    random = np.random.default_rng(seed)
    texts = []
    for _ in range(documents):
        lines = []
        for _ in range(random.integers(1, 8)):
            steps = random.zipf(1.5, random.integers(1, 12)) % words
            line = [0, 0]
            for step in steps:
                context = (0, 7 * line[-1], line[-1] + 3 * line[-2])[random.integers(3)]
                line.append((context + step) % words)
            lines.append(" ".join(f"w{word}" for word in line[2:]))
        texts.append("\n".join(lines))
    return texts


def manifest(folder):
    return json.loads((Path(folder) / "manifest.json").read_text())


def topic_table(folder):
    """Each word's P(w | z)."""
    rows = pq.read_table(Path(folder) / "topics.parquet").to_pylist()
    return {row["word"]: np.array(row["p_w_given_z"]) for row in rows}


def assert_same_topics(first, second, tolerance=1e-5):
    first, second = topic_table(first), topic_table(second)
    assert list(first) == list(second)
    np.testing.assert_allclose([*first.values()], [*second.values()], atol=tolerance)


def snapshot(folder):
    files = (one for one in Path(folder).rglob("*") if one.is_file())
    return {str(one.relative_to(folder)): one.read_bytes() for one in files}


def shell(*command, **options):
    """Run a command as a user would, with both streams in `stdout`."""
    options = {"env": ENVIRONMENT, "cwd": ROOT, "timeout": 600, **options}
    return subprocess.run(
        [str(one) for one in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def summary_of(done):
    assert done.returncode == 0, done.stdout
    return json.loads(done.stdout.splitlines()[-1])


def run_job(name, **settings):
    job = JOBS[name]
    return job.function(job.config(**settings))


def ngram_model(texts, order, smoothing="kneser-ney", cutoffs=(0,), size=None, priors=None):
    """A model estimated in this process, by the stages that Spark's tasks run."""
    batch = from_texts(texts)
    census = census_of([batch])
    words = census.vocabulary(size)
    counted = windows.merge(windows.count([batch.encode(words)], words, order), len(words), order)
    recipe = Recipe(words, census.over(words), order, smoothing, cutoffs)
    return estimated(counted, recipe, priors or [2.0] * order)


def write_arpa(path, texts, order=3, **options):
    ngram_model(texts, order, **options).write(str(path))
    return str(path)
