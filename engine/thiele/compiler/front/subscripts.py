"""`container[key]`, to read and to assign, where either may vary."""

import math
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from thiele.compiler.front import arithmetic, dicts, frames, ordinary
from thiele.compiler.front.bounded_lists import is_cut_short
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import arrays, containers
from thiele.compiler.front.operators import (
    class_of,
    describe,
    entries_of,
    is_equal,
    is_pandas,
    new_sequence,
    own_method,
    refuse_change,
    sequence_kind,
    truth,
    with_texts,
)
from thiele.compiler.front.pairs import unstamped
from thiele.compiler.front.state import number_node
from thiele.compiler.front.values import (
    LAST,
    PLAIN,
    UNBOUND,
    Earlier,
    Either,
    Items,
    Mismatch,
    Number,
    Range,
    Ref,
    Refusal,
    Symbolic,
    Text,
    is_nan,
    is_number,
    is_text,
    kinds_of,
    stands_apart,
    without_unbound,
)
from thiele.compiler.front.world import in_python
from thiele.compiler.graph.nodes import Facts, Node
from thiele.language.formula import Uncalled

_SHORTEST_TABLE, _LONGEST_CHOICE = 6, 2000


def get_item(machine: Machine, container: Any, key: Any) -> Any:
    if type(usable(container)) is Either:
        if (rows := _as_grid(machine, container, key)) is not None:
            return rows
        return machine.for_each(container, lambda each: get_item(machine, each, key))
    if type(usable(key)) is Either:
        return machine.for_each(key, lambda each: get_item(machine, container, each))
    if isinstance(container, Uncalled):
        raise Refusal(container.remedy())
    is_fixed = ordinary.is_ordinary(machine, key)
    if is_text(container) and type(key) is Number:
        if type(container) is Text:
            return machine.for_each(container, lambda each: get_item(machine, each, key))
        return get_item(machine, tuple(container), key)
    if is_text(container):
        return with_texts(machine, operator.getitem, container, key)
    if is_fixed and not isinstance(container, Symbolic | tuple):
        if isinstance(container, defaultdict):
            return bound(machine, find(machine, container, key), container)
        if type(key) is slice:
            return ordinary.run(machine, operator.getitem, container, key)
        return machine.world.item(container, ordinary.to_python(machine, key))
    if is_pandas(container) and (cells := frames.cells_for(machine, container, key)):
        return machine.call(*cells)
    if method := own_method(machine, container, "__getitem__"):
        return machine.call(method, container, key)
    if issubclass(class_of(container), Mapping):
        return bound(machine, find(machine, container, key), container)
    if isinstance(container, np.ndarray):
        return _from_array(machine, container, key)
    if type(container) is Range and type(key) is not slice:
        return machine.call(containers.nth, container, key)
    if type(container) is Range:
        container = machine.call(list, container)
    if not (sequence_kind(container) or isinstance(container, range | deque)):
        raise Mismatch(f"{describe(container)} cannot be indexed")
    return _from_sequence(machine, container, key, is_fixed)


def _from_sequence(machine: Machine, container: Any, key: Any, is_fixed: bool) -> Any:
    entries, kind = entries_of(machine, container), sequence_kind(container) or tuple
    if type(key) is slice and is_fixed and entries.are_certain:
        return new_sequence(machine, kind, entries[key])
    if type(key) is slice:
        part = machine.call(containers.sliced, container, key.start, key.stop, key.step)
        return new_sequence(machine, kind, machine.contents(part))
    if not (entries.are_certain or _is_certain(entries, key)):
        if type(key) is int and key == -1 and type(entries[0]) is Earlier:
            return bound(machine, machine.state.variables[container, LAST])
        if is_cut_short(entries):
            return pick(machine, entries.bare, _position_within(machine, key, entries))
        return machine.call(containers.nth, container, key)
    if is_fixed:
        return in_python(operator.getitem, entries, key)
    return pick(machine, entries, _position(machine, key, len(entries)))


def _is_certain(entries: Items, key: Any) -> bool:
    """Whether a position is among the entries at either end that the list always has."""
    return type(key) is int and Items(entries[: key + 1] if key >= 0 else entries[key:]).are_certain


def _position(machine: Machine, key: Any, length: int | Node) -> Node:
    if not is_number(key):
        raise Mismatch(f"a position must be a whole number, and this is {describe(key)}")
    graph, index = machine.graph, arithmetic.whole(machine, key)
    first = graph.make("neg", length)
    outside = graph.make("or", graph.make("lt", index, first), graph.make("le", length, index))
    machine.fail_if(outside if length else graph.true)
    return graph.make("select", graph.make("lt", index, 0), graph.make("add", index, length), index)


def _position_within(machine: Machine, key: Any, entries: Items) -> Node:
    """In a list that is cut short."""
    graph, length = machine.graph, machine.graph.zero
    for test in entries.conditions or ():
        length = graph.make("add", length, graph.make("select", test, 1, 0) if test else 1)
    return _position(machine, key, length)


