"""The settings of evaluate, rescore and adapt-topic."""

from dataclasses import dataclass

from lmspark.corpus.config import CorpusConfig
from lmspark.ngram.config import LM_HELP
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import REQUIRED, Config, OutputConfig, Sources, setting

CAUSAL, DOCUMENT = "causal", "document"


@dataclass(frozen=True, kw_only=True)
class ModelsConfig(Config):
    lm: str | None = setting(None, LM_HELP, "URI")
    plsa: str | None = setting(None, "A topic model, by which the others are rescaled.", "URI")
    hmm: str | None = setting(None, "An HMM, alone or mixed with --lm.", "URI")
    cache: bool = setting(False, "Favour the words and phrases that the document has already used.")
    protocol: str = setting(
        CAUSAL,
        "Fold in the earlier sentences only, or the whole document, which flatters the model.",
        choices=(CAUSAL, DOCUMENT),
    )
    dev: Sources = setting(
        (), "Held-out text, on which the HMM's weight and the cache are tuned.", "URI"
    )
    text_column: str = setting("text", "The column that holds the text.", "NAME")
    hmm_weight: float = setting(
        0.4, "Without --dev: the HMM's share of the mixture.", minimum=0, maximum=1
    )
    cache_prior: float = setting(
        400.0, "Without --dev: the topics' weight against the cache, in words.", positive=True
    )
    cache_power: float = setting(
        0.7, "Without --dev: the exponent of the cache's ratio.", minimum=0, maximum=2
    )
    phrase_prior: float = setting(
        15.0,
        "Without --dev: the model's weight against repeated phrases, in counts. "
        "0 caches words only.",
        minimum=0,
    )
    sigmoid: float = setting(
        1.4,
        "k of a split vocabulary's sigmoid. 0 rescales as adapt-topic does.",
        minimum=0,
        maximum=100,
    )

    def _check(self) -> None:
        if not (self.lm or self.hmm or self.plsa):
            raise UserError("No model is named. Pass --lm, --hmm or --plsa.")


@dataclass(frozen=True, kw_only=True)
class EvaluateConfig(ModelsConfig, CorpusConfig):
    """Measure the perplexity of a model, or of several combined, on a test corpus."""

    min_doc_tokens: int = setting(0, "Skip documents with fewer words.", minimum=0)
    scores: str | None = setting(None, "Write each token's score to this Parquet file.", "FILE")
    output: str | None = setting(None, "Keep the figures in this folder's manifest.", "URI")
    overwrite: bool = setting(False, "Replace a finished output.")


@dataclass(frozen=True, kw_only=True)
class RescoreConfig(ModelsConfig, OutputConfig):
    """Choose from N-best lists, carrying topic and cache from one utterance to the next."""

    nbest: str = setting(
        REQUIRED, "Lines of: document, utterance, acoustic score, words; with tabs between.", "FILE"
    )
    reference: str | None = setting(
        None, "Kaldi text, against which the word error rate is measured.", "FILE"
    )
    lm_weight: float = setting(10.0, "The factor of the natural log-probability.", minimum=0)
    word_penalty: float = setting(0.0, "Added to a hypothesis's score for each word.")
    dev_nbest: str | None = setting(None, "N-best lists on which those two are tuned.", "FILE")
    dev_reference: str | None = setting(None, "The reference of --dev-nbest.", "FILE")

    def _check(self) -> None:
        super()._check()
        if bool(self.dev_nbest) != bool(self.dev_reference):
            raise UserError(
                "Tuning needs both --dev-nbest and --dev-reference. Pass the other too."
            )


@dataclass(frozen=True, kw_only=True)
class AdaptTopicConfig(CorpusConfig, OutputConfig):
    """Rescale an n-gram model to the topic of a text, such as a first-pass transcript."""

    lm: str = setting(REQUIRED, LM_HELP, "URI")
    plsa: str = setting(REQUIRED, "The topic model.", "URI")
