"""A column of cells as numbers or as text, and numpy arrays as Arrow ones.

Arrow's own converters import pandas, which costs a tenth of a short run, so buffers are used.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from thiele.errors import display
from thiele.reading.numerals import parse_numbers

Mask = NDArray[np.bool_]
_FEW_TEXTS, _SHORT_TEXT = 8, 12  # the second in bytes


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN where a cell is blank or is not a number. `blank` is None if none is."""

    values: NDArray[Any]
    blank: Mask | None


def single(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def is_text_type(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def to_numpy(array: pa.Array) -> NDArray[Any]:
    """The numbers of an array without a copy. Those under nulls mean nothing."""
    letter = "f" if pa.types.is_floating(array.type) else "i"
    letter = "u" if pa.types.is_unsigned_integer(array.type) else letter
    values = np.frombuffer(
        array.buffers()[1] or b"", f"{letter}{array.type.byte_width}", array.offset + len(array)
    )
    return values[array.offset :]


def null_mask(array: pa.Array) -> Mask:
    return to_numpy(array.is_null().cast(pa.uint8())).view(np.bool_)


def to_mask(flags: pa.Array) -> Mask:
    """Null counts as false."""
    return to_numpy(flags.cast(pa.uint8())).view(np.bool_) & ~null_mask(flags)


def to_arrow(values: NDArray[Any], null: Mask | None = None) -> pa.Array:
    buffers = [_validity(null), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def text_array(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    null = np.array([text is None for text in texts]) if None in texts else None
    buffers = [_validity(null), pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def _validity(null: Mask | None) -> pa.Buffer | None:
    return None if null is None else pa.py_buffer(np.packbits(~null, bitorder="little"))


def read_numbers(column: pa.Array | pa.ChunkedArray) -> Numbers:
    array = single(column)
    if pa.types.is_dictionary(array.type):
        array = array.dictionary.cast(pa.string()).take(array.indices)
    if not (pa.types.is_integer(array.type) or pa.types.is_floating(array.type)):
        try:
            array = array.cast(pa.float64())
        except pa.ArrowException:
            return _read_untidy_numbers(array)
    if not array.null_count:
        return Numbers(to_numpy(array), None)
    blank = null_mask(array)
    return Numbers(np.where(blank, np.nan, to_numpy(array)), blank)


def _read_untidy_numbers(array: pa.Array) -> Numbers:
    if not is_text_type(array.type):
        return Numbers(np.full(len(array), np.nan), null_mask(array))
    array = trimmed(array.cast(pa.string()))
    numbers = parse_numbers(array)
    return Numbers(np.where(null_mask(numbers), np.nan, to_numpy(numbers)), null_mask(array))


def text_bytes(array: pa.Array) -> NDArray[np.uint8]:
    """The cells of a string array run together, for a quick look at all of them."""
    _, ends, data = array.buffers()
    if not len(array) or data is None:
        return np.empty(0, np.uint8)
    offsets = np.frombuffer(ends, np.int32, array.offset + len(array) + 1)
    return np.frombuffer(data, np.uint8)[offsets[array.offset] : offsets[-1]]


def trimmed(array: pa.Array) -> pa.Array:
    """Text without the space around it, and null where nothing is left."""
    array = pc.utf8_trim_whitespace(array)
    filled = pc.binary_length(array).cast(pa.bool_())
    return pc.if_else(filled, array, pa.nulls(len(array), array.type))


def read_distinct(column: pa.Array | pa.ChunkedArray) -> tuple[list[Any], NDArray[Any]]:
    """The distinct cells of a column, None among them, and the position of each row's."""
    array = single(column)
    if array.type == pa.string_view() and (found := _few_short_texts(array)):
        return found
    if not pa.types.is_dictionary(array.type):
        array = array.dictionary_encode()
    distinct, positions = array.dictionary.to_pylist(), to_numpy(array.indices)
    if not array.null_count:
        return distinct, positions
    return [*distinct, None], np.where(null_mask(array), len(distinct), positions.astype(np.int64))


def _few_short_texts(array: pa.Array) -> tuple[list[Any], NDArray[Any]] | None:
    """polars holds a short text within two numbers, which are quicker to compare than to hash."""
    if array.null_count or not len(array):
        return None
    views = np.frombuffer(array.buffers()[1], np.uint64, 2 * (array.offset + len(array)))
    heads, tails = views[2 * array.offset :].reshape(-1, 2).T.copy()
    positions, is_left = np.zeros(len(array), np.int8), np.ones(len(array), bool)
    distinct: list[str] = []
    while is_left[row := int(is_left.argmax())]:
        text = array[row].as_py()
        if len(distinct) == _FEW_TEXTS or len(text.encode()) > _SHORT_TEXT or text in distinct:
            return None
        distinct.append(text)
        is_left &= (heads != heads[row]) | (tails != tails[row])
        positions += is_left
    return distinct, positions.astype(np.int32)


def quoted(cell: pa.Scalar) -> str:
    """A cell as a message shows it."""
    try:
        text = as_text(cell.as_py())
    except (OverflowError, ValueError):  # a date beyond Python's
        text = "out of range"
    return repr(text) if text else "blank"


def as_text(cell: object) -> str:
    """A cell as it would stand in a CSV file. Blank is the empty string."""
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else display(cell).strip()
