"""Every kind of our ARPA files in KenLM, Kaldi, Sphinx and IRSTLM; and theirs in our reader."""

import math
import sys

import kenlm
import pytest
from arpa import Arpa
from helpers import run_job, shell, write_arpa, write_corpus, zipf_texts
from recogniser import DICTIONARY, Recogniser, speak

import lmspark
from lmspark.ngram.config import SMOOTHINGS

pytestmark = pytest.mark.usefixtures("context")
TEXTS = zipf_texts(200)
HOSTILE = [
    "a <s> b </s> c <unk> <UNK> <eps> #0",
    "nul\0inside lone\rreturn wide\u3000space \u3000 \x85 1.5 -99 \\end\\ \\data\\ ngram",
    "x" * 5000,
    " ".join(f"w{n % 50}" for n in range(1_000_000)),
]


def succeed(*command):
    done = shell(*command, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "error" not in done.stdout.lower()
    return done.stdout


def assert_loads_everywhere(path, folder):
    """Each toolkit loads the file, and gives the same score or writes a file that does."""
    plain, sentence = Arpa(path), "w1 w8 w2 w1"
    expected = sum(map(math.log10, plain.sentence(sentence.split())))
    assert kenlm.Model(str(path)).score(sentence) == pytest.approx(expected, abs=1e-4)
    kaldi = succeed(
        sys.executable, "-m", "kaldilm", "--disambig-symbol=#0", f"--max-order={plain.order}", path
    )
    assert "skipped" not in kaldi
    succeed("sphinx_lm_convert", "-i", path, "-o", folder / "sphinx.arpa", "-ofmt", "arpa")
    succeed("irstlm", "compile-lm", "--text=yes", path, folder / "irstlm.arpa")
    for name in ("sphinx.arpa", "irstlm.arpa"):
        assert lmspark.load(folder / name).score(sentence) == pytest.approx(expected, abs=0.01)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"), TEXTS)


@pytest.mark.parametrize(
    "settings",
    [
        *({"smoothing": name} for name in SMOOTHINGS),
        {"order": 5, "cutoffs": "0,1", "vocab_size": 50},
        {"reverse": True},
    ],
    ids=str,
)
def test_trained_models(corpus, tmp_path, settings):
    run_job("train-ngram", input=corpus, output=tmp_path / "m", **settings)
    assert_loads_everywhere(tmp_path / "m/model.arpa", tmp_path)


def test_a_gzipped_model(corpus, tmp_path):
    run_job("train-ngram", input=corpus, output=tmp_path / "m", gzip=True, partitions=3)
    assert kenlm.Model(str(tmp_path / "m/model.arpa.gz")).score("w1 w2") == pytest.approx(
        lmspark.load(tmp_path / "m").score("w1 w2")
    )
    shell("sphinx_lm_convert", "-i", tmp_path / "m/model.arpa.gz", "-o", tmp_path / "s.arpa")
    assert lmspark.load(tmp_path / "s.arpa").words() == lmspark.load(tmp_path / "m").words()


def test_hostile_text(tmp_path):
    run_job(
        "train-ngram", input=write_corpus(tmp_path / "c", [*TEXTS, *HOSTILE]), output=tmp_path / "m"
    )
    Arpa(tmp_path / "m").assert_normalised()
    assert_loads_everywhere(tmp_path / "m/model.arpa", tmp_path)


@pytest.mark.parametrize("method", ["map", "interpolate"])
def test_adapted_models_from_an_irstlm_background(corpus, tmp_path, method):
    lines = "\n".join(zipf_texts(100, seed=1)).split("\n")
    (tmp_path / "text").write_text("".join(f"<s> {line} </s>\n" for line in lines))
    succeed(
        "irstlm", "tlm", f"-tr={tmp_path / 'text'}", "-n=3", "-lm=wb", f"-o={tmp_path / 'a.arpa'}"
    )
    assert lmspark.load(tmp_path / "a.arpa").score(lines[0]) == pytest.approx(
        kenlm.Model(str(tmp_path / "a.arpa")).score(lines[0]), abs=1e-4
    )
    run_job(
        "adapt-ngram", lm=tmp_path / "a.arpa", input=corpus, method=method, output=tmp_path / "m"
    )
    Arpa(tmp_path / "m").assert_normalised()
    assert_loads_everywhere(tmp_path / "m/model.arpa", tmp_path)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("method", ["decay", "counts"])
def test_models_with_collocations(corpus, tmp_path, method, order):
    (tmp_path / "list").write_text("w1 w8\nw1 w8 w2\nw8 w2\nw1 w1\n")
    source = (
        {"lm": write_arpa(tmp_path / "a.arpa", TEXTS, order)}
        if method == "decay"
        else {"input": corpus, "order": order}
    )
    assert (
        run_job("add-collocations", list=tmp_path / "list", output=tmp_path / "m", **source)[
            "embedded"
        ]
        >= 2
    )
    assert_loads_everywhere(tmp_path / "m/model.arpa", tmp_path)


def test_pocketsphinx_emits_a_joined_expression(tmp_path):
    texts = [
        f"{who} {verb} the united states of america"
        for who in ("we", "they")
        for verb in ("love", "serve", "leave")
    ]
    (tmp_path / "list").write_text("united states of america\n")
    corpus = write_corpus(tmp_path / "c", texts)
    run_job(
        "add-collocations",
        input=corpus,
        list=tmp_path / "list",
        lexicon=DICTIONARY,
        output=tmp_path / "m",
    )
    recogniser = Recogniser(tmp_path / "m/model.arpa", tmp_path / "m/lexicon.txt")
    sound = speak(texts[1])
    assert recogniser.decode(sound) == "we serve the united_states_of_america"
    assert recogniser.nbest(sound, 5)[0][0] < 0
