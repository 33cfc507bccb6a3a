"""The package outside its checkout: from the wheel, from git, and in the environment archive."""

import sys
import sysconfig
from pathlib import Path

import pyspark
import pytest
from helpers import ENVIRONMENT, ROOT, planted_topics, shell, summary_of, write_corpus

FLAGS = [
    "--input",
    "corpus",
    "--output",
    "model",
    "--topics",
    "3",
    "--iterations",
    "2",
    "--min-doc-tokens",
    "1",
]


def succeed(*command, **options):
    done = shell(*command, **options)
    assert done.returncode == 0, done.stdout
    return done


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    succeed("sh", "scripts/build-dist.sh", folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_runs(dist, tmp_path, source):
    succeed(sys.executable, "-m", "venv", tmp_path / "env")
    wanted = next(dist.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    succeed(tmp_path / "env/bin/pip", "install", "--no-deps", wanted, cwd=tmp_path)
    # The dependencies come from this environment; its link to the checkout does not come along.
    (packages,) = (tmp_path / "env/lib").glob("python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert (
        str(packages)
        in succeed(
            tmp_path / "env/bin/python", "-c", "import lmspark; print(lmspark)", cwd=tmp_path
        ).stdout
    )
    write_corpus(tmp_path / "corpus", planted_topics(30)[0])
    options = {
        "cwd": tmp_path,
        "env": {**ENVIRONMENT, "PATH": ENVIRONMENT["PATH"].partition(":")[2]},
    }
    assert (
        summary_of(shell(tmp_path / "env/bin/lmspark", "train-plsa", *FLAGS, **options))[
            "iterations"
        ]
        == 2
    )
    assert (
        summary_of(
            shell(
                tmp_path / "env/bin/lmspark",
                "report",
                "--model",
                "model",
                "--output",
                "r.html",
                **options,
            )
        )["models"]
        == 1
    )


def test_executors_run_in_the_environment_archive_with_no_writable_cache(dist, tmp_path):
    write_corpus(tmp_path / "corpus", planted_topics(30)[0])
    (tmp_path / "file").touch()
    environment = ENVIRONMENT | {
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "PYSPARK_PYTHON": "./environment/bin/python",
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_HOME": str(Path(pyspark.__file__).parent),
        "XDG_CACHE_HOME": str(tmp_path / "file"),
        "TMPDIR": str(tmp_path),
    }
    submit = [
        "spark-submit",
        "--master",
        "local-cluster[1,1,1024]",
        "--archives",
        f"{dist}/environment.tar.gz#environment",
    ]
    assert (
        summary_of(
            shell(*submit, ROOT / "jobs/train_plsa.py", *FLAGS, cwd=tmp_path, env=environment)
        )["iterations"]
        == 2
    )
    assert list(tmp_path.glob("lmspark-kernels-*/lmspark.plsa.kernel-*/*.nbc"))
