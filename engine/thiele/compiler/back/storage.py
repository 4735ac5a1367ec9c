"""Where a kernel keeps values between one stretch of code and the next."""

from dataclasses import dataclass, field
from typing import NamedTuple

from thiele.compiler.graph.nodes import Node
from thiele.native.builder import FLAG, INT, REAL, Function, Type, Value

LINE = 8  # numbers in a cache line
# Otherwise the vectors that a function spills straddle cache lines, or at worst two pages.
ALIGNED = "alignstack(64)"


class Part(NamedTuple):
    """Some of the lanes of a pack."""

    first: Value | int
    lanes: int


@dataclass
class Layout:
    """What the functions of one module agree on. A pack has `width` policies, and a register holds
    `native` numbers. A step is worked out for `stride` policies at a time.
    """

    width: int
    native: int
    stride: int
    in_registers: bool  # whether what is carried from step to step is left to LLVM to keep
    settings: dict[Node, int] = field(default_factory=dict)
    size: int = 0  # of the workspace, in numbers
    _offsets: dict[object, int] = field(default_factory=dict)

    def offset(self, owner: object, size: int) -> int:
        """Room in the workspace, which is aligned for whole cache lines."""
        if owner not in self._offsets:
            self._offsets[owner] = self.size
            self.size += -(-size // LINE) * LINE
        return self._offsets[owner]

    def setting(self, node: Node) -> int:
        return self.settings.setdefault(node, len(self.settings))

    @property
    def every_lane(self) -> int:
        return (1 << self.width) - 1

    @property
    def whole(self) -> Part:
        return Part(0, self.width)


class Slot(NamedTuple):
    """A number or a condition for each lane, at `offset` numbers from an address."""

    address: Value
    offset: int = 0
    is_condition: bool = False
    as_bits: bool = False  # as processors with mask registers like them; else as wide as a number

    def _at(self, part: Part) -> Value:
        start = self.address.at(self.offset)
        return start.at(part.first >> 3, Type("i8")) if self.as_bits else start.at(part.first)

    def load(self, part: Part) -> Value:
        if self.as_bits:
            return (
                self._at(part).load(Type(f"i{part.lanes}")).cast("bitcast", FLAG.wide(part.lanes))
            )
        if self.is_condition:
            return self._at(part).load(INT.wide(part.lanes)) < 0
        return self._at(part).load(REAL.wide(part.lanes))

    def store(self, part: Part, value: Value) -> None:
        value = self.address.code.spread(value, part.lanes)
        if self.as_bits:
            value = value.cast("bitcast", Type(f"i{part.lanes}"))
        elif self.is_condition:
            value = value.cast("sext", INT.wide(part.lanes))
        self._at(part).store(value)


class Bits(NamedTuple):
    """A condition as a whole number, with a bit for each lane."""

    bits: Value

    def load(self, part: Part) -> Value:
        is_first = isinstance(part.first, int) and part.first == 0
        return self.bits.code.as_mask(
            self.bits if is_first else self.bits >> part.first, part.lanes
        )


def new_slot(code: Function, layout: Layout, *, is_condition: bool = False) -> Slot:
    """On the stack. LLVM keeps it in registers if it is only ever used whole."""
    as_bits = is_condition and layout.native == LINE
    kind = (
        Type(f"i{layout.width}") if as_bits else (INT if is_condition else REAL).wide(layout.width)
    )
    return Slot(code.stack(kind), 0, is_condition, as_bits)
