"""Eight numbers as one value in numba, for routines that keep vectors in registers.

LLVM vectorises a loop over policies by itself, but it passes their state through memory at every
step. A Horner loop needs the opposite nesting, and that has to be written out.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_jitable, register_model

from thiele.native.intrinsics import POINTER

WIDTH = 8
_REALS, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)

_Routine = TypeVar("_Routine", bound=Callable[..., Any])


def jitable(routine: _Routine) -> _Routine:
    """Let compiled code call a routine."""
    options = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}
    register_jitable(**options)(routine)
    return routine


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, llvm_type: Any) -> None:
        self.llvm_type = llvm_type
        super().__init__(name)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.llvm_type)


PACK, MASK = _VectorType("pack", _REALS), _VectorType("mask", _FLAGS)


def _spread(builder: Any, number: Any) -> Any:
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    first = builder.insert_element(ir.Constant(_REALS, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, zeros)


def _define(key: Any, result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Teach numba a function, or an operator. A number will do in the place of a pack."""
    is_operator = key is not None
    key = key or (lambda *arguments: None)

    def accepts(given: Any, kind: Any) -> bool:
        is_number = isinstance(given, types.Integer | types.Float)
        return bool(given == kind or (is_number and kind in (PACK, types.int64)))

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            ours = not is_operator or any(isinstance(each, _VectorType) for each in given)
            if not (ours and len(given) == len(kinds) and all(map(accepts, given, kinds))):
                return None
            pairs = zip(given, kinds, strict=True)
            return signature(result, *(types.float64 if k == PACK != g else k for g, k in pairs))

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        spread = [_spread(builder, v) if v.type == ir.DoubleType() else v for v in values]
        return emit(builder, *spread) or context.get_dummy_value()

    Typing.key = key
    infer_global(key, types.Function(Typing))
    if is_operator:
        for pair in ((kinds[0], kinds[0]), (PACK, types.float64), (types.float64, PACK)):
            lower_builtin(key, *pair)(lower)
    else:
        lower_builtin(key, types.VarArg(types.Any))(lower)
    return key


def _llvm(name: str) -> Any:
    def emit(builder: Any, pack: Any) -> Any:
        full_name = f"llvm.{name}.v{WIDTH}f64"
        function = builder.module.globals.get(full_name) or ir.Function(
            builder.module, ir.FunctionType(_REALS, [_REALS]), full_name
        )
        return builder.call(function, [pack])

    return _define(None, PACK, (PACK,), emit)


def _address(builder: Any, start: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(start, [index]), _REALS.as_pointer())


def _store(builder: Any, start: Any, index: Any, pack: Any) -> None:
    builder.store(pack, _address(builder, start, index), align=8)


def _any(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def _aligned(builder: Any, start: Any) -> Any:
    """The next address at which a pack fills one cache line."""
    bits = ir.IntType(64)
    gap = builder.and_(builder.neg(builder.ptrtoint(start, bits)), bits(8 * WIDTH - 1))
    return builder.gep(start, [builder.lshr(gap, bits(3))])


def _extreme(symbol: str) -> Any:
    """The second operand wins if either is NaN."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(symbol, a, b), a, b)

    return _define(None, PACK, (PACK, PACK), emit)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract", "nsz"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _key, _name in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _key), PACK, (PACK, PACK), _arithmetic(_name))
for _key, _name in (("lt", "<"), ("gt", ">"), ("eq", "==")):
    _define(getattr(operator, _key), MASK, (PACK, PACK), _comparison(_name))
_define(operator.and_, MASK, (MASK, MASK), lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, MASK, (MASK, MASK), lambda builder, a, b: builder.or_(a, b))

size, root, floor = _llvm("fabs"), _llvm("sqrt"), _llvm("floor")
lesser, greater = _extreme("<"), _extreme(">")
aligned = _define(None, POINTER, (POINTER,), _aligned)
spread = _define(None, PACK, (PACK,), lambda builder, pack: pack)
choose = _define(None, PACK, (MASK, PACK, PACK), lambda builder, *parts: builder.select(*parts))
any_of = _define(None, types.boolean, (MASK,), _any)
store = _define(None, types.none, (POINTER, types.int64, PACK), _store)
load = _define(
    None,
    PACK,
    (POINTER, types.int64),
    lambda builder, start, index: builder.load(_address(builder, start, index), align=8),
)
