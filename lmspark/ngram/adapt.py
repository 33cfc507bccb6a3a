"""adapt-ngram: Spark counts the new corpus, and the driver, which holds the background, adapts."""

import functools

from lmspark.corpus.source import Corpus
from lmspark.ngram import windows
from lmspark.ngram.adaptation import Adaptation
from lmspark.ngram.arpa_read import KIND, MODEL_FILE, artifact_of, read_arpa
from lmspark.ngram.config import AdaptNgramConfig
from lmspark.ngram.heldout import HeldOut
from lmspark.ngram.inputs import Inputs
from lmspark.runtime import progress
from lmspark.runtime.artifact import Output
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context
from lmspark.runtime.transport import tree_reduce


@job
def adapt_ngram(config: AdaptNgramConfig) -> Summary:
    """Adapt a model to a corpus, and write `model.arpa`."""
    dev_corpus = Corpus.dev(config)
    with Output(config, KIND, [MODEL_FILE]) as output:
        if (made := artifact_of(config.lm)) and made.has("collocations.parquet"):
            raise UserError(
                f"{config.lm} holds collocations. Adapt the plain model, and add them afterwards."
            )
        background = read_arpa(config.lm)
        inputs = Inputs.of(config, background.order)
        text = inputs.open(spark_context(config.master), config.partitions)
        words, order = text.census.vocabulary(None), background.order
        merge = functools.partial(windows.merge, size=len(words), order=order)
        parts = text.windows(words, order).mapPartitions(lambda some: [merge(some)])
        adaptation = Adaptation(background, words, tree_reduce(parts, lambda *two: merge(two)))
        dev = None
        if dev_corpus:
            dev = HeldOut(dev_corpus.batches(whole_documents=False), adaptation.vocabulary, order)
        else:
            progress.warn("With no --dev, the weights are not tuned.")
        if config.method == "map":
            model, weights = adaptation.by_map(config.beta, config.gamma, dev)
        else:
            model, weights = adaptation.interpolated(config.weight, dev)
        sizes = model.write(output.stage(MODEL_FILE))
        summary = text.census.summary() | {
            "method": config.method,
            "order": len(sizes),
            "ngrams": sizes,
            **weights,
        }
        output.commit(inputs.fingerprint, summary)
    return summary
