"""Sums, extremes, patterns and copies."""

import copy
import dataclasses
import sys
from collections.abc import Sequence
from typing import Any

from thiele.compiler.front.models.supplied import (
    MISSING,
    Function,
    Items,
    compensated,
    lost_in_sum,
    refuse,
)


def added_in_turn(items: Items, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def added_with_care(items: Items, /, start: Any = 0) -> Any:
    lost = 0.0
    for item in items:
        total = start + item
        start, lost = total, lost_in_sum(lost, start, item, total)
    return compensated(start, lost)


def product(items: Items, /, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def any_true(items: Items) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def all_true(items: Items) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def extreme(choose: Function, items: Items, default: Any) -> Any:
    best = MISSING
    for item in items:
        best = item if best is MISSING else choose(best, item)
    return found(best, default)


def extreme_by(is_better: Function, items: Items, key: Function, default: Any) -> Any:
    best, score = MISSING, 0
    for item in items:
        own = key(item)
        if best is MISSING or is_better(own, score):
            best, score = item, own
    return found(best, default)


def itself(item: Any) -> Any:
    return item


def found(value: Any, default: Any) -> Any:
    if value is not MISSING:
        return value
    if default is MISSING:
        raise ValueError
    return default


def reduced(function: Function, items: Items, result: Any = MISSING) -> Any:
    for item in items:
        result = item if result is MISSING else function(result, item)
    return found(result, MISSING)


def matched_keys(subject: Any, keys: tuple[Any, ...]) -> tuple[Any, ...] | None:
    return tuple([subject[key] for key in keys]) if all(key in subject for key in keys) else None


def quotient_and_rest(a: Any, b: Any) -> tuple[Any, Any]:
    return a // b, a % b


total = added_with_care if sys.version_info >= (3, 12) else added_in_turn


def is_sequence(subject: Any) -> bool:
    return isinstance(subject, Sequence) and not isinstance(subject, str | bytes)


def matched_class(count: int, subject: Any, kind: type, names: tuple[str, ...]) -> Any:
    if not isinstance(subject, kind):
        return None
    whole = (subject,) if count and not hasattr(kind, "__match_args__") else ()
    names = (*getattr(kind, "__match_args__", ())[:count], *names)
    if not all(hasattr(subject, name) for name in names):
        return None
    return (*whole, *[getattr(subject, name) for name in names])


def picked(keys: tuple[Any, ...], owner: Any) -> Any:
    """What an `itemgetter` gives."""
    return owner[keys[0]] if len(keys) == 1 else tuple([owner[key] for key in keys])


def attributes(names: tuple[str, ...], owner: Any) -> Any:
    """What an `attrgetter` gives."""
    values = [reduced(getattr, name.split("."), owner) for name in names]
    return values[0] if len(names) == 1 else tuple(values)


def replaced(record: Any, /, **changes: Any) -> Any:
    fields = dataclasses.fields(type(record))
    kept = {each.name: getattr(record, each.name) for each in fields if each.init}
    return type(record)(**(kept | changes))


def fields_as_tuple(record: Any) -> Any:
    return tuple(fields_as_dict(record).values())


def fields_as_dict(record: Any) -> Any:
    values = {each.name: getattr(record, each.name) for each in dataclasses.fields(type(record))}
    if any(dataclasses.is_dataclass(type(value)) for value in values.values()):
        refuse("this dataclass holds another. Read their fields one by one.")
    return copy.deepcopy(values)


def set_attributes(owner: Any, /, **values: Any) -> Any:
    for name, value in values.items():
        setattr(owner, name, value)
    return owner
