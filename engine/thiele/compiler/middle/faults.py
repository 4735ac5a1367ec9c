"""How a kernel fails where Python would: an error is a NaN that is sure to reach a result."""

from collections.abc import Callable, Sequence

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node, Pace, reachable
from thiele.compiler.graph.operations import (
    BITWISE,
    COMPARISONS,
    IN_NUMPY,
    LARGEST_WHOLE,
    PARTIAL,
    ROUNDINGS,
)
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.regrouping import is_inner

Passing = Callable[[Node], Sequence[Node]]
_DIVISIONS = ("div", "floordiv", "mod")
_PLAIN = {"add", "sub", "mul", "exact_mul", "neg", "abs", "min", "max", "not", "is_null", "after"}
_PLAIN |= COMPARISONS | {"taint", "compensated"}
_PASS_NAN_ON = {"add", "sub", "mul", "exact_mul", "neg", "abs", *_DIVISIONS, *ROUNDINGS}
_OVER_TIME = {"total", "yield", "yield_status"}


def _errors_passed_on(node: Node) -> Sequence[Node]:
    """The operands whose error is sure to be the node's. A check in a step may yet be dropped."""
    if node.op in ("select", "and", "or", "compensated"):
        return node.args[:1]
    if node.op == "after":
        return node.args[: 1 if node.pace > Pace.FIXED or node.scope else 2]
    return node.args if node.op in IN_NUMPY or node.op in (*_OVER_TIME, "lowest") else ()


def _nans_passed_on(node: Node) -> Sequence[Node]:
    if node.op in ("min", "max"):
        return node.args[1:]
    if node.op == "taint":
        return node.args[: 1 if node.pace > Pace.FIXED or node.scope else 2]
    if node.op == "finite":
        return node.args[:1]
    return node.args if node.op in _PASS_NAN_ON or node.op in _OVER_TIME else ()


def _is_origin(node: Node) -> bool:
    """Whether it can fail in a way of its own, and not only with all of its operands."""
    is_safe = node.op in _DIVISIONS and not node.args[1].may_be_zero
    is_safe |= node.op in ROUNDINGS - {"floordiv"}
    return not (node.op in _PLAIN or (is_safe and not node.args[0].endless))


class _Faults:
    """Sets of origins, as bits: those next below each node, and those sure to spoil it."""

    def __init__(self, model: Model, passed_on: Passing) -> None:
        self._model, self._nodes = model, [node for node in model.nodes() if node.fallible]
        self.nearest: dict[Node, int] = {}
        self.sure: dict[Node, int] = {}
        origins = 0
        for node in self._nodes:
            if _is_origin(node):
                self.nearest[node], origins = 1 << origins, origins + 1
            else:
                self.nearest[node] = _union(self.nearest, node.args)
        # The second round has seen what each carry is given.
        for node in self._nodes * (1 + any(node.op == "final" for node in self._nodes)):
            bits = _union(self.sure, passed_on(node))
            if node.op == "select":
                bits |= self.sure.get(node.args[1], 0) & self.sure.get(node.args[2], 0)
            elif node.op == "final":
                following = self.sure.get(model.carries[node.args[0]].following, 0)
                bits |= following if following & self.nearest[node.args[0]] else 0
            self.sure[node] = bits | (self.nearest[node] if _is_origin(node) else 0)

    def covers(self, value: Node, check: Node) -> bool:
        return not self.nearest.get(check, 0) & ~self.sure.get(value, 0)

    def reported(self) -> set[Node]:
        """The nodes that cannot fail in a step unless the policy fails anyway."""
        model = self._model
        fatal = _union(self.sure, model.measures[: model.decisive])
        doubtful = [node for node in self._nodes if self.nearest[node] & ~fatal]
        users: dict[Node, list[Node]] = {}
        unreported = []
        for node in doubtful:
            if _is_origin(node) and node.op not in ("select", "and", "or", "carry"):
                unreported.append(node)
            for arg in model.inputs(node):
                users.setdefault(arg, []).append(node)
        reported = set(self._nodes)
        while unreported:
            if (node := unreported.pop()) in reported:
                reported.remove(node)
                unreported += users.get(node, ())
        return reported


def _union(bits: dict[Node, int], nodes: Sequence[Node]) -> int:
    union = 0
    for node in nodes:
        union |= bits.get(node, 0)
    return union


def _is_in_a_step(node: Node) -> bool:
    return node.pace > Pace.FIXED and not node.scope


