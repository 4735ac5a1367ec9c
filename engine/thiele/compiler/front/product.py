"""Tracing a product for the results that are wanted, and knowing when that need not be repeated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import NoneType
from typing import Any

from thiele.compiler.front.naming import NamingTranslation
from thiele.compiler.front.state import number_node
from thiele.compiler.front.tracer import Tracer
from thiele.compiler.front.translation import Lessons, StartAgain, too_many_formulas
from thiele.compiler.front.values import PlacedError
from thiele.compiler.front.world import World
from thiele.compiler.garbage import without_collection
from thiele.compiler.graph.nodes import Node, reachable
from thiele.compiler.graph.trace import Trace
from thiele.errors import FormulaError, ThieleError
from thiele.language.calls import recurring_methods
from thiele.language.evaluator import gives_none
from thiele.language.inputs import Declaration
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.product import count_is_worked_out, formulas_of
from thiele.language.scope import Setup
from thiele.language.views import Quantity, View
from thiele.limits import MAX_FORMULAS, MAX_GRAPH_NODES

TextsOf = Callable[[str], Sequence[str]]
LONGEST_UNROLLED = 12  # turns of a loop of fixed length
_UNROLLED_IF_NEEDED, _MOST_PASSES = 1500, 60
_BLOCKS_FOR_A_SECOND_TRY = 50_000


@dataclass(frozen=True)
class Request:
    """The results wanted. With `audit`, one more measure is NaN wherever any of them fails.

    `formulas` are traced as well, for someone to read.
    """

    outputs: Mapping[str, Output]
    paths: Sequence[str] = ()
    audit: bool = False
    formulas: Sequence[Quantity] = ()
    longest_unrolled: int = LONGEST_UNROLLED


@dataclass
class Roots:
    """The traced expressions of a Request. A total is its opening, its series and their lead."""

    measures: dict[str, Node] = field(default_factory=dict)
    totals: dict[str, tuple[Node, Node, int]] = field(default_factory=dict)
    paths: dict[str, Node] = field(default_factory=dict)
    nullable: list[str] = field(default_factory=list)  # measures in which infinity is None
    audit: bool = False


@dataclass
class Traced:
    """`texts` are the values of each free-text column whose text a formula takes apart."""

    trace: Trace
    roots: Roots
    world: World
    texts: dict[str, tuple[str, ...]]

    def still_holds(self, texts_of: TextsOf) -> bool:
        same_texts = all(tuple(texts_of(name)) == texts for name, texts in self.texts.items())
        return same_texts and self.world.is_unchanged()


@without_collection()
def trace_product(
    setup: Setup,
    present: frozenset[str],
    request: Request,
    texts_of: TextsOf,
    on_formula: Callable[[int], None] = lambda _: None,
) -> Traced:
    """`present` names the columns that the model points have, and `texts_of` lists one's values."""
    _check_formulas(setup)
    lessons = Lessons(texts_of, request.longest_unrolled)
    lessons.recurring = {
        getattr(setup.product, name).function for name in recurring_methods(setup.product)
    }
    refusal, passes = None, 0
    while (passes := passes + 1) < _MOST_PASSES + 3 * len(lessons.guesses):
        translation = NamingTranslation(lessons, on_formula)
        if refusal:  # it is likely to stand, so it is not kept waiting for long
            translation.blocks_run = MAX_GRAPH_NODES - _BLOCKS_FOR_A_SECOND_TRY
        tracer = Tracer(setup, present, translation)
        try:
            roots = _trace_roots(tracer, request)
        except StartAgain:
            continue
        except FormulaError as error:
            translation.refusals[error] = None
        except ThieleError:
            if refusal is None:
                raise
            break
        if translation.has_learnt:
            continue
        if not translation.refusals:
            tracer.trace.prune(_expressions(roots), request.formulas)
            _refuse_unknowns(tracer.trace, translation.unknowns)
            return Traced(tracer.trace, roots, translation.world, lessons.texts)
        refusal = refusal or next(iter(translation.refusals))
        if not translation.has_kept_a_loop or lessons.longest_unrolled >= _UNROLLED_IF_NEEDED:
            break
        # Written out, a loop may give a constant where one is needed.
        lessons.longest_unrolled = _UNROLLED_IF_NEEDED
    unsettled = next(reversed(lessons.guesses), ("", setup.product.__name__))[1]
    raise refusal or FormulaError(f"{unsettled} never settles on what kind of value it gives.")


