import itertools
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest
from chispa import assert_df_equality
from helpers import (
    assert_same_topics,
    manifest,
    planted_topics,
    snapshot,
    topic_table,
    write_corpus,
)

import lmspark
from lmspark.runtime import progress, scratch

pytestmark = pytest.mark.usefixtures("context")
TEXTS, WORDS, PLANTED = planted_topics()


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"), TEXTS)


def train(corpus, output, **settings):
    settings = {
        "topics": 3,
        "min_doc_tokens": 1,
        "iterations": 6,
        "stage_iterations": 2,
        **settings,
    }
    return lmspark.train_plsa(lmspark.TrainPlsaConfig(input=corpus, output=output, **settings))


@pytest.fixture(scope="module")
def short_run(context, corpus, tmp_path_factory):
    output = tmp_path_factory.mktemp("short")
    train(corpus, output, partitions=1)
    return output


@pytest.fixture(scope="module")
def long_run(context, corpus, tmp_path_factory):
    output = tmp_path_factory.mktemp("long")
    train(corpus, output, schedule="plain", iterations=30)
    return output


def test_planted_topics_are_recovered(long_run):
    table = topic_table(long_run)
    found = np.array([table[word] for word in WORDS]).T
    errors = (
        np.abs(found[list(order)] - PLANTED).max() for order in itertools.permutations(range(3))
    )
    assert min(errors) < 0.03


def test_likelihood_never_falls_at_beta_one(long_run):
    likelihoods = np.array([one["log_likelihood"] for one in manifest(long_run)["history"]])
    assert (np.diff(likelihoods) > 1e-7 * likelihoods[1:]).all()
    assert manifest(long_run)["summary"]["stopped"] == "out of iterations"


def test_documents_get_their_own_topic(long_run):
    table, rows = topic_table(long_run), pq.read_table(long_run / "documents").to_pylist()
    assert [row["doc_id"] for row in rows] == [f"d{n}" for n in range(len(TEXTS))]
    for row, text in zip(rows, TEXTS, strict=True):
        share = np.mean([word.startswith("t0") for word in text.split()])
        assert row["p_z_given_d"][table["t0_0"].argmax()] == pytest.approx(share, abs=0.05)


def test_seven_partitions_give_the_model_of_one(corpus, short_run, tmp_path):
    train(corpus, tmp_path, partitions=7)
    assert_same_topics(short_run, tmp_path)


def test_a_dataframe_gives_the_model_of_its_files(spark, corpus, short_run, tmp_path):
    train(spark.read.parquet(corpus), tmp_path)
    assert_same_topics(short_run, tmp_path)


def test_the_matrix_holds_the_counts_and_gives_the_same_model(spark, corpus, short_run, tmp_path):
    config = lmspark.CountDocumentsConfig(input=corpus, output=tmp_path / "n", min_doc_tokens=1)
    lmspark.count_documents(config)
    cells = spark.read.parquet(str(tmp_path / "n/documents")).selectExpr(
        "doc_id", "inline(arrays_zip(word_ids, counts)) as (word_id, n)"
    )
    found = cells.join(spark.read.parquet(str(tmp_path / "n/vocabulary.parquet")), "word_id")
    rows = [
        (f"d{d}", *one) for d, text in enumerate(TEXTS) for one in Counter(text.split()).items()
    ]
    expected = spark.createDataFrame(rows, "doc_id string, word string, n int")
    assert_df_equality(
        found.select("doc_id", "word", "n"), expected, ignore_row_order=True, ignore_nullable=True
    )
    train(str(tmp_path / "n"), tmp_path / "model")
    assert_same_topics(short_run, tmp_path / "model")


def interrupt_at(monkeypatch, iteration):
    def step(done, *_):
        if done == iteration:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "step", step)


def test_a_run_resumes_and_another_command_is_refused(
    corpus, short_run, tmp_path, monkeypatch, capsys
):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_at(patch, 4)
        train(corpus, tmp_path, checkpoint_every=3)
    assert not (tmp_path / "manifest.json").exists()
    with pytest.raises(lmspark.UserError, match="--topics was 3 and is now 4"):
        train(corpus, tmp_path, topics=4)
    train(corpus, tmp_path, partitions=5)
    assert "Resuming from the checkpoint of iteration 3" in capsys.readouterr().err
    assert_same_topics(short_run, tmp_path)
    assert len(manifest(tmp_path)["history"]) == 6
    assert not (tmp_path / "_lmspark").exists()


def test_lost_executor_files_are_rebuilt(context, corpus, short_run, tmp_path, monkeypatch):
    root = context.parallelize([0], 1).map(lambda _: scratch.folder("").parent).first()
    lost = []

    def lose_files(done, *_):
        for folder in root.glob("lmspark-*") if done in (2, 5) else ():
            scratch.remove(folder)
            lost.append(done)

    monkeypatch.setattr(progress, "step", lose_files)
    train(corpus, tmp_path, checkpoint_every=3)
    assert set(lost) == {2, 5}
    assert_same_topics(short_run, tmp_path)
    assert not list(root.glob("lmspark-*"))


