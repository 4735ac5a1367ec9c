"""One pass of a pack through time.

The outer loop goes from one event to the next: an anniversary, or a date on which some policy
changes or ends. It brings up to date what changes slowly. The inner loop takes the steps between.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from thiele.compiler.back.frames import ForProjection
from thiele.compiler.back.ordering import Sink
from thiele.compiler.back.regions import Region
from thiele.compiler.back.storage import Part, Slot, new_slot
from thiele.compiler.back.sums import add_across
from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.nodes import MARKS, Node, Pace
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.passes import TimePass
from thiele.compiler.middle.recursion import Direction
from thiele.native.builder import INT, INT32, REAL, VOID, Value, Variable


@dataclass
class Pack:
    """What a pass needs to know of the pack and of the call."""

    region: Region
    frame: ForProjection
    longest: Value
    count: Value
    rows: Value  # the address of each lane's row in the chunk
    sums: Value  # at the pack's time 0
    series_numbers: dict[object, int]
    per_policy: Callable[[list[Node], list[Sink]], None]

    def series(self, owner: object) -> Value:
        """The address of a series, which has a row for each time."""
        number = self.series_numbers.setdefault(owner, len(self.series_numbers))
        size = self.frame.history_size * self.region.context.layout.width
        return self.frame.history.at(size * number)  # type: ignore[no-any-return]

    def row(self, lane: Value) -> Value:
        return self.rows.at(lane, INT32).load(INT32).to(INT)


class TimeLoop:
    def __init__(self, model: Model, this: TimePass, pack: Pack) -> None:
        self.model, self.this, self.pack = model, this, pack
        self.context = context = pack.region.context
        self.code, self.layout = context.code, context.layout
        self.is_forward = this.direction == Direction.FORWARD
        self.carries = [n for n in this.nodes if n.op == "carry" and n not in this.recalled]
        self.sums = [node for node in this.reductions if node.op in ("total", "lowest")]
        self.yields = list({n.args: None for n in this.reductions if n.op.startswith("yield")})
        self.seasonal = [node for node in this.nodes if node.op == "in_season"]
        in_registers = self.layout.in_registers
        self.states = {
            node: new_slot(self.code, self.layout) if in_registers else context.slot(node)
            for node in (*self.carries, *self.sums)
        }

    def write(self) -> None:
        code, pack, model = self.code, self.pack, self.model
        # Results come first, so that a carry can be overwritten as soon as its next value is known.
        roots = [node.args[0] for node in self.this.reductions] + [model.live]
        roots += [*model.totals, *model.paths] if self.this.writes_results else []
        roots += [model.carries[carry].following for carry in self.carries]

        def inputs(node: Node) -> tuple[Node, ...]:
            is_known = node in self.this.recalled or (node.pace <= Pace.FIXED and not node.scope)
            return () if is_known else tuple(model.inputs(node)) if node.op == "call" else node.args

        nodes = [node for members in components(roots, inputs) for node in members]
        self._begin([node for node in nodes if node.pace <= Pace.FIXED and not node.scope])
        nodes = [
            node for node in nodes if not node.scope & 1 and (node.pace > Pace.FIXED or node.scope)
        ]
        region = pack.region.inside(pack.region.lanes, -1)
        for node in nodes:
            if node.op in ("cell", "entry") and not node.lane and node.args[0].pace == Pace.RUN:
                region.integers[node.args[0]] = region.integer(node.args[0])
        time = Variable(code, INT, 0 if self.is_forward else pack.longest - 1)
        due = {kind: Variable(code, INT, time.get() + (not self.is_forward)) for kind in MARKS}
        with code.loop() as events:
            now = time.get()
            events.leave_if(now >= pack.longest if self.is_forward else now < 0)
            self._catch_up(region, nodes, now, due)
            dates = [variable.get() for variable in due.values()]
            if self.is_forward:
                until = code.lesser(code.lesser(*dates), pack.longest)
            else:
                until = code.greater(code.greater(*dates), 0) - 1
            if self.layout.in_registers:
                region.places[model.live] = region.get(model.live)
            with code.counting(now, until, 1 if self.is_forward else -1) as t:
                self._step(region.inside(region.lanes, -1), nodes, t)
            time.set(until)
        self._end()

    def _row(self, owner: object, row: Value | int) -> Slot:
        return Slot(self.pack.series(owner).at(row * self.layout.width))

    def _season(self, node: Node, month: Value | int) -> Slot:
        width = self.layout.width
        start = self.layout.offset((node, "months"), len(node.args[1:]) * width)
        return Slot(self.context.work.at(month * width), start)

    def _begin(self, fixed: list[Node]) -> None:
        """Each series starts with the value before the first step."""
        code, whole, sinks = self.code, self.layout.whole, []
        for carry in self.carries:
            start = self.model.carries[carry].start
            sinks.append(Sink([start], self.context.slot(carry).store))
            if carry in self.this.kept:
                row = self._row(carry, 0 if self.is_forward else self.pack.longest)
                sinks.append(Sink([start], row.store))
        sinks += [Sink(args[1:], self._row(args, 0).store) for args in self.yields]
        for node in self.seasonal:
            months = enumerate(node.args[1:])
            sinks += [Sink([value], self._season(node, month).store) for month, value in months]
        self.pack.per_policy(fixed, sinks)
        for carry in self.carries:
            if self.states[carry] != self.context.slot(carry):
                self.states[carry].store(whole, self.context.slot(carry).load(whole))
        for node in self.sums:
            self.states[node].store(
                whole, code.value(0.0 if node.op == "total" else math.inf, REAL)
            )

    def _catch_up(
        self, region: Region, nodes: list[Node], now: Value, due: dict[str, Variable]
    ) -> None:
        """Each slow value is worked out again if one of its marks has fallen due."""
        code, kinds = self.code, dict[Node, frozenset[str]]()
        for node in nodes:
            if node.op in MARKS:
                region.places[node], region.integers[node] = now.to(REAL), now
            own = frozenset({node.op} if node.op in MARKS else ())
            kinds[node] = own.union(*(kinds.get(arg, ()) for arg in node.args))
        slow = [node for node in nodes if node.pace == Pace.SLOW and not node.scope]
        inside = [node for node in nodes if node.scope]
        region.compute(node for node in slow if not node.lane)
        for kind in MARKS:
            is_due = now >= due[kind].get() if self.is_forward else now < due[kind].get()
            with code.when(is_due):
                region.compute(inside + [n for n in slow if kinds[n] == {kind}], lasting=True)
                due[kind].set(
                    self._next_event(region, [n for n in slow if n.op == kind], now.to(REAL))
                )
        region.compute(inside + [n for n in slow if len(kinds[n]) > 1], lasting=True)

    def _next_event(self, region: Region, marks: list[Node], now: Value) -> Value:
        """The next step at which a value differs from the one before. Going back, the last one."""
        code, forward = self.code, self.is_forward
        nearest = code.lesser if forward else code.greater
        never = float(self.model.graph.node("steps").high + 1) if forward else -1.0
        found = {False: code.value(never, REAL), True: code.value(never, REAL)}
        with code.flagged(""):
            for mark in marks:
                given = region.get(mark.args[0])
                if mark.op == "date_mark":
                    events = [code.intrinsic("ceil", given), code.intrinsic("floor", given) + 1.0]
                else:
                    rate, period = mark.value
                    periods = code.intrinsic("floor", (now * rate + given) / period) + float(
                        forward
                    )
                    distance = periods * period - given
                    events = [distance if rate == 1 else code.intrinsic("ceil", distance / rate)]
                for event in events:
                    is_ahead = event > now if forward else event <= now
                    lane = mark.args[0].lane
                    found[lane] = nearest(code.select(is_ahead, event, never), found[lane])
        return nearest(code.fold(found[True], nearest), found[False]).to(INT)

    def _step(self, region: Region, nodes: list[Node], t: Value) -> None:
        model, this, pack = self.model, self.this, self.pack
        step = model.graph.node("step")
        region.places[step], region.integers[step] = t.to(REAL), t
        region.places |= {carry: self.states[carry] for carry in self.carries}
        if self.seasonal:
            region.compute(n for n in nodes if n.pace == Pace.STEP and not (n.lane or n.scope))
        for node in self.seasonal:
            region.places[node] = self._season(node, region.integer(node.args[0]))
        for node, (carry, ahead) in this.recalled.items():
            region.places[node] = self._row(carry, t + ahead)
        finals = {node.args[0] for node in this.reductions if node.op == "final"}
        sinks = []
        for carry in self.carries:
            # A policy that has not yet started, or has ended, keeps what it has.
            mask = [model.live] * (carry in finals or not self.is_forward)
            row = self._row(carry, t + int(self.is_forward)) if carry in this.kept else None
            update = partial(self._hand_on, self.states[carry], row)
            sinks.append(Sink([model.carries[carry].following, *mask], update, carry))
        for node in self.sums:
            sinks.append(Sink([node.args[0], model.live], partial(self._reduce, node)))
        for args in self.yields:
            sinks.append(
                Sink([args[0], model.live], partial(self._lay_out, self._row(args, t + 1)))
            )
        paths = []
        if this.writes_results:
            sums = pack.sums.at((t + 1) * (len(model.totals) * self.layout.native))
            for number, node in enumerate(model.totals):
                if not node.equals(0):
                    address = partial(sums.at, number * self.layout.native)
                    sinks.append(add_across(self.context, node, model.live, address))
            paths = [Slot(self.code.stack(REAL.wide(self.layout.width))) for _ in model.paths]
            sinks += [
                Sink([node], slot.store) for node, slot in zip(model.paths, paths, strict=True)
            ]
        each_step = [
            n for n in nodes if n.scope or (n.pace == Pace.STEP and n not in region.places)
        ]
        region.compute(each_step, sinks, stride=self.layout.stride)
        if paths:
            self._write_paths(region, paths, t)

    def _hand_on(
        self, state: Slot, row: Slot | None, part: Part, value: Value, *live: Value
    ) -> None:
        value = self.code.select(live[0], value, state.load(part)) if live else value
        for slot in filter(None, (state, row)):
            slot.store(part, value)

    def _reduce(self, node: Node, part: Part, value: Value, live: Value) -> None:
        so_far = self.states[node].load(part)
        more = so_far + value if node.op == "total" else self.code.lesser(value, so_far)
        self.states[node].store(part, self.code.select(live, more, so_far))

    def _lay_out(self, row: Slot, part: Part, value: Value, live: Value) -> None:
        row.store(part, self.code.select(live, value, 0.0))

    def _write_paths(self, region: Region, paths: list[Slot], t: Value) -> None:
        """The policies that are still running are the first of the pack."""
        running = self.code.intrinsic("ctpop", region.bits(self.model.live))
        with self.code.counting(0, running) as lane:
            frame = self.pack.frame
            row = frame.path_starts.at(self.pack.row(lane)).load(INT) + t
            for number, slot in enumerate(paths):
                frame.paths.at(frame.path_size * number + row).store(slot.address.at(lane).load())

    def _end(self) -> None:
        context, pack, whole = self.context, self.pack, self.layout.whole
        for node in self.this.reductions:
            state = self.states.get(node.args[0] if node.op == "final" else node)
            if state and state != context.slot(node):
                context.slot(node).store(whole, state.load(whole))
        for args in self.yields:
            results = (
                context.slot(self.model.graph.node(op, *args)) for op in ("yield", "yield_status")
            )
            addresses = [slot.address.at(slot.offset) for slot in results]
            width = self.code.value(self.layout.width, INT)
            self.code.call(
                pack.frame.solver,
                VOID,
                pack.series(args),
                pack.longest + 1,
                pack.frame.solver_work,
                *addresses,
                width,
            )
