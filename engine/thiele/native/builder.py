"""LLVM functions written from Python, with Python's operators and `with` blocks for control.

The text is written directly. llvmlite's own builder takes twenty times as long, which for a large
product is as long as LLVM itself takes.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

_BITS = {"double": 64, "float": 32, "i64": 64, "i32": 32, "i16": 16, "i8": 8, "i1": 1, "ptr": 64}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class Type(NamedTuple):
    """A scalar, or with `lanes` a vector."""

    element: str
    lanes: int = 0

    def __str__(self) -> str:
        return f"<{self.lanes} x {self.element}>" if self.lanes else self.element

    @property
    def is_real(self) -> bool:
        return self.element in ("double", "float")

    @property
    def suffix(self) -> str:
        """As it stands in the name of an intrinsic."""
        element = f"f{_BITS[self.element]}" if self.is_real else self.element
        return f"v{self.lanes}{element}" if self.lanes else element

    @property
    def size(self) -> int:
        return max(1, _BITS[self.element] * max(self.lanes, 1) // 8)

    def wide(self, lanes: int) -> "Type":
        return Type(self.element, lanes)


REAL, INT, INT32, FLAG = Type("double"), Type("i64"), Type("i32"), Type("i1")
POINTER, VOID = Type("ptr"), Type("void")


def _operator(real: str, whole: str, *, swap: bool = False) -> "Callable[[Value, Operand], Value]":
    def apply(self: "Value", other: "Operand") -> "Value":
        a, b = self.code.alike(*((other, self) if swap else (self, other)))
        name = f"{real} {self.code.flags}" if a.type.is_real else whole
        return self.code.emit(a.type, f"{name} {a}, {b.name}")

    return apply


class Value:
    """A constant or the result of an instruction. `==` is Python's; use `equals`."""

    __slots__ = ("code", "name", "type")

    def __init__(self, code: "Function", kind: Type, name: str) -> None:
        self.code, self.type, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", swap=True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swap=True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", swap=True)
    __truediv__ = _operator("fdiv", "sdiv")  # of whole numbers, towards zero
    __rtruediv__ = _operator("fdiv", "sdiv", swap=True)
    __and__, __or__, __xor__ = _operator("", "and"), _operator("", "or"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "ashr")

    def __neg__(self) -> "Value":
        return self.code.emit(self.type, f"fneg {self}") if self.type.is_real else 0 - self

    def __invert__(self) -> "Value":
        return self ^ -1

    def __lt__(self, other: "Operand") -> "Value":
        return self.code.compare("<", self, other)

    def __le__(self, other: "Operand") -> "Value":
        return self.code.compare("<=", self, other)

    def __gt__(self, other: "Operand") -> "Value":
        return self.code.compare(">", self, other)

    def __ge__(self, other: "Operand") -> "Value":
        return self.code.compare(">=", self, other)

    def equals(self, other: "Operand") -> "Value":
        return self.code.compare("==", self, other)

    def differs(self, other: "Operand") -> "Value":
        """True also where either is NaN."""
        return self.code.compare("!=", self, other)

    def __bool__(self) -> bool:
        raise TypeError("a value is known only when the code runs: use `when` or `select`")

    def to(self, kind: Type) -> "Value":
        """The same number in another type, lane by lane. A flag becomes 1 or 0."""
        old, new = self.type, kind.wide(self.type.lanes)
        if old == new:
            return self
        grows, is_flag = _BITS[new.element] > _BITS[old.element], old.element == "i1"
        if old.is_real:
            name = ("fpext" if grows else "fptrunc") if new.is_real else "fptosi"
        elif new.is_real:
            name = "uitofp" if is_flag else "sitofp"
        else:
            name = ("zext" if is_flag else "sext") if grows else "trunc"
        return self.cast(name, new)

    def cast(self, name: str, kind: Type) -> "Value":
        return self.code.emit(kind, f"{name} {self} to {kind}")

    def bits_as(self, kind: Type) -> "Value":
        return self.cast("bitcast", kind.wide(self.type.lanes))

    def lane(self, number: "Operand") -> "Value":
        position = self.code.value(number, INT)
        return self.code.emit(self.type.wide(0), f"extractelement {self}, {position}")

    def lanes(self, first: int, count: int) -> "Value":
        if count == self.type.lanes:
            return self
        picks = ", ".join(f"i32 {lane}" for lane in range(first, first + count))
        text = f"shufflevector {self}, {self.type} poison, <{count} x i32> <{picks}>"
        return self.code.emit(self.type.wide(count), text)

    def at(self, index: "Operand", element: Type = REAL) -> "Value":
        """Of a pointer: the address so many elements on."""
        if isinstance(index, int) and index == 0:
            return self
        index = self.code.value(index, INT)
        text = f"getelementptr {element.element}, {self}, {index}"
        return self.code.emit(POINTER.wide(index.type.lanes), text)

    def load(self, kind: Type = REAL) -> "Value":
        return self.code.emit(kind, f"load {kind}, {self}, align {kind.wide(0).size}")

    def store(self, value: "Value") -> None:
        self.code.line(f"store {value}, {self}, align {value.type.wide(0).size}")


