import pytest
from faults.processes import kill_an_executor, run_and_act
from helpers import assert_same_topics, planted_topics, run_job, write_corpus, zipf_texts

pytestmark = pytest.mark.usefixtures("context")
CLUSTER = ["--master", "local-cluster[2,1,1024]", "--partitions", 4]


def test_an_executor_dies_during_em(tmp_path):
    corpus = write_corpus(tmp_path / "corpus", planted_topics()[0])
    run_job(
        "train-plsa",
        input=corpus,
        output=tmp_path / "calm",
        topics=3,
        iterations=24,
        min_doc_tokens=1,
    )
    flags = [
        "--input",
        corpus,
        "--output",
        tmp_path / "hit",
        "--topics",
        3,
        "--iterations",
        24,
        "--min-doc-tokens",
        1,
    ]
    status, output = run_and_act(
        ["lmspark", "train-plsa", *flags, *CLUSTER], "iteration 14/", kill_an_executor
    )
    assert status == 0 and "Lost executor" in output, output
    assert_same_topics(tmp_path / "calm", tmp_path / "hit")


def test_an_executor_dies_between_the_ngram_shuffles(tmp_path):
    corpus = write_corpus(tmp_path / "corpus", zipf_texts(3000))
    run_job("train-ngram", input=corpus, output=tmp_path / "calm", order=4)
    command = [
        "lmspark",
        "train-ngram",
        "--input",
        corpus,
        "--output",
        tmp_path / "hit",
        "--order",
        4,
        *CLUSTER,
    ]
    status, output = run_and_act(command, "Counted ", kill_an_executor)
    assert status == 0 and "Lost executor" in output, output
    assert (tmp_path / "hit/model.arpa").read_bytes() == (tmp_path / "calm/model.arpa").read_bytes()
