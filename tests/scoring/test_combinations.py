import math

import numpy as np
import pyarrow.parquet as pq
import pytest
from arpa import Arpa
from helpers import run_job, write_arpa

import lmspark
from lmspark.corpus.batch import from_texts
from lmspark.scoring.combine import combine
from lmspark.scoring.config import ModelsConfig

PAST = (
    "t0_0 of the t0_1 stranger t0_0 of the\nt1_0 of t0_2 the t0_0 t0_1\nt0_0 of the t0_1 t0_3 the\n"
)
BASES = [
    {"lm": "lm"},
    {"hmm": "hmm"},
    {"lm": "lm", "hmm": "hmm"},
    {"lm": "joined"},
    {"lm": "joined", "hmm": "hmm"},
]
EXTRAS = [{}, {"plsa": "plsa"}, {"plsa": "split"}]
COMBINATIONS = [base | extra for base in [{}, *BASES] for extra in EXTRAS if base | extra]
every_combination = pytest.mark.parametrize(
    "names", COMBINATIONS, ids=lambda names: "+".join(names.values())
)


def scorer_of(models, names, **settings):
    return combine(
        ModelsConfig(**{flag: models / name for flag, name in names.items()}, **settings)
    ).scorer


def next_word_total(scorer, prefix, **context):
    words = [word for word in scorer.vocabulary.words.to_pylist() if word not in ("<s>", "</s>")]
    batch = from_texts([f"{prefix} {word}" for word in [*words, ""]])
    at = len(from_texts([prefix]).ids) - 1
    return (10 ** scorer.score(batch, **context)[batch.starts[:-1] + at]).sum()


@every_combination
@pytest.mark.parametrize("cache", [False, True])
def test_the_next_word_sums_to_one(models, names, cache):
    scorer = scorer_of(models, names, cache=cache)
    for prefix in ("t0_0", "t0_0 of", "the stranger"):
        assert next_word_total(scorer, PAST + prefix) == pytest.approx(1, abs=2e-5)
    assert next_word_total(scorer, "t0_0 of the", topic=from_texts([PAST])) == pytest.approx(
        1, abs=2e-5
    )


@every_combination
@pytest.mark.parametrize("cache", [False, True])
def test_a_later_word_changes_no_earlier_score(models, names, cache):
    scorer, at = scorer_of(models, names, cache=cache), len(from_texts([PAST]).ids) + 2
    first, second = (
        scorer.score(from_texts([f"{PAST}t0_0 of {end}"]))
        for end in ("the t0_0", "t2_0 t2_1\nt2_0")
    )
    np.testing.assert_allclose(first[:at], second[:at], atol=1e-6)
    assert abs(first[at] - second[at]) > 1e-3
    carried = scorer.score(from_texts(["t0_0 of the t0_0"]), history=from_texts([PAST]))
    np.testing.assert_allclose(carried, first[at - 2 :], atol=1e-5)


def plain_ratios(folder, words, cached=None):
    """By class, r(w) after folding in `words`, as the paper has it."""
    rows, ratios = pq.read_table(folder / "topics.parquet").to_pylist(), {}
    known = {row["word"] for row in rows}
    for name in {row["word_class"] for row in rows}:
        own = [row for row in rows if row["word_class"] == name and row["count"]]
        table = np.array([row["p_w_given_z"] for row in own])
        p_w = np.array([row["count"] for row in own])
        n = np.array(
            [[w if w in known else "<unk>" for w in words].count(row["word"]) for row in own]
        )
        p_w = p_w / p_w.sum()
        mixture = np.full(table.shape[1], 1 / table.shape[1])
        for beta in np.repeat([1, 0.95, 0.9], 20):
            posterior = (table * mixture) ** beta
            mixture = n @ (posterior / posterior.sum(1, keepdims=True)) / n.sum()
        q = 0.999 * table @ mixture + 0.001 * p_w
        if cached:
            seen = np.array([cached.count(row["word"]) for row in own])
            q = p_w * ((seen + 400 * q) / (seen.sum() + 400) / p_w) ** 0.7
        ratios[name] = {row["word"]: r for row, r in zip(own, q / p_w, strict=True)}
    return ratios


