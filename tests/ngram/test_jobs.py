import math
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest
from arpa import Arpa
from chispa import assert_df_equality
from helpers import run_job, write_arpa, write_corpus, zipf_texts

import lmspark
from lmspark.ngram.ranges import shard_bounds

pytestmark = pytest.mark.usefixtures("context")
TEXTS, OTHERS = zipf_texts(200), zipf_texts(30, seed=1)


def reversed_texts(texts):
    return ["\n".join(" ".join(line.split()[::-1]) for line in text.split("\n")) for text in texts]


def assert_same_model(first, second):
    first, second = Arpa(first).entries, Arpa(second).entries
    assert first.keys() == second.keys()
    np.testing.assert_allclose([*first.values()], [*second.values()], atol=2e-6)


@pytest.fixture(scope="module")
def root(context, tmp_path_factory):
    root = tmp_path_factory.mktemp("ngrams")
    write_corpus(root / "dev", OTHERS)
    for year, texts in ((2001, TEXTS[:90]), (2002, TEXTS[90:])):
        write_corpus(root / f"corpus/year={year}", texts)
        run_job(
            "count-ngrams",
            input=root / "corpus",
            years=str(year),
            output=root / str(year),
            order=4,
            partitions=6,
        )
    return root


@pytest.mark.parametrize(
    ("smoothing", "cutoffs"), [("kneser-ney", (0,)), ("good-turing", (0, 1, 2))]
)
def test_many_partitions_with_split_words_give_the_model_of_one_shard(
    root, tmp_path, smoothing, cutoffs
):
    run_job(
        "train-ngram",
        input=root / "corpus",
        output=tmp_path,
        order=4,
        smoothing=smoothing,
        cutoffs=cutoffs,
        partitions=9,
    )
    assert_same_model(
        tmp_path, write_arpa(tmp_path / "one.arpa", TEXTS, 4, smoothing=smoothing, cutoffs=cutoffs)
    )


def test_the_commonest_word_is_split_between_shards():
    from lmspark.corpus.vocabulary import Vocabulary

    bounds, split = shard_bounds(Vocabulary("abc"), np.array([10, 0, 0, 10, 70, 10]), 3, 4)
    assert split == (4,)
    assert (bounds >> 32).tolist() == [4, 4, 4]


def test_counts_can_be_queried_and_merge_exactly(spark, root, tmp_path):
    run_job("count-ngrams", input=[root / "2001", root / "2002"], output=tmp_path, partitions=6)
    lines = [["<s>", *line.split(), "</s>"] for text in TEXTS for line in text.split("\n")]
    counts = Counter(
        (" ".join(one[a : a + n]), n)
        for one in lines
        for n in (1, 2, 3)
        for a in range(len(one) - n + 1)
    )
    expected = spark.createDataFrame(
        [(ngram, count, n) for (ngram, n), count in counts.items()],
        "ngram string, count long, order int",
    )
    assert_df_equality(
        spark.read.parquet(str(tmp_path / "counts")), expected, ignore_row_order=True
    )


@pytest.mark.parametrize("reverse", [False, True])
def test_counts_and_text_together_give_the_model_of_the_text(root, tmp_path, reverse):
    inputs = [root / "2001", root / "corpus/year=2002"]
    run_job("train-ngram", input=inputs, output=tmp_path, vocab_size=40, reverse=reverse, gzip=True)
    expected = write_arpa(
        tmp_path / "one.arpa", reversed_texts(TEXTS) if reverse else TEXTS, size=40
    )
    assert_same_model(tmp_path / "model.arpa.gz", expected)


def test_the_julius_pair_keeps_its_rules(tmp_path):
    corpus = write_corpus(tmp_path / "c", [*TEXTS, f"w1 {'x' * 151}\n" * 3])
    run_job("train-ngram", input=corpus, output=tmp_path / "m", julius=True, cutoffs="0,1,2")
    backward = Arpa(tmp_path / "m/backward.arpa")
    Arpa(tmp_path / "m/forward.arpa").assert_mirrors(backward)
    assert backward.order == 3
    many = write_corpus(tmp_path / "many", [" ".join(f"w{n}" for n in range(65_533))])
    with pytest.raises(lmspark.UserError, match="65,536 words, and Julius allows 65,535"):
        run_job("train-ngram", input=many, output=tmp_path / "big", julius=True)


