"""Our numbers against KenLM's own."""

import subprocess

import kenlm
import numpy as np
import pytest
from arpa import Arpa
from helpers import ENVIRONMENT, run_job, write_corpus, zipf_texts

import lmspark
from lmspark.corpus.batch import from_texts
from lmspark.scoring.combine import combine
from lmspark.scoring.config import ModelsConfig

pytestmark = pytest.mark.usefixtures("context")
# lmplz miscounts the last n-gram of its sort order (KenLM issue 427), unless that is a new word.
TEXTS, OTHERS = [*zipf_texts(1500, words=3000), "last"], zipf_texts(50, words=4000, seed=1)


def lmplz(path, *flags):
    text = "\n".join([*TEXTS, ""]).encode()
    command = ["lmplz", "-S", "200M", "--discount_fallback", *map(str, flags)]
    path.write_bytes(
        subprocess.run(command, input=text, capture_output=True, check=True, env=ENVIRONMENT).stdout
    )
    return path


@pytest.mark.parametrize(("order", "partitions"), [(2, 1), (3, 7), (4, 2), (5, 13)])
@pytest.mark.parametrize("cut", [False, True])
def test_kneser_ney_equals_lmplz(tmp_path, order, partitions, cut):
    cutoffs = (0, 1, 1, 2, 2)[:order] if cut else ()
    corpus = write_corpus(tmp_path / "c", TEXTS)
    run_job(
        "train-ngram",
        input=corpus,
        output=tmp_path / "m",
        order=order,
        cutoffs=cutoffs,
        partitions=partitions,
    )
    lines = (
        lmplz(tmp_path / "k", "-o", order, *["--prune", *cutoffs] * cut).read_text().splitlines()
    )
    rows = [[*line.split("\t"), 0] for line in lines if "\t" in line]
    theirs = {tuple(row[1].split()): (float(row[0]), float(row[2])) for row in rows}
    ours = Arpa(tmp_path / "m").entries
    theirs["<s>",] = -99, theirs["<s>",][1]
    assert ours.keys() == theirs.keys()
    np.testing.assert_allclose([*ours.values()], [theirs[ngram] for ngram in ours], atol=1e-4)


def test_evaluate_gives_kenlms_perplexity_of_an_lmplz_file(tmp_path):
    path = lmplz(tmp_path / "k.arpa", "-o", 4)
    model = kenlm.Model(str(path))
    ours = run_job("evaluate", lm=path, input=write_corpus(tmp_path / "c", OTHERS))
    scores = [
        one for text in OTHERS for line in text.split("\n") for one in model.full_scores(line)
    ]
    assert (ours["tokens"], ours["oovs"]) == (len(scores), sum(oov for _, _, oov in scores))
    assert ours["perplexity"] == pytest.approx(
        10 ** -np.mean([p for p, _, oov in scores if not oov]), rel=1e-6
    )
    assert ours["perplexity_with_oov"] == pytest.approx(
        10 ** -np.mean([p for p, _, _ in scores]), rel=1e-6
    )
    assert lmspark.load(path).score("w1 w8 new") == pytest.approx(
        model.score("w1 w8 new"), abs=1e-5
    )


def test_kenlm_gives_our_rescaling_from_adapt_topic(models, tmp_path):
    text = "t1_0 of the t1_3 t1_1\nt1_2 the t0_1 stranger"
    (tmp_path / "t.txt").write_text(text)
    names = {"lm": models / "lm", "plsa": models / "plsa"}
    run_job("adapt-topic", input=tmp_path / "t.txt", output=tmp_path / "m", **names)
    model = kenlm.Model(str(tmp_path / "m/model.arpa"))
    theirs = [p for line in text.split("\n") for p, _, _ in model.full_scores(line)]
    ours = combine(ModelsConfig(protocol="document", **names)).scorer.score(from_texts([text]))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
