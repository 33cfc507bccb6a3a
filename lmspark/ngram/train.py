"""train-ngram: which models to estimate, over which words, and with which weights."""

import numpy as np
import pyarrow.compute as pc

from lmspark.corpus.source import Corpus, fingerprint_of
from lmspark.corpus.vocabulary import Vocabulary, read_word_list
from lmspark.ngram import estimate, smoothing
from lmspark.ngram.arpa_read import KIND, MODEL_FILE
from lmspark.ngram.config import TrainNgramConfig
from lmspark.ngram.heldout import Evidence, HeldOut, counts_in, tune_map
from lmspark.ngram.inputs import Inputs, Text
from lmspark.ngram.shuffles import Shards, assemble
from lmspark.ngram.survey import Recipe, Survey
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context
from lmspark.runtime.transport import broadcast, tree_reduce

JULIUS_WORDS, JULIUS_WORD_BYTES = 65_535, 150
FORWARD_FILE, BACKWARD_FILE = "forward.arpa", "backward.arpa"


@job
def train_ngram(config: TrainNgramConfig) -> Summary:
    """Estimate a model, and write `model.arpa`, or the pair of files for Julius."""
    inputs, dev = Inputs.of(config, config.order), Corpus.dev(config)
    if dev and config.smoothing != smoothing.MAP:
        progress.warn(f"--dev is not used: {config.smoothing} has nothing to tune.")
    words = read_word_list(config.vocab) if config.vocab else None
    with Output(config, KIND, list(model_files(config))) as output:
        text = inputs.open(spark_context(config.master), config.partitions)
        vocabulary = text.census.vocabulary(config.vocab_size, words)
        summary = text.census.summary() | write_models(config, text, vocabulary, output, dev)
        output.commit(fingerprint_of(inputs.fingerprint, words), summary)
    return summary


def model_files(config: TrainNgramConfig) -> dict[str, tuple[int, bool]]:
    """Each file to write, with its order and whether it is reversed."""
    files = {MODEL_FILE: (config.order, config.reverse)}
    if config.julius:
        files = {FORWARD_FILE: (2, False), BACKWARD_FILE: (config.order, True)}
    return {name + ".gz" * config.gzip: model for name, model in files.items()}


def write_models(
    config: TrainNgramConfig,
    text: Text,
    vocabulary: Vocabulary,
    output: Output,
    dev: Corpus | None = None,
) -> Summary:
    """Stage the ARPA files, and return the figures of the last."""
    if config.julius:
        vocabulary = for_julius(vocabulary)
    counts = text.census.over(vocabulary)
    parts = storage.join(output.staging, "parts")
    for name, (order, reverse) in model_files(config).items():
        recipe = Recipe(vocabulary, counts, order, config.smoothing, config.cutoffs or (0,))
        shards = Shards(text, recipe, reverse) if order > 1 else None
        survey, priors = shards.survey() if shards else None, None
        if config.smoothing == smoothing.MAP:
            priors = _map_priors(config, recipe, shards, survey, dev, reverse)
        plan = estimate.make_plan(shards.recipe if shards else recipe, survey, priors)
        progress.say(f"Counted {sum(one.types for one in plan.tallies):,} n-grams. Writing {name}.")
        if plan.top_order < order:
            progress.warn(f"No {order}-gram is left, so {name} is of order {plan.top_order}.")
        if plan.top_order == 1:
            progress.warn("KenLM and Julius load no model of order 1.")
        written = []
        if shards and survey and plan.top_order > 1:
            written = shards.write_sections(plan, survey.sample, parts, config.gzip)
        sizes = assemble(plan, written, output.stage(name), parts)
    return {"order": len(sizes), "smoothing": config.smoothing, "ngrams": sizes, **_weights(plan)}


def _map_priors(
    config: TrainNgramConfig, recipe: Recipe, shards: Shards | None, survey: Survey | None,
    dev: Corpus | None, reverse: bool,
) -> list[float]:  # fmt: skip
    if dev is None:
        beta = config.map_beta or smoothing.PAPERS_MAP_BETA
        return smoothing.papers_priors(beta, estimate.all_tallies(recipe, survey)[0])
    held_out = HeldOut(dev.batches(whole_documents=False), recipe.vocabulary, recipe.order, reverse)
    index = held_out.index()
    counts = np.zeros(index.starts[-1])
    if shards:
        shared = broadcast(spark_context(), index)
        found = shards.flat_map(lambda _, shard, __: [counts_in(shard, shared.value)])
        counts = tree_reduce(found, np.add)
    counts[: len(recipe.counts)] = recipe.counts
    zerogram = estimate.zerogram(recipe, np.ones(len(recipe.counts), bool))
    return tune_map(held_out, Evidence(index, counts), zerogram)[0]


def _weights(plan: estimate.Plan) -> Summary:
    if plan.recipe.smoothing == smoothing.MAP:
        return {"map_betas": [rule.prior for rule in plan.rules]}
    if plan.recipe.smoothing == "linear":
        return {"scales": [round(rule.scale, 6) for rule in plan.rules]}
    if plan.recipe.smoothing == "witten-bell":
        return {}
    last = 4 if plan.recipe.smoothing == "good-turing" else 3
    return {"discounts": [rule.discounts[1 : last + 1].round(6).tolist() for rule in plan.rules]}


def for_julius(vocabulary: Vocabulary) -> Vocabulary:
    fitting = vocabulary.words.filter(
        pc.less_equal(pc.binary_length(vocabulary.words), JULIUS_WORD_BYTES)
    )
    if dropped := len(vocabulary) - len(fitting):
        progress.warn(
            f"{dropped} words become <unk>: Julius allows {JULIUS_WORD_BYTES} bytes a word."
        )
    return check_for_julius(Vocabulary(fitting))


def check_for_julius(vocabulary: Vocabulary) -> Vocabulary:
    if len(vocabulary) > JULIUS_WORDS:
        raise UserError(
            f"The model would have {len(vocabulary):,} words, and Julius allows {JULIUS_WORDS:,} "
            "with <s>, </s> and <unk>. Train with a smaller --vocab-size."
        )
    if np.diff(vocabulary.offsets).max() > JULIUS_WORD_BYTES:
        raise UserError(
            f"The model has a word of over {JULIUS_WORD_BYTES} bytes, which Julius refuses. "
            "Train it with --julius."
        )
    return vocabulary
