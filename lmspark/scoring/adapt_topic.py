"""adapt-topic: an ARPA file rescaled to the topics of a text. It starts no JVM."""

import numpy as np

from lmspark.collocation.expressions import Expressions, carry_over, read_expressions
from lmspark.corpus.source import Corpus
from lmspark.corpus.vocabulary import Vocabulary, string_array
from lmspark.ngram.arpa_read import KIND, MODEL_FILE, read_arpa
from lmspark.ngram.rescale import rescale
from lmspark.plsa.model import read_model
from lmspark.runtime import progress
from lmspark.runtime.artifact import Output
from lmspark.runtime.job import Summary, job
from lmspark.scoring.combine import warn_of_topics
from lmspark.scoring.config import AdaptTopicConfig
from lmspark.scoring.topics import TopicWords

_TOP_TOPICS = 3


@job
def adapt_topic(config: AdaptTopicConfig) -> Summary:
    """Fold all of the input in as one text, and write the rescaled `model.arpa`."""
    corpus = Corpus(config.input, config.text_column, config.years)
    with Output(config, KIND, [MODEL_FILE]) as output:
        topics, model = read_model(config.plsa), read_arpa(config.lm).closed()
        warn_of_topics(topics, model.vocabulary)
        words = TopicWords(topics, model.vocabulary)
        expressions = read_expressions(config.lm)
        bag, tokens = words.bag(np.zeros(0, int)), 0
        for batch in corpus.batches(whole_documents=False):
            batch = expressions.split(batch) if expressions else batch
            bag += words.bag(words.bag_rows(batch.words)[batch.ids])
            tokens += int(batch.lengths().sum())
        summary: Summary = {"tokens": tokens, "adapted": words.knows_any(bag)}
        if summary["adapted"]:
            ratios = np.ones(len(model.vocabulary))
            ratios[words.words] = words.q(bag) / words.p_w
            rescale(model, _with_expressions(ratios, model.vocabulary, expressions))
            summary["top_topics"] = _top_topics(words, bag)
        else:
            cause = "holds no word that the topics know" if tokens else "is empty"
            progress.warn(f"{corpus.name} {cause}, so the model is left as it was.")
        sizes = model.write(output.stage(MODEL_FILE))
        summary |= {"order": len(sizes), "ngrams": sizes, **carry_over(expressions, output)}
        output.commit(corpus.fingerprint, summary)
    return summary


def _with_expressions(
    ratios: np.ndarray, vocabulary: Vocabulary, expressions: Expressions | None
) -> np.ndarray:
    """A joined expression is rescaled as its words would be, one after the other."""
    for token, parts in expressions.joined.items() if expressions else ():
        number, *numbers = vocabulary.encode(string_array([token, *parts]))
        ratios[number] = ratios[numbers].prod()
    return ratios


def _top_topics(words: TopicWords, bag: np.ndarray) -> list[Summary]:
    mixture = words.mixtures(bag)[0]
    if mixture is None:
        return []
    best = np.argsort(-mixture[: words.model[0].size])[:_TOP_TOPICS].tolist()
    return [{"topic": topic, "share": round(float(mixture[topic]), 4)} for topic in best]
