"""PLSA on the executors: packing documents into blocks, and counting them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark.plsa import kernel
from lmspark.plsa.kernel import Matrix
from lmspark.plsa.matrix import Labels, restricted
from lmspark.runtime.scratch import Arrays
from lmspark.runtime.simd import padded
from lmspark.runtime.tables import as_lists, string_buffers, strings_from

Reader = Callable[[Iterable[Any]], Iterator[tuple[Labels, Matrix]]]
MIXTURE_COLUMNS = ("p_z_given_d", "function_p_z_given_d")  # of documents/, by class
_STATE_CELLS = 1 << 22  # documents × topics in a block
_WARM_UP_ITERATIONS = 10


@dataclass(frozen=True)
class Parameters:
    tables: dict[str, np.ndarray]  # P(w | z) by class of word
    beta: float


@dataclass(frozen=True)
class PlsaEStep:
    read: Reader
    rows: dict[str, np.ndarray]  # by class, each vocabulary word's row or −1
    topics: int  # the most of any class
    warm_start: bool  # fit P(z | d) to the first topics, since they already mean something
    has_state = True

    def blocks(self, pieces: Iterable[Any]) -> Iterator[Arrays]:
        step = _STATE_CELLS // self.topics
        for (doc_ids, years), matrix in self.read(pieces):
            for first in range(0, len(doc_ids), step):
                starts = matrix.starts[first : first + step + 1]
                cells = slice(starts[0], starts[-1])
                some = Matrix(starts - starts[0], matrix.words[cells], matrix.counts[cells])
                block = self._block(doc_ids[first : first + step], some)
                yield block | {"years": years[first : first + step].fill_null(0).to_numpy()}

    def _block(self, doc_ids: pa.Array, matrix: Matrix) -> Arrays:
        if pa.types.is_integer(doc_ids.type):
            block = {"ids": doc_ids.to_numpy()}
        else:
            block = dict(zip(("id_bytes", "id_offsets"), string_buffers(doc_ids), strict=True))
        for name, rows in self.rows.items():
            fields = restricted(matrix, rows)._asdict()
            block |= {f"{name}-{field}": array for field, array in fields.items()}
        return block

    def begin(self, parameters: Parameters) -> "PlsaPass":
        return PlsaPass(parameters, self.warm_start)


class PlsaPass:
    def __init__(self, parameters: Parameters, warm_start: bool) -> None:
        self._warm_up = _WARM_UP_ITERATIONS if warm_start else 0
        self._classes = {}
        for name, table in parameters.tables.items():
            wide, topics = padded(table), table.shape[1]
            self._classes[name] = wide, topics, kernel.Expectation(wide, topics, parameters.beta)

    def add(self, block: Arrays, state: Arrays) -> Arrays:
        new = {}
        for name, (table, topics, expectation) in self._classes.items():
            matrix = Matrix(*(block[f"{name}-{field}"] for field in Matrix._fields))
            if state:
                old = state[name]
            elif self._warm_up:
                old = kernel.fold_in(matrix, topics, [(table, 1.0, self._warm_up)])
            else:
                old = kernel.uniform(len(matrix.starts) - 1, topics)
            new[name] = expectation.add(matrix, old)
        return new

    def totals(self) -> Arrays:
        sums = {name: one for name, (_, _, one) in self._classes.items()}
        likelihood = np.array(sum(one.log_likelihood for one in sums.values()))
        return {"log_likelihood": likelihood, **{n: one.word_counts() for n, one in sums.items()}}


def documents_schema(id_type: pa.DataType, classes: int) -> pa.Schema:
    names = MIXTURE_COLUMNS[:classes]
    return pa.schema(
        {"doc_id": id_type, "year": pa.int32(), **dict.fromkeys(names, pa.list_(pa.float32()))}
    )


def documents_table(block: Arrays, state: Arrays, topics: dict[str, int]) -> pa.Table:
    """A block's rows of `documents/`."""
    if "ids" in block:
        doc_ids = pa.array(block["ids"])
    else:
        doc_ids = strings_from(block["id_bytes"], block["id_offsets"])
    mixtures = [as_lists(state[name][:, :size]) for name, size in topics.items()]
    years = pa.array(block["years"], mask=block["years"] == 0)
    return pa.table([doc_ids, years, *mixtures], schema=documents_schema(doc_ids.type, len(topics)))
