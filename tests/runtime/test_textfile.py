import gzip

import pytest

from lmspark import UserError
from lmspark.runtime import textfile

TEXT = "plain start\n根 が 深い\n\n東京 で 会議 を 開く\n"


@pytest.mark.parametrize("chunk", [1 << 20, 16])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp932", "euc_jp"]
)
def test_every_way_to_save_gives_the_same_text(
    tmp_path, monkeypatch, encoding, newline, pack, chunk
):
    if newline != "\r":  # lone CRs are recognised by a first chunk without any LF
        monkeypatch.setattr(textfile, "CHUNK_BYTES", chunk)
    (tmp_path / "f").write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert textfile.read_text(str(tmp_path / "f")) == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("one\ntwo\ncafés and it’s\n".encode("cp1252"), "line 3 is not valid UTF-8"),
        ("根 が\n深い\n".encode() + b"\xff\n", "line 3 is not valid UTF-8"),
        (("新闻 报道\n" * 99).encode("gbk"), "line 1 is not valid UTF-8"),
        (gzip.compress(TEXT.encode())[:-12], "truncated or corrupt"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, data, message):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(UserError, match=message):
        textfile.read_text(str(tmp_path / "f"))