def pick(machine: Machine, entries: tuple[Any, ...], position: Node) -> Any:
    """The entry at a position that is known to be among them."""
    graph = machine.graph
    gaps = [float(is_nan(each)) for each in entries]
    if len(entries) >= _SHORTEST_TABLE and any(gaps):
        rest = pick(machine, tuple(0.0 if is_nan(each) else each for each in entries), position)
        is_gap = truth(machine, pick(machine, tuple(gaps), position))
        return arithmetic.selected(machine, is_gap, math.nan, rest)
    if len(entries) >= _SHORTEST_TABLE and all(_is_constant_number(each) for each in entries):
        numbers = tuple(map(float, entries))
        is_whole = all(number % 1 == 0 for number in numbers)
        endless = any(map(math.isinf, numbers))
        facts = Facts(True, min(numbers), max(numbers)) if is_whole else Facts(endless=endless)
        node = graph.node("item", position, value=numbers, facts=facts)
        return Number(node, frozenset().union(*map(kinds_of, entries)))
    if len(entries) > _LONGEST_CHOICE:
        raise Refusal(f"this chooses among over {_LONGEST_CHOICE:,} values. Use a table instead.")
    result = entries[-1]
    for number in range(len(entries) - 2, -1, -1):
        chosen = graph.make("eq", position, number)
        result = arithmetic.selected(machine, chosen, entries[number], result)
    return result


def _is_constant_number(value: Any) -> bool:
    return type(value) is not Number and is_number(value) and not stands_apart(value)


def _as_grid(machine: Machine, rows: Either, key: Any) -> Any:
    """rows[i][j] of constant lists as one table, so that not every row is read."""
    lists = [row for _, row in rows.alternatives]
    if type(key) is not Number or any(type(row) is not list for row in lists):
        return None
    if len({len(row) for row in lists}) > 1:
        return None
    graph, width = machine.graph, len(lists[0])
    start = graph.zero
    for number, (condition, _) in list(enumerate(rows.alternatives))[1:]:
        start = graph.make("select", condition, number * width, start)
    cells = tuple(cell for row in lists for cell in entries_of(machine, row))
    return pick(machine, cells, graph.make("add", start, _position(machine, key, width)))


def _from_array(machine: Machine, array: Any, key: Any) -> Any:
    keys = key if type(key) is tuple else (key,)
    array = machine.world.observe(np.array, array)  # a copy, so that a later edit shows
    if len(keys) != array.ndim or not all(map(is_number, keys)):
        return get_item(machine, machine.call(arrays.array, array), key)
    graph, position = machine.graph, machine.graph.zero
    for each, length in zip(keys, array.shape, strict=True):
        position = graph.make("mul", position, length)
        position = graph.make("add", position, _position(machine, each, length))
    return pick(machine, tuple(array.ravel()), position)


def pairs_of(machine: Machine, mapping: Any) -> dict[Any, Any]:
    """A dict's contents. A key that it may lack has UNBOUND among its values."""
    pairs: dict[Any, Any] = (
        machine.contents(mapping) if type(mapping) is Ref else machine.world.observe(dict, mapping)
    )
    return unstamped(pairs)


def find(machine: Machine, mapping: Any, key: Any) -> Any:
    """The value for a key, or UNBOUND."""
    if type(key) is Either:
        return machine.for_each(key, lambda each: find(machine, mapping, each))
    return _find_among(machine, pairs_of(machine, mapping), key)


def _find_by_part(machine: Machine, pairs: dict[Any, Any], key: tuple[Any, ...]) -> Any:
    """Keys such as (sex, age) are sorted out by their texts, so that the ages need no search."""
    pairs = {k: value for k, value in pairs.items() if isinstance(k, tuple) and len(k) == len(key)}
    at = next((n for n, part in enumerate(key) if type(part) is not Number), 0)
    groups: dict[Any, dict[Any, Any]] = {}
    for each, value in pairs.items():
        rest = each[:at] + each[at + 1 :]
        groups.setdefault(each[at], {})[rest if len(rest) > 1 else rest[0]] = value
    others, result = key[:at] + key[at + 1 :], UNBOUND
    for part, group in reversed(groups.items()):
        matches = machine.note(truth(machine, is_equal(machine, key[at], part)))
        if matches is not machine.graph.false:
            value = _find_among(machine, group, others if len(others) > 1 else others[0])
            result = arithmetic.selected(machine, matches, value, result)
    return result


def _find_among(machine: Machine, pairs: dict[Any, Any], key: Any) -> Any:
    if ordinary.is_ordinary(machine, key):
        return in_python(pairs.get, ordinary.to_python(machine, key), UNBOUND)
    if type(key) is Number and (found := _find_in_run(machine, pairs, key)):
        return found[0]
    if isinstance(key, tuple) and len(key) > 1:
        return _find_by_part(machine, pairs, key)
    if len(pairs) > _LONGEST_CHOICE:
        raise Refusal(f"this dict has over {_LONGEST_CHOICE:,} keys. Use a table in the basis.")
    result = UNBOUND
    for candidate, value in reversed(pairs.items()):
        matches = machine.note(truth(machine, is_equal(machine, key, candidate)))
        result = arithmetic.selected(machine, matches, value, result)
    return result