def _check_formulas(setup: Setup) -> None:
    """What can be refused before any formula is interpreted."""
    formulas = formulas_of(setup.product)
    if len(formulas) > MAX_FORMULAS:
        name, formula = list(formulas.items())[MAX_FORMULAS]
        raise too_many_formulas(formula.place, name)
    for name in ("issue_age", "duration_months"):
        if name in formulas and not formulas[name].is_property:
            raise FormulaError(
                f"{formulas[name].place}: {name} is a column that the clock reads, so a method "
                "cannot take its name. Rename the method, or change the model points."
            )


def _refuse_unknowns(trace: Trace, unknowns: Mapping[Node, PlacedError]) -> None:
    traces = [trace, *(each.trace for each in trace.rebased.values())] if unknowns else []
    for node in reachable(body for each in traces for body in each.formulas.values()):
        if node in unknowns:
            raise unknowns[node]


def _expressions(roots: Roots) -> list[Node]:
    totals = [node for opening, series, _ in roots.totals.values() for node in (opening, series)]
    return [*roots.measures.values(), *totals, *roots.paths.values()]


def _trace_roots(tracer: Tracer, request: Request) -> Roots:
    graph, roots = tracer.graph, Roots(audit=request.audit)
    make = graph.make

    def number(name: str, wanted_by: str, *, timed: bool = True) -> Node:
        node, shape = tracer.require(name, timed=timed, wanted_by=wanted_by)
        if shape.kinds == {NoneType}:
            raise FormulaError(gives_none(node.value, tracer.formulas[name].place))
        if NoneType in shape.kinds:
            return make("select", make("is_null", node), graph.fail("None"), node)
        return node

    tracer.require_span(View())
    for name, formula in tracer.formulas.items():
        if formula.is_rule:
            tracer.trace.rules.append(
                tracer.require(name, timed=False, wanted_by="a rule")[0].value
            )
    if count_is_worked_out(tracer.setup.product):
        count = number("count", "the count of policies", timed=False)
    else:
        count = number_node(graph, tracer.count())
    for name, output in request.outputs.items():
        wanted_by = f"the output {name}"
        if isinstance(output, Measure):
            node, shape = tracer.require(output.formula, timed=False, wanted_by=wanted_by)
            value = make("mul", node, count) if output.additive else node
            if NoneType in shape.kinds:
                roots.nullable.append(name)
                finite = graph.checked(value, value, "not finite")
                value = make("select", make("is_null", node), float("inf"), finite)
            roots.measures[name] = value
            continue
        node = number(output.formula, wanted_by)
        weight = make("mul", count, number(output.weight, wanted_by)) if output.weight else count
        series, opening = make("mul", weight, node), graph.zero
        if isinstance(output, Flow) and output.opening:
            opening = make("mul", count, number(output.opening, wanted_by, timed=False))
        is_balance = isinstance(output, Balance)
        roots.totals[name] = (series if is_balance else opening, series, is_balance)
    for name in request.paths:
        roots.paths[name] = number(name, "paths")
    for view, name, *_ in request.formulas:
        tracer.require(name, timed=tracer.formulas[name].timed, wanted_by="the workbook", view=view)
    return roots


def outline(setup: Setup, present: frozenset[str], request: Request) -> tuple[Any, ...]:
    """All that a trace depends on, apart from what its World has noted."""
    formulas_of(setup.product)
    members: list[Any] = [
        (name, _Identity(member), repr(member) if isinstance(member, Declaration) else "")
        for parent in setup.product.__mro__[:-1]
        for name, member in vars(parent).items()
    ]
    tables = [
        (key, table.otherwise is None, *((a.name, a.kind, a.between) for a in table.axes))
        for key, table in setup.tables.items()
    ]
    choices = tuple(setup.choices.items())
    return (
        setup.product,
        tuple(members),
        tuple(tables),
        choices,
        setup.steps_per_year,
        present,
        repr(request),
    )


class _Identity:
    """Equal only for the same object, which it keeps alive so that no other can take its place."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value
