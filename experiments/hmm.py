"""The slides: perplexity, live arcs and agreement with tags, against the number of states."""

from collections.abc import Iterator

from experiments.lab import Lab, Row, Table

_SMALL_DOCUMENTS = 1623
_MEMORY_GB = 12  # 1,024 states may need more than the default


def run(lab: Lab) -> Iterator[Table]:
    text = lab.spoken
    small = lab.some_documents(text, slice(_SMALL_DOCUMENTS))
    for training, states in ((small, min(lab.most_states, 128)), (text / "train", lab.most_states)):
        same = {"input": training, "vocab_size": 3000}
        bigram, trigram = (lab.make("train-ngram", order=order, **same).uri for order in (2, 3))
        hmm = lab.make("train-hmm", states=states, iterations=25, memory=_MEMORY_GB, **same)
        rows: list[Row] = []
        for size in hmm.manifest["sizes"][2:]:
            folder = f"{hmm.uri}/sizes/states-{size['states']:04d}"
            rows.append(
                {
                    "model": f"{size['states']} states",
                    "perplexity": lab.perplexity(text, hmm=folder),
                    "with the trigram": lab.perplexity(
                        text, hmm=folder, lm=trigram, dev=text / "dev"
                    ),
                    "live arcs": f"{size['live_arcs']:,}",
                    **{
                        key.replace("_", "-"): f"{size[key]:.2f}"
                        for key in ("many_to_one", "v_measure")
                        if key in size
                    },
                }
            )
        rows += [
            {"model": name, "perplexity": lab.perplexity(text, lm=lm)}
            for name, lm in (("bigram", bigram), ("trigram", trigram))
        ]
        yield f"{hmm.summary['tokens']:,} tokens of {text.name}", rows
