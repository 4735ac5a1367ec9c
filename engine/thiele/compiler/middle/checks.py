"""Dropping each test for an error that would be reported without it.

Valid because a policy fails as a whole: once a decisive measure is sure to fail, no other value of
that policy matters.
"""

from collections.abc import Callable, Iterator, Sequence

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import OVER_TIME, REDUCTIONS, Node, Pace
from thiele.compiler.graph.operations import COMPARISONS, IN_NUMPY, ROUNDINGS
from thiele.compiler.middle.model import Model

Literal = tuple[Node, bool]  # a condition, and whether it holds
Conditions = frozenset[Literal]
Passing = Callable[[Node], Sequence[Node]]
_ALWAYS: Conditions = frozenset()
_MOST_WAYS, _MOST_CONDITIONS, _MOST_VISITS = 6, 6, 200
_VISITS_IN_ALL, _LEAST_VISITS = 40_000, 10  # with many checks, each is looked into less deeply
_ARITHMETIC = {"add", "sub", "mul", "exact_mul", "neg", "abs"}
# These fail only with an operand.
_PLAIN = _ARITHMETIC | COMPARISONS | {"min", "max", "not", "is_null", "after", "taint", "rough"}


def _errors_passed_on(node: Node) -> Sequence[Node]:
    """The operands whose error is sure to be the node's. A check may yet be dropped."""
    if node.op in ("select", "and", "or", "compensated", "after"):
        return node.args[:1]
    return node.args if node.op in IN_NUMPY or node.op in OVER_TIME else ()


def _nans_passed_on(node: Node) -> Sequence[Node]:
    if node.op in ("min", "max"):
        return node.args[1:]
    if node.op in ("taint", "finite"):
        return node.args[:1]
    passes = node.op in (*_ARITHMETIC, *ROUNDINGS, "div", "mod", *(OVER_TIME - {"lowest"}))
    return node.args if passes else ()


def _branches(node: Node) -> Iterator[tuple[Node, Literal]]:
    """The operands that are used only on a condition."""
    if node.op in ("select", "and", "or"):
        yield node.args[1], (node.args[0], node.op != "or")
    if node.op == "select":
        yield node.args[2], (node.args[0], False)


def _implied(literal: Literal, depth: int = 3) -> set[Literal]:
    condition, holds = literal
    if depth and condition.op in ("not", "and" if holds else "or"):
        parts = [(arg, holds != (condition.op == "not")) for arg in condition.args]
        return {literal}.union(*(_implied(part, depth - 1) for part in parts))
    return {literal}


class _Reports:
    """For each node, the conditions on which its error is sure to be reported."""

    def __init__(self, model: Model, passed_on: Passing) -> None:
        self._model, self._passed_on = model, passed_on
        self._nodes = [node for node in model.nodes() if node.fallible]
        self._once = self._spread({root: [_ALWAYS] for root in model.measures[: model.decisive]})
        seeds: dict[Node, list[Conditions]] = {}
        for node, ways in self._once.items():
            series = node.args[0] if node.op in REDUCTIONS and passed_on(node) else None
            if node.op == "final":  # an error that is carried on reaches the end
                following = model.carries[node.args[0]].following
                series = following if node.args[0] in self.spoilers(following) else None
            for way in ways if series else ():
                _add_way(seeds.setdefault(series, []), way)  # type: ignore[arg-type]
        self._in_a_step = self._spread(seeds)
        self.given = self._necessary()

    def _spread(self, found: dict[Node, list[Conditions]]) -> dict[Node, list[Conditions]]:
        for node in reversed(self._nodes):
            for way in found.get(node, ()):
                for arg in self._passed_on(node)[node.op in REDUCTIONS :]:
                    _add_way(found.setdefault(arg, []), way)
                for arg, literal in _branches(node) if len(way) < _MOST_CONDITIONS else ():
                    _add_way(found.setdefault(arg, []), way | {literal})
        return found

    def _necessary(self) -> dict[Node, Conditions]:
        """The conditions that hold wherever each node is used."""
        model = self._model
        always = [*model.roots, *model.functions.values()]
        given = dict.fromkeys(
            [*always, *(n for each in model.carries.values() for n in each)], _ALWAYS
        )
        for node in reversed(model.nodes()):
            own = _ALWAYS if node.op in (*REDUCTIONS, "loop") else given[node]
            uses = [(arg, own) for arg in node.args]
            for position, (arg, literal) in enumerate(_branches(node), 1):
                uses[position] = (
                    arg,
                    own | _implied(literal) if len(own) < 2 * _MOST_CONDITIONS else own,
                )
            for arg, conditions in uses:
                given[arg] = given[arg] & conditions if arg in given else conditions
        return given

    def spoilers(self, value: Node) -> set[Node]:
        """Some of the nodes whose error is sure to be this value's."""
        found, waiting = {value}, [value]
        for node in waiting:
            if len(found) < _MOST_VISITS // 4 and node.op not in REDUCTIONS:
                new = [arg for arg in self._passed_on(node) if arg.fallible and arg not in found]
                found.update(new)
                waiting += new
        return found

    def is_reported(self, node: Node, user: Node, conditions: Conditions) -> bool:
        ways = self._once.get(node, [])
        if user.pace > Pace.FIXED and not user.scope:
            ways = ways + self._in_a_step.get(node, [])
        return any(way <= conditions for way in ways)


