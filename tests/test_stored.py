"""What users stored with each format version still opens. tests/stored never changes."""

import json
import shutil

import pytest
from helpers import ROOT, assert_same_topics, run_job

import lmspark

TEXT = "t0_0 t0_0 t1_0\nt1_0 new t1_1"
TOPICS = {"topics": 2, "iterations": 4, "min_doc_tokens": 1}


@pytest.fixture(params=sorted((ROOT / "tests/stored").iterdir()), ids=lambda folder: folder.name)
def stored(context, request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_models_give_the_scores_that_they_gave(stored):
    for name, score in json.loads((stored / "scores.json").read_text()).items():
        assert lmspark.load(stored / name).score(TEXT) == pytest.approx(score, abs=1e-4)


def test_corpora_and_counts_give_the_models_that_they_gave(stored):
    assert run_job("ingest", input=stored / "raw.jsonl", output=stored / "corpus")["documents"] == 0
    run_job("train-ngram", input=stored / "counts", output=stored / "lm", order=2)
    assert (stored / "lm/model.arpa").read_bytes() == (stored / "ngram/model.arpa").read_bytes()
    run_job("train-plsa", input=stored / "matrix", output=stored / "topics", **TOPICS)
    assert_same_topics(stored / "topics", stored / "plsa")


def test_checkpoints_resume(stored, capsys):
    run_job("train-plsa", input=stored / "corpus", output=stored / "plsa-checkpoint", **TOPICS)
    assert_same_topics(stored / "plsa-checkpoint", stored / "plsa")
    hmm = {"states": 2, "no_doubling": True, "iterations": 4, "prune": 0.01}
    run_job("train-hmm", input=stored / "corpus", output=stored / "hmm-checkpoint", **hmm)
    scores = (lmspark.load(stored / name).score(TEXT) for name in ("hmm", "hmm-checkpoint"))
    assert next(scores) == pytest.approx(next(scores), abs=1e-4)
    assert capsys.readouterr().err.count("Resuming from the checkpoint of iteration 2") == 2
