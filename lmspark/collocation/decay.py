"""The report's estimate of an expression W = w1 … wN from a bigram model, and its embedding.

λ = mean over k of −ln((1 − P(wk | wk−1)) / (1 − P(wk)))
P(wk | w1 … wk−1) = P(wk) + (1 − P(wk)) · (1 − e^(−λ·(k−1)))     for k ≥ 3; the bigram for k = 2
P(W | h) = P(w1 | h) / P(w1) · P(W)
P(v | h) ← (1 − Σ_W P(W | h)) · P(v | h)
P(b | W) = P(b | wN)
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lmspark.collocation.candidates import Candidate
from lmspark.corpus.batch import offsets_of
from lmspark.corpus.vocabulary import string_array
from lmspark.ngram.model import NgramModel
from lmspark.ngram.normalise import normalise
from lmspark.ngram.rescale import expectations

_NEARLY_ONE = 1 - 1e-9


def _by_length(candidates: list[Candidate]) -> Iterator[tuple[list[Candidate], np.ndarray]]:
    groups = defaultdict(list)
    for one in candidates:
        groups[len(one.numbers)].append(one)
    return ((some, np.array([one.numbers for one in some], np.int32)) for some in groups.values())


def estimate(candidates: list[Candidate], model: NgramModel) -> None:
    """Give each its λ and P(W), or reject it."""
    for some, words in _by_length(candidates):
        pairs = np.stack([words[:, :-1], words[:, 1:]], axis=2).reshape(-1, 2)
        rows = model.find(pairs).reshape(len(words), -1)
        unigrams, bigrams = (
            np.minimum(10 ** model.log10_p[at].astype(float), _NEARLY_ONE) for at in (words, rows)
        )
        decay = -np.log((1 - bigrams) / (1 - unigrams[:, 1:])).mean(axis=1)
        rise = 1 - np.exp(-np.maximum(decay, 0)[:, None] * np.arange(2, words.shape[1]))
        p = (
            unigrams[:, 0]
            * bigrams[:, 0]
            * (unigrams[:, 2:] + (1 - unigrams[:, 2:]) * rise).prod(axis=1)
        )
        for one, is_listed, own_decay, own_p in zip(
            some, rows.min(axis=1) >= 0, decay.tolist(), p.tolist(), strict=True
        ):
            if not is_listed:
                one.status = "unlisted bigram"
            elif own_decay <= 0:
                one.decay, one.status = own_decay, "lambda not positive"
            else:
                one.decay, one.probability = own_decay, own_p


def add_plain_probabilities(candidates: list[Candidate], model: NgramModel) -> None:
    """P(W) word by word, under the model as it is."""
    for some, words in _by_length(candidates):
        scores = sum(model.score_ngrams(words[:, : k + 1]) for k in range(words.shape[1]))
        for one, p in zip(some, np.power(10, scores).tolist(), strict=True):
            one.plain_probability = p


def embed(candidates: list[Candidate], model: NgramModel) -> NgramModel:
    """The closed model with the expressions. W is listed wherever w1 is, and followed as wN is."""
    if not candidates:
        return model
    tokens = string_array(str(one.token) for one in candidates)
    vocabulary = model.vocabulary.union(tokens)
    renumbered = vocabulary.find(model.vocabulary.words)
    new = vocabulary.find(tokens)
    firsts, lasts = (np.array([one.numbers[at] for one in candidates]) for at in (0, -1))
    shares = np.array([one.probability for one in candidates]) / 10 ** model.log10_p[firsts].astype(
        float
    )
    claimed = np.bincount(firsts, shares, len(model.vocabulary))
    shares /= np.maximum(claimed, 1)[
        firsts
    ]  # together they may claim no more than their first word has
    left = np.maximum(1 - expectations(model, np.minimum(claimed, 1)), 1e-9)
    parts = []
    for order, ngrams in enumerate(model.all_ngrams(), 1):
        p = 10 ** model.log10_p[model.rows(order)].astype(float)
        rows, which = _pairs(ngrams[:, -1], firsts)
        ngrams = renumbered[ngrams]
        ngrams = np.concatenate([ngrams, np.column_stack([ngrams[rows, :-1], new[which]])])
        p = np.concatenate(
            [p * left[model.contexts(order) if order > 1 else -1], p[rows] * shares[which]]
        )
        if order == 2:
            rows, which = _pairs(ngrams[:, 0], renumbered[lasts])
            ngrams = np.concatenate([ngrams, np.column_stack([new[which], ngrams[rows, 1]])])
            p = np.concatenate([p, p[rows]])
        parts.append((ngrams, p))
    return _model_of(
        NgramModel.of_ngrams(vocabulary, (ngrams for ngrams, _ in parts), model.order), parts
    )


def _pairs(words: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) for which words[i] equals wanted[j]."""
    order = np.argsort(wanted, kind="stable")
    starts, ends = (np.searchsorted(wanted[order], words, side) for side in ("left", "right"))
    rows = np.repeat(np.arange(len(words)), ends - starts)
    return rows, order[starts[rows] + np.arange(len(rows)) - offsets_of(ends - starts)[rows]]


def _model_of(model: NgramModel, parts: list[tuple[np.ndarray, np.ndarray]]) -> NgramModel:
    p = np.zeros(model.starts[-1])
    for ngrams, values in parts:
        p[model.find(ngrams)] = values
    return normalise(model, [p])


def bigram_pair(model: NgramModel, marginal: np.ndarray) -> tuple[NgramModel, NgramModel]:
    """The model's bigrams, and the same bigrams backwards by Bayes' rule."""
    vocabulary = model.vocabulary
    (unigrams, bigrams) = (model.ngrams(1), model.ngrams(2))
    p_unigrams, p_bigrams = (
        10 ** model.log10_p[model.rows(order)].astype(float) for order in (1, 2)
    )
    marginal = np.maximum(marginal, 1e-30)
    marginal[vocabulary.bos] = marginal[vocabulary.eos]
    real = bigrams[:, 0] != vocabulary.eos
    bigrams, p_bigrams = bigrams[real], p_bigrams[real]
    backwards = (
        vocabulary.mirrored(bigrams),
        p_bigrams * marginal[bigrams[:, 0]] / marginal[bigrams[:, 1]],
    )
    forward, backward = (
        _model_of(NgramModel.of_ngrams(vocabulary, [pairs[0]], 2), [(unigrams, p_unigrams), pairs])
        for pairs in ((bigrams, p_bigrams), backwards)
    )
    return forward, backward


def histogram(candidates: list[Candidate], model: NgramModel) -> dict[str, list[float]]:
    """The report's check: −log10 P(w2 | w1) of two-word expressions, and of other bigrams."""
    pairs = np.array(
        [one.numbers for one in candidates if len(one.numbers) == 2], np.int32
    ).reshape(-1, 2)
    listed = np.zeros(model.starts[-1] + 1, bool)
    listed[model.find(pairs)] = True
    rows, edges = model.rows(2), np.arange(0, 7.25, 0.25)
    costs = np.minimum(-model.log10_p[rows], edges[-1])
    counts = (
        np.histogram(costs[chosen], edges)[0].tolist() for chosen in (listed[rows], ~listed[rows])
    )
    return {"edges": edges.tolist(), **dict(zip(("expressions", "others"), counts, strict=True))}
