"""Normalising, and splitting into sentences and words. A line end always ends a sentence."""

import functools
import importlib.util
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from lmspark.runtime.errors import UserError


class Tokenised(NamedTuple):
    """A sentence a line, and spaces between the words."""

    text: str
    pos: str = ""  # laid out like the text, if there are tags


# Where cp932 and EUC-JP decode one character to two code points, both become the same.
_SAME = {"～": "〜", "−": "-", "∥": "‖", "—": "―", "‘": "'", "’": "'"}
_BREAKS = re.compile("\r\n?|[\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\xad\u200b\u2060\ufeff\ud800-\udfff]")
_HAS_WORD = re.compile(r"[^\W_]")
_UNSPOKEN = re.compile(r"\t(?:[^\w\t]|_)+\t\d+")  # a word with no letter, and its tag

_LONGEST_SENTENCE = 4000  # characters; MeCab's memory grows with it
_JAPANESE_SENTENCE = re.compile(
    rf"[^。!?\n]{{1,{_LONGEST_SENTENCE}}}(?:[。!?]{{1,20}}[」』)”】〕〉》]{{0,9}})?"
)

# IPADIC's parts of speech, each with how many of MeCab's numbers it has in turn.
_PARTS_OF_SPEECH = {
    "その他": 1, "フィラー": 1, "感動詞": 1, "記号": 7, "形容詞": 3, "助詞": 12, "助動詞": 1,
    "接続詞": 1, "接頭詞": 4, "動詞": 3, "副詞": 2, "名詞": 32, "連体詞": 1,
}  # fmt: skip
_TAG_OF_NUMBER = {
    str(number): tag
    for number, tag in enumerate(tag for tag, n in _PARTS_OF_SPEECH.items() for _ in range(n))
} | {"\n": "\n"}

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
) -> Tokenised:
    text = _INVISIBLE.sub(lambda found: " " * (found[0] < "\x7f"), _BREAKS.sub("\n", text))
    if language != "none":
        for variant, plain in _SAME.items():
            text = text.replace(variant, plain)
        text = unicodedata.normalize("NFKC", text)
    if language == "ja":
        return _japanese(text, drop_punctuation)
    sentences = (
        _english(text, keep_case)
        if language == "en"
        else (re.findall(r"[^ \t]+", line) for line in text.split("\n"))
    )
    lines = (filter(_HAS_WORD.search, words) if drop_punctuation else words for words in sentences)
    return Tokenised("\n".join(filter(None, map(" ".join, lines))))


@functools.cache
def _tagger() -> Any:
    import fugashi
    import ipadic

    # One string a sentence costs far less than a Python object a word, and the number of a
    # part of speech less than its name.
    return fugashi.GenericTagger(ipadic.MECAB_ARGS + r' -O "" -F "\t%m\t%h" -U "\t%m\t%h" -E ""')


def _japanese(text: str, drop_punctuation: bool) -> Tokenised:
    sentences = _JAPANESE_SENTENCE.findall(text.replace("...", "…"))  # NFKC spells … out
    parsed = list(map(_tagger().parse, sentences))
    if drop_punctuation:
        parsed = [_UNSPOKEN.sub("", one) for one in parsed]
    # A line end stands between two sentences as a word, and as its own tag.
    fields = "\t\n\t\n".join(filter(None, parsed)).split("\t")[1:]
    tags = map(_TAG_OF_NUMBER.__getitem__, fields[1::2])
    return Tokenised(*(" ".join(one).replace(" \n ", "\n") for one in (fields[::2], tags)))


def _english(text: str, keep_case: bool) -> Iterator[list[str]]:
    for line in text.split("\n"):
        words: list[str] = []
        has_stopped, end = False, 0
        for found in _ENGLISH_WORD.finditer(line):
            word, touches = found[0], found.start() == end
            if has_stopped and not (touches and word in _CLOSERS):
                if not touches and not word[0].islower():
                    yield words
                    words = []
                has_stopped = False
            words.append(word if keep_case else word.lower())
            has_stopped, end = has_stopped or word in _STOPS, found.end()
        yield words
