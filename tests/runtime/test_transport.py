import pickle
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays
from hypothesis.strategies import lists

from lmspark.runtime import transport
from lmspark.runtime.parcel import packed

LARGE = 100_000
ARRAYS = arrays.arrays(arrays.integer_dtypes(), arrays.array_shapes(min_dims=0, min_side=0))


def parcels(context):
    return list(Path(context._temp_dir).glob("parcels-*/*"))


@given(lists(ARRAYS, max_size=4))
def test_a_parcel_opens_as_its_value_whatever_the_arrays(tmp_path_factory, small):
    table = np.arange(LARGE).reshape(-1, 4)
    sent = [*small, table, table.T, table[::2]]
    message = pickle.dumps(packed(tmp_path_factory.mktemp("p"), (sent, pa.array(["語", None]))))
    assert len(message) < 1000
    received, words = pickle.loads(message)
    assert words.to_pylist() == ["語", None]
    for ours, theirs in zip(received, sent, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_a_reader_that_changes_its_arrays_changes_no_other_readers(tmp_path):
    message = pickle.dumps(packed(tmp_path, np.ones(LARGE)))
    pickle.loads(message)[:] = 0
    assert pickle.loads(message).sum() == LARGE


@pytest.mark.parametrize("partitions", [1, 2, 11])
def test_large_arrays_are_shared_summed_and_leave_no_file(context, partitions):
    before = parcels(context)
    shared = transport.broadcast(context, np.arange(LARGE))
    values = context.parallelize(range(5), partitions).map(lambda n: n * shared.value)
    np.testing.assert_array_equal(transport.tree_reduce(values, np.add), 10 * np.arange(LARGE))
    shared.destroy()
    assert parcels(context) == before


def test_a_shuffle_can_be_read_twice_and_its_files_end_with_the_job(context):
    before = parcels(context)
    with transport.scope():
        keyed = context.parallelize(range(6), 2).map(lambda n: (n % 3, np.full(LARGE, n)))
        parts = transport.exchange(keyed, 3).map(lambda array: int(array.mean())).glom()
        for _ in range(2):
            assert [sorted(part) for part in parts.collect()] == [[0, 3], [1, 4], [2, 5]]
        assert len(parcels(context)) == len(before) + 6
    assert parcels(context) == before