Operand = Value | float | int | bool


class Variable:
    """A value that changes. LLVM keeps it in registers where it can."""

    def __init__(self, code: "Function", kind: Type, start: Operand | None = None) -> None:
        self.code, self.type, self.address = code, kind, code.stack(kind)
        if start is not None:
            self.set(start)

    def get(self) -> Value:
        return self.address.load(self.type)

    def set(self, value: Operand) -> None:
        self.address.store(self.code.spread(self.code.value(value, self.type), self.type.lanes))


class Loop(NamedTuple):
    code: "Function"
    top: str
    end: str

    def leave_if(self, condition: Value) -> None:
        self.code.branch(condition, self.end, rest := self.code.label())
        self.code.start(rest)


class Function:
    """One function, written from top to bottom. `flags` go on each floating-point operation."""

    def __init__(
        self, module: "Module", name: str, result: Type, parameters: Sequence[Type], traits: str
    ) -> None:
        self.module, self.name, self.result, self._traits = module, name, result, traits
        self.parameters = [Value(self, kind, f"%p{n}") for n, kind in enumerate(parameters)]
        self.flags = self.linkage = ""
        self._entry: list[str] = []
        self._lines: list[str] = []
        self._count = 0

    def text(self) -> str:
        parameters = ", ".join(map(str, self.parameters))
        last = "ret void" if self.result == VOID else "unreachable"
        signature = f"{self.linkage}{self.result} @{self.name}({parameters})"
        head = f"define {signature} nounwind {self._traits} {{"
        return "\n".join([head, *self._entry, *self._lines, last, "}"])

    def line(self, text: str) -> None:
        self._lines.append(text)

    def emit(self, kind: Type, text: str) -> Value:
        self._count += 1
        self._lines.append(f"%v{self._count} = {text}")
        return Value(self, kind, f"%v{self._count}")

    def stack(self, kind: Type, count: int = 1) -> Value:
        """The address of room for `count` values, for as long as the function runs."""
        self._count += 1
        room = f"[{count} x {kind}]" if count > 1 else kind
        self._entry.append(f"%v{self._count} = alloca {room}, align {min(kind.size, 64)}")
        return Value(self, POINTER, f"%v{self._count}")

    def frame(self, *kinds: Type) -> list[Value]:
        """The arguments of a function that `Library.call` runs: each a POINTER or an INT."""
        return [self.parameters[0].at(n, INT).load(kind) for n, kind in enumerate(kinds)]

    def value(self, operand: Operand, kind: Type) -> Value:
        """A Python number as a constant of that type. A Value is left as it is."""
        if isinstance(operand, Value):
            return operand
        if kind.is_real:
            name = f"0x{struct.pack('>d', operand).hex()}"
        else:
            name = str(int(operand) & 1 if kind.element == "i1" else int(operand))
        return Value(self, kind, f"splat ({kind.element} {name})" if kind.lanes else name)

    def spread(self, value: Value, lanes: int) -> Value:
        """A scalar in every lane."""
        if value.type.lanes or not lanes:
            return value
        kind = value.type.wide(lanes)
        if value.name[0] != "%":
            return Value(self, kind, f"splat ({value})")
        first = self.emit(kind, f"insertelement {kind} poison, {value}, i32 0")
        text = f"shufflevector {first}, {kind} poison, <{lanes} x i32> zeroinitializer"
        return self.emit(kind, text)

    def alike(self, *operands: Operand, lanes: int = 0) -> list[Value]:
        """Operands in one type: that of the Values among them, as wide as the widest."""
        kind = REAL
        for operand in operands:
            if isinstance(operand, Value):
                kind, lanes = operand.type, max(lanes, operand.type.lanes)
        return [self.spread(self.value(each, kind.wide(lanes)), lanes) for each in operands]

    def compare(self, sign: str, left: Operand, right: Operand) -> Value:
        a, b = self.alike(left, right)
        test = _COMPARISONS[sign]
        if a.type.is_real:
            name = f"fcmp {'u' if test == 'ne' else 'o'}{test}"
        else:
            name = f"icmp {'' if test in ('eq', 'ne') else 's'}{test}"
        return self.emit(FLAG.wide(a.type.lanes), f"{name} {a}, {b.name}")

    def select(self, condition: Value, yes: Operand, no: Operand) -> Value:
        a, b = self.alike(yes, no, lanes=condition.type.lanes)
        return self.emit(a.type, f"select {condition}, {a}, {b}")

    def lesser(self, left: Operand, right: Operand) -> Value:
        """The second if either is NaN."""
        a, b = self.alike(left, right)
        return self.select(a < b, a, b)

    def greater(self, left: Operand, right: Operand) -> Value:
        """The second if either is NaN."""
        a, b = self.alike(left, right)
        return self.select(a > b, a, b)

    def intrinsic(self, name: str, *operands: Operand) -> Value:
        """One of LLVM's functions whose operands and result have one type: floor, fma, sqrt."""
        values = self.alike(*operands)
        return self.call(f"llvm.{name}.{values[0].type.suffix}", values[0].type, *values)

    def as_bits(self, mask: Value) -> Value:
        """A vector of up to 64 flags as a whole number, with a bit for each lane."""
        packed = mask.cast("bitcast", Type(f"i{mask.type.lanes}"))
        return packed if mask.type.lanes == 64 else packed.cast("zext", INT)

    def as_mask(self, bits: Value, lanes: int) -> Value:
        packed = bits if lanes == 64 else bits.cast("trunc", Type(f"i{lanes}"))
        return packed.cast("bitcast", FLAG.wide(lanes))

    def any_of(self, mask: Value) -> Value:
        return self.as_bits(mask).differs(0) if mask.type.lanes else mask

    def fold(self, vector: Value, join: Any, lanes: int = 0) -> Value:
        """Join the halves of a vector until `lanes` are left, or a scalar."""
        while vector.type.lanes > max(lanes, 1):
            half = vector.type.lanes // 2
            vector = join(vector.lanes(0, half), vector.lanes(half, half))
        return vector if lanes or not vector.type.lanes else vector.lane(0)

    def call(self, callee: str | Value, result: Type, *arguments: Value) -> Value:
        """A function by its name, or by its address."""
        if isinstance(callee, str):
            self.module.declare(callee, result, [each.type for each in arguments])
        target = f"@{callee}" if isinstance(callee, str) else callee.name
        text = f"call {result} {target}({', '.join(map(str, arguments))})"
        if result != VOID:
            return self.emit(result, text)
        self.line(text)
        return Value(self, VOID, "")

    def label(self) -> str:
        self._count += 1
        return f"b{self._count}"

    def start(self, label: str) -> None:
        self.line(f"{label}:")

    def jump(self, label: str) -> None:
        self.line(f"br label %{label}")

    def branch(self, condition: Value, yes: str, no: str, *, rarely: bool = False) -> None:
        weights = ', !prof !{!"branch_weights", i32 1, i32 50}' * rarely
        self.line(f"br {condition}, label %{yes}, label %{no}{weights}")

    def split_block(self) -> None:
        """End the basic block in a way that LLVM cannot undo, and that takes no instruction.

        The time that LLVM needs for a block grows faster than its length, and in a long block it
        schedules wide vectors badly. About a hundred operations between splits avoid both.
        """
        rest = self.label()
        self.line(f'callbr void asm sideeffect "", ""() to label %{rest} []')
        self.start(rest)

    def give(self, result: Operand | None = None) -> None:
        """Return from the function."""
        self.line("ret void" if result is None else f"ret {self.value(result, self.result)}")
        self.start(self.label())

    @contextmanager
    def flagged(self, flags: str) -> Iterator[None]:
        """Other floating-point flags, for the length of a `with` block."""
        usual, self.flags = self.flags, flags
        yield
        self.flags = usual

    @contextmanager
    def when(self, condition: Value, *, rarely: bool = False) -> Iterator[None]:
        then, rest = self.label(), self.label()
        self.branch(condition, then, rest, rarely=rarely)
        self.start(then)
        yield
        self.jump(rest)
        self.start(rest)

    @contextmanager
    def loop(self) -> Iterator[Loop]:
        """Repeats until it is left."""
        loop = Loop(self, self.label(), self.label())
        self.jump(loop.top)
        self.start(loop.top)
        yield loop
        self.jump(loop.top)
        self.start(loop.end)

    @contextmanager
    def counting(self, start: Operand, stop: Operand, step: int = 1) -> Iterator[Value]:
        """As `for number in range(start, stop, step)`."""
        counter, body, rest = Variable(self, INT, start), self.label(), self.label()
        goes_on = "<" if step > 0 else ">"
        if isinstance(start, int) and isinstance(stop, int) and range(start, stop, step):
            self.jump(body)
        else:
            self.branch(self.compare(goes_on, counter.get(), stop), body, rest)
        self.start(body)
        yield (number := counter.get())
        counter.set(number + step)
        self.branch(self.compare(goes_on, counter.get(), stop), body, rest)
        self.start(rest)


