"""A Model as an LLVM module. No text of the user's is in it: inputs are all numbered.

`span` finds each policy's steps and cohort. The caller sorts policies into packs that share a
cohort, longest first, and `project` takes each pack through time.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from thiele.compiler.back.control import Control
from thiele.compiler.back.frames import Common, ForProjection, ForSpans, read_frame
from thiele.compiler.back.instructions import write_short_look_up
from thiele.compiler.back.memo import Shared
from thiele.compiler.back.ordering import Sink
from thiele.compiler.back.regions import Context, Region
from thiele.compiler.back.storage import ALIGNED, Bits, Layout, Part, Slot
from thiele.compiler.back.sums import GroupSums, add_across
from thiele.compiler.back.time_loop import Pack, TimeLoop
from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.nodes import REDUCTIONS, Node, Pace
from thiele.compiler.middle.cases import Cases
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.passes import TimePass, plan_passes
from thiele.compiler.middle.regrouping import is_inner
from thiele.native.builder import (
    INT,
    INT32,
    POINTER,
    REAL,
    Function,
    Module,
    Value,
    Variable,
    gather,
    prefetch,
)
from thiele.native.machine import vector_lanes

_INPUTS = ("column", "restart", "series")
_REGISTERS_PER_VALUE, _MOST_IN_REGISTERS = 4, 200
_LEAST_WIDTH = 16  # the solver of yields takes so many at a time
_FIRST_CACHE = 4096  # numbers


@dataclass(frozen=True)
class Source:
    text: str
    inputs: list[Node]  # the rows of `inputs`: columns, and what Restarts and Rebases give
    settings: list[Node]  # the entries of `settings`
    width: int  # policies in a pack
    native: int  # numbers in a register
    work_size: int
    series_count: int
    needs_solver: bool
    has_calls: bool


def generate(cases: Cases, most_steps: int) -> Source:
    return _Generator(cases, most_steps).source()


def _layout(passes: list[TimePass]) -> Layout:
    """LLVM keeps a pack's values in registers as far as it can, unless the step is so large that
    this would take long. Then it loops over the pack, which is narrower if much is carried.
    """
    native = vector_lanes()
    size = max((sum(map(is_inner, each.nodes)) for each in passes), default=0)
    carried = max((sum(node.op == "carry" for node in each.nodes) for each in passes), default=0)
    width = max(_LEAST_WIDTH, _REGISTERS_PER_VALUE * native)
    if size <= _MOST_IN_REGISTERS:
        return Layout(width, native, width, in_registers=True)
    width = width if carried * width <= _FIRST_CACHE else _LEAST_WIDTH
    return Layout(width, native, 2 * native, in_registers=False)


class _Column(NamedTuple):
    """An input's values: from `first` on, or else at the `rows` of the pack."""

    address: Value
    rows: Value | None = None

    def load(self, part: Part) -> Value:
        if self.rows is None:
            return Slot(self.address).load(part)
        return gather(self.address, self.rows.at(part.first, INT32).load(INT32.wide(part.lanes)))


class _Case:
    """One Model of a module. `ready` has the nodes that are known for the pack in hand."""

    def __init__(self, model: Model, passes: list[TimePass], control: Control) -> None:
        self.model, self.passes, self.control = model, passes, control
        self.series: dict[object, int] = {}
        self.ready: set[Node] = set()

    def begin(self, code: Function, common: Common) -> Context:
        context = self.control.context(code, common.work, common.settings, common.tables)
        self.control.begin(context, common.arena, common.arena_size)
        return context

    def next_pack(self, context: Context, lanes: Value) -> Region:
        self.control.next_pack(context)
        self.ready = set()
        return Region(context, lanes)

    def per_policy(self, region: Region, nodes: list[Node], sinks: list[Sink]) -> None:
        """Work out whatever these need that does not change with time and is not yet known."""

        def is_new(node: Node) -> bool:
            return node.pace > Pace.RUN and node not in self.ready and node.op not in REDUCTIONS

        roots = filter(is_new, [*nodes, *(node for sink in sinks for node in sink.nodes)])
        parts = components(roots, lambda node: filter(is_new, self.model.inputs(node)))
        needed = [node for members in parts for node in members]
        self.ready.update(node for node in needed if not node.scope)
        region.compute(needed, sinks, lasting=True)


