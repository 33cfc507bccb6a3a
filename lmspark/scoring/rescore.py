"""rescore: the best of acoustic + lm_weight · ln P + word_penalty · words. It starts no JVM."""

import math
from collections import defaultdict

import numpy as np

from lmspark.corpus.batch import from_sentences
from lmspark.corpus.shards import stamp_of
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output
from lmspark.runtime.job import Summary, job
from lmspark.scoring.combine import Combination, combine
from lmspark.scoring.config import DOCUMENT, RescoreConfig
from lmspark.scoring.nbest import Utterance, read_nbest, read_reference, word_errors

KIND = "rescoring"
BEST_FILE = "best.txt"
Weights = tuple[float, float]  # of the language model, and of each word
Features = dict[str, np.ndarray]  # by utterance, (hypotheses, 3): acoustic, ln P, words


@job
def rescore(config: RescoreConfig) -> Summary:
    """Rescore N-best lists, and write `best.txt`."""
    utterances = read_nbest(config.nbest)
    reference = read_reference(config.reference, utterances) if config.reference else None
    dev = read_nbest(config.dev_nbest) if config.dev_nbest else []
    dev_reference = read_reference(config.dev_reference, dev) if config.dev_reference else None
    with Output(config, KIND, [BEST_FILE]) as output:
        models, weights, summary = combine(config), (config.lm_weight, config.word_penalty), {}
        for one in [*utterances, *dev] if models.expressions else ():
            one.hypotheses = [models.expressions.split_words(words) for words in one.hypotheses]  # type: ignore[union-attr]
        if dev_reference:
            weights, summary["dev_wer"] = _tuned(models, config, dev, dev_reference, weights)
        features = _features(models, config, utterances, weights)
        best = {one.name: one.hypotheses[_best(features[one.name], weights)] for one in utterances}
        text = "".join(f"{' '.join([name, *words])}\n" for name, words in best.items())
        storage.write_bytes(output.stage(BEST_FILE), text.encode())
        figures = {
            "utterances": len(utterances),
            "hypotheses": sum(len(one.hypotheses) for one in utterances),
            "protocol": config.protocol,
            "lm_weight": weights[0],
            "word_penalty": weights[1],
            **models.weights,
            **summary,
            **(_error_rates(utterances, best, reference) if reference else {}),
        }
        output.commit(stamp_of(config.nbest, storage.info(config.nbest)), figures)
    return figures


def _best(features: np.ndarray, weights: Weights) -> int:
    return int(np.argmax(features @ (1.0, *weights)))


def _features(
    models: Combination, config: RescoreConfig, utterances: list[Utterance], weights: Weights
) -> Features:
    """Score each list after the hypotheses chosen before it in its document."""
    documents, features = defaultdict(list), {}
    for one in utterances:
        documents[one.document].append(one)
    for document in documents.values():
        chosen: list[list[str]] = []
        topic = None
        if config.protocol == DOCUMENT:  # the recogniser's own first choices stand for the text
            topic = from_sentences(one.hypotheses[0] for one in document)
        for one in document:
            batch = from_sentences(one.hypotheses)
            history = from_sentences(chosen) if config.plsa or config.cache else None
            log_p = np.add.reduceat(
                models.scorer.score(batch, history, topic), batch.starts[:-1]
            ) * math.log(10)
            features[one.name] = np.stack([one.acoustic, log_p, batch.lengths()], axis=1)
            chosen.append(one.hypotheses[_best(features[one.name], weights)])
    return features


def _errors(utterances: list[Utterance], reference: dict[str, list[str]]) -> list[np.ndarray]:
    return [
        np.array([word_errors(words, reference[one.name]) for words in one.hypotheses])
        for one in utterances
    ]


def _tuned(
    models: Combination,
    config: RescoreConfig,
    dev: list[Utterance],
    reference: dict[str, list[str]],
    weights: Weights,
) -> tuple[Weights, float]:
    """A grid search. The histories depend on the weights, so it is run twice where they matter."""
    errors = _errors(dev, reference)
    scales, shares = np.meshgrid(np.geomspace(1e-3, 1e3, 73), np.linspace(-6, 6, 25), indexing="ij")
    grid = np.stack([np.ones(scales.size), scales.ravel(), (scales * shares).ravel()])
    for _ in range(2 if config.plsa or config.cache else 1):
        features = _features(models, config, dev, weights)
        totals = sum(
            wrong[np.argmax(features[one.name] @ grid, axis=0)]
            for one, wrong in zip(dev, errors, strict=True)
        )
        surface = np.reshape(totals, scales.shape)
        # Of equally good points, take one whose neighbours are good too, and then a small penalty.
        around = np.lib.stride_tricks.sliding_window_view(np.pad(surface, 2, "edge"), (5, 5)).sum(
            axis=(2, 3)
        )
        at = np.lexsort((np.abs(shares).ravel(), around.ravel(), surface.ravel()))[0]
        weights = float(grid[1, at]), float(grid[2, at])
    return weights, int(surface.ravel()[at]) / sum(len(reference[one.name]) for one in dev)


def _error_rates(
    utterances: list[Utterance], best: dict[str, list[str]], reference: dict[str, list[str]]
) -> Summary:
    if unheard := len(reference) - len(utterances):
        progress.warn(
            f"{unheard} utterances of --reference have no hypothesis, "
            "and are left out of the error rate."
        )
    words = sum(len(reference[name]) for name in best)
    errors = _errors(utterances, reference)
    return {
        "reference_words": words,
        "wer": sum(word_errors(chosen, reference[name]) for name, chosen in best.items()) / words,
        "first_pass_wer": sum(int(some[0]) for some in errors) / words,
        "oracle_wer": sum(int(some.min()) for some in errors) / words,
    }
