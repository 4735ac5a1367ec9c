"""A kernel, with the kernels that run first to give it the results of Restarts."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from thiele.compiler.binding import Arguments
from thiele.compiler.kernel import Kernel, Projection
from thiele.compiler.lowering import Lowering
from thiele.errors import FormulaError
from thiele.language.evaluator import depends_on_itself
from thiele.language.views import Quantity
from thiele.native.blocks import Ints
from thiele.tables.table import Floats

Bound = Mapping[Kernel, Arguments]


class Stage:
    def __init__(
        self, lowering: Lowering, steps_per_year: int, within: Sequence[Quantity] = ()
    ) -> None:
        trace = lowering.trace
        self.kernel = Kernel(lowering.model, steps_per_year)
        self._restarts: dict[Quantity, Stage] = {}
        for quantity in self.kernel.inputs("restart"):
            if quantity in within:
                raise FormulaError(depends_on_itself(quantity, trace.places[quantity]))
            restart = Lowering(trace, quantity.view.restart)
            restart.add_measure(trace.formulas[quantity])
            restart.model.decisive = 1
            self._restarts[quantity] = Stage(restart, steps_per_year, [*within, quantity])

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
