"""numpy's other functions, which only move items about and do arithmetic on them.

Such a function is run on arrays of objects whose operators add to the graph.
"""

import math
from typing import Any, NoReturn

import numpy as np

from thiele.compiler.front import operators, ordinary
from thiele.compiler.front.machine import Machine
from thiele.compiler.front.models import arrays, supplied
from thiele.compiler.front.values import Either, Items, Number, Ref, Refusal, is_number


class _NeedsTheValue(Exception):
    pass


def _operator(sign: str, *, swap: bool = False) -> Any:
    def method(self: "_Operand", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        pair = self.value, other.value if isinstance(other, _Operand) else other
        result = operators.binary(self.machine, sign, *(pair[::-1] if swap else pair))
        return _Operand(self.machine, result)

    return method


def _function(function: Any) -> Any:
    return lambda self: _Operand(self.machine, self.machine.call(function, self.value))


class _Operand:
    def __init__(self, machine: Machine, value: Any) -> None:
        self.machine, self.value = machine, value

    def _unknown(self, *_: object) -> NoReturn:
        raise _NeedsTheValue

    __bool__ = __float__ = __index__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = _unknown
    __add__, __radd__ = _operator("+"), _operator("+", swap=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", swap=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", swap=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", swap=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", swap=True)
    __floordiv__, __mod__ = _operator("//"), _operator("%")
    __neg__, __abs__ = _function(lambda value: -value), _function(abs)
    sqrt, exp, log = _function(np.sqrt), _function(np.exp), _function(np.log)
    __floor__, __ceil__, __trunc__ = map(_function, (math.floor, math.ceil, math.trunc))
    conjugate = _function(lambda value: value)


def run(machine: Machine, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    try:
        named = {name: _operand(machine, value) for name, value in keywords.items()}
        result = function(*_operand(machine, arguments), **named)
    except (_NeedsTheValue, ordinary.Varies, TypeError, AttributeError, ValueError, LookupError):
        result = None
    if result is None or "out" in keywords:
        raise Refusal(ordinary.cannot_vary(function))
    # A result that shares its items with an array would not follow a change to either.
    is_view = isinstance(result, np.ndarray) and result.base is not None
    for each in arguments if is_view else ():
        _freeze(machine, each)
    return _value(machine, result, frozen=is_view)


def _is_array(value: Any) -> bool:
    return type(value) is Ref and issubclass(value.kind, arrays.Array)


def _freeze(machine: Machine, value: Any) -> None:
    if _is_array(value):
        for part in machine.contents(value).values():
            if type(part) is Ref and part.kind is list:
                part.frozen = True
                for row in machine.contents(part):
                    _freeze(machine, row)
            _freeze(machine, part)


def _operand(machine: Machine, value: Any) -> Any:
    if type(value) in (Number, Either):
        return _Operand(machine, machine.call(supplied.numpy_number, value))
    if type(value) is tuple:
        return tuple(_operand(machine, each) for each in value)
    if _is_array(value) or (type(value) is Ref and value.kind is list):
        items = [_operand(machine, each) for each in machine.call(supplied.fixed_items, value)]
        return np.array(items) if _is_array(value) else items
    if isinstance(value, np.ndarray):
        return machine.world.observe(np.array, value)
    if type(value) is list:
        return list(_operand(machine, machine.world.observe(tuple, value)))
    return ordinary.to_python(machine, value)


def _value(machine: Machine, result: Any, *, frozen: bool) -> Any:
    if isinstance(result, _Operand):
        return result.value
    if isinstance(result, np.ndarray) and not result.ndim:
        return _value(machine, result[()], frozen=frozen)
    if not isinstance(result, np.ndarray | list | tuple):
        return result
    parts = [_value(machine, each, frozen=frozen) for each in result]
    if not isinstance(result, np.ndarray):
        return tuple(parts) if isinstance(result, tuple) else machine.new_list(parts)
    rows = (machine.call(supplied.numpy_number, p) if is_number(p) else p for p in parts)
    return machine.new(arrays.Array, {"rows": machine.new(list, Items(rows), frozen=frozen)})
