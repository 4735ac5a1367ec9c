"""Loops and calls. A pack's lanes go through them together, each for as long as it needs."""

import math
import struct
from collections.abc import Iterable
from functools import partial

from thiele.compiler.back.instructions import FAST_FLAGS, RECENT_SIZE
from thiele.compiler.back.memo import Field, Head, Memo, Record, Shared, write_routines
from thiele.compiler.back.ordering import Sink
from thiele.compiler.back.regions import Context, Region
from thiele.compiler.back.storage import ALIGNED, LINE, Bits, Layout, Part, Slot, new_slot
from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.nodes import LoopParts, Node, reachable
from thiele.compiler.graph.operations import LIBRARY
from thiele.compiler.middle.model import Callee, Model
from thiele.limits import MAX_LOOP_TURNS, MAX_RECURSION_DEPTH
from thiele.native.builder import FLAG, INT, POINTER, REAL, Function, Module, Value, Variable
from thiele.native.cache import DEEP_STACK_BYTES

# The low bits of the NaN that a loop or a recursion gives at its limit.
ENDLESS_LOOP, ENDLESS_RECURSION = 0xFFFFFFF0, 0xFFFFFFF1
_STACK_IN_RESERVE = 8 << 20


def _nan(code: int) -> float:
    return struct.unpack("d", struct.pack("Q", 0x7FF8 << 48 | code))[0]  # type: ignore[no-any-return]


def within(roots: Iterable[Node], level: int) -> list[Node]:
    """The nodes of a loop's turn or of a formula's body, with those of loops inside it."""

    def inside(nodes: Iterable[Node]) -> list[Node]:
        return [node for node in nodes if node.scope >> level]

    return [node for (node,) in components(inside(roots), lambda node: inside(node.args))]