def trim_checks(model: Model) -> None:
    """Of a value that is worked out only for its error, keep only what can fail.

    A check goes if its error is sure to reach the same value, or a measure, by another way.
    """
    graph, faults = model.graph, _Faults(model, _errors_passed_on)
    if not any(node.op == "after" for node in faults.nearest):
        return
    reported = faults.reported()
    # For each node, one that fails when it does: anywhere, and in a step.
    cores: tuple[dict[Node, Node], ...] = ({}, {})

    def change(node: Node, args: list[Node]) -> Node:
        if node.op == "after":
            check = cores[_is_in_a_step(node)].get(node.args[1], graph.zero)
            new = args[0] if faults.covers(*node.args) else graph.after(args[0], check)
        else:
            new = graph.remake(node, args)
        if node in checked:
            for in_a_step, core in enumerate(cores):
                if not (in_a_step and node in reported):
                    core[node] = _core(
                        graph, node, new, args, [core.get(a, graph.zero) for a in node.args]
                    )
        return new

    checks = [node.args[1] for node in faults.nearest if node.op == "after"]
    checked = (
        set(reachable(checks, lambda n: [a for a in n.args if a.fallible])) & faults.nearest.keys()
    )
    model.rewrite(change)


def _core(graph: Graph, old: Node, new: Node, args: list[Node], cores: list[Node]) -> Node:
    if old.op == "select":
        return (
            graph.make("select", args[0], *cores[1:])
            if any(c.fallible for c in cores[1:])
            else cores[0]
        )
    if old.op in ("and", "or"):
        branches = (cores[1], graph.zero) if old.op == "and" else (graph.zero, cores[1])
        return graph.make("select", args[0], *branches) if cores[1].fallible else cores[0]
    if old.op == "div":
        by_zero = graph.make("select", graph.make("eq", args[1], 0), graph.fail("division"), 0)
        cores = [*cores, by_zero]
    elif _is_origin(old):
        return new
    first, *others = [core for core in cores if core.fallible] or [graph.zero]
    return graph.after(first, *others)


def expose_errors(model: Model) -> None:
    """Where Python would raise, give NaN, and let no `if`, `min` or `max` swallow one."""
    graph, make = model.graph, model.graph.make
    graph.errors_are_nans = True
    poisons: dict[Node, Node] = {}  # of a condition: NaN where Python would have met an error

    def taint(value: Node, *sources: Node) -> Node:
        for source in sources:
            if source.fallible and is_inner(value) and not is_inner(source):
                value = make("add", value, make("taint", 0, source))  # the test is hoisted
            elif source.fallible:
                value = make("taint", value, source)
        return value

    def fault(old: Node, new: Node) -> Node:
        return poisons.get(old, graph.zero) if old.is_condition else new

    def change(node: Node, args: list[Node]) -> Node:
        sources = list(map(fault, node.args, args))
        if node.is_condition and node.fallible:
            if node.op in ("and", "or") and sources[1].fallible:
                branches = (sources[1], 0.0) if node.op == "and" else (0.0, sources[1])
                sources[1] = make("select", args[0], *branches)
            first, *others = [source for source in sources if source.fallible] or [graph.zero]
            poisons[node] = graph.after(first, *others)
        if node.op == "after":
            return args[0] if node.is_condition else taint(args[0], sources[1])
        if node.op in ("min", "max"):
            safe, other = args[::-1] if args[0].fallible else args
            return taint(make(node.op, safe, other), safe)
        result = graph.remake(node, args)
        if node.op == "select":
            return taint(result, sources[0])
        if node.op == "lowest" and args[0].fallible:
            return make("taint", result, graph.node("total", make("taint", 0, args[0])))
        if node.op in ("pow", "atan2", "fmod", *BITWISE):  # these can swallow a NaN
            return taint(_checked(graph, node.op, result, args), *args)
        return _checked(graph, node.op, result, args) if node.op in IN_NUMPY else result

    model.rewrite(change)


def _checked(graph: Graph, op: str, result: Node, args: list[Node]) -> Node:
    make = graph.make
    if op in PARTIAL or (op in ROUNDINGS and args[0].endless):
        result = graph.checked(result, args[0], op)
    if op in _DIVISIONS and args[1].may_be_zero:
        result = make("select", make("eq", args[1], 0), graph.fail("division"), result)
    is_exact = op in ("mod", "floordiv", *BITWISE)
    for arg in args[: 2 if op in BITWISE else 1] if is_exact else ():
        if arg.whole and arg.size >= LARGEST_WHOLE and arg.op in ("add", "mul", "floor", "select"):
            # Python's whole numbers have no limit, and these have lost their last digits.
            too_large = make("le", LARGEST_WHOLE, make("abs", arg))
            result = make("select", too_large, graph.fail("too large"), result)
    return result


def drop_repeated_tests(model: Model) -> None:
    """An `if` in a step need not pass on a NaN that is sure to reach a measure anyway."""
    faults = _Faults(model, _nans_passed_on)
    reported = faults.reported()

    def change(node: Node, args: list[Node]) -> Node:
        if node.op == "taint" and _is_in_a_step(node) and node.args[1] in reported:
            return args[0]
        return model.graph.remake(node, args)

    model.rewrite(change)
