import pytest
from helpers import planted_topics, run_job, write_corpus
from hypothesis import HealthCheck, settings

from lmspark.runtime import session

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def context():
    """The one Spark context, which jobs called in this process find by themselves."""
    started = session.spark_context("local[2]")
    yield started
    started.stop()


@pytest.fixture(scope="session")
def spark(context):
    from pyspark.sql import SparkSession

    return SparkSession.builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()


@pytest.fixture
def refused(capsys):
    """Run a command in this process, expect status 2, and return its one-line message."""
    from lmspark.cli.run import run

    def command(*arguments):
        assert run([str(one) for one in arguments]) == 2
        out, err = capsys.readouterr()
        assert out == ""
        assert "Traceback" not in err
        assert err.splitlines()[-1].startswith("error: ")
        return err.splitlines()[-1]

    return command


@pytest.fixture(scope="session")
def models(context, tmp_path_factory):
    """One small model of each kind, over the planted topics with two function words between."""
    root = tmp_path_factory.mktemp("models")
    texts = with_function_words(planted_topics()[0])
    for year in (2001, 2002):
        write_corpus(root / f"corpus/year={year}", texts[year % 2 :: 2])
    write_corpus(root / "dev", with_function_words(planted_topics(12, seed=1)[0]))
    (root / "function.txt").write_text("of\nthe\n")
    (root / "list.txt").write_text(
        "of the\nof the t0_0\nthe t0_0\nt1_0 of\nt0_0 * t0_1\nthe * of\n"
    )
    topics = {"topics": 3, "min_doc_tokens": 1, "iterations": 16, "schedule": "plain"}
    split = {
        "split_vocabulary": True,
        "function_words": root / "function.txt",
        "function_topics": 2,
    }
    for name, job, flags in (
        ("lm", "train-ngram", {"vocab_size": 28}),
        ("plsa", "train-plsa", topics),
        ("split", "train-plsa", topics | split | {"vocab_size": 30}),
        ("hmm", "train-hmm", {"states": 4, "iterations": 3, "vocab_size": 20}),
        ("joined", "add-collocations", {"list": root / "list.txt", "order": 2}),
    ):
        run_job(job, input=root / "corpus", output=root / name, **flags)
    return root


def with_function_words(texts):
    return [text.replace("_0 ", "_0 of the ").replace("_2 ", "_2 the ") for text in texts]
