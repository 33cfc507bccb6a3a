from collections import Counter

import numpy as np
import pytest
from arpa import Arpa
from helpers import ngram_model, write_arpa, zipf_texts
from hypothesis import given, settings
from hypothesis import strategies as st

from lmspark.corpus.batch import from_texts
from lmspark.corpus.census import census_of
from lmspark.ngram import windows
from lmspark.ngram.adaptation import Adaptation
from lmspark.ngram.config import SMOOTHINGS
from lmspark.ngram.rows import distinct

LINES = st.lists(st.sampled_from("abcde"), min_size=1, max_size=6).map(" ".join)
CORPORA = st.tuples(st.lists(LINES, min_size=1, max_size=8), st.sampled_from([1, 1, 9])).map(
    lambda one: one[0] * one[1]
)
CUTOFFS = st.lists(st.integers(0, 3), min_size=1, max_size=3).map(lambda some: tuple(sorted(some)))
# T = 9 tokens: a 3, b 2, c 1, </s> 3. After a: b twice, c once. Two bigrams are singletons.
WORKED = ["a b", "a b", "a c"]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("arpa") / "model.arpa"


@given(
    st.integers(0, 99),
    st.integers(1, 7),
    st.sampled_from([2, 12, 20, 31]),
    st.sampled_from([0, 1, 3000]),
)
def test_rows_sort_and_merge_like_python(seed, width, bits, size):
    random = np.random.default_rng(seed)
    rows = random.choice(
        random.integers(0, 2**bits, 4), (size, width), p=[0.7, 0.2, 0.05, 0.05]
    ).astype(np.int32)
    expected = sorted(Counter(map(tuple, rows.tolist())).items())
    for counts in (None, np.ones(size, np.int8)):
        found, sums = distinct(rows, counts, bits)
        assert list(zip(map(tuple, found.tolist()), sums.tolist(), strict=True)) == expected


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
@settings(max_examples=60)
@given(CORPORA, st.integers(1, 6), CUTOFFS, st.sampled_from([None, 1, 3]))
def test_every_history_sums_to_one(file, smoothing, texts, order, cutoffs, size):
    Arpa(
        write_arpa(file, texts, order, smoothing=smoothing, cutoffs=cutoffs, size=size)
    ).assert_normalised()


@pytest.mark.parametrize(
    ("smoothing", "b_after_a", "unigram_a", "unigram_b", "unigram_c", "c_after_a"),
    [
        ("absolute", 1.5 / 3, 2.5 / 9, 1.5 / 9, 0.5 / 9, 0.5 / 3),
        ("witten-bell", 2 / 5, 3 / 13, 2 / 13, 1 / 13, 1 / 5),
        ("linear", 7 / 9 * 2 / 3, 8 / 9 * 3 / 9, 8 / 9 * 2 / 9, 8 / 9 * 1 / 9, 7 / 9 * 1 / 3),
    ],
)
def test_back_off_equals_a_worked_example(
    file, smoothing, b_after_a, unigram_a, unigram_b, unigram_c, c_after_a
):
    model = Arpa(write_arpa(file, WORKED, 2, smoothing=smoothing))
    backed_off = (1 - b_after_a - c_after_a) * unigram_a / (1 - unigram_b - unigram_c)
    assert [model.p("a", "b"), model.p("b"), model.p("a", "a")] == pytest.approx(
        [b_after_a, unigram_b, backed_off], rel=1e-5
    )


def test_good_turing_equals_a_worked_example(file):
    # n1…n5 = 60, 20, 10, 6, 4, so 5·n5/n1 = 1/3, and d1…d4 = 1/2, 5/8, 7/10, 3/4.
    sizes = {1: 59, 2: 20, 3: 10, 4: 6, 5: 4}  # </s> is the sixtieth singleton
    words = [
        f"c{count}_{n}" for count, size in sizes.items() for n in range(size) for _ in range(count)
    ]
    model = Arpa(write_arpa(file, [" ".join(words)], 1, smoothing="good-turing"))
    expected = np.array([1 / 2, 2 * 5 / 8, 3 * 7 / 10, 4 * 3 / 4, 5]) / 174
    assert [model.p(f"c{count}_0") for count in sizes] == pytest.approx(expected, rel=1e-5)
    assert model.p("<unk>") == pytest.approx(60 / 174, rel=1e-5)


