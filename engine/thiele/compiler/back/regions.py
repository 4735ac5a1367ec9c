"""Code for a list of nodes: a stretch of a kernel, a turn of a loop, or a formula's body.

What is the same for a whole pack is worked out first, on single numbers. The rest is cut into
segments. Within one, values stay in registers; between them, they pass through slots. A segment is
straight code for the whole pack, or a loop over parts of it, which is shorter to compile.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from thiele.compiler.back import instructions
from thiele.compiler.back.ordering import Sink, in_segments, operands_of, stands_alone
from thiele.compiler.back.storage import LINE, Layout, Part, Slot, new_slot
from thiele.compiler.graph.nodes import Node, Pace
from thiele.compiler.graph.operations import LIBRARY
from thiele.native.builder import FLAG, INT, INT32, REAL, Function, Value, gather


class Source(Protocol):
    def load(self, part: Part) -> Value: ...


@dataclass
class Context:
    """One LLVM function. `control` writes a loop or a call, which are not plain arithmetic."""

    code: Function
    layout: Layout
    work: Value
    settings: Value
    tables: Value
    users: dict[Node, list[Node]]
    control: Callable[["Region", Node], None]

    def slot(self, node: Node) -> Slot:
        """A node's own place in the workspace."""
        layout = self.layout
        offset = layout.offset(node, layout.width if node.lane else 1)
        as_bits = node.is_condition and node.lane and layout.native == LINE
        return Slot(self.work, offset, node.is_condition, as_bits)


