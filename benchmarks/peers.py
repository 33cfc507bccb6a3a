"""The other libraries at the same work. Each function runs in a process of its own."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow.parquet as pq


def _each_iteration(fit: Callable[[int], object], few: int, many: int) -> dict[str, float]:
    """The difference between a short and a long run, which leaves set-up out."""
    times = []
    for iterations in (few, many):
        start = time.perf_counter()
        fit(iterations)
        times.append(time.perf_counter() - start)
    return {"seconds": (times[1] - times[0]) / (many - few)}


def _matrix(folder: str) -> Any:
    from scipy.sparse import csr_matrix

    table = pq.read_table(f"{folder}/documents")
    words, counts = (table[name].combine_chunks() for name in ("word_ids", "counts"))
    cells = counts.flatten().to_numpy().astype(np.float32)
    return csr_matrix((cells, words.flatten().to_numpy(), words.offsets.to_numpy()))


def enstop(folder: str, topics: str) -> dict[str, float]:
    from enstop.plsa import plsa_fit

    matrix = _matrix(folder)

    def fit(iterations: int, matrix: Any = matrix) -> None:
        weights = np.ones(matrix.shape[0], np.float32)
        plsa_fit(matrix, int(topics), weights, n_iter=iterations, n_iter_per_test=99, tolerance=0)

    fit(1, matrix[:100])  # compiles its kernels
    return _each_iteration(fit, 1, 5)


def scikit_learn(folder: str, topics: str) -> dict[str, float]:
    from sklearn.decomposition import NMF

    matrix = _matrix(folder)
    options = {"beta_loss": "kullback-leibler", "solver": "mu", "init": "random", "tol": 0}
    return _each_iteration(lambda n: NMF(int(topics), max_iter=n, **options).fit(matrix), 1, 4)


def mllib(folder: str, topics: str) -> dict[str, float]:
    from pyspark.ml.clustering import LDA
    from pyspark.ml.linalg import SparseVector
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.config("spark.driver.memory", "12g").getOrCreate()
    size = pq.read_metadata(f"{folder}/vocabulary.parquet").num_rows
    rows = spark.read.parquet(f"{folder}/documents").rdd
    vectors = rows.map(lambda one: (SparseVector(size, one.word_ids, one.counts),))
    frame = vectors.toDF(["features"]).cache()
    frame.count()

    def fit(iterations: int, data: Any = frame) -> None:
        LDA(k=int(topics), maxIter=iterations, optimizer="em").fit(data)

    fit(1, frame.limit(1000))  # warms the JVM
    return _each_iteration(fit, 1, 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
