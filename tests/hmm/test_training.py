import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import manifest, run_job, write_corpus

import lmspark
from lmspark.runtime import progress

pytestmark = pytest.mark.usefixtures("context")
# "fish" is a noun or a verb, so a bigram cannot know whether the sentence ends after it.
CLASSES = {"D": ["the", "a"], "N": ["cat", "dog", "fish"], "V": ["sleep", "fish"]}
RANDOM = np.random.default_rng(0)
TEXTS = [" ".join(RANDOM.choice(CLASSES[tag]) for tag in "DNV") for _ in range(400)]
BEST_PERPLEXITY = (2 * 3 * 2) ** (1 / 4)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"), TEXTS, pos=["D N V"] * len(TEXTS))


def train(corpus, output, **settings):
    return run_job(
        "train-hmm", input=corpus, output=output, **{"states": 3, "iterations": 3, **settings}
    )


def test_a_planted_grammar_is_recovered(corpus, tmp_path):
    summary = train(corpus, tmp_path, states=8, iterations=15)
    model = lmspark.load(tmp_path)
    assert model.perplexity(TEXTS) == pytest.approx(BEST_PERPLEXITY, rel=0.03)
    assert model.score("the cat fish") > model.score("the fish") + 1
    assert summary["many_to_one"] > 0.99
    assert [size["states"] for size in manifest(tmp_path)["sizes"]] == [1, 2, 4, 8]
    assert lmspark.load(tmp_path / "sizes/states-0002").perplexity(TEXTS) > 1.3 * BEST_PERPLEXITY
    states = pq.read_table(tmp_path / "states.parquet").to_pylist()
    assert sum(row["share"] for row in states) == pytest.approx(1)
    busiest = max(states, key=lambda row: row["share"])
    assert busiest["top_words"][0] in CLASSES[busiest["top_tags"][0]]


def test_likelihood_never_falls_without_pruning(corpus, tmp_path):
    train(corpus, tmp_path, states=5, no_doubling=True, prune=0, iterations=12)
    likelihoods = np.array([one["log_likelihood"] for one in manifest(tmp_path)["history"]])
    assert len(likelihoods) == 12
    assert (np.diff(likelihoods) > 1e-6 * likelihoods[1:]).all()


def test_partitions_and_an_interruption_do_not_matter(corpus, tmp_path, monkeypatch):
    train(corpus, tmp_path / "one", partitions=1)

    def step(done, *_):
        if done == 6:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(progress, "step", step)
        train(corpus, tmp_path / "seven", partitions=7, checkpoint_every=5)
    train(corpus, tmp_path / "seven", partitions=7)
    one, seven = (pq.read_table(tmp_path / name / "arcs.parquet") for name in ("one", "seven"))
    for name in one.column_names:
        np.testing.assert_allclose(one[name], seven[name], rtol=1e-3)
    assert (tmp_path / "seven/sizes/states-0002/grammar.dot").exists()


def test_dev_ends_a_size(corpus, tmp_path):
    dev = write_corpus(tmp_path / "dev", ["dog the the sleep a"])
    summary = train(
        corpus, tmp_path / "m", no_doubling=True, dev=dev, iterations=30, min_iterations=3
    )
    assert summary["stopped"] == "converged"
    assert summary["iterations"] < 6


@pytest.mark.parametrize("flags", [["--states", 100_000], ["--states", 1024, "--no-doubling"]])
def test_a_size_that_cannot_fit_is_refused_with_the_estimate(corpus, tmp_path, refused, flags):
    assert " GB of memory" in refused(
        "train-hmm", "--input", corpus, "--output", tmp_path / "m", *flags
    )
    assert not (tmp_path / "m").exists()