@pytest.mark.parametrize("cache", [False, True])
def test_rescaling_equals_its_equation(models, cache):
    lm, past = Arpa(models / "lm"), PAST.split()
    r = plain_ratios(models / "plsa", past, cache and [*past, "t0_0", "of"])["all"]
    scaled = {word: r.get(word, 1) * lm.p("t0_0", "of", word) for word in lm.words}
    scores = scorer_of(models, {"lm": "lm", "plsa": "plsa"}, cache=cache, phrase_prior=0).score(
        from_texts([PAST + "t0_0 of t0_3"])
    )
    assert 10 ** scores[-2] == pytest.approx(scaled["t0_3"] / sum(scaled.values()), rel=1e-4)


def test_the_split_vocabulary_equals_its_equation(models):
    lm, r = Arpa(models / "lm"), plain_ratios(models / "split", PAST.split())["content"]
    p = {word: lm.p("of", "the", word) for word in lm.words if word in r}
    squashed = {word: 2 / (1 + math.exp(-1.4 * r[word] * p[word])) - 1 for word in p}
    scores = scorer_of(models, {"lm": "lm", "plsa": "split"}).score(
        from_texts([PAST + "of the t0_3"])
    )
    assert 10 ** scores[-2] == pytest.approx(
        sum(p.values()) * squashed["t0_3"] / sum(squashed.values()), rel=1e-4
    )


@pytest.mark.parametrize("plsa", ["plsa", "split"])
def test_adapt_topic_writes_our_own_rescaling(models, tmp_path, plsa):
    (tmp_path / "first-pass.txt").write_text(PAST)
    run_job(
        "adapt-topic",
        lm=models / "lm",
        plsa=models / plsa,
        input=tmp_path / "first-pass.txt",
        output=tmp_path / "m",
    )
    adapted = Arpa(tmp_path / "m")
    adapted.assert_normalised()
    ours = scorer_of(models, {"lm": "lm", "plsa": plsa}, protocol="document", sigmoid=0).score(
        from_texts([PAST])
    )
    written = [p for line in PAST.splitlines() for p in adapted.sentence(line.split())]
    np.testing.assert_allclose(np.log10(written), ours, atol=2e-5)


@pytest.mark.parametrize("text", ["", "never heard\n"])
def test_a_text_without_known_words_leaves_the_model_as_it_was(models, tmp_path, capsys, text):
    (tmp_path / "t.txt").write_text(text)
    run_job(
        "adapt-topic",
        lm=models / "lm",
        plsa=models / "split",
        input=tmp_path / "t.txt",
        output=tmp_path / "m",
    )
    assert (tmp_path / "m/model.arpa").read_bytes() == (models / "lm/model.arpa").read_bytes()
    assert "left as it was" in capsys.readouterr().err


def test_vocabularies_that_hardly_overlap_get_a_warning(models, tmp_path, capsys):
    lmspark.load(models / "lm", plsa=models / "plsa", hmm=models / "hmm")
    assert "warning" not in capsys.readouterr().err
    model = lmspark.load(
        write_arpa(tmp_path / "m.arpa", ["a b c d"]),
        plsa=models / "plsa",
        hmm=models / "hmm",
        cache=True,
    )
    assert capsys.readouterr().err.count("hardly overlap") == 2
    assert math.isfinite(model.score("a t0_0\nb"))


def test_evaluate_gains_by_topics_and_by_tuning(spark, models, tmp_path):
    settings = {
        "lm": models / "lm",
        "plsa": models / "plsa",
        "input": spark.read.parquet(str(models / "dev")),
    }
    causal, document = (
        run_job("evaluate", protocol=name, **settings) for name in ("causal", "document")
    )
    assert document["perplexity"] < causal["perplexity"] < 0.95 * causal["baseline_perplexity"]
    settings |= {"hmm": models / "hmm", "cache": True, "input": models / "dev"}
    assert (
        run_job("evaluate", dev=models / "dev", **settings)["perplexity"]
        < run_job("evaluate", **settings)["perplexity"]
    )


def test_load_opens_every_kind(models):
    topics = lmspark.load(models / "plsa")
    assert max(topics.topics("t1_0 t1_3 t1_1")) > 0.95
    assert topics.score("t1_0 t1_3\nt1_1") > topics.score("t2_0 t2_3\nt1_1")
    assert len(lmspark.load(models / "hmm").states("t0_0 of\nthe")) == 3
    assert "of_the" not in lmspark.load(models / "joined/model.arpa").words()
    with pytest.raises(lmspark.UserError, match="no states"):
        topics.states("a")
