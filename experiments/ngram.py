"""Hanazawa and Shinoda: the smoothings against the amount of text, β', and adaptation."""

from collections.abc import Iterator

from experiments.lab import Lab, Row, Table

_BASELINES = ("kneser-ney", "good-turing", "witten-bell", "absolute", "linear")


def run(lab: Lab) -> Iterator[Table]:
    text = lab.written

    def score(**settings: object) -> float:
        return lab.perplexity(text, lm=lab.make("train-ngram", **settings).uri)

    rows: list[Row] = []
    for order, one_in in ((2, 16), (2, 4), (2, 1), (3, 1)):
        some = {"input": lab.some_documents(text, slice(None, None, one_in)), "order": order}
        tokens = lab.make("train-ngram", **some, smoothing=_BASELINES[0]).summary["tokens"]
        rows.append(
            {"order": order, "tokens": f"{tokens:,}"}
            | {name: score(**some, smoothing=name) for name in _BASELINES}
            | {"MAP tuned": score(**some, smoothing="map", dev=text / "dev")}
        )
    yield "Perplexity by smoothing (a row's models share a vocabulary; rows do not)", rows

    whole = {"input": text / "train", "smoothing": "map"}
    yield (
        "MAP by β'",
        [
            {"order": order}
            | {
                str(beta): score(**whole, order=order, map_beta=beta)
                for beta in (0.0001, 0.01, 0.1, 1, 10)
            }
            for order in (2, 3)
        ],
    )

    new, background = lab.spoken, lab.make("train-ngram", input=text / "train").uri
    rows = []
    for one_in in (64, 1):
        some = lab.some_documents(new, slice(None, None, one_in))
        alone = lab.make("train-ngram", input=some)
        rows.append(
            {
                "new tokens": f"{alone.summary['tokens']:,}",
                "background": lab.perplexity(new, lm=background),
            }
            | {"new text alone": lab.perplexity(new, lm=alone.uri)}
            | {
                name: lab.perplexity(
                    new,
                    lm=lab.make(
                        "adapt-ngram", lm=background, input=some, dev=new / "dev", method=name
                    ).uri,
                )
                for name in ("map", "interpolate")
            }
        )
    yield f"Adapting the trigram of {text.name} to {new.name}", rows