class _Generator:
    def __init__(self, cases: Cases, most_steps: int) -> None:
        self.most_steps, self.module = most_steps, Module()
        plans = [plan_passes(model) for model in cases.models]
        self.layout = _layout([each for plan in plans for each in plan])
        self.layout.offset(Shared, len(Shared))

        def case(model: Model, passes: list[TimePass]) -> _Case:
            return _Case(model, passes, Control(self.module, model, self.layout))

        self.cases = list(map(case, cases.models, plans))
        self.chooser = case(cases.chooser, []) if self.cases[1:] else self.cases[0]
        nodes = (node for each in (*self.cases, self.chooser) for node in each.model.nodes())
        self.inputs = list(dict.fromkeys(node for node in nodes if node.op in _INPUTS))

    def source(self) -> Source:
        self._span(self.module.function("span", INT, POINTER, traits=ALIGNED))
        self._project(self.module.function("project", INT, POINTER, traits=ALIGNED))
        self.chooser.control.write_formulas()
        write_short_look_up(self.module)
        layout, passes = self.layout, [each for case in self.cases for each in case.passes]
        return Source(
            text=self.module.text(),
            inputs=self.inputs,
            settings=list(layout.settings),
            width=layout.width,
            native=layout.native,
            work_size=layout.size,
            series_count=max(len(case.series) for case in self.cases),
            needs_solver=any(n.op.startswith("yield") for each in passes for n in each.reductions),
            has_calls=bool(self.chooser.model.functions),
        )

    def _span(self, code: Function) -> None:
        """Gives 0 if every policy's span is valid. There is at least a pack of policies."""
        common, frame = read_frame(code, ForSpans)
        chooser, size, width = self.chooser, common.size, self.layout.width
        context = chooser.begin(code, common)
        invalid, reach = Variable(code, INT, 0), float(self.most_steps)
        with code.counting(0, size, width) as start:
            first = code.lesser(start, size - width)
            region = chooser.next_pack(context, code.value(self.layout.every_lane, INT))
            for row, node in enumerate(self.inputs):
                region.places[node] = _Column(common.inputs.at(size * row + first))

            def write(part: Part, *span: Value) -> None:
                steps, first_step, phase, *case = (code.spread(each, part.lanes) for each in span)
                fits = (steps >= 0.0) & (first_step > -reach) & (phase >= 0.0) & (phase < 12.0)
                fits &= steps + code.greater(first_step, 0.0) <= reach
                cohort = first_step * 12.0 + phase
                cohort = cohort * float(len(self.cases)) + case[0] if case else cohort
                for row, key in enumerate((steps, cohort)):
                    address = common.keys.at(size * row + first + part.first, INT32)
                    address.store(code.select(fits, key, 0.0).to(INT32))
                cause = code.select(steps.differs(steps), steps, float("nan"))
                Slot(frame.faults.at(first)).store(part, code.select(fits, 0.0, cause))
                invalid.set(invalid.get() | code.as_bits(~fits))

            chooser.per_policy(region, [], [Sink(chooser.model.span, write)])
        code.give(invalid.get())

    def _project(self, code: Function) -> None:
        common, frame = read_frame(code, ForProjection)
        contexts = [case.begin(code, common) for case in self.cases]
        totals, count = len(self.cases[0].model.totals), len(self.cases)
        sums = GroupSums(code, self.layout, totals, frame.sums, frame.totals, frame.time_count)
        with code.counting(0, frame.pack_count) as number:
            first, end, beyond = (
                frame.starts.at(code.lesser(number + later, frame.pack_count)).load(INT)
                for later in range(3)
            )
            with code.counting(end, beyond) as position:  # the next pack lies all over the chunk
                row = frame.order.at(position, INT32).load(INT32).to(INT)
                for column in range(len(self.inputs)):
                    prefetch(common.inputs.at(common.size * column + row))
            rows = self._rows(common.work, frame.order, first, end)
            leader = common.keys.at(rows.load(INT32).to(INT), INT32)
            longest, cohort, group = (
                leader.at(common.size * key, INT32).load(INT32).to(INT) for key in range(3)
            )
            key = cohort + 12 * count * self.most_steps  # never negative, so that it divides well
            month = key / count
            first_step, phase = month / 12 - self.most_steps, month - month / 12 * 12
            own_sums = sums.enter(group, first_step + frame.lead_count, longest)
            lanes = ~(code.value(-2, INT) << (end - first - 1))
            for kind, (case, context) in enumerate(zip(self.cases, contexts, strict=True)):
                with code.when((key - month * count).equals(kind)):
                    region = case.next_pack(context, lanes)
                    self._give_inputs(case, region, common, rows, first_step, phase)
                    per_policy = partial(case.per_policy, region)
                    pack = Pack(
                        region, frame, longest, end - first, rows, own_sums, case.series, per_policy
                    )
                    for each in case.passes:
                        TimeLoop(case.model, each, pack).write()
                    self._results(case.model, pack, common.size)
        sums.flush()
        code.give(0)

    def _rows(self, work: Value, order: Value, first: Value, end: Value) -> Value:
        """Lanes that are not in use repeat the last policy, so that they too are safe to read."""
        code, width = work.code, self.layout.width
        rows = work.at(self.layout.offset("rows", width))
        with code.when((end - first).equals(width)):
            rows.store(order.at(first, INT32).load(INT32.wide(width)))
        with code.when(end - first < width), code.counting(0, width) as lane:
            rows.at(lane, INT32).store(
                order.at(code.lesser(first + lane, end - 1), INT32).load(INT32)
            )
        return rows

    def _give_inputs(
        self, case: _Case, region: Region, common: Common, rows: Value, *cohort: Value
    ) -> None:
        code, graph, context = rows.code, case.model.graph, region.context
        for name, value in zip(("first_step", "phase"), cohort, strict=True):
            node = graph.node(name)
            region.places[node], region.integers[node] = value.to(REAL), value
            context.slot(node).store(Part(0, 0), value.to(REAL))
        steps = context.slot(graph.node("steps"))
        with code.counting(0, self.layout.width, self.layout.native) as first:
            part = Part(first, self.layout.native)
            policies = rows.at(first, INT32).load(INT32.wide(part.lanes))
            own = gather(common.keys, policies, INT32).to(REAL)
            steps.store(part, code.select(Bits(region.lanes).load(part), own, 0.0))
        case.ready.add(graph.node("steps"))
        for row, node in enumerate(self.inputs):
            region.places[node] = _Column(common.inputs.at(common.size * row), rows)

    def _results(self, model: Model, pack: Pack, size: Value) -> None:
        layout, context = self.layout, pack.region.context
        slots = [
            Slot(context.work, layout.offset(("measure", number), layout.width))
            for number in range(len(model.measures))
        ]
        sinks = [Sink([node], slot.store) for node, slot in zip(model.measures, slots, strict=True)]
        sinks += [
            add_across(
                context,
                node,
                Bits(pack.region.lanes),
                partial(pack.sums.at, number * layout.native),
            )
            for number, node in enumerate(model.openings)
            if not node.equals(0)
        ]
        pack.per_policy([], sinks)
        with context.code.counting(0, pack.count) as lane:
            row = pack.row(lane)
            for number, slot in enumerate(slots):
                pack.frame.measures.at(size * number + row).store(slot.load(Part(lane, 0)))