def test_map_uses_the_papers_betas_or_better_ones_from_dev(root, tmp_path):
    settings = {"input": root / "corpus", "smoothing": "map"}
    fixed = run_job("train-ngram", output=tmp_path / "fixed", map_beta=0.5, **settings)
    tokens, (words, bigrams, _) = fixed["tokens"] + fixed["sentences"], fixed["ngrams"]
    assert fixed["map_betas"] == pytest.approx([0.5 * tokens / n for n in (1, words - 2, bigrams)])
    best = run_job("train-ngram", output=tmp_path / "tuned", dev=root / "dev", **settings)[
        "map_betas"
    ]
    reached = lmspark.load(tmp_path / "tuned").perplexity(OTHERS)
    for factors in ([1, 1.5, 1], [1, 0.7, 1], [1, 1, 1.5], [1, 1, 0.7]):
        near = write_arpa(
            tmp_path / "near.arpa", TEXTS, smoothing="map", priors=list(np.multiply(best, factors))
        )
        assert reached < lmspark.load(near).perplexity(OTHERS)


def test_a_given_vocabulary_and_orders_without_ngrams(tmp_path):
    (tmp_path / "words").write_text("a\nunseen\n")
    corpus = write_corpus(tmp_path / "c", ["a", "b"])
    summary = run_job(
        "train-ngram", input=corpus, output=tmp_path / "m", order=6, vocab=tmp_path / "words"
    )
    assert summary["order"] == 3
    assert Arpa(tmp_path / "m").words == ["</s>", "<unk>", "a", "unseen"]
    Arpa(tmp_path / "m").assert_normalised()


@pytest.mark.parametrize("method", ["map", "interpolate"])
def test_adaptation_helps_on_the_new_kind_of_text(root, tmp_path, method):
    background = write_arpa(tmp_path / "a.arpa", reversed_texts(zipf_texts(200, seed=2)))
    run_job(
        "adapt-ngram",
        lm=background,
        input=root / "corpus",
        dev=root / "dev",
        method=method,
        output=tmp_path / "m",
    )
    Arpa(tmp_path / "m").assert_normalised()
    test = zipf_texts(30, seed=3)
    assert lmspark.load(tmp_path / "m").perplexity(test) < lmspark.load(background).perplexity(test)


def test_evaluate_reports_what_plain_scoring_gives(tmp_path):
    lm = write_arpa(tmp_path / "m.arpa", TEXTS, size=50)
    corpus = write_corpus(tmp_path / "c", [*OTHERS, None])
    summary = run_job(
        "evaluate", lm=lm, input=corpus, scores=tmp_path / "scores.parquet", partitions=3
    )
    plain, expected = Arpa(lm), []
    for number, text in enumerate(OTHERS):
        lines = [line.split() for line in text.split("\n")]
        tokens = [
            one for line in lines for one in zip([*line, "</s>"], plain.sentence(line), strict=True)
        ]
        expected += [
            (
                f"d{number}",
                at,
                word,
                pytest.approx(math.log10(p), abs=1e-5),
                word not in plain.words,
            )
            for at, (word, p) in enumerate(tokens)
        ]
    rows = pq.read_table(tmp_path / "scores.parquet").to_pylist()
    assert [tuple(row.values()) for row in rows] == expected
    known = [row["log10_p"] for row in rows if not row["oov"]]
    assert (summary["tokens"], summary["oovs"], summary["skipped_documents"]) == (
        len(rows),
        len(rows) - len(known),
        1,
    )
    assert summary["perplexity"] == pytest.approx(10 ** -np.mean(known))
    assert summary["perplexity_with_oov"] == pytest.approx(
        10 ** -np.mean([row["log10_p"] for row in rows])
    )
    assert sorted(one.name for one in tmp_path.iterdir()) == ["c", "m.arpa", "scores.parquet"]


def test_mistakes_get_a_message(root, tmp_path, refused):
    train = ["train-ngram", "--output", tmp_path / "m", "--input", root / "2001"]
    lm = write_arpa(tmp_path / "a", TEXTS)
    assert "counts up to order 4" in refused(*train, "--order", 5)
    assert "falls" in refused(*train, "--cutoffs", "0,2,1")
    assert "more values than --order" in refused(*train, "--cutoffs", "0,0,0,1")
    assert "Add --smoothing map" in refused(*train, "--map-beta", 1)
    assert "No model is named" in refused("evaluate", "--input", root / "dev")
    assert "not a file of scores" in refused(
        "evaluate", "--input", root / "dev", "--lm", lm, "--scores", lm
    )
    assert "is of the kind ngram-counts" in refused(
        "evaluate", "--input", root / "dev", "--lm", root / "2001"
    )
    assert not (tmp_path / "m").exists()
