"""N-best lists and references: reading them, and counting word errors."""

import math
from dataclasses import dataclass, field

import numpy as np

from lmspark.corpus.vocabulary import BOS, EOS
from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.jit import kernel
from lmspark.runtime.textfile import read_lines, split_words

_LAYOUT = "Write: document TAB utterance TAB acoustic score TAB words."
_HEADERS = ("score", "acoustic", "acoustic score", "acoustic_score")


@dataclass
class Utterance:
    name: str
    document: str
    acoustic: list[float] = field(default_factory=list)
    hypotheses: list[list[str]] = field(default_factory=list)


def _words(text: str) -> list[str]:
    return [word for word in split_words(text) if word not in (BOS, EOS)]


def read_nbest(uri: str) -> list[Utterance]:
    """The utterances, in the order in which they first appear."""
    utterances: dict[str, Utterance] = {}
    for number, line in read_lines(uri, keep_tabs=True):
        fields = [one.strip(" ") for one in line.split("\t", 3)]
        if all(len(one) > 1 and one[0] == one[-1] == '"' for one in fields):  # from a spreadsheet
            fields = [one[1:-1].replace('""', '"') for one in fields]
        place = f"{uri} line {number}"
        if len(fields) < 3 or not fields[0] or len(split_words(fields[1])) != 1:
            raise UserError(f"{place} is no hypothesis: {quoted(line)}. {_LAYOUT}")
        if not utterances and fields[2].lower() in _HEADERS:
            continue
        utterance = utterances.setdefault(fields[1], Utterance(fields[1], fields[0]))
        if utterance.document != fields[0]:
            raise UserError(
                f"{place}: the utterance {quoted(fields[1])} is also in the document "
                f"{quoted(utterance.document)}. Give each utterance a name of its own."
            )
        utterance.acoustic.append(_score(fields[2], place))
        utterance.hypotheses.append(_words(" ".join(fields[3:])))
    if not utterances:
        raise UserError(f"{uri} holds no hypothesis. {_LAYOUT}")
    return list(utterances.values())


def _score(text: str, place: str) -> float:
    try:
        if math.isfinite(score := float(text)):
            return score
    except ValueError:
        pass
    raise UserError(
        f"{place}: the acoustic score {quoted(text)} is not a finite number such as -1234.5. "
        f"{_LAYOUT}"
    )


def read_reference(uri: str, utterances: list[Utterance]) -> dict[str, list[str]]:
    """Kaldi text, which must cover every utterance."""
    reference: dict[str, list[str]] = {}
    for number, line in read_lines(uri):
        name, *words = split_words(line) or [""]
        if name in reference:
            raise UserError(
                f"{uri} line {number} repeats the utterance {quoted(name)}. Remove one of the two."
            )
        reference[name] = _words(" ".join(words))
    if missing := [one.name for one in utterances if one.name not in reference]:
        raise UserError(
            f"{uri} lacks {len(missing)} of the utterances, such as {quoted(missing[0])}. "
            "Add their lines."
        )
    if not any(reference[one.name] for one in utterances):
        raise UserError(f"{uri} holds no words. Write lines of: utterance words.")
    return reference


@kernel
def _edit_distance(first: np.ndarray, second: np.ndarray, row: np.ndarray) -> int:
    for i in range(len(first)):
        diagonal, row[0] = row[0], i + 1
        for j in range(len(second)):
            best = min(diagonal + (first[i] != second[j]), row[j] + 1, row[j + 1] + 1)
            diagonal, row[j + 1] = row[j + 1], best
    return row[-1]


def word_errors(hypothesis: list[str], reference: list[str]) -> int:
    """Substitutions, insertions and deletions."""
    numbers = {word: number for number, word in enumerate(reference)}
    first, second = (
        np.array([numbers.get(word, -1) for word in one], np.int64)
        for one in (hypothesis, reference)
    )
    return int(_edit_distance(first, second, np.arange(len(reference) + 1)))
