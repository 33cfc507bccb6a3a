import html
import math
import re

import pytest
from helpers import run_job, shell, write_corpus, zipf_texts

import lmspark

AWKWARD = {"w1": 'say"', "w2": "back\\", "w3": "\\N&amp;", "w8": "<b>語"}


@pytest.fixture(scope="module")
def folder(context, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hmm")
    texts = [
        re.sub(r"w\d+", lambda word: AWKWARD.get(word[0], word[0]), text)
        for text in zipf_texts(200)
    ]
    run_job(
        "train-hmm",
        input=write_corpus(folder / "c", texts),
        output=folder,
        states=6,
        iterations=5,
        vocab_size=40,
    )
    return folder


def test_graphviz_draws_the_words_as_they_are(folder):
    drawn = shell("dot", "-Tsvg", folder / "grammar.dot")
    assert drawn.returncode == 0, drawn.stdout
    labels = {
        html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)</text>", drawn.stdout)
    }
    assert {'say"', "back\\", "\\N&amp;"} <= labels


@pytest.mark.parametrize("sentence", ['say"', 'back\\ say" <b>語 w9 w4', "w9 <unk> w9 \\N&amp;"])
def test_openfst_path_sums_are_the_models_probabilities(folder, tmp_path, sentence):
    words = sentence.split()
    (tmp_path / "s.txt").write_text(
        "".join(f"{n} {n + 1} {word}\n" for n, word in enumerate(words)) + f"{len(words)}\n"
    )
    compile_ = "fstcompile --acceptor --arc_type=log --isymbols=words.txt"
    script = (
        f"{compile_} grammar.fst.txt | fstarcsort > $0/g.fst && {compile_} $0/s.txt | fstcompose "
        "- $0/g.fst"
        " | fstshortestdistance --reverse --delta=1e-9"
    )
    done = shell("sh", "-c", script, tmp_path, cwd=folder)
    assert done.returncode == 0, done.stdout
    assert -float(done.stdout.split()[1]) == pytest.approx(
        lmspark.load(folder).score(sentence) * math.log(10), abs=1e-3
    )
