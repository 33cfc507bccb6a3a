import pytest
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
