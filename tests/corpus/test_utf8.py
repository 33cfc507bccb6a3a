import itertools

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from lmspark.corpus.utf8 import is_utf8

EDGES = b"\x7f\x80\x8f\x90\x9f\xa0\xbf\xc0\xc1\xc2\xdf\xe0\xe1\xed\xef\xf0\xf1\xf4\xf5\xff"


def agrees_with_python(rows):
    valid = all(row.decode(errors="ignore").encode() == row for row in rows)
    return is_utf8(pa.array([b"\xff", *rows], pa.large_binary())[1:]) == valid


def test_every_edge_of_the_encoding_is_judged_as_python_judges_it():
    for start in itertools.product(EDGES, EDGES):
        for rest in (b"", b"\x80", b"\xbf\x80", b"\x80a", b"\x80\x80\x80"):
            assert agrees_with_python([bytes(start) + rest]), (start, rest)


@given(st.text(max_size=200), st.integers(0, 200))
def test_a_character_may_not_lie_across_two_rows(text, cut):
    data = text.encode()
    assert agrees_with_python([data, b""])
    assert agrees_with_python([data[:cut], b"", data[cut:]])
