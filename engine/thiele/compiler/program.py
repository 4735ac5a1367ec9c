"""The compiler's front door: a product and the results wanted, to something that projects."""

from collections.abc import Hashable
from functools import partial
from typing import TypeVar

from thiele import locks
from thiele.compiler import progress
from thiele.compiler.back.binding import Binder
from thiele.compiler.back.kernel import Projection
from thiele.compiler.back.nesting import Nest, project_nested
from thiele.compiler.back.stage import Options, Stage, add_measures
from thiele.compiler.front.product import Request, Roots, TextsOf, Traced, outline, trace_product
from thiele.compiler.middle.lowering import Lowering
from thiele.compiler.middle.optimise import OPTIMISATIONS
from thiele.language.scope import Setup
from thiele.native.blocks import Ints
from thiele.tables.table import Floats

Kept = TypeVar("Kept")
_RECENT = 64
_traces: dict[Hashable, tuple[Traced, "Program"]] = {}
_programs: dict[Hashable, "Program"] = {}


def compile_product(
    setup: Setup, present: frozenset[str], request: Request, texts_of: TextsOf
) -> "Program":
    """A product is traced again unless all that its last trace looked at is unchanged. So no edit
    is missed. Products with the same graph share the later stages.
    """
    options = Options(setup.steps_per_year, OPTIMISATIONS)
    with locks.tracing:
        key = outline(setup, present, request), options
        if key not in _traces or not _traces[key][0].still_holds(texts_of):
            name = setup.product.__name__
            on_formula = partial(progress.tell, f"Reading the formulas of {name}")
            traced = trace_product(setup, present, request, texts_of, on_formula)
            digest = traced.trace.digest([traced.roots])
            progress.tell(f"Arranging the formulas of {name}")
            program = _programs.get((digest, options)) or Program(traced, digest, options)
            _traces[key] = traced, _recent(_programs, (digest, options), program)
        return _recent(_traces, key, _traces[key])[1]


def _recent(kept: dict[Hashable, Kept], key: Hashable, value: Kept) -> Kept:
    kept.pop(key, None)
    kept[key] = value
    if len(kept) > _RECENT:
        del kept[next(iter(kept))]
    return value


class Program:
    """The kernel of a product, and those of each Restart and Rebase which it reads.

    `formulas_hash` changes with any formula that the results depend on.
    """

    def __init__(self, traced: Traced, formulas_hash: str, options: Options) -> None:
        trace, roots, self.formulas_hash = traced.trace, traced.roots, formulas_hash
        self.measures, self.totals = list(roots.measures), list(roots.totals)
        self.paths, self.nullable = list(roots.paths), set(roots.nullable)
        self.stage = Stage(trace, partial(_add_results, roots), options)
        self.kernel = self.stage.kernel
        rebases = dict.fromkeys(name for name, _ in self.kernel.inputs("series"))
        self.nests = [Nest(trace, name, self.kernel, options) for name in rebases]
        stages = [self.stage, *(stage for nest in self.nests for stage in (nest.outer, nest.inner))]
        self.kernels = [kernel for stage in stages for kernel in stage.kernels()]
        read = dict.fromkeys(name for kernel in self.kernels for name in kernel.inputs("column"))
        supplied = {name for nest in self.nests for name in nest.opening}
        self.columns: list[str] = [name for name in read if name not in supplied]
        # Tracing also meets columns and tables that simplify away. Plain Python reads those.
        nodes = trace.graph.nodes.values()
        self.columns_met = [node.value for node in nodes if node.op == "column"]
        self.tables_met = {node.value[0] for node in nodes if node.op == "look_up"}

    def bind(self, setup: Setup) -> "BoundProgram":
        return BoundProgram(self, setup)


def _add_results(roots: Roots, lowering: Lowering) -> None:
    model, graph, step = lowering.model, lowering.graph, lowering.step
    add_measures(roots.measures.values(), lowering, decisive=len(roots.measures))
    for opening, series, lead in roots.totals.values():
        model.openings.append(lowering.lower(opening, graph.zero))
        model.totals.append(lowering.lower(series, graph.make("add", step, lead)))
    for node in roots.paths.values():
        lowering.add_path(node)
    if roots.audit:
        audit = graph.zero
        for node in model.openings + [graph.node("total", n) for n in model.totals + model.paths]:
            audit = graph.make("add", audit, node)
        model.measures.append(audit)


class BoundProgram:
    """A Program with the numbers of one basis. Any number of threads may share it."""

    def __init__(self, program: Program, setup: Setup) -> None:
        self.program = program
        self._arguments = {
            kernel: Binder(setup.tables).bind(kernel.source.settings) for kernel in program.kernels
        }

    def compile(self) -> None:
        for kernel in self._arguments:
            progress.tell("Compiling to machine code")
            kernel.prepare()

    def project(self, columns: Floats, groups: Ints | None = None) -> Projection:
        """`columns` has a row for each of `program.columns`, with text as its number."""
        program = self.program
        if program.nests:
            return project_nested(
                program.stage, program.nests, self._arguments, program.columns, columns, groups
            )
        return program.stage.project(self._arguments, program.columns, columns, groups)