def _find_in_run(machine: Machine, pairs: dict[Any, Any], key: Number) -> Any:
    """Keys that count up one by one, as ages do, need no search."""
    if len(pairs) < _SHORTEST_TABLE or any(type(each) is not int for each in pairs):
        return None
    low, high = min(pairs), max(pairs)
    if high - low >= len(pairs):
        return None
    graph, node = machine.graph, number_node(machine.graph, key)
    found = graph.make("and", graph.make("le", low, node), graph.make("le", node, high))
    within = graph.make("floor", graph.make("max", graph.make("min", node, high), low))
    found = graph.make("and", found, graph.make("eq", within, node))
    values = tuple(pairs[each] for each in range(low, high + 1))
    value = pick(machine, values, graph.make("sub", within, low))
    return (arithmetic.selected(machine, found, value, UNBOUND),)


def bound(machine: Machine, value: Any, mapping: Any = None) -> Any:
    """A value where it may be UNBOUND, which is an error unless the dict has a default."""
    kind = class_of(mapping)
    if issubclass(kind, Counter):
        return or_default(machine, value, 0)
    if issubclass(kind, defaultdict) and mapping.default_factory:
        return or_default(
            machine, value, machine.call(machine.attribute(mapping, "default_factory"))
        )
    if hasattr(kind, "__missing__") and kind is not defaultdict:
        raise Refusal("a dict with __missing__ cannot be compiled. Use .get(key, default).")
    value = machine.narrowed(value) if type(value) is Either else value
    if value is UNBOUND:
        machine.fail()
    if (rest := without_unbound(value)) is not value:
        machine.fail_if(next(when for when, each in value.alternatives if each is UNBOUND))
    return rest


def or_default(machine: Machine, value: Any, default: Any) -> Any:
    if type(value) is not Either:
        return default if value is UNBOUND else value
    return machine.for_each(value, lambda each: or_default(machine, each, default))


def set_item(machine: Machine, container: Any, key: Any, value: Any) -> None:
    """UNBOUND for the value deletes the item."""
    if type(usable(container)) is Either:
        machine.for_each(container, lambda each: set_item(machine, each, key, value))
    elif type(container) is not Ref:
        if type(container) in PLAIN or isinstance(container, Symbolic | tuple):
            raise Mismatch(f"{describe(container)} has no items to assign to")
        refuse_change(machine, container)
    elif method := own_method(machine, container, "__setitem__"):
        if value is UNBOUND:
            raise Mismatch(f"an item cannot be deleted from {describe(container)}")
        machine.call(method, container, key, value)
    elif container.kind is dict:
        _set_key(machine, container, key, value)
    else:
        _set_position(machine, container, key, value)


def _set_key(machine: Machine, mapping: Ref, key: Any, value: Any) -> None:
    if ordinary.is_ordinary(machine, key):
        key = ordinary.to_python(machine, key)
        in_python(hash, key)
        machine.change(mapping, dicts.with_key(machine, machine.contents(mapping), key, value))
    elif type(key) in (Text, Either, Number) and machine.alternatives(key):
        machine.for_each(key, lambda each: _set_key(machine, mapping, each, value))
    else:
        raise Refusal("a dict cannot be given a key that varies as a number does. Use a list.")


def _set_position(machine: Machine, container: Ref, key: Any, value: Any) -> None:
    entries = machine.contents(container)
    if container.kind is not list:
        raise Mismatch(f"{describe(container)} has no items to assign to")
    if is_number(key) and value is not UNBOUND and is_cut_short(entries):
        values = _with_item(machine, entries.bare, _position_within(machine, key, entries), value)
        machine.change(container, entries.holding(values))
        return
    if not (entries.are_certain or (_is_certain(entries, key) and key >= 0)):
        raise Refusal(
            "the length of this list varies, so it can only be added to or read. Give it the "
            "greatest length that it can need, as in [0.0] * 60 or [0.0] * min(n, 60), or give "
            "a formula a further argument for the position, as in sick(self, t, months)."
        )
    changed = list(entries)
    if value is UNBOUND and ordinary.is_ordinary(machine, key):
        in_python(operator.delitem, changed, key)
    elif ordinary.is_ordinary(machine, key):
        is_part = type(key) is slice
        value = machine.contents(machine.call(list, value)) if is_part else value
        in_python(operator.setitem, changed, key, value)
    elif is_number(key) and value is not UNBOUND:
        changed = _with_item(machine, entries, _position(machine, key, len(entries)), value)
    else:
        raise Refusal("the length of this list would vary. Build a new one with a comprehension.")
    machine.change(container, Items(changed))


def _with_item(machine: Machine, items: tuple[Any, ...], position: Node, value: Any) -> list[Any]:
    return [
        arithmetic.selected(machine, machine.graph.make("eq", position, number), value, old)
        for number, old in enumerate(items)
    ]
