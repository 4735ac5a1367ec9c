"""The compiler's front door: a product and the results wanted, to something that projects."""

import hashlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from thiele import locks
from thiele.compiler.binding import Binder
from thiele.compiler.graph import Node, reachable
from thiele.compiler.kernel import Projection
from thiele.compiler.lowering import Lowering
from thiele.compiler.nesting import Nest, project_nested
from thiele.compiler.stage import Stage
from thiele.compiler.trace import Trace
from thiele.compiler.tracer import Tracer
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.scope import Setup
from thiele.language.views import Quantity, View
from thiele.native.blocks import Ints
from thiele.tables.table import Floats

_RECENT_PROGRAMS = 64
_programs: dict[str, "Program"] = {}


@dataclass(frozen=True)
class Request:
    """The results wanted. With `audit`, one more measure is NaN wherever any of them fails."""

    outputs: Mapping[str, Output]
    paths: Sequence[str] = ()
    audit: bool = False


@dataclass
class Roots:
    """The traced expressions of a Request. A total is its opening, its series and their lead."""

    measures: dict[str, Node]
    totals: dict[str, tuple[Node, Node, int]]
    paths: dict[str, Node]
    audit: bool


def trace_product(setup: Setup, present: frozenset[str], request: Request) -> tuple[Trace, Roots]:
    tracer = Tracer(setup, present)
    make = tracer.graph.make
    tracer.require_span()
    for name, formula in tracer.formulas.items():
        if formula.is_rule and tracer.require(name, timed=False, wanted_by="a rule").op == "read":
            tracer.trace.rules.append(Quantity(View(), name))
    count = tracer.recorder.number(tracer.product.count)
    roots = Roots({}, {}, {}, request.audit)
    for name, output in request.outputs.items():
        wanted_by = f"the output {name}"
        node = tracer.require(
            output.formula, timed=not isinstance(output, Measure), wanted_by=wanted_by
        )
        if isinstance(output, Measure):
            roots.measures[name] = make("mul", node, count) if output.additive else node
            continue
        weight = count
        if output.weight:
            weight = make(
                "mul", count, tracer.require(output.weight, timed=True, wanted_by=wanted_by)
            )
        series, opening = make("mul", weight, node), tracer.graph.const(0)
        if isinstance(output, Flow) and output.opening:
            opening = tracer.require(output.opening, timed=False, wanted_by=wanted_by)
        is_balance = isinstance(output, Balance)
        roots.totals[name] = (
            series if is_balance else make("mul", count, opening),
            series,
            is_balance,
        )
    for name in request.paths:
        roots.paths[name] = tracer.require(name, timed=True, wanted_by="paths")
    return tracer.trace, roots


def compile_product(setup: Setup, present: frozenset[str], request: Request) -> "Program":
    """Formulas are traced on every call, so no edit is missed. The later stages are remembered."""
    with _deep_recursion():
        trace, roots = trace_product(setup, present, request)
        identity = repr([list(trace.graph.nodes), trace.bodies(), roots, setup.steps_per_year])
        program = _programs.pop(identity, None) or Program(trace, roots, setup.steps_per_year)
        _programs[identity] = program
        if len(_programs) > _RECENT_PROGRAMS:
            del _programs[next(iter(_programs))]
    return program


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """A long chain of formulas is a deep recursion here."""
    with locks.tracing:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(max(usual, 6000))
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)


class Program:
    """The kernel of a product, and those of each Restart and Rebase which it reads."""

    def __init__(self, trace: Trace, roots: Roots, steps_per_year: int) -> None:
        self.trace = trace
        self.measures, self.totals = list(roots.measures), list(roots.totals)
        self.paths = list(roots.paths)
        self.nullable = {name for name, node in roots.measures.items() if self._nullable(node)}
        self.stage = Stage(self._lower(roots), steps_per_year)
        self.kernel = self.stage.kernel
        rebases = dict.fromkeys(name for name, _ in self.kernel.inputs("series"))
        self.nests = [Nest(trace, name, self.kernel, steps_per_year) for name in rebases]
        stages = [self.stage, *(stage for nest in self.nests for stage in (nest.outer, nest.inner))]
        self.kernels = [kernel for stage in stages for kernel in stage.kernels()]
        read = dict.fromkeys(name for kernel in self.kernels for name in kernel.inputs("column"))
        supplied = {name for nest in self.nests for name in nest.opening}
        self.columns: list[str] = [name for name in read if name not in supplied]

    @cached_property
    def formulas_hash(self) -> str:
        """Changes with any formula that the results depend on, and not with where its file is."""
        nodes = [(key[0], *key[2:]) if key[0] == "fail" else key for key in self.trace.graph.nodes]
        return hashlib.sha256(repr([nodes, self.trace.bodies()]).encode()).hexdigest()

    def _nullable(self, node: Node) -> bool:
        def branches(node: Node) -> Sequence[Node]:
            if node.op == "read":
                return [self.trace.formulas[node.value]]
            return node.args if node.op in ("select", "mul") else ()

        return any(found.op == "null" for found in reachable([node], branches))

    def _lower(self, roots: Roots) -> Lowering:
        lowering = Lowering(self.trace)
        model, graph, step = lowering.model, lowering.graph, lowering.step
        for node in roots.measures.values():
            lowering.add_measure(node)
        model.decisive = len(roots.measures)
        for opening, series, lead in roots.totals.values():
            model.openings.append(lowering.lower(opening, graph.const(0)))
            model.totals.append(lowering.lower(series, lowering.at(step, lead)))
        for node in roots.paths.values():
            lowering.add_path(node)
        if roots.audit:
            audit = graph.const(0)
            for node in model.openings + [
                graph.node("total", n) for n in model.totals + model.paths
            ]:
                audit = graph.make("add", audit, node)
            model.measures.append(audit)
        return lowering

    def bind(self, setup: Setup, texts: dict[str, int]) -> "BoundProgram":
        return BoundProgram(self, setup, texts)


class BoundProgram:
    """A Program with the numbers of one basis. Any number of threads may share it."""

    def __init__(self, program: Program, setup: Setup, texts: dict[str, int]) -> None:
        self.program = program
        self._arguments = {
            kernel: Binder(setup.tables, setup.steps_per_year, texts).bind(kernel.source.settings)
            for kernel in program.kernels
        }

    def compile(self) -> None:
        for kernel in self._arguments:
            kernel.prepare()

    def project(self, columns: Floats, groups: Ints | None = None) -> Projection:
        """`columns` has a row for each of `program.columns`, with text as its number."""
        program = self.program
        if program.nests:
            return project_nested(
                program.stage, program.nests, self._arguments, program.columns, columns, groups
            )
        return program.stage.project(self._arguments, program.columns, columns, groups)
