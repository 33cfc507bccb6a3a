"""Synthetic speech from flite, and pocketsphinx as an unchanged decoder."""

import itertools
import math
import subprocess
import tempfile
import wave
from pathlib import Path

import pocketsphinx

DICTIONARY = Path(pocketsphinx.get_model_path()) / "en-us/cmudict-en-us.dict"
_SCORE_SHIFT = 2**10  # pocketsphinx keeps path scores divided by this


def speak(sentence: str) -> bytes:
    """16 kHz samples of the voice slt."""
    with tempfile.TemporaryDirectory() as folder:
        text, sound = Path(folder, "text"), Path(folder, "sound.wav")
        text.write_text(sentence)
        subprocess.run(["flite", "-voice", "slt", "-f", text, "-o", sound], check=True)
        with wave.open(str(sound)) as file:
            return file.readframes(file.getnframes())


class Recogniser:
    def __init__(self, arpa: Path, dictionary: Path = DICTIONARY) -> None:
        options = {"dict": str(dictionary), "loglevel": "FATAL"}
        self._decoder = pocketsphinx.Decoder(lm=str(arpa), **options)
        # Every senone is scored in every frame, so that the scores of two alignments compare.
        self._aligner = pocketsphinx.Decoder(lm=None, bestpath=False, compallsen=True, **options)

    @staticmethod
    def _run(decoder: pocketsphinx.Decoder, sound: bytes) -> pocketsphinx.Hypothesis | None:
        decoder.start_utt()
        decoder.process_raw(sound, full_utt=True)
        decoder.end_utt()
        return decoder.hyp()

    def decode(self, sound: bytes) -> str:
        best = self._run(self._decoder, sound)
        return best.hypstr if best else ""

    def nbest(self, sound: bytes, size: int) -> list[tuple[float, str]]:
        """The decoder's choice and its rivals, with acoustic log-likelihoods.

        Its own N-best scores include the language model, so each hypothesis is aligned again.
        """
        best = self.decode(sound)
        rivals = (
            one.hypstr for one in itertools.islice(self._decoder.nbest() or (), 40 * size) if one
        )
        scored = []
        for words in list(dict.fromkeys(filter(None, [best, *rivals])))[:size]:
            self._aligner.set_align_text(words)
            aligned = self._run(self._aligner, sound)
            if aligned and aligned.hypstr == words:
                scored.append((math.log(aligned.score) * _SCORE_SHIFT, words))
        return scored or [(0.0, best)]
