"""Whatever types a corpus's columns have, as four: `doc_id`, `text`, `pos` and `year`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus.utf8 import is_utf8
from lmspark.runtime.errors import UserError, quoted

_STRING = pa.large_string()


def _is_string(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_string(kind.value_type)
    return str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary", "null")


def _is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def is_text(kind: pa.DataType) -> bool:
    for _ in range(2):
        kind = kind.value_type if _is_list(kind) else kind
    return _is_string(kind)


def check_schema(name: str, schema: pa.Schema, column: str) -> None:
    """Refuse a file or DataFrame whose text is not where the settings say."""
    if column not in schema.names:
        texts = [field.name for field in schema if is_text(field.type)]
        likely = [one for one in texts if one.lower() not in ("id", "doc_id", "pos", "title")]
        fix = f"Pass --text-column {likely[0]}." if likely else "Pass a corpus that holds text."
        raise UserError(
            f"{name} has no column {quoted(column)} (it has: {', '.join(schema.names)}). {fix}"
        )
    _check_ids(name, schema)
    if schema.names.count(column) > 1:
        raise UserError(f"{name} has two columns named {quoted(column)}. Rename one of them.")
    if not is_text(kind := schema.field(column).type):
        raise UserError(
            f"Column {quoted(column)} of {name} is {kind}, not string, list<string> or "
            "list<list<string>>. Name the text with --text-column."
        )


def _check_ids(name: str, schema: pa.Schema) -> None:
    kind = schema.field("doc_id").type if "doc_id" in schema.names else pa.string()
    if not (_is_string(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        raise UserError(f'Column "doc_id" of {name} is {kind}. Make it a string or an integer.')


def has_tags(schema: pa.Schema) -> bool:
    return "pos" in schema.names and is_text(schema.field("pos").type)


def has_years(schema: pa.Schema | None) -> bool:
    return (
        schema is not None
        and "year" in schema.names
        and pa.types.is_integer(schema.field("year").type)
    )


def has_integer_ids(schema: pa.Schema) -> bool:
    kind = schema.field("doc_id").type if "doc_id" in schema.names else pa.string()
    return bool(pa.types.is_integer(kind) and kind != pa.uint64())


def normalised(
    rows: pa.RecordBatch,
    column: str,
    name: str,
    first_row: int,
    id_type: pa.DataType,
    year: int | None = None,
) -> pa.Table:
    """`rows` in the four columns. A document without an id is named after its file and row."""
    numbers = pa.array(np.arange(first_row, first_row + len(rows)))
    ids = numbers
    if id_type != pa.int64():
        ids = pc.binary_join_element_wise(name, numbers.cast(pa.string()), ":").cast(id_type)
    if "doc_id" in rows.schema.names:
        ids = pc.coalesce(rows["doc_id"].cast(id_type), ids)
    pos = rows["pos"] if has_tags(rows.schema) else pa.nulls(len(rows))
    text, pos = (_valid(_joined(one), name, first_row) for one in (rows[column], pos))
    years = pa.repeat(pa.scalar(year, pa.int32()), len(rows))
    if year is None and has_years(rows.schema):
        years = rows["year"].cast(pa.int32(), safe=False)
    return pa.table({"doc_id": ids, "text": text, "pos": pos, "year": years})


def _joined(values: pa.Array) -> pa.Array:
    """A column of text as bytes, a sentence a line. Nulls become empty."""
    if not _is_list(values.type):
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        return values.cast(pa.large_binary()).fill_null(b"")
    sizes = pc.list_value_length(values).fill_null(0).to_numpy()
    offsets = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    items = _joined(values.flatten())
    # A flat list is the words of one sentence, unless its items have spaces: then they are lines.
    spaced = pc.match_substring_regex(items, r"\S[ \t]+\S").to_numpy(zero_copy_only=False)
    as_lines = np.diff(np.concatenate([[0], np.cumsum(spaced)])[offsets]) > 0
    as_lines |= _is_list(values.type.value_type)
    separators = pa.array([b" ", b"\n"], pa.large_binary()).take(as_lines.astype(np.int8))
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, items), separators)


def _valid(values: pa.Array, name: str, first_row: int) -> pa.Array:
    if is_utf8(values):
        return values.view(_STRING)
    rows = values.to_pylist()
    bad = next(n for n, row in enumerate(rows) if row.decode(errors="ignore").encode() != row)
    raise UserError(
        f"{name} row {first_row + bad + 1} is not valid UTF-8. "
        "Convert the text to UTF-8, or drop that row."
    )
