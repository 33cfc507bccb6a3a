import gzip
import math
import re

import pytest
from arpa import Arpa
from helpers import write_arpa, zipf_texts

import lmspark

CLEAN = """\\data\\
ngram 1=6
ngram 2=4
ngram 3=2

\\1-grams:
-1.0\t</s>\t0
-99\t<s>\t-0.5
-2.0\t<unk>\t0
-0.75\t1.5\t-0.25
-0.5\tです\t-0.125
-1.5\t\u3000\t0

\\2-grams:
-0.25\t<s> です\t-0.0625
-0.5\t1.5 </s>\t0
-0.375\tです 1.5\t-0.75
-1.25\tです \u3000\t0

\\3-grams:
-0.125\t<s> です 1.5
-0.0625\tです 1.5 </s>

\\end\\
"""
# です: −0.25; 1.5: −0.125; です: −0.75 −0.25 −0.5; U+3000: −1.25; x: −2; </s>: −1
TEXT, SCORE = "です 1.5 です \u3000 x", -6.125


def backwards(text):
    return re.sub(
        r"(grams:\n)(.*?)\n\n",
        lambda m: m[1] + "\n".join(m[2].split("\n")[::-1]) + "\n\n",
        text,
        flags=re.S,
    )


HABITS = {
    "clean": CLEAN.encode(),
    "srilm": (
        "\n" + CLEAN.replace("\t0\n", "\n").replace("-0.125", "-1.25e-01").replace("-2.0", "-.2E+1")
    ).encode(),
    "cmu": (
        "A model.\nBeginning of data mark: \\data\\\nngram 1=nr\n"
        + CLEAN.replace("<unk>", "<UNK>").replace("\t", " \t")
        + "more prose"
    ).encode(),
    "irstlm": CLEAN.replace("ngram 2=4", "ngram  2=     5")
    .replace("2-grams:\n", "2-grams:\n-3\t<s> <s>\t-1\n")
    .replace("3=2", "3=3")
    .replace("3-grams:\n", "3-grams:\n-0.1\t<s> <s> <s>\n")
    .encode(),
    "sphinx": CLEAN.replace("です ", "です\t").encode(),
    "lmplz": backwards(CLEAN)
    .replace("-99", "0")
    .replace("-1.0\t</s>\t0", "-1.0\t</s>\t-inf")
    .encode(),
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "euc-jp": CLEAN.encode("euc_jp"),
    "gzip": gzip.compress(CLEAN.rstrip().encode()),
}


def load(tmp_path, data):
    (tmp_path / "m.arpa").write_bytes(data if isinstance(data, bytes) else data.encode())
    return lmspark.load(tmp_path / "m.arpa")


@pytest.mark.parametrize("habit", HABITS)
def test_every_toolkits_habits_give_the_same_scores(tmp_path, habit):
    model = load(tmp_path, HABITS[habit])
    assert model.score(TEXT) == SCORE
    assert sum(score for _, score, _ in model.token_scores(TEXT)) == SCORE


def test_an_entry_whose_prefix_was_pruned_is_still_used(tmp_path):
    model = load(tmp_path, CLEAN.replace("-0.375\tです 1.5\t-0.75\n", "").replace("2=4", "2=3"))
    scores = [score for _, score, _ in model.token_scores("です です 1.5")]
    assert scores == [-0.25, -0.6875, -0.875, -0.0625]


def test_a_missing_unk_scores_as_in_kenlm(tmp_path):
    model = load(tmp_path, CLEAN.replace("-2.0\t<unk>\t0\n", "").replace("1=6", "1=5"))
    assert model.token_scores("x")[0] == ("x", -100.5, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "ngram 2=4",
            "ngram 2=5",
            "line 20: the 2-grams end after 4 entries, and line 3 promises 5",
        ),
        ("ngram 2=4", "ngram 2=3", "line 18: there are more 2-grams than the 3"),
        ("ngram 2=4", "ngram 2=99999999999", "line 3: the limit is"),
        ("ngram 2=4", "ngram two", "line 3: expected"),
        ("-0.375", "-0,375", "line 17: .* decimal comma"),
        ("-0.375", "nan", "line 17: .* no number"),
        ("-0.375", "0.375", "line 17: the log-probability 0.375 is over 0"),
        ("です 1.5\t-0.75", "です", "line 17: .* not the fields"),
        ("です 1.5\t-0.75", "です new", "line 17: .* not among the 1-grams"),
        ("です \u3000\t0", "<s> です", "line 18: the n-gram of line 15 is listed again"),
        ("-1.5\t\u3000", "-1.5\t1.5", "line 12: the 1-gram .* twice"),
        ("\\3-grams:", "\\4-grams:", "line 20: expected"),
        ("\\data\\", "iARPA\n\\data\\", "IRSTLM's iARPA"),
        ("\\data\\", "\nqARPA 3 256\n\\data\\", "qARPA"),
    ],
)
def test_a_malformed_file_is_refused_by_line(tmp_path, old, new, message):
    with pytest.raises(lmspark.UserError, match=message):
        load(tmp_path, CLEAN.replace(old, new))


def test_a_file_cut_at_any_byte_is_refused_by_line(tmp_path):
    for size in range(len(CLEAN.encode()) - 1):
        with pytest.raises(lmspark.UserError, match=r"line \d+"):
            load(tmp_path, CLEAN.encode()[:size])


def test_scores_equal_plain_backing_off(tmp_path):
    path = write_arpa(
        tmp_path / "m.arpa", zipf_texts(100), 4, smoothing="absolute", cutoffs=(0, 0, 1)
    )
    plain, model = Arpa(path), lmspark.load(path)
    for text in zipf_texts(20, seed=1):
        expected = sum(
            math.log10(p) for line in text.split("\n") for p in plain.sentence(line.split())
        )
        assert model.score(text) == pytest.approx(expected, abs=1e-4)
