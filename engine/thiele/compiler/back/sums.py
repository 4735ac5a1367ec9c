"""Adding a value up over policies, by time and by group."""

from collections.abc import Callable

from thiele.compiler.back.ordering import Sink
from thiele.compiler.back.regions import Context
from thiele.compiler.back.storage import Bits, Layout, Part
from thiele.compiler.graph.nodes import Node
from thiele.native.builder import INT, REAL, Function, Value, Variable


def add_across(
    context: Context, node: Node, mask: Node | Bits, address: Callable[[], Value]
) -> Sink:
    """Add a value of each policy to a sum. The order is fixed by the pack's width alone."""
    code, native = context.code, context.layout.native
    total, width = Variable(code, REAL.wide(native)), context.layout.width

    def begin() -> None:
        total.set(address().load(total.type))

    def end() -> None:
        address().store(total.get())

    def add(part: Part, value: Value, lanes: Value | None = None) -> None:
        if lanes is None:
            assert isinstance(mask, Bits)
            lanes = mask.load(part)
        value = code.spread(value, part.lanes)
        if part.lanes == width:
            begin()
        for first in range(0, part.lanes, native):
            more = total.get() + value.lanes(first, native)
            total.set(code.select(lanes.lanes(first, native), more, total.get()))
        if part.lanes == width:
            end()

    return Sink([node, mask] if isinstance(mask, Node) else [node], add, before=begin, after=end)


class GroupSums:
    """Totals are kept a vector wide for each time, and added across only when the group changes."""

    def __init__(
        self, code: Function, layout: Layout, count: int, sums: Value, totals: Value, times: Value
    ) -> None:
        self._code, self._native, self._count = code, layout.native, count
        self._sums, self._totals, self._times = sums, totals, times
        self._group, self._end = Variable(code, INT, 0), Variable(code, INT, 0)
        self._start = Variable(code, INT, times)
        with code.counting(0, times * count) as cell:
            sums.at(cell * layout.native).store(code.value(0.0, REAL.wide(layout.native)))

    def enter(self, group: Value, time: Value, longest: Value) -> Value:
        """The sums at a pack's time 0."""
        code = self._code
        with code.when(group.differs(self._group.get())):
            self.flush()
            self._group.set(group)
        self._start.set(code.lesser(self._start.get(), time))
        self._end.set(code.greater(self._end.get(), time + longest + 1))
        return self._sums.at(time * (self._count * self._native))

    def flush(self) -> None:
        code, kind = self._code, REAL.wide(self._native)
        totals = self._totals.at(self._group.get() * self._times * self._count)
        with code.counting(self._start.get() * self._count, self._end.get() * self._count) as cell:
            address = self._sums.at(cell * self._native)
            totals.at(cell).store(code.fold(address.load(kind), lambda a, b: a + b))
            address.store(code.value(0.0, kind))
        self._start.set(self._times)
        self._end.set(0)
