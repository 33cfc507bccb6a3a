"""Tables of 160 MB, through a JVM of 512 MB."""

import resource

import pytest
from helpers import ENVIRONMENT, shell, summary_of, write_corpus

PLSA = ["train_plsa", "--topics", 2000, "--vocab-size", 20_000]
HMM = ["train_hmm", "--states", 128, "--vocab-size", 2500, "--no-doubling", "--prune", 1]


def submit(folder, master, job, *flags, **options):
    texts = [" ".join(f"w{200 * text + word}" for word in range(200)) for text in range(100)]
    return shell(
        *("spark-submit", "--master", master, "--driver-memory", "512m", f"jobs/{job}.py", *flags),
        *("--input", write_corpus(folder / "c", texts), "--output", folder / "m"),
        *("--iterations", 2),
        env=ENVIRONMENT | {"SPARK_SCALA_VERSION": "2.13"},
        **options,
    )


@pytest.mark.parametrize("job", [PLSA, HMM], ids=["plsa", "hmm"])
def test_local_mode_needs_no_larger_heap_for_a_larger_model(tmp_path, job):
    assert summary_of(submit(tmp_path, "local[2]", *job))["iterations"] == 2


def test_results_too_large_for_a_clusters_driver_are_refused_with_the_fix(tmp_path):
    done = submit(tmp_path, "local-cluster[2,1,1024]", *PLSA)
    assert done.returncode == 2, done.stdout
    assert "Raise --driver-memory" in done.stdout.splitlines()[-1]
    assert "Traceback" not in done.stdout


def test_a_disk_too_small_for_a_table_is_named(tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000_000, 50_000_000))

    done = submit(tmp_path, "local[2]", *PLSA, preexec_fn=limit_file_size)
    assert done.returncode == 2, done.stdout
    assert "SPARK_LOCAL_DIRS" in done.stdout.splitlines()[-1]
