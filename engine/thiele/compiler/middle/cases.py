"""Kinds of policy, such as single and joint lives, each with a Model of its own.

A pack works out both sides of every `if`. Where one test of the columns decides much of a step,
policies are sorted by it, and each kind is spared the others' formulas.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from thiele.compiler.graph.nodes import Node, Pace, reachable
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.regrouping import is_inner

_LOGIC = ("and", "or", "not")
_PLAIN = ("column", "const", "lt", "le", "eq", "is_null", *_LOGIC)
_MOST_CASES, _MOST_TRIED = 3, 6
# Each Model takes time to compile, so on average it must spare this much of a step.
_LEAST_SHARE, _LEAST_NODES = 0.15, 20


class Cases(NamedTuple):
    """If there are several, the span of `chooser` ends with the number of a policy's Model."""

    chooser: Model
    models: list[Model]


def split_cases(model: Model) -> Cases:
    """Valid because each test cannot fail, and has one value in all the steps of a policy."""
    graph, models = model.graph, [model]
    number, splits = graph.zero, [_best_split(model)]
    while len(models) < _MOST_CASES:
        old = max(range(len(models)), key=lambda each: splits[each][0])
        if (test := splits[old][1]) is None:
            break
        no, yes = (_given(models[old], test, truth) for truth in (graph.false, graph.true))
        moves = graph.make("and", graph.make("eq", number, old), test)
        number = graph.make("select", moves, len(models), number)
        models[old], splits[old] = no, _best_split(no)
        models.append(yes)
        splits.append(_best_split(yes))
    chooser = Model(graph, model.live, span=[*model.span, number]) if models[1:] else model
    return Cases(chooser, models)


def _best_split(model: Model) -> tuple[float, Node | None]:
    """How many operations of a step a test spares on average, and that test, if it is worth it."""
    nodes = model.nodes()
    whole = sum(map(is_inner, nodes))
    best: tuple[float, Node | None] = 0, None
    for test in [] if model.functions or model.is_restart else _tests(nodes):
        saving = whole - sum(_step_size(model, nodes, test, truth) for truth in (False, True)) / 2
        if saving > max(best[0], _LEAST_NODES, _LEAST_SHARE * whole):
            best = saving, test
    return best


def _tests(nodes: list[Node]) -> list[Node]:
    """The plain tests of columns that most choices within a step depend on."""
    plain: set[Node] = set()
    for node in nodes:
        if node.op in _PLAIN and not node.fallible and plain.issuperset(node.args):
            plain.add(node)
    choices = Counter(node.args[0] for node in nodes if node.op == "select" and is_inner(node))
    counts = Counter[Node]()
    for condition, count in choices.items():
        for part in reachable([condition], lambda node: node.args if node.op in _LOGIC else ()):
            if part in plain and part.pace == Pace.FIXED and part.op != "not":
                counts[part] += count
    return [test for test, _ in counts.most_common(_MOST_TRIED)]


def _step_size(model: Model, nodes: list[Node], test: Node, truth: bool) -> int:
    known = {test: truth}
    for node in nodes:
        if node.op in _LOGIC and node is not test:
            given, decisive = [known.get(arg) for arg in node.args], node.op == "or"
            if node.op == "not" and given[0] is not None:
                known[node] = not given[0]
            elif node.op != "not" and (decisive in given or None not in given):
                known[node] = decisive if decisive in given else not decisive

    def is_settled(node: Node) -> bool:
        return node.op == "select" and node.args[0] in known

    def inputs(node: Node) -> list[Node]:
        if is_settled(node):
            return [node.args[1 if known[node.args[0]] else 2]]
        return [] if node in known else list(model.inputs(node))

    return sum(is_inner(node) and not is_settled(node) for node in reachable(model.roots, inputs))


def _given(model: Model, test: Node, truth: Node) -> Model:
    lists = ("span", "measures", "openings", "totals", "paths")
    own = replace(model, **{name: getattr(model, name).copy() for name in lists})
    own.rewrite(lambda node, args: truth if node is test else model.graph.remake(node, args))
    return own
