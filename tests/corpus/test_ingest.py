import csv
import datetime
import gzip
import io
import json
import unicodedata

import fugashi
import ipadic
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import run_job, snapshot
from hypothesis import example, given
from hypothesis import strategies as st

from lmspark import IngestConfig, UserError
from lmspark.corpus.ingest.articles import Dropped, RawFile, read_articles
from lmspark.corpus.ingest.dates import year_in_path, year_of_date
from lmspark.corpus.ingest.tokenisers import tokenise
from lmspark.corpus.source import Corpus

ROWS = [
    ["1", "2010/3/15", '東京で会議を開いた。\n"議題"は, 予算; です。'],
    ["2", "平成23年1月5日", "10〜20人が来た。"],
]
EXPECTED = [("1", 2010, ROWS[0][2]), ("2", 2011, ROWS[1][2])]


def table(delimiter=",", header=("id", "date", "text"), before=(), after=()):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [*before, header, ROWS[0], *after, ROWS[1]]
    )
    return text.getvalue()


def json_lines(rows=ROWS, names=("id", "date", "text")):
    return "".join(
        json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=False) + "\n" for row in rows
    )


def read(path, data, **settings):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return list(
        read_articles(
            RawFile(str(path), "", None), IngestConfig(input="a", output="b", **settings), Dropped()
        )
    )


LAYOUTS = {
    "plain.csv": table(),
    "semicolons.csv": table(";"),
    "tabs.csv": table("\t"),
    "tabs.tsv": table("\t"),
    "spreadsheet.txt": table("\t"),
    "title.csv": table(";", before=[["記事, 2010年", "", ""], [], ["text"]]),
    "empty-rows.csv": table(after=[[], ["", "", ""], []]),
    "case.csv": table(header=(" ID", "Date ", "TEXT")),
    "plain.jsonl": json_lines(),
    "case.jsonl": "\n" + json_lines(names=("Doc_ID", "Published", "Body")).replace("}\n", "}\n\n"),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932", "euc_jp"])
def test_every_way_to_save_gives_the_same_articles(tmp_path, name, encoding):
    expected = [(doc_id, year, tokenise(text, "ja")) for doc_id, year, text in EXPECTED]
    data = LAYOUTS[name].replace("\n", "\r\n").encode(encoding)
    for path, saved in ((name, data), (f"{name}.gz", gzip.compress(data))):
        assert [
            (one.id, one.year, tokenise(one.text, "ja")) for one in read(tmp_path / path, saved)
        ] == expected


def test_parquet_and_plain_text(tmp_path):
    dates = [datetime.date(2010, 3, 15), datetime.date(2011, 1, 5)]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table({"ID": [1, 2], "date": dates, "story": [row[2] for row in ROWS]}), sink)
    assert (
        read(tmp_path / "a.parquet", sink.getvalue().to_pybytes(), text_field="Story") == EXPECTED
    )
    assert read(tmp_path / "a.txt", "\none\ntwo\n \n\nthree") == [
        (None, 0, "one\ntwo\n"),
        (None, 0, "three\n"),
    ]
    assert (
        read(tmp_path / "a.csv", "text\ncafé\n".encode("cp1252"), encoding="cp1252")[0].text
        == "café"
    )


@pytest.mark.parametrize(
    "date",
    [
        *"2010/3/15 20100315 2010年3月15日 平成22年3月15日 ２０１０年３月１５日 "
        "平成二十二年三月十五日 "
        "H22.3.15 2010 "
        "2010-03 2010年".split(),
        *"03/04/2010 15.03.2010 2010-03-15T09:30:00+0900 20100315093000 2010.0 15-Mar-2010 "
        "2010年3月15日(月)".split(),
        *[
            "15 March 2010",
            "March 15th, 2010",
            "Mon, 15 Mar 2010 09:30:00 +0900",
            "Mon Mar 15 09:30:00 2010",
            "3/15/2010 9:30 AM",
            2010,
            20100315,
        ],
    ],
)
def test_dates(date):
    assert year_of_date(date) == 2010


@pytest.mark.parametrize(
    ("date", "cause"),
    [
        ("10/03/15", "ambiguous"),
        ("22年3月15日", "ambiguous"),
        ("15-Mar-10", "ambiguous"),
        ("40252", "ambiguous"),
        ("2010-13-45", "does not exist"),
        ("soon", "not a date"),
    ],
)
def test_dates_that_give_no_year(date, cause):
    with pytest.raises(ValueError, match=cause):
        year_of_date(date)


