"""Running a function's bytecode for all policies at once.

Blocks are taken in an order in which each comes after all that lead to it. So the paths that
reach one are joined before it runs, and the cost of `if`s adds up and never multiplies.
"""

import heapq
import inspect
import math
from collections import Counter
from dataclasses import replace
from functools import partial
from types import FunctionType
from typing import Any, Protocol

from thiele.compiler.front import calls, iteration, objects, operators, ordinary
from thiele.compiler.front.blame import cause_of
from thiele.compiler.front.bytecode import ENDS_WITH_ITERATOR, Block, decode
from thiele.compiler.front.instructions import HANDLERS, Frame
from thiele.compiler.front.loops import CompiledLoop
from thiele.compiler.front.machine import RESULT, Body, Exit, Host, Machine, PathEnded
from thiele.compiler.front.state import State, join
from thiele.compiler.front.values import (
    Closure,
    Either,
    Fault,
    Generator,
    Mismatch,
    PlacedError,
    Refusal,
)
from thiele.compiler.graph.depth import Depth
from thiele.errors import FormulaError, InvalidPolicy, ThieleError
from thiele.language.evaluator import POLICY_FAULTS
from thiele.limits import MAX_GRAPH_NODES, MAX_LOOP_TURNS

_DEEPEST_CALL = 400
_TURNS_BEFORE_A_LOOP = 200
_ITERATOR = "an iterator, which the loop itself holds"
_EDITABLE = ("__code__", "__defaults__", "__kwdefaults__")
_TRY = (
    "`try` and `with` cannot be compiled where a value varies. Test the value with an `if`, or "
    "move them to a function whose arguments are constants or texts."
)


class Translation(Host, Protocol):
    depth: Depth
    blocks_run: int

    def as_formula(self, machine: "Interpreter", function: FunctionType, *call: Any) -> Any:
        """The value of a call that is not to be written out in place; else NotImplemented."""

    def can_wait(self, error: PlacedError) -> bool:
        """Whether a refusal may be due to a guess, so that it ends only its path for now."""


