import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmspark import TrainPlsaConfig
from lmspark.plsa import kernel, schedule
from lmspark.plsa.matrix import count_matrix
from lmspark.plsa.model import Topics
from lmspark.runtime.simd import padded


def plain_step(n, p_w_given_z, p_z_given_d, beta):
    """The equations as the paper has them, with the whole of P(z | d, w) in memory."""
    joint = p_z_given_d[:, None, :] * p_w_given_z[None, :, :]
    expected = n[:, :, None] * joint**beta / (joint**beta).sum(2, keepdims=True)
    by_word, by_document = expected.sum(0), expected.sum(1)
    likelihood = (n * np.log(joint.sum(2))).sum()
    return by_word / by_word.sum(0), by_document / by_document.sum(1, keepdims=True), likelihood


def random_case(seed, documents, words, topics):
    random = np.random.default_rng(seed)
    n = random.poisson(0.8, (documents, words))
    n[:, 0] += 1
    tokens = np.concatenate([np.repeat(np.arange(words), row) for row in n])
    matrix = count_matrix(tokens, np.concatenate([[0], n.sum(1).cumsum()]), words)
    return (
        n,
        matrix,
        random.dirichlet([1] * words, topics).T,
        random.dirichlet([1] * topics, documents),
    )


@given(
    st.integers(0, 99),
    st.integers(1, 6),
    st.integers(1, 14),
    st.integers(1, 19),
    st.sampled_from([1.0, 0.9, 0.5]),
)
def test_fused_step_equals_the_equations(seed, documents, words, topics, beta):
    n, matrix, p_w_given_z, p_z_given_d = random_case(seed, documents, words, topics)
    expectation = kernel.Expectation(padded(p_w_given_z), topics, beta)
    new = expectation.add(matrix, padded(p_z_given_d))
    by_word, by_document, likelihood = plain_step(n, p_w_given_z, p_z_given_d, beta)
    np.testing.assert_allclose(kernel.normalised(expectation.word_counts()), by_word, atol=2e-6)
    np.testing.assert_allclose(new[:, :topics], by_document, atol=2e-6)
    assert not new[:, topics:].any()
    assert expectation.log_likelihood == pytest.approx(likelihood, rel=1e-5, abs=1e-5)


def test_fold_in_equals_the_equations():
    n, matrix, p_w_given_z, _ = random_case(1, 4, 12, 5)
    expected = np.full((4, 5), 0.2)
    for beta in np.repeat([1.0, 0.95, 0.9], 20):
        expected = plain_step(n, p_w_given_z, expected, beta)[1]
    topics = Topics("all", None, n.sum(0), p_w_given_z.astype(np.float32))
    np.testing.assert_allclose(topics.fold_in(matrix)[:, :5], expected, atol=1e-4)


def betas(name, **settings):
    config = TrainPlsaConfig(input="a", output="b", schedule=name, **settings)
    most = schedule.most_iterations(config)
    each = [[one.beta] * (one.iterations or most) for one in schedule.stages(config)]
    return sum(each, [])[:most]


def test_schedules_are_the_papers():
    rising = np.repeat([0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.97], 3).tolist()
    assert betas("inverse") == [0.95 ** (k // 20) for k in range(100)]
    assert betas("inverse", iterations=30, beta_rate=0.9) == [1.0] * 20 + [0.9] * 10
    assert betas("plain") == [1.0] * 100
    assert betas("daem") == rising + [1.0] * 15
    assert betas("daem-inverse")[:63] == rising + [1.0] * 15 + [0.95] * 20 + [0.95**2]


def test_top_words_by_ratio_and_by_difference():
    import pyarrow as pa

    words = pa.array(["<unk>", "common", "other", "rare"])
    p = np.array([[0.3, 0.0], [0.6, 0.3], [0.06, 0.7], [0.04, 0.0]], np.float32)
    topics = Topics("all", words, np.array([15, 45, 38, 2]), p)
    assert topics.top_words("dif", 2)[0] == ["common", "rare"]
    assert topics.top_words("ratio", 2)[0] == ["rare", "common"]


@given(st.lists(st.floats(2.0**-120, 1, width=32), min_size=1, max_size=40))
def test_the_log_likelihood_is_numpys_and_keeps_a_nan(values):
    p, counts = np.array(values, np.float32), np.arange(1, len(values) + 1, dtype=np.float32)
    expected = counts @ np.log(p.astype(np.float64))
    assert kernel.log_likelihood(counts, p) == pytest.approx(expected, rel=1e-6)
    p[-1] = np.nan
    assert np.isnan(kernel.log_likelihood(counts, p))
