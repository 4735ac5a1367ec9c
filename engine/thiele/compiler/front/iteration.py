"""`for`: each kind of iterable hands its items to the loop's body."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from thiele.compiler.front import dicts, operators, ordinary
from thiele.compiler.front.loops import CompiledLoop
from thiele.compiler.front.machine import Body, Exit, Machine, PathEnded, usable
from thiele.compiler.front.models import containers, iterators
from thiele.compiler.front.pairs import CLOCK
from thiele.compiler.front.records import remade
from thiele.compiler.front.state import number_node, rebuilt
from thiele.compiler.front.subscripts import or_default
from thiele.compiler.front.values import (
    FLOAT,
    TAKEN,
    UNBOUND,
    Cell,
    Earlier,
    Either,
    Generator,
    Items,
    Mismatch,
    Number,
    PlacedError,
    Range,
    Record,
    Ref,
    Refusal,
    Run,
    Sometimes,
    Symbolic,
    Text,
    Unbound,
    Unusable,
    held_by,
)
from thiele.compiler.graph.nodes import LoopParts, Node, reachable
from thiele.errors import FormulaError
from thiele.language.formula import Uncalled
from thiele.limits import MAX_LOOP_TURNS

_ONLY_ONCE = "an iterator can be gone through only once. Make it a list."


def iterate(machine: Machine, iterable: Any, body: Body) -> None:
    kind = type(usable(iterable))
    if kind in (range, Range):
        _over_range(machine, iterable, body)
    elif kind is Generator:
        if iterable.level != machine.level:
            raise Refusal(_ONLY_ONCE)
        rest = _rest_of(machine, iterable)
        machine.state.variables[iterable] = None
        rest.run(body)
    elif kind in (Either, Text):
        machine.for_each(iterable, lambda each: iterate(machine, each, body))
    elif kind is Ref:
        _over_ref(machine, iterable, body)
    elif isinstance(iterable, Uncalled):
        raise Refusal(iterable.remedy())
    elif isinstance(iterable, Symbolic):
        raise Mismatch(f"{operators.describe(iterable)} has no items to go through")
    elif isinstance(iterable, Iterator):
        raise Refusal("an iterator that outlives the formula would run out. Make it a list.")
    else:
        for item in operators.entries_of(machine, iterable):
            body(item)


def _rest_of(machine: Machine, generator: Generator) -> Generator:
    """The items that `next` has not taken."""
    variables = machine.state.variables
    if generator in variables:
        raise Refusal(_ONLY_ONCE)
    if (generator, TAKEN) not in variables:
        return generator
    held, first = _all_held(machine, generator), generator.first_held or []
    if len(held) != len(first) or any(a is not b for a, b in zip(held, first, strict=True)):
        raise Refusal("what this iterator reads is changed between its items. Make it a list.")
    taken = or_default(machine, variables[generator, TAKEN], 0)
    again = Generator(generator.run, machine.level)
    rest: Generator = machine.call(iterators.after, again, taken)
    return rest


def _all_held(machine: Machine, generator: Generator) -> list[Any]:
    """The contents of each variable and object that it can reach."""
    variables, held, seen = machine.state.variables, [], set()
    waiting = list(generator.inputs)
    while waiting:
        value = waiting.pop()
        if type(value) in (Ref, Cell, Generator) and value not in seen:
            seen.add(value)
            key = (
                value if type(value) is Ref else (value,) if type(value) is Cell else (value, TAKEN)
            )
            held.append(variables.get(key))
            waiting.append(held[-1])
        waiting += held_by(value)
    return held


def take_next(machine: Machine, source: Any, *default: Any) -> Any:
    """`next`."""
    if type(source) is Ref and source.kind is iterators.Cursor:
        return machine.call(iterators.Cursor.__next__, source, *default)
    if type(source) is not Generator:
        raise Refusal("`next` needs a generator or an `iter(...)` that the formula has made.")
    rest = _rest_of(machine, source)
    if source.first_held is None:
        source.first_held = _all_held(machine, source)
    taken = or_default(machine, machine.state.variables.get((source, TAKEN), UNBOUND), 0)
    item = machine.call(iterators.first, Generator(rest.run, machine.level), *default)
    machine.state.variables[source, TAKEN] = operators.binary(machine, "+", taken, 1)
    return item


def _over_ref(machine: Machine, ref: Ref, body: Body) -> None:
    contents = machine.contents(ref)
    if ref.kind is dict:
        dicts.over_keys(machine, contents, body)
    elif ref.kind is set:
        try:
            members = ordinary.to_python(machine, ref)
        except ordinary.Varies:
            raise Refusal("a set whose members vary can only be searched. Use a list.") from None
        iterate(machine, tuple(members), body)
    elif type(contents) is Items:
        position = 0  # the body may change the list
        while position < len(contents := machine.contents(ref)):
            _over_entry(machine, contents[position], body)
            position += 1
    elif method := operators.own_method(machine, ref, "__iter__"):
        if (items := machine.call(method, ref)) is ref:
            raise Refusal("a class with __next__ cannot be compiled. Make __iter__ a generator.")
        iterate(machine, items, body)
    else:
        raise Mismatch(f"{operators.describe(ref)} has no items to go through")


def _over_entry(machine: Machine, entry: Any, body: Body) -> None:
    if type(entry) is Sometimes:
        inner = partial(_over_entry, machine, entry.entry, body)
        machine.cases([(entry.condition, inner), (entry.condition, lambda: None)])
    elif type(entry) is Run:
        _run_again(machine, entry, body)
    elif type(entry) is Earlier:
        raise Refusal(
            "this list is read in the loop that adds to it, and that loop's length varies. Keep "
            "the last value in a variable, or write the list as a formula that recurs."
        )
    else:
        body(entry)


def attempt(machine: Machine, work: Callable[[], None]) -> FormulaError | None:
    """Gives the refusal, if it cannot be compiled. All is then as it was."""
    state, exits = machine.state, len(machine.exits)
    machine.state = state.on(state.path)
    machine.state.stack = state.stack
    machine.attempts += 1
    try:
        work()
    except (Refusal, PlacedError) as refusal:
        machine.state = state
        del machine.exits[exits:]
        return refusal
    finally:
        machine.attempts -= 1
    return None


def _over_range(machine: Machine, numbers: range | Range, body: Body) -> None:
    graph = machine.graph

    def as_loop() -> None:
        if numbers.step == 1:
            start, stop = (number_node(graph, end) for end in (numbers.start, numbers.stop))
            return CompiledLoop(machine, start, stop, body).run()
        count = machine.call(containers.range_length, numbers.start, numbers.stop, numbers.step)

        def turn(index: Number) -> None:
            distance = operators.binary(machine, "*", index, numbers.step)
            body(operators.binary(machine, "+", distance, numbers.start))

        return CompiledLoop(machine, graph.zero, number_node(graph, count), turn).run()

    if isinstance(numbers, Range):
        return as_loop()
    # Written out, a short loop is faster. A long one is written out only if it has to be.
    is_long = len(numbers) > machine.host.longest_unrolled
    machine.host.has_kept_a_loop |= is_long
    if is_long and not attempt(machine, partial(_wholly, machine, as_loop)):
        return None
    if len(numbers) > MAX_LOOP_TURNS:
        raise Refusal(f"this loop has over {MAX_LOOP_TURNS:,} turns. Shorten it.")
    for number in numbers:
        body(number)
    return None


def _wholly(machine: Machine, as_loop: Callable[[], None]) -> None:
    """Refuse a loop that leaves a list or an object in a form that is of less use."""
    before = machine.state.variables.fork()
    as_loop()
    for key in before.meet(machine.state.variables):
        now = machine.state.variables.get(key)
        if key in before and now is not before[key] and _is_of_less_use(now, before[key]):
            raise Refusal("")


def _is_of_less_use(value: Any, before: Any) -> bool:
    if type(value) is dict:
        return CLOCK in value and CLOCK not in before
    return type(value) is Unusable or (type(value) is Items and Run in map(type, value[-1:]))


def _run_again(machine: Machine, run: Run, body: Body) -> None:
    """No list is stored. Its loop runs once more, and hands on each entry as it is made."""
    graph, parts, level = machine.graph, LoopParts.of(run.loop), run.loop.value
    keys = [(Cell(machine.level),) for _ in parts.firsts]
    for key, first in zip(keys, parts.firsts, strict=True):
        machine.state.variables[key] = Number(first, FLOAT)
    mark = len(machine.exits)

    def turn(index: Number) -> None:
        values = [machine.state.variables[key].node for key in keys]
        moved = _Moved(machine, level, index.node, values)
        ending, *nexts = map(moved.node, parts.nexts)
        for entry in run.entries:
            _over_entry(machine, remade(machine, moved.value(entry)), body)
        for key, node in zip(keys[1:], nexts, strict=True):
            machine.state.variables[key] = Number(node, FLOAT)
        going, ended = machine.part(graph.make("eq", ending, 0))
        if ended:
            ended.stack = ()
            machine.exits.append(Exit(run, None, ended))
        machine.resume([going] if going else [])

    try:
        CompiledLoop(machine, parts.start, parts.stop, turn).run()
        states = [machine.state]
    except PathEnded:
        states = []
    machine.resume(states + [each.state for each in machine.take_exits(mark, run)])


class _Moved:
    """The expressions of one loop's turn, in terms of another loop."""

    def __init__(self, machine: Machine, level: int, index: Node, variables: list[Node]) -> None:
        self._machine, self._level, self._variables = machine, level, variables
        self._shift, self._index, self._guard = index.value - level, index, machine.guard
        self._known: dict[Node, Node] = {}

    def node(self, root: Node) -> Node:
        def inside(node: Node) -> list[Node]:
            return [a for a in node.args if a.scope >> self._level and a not in self._known]

        for node in reachable([root] if root.scope >> self._level else [], inside):
            self._known[node] = self._move(node, [self._known.get(a, a) for a in node.args])
        return self._known.get(root, root)

    def _move(self, node: Node, args: list[Node]) -> Node:
        graph, op = self._machine.graph, node.op
        if op not in ("variable", "index", "active", "loop", "total", "lowest"):
            return graph.remake(node, args)
        level = node.value[0] if op == "variable" else node.value
        if level == self._level and not args:
            own = {"index": self._index, "active": self._guard}
            return own.get(op) or self._variables[node.value[1]]
        if op == "variable":
            return graph.node(op, value=(level + self._shift, node.value[1]), facts=node.facts)
        return graph.node(op, *args, value=level + self._shift)

    def value(self, value: Any) -> Any:
        match value:
            case Number():
                return Number(self.node(value.node), value.kinds, value.options)
            case Text():
                return Text(self.node(value.node), value.options, value.columns)
            case Either():
                return Either(tuple((self.node(c), self.value(v)) for c, v in value.alternatives))
            case Sometimes():
                return Sometimes(self.node(value.condition), self.value(value.entry))
            case Run():
                return Run(self.node(value.loop), self.value(value.entries))
            case tuple():
                return rebuilt(value, map(self.value, value))
            case Record():
                contents = value.contents
                if type(contents) is dict:
                    return Record(value.kind, {k: self.value(v) for k, v in contents.items()})
                return Record(value.kind, self.value(contents))
            case Ref() | Unusable() | Unbound():
                return value
            case Symbolic():
                return Unusable(
                    "a list whose length varies cannot hold a function, a range or an iterator. "
                    "Put the numbers that it needs in a NamedTuple."
                )
        return value
