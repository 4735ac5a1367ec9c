"""A kernel, with the kernels that run first to give it the results of Restarts."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from thiele.compiler.back.binding import Arguments
from thiele.compiler.back.kernel import Kernel, Projection
from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.trace import Trace
from thiele.compiler.middle.lowering import Lowering, lower
from thiele.compiler.middle.optimise import OPTIMISATIONS, optimise
from thiele.errors import FormulaError
from thiele.language.evaluator import depends_on_itself
from thiele.language.views import Quantity
from thiele.native.blocks import Ints
from thiele.tables.table import Floats

Bound = Mapping[Kernel, Arguments]


class Options(NamedTuple):
    steps_per_year: int
    optimisations: frozenset[str] = OPTIMISATIONS


def add_measures(nodes: Iterable[Node], lowering: Lowering, decisive: int) -> None:
    for node in nodes:
        lowering.add_measure(node)
    lowering.model.decisive = decisive


class Stage:
    """`fill` adds the results that are wanted, over the usual span or that of a Restart."""

    def __init__(
        self,
        trace: Trace,
        fill: Callable[[Lowering], None],
        options: Options,
        within: Sequence[Quantity] = (),
    ) -> None:
        restart = within[-1].view.restart if within else ""
        model = lower(trace, fill, restart, schedule="schedule" in options.optimisations)
        self.kernel = Kernel(optimise(model, options.optimisations), options.steps_per_year)
        self._restarts: dict[Quantity, Stage] = {}
        for quantity in self.kernel.inputs("restart"):
            if quantity in within:
                raise FormulaError(depends_on_itself(quantity, trace.places[quantity]))
            read = trace.graph.node("read", trace.graph.true, value=quantity)
            measure = partial(add_measures, [read], decisive=1)
            self._restarts[quantity] = Stage(trace, measure, options, [*within, quantity])

    def kernels(self) -> Iterator[Kernel]:
        yield self.kernel
        for stage in self._restarts.values():
            yield from stage.kernels()

    def project(
        self, bound: Bound, names: Sequence[object], columns: Floats, groups: Ints | None = None
    ) -> Projection:
        """`columns` starts with a row for each of `names`."""
        return self.kernel.project(bound[self.kernel], self._inputs(bound, names, columns), groups)

    def steps(self, bound: Bound, names: Sequence[object], columns: Floats) -> Ints:
        keys, _ = self.kernel.spans(bound[self.kernel], self._inputs(bound, names, columns))
        return keys[0, :]

    def measures(self, bound: Bound, names: Sequence[object], columns: Floats) -> Floats:
        """By measure and policy, with NaN for a policy that has no valid span."""
        result = self.project(bound, names, columns)
        return result.measures if result.faults is None else result.measures + result.faults

    def _inputs(self, bound: Bound, names: Sequence[object], columns: Floats) -> Floats:
        nodes = self.kernel.source.inputs
        if [node.value for node in nodes] == names:
            return np.ascontiguousarray(columns)
        inputs = np.empty((len(nodes), columns.shape[1]))
        for row, node in zip(inputs, nodes, strict=True):
            if node.op == "restart":
                row[:] = self._restarts[node.value].measures(bound, names, columns)[0]
            else:
                row[:] = columns[names.index(node.value)]
        return inputs
