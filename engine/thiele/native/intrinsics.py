"""The vocabulary of generated kernels. Most entries are a single LLVM instruction.

They are intrinsics, not jitted functions, because numba compiles a kernel of several hundred
calls in seconds this way, and because a Python `if` would become a branch and not a blend.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

LANES = 128  # policies per block: the working set of a step stays in L1
POINTER = types.CPointer(types.float64)
_REAL, _BITS = types.float64, ir.IntType(64)


def _define(signature: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic from `emit(builder, *arguments)`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    typers: dict[int, Callable[..., Any]] = {
        1: lambda context, a: (signature, generate),
        2: lambda context, a, b: (signature, generate),
        3: lambda context, a, b, c: (signature, generate),
        6: lambda context, a, b, c, d, e, f: (signature, generate),
    }
    return intrinsic(typers[len(signature.args)])


def _llvm(name: str, arity: int = 1, flags: tuple[str, ...] = ()) -> Any:
    def emit(builder: Any, *arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * arity)
        function = builder.module.declare_intrinsic(f"llvm.{name}", [double], kind)
        return builder.call(function, arguments, fastmath=flags)

    return _define(_REAL(*[_REAL] * arity), emit)


def _fetch(builder: Any, cell: Any, offset: Any, index: Any) -> Any:
    for distance in (offset, index):
        cell = builder.gep(cell, [builder.fptosi(distance, _BITS)], inbounds=True)
    return builder.load(cell)


def _call_solver(builder: Any, address: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(_BITS, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


exp, log, sqrt, fabs = _llvm("exp"), _llvm("log"), _llvm("sqrt"), _llvm("fabs")
floor, ceil, rint, power = _llvm("floor"), _llvm("ceil"), _llvm("rint"), _llvm("pow", 2)
where = _define(_REAL(types.boolean, _REAL, _REAL), lambda builder, *parts: builder.select(*parts))
# For updating a cell, where `where` would become a masked store, which is very slow on AMD.
smaller = _llvm("minnum", 2, ("nnan", "nsz"))
# numba adds its fast-math flags only where there are none, and `nsz` alone forbids fusing.
exact_product = _define(
    _REAL(_REAL, _REAL), lambda builder, a, b: builder.fmul(a, b, flags=["nsz"])
)
# Sums across policies are the one place where the order of additions is left to LLVM.
add_across = _define(
    _REAL(_REAL, _REAL),
    lambda builder, a, b: builder.fadd(a, b, flags=["reassoc", "contract", "nsz"]),
)
# A condition waits in the scratch array as all ones or all zeros, ready for a blend.
as_flag = _define(
    _REAL(types.boolean),
    lambda builder, test: builder.bitcast(builder.sext(test, _BITS), ir.DoubleType()),
)
is_set = _define(
    types.boolean(_REAL),
    lambda builder, flag: builder.icmp_signed("<", builder.bitcast(flag, _BITS), _BITS(0)),
)
bits_of = _define(types.int64(_REAL), lambda builder, number: builder.bitcast(number, _BITS))
from_bits = _define(
    _REAL(types.int64), lambda builder, bits: builder.bitcast(bits, ir.DoubleType())
)
_fused = _llvm("fma", 3)
fetch = _define(_REAL(POINTER, _REAL, _REAL), _fetch)
advance = _define(
    POINTER(POINTER, types.int64),
    lambda builder, start, by: builder.gep(start, [by], inbounds=True),
)
call_solver = _define(
    types.int64(types.int64, POINTER, POINTER, types.int64, POINTER, POINTER), _call_solver
)


@intrinsic  # type: ignore[untyped-decorator]
def pointer(context: Any, array: Any) -> Any:
    """An array's first element, to index without numba's checks for negative positions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic  # type: ignore[untyped-decorator]
def begin_kernel(context: Any) -> Any:
    """Promise that the function's arrays do not overlap, and align its stack.

    Otherwise LLVM tests for overlap ahead of each loop, and leaves scalar a loop that needs many
    tests; and the vectors that a long loop spills straddle cache lines, or at worst two pages.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        builder.function.attributes.add("noinline")  # its caller would not align
        builder.function.attributes.alignstack = 64
        return context.get_dummy_value()

    return types.none(), generate


@register_jitable  # type: ignore[untyped-decorator]
def search(tables: Any, start: float, count: float, key: float) -> float:
    """A key's position from a directory of sorted keys followed by their positions; else 0."""
    low, high = int(start), int(start + count) - 1
    while low < high:
        middle = (low + high) // 2
        if tables[middle] < key:
            low = middle + 1
        else:
            high = middle
    return tables[low + int(count)] if tables[low] == key else 0.0


@register_jitable  # type: ignore[untyped-decorator]
def round_product(value: float, scale: float) -> float:
    """The whole number nearest to the exact product: 2.675 is just under, so it gives 2.67."""
    product = exact_product(value, scale)
    lost = _fused(value, scale, -product)
    tie = (product - floor(product) == 0.5) & (lost != 0.0)
    return where(tie, product + where(lost > 0.0, 0.5, -0.5), rint(product))  # type: ignore[no-any-return]