def test_map_equals_a_worked_example(file):
    model = Arpa(write_arpa(file, WORKED, 2, smoothing="map", priors=[9.0, 2.25]))
    b = (2 + 9 / (1.1 * 4)) / 18
    expected = [b, (2 + 2.25 * b) / 5.25, 2.25 / 5.25 * b, 9 * (1 - 1 / 1.1) / 18]
    found = [model.p("b"), model.p("a", "b"), model.p("<s>", "b"), model.p("<unk>")]
    assert found == pytest.approx(expected, rel=1e-5)


def plain_kneser_ney(texts, order, cutoffs):
    """Chen and Goodman's definition, with dictionaries."""
    lines = [("<s>", *line.split(), "</s>") for text in texts for line in text.split("\n")]
    raw = Counter(
        line[a : a + n]
        for line in lines
        for n in range(1, order + 1)
        for a in range(len(line) - n + 1)
    )
    del raw["<s>",]
    left = Counter(ngram[1:] for ngram in raw)
    adjusted = {g: raw[g] if len(g) == order or g[0] == "<s>" else left[g] for g in raw}
    p = {(): 1 / (sum(len(g) == 1 for g in raw) + 1)}
    for n in range(1, order + 1):
        counts = {g: c for g, c in adjusted.items() if len(g) == n}
        t, totals, kept = Counter(counts.values()), Counter(), Counter()
        d = [0, *(k - (k + 1) * t[1] / (t[1] + 2 * t[2]) * t[k + 1] / t[k] for k in (1, 2, 3))]
        own = {g: c - d[min(c, 3)] for g, c in counts.items() if raw[g] > cutoffs[n - 1]}
        for g, c in counts.items():
            totals[g[:-1]] += c
            kept[g[:-1]] += own.get(g, 0)
        p |= {
            g: (u + (totals[g[:-1]] - kept[g[:-1]]) * p[g[1:]]) / totals[g[:-1]]
            for g, u in own.items()
        }
    return {g: value for g, value in p.items() if g}


@pytest.mark.parametrize("cutoffs", [(0, 0), (0, 0, 0, 0), (0, 1, 2)])
def test_kneser_ney_equals_its_definition(file, cutoffs):
    texts = zipf_texts(400, words=2000)
    model = Arpa(write_arpa(file, texts, len(cutoffs), cutoffs=cutoffs))
    expected = plain_kneser_ney(texts, len(cutoffs), cutoffs)
    assert model.entries.keys() == {*expected, ("<s>",), ("<unk>",)}
    np.testing.assert_allclose(
        [model.p(*ngram) for ngram in expected], [*expected.values()], rtol=1e-5
    )


def adaptation(background, texts):
    batch = from_texts(texts)
    words = census_of([batch]).vocabulary(None)
    counted = next(windows.count([batch.encode(words)], words, background.order))
    return Adaptation(background, words, counted)


@given(
    CORPORA,
    CORPORA,
    st.integers(1, 4),
    st.sampled_from(SMOOTHINGS),
    CUTOFFS,
    st.sampled_from([0, 0.3, 1]),
)
def test_both_adaptations_sum_to_one(file, old, new, order, smoothing, cutoffs, weight):
    adapting = adaptation(
        ngram_model(old, order, smoothing, cutoffs), [text.replace("a", "z") for text in new]
    )
    adapting.interpolated(weight, None)[0].write(str(file))
    Arpa(file).assert_normalised()
    adapting.by_map(2.0, 5.0, None)[0].write(str(file))
    Arpa(file).assert_normalised()


def test_adaptations_equal_their_equations(file):
    old = ["a b d", "d a b", "b d"]
    a, b = Arpa(write_arpa(file, old, 2)), Arpa(write_arpa(file, WORKED, 2))
    adapting = adaptation(ngram_model(old, 2), WORKED)
    adapting.by_map(2.0, 5.0, None)[0].write(str(file))
    unigram = (2 + 2 / 6 + 5 * a.p("b")) / (9 + 2 + 5)  # six words: a b c d </s> <unk>
    assert Arpa(file).p("b") == pytest.approx(unigram, rel=1e-5)
    assert Arpa(file).p("a", "b") == pytest.approx(
        (2 + 2 * unigram + 5 * a.p("a", "b")) / (3 + 2 + 5), rel=1e-5
    )
    adapting.interpolated(0.25, None)[0].write(str(file))
    assert Arpa(file).p("a", "b") == pytest.approx(
        0.75 * a.p("a", "b") + 0.25 * b.p("a", "b"), rel=1e-5
    )
    assert Arpa(file).p("a", "c") == pytest.approx(0.25 * b.p("a", "c"), rel=1e-5)
