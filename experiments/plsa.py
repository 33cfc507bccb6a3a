"""Kuriyama et al.: the annealing schedules, the number of topics, and the split vocabulary."""

import statistics
from collections.abc import Iterator

from experiments.lab import Lab, Row, Table
from lmspark.plsa.config import SCHEDULES

_SEEDS = (0, 1)


def run(lab: Lab) -> Iterator[Table]:
    text = lab.written

    def shares(
        training: object,
        seeds: tuple[int, ...] = (0,),
        scoring: Row | None = None,
        **settings: object,
    ) -> Row:
        lm = lab.make("train-ngram", input=training, vocab_size=10_000).uri
        models = [
            lab.make("train-plsa", input=training, seed=seed, **settings).uri for seed in seeds
        ]
        row = {}
        for protocol in ("causal", "document"):
            found = [
                lab.test(
                    text, lm=lm, plsa=one, protocol=protocol, min_doc_tokens=300, **scoring or {}
                )
                for one in models
            ]
            share = statistics.mean(one["perplexity"] / one["baseline_perplexity"] for one in found)
            row[protocol] = f"{share:.1%}"
        return row

    train = text / "train"
    rows = [{"schedule": name} | shares(train, schedule=name) for name in SCHEDULES]
    rows.append(
        {"schedule": "inverse, r = 0.90"} | shares(train, schedule="inverse", beta_rate=0.9)
    )
    yield "Perplexity as a share of the trigram's, by schedule", rows
    yield (
        "By the number of topics",
        [{"topics": n} | shares(train, schedule="inverse", topics=n) for n in (10, 25, 100, 200)],
    )

    caches = {
        "words only": {"phrase_prior": 0},
        "words and phrases": {},
        "tuned on dev": {"dev": text / "dev"},
    }
    rows = [
        {"cache": name} | shares(train, scoring={"cache": True, **more}, schedule="inverse")
        for name, more in caches.items()
    ]
    alone = lab.test(
        text,
        lm=lab.make("train-ngram", input=train, vocab_size=10_000).uri,
        cache=True,
        min_doc_tokens=300,
    )
    yield (
        "With the cache",
        [
            *rows,
            {
                "cache": "without topics",
                "causal": f"{alone['perplexity'] / alone['baseline_perplexity']:.1%}",
            },
        ],
    )

    both = [train, lab.some_documents(lab.spoken, slice(1000))]
    yield (
        f"With 1,000 documents of {lab.spoken.name} added, in the mean of two seeds",
        [
            {"model": "single"} | shares(both, _SEEDS),
            {"model": "split"} | shares(both, _SEEDS, split_vocabulary=True),
            {"model": "split, no sigmoid"}
            | shares(both, _SEEDS, {"sigmoid": 0}, split_vocabulary=True),
        ],
    )