def _add_way(ways: list[Conditions], way: Conditions) -> None:
    if any(each <= way for each in ways):
        return
    for each in ways:
        difference = each ^ way
        if len(difference) == 2 and len({condition for condition, _ in difference}) == 1:
            _add_way(ways, each & way)
            return
    ways[:] = sorted([*(each for each in ways if not way <= each), way], key=len)[:_MOST_WAYS]


class _Remainder:
    """What is left of one node's check, as nodes that fail where it does and no report would."""

    def __init__(
        self, model: Model, reports: _Reports, user: Node, new: dict[Node, Node], visits: int
    ) -> None:
        self._graph, self._reports, self._user, self._new = model.graph, reports, user, new
        self._covered = reports.spoilers(user.args[0])
        self._known: dict[tuple[Node, Conditions], list[Node]] = {}
        self._visits_left = visits
        self.parts = self._of(user.args[1], reports.given[user])

    def _of(self, node: Node, conditions: Conditions) -> list[Node]:
        if not node.fallible or node in self._covered:
            return []
        if self._reports.is_reported(node, self._user, conditions):
            return []
        if (node, conditions) not in self._known:
            self._visits_left -= 1
            parts = self._within(node, conditions) if self._visits_left > 0 else None
            if parts is None:
                new = self._new[node]
                parts = [self._graph.make("select", new, 1, 0) if new.is_condition else new]
            self._known[node, conditions] = parts
        return self._known[node, conditions]

    def _within(self, node: Node, conditions: Conditions) -> list[Node] | None:
        graph = self._graph
        if branches := list(_branches(node)):
            chosen = {True: graph.zero, False: graph.zero}
            for arg, (test, holds) in branches:
                if (test, not holds) not in conditions:
                    parts = self._of(arg, conditions | _implied((test, holds)))
                    chosen[holds] = _together(graph, parts)
            if chosen[True] is chosen[False] is graph.zero:
                return self._of(node.args[0], conditions)
            return [graph.make("select", self._new[node.args[0]], chosen[True], chosen[False])]
        is_plain = node.op in _PLAIN or (node.op in ROUNDINGS and not node.args[0].endless)
        if node.op in ("div", "floordiv", "mod"):
            is_plain = graph.errors_are_nans or not _may_be_zero(node.args[1], conditions)
        if not is_plain:
            return None
        return list(dict.fromkeys(part for arg in node.args for part in self._of(arg, conditions)))


def _may_be_zero(divisor: Node, conditions: Conditions) -> bool:
    for test, holds in conditions:
        if test.op == "lt" and holds and test.args[1] is divisor and test.args[0].low >= 0:
            return False
        if test.op == "eq" and not holds and test.args[0] is divisor and test.args[1].equals(0):
            return False
    return divisor.may_be_zero


def _together(graph: Graph, checks: list[Node]) -> Node:
    """One node that fails if any of these does. The slowest are joined first."""
    ordered = sorted(checks, key=lambda node: (node.pace, node.id))
    return graph.after(*ordered) if ordered else graph.zero


def _rewrite(model: Model, op: str, passed_on: Passing, keep: Callable[..., Node]) -> None:
    if not (count := sum(node.op == op for node in model.nodes())):
        return
    visits = max(_LEAST_VISITS, min(_MOST_VISITS, _VISITS_IN_ALL // count))
    reports, new = _Reports(model, passed_on), dict[Node, Node]()

    def change(node: Node, args: list[Node]) -> Node:
        if node.op == op:
            parts = _Remainder(model, reports, node, new, visits).parts
            new[node] = keep(node, args, parts) if parts else args[0]
        else:
            new[node] = model.graph.remake(node, args)
        return new[node]

    model.rewrite(change)


def trim_checks(model: Model) -> None:
    """Of a value that is worked out only for its error, keep only what can fail unreported."""
    graph = model.graph

    def keep(node: Node, args: list[Node], parts: list[Node]) -> Node:
        return graph.after(args[0], _together(graph, parts))

    _rewrite(model, "after", _errors_passed_on, keep)


def drop_repeated_tests(model: Model) -> None:
    """An `if`, a `min` or a `max` need not pass on a NaN that reaches a measure anyway."""
    for _ in range(2):  # a product with what has become 0 leaves a new test
        _rewrite(
            model, "taint", _nans_passed_on, lambda node, args, _: model.graph.remake(node, args)
        )
