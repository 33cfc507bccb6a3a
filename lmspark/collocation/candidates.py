"""The expressions that are on offer: read from a list, checked against a vocabulary, and named."""

import itertools
from collections.abc import Container, Iterable
from dataclasses import dataclass

import pyarrow as pa

from lmspark.corpus.vocabulary import LONGEST_WORD, MARKERS, RESERVED, Vocabulary, string_array
from lmspark.runtime.errors import UserError
from lmspark.runtime.textfile import read_lines, split_words

GAP, JOINER = "*", "_"
MOST_WORDS = 32
EMBEDDED, TRIGGER = "embedded", "trigger"
SCHEMA = pa.schema(
    {
        "expression": pa.string(),
        "token": pa.string(),
        "status": pa.string(),
        "lambda": pa.float64(),
        "probability": pa.float64(),
        "plain_probability": pa.float64(),
        "count": pa.int64(),
        "ratio": pa.float64(),
    }
)


@dataclass(slots=True)
class Candidate:
    """Its status is None while it is still in the running."""

    words: tuple[str, ...]
    numbers: tuple[int, ...] = ()  # −1 for the gap
    status: str | None = None
    token: str | None = None
    decay: float | None = None
    probability: float | None = None
    plain_probability: float | None = None
    count: int | None = None
    ratio: float | None = None

    @property
    def has_gap(self) -> bool:
        return -1 in self.numbers


def read_list(uri: str) -> list[Candidate]:
    """In sorted order and without repeats, so that the file's own order does not matter."""
    expressions = {tuple(split_words(line)) for _, line in read_lines(uri)} - {()}
    if not expressions:
        raise UserError(
            f"{uri} holds no expression. Put one on each line, with spaces between its words."
        )
    return [Candidate(words) for words in sorted(expressions)]


def screen(
    candidates: list[Candidate], vocabulary: Vocabulary, pronounced: Container[str] | None
) -> None:
    """Number the words, and reject what no method could use."""
    numbers = iter(
        vocabulary.find(string_array(word for one in candidates for word in one.words)).tolist()
    )
    markers = {-1, *vocabulary.find(string_array(MARKERS)).tolist()}
    for one in candidates:
        words = one.words
        found = tuple(itertools.islice(numbers, len(one.words)))
        plain = found
        if GAP in words:
            plain = tuple(number for word, number in zip(words, found, strict=True) if word != GAP)
            found = tuple(
                -1 if word == GAP else number for word, number in zip(words, found, strict=True)
            )
        if len(words) < 2:
            one.status = "single word"
        elif len(words) > MOST_WORDS:
            one.status = "too long"
        elif len(words) - len(plain) > 1 or GAP in (words[0], words[-1]):
            one.status = "misplaced gap"
        elif not markers.isdisjoint(plain):
            one.status = "unknown word"
        elif (
            pronounced is not None
            and plain is found
            and not all(word in pronounced for word in words)
        ):
            one.status = "no pronunciation"
        else:
            one.numbers = found


def running(candidates: Iterable[Candidate], gapped: bool = False) -> list[Candidate]:
    return [one for one in candidates if one.status is None and one.has_gap == gapped]


def name_tokens(
    candidates: list[Candidate], words: Container[str], longest: int = LONGEST_WORD
) -> None:
    """Join each one's words, with more underscores where the token would be a word already."""
    taken = set(RESERVED)
    for one in candidates:
        tokens = ((JOINER * times).join(one.words) for times in itertools.count(1))
        token = next(token for token in tokens if token not in taken and token not in words)
        if len(token.encode()) > longest:
            one.status = "too long"
        else:
            one.token = token
            taken.add(token)


def to_table(candidates: list[Candidate]) -> pa.Table:
    """Those in use first, the likeliest at the top."""
    ranked = sorted(
        candidates,
        key=lambda one: (one.status not in (EMBEDDED, TRIGGER), -(one.probability or 0), one.words),
    )
    rows = [
        (
            " ".join(c.words),
            c.token if c.status == EMBEDDED else None,
            c.status,
            c.decay,
            c.probability,
            c.plain_probability,
            c.count,
            c.ratio,
        )
        for c in ranked
    ]
    return pa.table([[row[n] for row in rows] for n in range(len(SCHEMA))], schema=SCHEMA)
