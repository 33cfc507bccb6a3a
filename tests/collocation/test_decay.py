import math

import pyarrow.parquet as pq
import pytest
from arpa import Arpa
from helpers import run_job, write_arpa
from hypothesis import given
from hypothesis import strategies as st

import lmspark

TEXTS = ["根 が 深い", "根 が 深い と", "と 根 が", "と と 深い", "と", "が と と", "根 が と"]
SEQUENCES = st.lists(st.sampled_from("abc"), min_size=2, max_size=4).map(" ".join)


def add(folder, listed, texts=TEXTS, order=2, encoding="utf-8", **settings):
    (folder / "list").write_bytes(listed.encode(encoding))
    lm = write_arpa(folder / "plain.arpa", texts, order)
    summary = run_job(
        "add-collocations",
        lm=lm,
        list=folder / "list",
        output=folder / "m",
        overwrite=True,
        **settings,
    )
    return summary, {
        row["expression"]: row
        for row in pq.read_table(folder / "m/collocations.parquet").to_pylist()
    }


def test_the_estimate_and_the_embedding_equal_a_worked_example(tmp_path):
    summary, rows = add(tmp_path, "根 が 深い\n根 知らない\n深い 根\n根\n根 * 深い\n* が\n")
    p, model = Arpa(tmp_path / "plain.arpa").p, Arpa(tmp_path / "m")
    decay = (
        -(
            math.log((1 - p("根", "が")) / (1 - p("が")))
            + math.log((1 - p("が", "深い")) / (1 - p("深い")))
        )
        / 2
    )
    whole = p("根") * p("根", "が") * (p("深い") + (1 - p("深い")) * (1 - math.exp(-2 * decay)))
    row = rows["根 が 深い"]
    assert [row["lambda"], row["probability"]] == pytest.approx([decay, whole], rel=1e-5)
    assert row["plain_probability"] == pytest.approx(
        p("根") * p("根", "が") * p("が", "深い"), rel=1e-5
    )
    after = p("と", "根") / p("根") * whole
    found = [
        model.p("根_が_深い"),
        model.p("と", "根_が_深い"),
        model.p("と", "深い"),
        model.p("根_が_深い", "と"),
    ]
    assert found == pytest.approx(
        [whole, after, (1 - after) * p("と", "深い"), model.p("深い", "と")], rel=1e-4
    )
    reasons = [
        "unknown word",
        "unlisted bigram",
        "single word",
        "gap needs a corpus",
        "misplaced gap",
    ]
    assert summary["rejected"] == dict.fromkeys(reasons, 1)


def test_a_pair_that_is_rarer_than_chance_is_rejected(tmp_path):
    texts = ["a c"] * 30 + ["a b", "b", "c b", "d b", "b b"]
    assert add(tmp_path, "a b\n", texts)[1]["a b"]["status"] == "lambda not positive"


def segmentations(words, tokens):
    if not words:
        yield []
    for size in range(1, len(words) + 1):
        if size == 1 or "_".join(words[:size]) in tokens:
            yield from (
                ["_".join(words[:size]), *rest] for rest in segmentations(words[size:], tokens)
            )


@given(
    st.lists(SEQUENCES, min_size=1, max_size=6),
    st.lists(SEQUENCES, min_size=1, max_size=25),
    st.integers(2, 4),
    SEQUENCES,
)
def test_models_sum_to_one_and_scores_sum_over_segmentations(
    tmp_path_factory, texts, listed, order, sentence
):
    folder = tmp_path_factory.mktemp("decay")
    add(folder, "\n".join([*listed, *texts]), [*texts, "a x b y c"], order)
    model, words = Arpa(folder / "m"), [*sentence.split(), *texts[0].split()]
    model.assert_normalised()
    expected = sum(
        math.prod(model.sentence(tokens)) for tokens in segmentations(words, model.words)
    )
    assert 10 ** lmspark.load(folder / "m").score(" ".join(words)) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932", "euc_jp"])
def test_a_list_as_people_save_it_gives_the_same_model(tmp_path, encoding):
    add(tmp_path, "根 が\nが 深い\n")
    clean = (tmp_path / "m/model.arpa").read_bytes()
    add(tmp_path, "が  深い \r\n\r\n根\tが\r\nが 深い", encoding=encoding)
    assert (tmp_path / "m/model.arpa").read_bytes() == clean
    assert "根_が".encode() in clean


def test_a_token_is_never_a_word_already(tmp_path):
    _, rows = add(tmp_path, "a b\na b_c\na_b c\n", ["a b", "a b_c", "a_b c", "x y z"])
    assert [rows[name]["token"] for name in ("a b", "a b_c", "a_b c")] == [
        "a__b",
        "a_b_c",
        "a_b__c",
    ]


def test_the_julius_pair_keeps_its_rules(tmp_path):
    add(tmp_path, "根 が\nが 深い\n", order=3, julius=True)
    forward, backward = Arpa(tmp_path / "m/forward.arpa"), Arpa(tmp_path / "m/backward.arpa")
    forward.assert_mirrors(backward)
    forward.assert_normalised()
    backward.assert_normalised()


@pytest.mark.parametrize(
    ("lexicon", "added"),
    [
        (";;; Sphinx\n根 N E\nが G A\nが(2) NG A\n", "根_が N E G A\n根_が(2) N E NG A\n"),
        ("根\tn e\nが\tg a\nが\tng a\n", "根_が\tn e g a\n根_が\tn e ng a\n"),
        ("根 1.0 n e\nが 0.5 g a\n", "根_が 0.500000 n e g a\n"),
        ("<s> [] silB\n根 [根] n e\nが [ガ] g a\n", "根_が [根ガ] n e g a\n"),
    ],
)
def test_a_lexicon_is_written_again_in_its_own_style(tmp_path, lexicon, added):
    (tmp_path / "dictionary").write_text(lexicon)
    summary, _ = add(tmp_path, "根 が\nが 深い\n", lexicon=tmp_path / "dictionary")
    assert (tmp_path / "m/lexicon.txt").read_text() == lexicon + added
    assert summary["rejected"] == {"no pronunciation": 1}
