"""From the model flags to one scorer, with its weights tuned on --dev.

From the inside out: the n-gram model, its collocations and their triggers; the mixture with the
HMM; rescaling by topic and word cache; the phrase cache.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lmspark.collocation.expressions import Expressions, read_expressions
from lmspark.collocation.segments import SegmentedPredictor
from lmspark.collocation.triggers import TriggeredPredictor
from lmspark.corpus.batch import Batch
from lmspark.corpus.predictor import Predictor
from lmspark.corpus.source import Corpus, dev_sample
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.hmm.model import Hmm, read_hmm
from lmspark.hmm.predictor import HmmPredictor
from lmspark.ngram.arpa_read import read_arpa
from lmspark.ngram.estimate import log10
from lmspark.ngram.forecast import NgramPredictor
from lmspark.ngram.model import NgramModel
from lmspark.plsa.model import Topics, read_model
from lmspark.runtime import progress
from lmspark.runtime.artifact import open_artifact
from lmspark.runtime.job import Summary
from lmspark.runtime.tuning import maximise, mixture_weight
from lmspark.runtime.versions import published
from lmspark.scoring.config import DOCUMENT, ModelsConfig
from lmspark.scoring.mixture import Mixture
from lmspark.scoring.phrases import PhraseScorer, phrase_counts, with_phrases
from lmspark.scoring.rescaling import RescaledScorer, Shape
from lmspark.scoring.scorer import Scorer, SentenceScorer
from lmspark.scoring.topics import TopicWords, one_topic, warn_of_little_overlap

_DEV_TOKENS = 200_000
_CACHE_DEV_TOKENS = 25_000  # each trial of the cache's constants scores them all again


@dataclass
class Combination:
    scorer: Scorer
    baseline: Scorer | None  # --lm alone, when there is more
    expressions: Expressions | None
    ngrams: NgramModel | None
    hmm: Hmm | None
    topics: list[Topics] | None
    weights: Summary = field(default_factory=dict)


def combine(config: ModelsConfig) -> Combination:
    dev = Corpus.dev(config)
    ngrams = read_arpa(config.lm) if config.lm else None
    hmm = read_hmm(config.hmm) if config.hmm else None
    topics = read_model(config.plsa) if config.plsa else None
    expressions = read_expressions(config.lm) if config.lm else None
    weights: Summary = {}
    if ngrams:
        plain, predictor, marginal = _of_ngrams(ngrams, expressions)
        if hmm:
            predictor = _mixed(predictor, hmm, marginal(), config, dev, weights)
    elif hmm:
        plain = predictor = HmmPredictor(hmm, hmm.vocabulary, hmm.counts)
        marginal = hmm.counts.astype(float).copy
    else:
        plain = predictor = _unigrams_of(topics or [], config.plsa or "")
    scorer: Scorer = SentenceScorer(predictor)
    if topics:
        warn_of_topics(topics, predictor.vocabulary)
    if topics or config.cache:
        scorer = _rescaled(
            predictor, topics or one_topic(predictor.vocabulary, marginal()), config, dev, weights
        )
    if dev and not weights:
        progress.warn(
            "--dev is not used: only a mixture with --hmm, and --cache, have weights to tune."
        )
    is_more = predictor is not plain or topics or config.cache
    baseline = SentenceScorer(plain) if is_more and (ngrams or hmm) else None
    return Combination(scorer, baseline, expressions, ngrams, hmm, topics, weights)


def warn_of_topics(topics: list[Topics], vocabulary: Vocabulary) -> None:
    words = pa.concat_arrays([one.words for one in topics])
    counts = np.concatenate([one.counts for one in topics])
    warn_of_little_overlap("--plsa", words, counts, vocabulary)


def _of_ngrams(
    model: NgramModel, expressions: Expressions | None
) -> tuple[Predictor, Predictor, Callable[[], np.ndarray]]:
    """The model without its triggers and with them, and the way to its marginal distribution."""
    plain: NgramPredictor | SegmentedPredictor = NgramPredictor(model)
    if expressions and expressions.joined:
        plain = SegmentedPredictor(NgramPredictor(model), expressions.joined)
    if expressions and expressions.triggers:
        return (
            plain,
            TriggeredPredictor(plain, expressions.triggers, expressions.max_gap),
            plain.marginal,
        )
    return plain, plain, plain.marginal


def _unigrams_of(topics: list[Topics], uri: str) -> Predictor:
    """What a topic model rescales when it is alone: its own P(w), with `</s>` added."""
    vocabulary = Vocabulary(pa.concat_arrays([one.words for one in topics]))
    counts = np.full(len(vocabulary), 0.5)
    summary = open_artifact(published(uri, "plsa")).summary
    for one in topics:
        counts[vocabulary.find(one.words)] = np.maximum(one.counts, 0.5)
    counts[vocabulary.bos], counts[vocabulary.eos] = 0, summary["sentences"]
    model = NgramModel(vocabulary, 0)
    model.log10_p[:] = log10(counts / counts.sum())
    return NgramPredictor(model)


def _held_out(
    dev: Corpus, tokens: int, config: ModelsConfig, vocabulary: Vocabulary
) -> list[tuple[Batch, np.ndarray]]:
    """Batches of --dev, each with the mask of its known words."""
    sample = dev_sample(dev, tokens, vocabulary, getattr(config, "min_doc_tokens", 0))
    return [(batch, numbers != vocabulary.unk) for batch, numbers in sample]


def _mixed(
    first: Predictor,
    hmm: Hmm,
    marginal: np.ndarray,
    config: ModelsConfig,
    dev: Corpus | None,
    weights: Summary,
) -> Predictor:
    warn_of_little_overlap("--hmm", hmm.vocabulary.words, hmm.counts, first.vocabulary)
    second, weight = HmmPredictor(hmm, first.vocabulary, marginal), config.hmm_weight
    if dev:
        held_out = _held_out(dev, _DEV_TOKENS, config, first.vocabulary)
        scorers = (SentenceScorer(first), SentenceScorer(second))
        weight = mixture_weight(
            *(
                10 ** np.concatenate([one.score(batch)[known] for batch, known in held_out])
                for one in scorers
            )
        )
    weights["hmm_weight"] = weight
    return Mixture(first, second, weight)


def _rescaled(
    predictor: Predictor,
    topics: list[Topics],
    config: ModelsConfig,
    dev: Corpus | None,
    weights: Summary,
) -> Scorer:
    shape = Shape(sigmoid=config.sigmoid if len(topics) > 1 else 0.0)
    scorer = RescaledScorer(
        predictor, TopicWords(topics, predictor.vocabulary), shape, config.protocol == DOCUMENT
    )
    if not config.cache:
        return scorer

    def cached(constants: list[float]) -> RescaledScorer:
        return dataclasses.replace(
            scorer, shape=shape._replace(prior=constants[0], power=constants[1])
        )

    constants, phrase_prior = [config.cache_prior, config.cache_power], config.phrase_prior
    if dev:
        held_out = _held_out(dev, _CACHE_DEV_TOKENS, config, scorer.vocabulary)
        counts = [phrase_counts(batch, None, scorer.vocabulary) for batch, _ in held_out]

        def likelihood(scores: list[np.ndarray], prior: float) -> float:
            final = (
                with_phrases(some, more, prior) if prior else some
                for some, more in zip(scores, counts, strict=True)
            )
            return float(
                sum(some[known].sum() for some, (_, known) in zip(final, held_out, strict=True))
            )

        def scored(constants: list[float]) -> list[np.ndarray]:
            return [cached(constants).score(batch) for batch, _ in held_out]

        bounds = [(30.0, 10_000.0), (0.2, 1.2)]
        constants = maximise(
            lambda trial: likelihood(scored(trial), phrase_prior),
            constants,
            bounds,
            rounds=1,
            steps=4,
        )
        if phrase_prior:
            best = scored(constants)
            (phrase_prior,) = maximise(
                lambda trial: likelihood(best, trial[0]), [phrase_prior], [(0.5, 1e4)], rounds=1
            )
    weights |= {
        "cache_prior": constants[0],
        "cache_power": constants[1],
        "phrase_prior": phrase_prior,
    }
    return PhraseScorer(cached(constants), phrase_prior) if phrase_prior else cached(constants)
