import re

import pytest
from helpers import run_job
from hypothesis import given
from hypothesis import strategies as st

from lmspark.scoring.nbest import word_errors

# The second utterances sound alike, so only each document's topic can decide them.
NBEST = """\
a\ta1\t-1\tt0_1 t0_3 t0_1 t0_4
b\tb1\t-1\tt1_1 t1_3 t1_1 t1_4
a\ta2\t-5\tt1_1
a\ta2\t-5\tt0_1
b\tb2\t-5\tt0_1
b\tb2\t-5\tt1_1
b\tb3\t-1\t
b\tb3\t-900\tt1_1
"""
REFERENCE = "a1 t0_1 t0_3 t0_1 t0_4\na2 t0_1\nb1 t1_1 t1_3 t1_1 t1_4\nb2 t1_1\nb3\n"


def rescore(models, folder, nbest=NBEST, reference=REFERENCE, encoding="utf-8", **settings):
    (folder / "nbest").write_bytes(nbest.encode(encoding))
    (folder / "ref").write_bytes(reference.encode(encoding))
    settings = {
        "lm": models / "lm",
        "nbest": folder / "nbest",
        "reference": folder / "ref",
        **settings,
    }
    return run_job("rescore", output=folder / "out", overwrite=True, **settings)


def test_topic_and_cache_carry_over_within_a_document(models, tmp_path):
    assert rescore(models, tmp_path)["wer"] == 0.1
    for extra in (
        {"plsa": models / "plsa"},
        {"plsa": models / "split", "protocol": "document"},
        {"cache": True, "cache_prior": 5},
    ):
        assert rescore(models, tmp_path, **extra)["wer"] == 0
    summary = rescore(
        models,
        tmp_path,
        NBEST.replace("\n", "\r\n\r\n"),
        encoding="utf-16",
        plsa=models / "plsa",
        hmm=models / "hmm",
    )
    quoted = re.sub(r"(?<=\t)[^\t\n]*|^\w+", r'"\g<0>"', NBEST, flags=re.MULTILINE)
    assert rescore(models, tmp_path, quoted, plsa=models / "plsa")["wer"] == 0
    assert (summary["first_pass_wer"], summary["oracle_wer"]) == (0.2, 0)
    assert sorted((tmp_path / "out/best.txt").read_text().splitlines()) == REFERENCE.splitlines()


def test_weights_are_tuned_on_dev_and_joined_words_are_split(models, tmp_path):
    nbest, reference = "d\tu\t-100\tt0_0 the of\nd\tu\t-400\tt0_0 of_the\n", "u t0_0 of the\n"
    assert rescore(models, tmp_path, nbest, reference, lm=models / "joined")["wer"] == 2 / 3
    dev = {"dev_nbest": tmp_path / "nbest", "dev_reference": tmp_path / "ref"}
    summary = rescore(models, tmp_path, nbest, reference, lm=models / "joined", **dev)
    assert summary["wer"] == 0 and summary["lm_weight"] > 10
    assert (tmp_path / "out/best.txt").read_text() == reference


@pytest.mark.parametrize(
    "line",
    ["a a3 -1 words", "a\ta3\t-1,5\tword", "a\ta3\tnan\tword", "b\ta1\t-1\tword", "\ta3\t-1\tword"],
)
def test_a_malformed_line_is_refused_by_number(tmp_path, refused, line):
    (tmp_path / "nbest").write_text(f"{NBEST}{line}\n")
    assert "nbest line 9" in refused(
        "rescore", "--lm", "a", "--nbest", tmp_path / "nbest", "--output", tmp_path / "o"
    )


@given(st.text("abc", max_size=6), st.text("abd", max_size=6))
def test_word_errors_equal_the_recursive_definition(first, second):
    def distance(a, b):
        if not a or not b:
            return len(a + b)
        return min(
            distance(a[1:], b) + 1, distance(a, b[1:]) + 1, distance(a[1:], b[1:]) + (a[0] != b[0])
        )

    assert word_errors(list(first), list(second)) == distance(first, second)
