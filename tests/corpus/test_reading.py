import gzip
import re

import pyarrow as pa
import pytest
from helpers import write_corpus, zipf_texts
from hypothesis import given
from hypothesis import strategies as st

from lmspark import UserError
from lmspark.corpus.batch import from_texts, tokenise
from lmspark.corpus.census import census_of
from lmspark.corpus.pieces import read_batches
from lmspark.corpus.plan import plan
from lmspark.corpus.source import Corpus
from lmspark.corpus.vocabulary import read_word_list, string_array
from lmspark.runtime import textfile


def documents(batches):
    found = []
    for batch in batches:
        words = batch.words.take(batch.ids).to_pylist()
        found += [
            " ".join(words[a:b]) for a, b in zip(batch.starts, batch.starts[1:], strict=False)
        ]
    return found


def plainly(text):
    lines = (re.findall("[^ \t\r\v\f\0]+", line) for line in text.split("\n"))
    lines = ([word for word in line if word not in ("<s>", "</s>")] for line in lines)
    return " ".join(" ".join([*line, "</s>"]) for line in lines if line)


@given(
    st.lists(
        st.lists(st.sampled_from([*"ab語 \t\n\r\0\u3000\x1f", " <s> ", " </s> "])).map("".join)
    )
)
def test_tokens_equal_a_plain_split(texts):
    assert documents([from_texts(texts)]) == [plainly(text) for text in texts]


def test_the_word_table_grows():
    text = " ".join(f"w{n}" for n in range(70_000))
    assert documents([from_texts([text, text])]) == [f"{text} </s>"] * 2


@pytest.mark.parametrize(
    "column",
    [
        pa.array(["a b\nc", None, "d e"]),
        pa.array(["\ufeffa\tb\r\n<s> c </s>\r\n", "", "d  e"], pa.large_string()),
        pa.array(["a b\nc", None, "d e"]).dictionary_encode(),
        pa.array([b"a b\nc", None, b"d e"]),
        pa.array([["a b", "c"], None, ["d", None, "e"]]),
        pa.array([[["a", "b"], None, ["c"]], [], [["d", "e"]]]),
    ],
    ids=lambda column: str(column.type),
)
def test_every_form_of_the_text_column(tmp_path, column):
    corpus = Corpus([write_corpus(tmp_path, column)])
    assert documents(corpus.batches()) == ["a b </s> c </s>", "", "d e </s>"]
    assert census_of(corpus.batches()).totals["empty_documents"] == 1


@pytest.mark.parametrize("name", ["a.txt", "a.txt.gz"])
@pytest.mark.parametrize("chunk", [3, 7, 1000])
def test_a_blank_line_ends_a_text_files_document(tmp_path, monkeypatch, name, chunk):
    monkeypatch.setattr(textfile, "CHUNK_BYTES", chunk)
    data = b"\na b\nc\n \n\nd e\n\nf"
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    assert documents(Corpus([str(tmp_path)]).batches()) == ["a b </s> c </s>", "d e </s>", "f </s>"]


@pytest.mark.parametrize("partitions", [1, 2, 7, 90])
def test_partitions_cover_every_sentence_once_in_order_and_evenly(tmp_path, partitions):
    texts = zipf_texts(300)
    write_corpus(tmp_path / "a.parquet", texts[:150], row_group_size=64)
    write_corpus(tmp_path / "b/c.parquet", texts[150:151])
    (tmp_path / "d.txt").write_text("\n\n".join(texts[151:]))
    corpus = Corpus([str(tmp_path)])
    parts = [
        list(read_batches(corpus._piece(span, False) for span in spans))
        for spans in plan(corpus.shards, partitions, whole_documents=False)
    ]
    assert " ".join(documents(sum(parts, []))) == " ".join(map(plainly, texts))
    assert census_of(sum(parts, [])).totals["documents"] == 300
    sizes = [sum(len(batch.ids) for batch in part) for part in parts]
    assert max(sizes) < 1.3 * sum(sizes) / partitions + 100


def test_years_come_from_folders_or_a_column(tmp_path):
    write_corpus(tmp_path / "year=2004", ["a"])
    write_corpus(tmp_path / "x/year=2005", ["b"])
    write_corpus(tmp_path / "y.parquet", ["c", "d"], year=[2006, 2007])
    (tmp_path / "_SUCCESS").write_text("")
    (tmp_path / "README.txt").write_text("not text of the corpus")
    assert documents(Corpus([str(tmp_path)], years="2005-2006").batches()) == ["b </s>", "c </s>"]
    with pytest.raises(UserError, match="no files for --years 1999"):
        Corpus([str(tmp_path / "x")], years="1999")


def test_document_ids_keep_their_type_or_are_made(tmp_path):
    numbered = write_corpus(tmp_path / "a.parquet", ["a", "b"], doc_id=pa.array([7, 9], pa.int16()))
    bare = write_corpus(tmp_path / "b.parquet", ["c"], doc_id=None)
    assert next(Corpus([numbered]).batches()).doc_ids.to_pylist() == [7, 9]
    assert next(Corpus([numbered, bare]).batches()).doc_ids.to_pylist() == ["7", "9", "b.parquet:0"]


def test_invalid_utf8_is_named_by_row(tmp_path):
    corpus = Corpus([write_corpus(tmp_path, pa.array([b"a", b"b \xff"]).view(pa.string()))])
    with pytest.raises(UserError, match="row 2 is not valid UTF-8"):
        list(corpus.batches())


@pytest.mark.parametrize("tags", ["X N V X", "N V", "<s> N V </s>"])
def test_tags_follow_their_words_past_sentence_markers(tags):
    batch = tokenise(pa.array([0]), string_array(["<s> a b </s>"]), string_array([tags]))
    assert batch.tag_names.take(batch.tags[:2]).to_pylist() == ["N", "V"]
    assert not batch.mistagged


def test_vocabulary_breaks_ties_in_byte_order_over_the_whole_input():
    census = census_of([from_texts(["é z z B a <unk> <unk> <unk>", "q q q"])], min_doc_tokens=5)
    assert census.vocabulary(3).words.to_pylist() == ["</s>", "<s>", "<unk>", "B", "q", "z"]


def test_word_lists_may_have_counts(tmp_path):
    (tmp_path / "w").write_text("<eps> 0\na 1\n\nb\t2\n")
    assert read_word_list(str(tmp_path / "w")) == ["a", "b"]
    (tmp_path / "w").write_text("a\nb c\n")
    with pytest.raises(UserError, match="line 2"):
        read_word_list(str(tmp_path / "w"))