def test_dev_keeps_the_best_stage_and_snapshots_keep_all(corpus, tmp_path):
    dev = write_corpus(tmp_path / "dev", planted_topics(30, seed=1)[0])
    output = tmp_path / "model"
    # At β = 0.3 the topics melt into one another, so the first stage is the best.
    summary = train(
        corpus, output, dev=dev, snapshots=True, beta_rate=0.3, stage_iterations=8, iterations=12
    )
    assert (summary["kept_iteration"], summary["beta"]) == (8, 1.0)
    assert sorted(one.name for one in (output / "snapshots").iterdir()) == [
        "iteration-0008",
        "iteration-0012",
    ]
    assert_same_topics(output, output / "snapshots/iteration-0008", 0)
    mixtures = np.array(pq.read_table(output / "documents")["p_z_given_d"].to_pylist())
    assert mixtures.max(1).mean() > 0.7


def test_init_carries_topics_to_another_vocabulary(long_run, tmp_path):
    texts = [text.replace("t0_1", "new") for text in planted_topics(seed=2)[0]]
    train(write_corpus(tmp_path / "c", texts), tmp_path / "m", init=str(long_run), schedule="plain")
    before, after = topic_table(long_run), topic_table(tmp_path / "m")
    assert after["new"].argmax() == before["t0_1"].argmax()
    assert np.abs(after["t1_0"] - before["t1_0"]).max() < 0.03


def test_daem_converge_says_that_it_converged(corpus, tmp_path):
    summary = train(corpus, tmp_path, schedule="daem-converge", iterations=None)
    assert summary["stopped"] == "converged"
    assert manifest(tmp_path)["history"][-1]["beta"] == 1.0
    table = topic_table(tmp_path)
    assert {table[f"t{z}_0"].argmax() for z in range(3)} == {0, 1, 2}
    assert table["t0_0"].max() == pytest.approx(PLANTED[0, 0], abs=0.03)


@pytest.mark.parametrize("by", ["pos", "list"])
def test_split_vocabulary_trains_two_models(by, tmp_path):
    texts = [text.replace("\n", " of the\n") for text in TEXTS]
    tag = {"of": "助詞-格助詞", "the": "DET"}
    pos = [" ".join(tag.get(word, "名詞") for word in text.split()) for text in texts]
    (tmp_path / "words").write_text("of\nthe\n")
    train(
        write_corpus(tmp_path / "c", texts, pos=pos if by == "pos" else None),
        tmp_path / "m",
        split_vocabulary=True,
        function_topics=2,
        function_words=tmp_path / "words" if by == "list" else None,
        iterations=2,
    )
    rows = pq.read_table(tmp_path / "m/topics.parquet").to_pylist()
    assert [row["word"] for row in rows if row["word_class"] == "function"] == ["of", "the"]
    for name, size in (("content", 3), ("function", 2)):
        table = np.array([row["p_w_given_z"] for row in rows if row["word_class"] == name])
        np.testing.assert_allclose(table.sum(0), np.ones(size), atol=1e-5)


def test_mistakes_get_a_message_and_lose_nothing(corpus, short_run, long_run, tmp_path, refused):
    before = snapshot(short_run)
    (tmp_path / "footer.parquet").write_bytes(b"PAR1 cut short")
    whole = bytearray((tmp_path / write_corpus(tmp_path / "page.parquet", TEXTS)).read_bytes())
    whole[3000:6000] = bytes(3000)
    (tmp_path / "page.parquet").write_bytes(whole)
    (tmp_path / "conf.toml").write_text("[train-plsa]\ntopic = 3\n")
    (tmp_path / "nothing").mkdir()
    cases = [
        (["--input", tmp_path / "missing"], "missing does not exist"),
        (
            ["--input", corpus, "--text-column", "body"],
            'no column "body" (it has: doc_id, text). Pass --text-column text',
        ),
        (["--input", tmp_path / "footer.parquet"], "footer.parquet is corrupt"),
        (["--input", tmp_path / "page.parquet"], "page.parquet is corrupt"),
        (["--input", tmp_path / "nothing"], "is empty"),
        (["--input", write_corpus(tmp_path / "blank", ["", None, " \n"])], "is empty"),
        (["--input", corpus], "the longest has 80. Lower --min-doc-tokens"),
        (["--input", corpus, "--topics", 0], "--topics 0 is too small"),
        (
            ["--input", corpus, "--config", tmp_path / "conf.toml"],
            'unknown key "topic". Did you mean "topics"?',
        ),
        (["--input", corpus, "--init", short_run], "Pass --topics 3"),
        (["--input", corpus, "--split-vocabulary"], "needs a pos column"),
        (["--input", long_run], "is of the kind plsa, not a corpus"),
        (["--input", short_run], "is also the --input"),
    ]
    for flags, message in cases:
        assert message in refused("train-plsa", "--output", short_run, "--overwrite", *flags)
    assert "Pass --overwrite" in refused("train-plsa", "--output", short_run, "--input", corpus)
    assert snapshot(short_run) == before
