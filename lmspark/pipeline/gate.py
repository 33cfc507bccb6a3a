"""Is the new n-gram model worse than the published one? Both score the tokens that both know."""

from collections.abc import Iterable

import numpy as np

from lmspark.corpus.batch import Batch
from lmspark.ngram.arpa_read import read_arpa
from lmspark.runtime.job import Summary


def compare(published: str, candidate: str, batches: Iterable[Batch]) -> Summary | None:
    """The two perplexities, or None where the text has no word of the published model."""
    held_out = list(batches)
    (old, old_known, words), (new, new_known, _) = (
        _scores(uri, held_out) for uri in (published, candidate)
    )
    if not (old_known & words).any():
        return None
    shared = old_known & new_known
    return {
        "tokens": int(shared.sum()),
        "published_perplexity": float(10 ** -old[shared].mean()),
        "perplexity": float(10 ** -new[shared].mean()),
        # A model that has forgotten most words must not win on the few that are left.
        "lost_tokens": float((old_known & ~new_known).sum() / (old_known & words).sum()),
    }


def _scores(uri: str, batches: list[Batch]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log10 P of each token, whether the model knows it, and whether it is a word."""
    model = read_arpa(uri)
    tokens = np.concatenate(
        [np.zeros(0, np.int32), *(batch.encode(model.vocabulary) for batch in batches)]
    )
    return (
        model.score_tokens(tokens),
        tokens != model.vocabulary.unk,
        tokens != model.vocabulary.eos,
    )


def objection(figures: Summary | None, tolerance: float) -> str | None:
    if figures and figures["lost_tokens"] > 0.5:
        return (
            f"it lacks {figures['lost_tokens']:.0%} of the held-out words that the published "
            "one knows"
        )
    if figures and figures["perplexity"] > figures["published_perplexity"] * (1 + tolerance):
        return (
            f"its held-out perplexity is {figures['perplexity']:.2f}, and the published one's is "
            f"{figures['published_perplexity']:.2f}, on the same {figures['tokens']:,} tokens"
        )
    return None
