import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmspark import TrainHmmConfig
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.hmm import arcs, growth
from lmspark.hmm.kernel import EXACT_BEAM, Expectation
from lmspark.hmm.model import Counts, Hmm, smooth
from lmspark.hmm.parameters import Parameters
from lmspark.hmm.predictor import HmmPredictor, viterbi
from lmspark.hmm.states import agreement
from lmspark.runtime.simd import padded

WORDS = Vocabulary("abc")  # </s> <s> <unk> a b c


def packed(dense):
    """(words, sources, targets) as blocks without their empty rows and columns."""
    layout = arcs.Layout.full(np.ones(len(dense), bool), dense.shape[1])
    return arcs.pruned(layout, padded(dense).ravel(), 1e-30)


def unpacked(layout, values, states):
    dense = np.zeros((len(layout.cell_starts) - 1, states, states))
    cells = arcs.listed(layout, values)
    dense[cells.word, cells.source, cells.target] = values[cells.cell]
    return dense


def random_arcs(seed, states):
    random = np.random.default_rng(seed)
    dense = (
        random.random((6, states, states))
        * (random.random((6, states, 1)) < 0.7)
        * (random.random((6, 1, states)) < 0.7)
    )
    dense[:, :, 0] += 0.1 * (dense.sum(0).sum(1) == 0)
    dense[:, 0, 0] += 0.1
    return dense / dense.sum((0, 2))[None, :, None], random.dirichlet([1] * states)


def all_paths(dense, initial, sentence):
    for path in itertools.product(range(len(initial)), repeat=len(sentence) + 1):
        steps = list(zip(sentence, path, path[1:], strict=False))
        yield path, steps, initial[path[0]] * np.prod([dense[step] for step in steps])


def expect(dense, initial, *sentences):
    parameters = Parameters(*packed(dense), initial, EXACT_BEAM)
    expectation = Expectation(parameters)
    expectation.add(
        {
            "tokens": np.concatenate(sentences).astype(np.int32),
            "ends": np.cumsum([*map(len, sentences)]),
        },
        {},
    )
    totals = expectation.totals()
    return totals | {
        "arcs": unpacked(parameters.layout, parameters.spread(totals["arcs"]), len(initial))
    }


@given(st.integers(0, 999), st.sampled_from([(1, 4), (2, 4), (3, 4), (9, 2), (60, 1)]))
def test_forward_backward_equals_the_sum_over_all_paths(seed, size):
    (dense, initial), random = random_arcs(seed, size[0]), np.random.default_rng(seed)
    sentences = [random.integers(0, 6, length) for length in (size[1], 1)]
    counts, starts, likelihood = np.zeros_like(dense), np.zeros_like(initial), 0
    for sentence in sentences:
        paths = list(all_paths(dense, initial, sentence))
        total = sum(p for _, _, p in paths)
        likelihood += np.log(total)
        for path, steps, p in paths:
            starts[path[0]] += p / total
            for step in steps:
                counts[step] += p / total
    totals = expect(dense, initial, *sentences)
    assert totals["log_likelihood"] == pytest.approx(likelihood, rel=1e-5)
    np.testing.assert_allclose(totals["arcs"], counts, atol=1e-5)
    np.testing.assert_allclose(totals["initial"], starts, atol=1e-5)


def test_training_survives_a_dead_end_and_a_sentence_of_100_000_words():
    dense, initial = random_arcs(0, 3)
    dense[5] = 0
    totals = expect(dense, initial, np.tile([3, 4], 50_000), np.array([3, 5, 4]))
    assert np.isfinite(totals["log_likelihood"])
    assert totals["arcs"].sum() == pytest.approx(100_002, rel=1e-3)


def smoothed(seed, states):
    """A model with `<unk>` and `c` unseen and the last state dead, and its arcs written out."""
    dense, initial = random_arcs(seed, states)
    dense[[1, 2, 5]], dense[:, -1] = 0, 0
    word, target, source = np.nonzero(dense.transpose(0, 2, 1))
    counts = Counts(word, source, target, 20 * dense[word, source, target])
    hmm = Hmm(WORDS, np.ones(6), smooth(WORDS, counts, initial, 0.7))
    model, written = hmm.smoothed, np.zeros_like(dense)
    for entry, (word, target) in enumerate(zip(hmm.entry_words(), model.targets, strict=True)):
        own = slice(*model.own_starts[entry : entry + 2])
        written[word, :, target] = (
            model.freed[target] * model.entering[entry] + model.rest * model.anywhere[entry]
        )
        written[word, model.own_sources[own], target] += model.own[own]
    return hmm, written


@given(st.integers(0, 999), st.integers(2, 4), st.lists(st.integers(2, 5), min_size=1, max_size=3))
def test_scoring_and_viterbi_equal_all_paths_of_the_smoothed_model(seed, states, words):
    (hmm, written), sentence = smoothed(seed, states), np.array([*words, 0], np.int32)
    np.testing.assert_allclose(written.sum((0, 2)), 1)
    paths, twice = list(all_paths(written, hmm.smoothed.initial, sentence)), np.tile(sentence, 2)
    total = sum(p for _, _, p in paths)
    assert total > 0
    assert 10 ** HmmPredictor(hmm, WORDS, hmm.counts).score_tokens(twice).sum() == pytest.approx(
        total**2
    )
    found = tuple(viterbi(hmm, twice)[len(sentence) :])
    assert max(p for path, _, p in paths if path[1:] == found) == pytest.approx(
        max(p for _, _, p in paths)
    )


def test_unseen_words_in_a_sentence_of_100_000_give_finite_scores():
    hmm, _ = smoothed(0, 4)
    tokens = np.append(np.tile([2, 3, 5, 4], 25_000), 0).astype(np.int32)
    assert np.isfinite(HmmPredictor(hmm, WORDS, hmm.counts).score_tokens(tokens)).all()
    assert set(viterbi(hmm, tokens)) <= set(range(4))


def test_doubling_halves_transitions_and_keeps_dead_arcs_dead():
    dense, initial = random_arcs(3, 3)
    dense[0, :, 0], dense[0, :, 1:] = dense[0].sum(1), 0
    old = Parameters(*packed(dense), initial, EXACT_BEAM)
    new = growth.doubled(TrainHmmConfig(input="a", output="b"), old, np.ones(3), 6, eos=0)
    grown = unpacked(new.layout, new.p, 6)
    np.testing.assert_allclose(new.initial, np.repeat(initial, 2) / 2)
    np.testing.assert_allclose(
        grown.sum(0)[:, 2:], np.kron(dense.sum(0), np.full((2, 2), 0.5))[:, 2:], atol=1e-6
    )
    np.testing.assert_allclose(grown.sum((0, 2)), 1, atol=1e-6)
    np.testing.assert_array_equal(grown[1:] > 0, np.kron(dense[1:], np.ones((2, 2))) > 0)
    assert not np.allclose(grown[:, 0], grown[:, 1])


def test_agreement_equals_a_worked_example():
    # H(tags) = ln 2, H(states) = 1.5 ln 2, and the states decide the tags.
    assert agreement(np.array([[2.0, 0], [0, 1], [0, 1]])) == pytest.approx(
        {"many_to_one": 1, "v_measure": 0.8}
    )
    assert agreement(np.array([[1.0, 1], [1, 1]])) == pytest.approx(
        {"many_to_one": 0.5, "v_measure": 0}
    )