def test_years_in_paths():
    names = [
        "raw-2010.jsonl",
        "year=2010/a.txt",
        "2009/20100315.txt",
        "2005-2009.csv",
        "part-120104.txt",
    ]
    assert [year_in_path(name) for name in names] == [2010, 2010, 2010, None, None]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.jsonl", json_lines() + '\n{"text": "cut', "a.jsonl line 4: it is not a line of JSON"),
        ("a.jsonl", json_lines() + '{"text": {"a": 1}}', "line 3: its text is a dict"),
        (
            "a.jsonl",
            json_lines() + '{"text": "a", "date": "1/2/03"}',
            "line 3: the date .* is ambiguous",
        ),
        ("a.jsonl", '{"text": "a", "body": "b"}', "ambiguous. Name it with --text-field"),
        ("a.jsonl", '{"story": "a"}', r"\(it has: story\). Name one of these with --text-field"),
        (
            "a.jsonl",
            '{"text": "[[[", "x": ' + "[" * 100_000,
            "line 1: the record is nested past the limit of 64",
        ),
        (
            "a.csv",
            table() + '3,2010,"never closed\n4,2010,b\n',
            "a.csv line 5: its quotes do not match",
        ),
        ("a.csv", table() + "\n\n3,2010,a,b\n", "line 7: it has 4 fields, and the header has 3"),
        ("a.csv", "id;story\n1;a\n", r"\(it has: id, story\)"),
        ("a.csv", "text,Text\na,b\n", "twice"),
        ("a.csv", "text\na\ncafé\n".encode("cp1252"), "line 3 is not valid UTF-8.*--encoding"),
        (
            "a.jsonl.gz",
            gzip.compress(b"x" * (20 << 20), 1),
            "line 1 is longer than the limit of 16 MiB",
        ),
        ("a.txt.gz", gzip.compress(b"\n" * (1 << 20)) * 4000, "gzip bomb"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_is_broken_or_too_large_is_named(tmp_path, name, data, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path / name, data)


@given(
    st.text(
        "あいうえおかがきくしすたてとなにのはまもるれをんーアネコ猫犬大高御一3Ａ、「」", min_size=1
    )
)
@example("えーと、ああ、しかしあの大きなお寺はとても美しいですよねぁ")
def test_japanese_words_and_tags_are_fugashis(text):
    nodes = fugashi.GenericTagger(ipadic.MECAB_ARGS)(unicodedata.normalize("NFKC", text))
    expected = " ".join(one.surface for one in nodes), " ".join(one.feature[0] for one in nodes)
    assert tokenise(text, "ja") == expected


def test_tokenisers():
    def lines(*arguments, **options):
        return tokenise(*arguments, **options).text.split("\n")

    first = [one.split("\n")[0] for one in tokenise("猫が\u3000走る。「ＯＫ！」", "ja")]
    assert first == ["猫 が 走る 。", "名詞 助詞 動詞 記号"]
    text = "猫が\u3000走る。「ＯＫ！」\n\n…\n3"
    assert tokenise(text, "ja", drop_punctuation=True) == (
        "猫 が 走る\nOK\n3",
        "名詞 助詞 動詞\n名詞\n名詞",
    )
    assert tokenise("。", "ja", drop_punctuation=True) == tokenise(" \n", "ja") == ("", "")
    assert lines("ﾈｺ。犬\0猫", "ja") == ["ネコ 。", "犬 猫"]
    english = 'Mr. Smith didn’t pay $1,000.50 in the U.S. army. "Why?" Nobody knows.'
    assert lines(english, "en") == [
        "mr. smith didn't pay $ 1,000.50 in the u.s. army .",
        '" why ? "',
        "nobody knows .",
    ]
    assert lines("Well, OK. ?!", "en", keep_case=True, drop_punctuation=True) == ["Well OK"]
    assert lines("Ａ b. C\r\n\u3000", "none") == ["Ａ b. C", "\u3000"]


def test_a_corpus_grows_by_year_and_repeats_add_nothing(context, tmp_path):
    def ingest(name, text, **settings):
        if text:
            (tmp_path / name).write_text(text)
        return run_job("ingest", input=tmp_path / name, output=tmp_path / "corpus", **settings)

    rows = [
        ROWS[0],
        ROWS[0],
        ["3", "2010", " "],
        ["4", "", "日付がない。"],
        ["5", "someday", "壊れた。"],
    ]
    with pytest.raises(UserError, match="line 5"):
        ingest("first.jsonl", json_lines(rows))
    assert not (tmp_path / "corpus").exists()
    first = ingest("first.jsonl", None, skip_broken=True, partitions=2)
    assert (first["language"], first["years"]) == ("ja", {"2010": 1})
    assert first["dropped"] == {"duplicate": 1, "empty": 1, "no date": 1, "broken": 1}
    before = snapshot(tmp_path / "corpus")
    assert ingest("first.jsonl", None)["skipped_files"] == 1
    assert snapshot(tmp_path / "corpus") == before
    second = ingest("second.csv", table())
    assert (second["years"], second["dropped"], second["corpus_documents"]) == (
        {"2011": 1},
        {"duplicate": 1},
        2,
    )
    with pytest.raises(UserError, match="ingested with --language ja"):
        ingest("second.csv", None, language="en")
    (batch,) = Corpus([str(tmp_path / "corpus")]).batches(tags=True)
    assert (batch.doc_ids.to_pylist(), batch.years.to_pylist(), batch.mistagged) == (
        ["1", "2"],
        [2010, 2011],
        (),
    )
    assert ingest("2020.txt", "Hello there.", overwrite=True)["corpus_documents"] == 1
    assert [one.name for one in (tmp_path / "corpus").glob("year=*")] == ["year=2020"]
