"""The report in headless Chromium, with no network."""

import shutil

import numpy as np
import pytest
from helpers import run_job, write_corpus
from playwright.sync_api import sync_playwright

HOSTILE = ["<img/src=x/onerror=alert(1)>", "</script>", "日本語", "x" * 800]


@pytest.fixture(scope="module")
def report(models, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for year in (2001, 2002):
        write_corpus(
            folder / f"c/year={year}", [" ".join(HOSTILE * 5), "plain words only " * 9] * 5
        )
    for job, settings in (
        ("train-plsa", {"topics": 2, "min_doc_tokens": 1, "iterations": 9}),
        ("train-hmm", {"states": 2, "iterations": 2}),
        ("add-collocations", {"mine": 2}),
    ):
        run_job(job, input=folder / "c", output=folder / job, **settings)
    uris = [
        *(folder / job for job in ("train-plsa", "train-hmm", "add-collocations")),
        models / "split",
        models / "joined",
    ]
    run_job("report", model=uris, output=folder / "report.html")
    return folder / "report.html"


@pytest.mark.parametrize("width", [400, 1400])
def test_the_page_shows_words_as_text_and_finds_topics(report, width):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, events = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
        for event in ("console", "pageerror", "dialog", "request"):
            page.on(event, lambda one, event=event: events.append((event, one)))
        page.goto(report.as_uri())
        for number in (1, 2):
            assert all(word in page.inner_text(f"#model-{number}") for word in HOSTILE[:3])
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.locator("#model-4 .topic:visible").count() == 5
        page.fill("#model-4 input", "THE")
        assert page.locator("#model-4 .topic:visible").count() == 2
        assert page.inner_text("#model-4 output") == "2 of 5 topics"
        assert [event for event, _ in events] == ["request"]


def test_500_topics_and_100_000_words_stay_under_5_mb(context, tmp_path):
    words = np.array([f"単語{n}" for n in range(100_000)]).reshape(200, -1)
    corpus = write_corpus(
        tmp_path / "c", [" ".join(row) for row in words], year=list(range(1800, 2000))
    )
    run_job(
        "train-plsa",
        input=corpus,
        output=tmp_path / "m",
        topics=500,
        vocab_size=100_000,
        iterations=1,
    )
    run_job("report", model=tmp_path / "m", output=tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 5_000_000
    assert (tmp_path / "r.html").read_text().count('class="topic"') == 500
