"""Adding a key to a dict, and going through its keys in each policy's own order."""

from functools import partial
from typing import Any

from thiele.compiler.front import arithmetic
from thiele.compiler.front.machine import Body, Machine
from thiele.compiler.front.pairs import CLOCK, Pairs, Stamp, lacking, stamped, unstamped
from thiele.compiler.front.state import number_node
from thiele.compiler.front.values import INT, UNBOUND, Items, Ref, Refusal
from thiele.compiler.graph.nodes import Node

_MOST_REORDERED = 60  # the work grows with the square of the keys


def with_key(machine: Machine, pairs: Pairs, key: Any, value: Any) -> Pairs:
    """UNBOUND for the value deletes the key."""
    graph = machine.graph
    if value is UNBOUND:
        return {k: each for k, each in pairs.items() if k not in (key, Stamp(key))}
    is_new = lacking(graph, pairs.get(key, UNBOUND))
    goes_last = CLOCK not in pairs and (key not in pairs or key == next(reversed(pairs)))
    if is_new is graph.false or goes_last:
        return pairs | {key: value}
    pairs = stamped(pairs, [key])
    stamp = arithmetic.selected(machine, is_new, pairs[CLOCK], pairs[Stamp(key)])
    clock = machine.number(graph.make("add", number_node(graph, pairs[CLOCK]), 1), INT)
    return pairs | {key: value, Stamp(key): stamp, CLOCK: clock}


def in_any_order(machine: Machine, container: Any) -> Any:
    """Something with the same members, for a search or a test of whether there are any."""
    if type(container) is Ref and container.kind is set:
        return machine.new(list, Items(machine.contents(container)))
    if type(container) is Ref and container.kind is dict:
        return machine.new(dict, unstamped(machine.contents(container)))
    return container


def over_keys(machine: Machine, pairs: Pairs, body: Body) -> None:
    graph = machine.graph
    absent = {key: lacking(graph, value) for key, value in unstamped(pairs).items()}
    absent = {key: when for key, when in absent.items() if when is not graph.true}
    if CLOCK not in pairs or len(absent) < 2:
        for key, when in absent.items():
            machine.cases([(when, lambda: None), (when, partial(body, key))])
        return
    if len(absent) > _MOST_REORDERED:
        raise Refusal(
            f"this dict has over {_MOST_REORDERED} keys, in an order that varies. Give it every "
            "key at the start, or loop over a fixed list of keys."
        )
    stamps = {key: number_node(graph, pairs[Stamp(key)]) for key in absent}

    def count(before: Node | None) -> Node:
        total = graph.zero
        for key, stamp in stamps.items():
            one = graph.make("select", graph.make("lt", stamp, before), 1, 0) if before else 1
            total = graph.make("add", total, graph.make("select", absent[key], 0, one))
        return total

    size = count(None)
    places = {key: graph.make("select", absent[key], -1, count(stamps[key])) for key in absent}
    for place in range(len(places)):
        turn = partial(_at_place, machine, places, place, body)
        is_there = graph.make("lt", place, size)
        machine.cases([(is_there, turn), (is_there, lambda: None)])


def _at_place(machine: Machine, places: dict[Any, Node], place: int, body: Body) -> None:
    """Texts or whole numbers make one key that varies. Other keys each need a copy of the body."""
    keys = [(machine.graph.make("eq", node, place), key) for key, node in places.items()]
    if set(map(type, places)) not in ({str}, {int}):
        machine.cases([(when, partial(body, key)) for when, key in keys])
        return
    chosen = keys[-1][1]
    for when, key in reversed(keys[:-1]):
        chosen = arithmetic.selected(machine, when, key, chosen)
    body(chosen)
