"""add-collocations: the two methods, and what they both write."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from lmspark.collocation import decay
from lmspark.collocation.candidates import (
    EMBEDDED,
    TRIGGER,
    Candidate,
    name_tokens,
    read_list,
    running,
    screen,
    to_table,
)
from lmspark.collocation.config import DECAY, AddCollocationsConfig
from lmspark.collocation.counting import Counting, estimate_triggers, segmented
from lmspark.collocation.expressions import TABLE_FILE, read_expressions
from lmspark.collocation.lexicon import LEXICON_FILE, Lexicon
from lmspark.corpus.source import Corpus, fingerprint_of
from lmspark.corpus.vocabulary import LONGEST_WORD, Vocabulary, read_word_list
from lmspark.ngram import train
from lmspark.ngram.arpa_read import KIND, MODEL_FILE, read_arpa
from lmspark.ngram.config import TrainNgramConfig
from lmspark.ngram.forecast import NgramPredictor
from lmspark.ngram.inputs import Inputs, Text
from lmspark.ngram.model import NgramModel
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Output
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context
from lmspark.runtime.tables import write_table

_DEV_TOKENS = 1_000_000
_OFFERED = 3  # with --dev, this many times the expressions are mined, to choose from


@job
def add_collocations(config: AddCollocationsConfig) -> Summary:
    """Write `model.arpa` with expressions as words, and `collocations.parquet`."""
    candidates = read_list(config.list) if config.list else []
    lexicon = Lexicon(config.lexicon) if config.lexicon else None
    corpus = Corpus.of(config) if config.input else None
    names = [train.FORWARD_FILE, train.BACKWARD_FILE] if config.julius else [MODEL_FILE]
    with Output(config, KIND, [*names, TABLE_FILE, *[LEXICON_FILE] * bool(lexicon)]) as output:
        run = _Run(config, output, candidates, lexicon, corpus)
        summary, extras = run.by_decay() if config.method == DECAY else run.by_counts()
        statuses = Counter(str(one.status) for one in candidates)
        summary |= {
            "method": config.method,
            "expressions": len(candidates),
            "max_gap": config.max_gap,
        }
        summary |= {"embedded": statuses.pop(EMBEDDED, 0), "triggers": statuses.pop(TRIGGER, 0)}
        summary["rejected"] = dict(statuses.most_common())
        if not summary["embedded"] and not summary["triggers"]:
            progress.warn(
                "No expression could be used, so the model is a plain one. "
                f"Rejected: {summary['rejected']}."
            )
        write_table(output.stage(TABLE_FILE), to_table(candidates))
        if lexicon:
            storage.write_bytes(output.stage(LEXICON_FILE), lexicon.text(run.embedded()).encode())
        output.commit(
            fingerprint_of(corpus and corpus.fingerprint, [one.words for one in candidates]),
            summary,
            **extras,
        )
    return summary


@dataclass
class _Run:
    config: AddCollocationsConfig
    output: Output
    candidates: list[Candidate]
    lexicon: Lexicon | None
    corpus: Corpus | None

    @property
    def _longest_token(self) -> int:
        return train.JULIUS_WORD_BYTES if self.config.julius else LONGEST_WORD

    @property
    def _pronounced(self) -> set[str] | None:
        return set(self.lexicon.entries) if self.lexicon else None

    def embedded(self) -> list[Candidate]:
        return [one for one in self.candidates if one.status == EMBEDDED]

    def by_decay(self) -> tuple[Summary, Summary]:
        config, lm = self.config, str(self.config.lm)
        if (earlier := read_expressions(lm)) and earlier.joined:
            raise UserError(
                f"{lm} already holds collocations. Pass the plain model, with one list of them all."
            )
        plain = read_arpa(lm).closed()
        if plain.order < 2:
            raise UserError(
                f"{lm} has no bigrams, which --method decay needs. Pass a model of order 2 or more."
            )
        screen(self.candidates, plain.vocabulary, self._pronounced)
        known = running(self.candidates)
        decay.add_plain_probabilities(known, plain)
        decay.estimate(known, plain)
        reserved = {*plain.vocabulary.words.to_pylist(), *(self._pronounced or ())}
        name_tokens(running(known), reserved, self._longest_token)
        for one in running(known):
            one.status = EMBEDDED
        model = decay.embed(self.embedded(), plain)
        files = {MODEL_FILE: model}
        if config.julius:
            train.check_for_julius(model.vocabulary)
            pair = decay.bigram_pair(model, NgramPredictor(model).marginal())
            files = dict(zip((train.FORWARD_FILE, train.BACKWARD_FILE), pair, strict=True))
        for name, written in files.items():
            sizes = written.write(self.output.stage(name))
        self._estimate_triggers(next(iter(files.values())))
        return {"order": len(sizes), "ngrams": sizes}, {"histogram": decay.histogram(known, plain)}

    def by_counts(self) -> tuple[Summary, Summary]:
        config, dev = self.config, Corpus.dev(self.config)
        words = read_word_list(config.vocab) if config.vocab else None
        text = Inputs(self.corpus).open(spark_context(config.master), config.partitions)
        vocabulary = text.census.vocabulary(config.vocab_size, words)
        vocabulary = train.for_julius(vocabulary) if config.julius else vocabulary
        reserved = {*text.census.words.to_pylist(), *(words or ()), *(self._pronounced or ())}
        counting = Counting(text, vocabulary, reserved, self._longest_token)
        screen(self.candidates, vocabulary, self._pronounced)
        if listed := running(self.candidates):
            counting.reject_rare(listed, config.min_count)
        mined = []
        if config.mine:
            wanted = config.mine * (_OFFERED if dev else 1)
            mined = counting.mine(
                running(self.candidates), wanted, max(config.min_count, 2), self._pronounced
            )
            self.candidates += mined
        if dev:
            self._choose(counting, dev, mined)
        joined, with_tokens = self._join(counting)
        for one in running(self.candidates):
            one.status = EMBEDDED
            one.probability = (one.count or 0) / joined.census.totals["tokens"]
        summary = text.census.summary() | train.write_models(
            self._training(config.julius), joined, with_tokens, self.output
        )
        if running(self.candidates, gapped=True):
            self._estimate_triggers(
                read_arpa(self.output.stage(train.FORWARD_FILE if config.julius else MODEL_FILE))
            )
        return summary, {}

    def _join(self, counting: Counting) -> tuple[Text, Vocabulary]:
        joined = counting.joined(running(self.candidates))
        for one in running(self.candidates):
            one.status = None if one.count else "always inside another"
        return joined

    def _training(self, julius: bool) -> TrainNgramConfig:
        return TrainNgramConfig(
            input=self.config.input,
            output=self.config.output,
            order=self.config.order,
            julius=julius,
        )

    def _trial(self, text: Text, vocabulary: Vocabulary) -> NgramModel:
        trial = Output(self.config, KIND)
        train.write_models(self._training(False), text, vocabulary, trial)
        model = read_arpa(trial.stage(MODEL_FILE))
        storage.delete(trial.staging)
        return model

    def _choose(self, counting: Counting, dev: Corpus, mined: list[Candidate]) -> None:
        """Train with all the candidates and with none, and keep those that gain on --dev."""
        plain = self._trial(counting.text, counting.vocabulary)
        joined = self._trial(*self._join(counting))
        tried, room = running(self.candidates), self.config.mine or 0
        gains = counting.held_out_gains(tried, plain, joined, dev.sample(_DEV_TOKENS))
        is_mined = set(map(id, mined))
        for at in np.argsort(-gains, kind="stable"):
            room -= id(tried[at]) in is_mined
            if gains[at] <= 0:
                tried[at].status = "no held-out gain"
            elif id(tried[at]) in is_mined and room < 0:
                tried[at].status = "smaller held-out gain"

    def _estimate_triggers(self, model: NgramModel) -> None:
        gapped = running(self.candidates, gapped=True)
        if not gapped or self.corpus is None:
            for one in gapped:
                one.status = "gap needs a corpus"
            return
        context = spark_context(self.config.master)
        pieces = self.corpus.pieces(context, self.config.partitions, whole_documents=False)
        estimate_triggers(gapped, segmented(model, self.embedded()), self.config.max_gap, pieces)
