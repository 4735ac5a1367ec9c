"""A product's formulas as one flat list of terms, with each call written out in place."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from thiele.compiler.graph.depth import Depth
from thiele.compiler.graph.nodes import REDUCTIONS, LoopParts, Node
from thiele.compiler.graph.operations import NULL
from thiele.compiler.graph.trace import Trace
from thiele.compiler.program import Program
from thiele.language.views import Quantity, View
from thiele.tables.codes import text_code

TIME, UNKNOWN = 0, 1  # the first two terms
FORKS = ("select", "and", "or", "turn", "min", "max")  # their `value` is their node's number
_MOST_TERMS = 20_000
_Call = tuple[Quantity, tuple[int, ...]]
_Bindings = tuple[tuple[Hashable, int], ...]  # the term for each argument and loop variable


class Term(NamedTuple):
    """An operation of the graph on earlier terms, or one of these.

    `previous` is a formula at t - 1. `steps` works out its first operand at every step, and `turn`
    works out its others if the first is true. The value of those two is not known.
    """

    op: str
    args: tuple[int, ...] = ()
    value: Any = None


@dataclass(frozen=True)
class Outline:
    terms: list[Term]
    timed: list[bool]  # whether each term's value changes with t
    roots: list[int]
    previous: dict[int, int]  # from a formula at t - 1 to the same one at t
    steps: int


def outline_of(program: Program) -> Outline:
    trace, roots, writer = program.trace, program.roots, _Writer(program.trace)
    steps = writer.call(Quantity(View().on_experience(), "steps"), ())
    found = [steps, *(writer.call(rule, ()) for rule in trace.rules)]
    found += [writer.term(node, ()) for node in roots.measures.values()]
    for opening, series, is_balance in roots.totals.values():
        found.append(writer.add("steps", writer.term(series, ((("t", 0), TIME),))))
        found += [] if is_balance else [writer.term(opening, ())]
    previous = {}
    while writer.recalled:
        term, call = writer.recalled.pop()
        previous[term] = writer.call(*call)
    return Outline(list(writer.terms), writer.timed, found, previous, steps)


class _Writer:
    def __init__(self, trace: Trace) -> None:
        self._formulas, self._depth = trace.formulas, Depth(per_stack=100)
        self.terms = [Term("time"), Term("unknown")]
        self.timed = [True, False]
        self.recalled: list[tuple[int, _Call]] = []
        self._numbers = {term: number for number, term in enumerate(self.terms)}
        self._known: dict[tuple[Node, _Bindings], int] = {}
        self._calls: dict[_Call, int] = {}
        self._open: Counter[Quantity] = Counter()
        self._step_before = self.add("add", TIME, self.add("const", value=-1.0))

    def add(self, op: str, *args: int, value: Any = None) -> int:
        term = Term(op, args, value)
        if term not in self._numbers:
            self._numbers[term] = len(self.terms)
            self.terms.append(term)
            is_timed = op == "previous" or (op != "steps" and any(self.timed[a] for a in args))
            self.timed.append(is_timed)
        return self._numbers[term]

    def term(self, node: Node, bindings: _Bindings) -> int:
        key = node, bindings if node.scope else ()
        if key not in self._known:
            self._known[key] = self._depth.call(self._write, *key)
        return self._known[key]

    def call(self, quantity: Quantity, args: tuple[int, ...]) -> int:
        """A recursion is followed if it goes forward a step at a time. Any other is cut short."""
        if (quantity, args) in self._calls:
            return self._calls[quantity, args]
        timed = [arg for arg in args if self.timed[arg]]
        if timed == [self._step_before]:
            now = quantity, tuple(TIME if self.timed[arg] else arg for arg in args)
            term = self._calls[quantity, args] = self.add("previous", value=len(self._calls))
            self.recalled.append((term, now))
            return term
        is_too_deep = self._open[quantity] > (timed == [TIME])
        if is_too_deep or quantity.view.restart or len(self.terms) > _MOST_TERMS:
            return UNKNOWN
        self._open[quantity] += 1
        bindings = tuple((("t", number), arg) for number, arg in enumerate(args))
        term = self._calls[quantity, args] = self.term(self._formulas[quantity], bindings)
        self._open[quantity] -= 1
        return term

    def _write(self, node: Node, bindings: _Bindings) -> int:
        def each(*nodes: Node, more: _Bindings = ()) -> tuple[int, ...]:
            return tuple(self.term(arg, bindings + more) for arg in nodes)

        match node.op:
            case "t" | "index" | "variable":
                return dict(bindings).get((node.op, node.value), UNKNOWN)
            case "active":
                return self.add("const", value=1.0)
            case "const" | "truth":
                return self.add("const", value=float(node.value))
            case "text" | "null":
                return self.add("const", value=NULL if node.op == "null" else text_code(node.value))
            case "read":
                return self.call(node.value, each(*node.args[:-1]))
            case "add":
                return self._sum(*each(*node.args))
            case "loop":  # only its first turn
                loop, level = LoopParts.of(node), node.value
                start, stop, *firsts = each(loop.start, loop.stop, *loop.firsts)
                variables = ((("variable", (level, n)), first) for n, first in enumerate(firsts))
                nexts = each(*loop.nexts, more=((("index", level), start), *variables))
                return self.add("turn", self.add("lt", start, stop), *nexts, value=node.id)
            case op if op in REDUCTIONS:
                return self.add("steps", *each(node.args[0], more=((("index", node.value), TIME),)))
        has_value = node.op in ("column", "setting", "look_up", "item")
        value = node.value if has_value else node.id if node.op in (*FORKS, "fail") else None
        return self.add(node.op, *each(*node.args), value=value)

    def _sum(self, left: int, right: int) -> int:
        """So that (t + 1) - 1 is known for t."""
        first, second = self.terms[left], self.terms[right]
        if second.op == "const" and first.op == "add" and first.args[0] == TIME:
            shift = self.terms[first.args[1]]
            if shift.op == "const":
                total = shift.value + second.value
                return self.add("add", TIME, self.add("const", value=total)) if total else TIME
        return self.add("add", left, right)
