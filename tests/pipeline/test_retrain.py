import json
import os
import shutil

import numpy as np
import pytest
from helpers import (
    ENVIRONMENT,
    manifest,
    run_job,
    shell,
    snapshot,
    summary_of,
    write_corpus,
    zipf_texts,
)

import lmspark
from lmspark.runtime.lease import Lease

pytestmark = pytest.mark.usefixtures("context")
QUICK = "[train-plsa]\ntopics = 2\niterations = 2\n"


def add_year(root, year, texts=None):
    write_corpus(root / f"corpus/year={year}", texts or zipf_texts(300, seed=year))


def retrain(root, config=QUICK, **settings):
    (root / "retrain.toml").write_text(config)
    return run_job(
        "retrain",
        input=root / "corpus",
        output=root / "models",
        config=root / "retrain.toml",
        **settings,
    )


def published(root):
    return root / "models/versions" / (root / "models/LATEST").read_text().strip()


@pytest.fixture(scope="module")
def two_years(context, tmp_path_factory):
    root, summaries = tmp_path_factory.mktemp("retrain"), []
    for year in (2001, 2002):
        add_year(root, year)
        summaries.append(retrain(root))
    return root, summaries


@pytest.fixture
def root(two_years, tmp_path):
    return shutil.copytree(two_years[0], tmp_path / "copy")


def test_year_by_year_ends_with_the_model_from_scratch(two_years, tmp_path):
    root, (first, second) = two_years
    assert (second["shards"], second["counted_shards"], second["previous"]) == (
        2,
        1,
        first["version"],
    )
    assert manifest(published(root) / "plsa")["settings"]["init"].endswith(
        f"{first['version']}/plsa"
    )
    scratch = run_job("train-ngram", input=root / "corpus", output=tmp_path)
    assert (published(root) / "ngram/model.arpa").read_bytes() == (
        tmp_path / "model.arpa"
    ).read_bytes()
    assert all(
        second["models"]["ngram"][key] == scratch[key]
        for key in ("documents", "sentences", "tokens")
    )
    assert lmspark.load(root / "models").score("w1 w2") == lmspark.load(tmp_path).score("w1 w2")


def test_with_nothing_new_it_does_nothing_and_needs_no_java(root):
    before = snapshot(root)
    flags = [
        "--input",
        root / "corpus",
        "--output",
        root / "models",
        "--config",
        root / "retrain.toml",
    ]
    done = shell("lmspark", "retrain", *flags, env={**ENVIRONMENT, "JAVA_HOME": str(root)})
    assert summary_of(done)["status"] == "unchanged"
    assert snapshot(root) == before


@pytest.mark.parametrize("with_dev", [False, True])
def test_a_worse_version_is_kept_but_not_published(root, with_dev):
    before, random = published(root), np.random.default_rng(0)
    add_year(
        root, 2003, [" ".join(f"w{n}" for n in random.integers(0, 30, 12)) for _ in range(4000)]
    )
    dev = {"dev": write_corpus(root / "dev", zipf_texts(50, seed=9))} if with_dev else {}
    for _ in range(2):
        with pytest.raises(
            lmspark.UserError, match="kept but not published: its held-out perplexity"
        ):
            retrain(root, **dev)
    assert published(root) == before
    (kept,) = (root / "models/versions").glob("2003-*")
    assert (kept / "ngram/model.arpa").exists()
    retrain(root, tolerance=5, **dev)
    assert published(root) == kept


def test_a_config_adds_models_and_a_window_drops_years(root):
    config = (
        QUICK + "[train-hmm]\nstates = 2\niterations = 1\n[add-collocations]\nmine = 1\norder = 2\n"
    )
    summary = retrain(root, config, window=1, tolerance=1)
    assert list(summary["models"]) == ["ngram", "plsa", "hmm", "collocations"]
    assert {model["documents"] for model in summary["models"].values()} == {300}
    assert (summary["counted_shards"], len(list((root / "models/counts").iterdir()))) == (0, 1)
    assert run_job("report", model=root / "models", output=root / "report.html")["models"] == 4


def test_a_second_run_steps_back_and_a_dead_one_does_not_block(root):
    add_year(root, 2003)
    with Lease(str(root / "models")) as lease:
        (file,) = (root / "models/_leases").iterdir()
        holder = json.loads(file.read_text())
        with pytest.raises(lmspark.UserError, match="Another run is writing"):
            retrain(root)
        os.utime(file, (0, 0))
        with (
            Lease(str(root / "models")),
            pytest.raises(lmspark.UserError, match="another took over"),
        ):
            lease.confirm()
    file.parent.mkdir()
    file.write_text(json.dumps(holder | {"pid": int(shell("sh", "-c", "echo $$").stdout)}))
    with Lease(str(root / "models")):
        assert not file.exists()
