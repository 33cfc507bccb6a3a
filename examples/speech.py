"""`make speech`: word error rates of a real recogniser, before and after topic adaptation.

Held-out passages of the demo corpus are spoken by flite and decoded by pocketsphinx with our
trigram. Each passage is then decoded again with the trigram adapted to its first-pass transcript,
and the first pass's N-best lists are rescored. The speech is synthetic.
"""

import argparse
import multiprocessing
from pathlib import Path

import pyarrow.parquet as pq
from recogniser import DICTIONARY, Recogniser, speak
from speeches import write_corpus

import lmspark
from lmspark.scoring.nbest import word_errors

SENTENCES_A_PASSAGE, HYPOTHESES = 8, 8
Passage = tuple[str, list[str]]
Decoded = tuple[str, list[str], list[list[tuple[float, str]]], list[str]]


def held_out(folder: Path, count: int) -> list[Passage]:
    """Passages spread over the years, in sentences whose words are all in the dictionary."""
    words = {line.split()[0] for line in DICTIONARY.read_text().splitlines()}
    passages = []
    for row in pq.read_table(folder).to_pylist():
        lines = [
            line
            for line in row["text"].split("\n")
            if len(line.split()) <= 35 and words.issuperset(line.split())
        ]
        if len(lines) >= SENTENCES_A_PASSAGE:
            passages.append((row["doc_id"], lines[:SENTENCES_A_PASSAGE]))
    return passages[:: max(len(passages) // count, 1)][:count]


def decode_twice(out: Path, passage: Passage, adapt: bool) -> Decoded:
    name, sentences = passage
    sounds = [speak(sentence) for sentence in sentences]
    recogniser = Recogniser(out / "ngram/model.arpa")
    lists = [recogniser.nbest(sound, HYPOTHESES) for sound in sounds]
    if not adapt:
        return name, sentences, lists, []
    transcript, adapted = out / f"passages/{name}.txt", out / f"passages/{name}"
    transcript.parent.mkdir(exist_ok=True)
    transcript.write_text("".join(f"{some[0][1]}\n" for some in lists))
    lmspark.adapt_topic(
        lmspark.AdaptTopicConfig(
            lm=out / "ngram", plsa=out / "plsa", input=transcript, output=adapted, overwrite=True
        )
    )
    return name, sentences, lists, list(map(Recogniser(adapted / "model.arpa").decode, sounds))


def write_lists(out: Path, part: str, decoded: list[Decoded]) -> None:
    with open(out / f"{part}.nbest", "w") as nbest, open(out / f"{part}.ref", "w") as reference:
        for name, sentences, lists, _ in decoded:
            for number, (sentence, hypotheses) in enumerate(zip(sentences, lists, strict=True)):
                print(f"{name}-{number}", sentence, file=reference)
                nbest.writelines(
                    f"{name}\t{name}-{number}\t{score:.2f}\t{words}\n"
                    for score, words in hypotheses
                )


def rescored(out: Path, **models: object) -> dict[str, float]:
    files = {
        "nbest": "test.nbest",
        "reference": "test.ref",
        "dev_nbest": "dev.nbest",
        "dev_reference": "dev.ref",
    }
    paths = {flag: out / name for flag, name in files.items()}
    return lmspark.rescore(
        lmspark.RescoreConfig(
            lm=out / "ngram", output=out / "rescored", overwrite=True, **paths, **models
        )
    )


def main(out: Path, count: int) -> None:
    write_corpus(out / "corpus", drop_punctuation=True)
    train = {"input": out / "corpus/train", "vocab_size": 20_000, "overwrite": True}
    lmspark.train_ngram(lmspark.TrainNgramConfig(output=out / "ngram", **train))
    lmspark.train_plsa(lmspark.TrainPlsaConfig(output=out / "plsa", **train))
    with multiprocessing.get_context("spawn").Pool() as pool:
        for part, size in (("dev", (count + 1) // 2), ("test", count)):
            print(f"Speaking and decoding {size} {part} passages.", flush=True)
            decoded = pool.starmap(
                decode_twice,
                [(out, one, part == "test") for one in held_out(out / "corpus" / part, size)],
                1,
            )
            write_lists(out, part, decoded)
    plain = rescored(out)
    pairs = (
        pair for _, sentences, _, again in decoded for pair in zip(again, sentences, strict=True)
    )
    rates = {
        "first pass, trigram": plain["first_pass_wer"],
        "second pass, adapt-topic": sum(word_errors(a.split(), b.split()) for a, b in pairs)
        / plain["reference_words"],
        "N-best, trigram": plain["wer"],
        "N-best, topics and cache": rescored(out, plsa=out / "plsa", cache=True)["wer"],
        "N-best, oracle": plain["oracle_wer"],
    }
    print(
        f"\nWord error rates on {plain['reference_words']:,} words of synthetic speech (flite, "
        "voice slt):"
    )
    print(*(f"  {name:28}{rate:7.2%}" for name, rate in rates.items()), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--passages", type=int, default=20, help="of test text (default: 20)")
    arguments = parser.parse_args()
    main(arguments.out, arguments.passages)