class Control:
    """Writes the loops and the called formulas of one module."""

    def __init__(self, module: Module, model: Model, layout: Layout) -> None:
        self._module, self._model, self._layout = module, model, layout
        self._names = {callee: f"formula_{number}" for number, callee in enumerate(model.functions)}
        self._bodies = {callee: within([body], 0) for callee, body in model.functions.items()}
        self._alike = self._called_alike()
        self.users: dict[Node, list[Node]] = {}
        elsewhere = model.graph.node("active", value=0)
        for root in (*model.roots, *model.functions.values()):
            self.users[root] = [elsewhere]
        for node in model.nodes():
            for arg in model.inputs(node):
                self.users.setdefault(arg, []).append(node)

    def context(self, code: Function, work: Value, settings: Value, tables: Value) -> Context:
        code.flags = FAST_FLAGS
        return Context(code, self._layout, work, settings, tables, self.users, self._write)

    def begin(self, context: Context, arena: Value, arena_size: Value) -> None:
        """At the start of a kernel."""
        code, shared = context.code, Record(context.work)
        for name in sorted({node.op for node in self.users if node.op in LIBRARY and node.lane}):
            recent = context.work.at(self._layout.offset(name, RECENT_SIZE))
            with code.counting(0, RECENT_SIZE, LINE) as first:
                recent.at(first).store(code.value(-1, INT.wide(LINE)))
        if not self._names:
            return
        stack = code.stack(INT).cast("ptrtoint", INT)
        shared[Shared.STACK_END] = stack - (DEEP_STACK_BYTES - _STACK_IN_RESERVE)
        shared[Shared.PACK], shared[Shared.RUNAWAYS] = 1, 0
        addresses = (arena, arena.at(arena_size), context.settings, context.tables)
        fields = (Shared.ARENA, Shared.ARENA_END, Shared.SETTINGS, Shared.TABLES)
        for field, address in zip(fields, addresses, strict=True):
            shared[field] = address.cast("ptrtoint", INT)
        for callee in self._names:
            Memo(context.work, callee, self._layout).create()

    def next_pack(self, context: Context) -> None:
        if self._names:
            Record(context.work)[Shared.PACK] += 1

    def write_formulas(self) -> None:
        if self._names:
            write_routines(self._module)
        for callee, name in self._names.items():
            parameters = POINTER, INT, INT, INT, *[REAL] * len(callee.whole)
            self._write_formula(
                self._module.function(name, POINTER, *parameters, traits=ALIGNED), callee
            )

    def _called_alike(self) -> set[Callee]:
        """The formulas whose recursion takes the same course for every policy.

        Working one out for all the lanes is then as safe as for some, and spares a later call.
        """

        def varies(guard: Node) -> bool:
            tests = reachable([guard], lambda n: n.args if n.op in ("and", "or", "not") else ())
            return any(n.lane and n.op not in ("and", "or", "not", "active") for n in tests)

        callers: dict[Callee, list[Callee]] = {}
        varying = []
        for callee, nodes in self._bodies.items():
            for node in nodes:
                if node.op == "call":
                    callers.setdefault(node.value, []).append(callee)
                    varying += [callee] * (
                        varies(node.args[0]) or any(a.lane for a in node.args[1:])
                    )
                elif node.op == "loop":
                    varying += [callee] * (
                        node.args[2].endless or node.args[1].lane or node.args[2].lane
                    )
                    varying += [callee] * (
                        varies(node.args[0]) or not LoopParts.of(node).nexts[0].equals(0)
                    )
        alike = set(self._bodies)
        while varying:
            if (callee := varying.pop()) in alike:
                alike.remove(callee)
                varying += callers.get(callee, ())
        return alike

    def _write(self, region: Region, node: Node) -> None:
        (self._write_loop if node.op == "loop" else self._write_call)(region, node)

    def _write_formula(self, code: Function, callee: Callee) -> None:
        """It gives the cell that holds the values. `lanes` are those that want them."""
        work, lanes, row, column, *arguments = code.parameters
        shared, layout, memo = Record(work), self._layout, Memo(work, callee, self._layout)
        context = self.context(code, work, *map(shared.pointer, (Shared.SETTINGS, Shared.TABLES)))
        table, stack = memo.table, code.stack(INT).cast("ptrtoint", INT)
        is_too_deep = (table[Field.DEPTH] > MAX_RECURSION_DEPTH) | (
            stack < shared[Shared.STACK_END]
        )
        with code.when(is_too_deep, rarely=True):
            shared[Shared.RUNAWAYS] |= lanes
            code.give(table.pointer(Field.CELLS))
        table[Field.DEPTH] += 1
        lanes = code.value(layout.every_lane, INT) if callee in self._alike else lanes
        region, nodes = Region(context, lanes, 0), self._bodies[callee]
        for node in nodes:
            if node.op == "t":
                region.places[node] = arguments[node.value]
            elif node.op == "active" and node.value == 0:
                region.places[node] = Bits(lanes)
        result = new_slot(code, layout)
        region.compute(
            nodes, [Sink([self._model.functions[callee]], result.store)], stride=layout.stride
        )
        table[Field.DEPTH] -= 1
        cell = memo.claim(row, column, arguments)
        values, new = Slot(cell.address, memo.head_size), result.load(layout.whole)
        if callee not in self._alike:
            kept = code.as_mask(cell[Head.DONE], layout.width)
            with code.when(cell[Head.DONE].differs(0), rarely=True):
                result.store(layout.whole, code.select(kept, values.load(layout.whole), new))
        values.store(layout.whole, result.load(layout.whole))
        cell[Head.DONE] |= lanes & ~shared[Shared.RUNAWAYS]
        code.give(cell.address)

    def _values(
        self, region: Region, callee: Callee, lanes: Value, arguments: list[Value]
    ) -> Value:
        """A formula's values for arguments that are the same in these lanes."""
        code, work = region.context.code, region.context.work
        memo = Memo(work, callee, self._layout)
        found = Variable(code, POINTER, memo.table.pointer(Field.CELLS))  # any cell is safe to read
        with code.when(lanes.differs(0)):
            row, column = memo.keys(arguments)
            cell = memo.find(row, column)
            found.set(cell.address)
            done = code.select(memo.is_for(cell, arguments), cell[Head.DONE], 0)
            with code.when((lanes & ~done).differs(0), rarely=True):
                shared = Record(work)
                before = shared[Shared.RUNAWAYS]
                with code.when((lanes & ~done & ~before).differs(0)):
                    # One that is worked out for all the lanes fails only for those that asked.
                    is_alike, name = callee in self._alike, self._names[callee]
                    if is_alike:
                        shared[Shared.RUNAWAYS] = 0
                    found.set(code.call(name, POINTER, work, lanes, row, column, *arguments))
                    if is_alike:
                        failed = code.select(shared[Shared.RUNAWAYS].differs(0), lanes, 0)
                        shared[Shared.RUNAWAYS] = before | failed
        return Slot(found.get(), memo.head_size).load(self._layout.whole)

    def _write_call(self, region: Region, call: Node) -> None:
        code, layout = region.context.code, self._layout
        lanes, arguments = region.bits(call.args[0]), [region.get(arg) for arg in call.args[1:]]
        for arg, value in zip(call.args[1:], arguments, strict=True):
            if arg.fallible or not arg.whole:
                lanes &= code.as_bits(code.spread(value.equals(value), layout.width))
        if any(value.type.lanes for value in arguments):
            values = self._for_each_argument(region, call.value, lanes, arguments)
        else:
            values = self._values(region, call.value, lanes, arguments)
        if call.scope & 1:
            region.put(call, layout.whole, values)
            return
        shared, result = Record(region.context.work), Variable(code, values.type, values)
        with code.when(shared[Shared.RUNAWAYS].differs(0), rarely=True):
            runaways = code.as_mask(shared[Shared.RUNAWAYS], layout.width)
            result.set(code.select(runaways, _nan(ENDLESS_RECURSION), values))
            shared[Shared.RUNAWAYS] = 0
        region.put(call, layout.whole, result.get())

    def _for_each_argument(
        self, region: Region, callee: Callee, lanes: Value, arguments: list[Value]
    ) -> Value:
        """Lanes with different arguments take turns."""
        code, width = region.context.code, self._layout.width
        addresses = [code.stack(value.type) for value in arguments]
        for address, value in zip(addresses, arguments, strict=True):
            address.store(value)
        waiting, result = Variable(code, INT, lanes), Variable(code, REAL.wide(width), 0.0)
        with code.loop() as turns:
            turns.leave_if(waiting.get().equals(0))
            lane = code.call("llvm.cttz.i64", INT, waiting.get(), code.value(True, FLAG))
            alike, chosen = waiting.get(), []
            for address, value in zip(addresses, arguments, strict=True):
                chosen.append(address.at(lane).load() if value.type.lanes else value)
                if value.type.lanes:
                    alike &= code.as_bits(address.load(value.type).equals(chosen[-1]))
            alike |= code.value(1, INT) << lane
            values = self._values(region, callee, alike, chosen)
            result.set(code.select(code.as_mask(alike, width), values, result.get()))
            waiting.set(waiting.get() & ~alike)
        return result.get()

    def _write_loop(self, region: Region, loop: Node) -> None:
        context, parts, level = region.context, LoopParts.of(loop), loop.value
        code, layout = context.code, context.layout
        results = {user.value: user for user in self.users[loop] if user.op == "result"}
        nodes = within(parts.nexts, level)
        variables = [n for n in nodes if n.op == "variable" and n.value[0] == level]
        may_end_early = not parts.nexts[0].equals(0)
        slots = {
            number: new_slot(code, layout)
            for number in sorted({*results, *(n.value[1] for n in variables), *[0] * may_end_early})
        }
        for number, slot in slots.items():
            slot.store(layout.whole, region.get(parts.firsts[number]))

        def holding(test: Value, lanes: Value) -> Value:
            return lanes & code.as_bits(test) if test.type.lanes else code.select(test, lanes, 0)

        def next_start(lanes: Value) -> Value:
            start = region.get(parts.start)
            if not parts.start.lane:
                return start
            starts = code.select(code.as_mask(lanes, layout.width), start, math.inf)
            return code.fold(starts, code.lesser)

        has_turns = region.get(parts.start) < region.get(parts.stop)
        going = Variable(code, INT, holding(has_turns, region.bits(parts.guard)))
        index, turns = Variable(code, REAL, next_start(going.get())), Variable(code, INT, 0)
        is_masked = may_end_early or parts.start.lane or parts.stop.lane
        with code.loop() as each_turn:
            each_turn.leave_if(going.get().equals(0))
            now, active = index.get(), going.get()
            active = holding(region.get(parts.start) <= now, active) if parts.start.lane else active
            turn, sinks = region.inside(active, level), []
            for node in nodes:
                if node.op in ("index", "active") and node.value == level:
                    turn.places[node] = now if node.op == "index" else Bits(active)
            turn.places |= {node: slots[node.value[1]] for node in variables}
            for number, slot in slots.items():
                own = next((node for node in variables if node.value[1] == number), None)
                update = partial(update_lanes, slot, Bits(active) if is_masked else None)
                sinks.append(Sink([parts.nexts[number]], update, own))
            turn.compute(nodes, sinks, stride=layout.stride)
            if may_end_early:
                going.set(holding(slots[0].load(layout.whole).equals(0.0), going.get()))
            index.set(now + 1.0)
            going.set(holding(index.get() < region.get(parts.stop), going.get()))
            if parts.start.lane:
                index.set(code.greater(next_start(going.get()), index.get()))
            turns.set(turns.get() + 1)
            each_turn.leave_if(turns.get() >= MAX_LOOP_TURNS)
        with code.when(going.get().differs(0), rarely=True):
            for slot in slots.values():
                update_lanes(
                    slot, Bits(going.get()), layout.whole, code.value(_nan(ENDLESS_LOOP), REAL)
                )
        for number, result in results.items():
            region.places[result] = slots[number]
            if not loop.scope:  # a formula that is called may read it
                region.places[result] = context.slot(result)
                context.slot(result).store(layout.whole, slots[number].load(layout.whole))


def update_lanes(slot: Slot, lanes: Bits | None, part: Part, value: Value) -> None:
    slot.store(
        part, value.code.select(lanes.load(part), value, slot.load(part)) if lanes else value
    )
