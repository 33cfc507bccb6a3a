"""The other libraries at the same work. Each function runs in a process of its own.

Imports stand inside the functions, so that no peer is charged for the memory of another's.
"""

import json
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any


def _each_iteration(fit: Callable[[int], object], few: int, many: int) -> dict[str, float]:
    """The difference between a short and a long run, which leaves set-up out."""
    times = []
    for iterations in (few, many):
        start = time.perf_counter()
        fit(iterations)
        times.append(time.perf_counter() - start)
    return {"seconds": (times[1] - times[0]) / (many - few)}


def _matrix(folder: str) -> Any:
    import numpy as np
    import pyarrow.parquet as pq
    from scipy.sparse import csr_matrix

    table = pq.read_table(f"{folder}/documents")
    words, counts = (table[name].combine_chunks() for name in ("word_ids", "counts"))
    cells = counts.flatten().to_numpy().astype(np.float32)
    return csr_matrix((cells, words.flatten().to_numpy(), words.offsets.to_numpy()))


def enstop(folder: str, topics: str) -> dict[str, float]:
    import numpy as np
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
    import pyarrow.parquet as pq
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


def hmmlearn(corpus: str, states: str, words: str) -> dict[str, float]:
    import numpy as np
    from hmmlearn.hmm import CategoricalHMM

    from lmspark.corpus.census import census_of
    from lmspark.corpus.source import Corpus

    batches = list(Corpus([corpus]).batches())
    vocabulary = census_of(batches).vocabulary(int(words))
    tokens = np.concatenate([batch.encode(vocabulary) for batch in batches])
    lengths = np.diff(np.flatnonzero(tokens == vocabulary.eos), prepend=-1)
    model = CategoricalHMM(int(states), n_iter=1, implementation="scaling", random_state=0)
    start = time.perf_counter()
    model.fit(tokens[:, None], lengths)  # its set-up is a thousandth of one iteration
    return {"seconds": time.perf_counter() - start}


def _scoring(load: Callable[[str], Any], arpa: str, text: str) -> dict[str, float]:
    start = time.perf_counter()
    model = load(arpa)
    loading = time.perf_counter() - start
    lines = Path(text).read_text().splitlines()
    times = []
    for _ in range(5):
        start = time.perf_counter()
        total = sum(map(model.score, lines))
        times.append(time.perf_counter() - start)
    tokens = sum(len(line.split()) + 1 for line in lines)
    return {"seconds": min(times), "load": loading, "tokens": tokens, "log10_p": total}


def kenlm_scorer(arpa: str, text: str) -> dict[str, float]:
    import kenlm

    return _scoring(kenlm.Model, arpa, text)


def lmspark_scorer(arpa: str, text: str) -> dict[str, float]:
    import lmspark

    return _scoring(lmspark.load, arpa, text)


def lmspark_causal(lm: str, plsa: str, corpus: str) -> dict[str, tuple[int, float]]:
    import pyarrow.parquet as pq

    import lmspark

    texts, figures = pq.read_table(corpus)["text"].to_pylist(), {}
    plain = lmspark.load(lm, plsa=plsa)
    cached = lmspark.load(lm, plsa=plsa, cache=True)
    for name, model, some in (
        ("topics", plain, texts),
        ("topics and cache", cached, texts),
        ("topics, a tenth as one document", plain, ["\n".join(texts[: len(texts) // 10])]),
        ("topics, all as one document", plain, ["\n".join(texts)]),
    ):
        model.score(texts[0])
        start = time.perf_counter()
        tokens = sum(len(model.token_scores(text)) for text in some)
        figures[name] = tokens, time.perf_counter() - start
    return figures


def _texts(raw: str) -> list[str]:
    return [json.loads(line)["body"] for line in Path(raw).read_text().splitlines()]


def _best_of_three(work: Callable[[], object]) -> dict[str, float]:
    return {"seconds": min(timeit.repeat(work, number=1, repeat=3))}


def fugashi_tagger(raw: str) -> dict[str, float]:
    """Words and tags, by fugashi's documented way."""
    import fugashi
    import ipadic

    tagger, texts = fugashi.GenericTagger(ipadic.MECAB_ARGS), _texts(raw)
    return _best_of_three(
        lambda: [[(word.surface, word.feature[0]) for word in tagger(text)] for text in texts]
    )


def fugashi_splitter(raw: str) -> dict[str, float]:
    """Words only, which is the fastest that MeCab goes."""
    import fugashi
    import ipadic

    tagger = fugashi.GenericTagger(f"{ipadic.MECAB_ARGS} -Owakati")
    texts = _texts(raw)
    return _best_of_three(lambda: [tagger.parse(text) for text in texts])


def lmspark_tagger(raw: str) -> dict[str, float]:
    """All of an ingest task: reading, normalising, splitting, tagging and writing."""
    from lmspark import IngestConfig
    from lmspark.corpus.ingest.articles import RawFile
    from lmspark.corpus.ingest.parts import write_parts

    with tempfile.TemporaryDirectory() as folder:
        config = IngestConfig(input=raw, output=folder)
        spans = [(RawFile(raw, "", None), 0, sys.maxsize)]
        return _best_of_three(lambda: list(write_parts(config, "ja", folder, spans)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
