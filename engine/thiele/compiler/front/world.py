"""What a formula takes from outside: globals, objects and ordinary calls.

Each is noted, so that a later run can tell in a moment whether a trace still holds.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from types import BuiltinMethodType, MethodType, MethodWrapperType
from typing import Any

import numpy as np

_BY_VALUE = (int, float, str, bytes, range, frozenset, set, np.generic, slice)
_METHODS = (MethodType, BuiltinMethodType, MethodWrapperType)
_LONGEST_ITERATOR = 1_000_000


class Drawn(tuple[Any, ...]):
    """What an iterator gave."""


class World:
    def __init__(self) -> None:
        self._seen: dict[tuple[Any, ...], tuple[Callable[..., Any], tuple[Any, ...], Any]] = {}

    def observe(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function on objects that exist already."""
        key = (function, *map(id, arguments))
        try:
            result = function(*arguments)
        except Exception as error:
            self._seen[key] = function, arguments, type(error)
            raise
        self._seen[key] = function, arguments, result
        return result

    def item(self, container: Any, key: Any) -> Any:
        return self.observe(operator.getitem, container, key)

    def is_unchanged(self) -> bool:
        for function, arguments, before in self._seen.values():
            try:
                now = function(*arguments)
            except Exception as error:
                now = type(error)
            if now is not before and not are_same(now, before):
                return False
        return True


def call_once(function: Any, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> Any:
    result = function(*arguments, **keywords)
    if not isinstance(result, Iterator):
        return result
    items = Drawn(item for item, _ in zip(result, range(_LONGEST_ITERATOR), strict=False))
    if len(items) == _LONGEST_ITERATOR:
        raise TypeError("this gives items without end")
    return items


def are_same(a: Any, b: Any) -> bool | None:
    """None where there is no telling."""
    if a is b:
        return True
    if type(a) is not type(b):
        return False
    if isinstance(a, _BY_VALUE):
        return bool(a == b or (a != a and b != b))
    if isinstance(a, np.ndarray) and not a.dtype.hasobject:
        return bool(a.shape == b.shape and a.dtype == b.dtype and a.tobytes() == b.tobytes())
    if isinstance(a, _METHODS):
        return bool(a == b) or None
    if isinstance(a, dict):
        a, b = list(a.items()), list(b.items())
    if not isinstance(a, tuple | list):
        return None
    answers = {len(a) == len(b), *map(are_same, a, b)}
    return False if False in answers else None if None in answers else True
