"""The settings of count-ngrams, train-ngram and adapt-ngram."""

from dataclasses import dataclass

from lmspark.corpus.config import CorpusConfig, VocabularyConfig
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import REQUIRED, OutputConfig, Sources, setting

SMOOTHINGS = ("kneser-ney", "map", "good-turing", "absolute", "linear", "witten-bell")
LM_HELP = "An ARPA file from any toolkit, or a folder that lmspark wrote."


@dataclass(frozen=True, kw_only=True)
class CountNgramsConfig(CorpusConfig, OutputConfig):
    """Count n-grams, as Parquet that Spark SQL can query and train-ngram can merge."""

    order: int = setting(3, "The longest n-gram.", minimum=1, maximum=10)


@dataclass(frozen=True, kw_only=True)
class TrainNgramConfig(CountNgramsConfig, VocabularyConfig):
    """Estimate an n-gram model from corpora or count-ngrams folders, and write it as ARPA."""

    smoothing: str = setting(
        "kneser-ney", "How unseen n-grams get their share.", choices=SMOOTHINGS
    )
    map_beta: float | None = setting(
        None,
        "β' of MAP smoothing. Default: tuned on --dev, or else the paper's 0.01.",
        positive=True,
    )
    dev: Sources = setting((), "Held-out text, on which MAP smoothing tunes each order's β.", "URI")
    cutoffs: tuple[int, ...] = setting(
        (),
        "Drop n-grams seen this often or less, by order. The last goes for the rest.",
        "0,1,1",
        minimum=0,
    )
    reverse: bool = setting(False, "Model the sentences backwards.")
    julius: bool = setting(False, "Write forward.arpa and backward.arpa, for Julius's mkbingram.")
    gzip: bool = setting(False, "Compress the ARPA files, and add .gz to their names.")

    def _check(self) -> None:
        cutoffs = ",".join(map(str, self.cutoffs))
        if len(self.cutoffs) > self.order:
            raise UserError(
                f"--cutoffs {cutoffs} has more values than --order {self.order}. Give one an order."
            )
        if list(self.cutoffs) != sorted(self.cutoffs):
            raise UserError(
                f"--cutoffs {cutoffs} falls, which would orphan n-grams. "
                "Let the values rise, as in 0,1,1."
            )
        if self.smoothing != "map" and self.map_beta is not None:
            raise UserError(f"--map-beta has no effect on {self.smoothing}. Add --smoothing map.")
        if self.map_beta is not None and self.dev:
            raise UserError("--map-beta fixes what --dev would tune. Pass one of them.")
        if self.julius and (self.reverse or self.order < 2):
            raise UserError(
                "--julius writes a forward bigram and a reversed model. "
                "Use --order 2 or more, and no --reverse."
            )


@dataclass(frozen=True, kw_only=True)
class AdaptNgramConfig(CorpusConfig, OutputConfig):
    """Adapt an n-gram model to a new corpus, by MAP estimation or linear interpolation."""

    lm: str = setting(REQUIRED, f"The background model. {LM_HELP}", "URI")
    method: str = setting(
        "map", "The paper's eq. 8, or a linear mixture.", choices=("map", "interpolate")
    )
    dev: Sources = setting((), "Held-out text like --input, on which the weights are tuned.", "URI")
    weight: float = setting(
        0.5, "Without --dev: the new corpus's share of the mixture.", minimum=0, maximum=1
    )
    beta: float = setting(
        30.0, "Without --dev: MAP's weight of the lower order, in counts.", positive=True
    )
    gamma: float = setting(
        10.0, "Without --dev: MAP's weight of the background, in counts.", positive=True
    )
