"""An ARPA file from any toolkit, streamed into a model."""

import numpy as np
import pyarrow as pa

from lmspark.corpus import wordtable
from lmspark.corpus.vocabulary import BOS, EOS, MARKERS, Vocabulary
from lmspark.ngram import trie
from lmspark.ngram.arpa_text import ArpaText, Entries
from lmspark.ngram.estimate import LOG_ZERO
from lmspark.ngram.model import MOST_NGRAMS, NgramModel
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Artifact, find_artifact, open_artifact
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.tables import string_buffers
from lmspark.runtime.versions import published

KIND = "ngram"
MODEL_FILE = "model.arpa"
_MISSING_UNK = -100.0  # as in KenLM
_ROUNDING = 0.01  # IRSTLM writes log-probabilities a little over 0


def arpa_file(uri: str) -> str:
    """The ARPA file that `--lm` means."""
    if storage.is_file(uri):
        return uri
    artifact = open_artifact(published(uri, KIND), KIND)
    if artifact.settings.get("reverse"):
        progress.warn(f"{uri} is a model of reversed sentences. Text is scored as it is given.")
    names = (MODEL_FILE, f"{MODEL_FILE}.gz", "forward.arpa", "forward.arpa.gz")
    return artifact.file(next(filter(artifact.has, names), MODEL_FILE))


def artifact_of(uri: str) -> Artifact | None:
    """The artifact behind `--lm`, which may name its folder or the ARPA file inside it."""
    if not storage.is_file(uri):
        return find_artifact(published(uri, KIND))
    artifact = find_artifact(storage.parent(uri))
    return artifact if artifact and artifact.has(uri.rsplit("/", 1)[-1]) else None


def read_arpa(uri: str) -> NgramModel:
    text = ArpaText(arpa_file(uri))
    _check_counts(text)
    model, table, numbers = _unigrams(text)
    orphans: list[Entries] = []
    while model.order < len(text.counts):
        orphans += _read_order(text, model, table, numbers)
    return _adopted(model, orphans) if orphans else model


def _check_counts(text: ArpaText) -> None:
    """Refuse a header's count before memory is set aside for it."""
    if sum(text.counts) > MOST_NGRAMS:
        line = text.count_lines[int(np.argmax(text.counts))]
        text.refuse(
            line, f"the limit is {MOST_NGRAMS:,} n-grams", "Check the count, or use cut-offs."
        )


def _unigrams(text: ArpaText) -> tuple[NgramModel, wordtable.Table, np.ndarray]:
    """The model, a table of the words as the file spells them, and their numbers in the model."""
    nothing = wordtable.build(np.zeros(0, np.uint8), np.zeros(1, np.int64), 0, 0)
    parts = [
        (pa.array(part.words, pa.large_binary()), part.values, part.lines)
        for part in map(lambda part: _checked(text, part), text.section(1, nothing))  # noqa: C417
    ]
    spelt = pa.concat_arrays([words for words, _, _ in parts]).cast(pa.large_string())
    values, lines = (np.concatenate([part[n] for part in parts]) for n in (1, 2))
    words = spelt
    for marker in MARKERS:
        if spelt.index(marker).as_py() < 0 <= (at := spelt.index(marker.upper()).as_py()):
            words = pa.concat_arrays([words[:at], pa.array([marker], words.type), words[at + 1 :]])
    if words.index(EOS).as_py() < 0:
        text.refuse(
            text.count_lines[0], f"the 1-grams lack {EOS}", f"Train the model with {BOS} and {EOS}."
        )
    vocabulary = Vocabulary(words)
    numbers = vocabulary.find(words)
    repeats = np.setdiff1d(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])
    if len(repeats):
        text.refuse(lines[repeats[0]], f"the 1-gram {quoted(words[repeats[0]])} is listed twice")
    try:
        model = NgramModel(vocabulary, sum(text.counts[1:]))
    except MemoryError:
        size = f"{sum(text.counts):,} n-grams need {sum(text.counts) * 22 >> 30} GB"
        raise UserError(
            f"{text.uri} line {text.count_lines[-1]}: {size}. Use a larger machine."
        ) from None
    model.log10_p[vocabulary.unk] = _MISSING_UNK
    model.log10_p[numbers], model.backoffs[numbers] = values.T
    model.log10_p[vocabulary.bos] = LOG_ZERO
    return model, wordtable.build(*string_buffers(spelt), len(spelt), len(spelt)), numbers


