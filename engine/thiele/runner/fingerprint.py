"""A hash of what some work depends on, which is the same in any process."""

import hashlib
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from pydantic import BaseModel

from thiele.basis.load import Basis
from thiele.language.scope import Setup
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.tables.table import Table


def fingerprint(value: object) -> str:
    """A dataclass's field with `compare=False` is taken to have no effect on any result."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif (contents := _contents(value)) is None:
        yield f"{value!r},".encode()
    else:
        yield b"["
        for each in contents:
            yield from _pieces(each)
        yield b"]"


def _contents(value: Any) -> Any:
    """What matters in a value, or None if its repr says it all."""
    match value:
        case str() | float() | int():
            return None
        case list() | tuple() | np.ndarray():
            return value
        case Mapping():
            return value.items()
        case Set():
            return sorted(value)
        case partial():
            return value.func, value.args, value.keywords
        case FunctionType() | type():
            return [value.__qualname__]
        case Job():
            return value.lines, list(value.outputs), list(value.by), value.profiling
        case Line():
            return value.program.formulas_hash, value.request, value.present, value.setup
        case Basis():
            return value.settings, value.setups
        case Setup():
            return value.steps_per_year, value.columns, value.choices, sorted(value.tables.items())
        case Table():
            return repr(value.axes), value.values, repr(value.otherwise)
        case BaseModel():
            return [value.model_dump()]
    if is_dataclass(value):
        return [getattr(value, each.name) for each in fields(value) if each.compare]
    has_own_repr = any("__repr__" in vars(kind) for kind in type(value).__mro__[:-1])
    return None if has_own_repr else vars(value).items()
