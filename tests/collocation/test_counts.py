import numpy as np
import pyarrow.parquet as pq
import pytest
from arpa import Arpa
from helpers import run_job, write_arpa, write_corpus
from hypothesis import given
from hypothesis import strategies as st

from lmspark.collocation.joining import Phrases
from lmspark.corpus.vocabulary import Vocabulary

pytestmark = pytest.mark.usefixtures("context")
NUMBERS = st.integers(3, 5)


def planted(sentences, seed):
    """Two phrases with one middle, which a bigram confuses, and a head and tail with a gap."""
    random = np.random.default_rng(seed)

    def filler():
        return f"w{random.integers(20)}"

    cores = ("in front of us", "on front of them", "root is {} deep", "{} {}")
    return [
        f"{filler()} {random.choice(cores).format(filler(), filler())} {filler()}"
        for _ in range(sentences)
    ]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("collocations")
    for name, texts in (
        ("train", planted(1500, 0)),
        ("dev", planted(200, 1)),
        ("test", planted(200, 2)),
    ):
        write_corpus(root / name, texts)
    return root


def rows_of(folder):
    return {
        row["expression"]: row for row in pq.read_table(folder / "collocations.parquet").to_pylist()
    }


@given(
    st.lists(st.lists(NUMBERS, min_size=2, max_size=4).map(tuple), unique=True),
    st.lists(NUMBERS | st.just(0)),
)
def test_joining_takes_the_longest_match_first(phrases, tokens):
    expected, at = [], 0
    while at < len(tokens):
        fitting = [one for one in phrases if tuple(tokens[at : at + len(one)]) == one]
        longest = max(fitting, key=len, default=None)
        expected.append((phrases.index(longest) if longest else -1, at))
        at += len(longest or [0])
    found, places = Phrases(Vocabulary("abc"), phrases).longest_first(np.array(tokens, np.int32))
    assert list(zip(found, places, strict=True)) == expected


def test_a_list_gives_the_model_of_the_joined_text(root, tmp_path):
    (tmp_path / "list").write_text("in front\nin front of\nof them\nus in\n")
    summary = run_job(
        "add-collocations", input=root / "train", list=tmp_path / "list", output=tmp_path / "m"
    )
    assert summary["rejected"] == {"always inside another": 1, "not in the corpus": 1}
    joined = [
        text.replace("in front of", "in_front_of").replace("of them", "of_them")
        for text in planted(1500, 0)
    ]
    model, expected = Arpa(tmp_path / "m"), Arpa(write_arpa(tmp_path / "e.arpa", joined))
    assert model.entries.keys() - expected.entries.keys() == {("in",), ("of",), ("them",)}
    assert model.p("w1", "in_front_of", "us") == pytest.approx(
        expected.p("w1", "in_front_of", "us"), rel=1e-3
    )
    assert rows_of(tmp_path / "m")["of them"]["count"] == sum("of_them" in text for text in joined)
    model.assert_normalised()


@pytest.mark.parametrize("with_dev", [False, True])
def test_mined_expressions_lower_the_perplexity_of_the_same_words(root, tmp_path, with_dev):
    settings = {"mine": 4, "order": 2, "dev": root / "dev" if with_dev else ()}
    summary = run_job("add-collocations", input=root / "train", output=tmp_path / "m", **settings)
    assert 1 <= summary["embedded"] <= 4
    plain = write_arpa(tmp_path / "plain.arpa", planted(1500, 0), 2)
    before, after = (
        run_job("evaluate", lm=lm, input=root / "test") for lm in (plain, tmp_path / "m")
    )
    assert (after["tokens"], after["oovs"]) == (before["tokens"], before["oovs"])
    assert after["perplexity"] < 0.97 * before["perplexity"]


def test_a_gap_becomes_a_trigger(root, tmp_path):
    (tmp_path / "list").write_text("root is * deep\nroot * them\n")
    lm = write_arpa(tmp_path / "plain.arpa", planted(1500, 0), 2)
    summary = run_job(
        "add-collocations",
        lm=lm,
        input=root / "train",
        list=tmp_path / "list",
        output=tmp_path / "m",
        max_gap=1,
    )
    assert (summary["triggers"], summary["rejected"]) == (1, {"not in the corpus": 1})
    figures = run_job(
        "evaluate", lm=tmp_path / "m", input=root / "test", scores=tmp_path / "s.parquet"
    )
    assert figures["perplexity"] < 0.95 * figures["baseline_perplexity"]
    rows = pq.read_table(tmp_path / "s.parquet").to_pylist()
    ratio = rows_of(tmp_path / "m")["root is * deep"]["ratio"]
    at = [row["word"] for row in rows].index("deep")
    p = Arpa(lm).p(rows[at - 1]["word"], "deep")
    assert 10 ** rows[at]["log10_p"] == pytest.approx(ratio * p / (1 + (ratio - 1) * p), rel=1e-4)