def _checked(text: ArpaText, entries: Entries) -> Entries:
    log10_p = entries.values[:, 0]
    if len(over := np.flatnonzero(log10_p > _ROUNDING)):
        text.refuse(entries.lines[over[0]], f"the log-probability {log10_p[over[0]]:g} is over 0")
    np.minimum(log10_p, 0, out=log10_p)
    return entries


def _read_order(
    text: ArpaText, model: NgramModel, table: wordtable.Table, numbers: np.ndarray
) -> list[Entries]:
    """Add the next order. Return the entries whose prefix is not listed."""
    order, size, orphans = model.order + 1, 0, []
    nodes, is_top = model.nodes[model.starts[-1] :], order == len(text.counts)
    # The top order has no back-off weights, so their column saves an array where memory peaks.
    contexts = nodes[:, trie.BACKOFF] if is_top else np.empty(text.counts[order - 1], np.int32)
    closing = nodes[0, trie.FIRST_CHILD]
    for entries in text.section(order, table):
        ngrams, values, lines, _ = _checked(text, entries)
        ngrams = numbers[ngrams]
        reachable = (ngrams[:, 1:] != model.vocabulary.bos).all(axis=1)  # IRSTLM lists <s> <s>
        found = model.find(ngrams, order - 1)
        if (lost := reachable & (found < 0)).any():
            orphans.append(Entries(ngrams[lost], values[lost], lines[lost], []))
        if not (kept := reachable & ~lost).all():
            ngrams, values, lines, found = ngrams[kept], values[kept], lines[kept], found[kept]
        some = slice(size, size + len(found))
        nodes[some, trie.WORD], nodes[some, trie.LOG10_P :] = ngrams[:, -1], values.view(np.int32)
        contexts[some], size = found, some.stop
        # The column is free until the order closes, but its first cell ends the range below.
        nodes[some.start + 1 : size + 1, trie.FIRST_CHILD] = lines
        nodes[0, trie.FIRST_CHILD] = closing
    model.close_order(_sort(text, nodes[: size + 1], contexts[:size]))
    contexts[:size] = 0
    return orphans


def _sort(text: ArpaText, nodes: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    words = nodes[:-1, trie.WORD]
    stretches = (slice(start, start + (1 << 20) + 1) for start in range(0, len(words), 1 << 20))
    if all(
        (np.diff(contexts[some].astype(np.int64) << 32 | words[some]) > 0).all()
        for some in stretches
    ):
        return contexts
    keys = contexts.astype(np.int64)
    keys <<= 32
    keys |= words
    order = np.argsort(keys)
    del keys
    contexts = contexts[order]
    for column in (trie.WORD, trie.LOG10_P, trie.BACKOFF):
        nodes[:-1, column] = nodes[order, column]
    if len(twice := np.flatnonzero((contexts[1:] == contexts[:-1]) & (words[1:] == words[:-1]))):
        first, second = sorted(nodes[order[twice[0] : twice[0] + 2] + 1, trie.FIRST_CHILD])
        text.refuse(second, f"the n-gram of line {first} is listed again")
    return contexts


def _adopted(model: NgramModel, orphans: list[Entries]) -> NgramModel:
    """The model with the orphans, whose missing prefixes get the values that backing off gives."""
    whole = NgramModel.of_ngrams(
        model.vocabulary, [*model.all_ngrams(), *(one.ngrams for one in orphans)], model.order
    )
    for order, ngrams in enumerate(whole.all_ngrams(), 1):
        rows, old = whole.rows(order), model.find(ngrams)
        whole.log10_p[rows] = model.log10_p[old]
        whole.backoffs[rows] = model.backoffs[old] * (old >= 0)
        if len(new := np.flatnonzero(old < 0)):
            lower = whole.score_ngrams(ngrams[new, 1:])
            whole.log10_p[rows.start + new] = (
                whole.backoffs[whole.find(ngrams[new], order - 1)] + lower
            )
        for entries in orphans:
            if entries.ngrams.shape[1] == order:
                found = whole.find(entries.ngrams)
                whole.log10_p[found], whole.backoffs[found] = entries.values.T
    return whole