class Interpreter(Machine):
    """Interprets one formula, which is `subject` in messages, and the helpers that it calls."""

    def __init__(self, host: Translation, subject: str, place: str) -> None:
        super().__init__(host)
        self.translation, self._subject, self._place = host, subject, place
        self.frames: list[Frame] = []
        self.running: Counter[Any] = Counter()  # how many frames each function has

    @property
    def place(self) -> str:
        frame = next((each for each in reversed(self.frames) if each.is_authors), None)
        return f"{frame.code.co_filename}, line {frame.line}" if frame else self._place

    def attribute(self, owner: Any, name: str) -> Any:
        return objects.get_attribute(self, owner, name)

    def iterate(self, iterable: Any, body: Body) -> None:
        iteration.iterate(self, iterable, body)

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        return calls.call(self, self.follow, function, arguments, keywords)

    def follow(self, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        if type(function) is FunctionType:
            result = self.translation.as_formula(self, function, arguments, keywords)
            if result is not NotImplemented:
                return result
        return self.write_out(function, arguments, keywords)

    def write_out(self, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Interpret a call in place."""
        original = function
        if type(function) is FunctionType:
            function = self._as_closure(function)
        code = function.code
        is_authors = calls.is_authors(function.names)
        is_authors &= not code.co_qualname.startswith("__create_fn__")  # a dataclass's own methods
        frame = Frame(
            original if type(original) is FunctionType else id(code),
            code,
            function.names,
            is_authors,
            code.co_firstlineno,
        )
        if line := decode(code).handler_line:
            if not is_authors:
                raise Refusal(ordinary.cannot_vary(original))
            raise PlacedError(f"{code.co_filename}, line {line}: {_TRY}")
        if code.co_flags & (inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
            raise Refusal("an `async` function cannot be compiled. Make it an ordinary one.")
        if self.running[frame.function] > _DEEPEST_CALL:
            raise Refusal(
                f"{code.co_name} calls itself without end. To recur a varying number of times, it "
                "must be a method or a module's function, with numbers or texts for arguments."
            )
        values = _bind(self, function, arguments, keywords)
        values |= zip(code.co_freevars, function.closure, strict=True)
        if not code.co_flags & inspect.CO_GENERATOR:
            return self.translation.depth.call(self._run, frame, values)

        def run(body: Body) -> None:
            own = replace(frame)
            own.on_yield = partial(self._hand_on, own, body)
            self.translation.depth.call(self._run, own, values)

        return Generator(run, self.level, tuple(values.values()))

    def _as_closure(self, function: FunctionType) -> Closure:
        observe = self.world.observe
        code, defaults, named = (observe(getattr, function, part) for part in _EDITABLE)
        named = observe(dict, named) if named else {}
        return Closure(
            code, function.__globals__, defaults or (), named, function.__closure__ or ()
        )

    def _hand_on(self, frame: Frame, body: Body, item: Any) -> None:
        """The body belongs to whoever takes the generator's items, so errors are at its lines."""
        position = self.frames.index(frame)
        waiting, self.frames[position:] = self.frames[position:], []
        try:
            body(item)
        finally:
            self.frames[position:] = waiting

    def _run(self, frame: Frame, values: dict[str, Any]) -> Any:
        self.state.variables.assign({(frame, name): value for name, value in values.items()})
        self.state.stack, frame.level = (), self.level
        mark, was_doomed = len(self.exits), self.is_doomed
        self.frames.append(frame)
        self.running[frame.function] += 1
        try:
            self._run_blocks(frame, decode(frame.code).entry, None)
        finally:
            self.frames.pop()
            self.running[frame.function] -= 1
            self.is_doomed = was_doomed
        states = [each.state for each in self.take_exits(mark, frame)]
        code = frame.code
        for state in states:
            for name in (*code.co_varnames, *code.co_cellvars, *code.co_freevars):
                state.variables.remove((frame, name), None)
        self.resume(states)
        return self.state.variables.remove(RESULT)

    def _run_blocks(self, frame: Frame, first: Block, header: Block | None) -> list[State]:
        """Run a function, or a turn of the loop at `header`. Gives the states that go round."""
        waiting, again = {first: [self.state]}, list[State]()
        queue = [(first.order, first)]
        while queue:
            block = heapq.heappop(queue)[1]
            self.state, mark = join(self.graph, waiting.pop(block)), len(self.exits)
            self._run_block(frame, block, is_loop=block.body is not None and block is not header)
            for each in self.take_exits(mark, frame):
                target = each.target
                if target is None or (header and header.body and target not in header.body):
                    self.exits.append(each)
                elif target is header:
                    again.append(each.state)
                elif target in waiting:
                    waiting[target].append(each.state)
                else:
                    waiting[target] = [each.state]
                    heapq.heappush(queue, (target.order, target))
        return again

    def _run_block(self, frame: Frame, block: Block, *, is_loop: bool) -> None:
        """Wherever it leads is among the exits afterwards."""
        stack, was_doomed = list(self.state.stack), self.is_doomed
        self.is_doomed |= block.doomed and self.state.path.depth > 0
        try:
            self.translation.blocks_run += 1
            if max(len(self.graph.nodes), self.translation.blocks_run) > MAX_GRAPH_NODES:
                raise ThieleError(self._too_large())
            if is_loop:
                return self._loop(frame, block, stack)
            for op, argument, frame.line in block.instructions:
                if handler := HANDLERS.get(op):
                    handler(self, frame, stack, argument)
                else:
                    return self._jump(frame, block, stack, op, argument)
            self._go(frame, block.following, stack)
        except PathEnded:
            pass
        except Exception as error:
            self._handle(error)
        finally:
            self.is_doomed = was_doomed
        return None

    def _handle(self, error: Exception) -> None:
        """An error that a policy can cause counts only if one gets here. Others are refusals."""
        is_refusal = isinstance(error, FormulaError) or not isinstance(error, ThieleError)
        if isinstance(error, InvalidPolicy | Fault) or (is_refusal and self.is_doomed):
            self.exits.append(Exit(None, self.place, self.state))
        elif not is_refusal:
            raise error
        elif isinstance(error, PlacedError):
            if self.attempts or not self.translation.can_wait(error):
                raise error
        else:
            cause = cause_of(error, self.frames)
            placed = PlacedError(f"{self.place}, in {self._subject}: {cause}")
            placed.__cause__ = error
            self._handle(placed)

    def _too_large(self) -> str:
        return (
            f"{self.place}, in {self._subject}: the product passes {MAX_GRAPH_NODES:,} operations "
            "here, which is the limit. A loop over a list, or a helper that calls itself, is "
            "written out in full. Loop over a range, and put long lists of rates in tables."
        )

    def _go(self, frame: Frame, target: Block | None, stack: list[Any]) -> None:
        self.state.stack = tuple(stack)
        self.exits.append(Exit(frame, target, self.state))

    def _jump(self, frame: Frame, block: Block, stack: list[Any], op: str, argument: Any) -> None:
        if op == "jump":
            self._go(frame, block.target, stack)
        elif op == "jump_if":
            yes, no = self.part(operators.truth(self, stack.pop()))
            for state, is_jump in ((yes, argument[0]), (no, not argument[0])):
                if state:
                    self.state = state  # `x or 0` leaves x on the stack, where it is not None
                    top = [self.narrowed(v) if type(v) is Either else v for v in stack[-1:]]
                    self._go(frame, block.target if is_jump else block.following, stack[:-1] + top)
        elif op == "return":
            self.state.variables[RESULT] = stack.pop()
            self._go(frame, None, [])
        elif op == "yield_from":
            assert frame.on_yield
            self.iterate(stack[-2], frame.on_yield)
            self._go(frame, block.target, [*stack[:-2], None])
        elif op == "raise":
            self._raise(stack[-argument] if argument else None)
        else:
            raise Refusal(
                f"this cannot be compiled ({op.upper()} in Python's bytecode). Reword it."
            )

    def _raise(self, error: Any) -> None:
        """Under no condition, an error that is not a policy's own is raised at once."""
        error = error() if isinstance(error, type) else error
        is_fault = isinstance(error, POLICY_FAULTS) or not isinstance(error, Exception)
        if self.state.path.depth or self.level or is_fault:
            self.fail()
        self.is_doomed = False
        raise error

    def _loop(self, frame: Frame, header: Block, stack: list[Any]) -> None:
        frame.line = header.instructions[0][2]
        self.stacks.append([*stack, _ITERATOR])
        try:
            if header.instructions[0][0] == "for":
                self._for(frame, header, stack)
            else:
                self._while(frame, header, stack)
        finally:
            self.stacks.pop()

    def _turn(self, frame: Frame, header: Block, first: Block, stack: list[Any]) -> None:
        self.state.stack, line = tuple(stack), frame.line
        self.resume(self._run_blocks(frame, first, header))
        frame.line = line

    def _for(self, frame: Frame, header: Block, stack: list[Any]) -> None:
        iterable, stack[-1] = stack[-1], _ITERATOR
        first, blocks = header.following, header.body or set()
        assert first

        def body(item: Any) -> None:
            if first in blocks:
                return self._turn(frame, header, first, [*stack, item])
            self._go(frame, first, [*stack, item])
            raise PathEnded

        self.iterate(iterable, body)
        self._go(frame, header.target, stack if ENDS_WITH_ITERATOR else stack[:-1])

    def _while(self, frame: Frame, header: Block, stack: list[Any]) -> None:
        def turn(_: Any = None) -> None:
            self._turn(frame, header, header, stack)

        def as_loop() -> None:
            CompiledLoop(self, self.graph.zero, self.graph.const(math.inf), turn).run()

        if not header.can_be_left:
            raise Refusal("this loop never ends. Give it a condition, a `break` or a `return`.")
        # It is written out for as long as every policy goes round alike.
        varying_turns = 0
        for number in range(MAX_LOOP_TURNS):
            if varying_turns > self.host.longest_unrolled // 100 or number == _TURNS_BEFORE_A_LOOP:
                iteration.attempt(self, as_loop)  # which ends the path if it succeeds
                if varying_turns:
                    return self._bounded(turn, as_loop)
            path = self.state.path
            turn()
            varying_turns += self.state.path is not path
        raise Refusal(f"this loop has over {MAX_LOOP_TURNS:,} turns. See that it ends.")

    def _bounded(self, turn: Any, as_loop: Any) -> None:
        """It cannot stay a loop, but may yet have a fixed limit. If not, say why it cannot."""

        def written_out() -> None:
            for _ in range(_TURNS_BEFORE_A_LOOP):
                turn()
            raise Refusal("")

        iteration.attempt(self, written_out)
        as_loop()


def _bind(
    machine: Machine, function: Closure, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Any]:
    code = function.code
    count, named = code.co_argcount, code.co_argcount + code.co_kwonlyargcount
    names, rest = code.co_varnames[:named], list(code.co_varnames[named:])
    values = dict(zip(names[:count], arguments, strict=False))
    if code.co_flags & inspect.CO_VARARGS:
        values[rest.pop(0)] = arguments[count:]
    elif len(arguments) > count:
        raise Refusal(f"{code.co_name}() takes {count} arguments, and is given {len(arguments)}")
    others = {}
    for name, value in keywords.items():
        if name in names[code.co_posonlyargcount :] and name not in values:
            values[name] = value
        elif code.co_flags & inspect.CO_VARKEYWORDS:
            others[name] = value
        else:
            raise Refusal(f"{code.co_name}() cannot be given '{name}' here")
    if code.co_flags & inspect.CO_VARKEYWORDS:
        values[rest[0]] = machine.new(dict, others)
    if len(values) - len(values.keys() - names) < named:
        defaults = dict(zip(reversed(names[:count]), reversed(function.defaults), strict=False))
        values = defaults | function.keyword_defaults | values
        for name in names:
            if name not in values:
                raise Mismatch(f"{code.co_name}() is not given '{name}'")
    return values
