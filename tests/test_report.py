import re

from helpers import run_job, write_arpa


def test_every_kind_of_model_is_shown(models, tmp_path):
    (tmp_path / "list").write_text("of the\n")
    run_job("add-collocations", lm=models / "lm", list=tmp_path / "list", output=tmp_path / "decay")
    uris = [
        *(models / name for name in ("lm", "split", "hmm", "joined", "hmm/sizes/states-0001")),
        tmp_path / "decay",
    ]
    run_job(
        "report",
        model=[*uris, write_arpa(tmp_path / "<b>.arpa", ["a"])],
        output=tmp_path / "r.html",
    )
    page = (tmp_path / "r.html").read_text()
    for part in (
        "Discounts",
        "Content topics",
        "Style topics",
        "Share by year",
        "Grammar",
        "Largest λ",
        "two-word expressions",
        "t0_0",
        "&lt;b&gt;",
    ):
        assert part in page
    assert not re.search(r"https?:|<b>\.arpa", page)


def test_only_an_earlier_report_is_replaced(models, tmp_path, refused):
    flags = ["report", "--model", models / "lm", "--output", tmp_path / "r.html"]
    (tmp_path / "r.html").write_text("mine")
    assert "did not write it" in refused(*flags, "--overwrite")
    (tmp_path / "r.html").unlink()
    run_job("report", model=models / "lm", output=tmp_path / "r.html")
    assert "Pass --overwrite" in refused(*flags)
