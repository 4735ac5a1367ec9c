"""What a formula takes from outside: globals, objects and ordinary calls.

Each is noted, so that a later run can tell in a moment whether a trace still holds.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from types import BuiltinMethodType, MethodType, MethodWrapperType
from typing import Any

import numpy as np

from thiele.compiler.front.values import Fault, Mismatch, Refusal
from thiele.errors import InvalidPolicy
from thiele.language.evaluator import POLICY_FAULTS

_BY_VALUE: tuple[type, ...] = (int, float, str, bytes, range, frozenset, set, np.generic, slice)
_BY_VALUE += (Decimal, Fraction, date, timedelta)
_METHODS = (MethodType, BuiltinMethodType, MethodWrapperType)
_LONGEST_ITERATOR = 1_000_000


class Drawn(tuple[Any, ...]):
    """What an iterator gave."""


def in_python(function: Callable[..., Any], *arguments: Any) -> Any:
    """Do what the author's code does. So an error is the author's, or the policy's."""
    try:
        return function(*arguments)
    except (InvalidPolicy, *POLICY_FAULTS) as error:
        raise Fault from error
    except (TypeError, AttributeError) as error:
        raise Mismatch(str(error)) from error


class World:
    def __init__(self) -> None:
        self.made: dict[int, tuple[Any, str]] = {}  # each new object of a call, with its line
        self._seen: dict[tuple[Any, ...], tuple[Callable[..., Any], tuple[Any, ...], Any]] = {}

    def observe(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function on objects that exist already."""
        key = (function, *map(id, arguments))
        try:
            result = in_python(function, *arguments)
        except Exception as error:
            cause = error.__cause__ if isinstance(error, Fault | Mismatch) else error
            self._seen[key] = function, arguments, type(cause)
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
        raise Refusal("this gives items without end. Make it a list of those that are needed.")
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
    if type(a).__module__.startswith("pandas") and hasattr(a, "equals"):
        return bool(a.equals(b)) or None
    if isinstance(a, dict):
        a, b = list(a.items()), list(b.items())
    if not isinstance(a, tuple | list):
        return None
    answers = {len(a) == len(b), *map(are_same, a, b)}
    return False if False in answers else None if None in answers else True