class Module:
    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}
        self._declarations: dict[str, str] = {}

    def function(
        self, name: str, result: Type, *parameters: Type, traits: str = "", private: bool = False
    ) -> Function:
        """A `private` one has no address outside the module, and is dropped once it is inlined."""
        self.functions[name] = Function(self, name, result, parameters, traits)
        self.functions[name].linkage = "private " * private
        return self.functions[name]

    def declare(self, name: str, result: Type, parameters: Sequence[Type]) -> None:
        if name not in self._declarations:
            self._declarations[name] = (
                f"declare {result} @{name}({', '.join(map(str, parameters))})"
            )

    def text(self) -> str:
        outside = [text for name, text in self._declarations.items() if name not in self.functions]
        return "\n".join([*outside, *(each.text() for each in self.functions.values()), ""])


def gather(base: Value, index: Value, element: Type = REAL) -> Value:
    """The numbers at base[index], for whole-number indexes that are all in range.

    A load for each lane is faster than AMD's own gather, and every processor has it.
    """
    code, lanes = base.code, index.type.lanes
    if not lanes:
        return base.at(index, element).load(element)
    result = Value(code, element.wide(lanes), "poison")
    for lane in range(lanes):
        cell = base.at(index.lane(lane), element).load(element)
        result = code.emit(result.type, f"insertelement {result}, {cell}, i32 {lane}")
    return result


def prefetch(address: Value) -> None:
    """Ask for a cache line that will be read soon."""
    code = address.code
    code.call("llvm.prefetch.p0", VOID, address, *(code.value(each, INT32) for each in (0, 2, 1)))