@dataclass
class Region:
    """Holds the nodes whose innermost scope is `level`; -1 is no scope at all."""

    context: Context
    lanes: Value  # a bit for each lane that is in use
    level: int = -1
    parent: "Region | None" = None
    places: dict[Node, Value | Source] = field(default_factory=dict)
    integers: dict[Node, Value] = field(default_factory=dict)

    def inside(self, lanes: Value, level: int) -> "Region":
        return Region(self.context, lanes, level, self, integers=dict(self.integers))

    def place(self, node: Node) -> Value | Source:
        region: Region | None = self
        while region:
            if node in region.places:
                return region.places[node]
            region = region.parent
        return self.context.slot(node)

    def get(self, node: Node, part: Part | None = None) -> Value:
        """By default for the whole pack. What is the same in every lane is a single number."""
        context = self.context
        if node.op in ("truth", "const"):
            return context.code.value(node.value, FLAG if node.is_condition else REAL)
        if node.pace == Pace.RUN:
            value = context.settings.at(context.layout.setting(node)).load()
            return value.differs(0.0) if node.is_condition else value
        place = self.place(node)
        if isinstance(place, Value):
            return place
        return place.load((part or context.layout.whole) if node.lane else Part(0, 0))

    def bits(self, condition: Node) -> Value:
        """The lanes in use in which a condition holds."""
        code, value = self.context.code, self.get(condition)
        return (
            self.lanes & code.as_bits(value)
            if value.type.lanes
            else code.select(value, self.lanes, 0)
        )

    def integer(self, node: Node) -> Value:
        """A whole number that is the same in every lane, without a detour through floats."""
        if node in self.integers:
            return self.integers[node]
        if node.op == "const":
            return self.context.code.value(node.value, INT)
        if node.op == "add" and node.pace > Pace.FIXED and all(arg.whole for arg in node.args):
            return self.integer(node.args[0]) + self.integer(node.args[1])
        if node.op == "mod" and node.pace > Pace.FIXED and _has_plain_remainder(*node.args):
            dividend, divisor = map(self.integer, node.args)
            return dividend - dividend / divisor * divisor
        return self.get(node).to(INT)

    def compute(
        self,
        nodes: Iterable[Node],
        sinks: Sequence[Sink] = (),
        *,
        stride: int = 0,
        lasting: bool = False,
    ) -> None:
        """`nodes` are in order, and may include those of inner loops. `lasting` values go to the
        workspace if anything at all uses them.
        """
        own, inner = [], set[Node]()
        for node in nodes:
            if node.scope.bit_length() - 1 != self.level:
                inner.update(node.args)
            elif node.lane:
                own.append(node)
            else:
                self._compute_single(node, lasting)
        segments = in_segments(own, sinks, inner)
        homes = {
            item: number
            for number, each in enumerate(segments)
            for item in each
            if type(item) is Node
        }
        for number, segment in enumerate(segments):
            for item in segment:
                inner.update(arg for arg in operands_of(item) if homes.get(arg, number) != number)
        for number, segment in enumerate(segments):
            first = segment[0]
            for node in (item for item in segment if type(item) is Node):
                if node.op in ("loop", "result") or (node in self.places and not lasting):
                    continue
                users = self.context.users.get(node, ()) if lasting else ()
                is_shared = node in inner or any(homes.get(user) != number for user in users)
                if is_shared or stands_alone(node):
                    self._make_room(node, lasting)
            if type(first) is Node and stands_alone(first):
                self._compute_alone(first, lasting)
            else:
                self._compute_segment(segment, stride or self.context.layout.native)

    def _make_room(self, node: Node, lasting: bool) -> None:
        context = self.context
        stack = (
            None
            if lasting
            else new_slot(context.code, context.layout, is_condition=node.is_condition)
        )
        self.places[node] = _Room(stack or context.slot(node), self.places.get(node))

    def _compute_single(self, node: Node, lasting: bool) -> None:
        if node in self.places:
            return
        value = self.places[node] = self._operation(node, self.get)
        if lasting and any(user.scope for user in self.context.users.get(node, ())):
            self.context.slot(node).store(Part(0, 0), value)

    def _operation(self, node: Node, get: Callable[[Node], Value]) -> Value:
        context = self.context
        if node.op not in ("cell", "entry", "rank"):
            return instructions.arithmetic(context.code, node, [get(arg) for arg in node.args])
        start, index = node.args[0], node.args[-1]
        if start.lane:
            return gather(context.tables, (get(start) + get(index)).to(INT32))
        table = context.tables.at(self.integer(start))
        if node.op == "rank":
            return instructions.rank(table, self.integer(node.args[1]), get(index))
        if index.lane and index.pace == Pace.STEP and not index.scope:
            return instructions.look_up_each_step(table, get(index))
        return instructions.look_up(table, get(index) if index.lane else self.integer(index))

    def _compute_alone(self, node: Node, lasting: bool) -> None:
        code, layout = self.context.code, self.context.layout
        if node.op not in LIBRARY:
            self.context.control(self, node)
            return
        operands = [code.stack(REAL.wide(layout.width)) for _ in node.args]
        for address, arg in zip(operands, node.args, strict=True):
            Slot(address).store(layout.whole, self.get(arg))
        with code.counting(0, layout.width) as lane:
            given = [address.at(lane).load() for address in operands]
            recent = self.context.work.at(layout.offset(node.op, instructions.RECENT_SIZE))
            operands[0].at(lane).store(instructions.remembered(node.op, given, recent))
        self.put(node, layout.whole, Slot(operands[0]).load(layout.whole))

    def put(self, node: Node, part: Part, value: Value) -> None:
        if isinstance(room := self.places.get(node), _Room):
            room.slot.store(part, value)

    def _compute_segment(self, segment: list[Node | Sink], stride: int) -> None:
        code, width = self.context.code, self.context.layout.width
        sinks = [item for item in segment if type(item) is Sink]
        if stride == width:
            self._compute_part(segment, Part(0, width))
            code.split_block()
            return
        for sink in sinks:
            sink.before()
        with code.counting(0, width, stride) as first:
            self._compute_part(segment, Part(first, stride))
        for sink in sinks:
            sink.after()

    def _compute_part(self, segment: list[Node | Sink], part: Part) -> None:
        values: dict[Node, Value] = {}

        def get(node: Node) -> Value:
            if node not in values:
                values[node] = self.get(node, part)
            return values[node]

        for position, item in enumerate(segment):
            if type(item) is Sink:
                # Sinks that stand together may overwrite one another's operands.
                for later in segment[position:]:
                    if type(later) is not Sink:
                        break
                    for node in later.nodes:
                        get(node)
                item.act(part, *map(get, item.nodes))
            elif type(item) is Node:
                place = self.places.get(item)
                given = place.given if isinstance(place, _Room) else place
                if item.op == "result":
                    continue
                assert not isinstance(given, Value)
                values[item] = given.load(part) if given else self._operation(item, get)
                self.put(item, part, values[item])


@dataclass
class _Room:
    """Where a node is kept once it has been worked out, or read from where it is `given`."""

    slot: Slot
    given: Value | Source | None

    def load(self, part: Part) -> Value:
        return self.slot.load(part)


def _has_plain_remainder(dividend: Node, divisor: Node) -> bool:
    is_small = all(n.whole and 0 <= n.low <= n.high < 2**31 for n in (dividend, divisor))
    return is_small and not dividend.fallible and divisor.op == "const" and divisor.value > 0
