"""Normalising, and splitting into sentences and words. A line end always ends a sentence."""

import functools
import importlib.util
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from lmspark.runtime.errors import UserError

Sentence = tuple[list[str], list[str]]  # words, and their tags if there are any

# Where cp932 and EUC-JP decode one character to two code points, both become the same.
_SAME = {"～": "〜", "−": "-", "∥": "‖", "—": "―", "‘": "'", "’": "'"}
_BREAKS = re.compile("\r\n?|[\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\xad\u200b\u2060\ufeff\ud800-\udfff]")
_HAS_WORD = re.compile(r"[^\W_]")

_LONGEST_SENTENCE = 4000  # characters; MeCab's memory grows with it
_JAPANESE_SENTENCE = re.compile(
    rf"[^。!?\n]{{1,{_LONGEST_SENTENCE}}}(?:[。!?]{{1,20}}[」』)”】〕〉》]{{0,9}})?"
)

_ABBREVIATIONS = (
    "mr mrs ms messrs dr prof st sr jr gen gov sen rep col capt lt sgt maj hon rev vs etc inc "
    "ltd co corp "
    "mt ft jan feb apr aug sep sept oct nov dec"
).replace(" ", "|")
_ENGLISH_WORD = re.compile(
    rf"</?s>|<unk>|(?:[^\W\d_]\.){{2,}}|(?:{_ABBREVIATIONS})\.|no\.(?= ?\d)"
    r"|(?-i:[A-HJ-Z])\.(?= [A-Z])"  # an initial
    r"|\d+(?:[.,:]\d+)+|\w+(?:['&]\w+)*|\.{2,}|-{2,}|\S",
    re.IGNORECASE,
)
_STOPS, _CLOSERS = frozenset(".!?"), frozenset(".!?\"')]”")


def check_language(language: str) -> None:
    if language == "ja" and not all(map(importlib.util.find_spec, ("fugashi", "ipadic"))):
        raise UserError(
            'Japanese needs fugashi and ipadic. Install the extra: pip install ".[ja]".'
        )


def guess_language(text: str) -> str:
    return "ja" if len(re.findall("[ぁ-ヿｦ-ﾝ]", text)) > len(text) / 50 else "en"


def tokenise(
    text: str, language: str, keep_case: bool = False, drop_punctuation: bool = False
) -> list[Sentence]:
    text = _INVISIBLE.sub(lambda found: " " * (found[0] < "\x7f"), _BREAKS.sub("\n", text))
    if language != "none":
        for variant, plain in _SAME.items():
            text = text.replace(variant, plain)
        text = unicodedata.normalize("NFKC", text)
    if language == "ja":
        sentences = _japanese(text)
    elif language == "en":
        sentences = _english(text, keep_case)
    else:
        sentences = ((re.findall(r"[^ \t]+", line), []) for line in text.split("\n"))
    return [one for one in (map(_spoken, sentences) if drop_punctuation else sentences) if one[0]]


def _spoken(sentence: Sentence) -> Sentence:
    kept = [at for at, word in enumerate(sentence[0]) if _HAS_WORD.search(word)]
    return [sentence[0][at] for at in kept], [sentence[1][at] for at in kept if sentence[1]]


@functools.cache
def _tagger() -> Any:
    import fugashi
    import ipadic

    # One formatted string a sentence costs far less than a Python object a word.
    return fugashi.GenericTagger(
        ipadic.MECAB_ARGS + r' -O "" -F "%m\t%f[0]\t" -U "%m\t%f[0]\t" -E ""'
    )


def _japanese(text: str) -> Iterator[Sentence]:
    parse = _tagger().parse
    for sentence in _JAPANESE_SENTENCE.findall(text.replace("...", "…")):  # NFKC spells … out
        fields = parse(sentence).split("\t")
        yield fields[:-1:2], fields[1::2]


def _english(text: str, keep_case: bool) -> Iterator[Sentence]:
    for line in text.split("\n"):
        words: list[str] = []
        has_stopped, end = False, 0
        for found in _ENGLISH_WORD.finditer(line):
            word, touches = found[0], found.start() == end
            if has_stopped and not (touches and word in _CLOSERS):
                if not touches and not word[0].islower():
                    yield words, []
                    words = []
                has_stopped = False
            words.append(word if keep_case else word.lower())
            has_stopped, end = has_stopped or word in _STOPS, found.end()
        yield words, []
