"""The compiler's front door: a product and the results wanted, to something that projects."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from thiele import locks
from thiele.compiler import progress
from thiele.compiler.back.binding import Arguments, Binder
from thiele.compiler.back.kernel import Kernel, Projection
from thiele.compiler.back.nesting import Nest, project_nested
from thiele.compiler.back.stage import Options, Stage, add_measures
from thiele.compiler.front.product import Request, Roots, TextsOf, Traced, outline, trace_product
from thiele.compiler.garbage import without_collection
from thiele.compiler.middle.lowering import Lowering
from thiele.compiler.middle.optimise import OPTIMISATIONS
from thiele.language.scope import Setup
from thiele.native.blocks import Ints
from thiele.native.cache import is_compiled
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
            program = _programs.get((digest, options)) or Program(name, traced, digest, options)
            _traces[key] = traced, _recent(_programs, (digest, options), program)
        return _recent(_traces, key, _traces[key])[1]


def _recent(kept: dict[Hashable, Kept], key: Hashable, value: Kept) -> Kept:
    kept.pop(key, None)
    kept[key] = value
    if len(kept) > _RECENT:
        del kept[next(iter(kept))]
    return value


class _Stages(NamedTuple):
    main: Stage
    nests: list[Nest]
    kernels: list[Kernel]
    columns: list[str]


class Program:
    """The kernel of a product, and those of each Restart and Rebase which it reads.

    They are written on first use, so that bad input need not wait for them.
    `formulas_hash` changes with any formula that the results depend on.
    """

    def __init__(self, name: str, traced: Traced, formulas_hash: str, options: Options) -> None:
        self._name, self._options, self.formulas_hash = name, options, formulas_hash
        self.trace, self.roots = trace, roots = traced.trace, traced.roots
        self.measures, self.totals = list(roots.measures), list(roots.totals)
        self.paths, self.nullable = list(roots.paths), set(roots.nullable)
        self._built: _Stages | None = None
        # Tracing also meets columns and tables that simplify away. Plain Python reads those.
        nodes = trace.graph.nodes.values()
        self.columns_met = [node.value for node in nodes if node.op == "column"]
        self.tables_met = {node.value[0] for node in nodes if node.op == "look_up"}

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent the kernels, and has no use for what they were made from."""
        return vars(self) | {"_built": self.stages, "trace": None, "roots": None}

    @property
    def stages(self) -> _Stages:
        if self._built is None:
            with locks.tracing:
                self._built = self._built or self._build()
        return self._built

    @property
    def is_built(self) -> bool:
        return self._built is not None

    @property
    def kernel(self) -> Kernel:
        return self.stages.main.kernel

    @property
    def kernels(self) -> list[Kernel]:
        return self.stages.kernels

    @property
    def columns(self) -> list[str]:
        return self.stages.columns

    @without_collection()
    def _build(self) -> _Stages:
        progress.tell(f"Arranging the formulas of {self._name}")
        main = Stage(self.trace, partial(_add_results, self.roots), self._options)
        rebases = dict.fromkeys(name for name, _ in main.kernel.inputs("series"))
        nests = [Nest(self.trace, name, main.kernel, self._options) for name in rebases]
        stages = [main, *(stage for nest in nests for stage in (nest.outer, nest.inner))]
        kernels = [kernel for stage in stages for kernel in stage.kernels()]
        read = dict.fromkeys(name for kernel in kernels for name in kernel.inputs("column"))
        supplied = {name for nest in nests for name in nest.opening}
        return _Stages(main, nests, kernels, [name for name in read if name not in supplied])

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
        self.program, self._tables = program, setup.tables
        self._bound: dict[Kernel, Arguments] | None = None
        self._ahead: dict[frozenset[str], dict[Kernel, Binder]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ahead": {}}

    def on(self, setup: Setup) -> "BoundProgram":
        """With the numbers of another basis. What comes of the tables they share is kept."""
        other, tables = BoundProgram(self.program, setup), setup.tables
        varying = frozenset(key for key in tables if tables[key] is not self._tables.get(key))
        if varying not in self._ahead:
            self._ahead[varying] = {
                kernel: Binder(self._tables).ahead_of(kernel.source.settings, varying)
                for kernel in self.program.kernels
            }
        other._bound = {
            kernel: binder.on(tables).bind(kernel.source.settings)
            for kernel, binder in self._ahead[varying].items()
        }
        return other

    @property
    def arguments(self) -> dict[Kernel, Arguments]:
        if self._bound is None:
            self._bound = {
                kernel: Binder(self._tables).bind(kernel.source.settings)
                for kernel in self.program.kernels
            }
        return self._bound

    def is_compiled(self) -> bool:
        return all(is_compiled(kernel.source.text) for kernel in self.program.kernels)

    def compile(self) -> None:
        for kernel in self.arguments:
            progress.tell("Compiling to machine code")
            kernel.prepare()

    def project(self, columns: Floats, groups: Ints | None = None) -> Projection:
        """`columns` has a row for each of `program.columns`, with text as its number."""
        main, nests, _, names = self.program.stages
        if nests:
            return project_nested(main, nests, self.arguments, names, columns, groups)
        return main.project(self.arguments, names, columns, groups)
