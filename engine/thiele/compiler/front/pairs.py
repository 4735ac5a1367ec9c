"""The contents of a dict or an object, whose keys and their order can differ between policies.

A key that a policy may lack has UNBOUND among its values. While one order suits every policy, it is
that of the contents. Otherwise they are *stamped*: they also hold when each key was added.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from thiele.compiler.front.values import UNBOUND, Either
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node

Pairs = dict[Any, Any]


@dataclass(frozen=True)
class Stamp:
    """Its value is greater for a key that was added later."""

    key: Any


CLOCK = Stamp(UNBOUND)  # its value is the next key's stamp


def unstamped(pairs: Pairs) -> Pairs:
    if CLOCK not in pairs:
        return pairs
    return {key: value for key, value in pairs.items() if type(key) is not Stamp}


def stamped(pairs: Pairs, keys: Iterable[Any] = ()) -> Pairs:
    """The same dict with stamps, and with room for these keys too."""
    if CLOCK not in pairs:
        pairs = pairs | {Stamp(key): at for at, key in enumerate(pairs)} | {CLOCK: len(pairs)}
    new = [key for key in keys if key not in pairs and type(key) is not Stamp]
    return pairs | dict.fromkeys(new, UNBOUND) | {Stamp(key): 0 for key in new}


def common_order(a: Pairs, b: Pairs) -> list[Any] | None:
    """The keys of both in an order that suits each, if there is one."""
    if CLOCK in a or CLOCK in b or [k for k in a if k in b] != [k for k in b if k in a]:
        return None
    keys, rest = list[Any](), iter(b)
    for key in a:
        while key in b and (other := next(rest)) not in a:
            keys.append(other)
        keys.append(key)
    return [*keys, *rest]


def lacking(graph: Graph, value: Any) -> Node:
    """The condition on which the key that has this value is not there."""
    alternatives = value.alternatives if type(value) is Either else [(graph.true, value)]
    return next((when for when, each in alternatives if each is UNBOUND), graph.false)
