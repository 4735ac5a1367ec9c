"""`copy.copy` and `copy.deepcopy`. A copy belongs to the formula, which may change it."""

import copy
from typing import Any

from thiele.compiler.front import ordinary
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import arrays, collected
from thiele.compiler.front.state import rebuilt
from thiele.compiler.front.values import Either, Items, Ref, Refusal, Sometimes, Symbolic


def copied(
    machine: Machine, value: Any, *, deep: bool, copies: dict[int, Any] | None = None
) -> Any:
    made = {} if copies is None else copies

    def part(each: Any) -> Any:
        return copied(machine, each, deep=True, copies=made) if deep else each

    if type(usable(value)) is Either:
        return machine.for_each(
            value, lambda each: copied(machine, each, deep=deep, copies=dict(made))
        )
    if id(value) in made:
        return made[id(value)]
    if type(value) is Sometimes:
        return Sometimes(value.condition, part(value.entry))
    if isinstance(value, tuple):
        return rebuilt(value, map(part, value))
    if type(value) is not Ref:
        return (
            value
            if isinstance(value, Symbolic)
            else ordinary.run(machine, copy.deepcopy if deep else copy.copy, value)
        )
    if issubclass(value.kind, arrays.Array):
        return machine.call(arrays.array, value)
    if hasattr(value.kind, "__copy__") or hasattr(value.kind, "__deepcopy__"):
        raise Refusal("an object with its own way of being copied cannot vary. Make a new one.")
    contents = machine.contents(value)
    new = made[id(value)] = machine.new(value.kind, contents)
    if type(contents) is Items:
        machine.change(new, Items(map(part, contents)))
    elif issubclass(value.kind, collected.Deque | collected.DefaultDict) and not deep:
        machine.change(new, {k: copied(machine, v, deep=False) for k, v in contents.items()})
    else:
        machine.change(new, {key: part(each) for key, each in contents.items()})
    return new
