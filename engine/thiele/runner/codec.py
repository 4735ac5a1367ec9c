"""Results as bytes that hold data alone: JSON, raw arrays and Arrow tables, under a checksum.

Nothing read back can run code, and anything cut short or altered is known for that.
"""

import json
import struct
import zlib
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from thiele.reading.streams import table_from_bytes, table_to_bytes

Class = TypeVar("Class", bound=type)
Pieces = list[bytes | memoryview]

_OPENING = struct.Struct("<8sQQ")  # the format, a checksum of all that follows, the JSON's length
_FORMAT, _ALIGNMENT = b"thiele\0\1", 8
_CLASSES: dict[str, type] = {}


class Damaged(Exception):
    """These bytes are not what `encode` gave."""


def storable(kind: Class) -> Class:
    """Let a class's instances be encoded, as their attributes."""
    _CLASSES[kind.__name__] = kind
    return kind


def encode(value: object) -> Pieces:
    """Pieces to be written one after another."""
    encoder = _Encoder()
    outline = json.dumps(encoder.outline(value)).encode()
    outline += b" " * (-len(outline) % _ALIGNMENT)
    checksum = zlib.crc32(outline)
    for piece in encoder.pieces:
        checksum = zlib.crc32(piece, checksum)
    return [_OPENING.pack(_FORMAT, checksum, len(outline)), outline, *encoder.pieces]


def decode(data: bytes) -> Any:
    try:
        form, checksum, length = _OPENING.unpack_from(data)
        body = memoryview(data)[_OPENING.size :]
        if form != _FORMAT or checksum != zlib.crc32(body):
            raise Damaged
        return _built(json.loads(bytes(body[:length])), body[length:])
    except (struct.error, ValueError, TypeError, LookupError, pa.ArrowException) as error:
        raise Damaged from error


class _Encoder:
    def __init__(self) -> None:
        self.pieces: Pieces = []
        self._size = 0

    def outline(self, value: Any) -> Any:
        """A plain value as it is. Any other as a list that starts with its kind."""
        match value:
            case None | bool() | int() | float() | str():
                return value
            case list():
                return ["list", *map(self.outline, value)]
            case tuple():
                return ["tuple", *map(self.outline, value)]
            case dict():
                return ["dict", *map(self.outline, value.items())]
            case np.ndarray():
                return ["array", self._place(value.tobytes()), value.dtype.str, value.shape]
            case pa.Table():
                return ["table", self._place(table_to_bytes(value))]
            case pa.Schema():
                return ["schema", self._place(value.serialize())]
            case date() | time() | timedelta() | Decimal() | bytes():  # the key of a group
                return ["cell", self.outline(pa.table({"cell": [value]}))]
        if type(value) not in _CLASSES.values():
            raise TypeError(f"{type(value).__name__} is not storable.")
        attributes = {name: self.outline(each) for name, each in vars(value).items()}
        return ["object", type(value).__name__, attributes]

    def _place(self, data: bytes | pa.Buffer) -> tuple[int, int]:
        start, padding = self._size, bytes(-len(data) % _ALIGNMENT)
        self.pieces += memoryview(data), padding
        self._size += len(data) + len(padding)
        return start, start + len(data)


def _built(outline: Any, data: memoryview) -> Any:
    match outline:
        case ["list", *items]:
            return [_built(item, data) for item in items]
        case ["tuple", *items]:
            return tuple(_built(item, data) for item in items)
        case ["dict", *items]:
            return dict(_built(item, data) for item in items)
        case ["array", [start, end], kind, shape]:
            return np.frombuffer(data[start:end], kind).reshape(shape)
        case ["table", [start, end]]:
            return table_from_bytes(pa.py_buffer(data[start:end]))
        case ["schema", [start, end]]:
            return pa.ipc.read_schema(pa.py_buffer(data[start:end]))
        case ["cell", table]:
            return _built(table, data)["cell"][0].as_py()
        case ["object", name, dict(attributes)]:
            instance: object = object.__new__(_CLASSES[name])
            vars(instance).update({key: _built(each, data) for key, each in attributes.items()})
            return instance
        case list():
            raise Damaged
    return outline
