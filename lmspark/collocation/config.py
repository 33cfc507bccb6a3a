"""The settings of add-collocations."""

from dataclasses import dataclass

from lmspark.corpus.config import VocabularyConfig
from lmspark.ngram.config import LM_HELP
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import OutputConfig, Sources, setting

DECAY, COUNTS = "decay", "counts"


@dataclass(frozen=True, kw_only=True)
class AddCollocationsConfig(VocabularyConfig, OutputConfig):
    """Make set expressions single words of an n-gram model."""

    input: Sources = setting((), "A corpus, for counts and for gaps. May be repeated.", "URI")
    method: str | None = setting(
        None,
        "Estimate them from --lm, or count them in --input. Default: decay if there is an --lm.",
        choices=(DECAY, COUNTS),
    )
    list: str | None = setting(
        None, "An expression a line, words separated by spaces; * marks a gap.", "FILE"
    )
    mine: int | None = setting(None, "counts: find this many expressions in the corpus.", minimum=1)
    lm: str | None = setting(None, f"decay: the model. {LM_HELP}", "URI")
    order: int = setting(3, "counts: the longest n-gram.", minimum=2, maximum=10)
    min_count: int = setting(1, "counts: reject an expression seen less often.", minimum=1)
    dev: Sources = setting(
        (), "counts: keep only expressions that help to predict this text.", "URI"
    )
    max_gap: int = setting(3, "The most words in a gap.", minimum=0, maximum=100)
    lexicon: str | None = setting(
        None, "A Sphinx, Kaldi or Julius dictionary, written again with the new words.", "FILE"
    )
    julius: bool = setting(False, "Write forward.arpa and backward.arpa, for Julius's mkbingram.")

    def _check(self) -> None:
        object.__setattr__(self, "method", self.method or (DECAY if self.lm else COUNTS))
        if self.method == DECAY:
            if not (self.lm and self.list):
                raise UserError(
                    "--method decay needs a model and expressions. Pass --lm and --list."
                )
            for flag in ("mine", "vocab_size", "vocab", "dev"):
                if getattr(self, flag):
                    raise UserError(
                        f"--{flag.replace('_', '-')} has no effect on --method decay. "
                        "Drop it, or use --method counts."
                    )
        elif not self.input or not (self.list or self.mine):
            raise UserError(
                "--method counts needs a corpus and expressions. "
                "Pass --input, and --list or --mine."
            )
        elif self.lm:
            raise UserError("--method counts trains a new model. Drop --lm, or use --method decay.")
