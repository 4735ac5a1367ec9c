"""Nested projections: the kernels that give a main kernel what it reads through a Rebase.

One kernel writes the columns with which each policy would start afresh at each of its times. Those
are the rows of a second, ordinary projection. Its results go on the end of the main kernel's
tables, and the main kernel is told where each policy's run of them starts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from thiele.compiler.back.kernel import Kernel, Projection, joined
from thiele.compiler.back.stage import Bound, Options, Stage, add_measures
from thiele.compiler.graph.trace import Trace
from thiele.compiler.middle.lowering import Lowering
from thiele.errors import FormulaError
from thiele.native.blocks import Ints
from thiele.tables.table import Floats

_ROWS_AT_ONCE = 2**18  # of a policy and a time


class Nest:
    """One Rebase, with the `results` that are read through it."""

    def __init__(self, trace: Trace, name: str, reader: Kernel, options: Options) -> None:
        rebased = trace.rebased[name]
        self.opening = list(rebased.opening)
        self.results = [result for result in reader.inputs("series") if result[0] == name]

        def add_paths(lowering: Lowering) -> None:
            for node in rebased.opening.values():
                lowering.add_path(node)

        decisive = int(len(self.results) == 1)  # of several, some may go unread
        measures = partial(add_measures, [node for _, node in self.results], decisive=decisive)
        self.outer, self.inner = (
            Stage(trace, add_paths, options),
            Stage(rebased.trace, measures, options),
        )
        if self.outer.kernel.inputs("series"):
            raise FormulaError(
                f"{rebased.place}: the columns of {name} depend on what is read through a Rebase. "
                "Give it formulas that do not."
            )

    def series(self, bound: Bound, names: Sequence[str], columns: Floats) -> Floats:
        """Each result, for one policy after another at each time from 0 to its steps."""
        outer = self.outer.project(bound, names, columns)
        lengths, opening = outer.steps + 1, outer.paths
        opening[:, lengths.cumsum() - 1] = outer.measures
        rows = np.concatenate([opening, columns.repeat(lengths, axis=1)])
        results = self.inner.measures(bound, [*self.opening, *names], rows)
        for values in opening:  # a kernel trusts its columns, so it might hide a fault in one
            np.copyto(results, values, where=np.isnan(values))
        return results


def project_nested(
    main: Stage,
    nests: Sequence[Nest],
    bound: Bound,
    names: Sequence[str],
    columns: Floats,
    groups: Ints | None,
) -> Projection:
    """A slice of policies at a time. Where a slice ends depends on nothing but their steps."""
    columns, own = columns[: len(names)], bound[main.kernel]
    lengths = nests[0].outer.steps(bound, names, columns) + 1
    results = [result for nest in nests for result in nest.results]

    def project(part: slice) -> Projection:
        policies, ends = columns[:, part], lengths[part].cumsum()
        series = [nest.series(bound, names, policies).ravel() for nest in nests]
        starts = (
            len(own.tables) + np.arange(len(results))[:, None] * ends[-1] + ends - lengths[part]
        )
        return main.project(
            {**bound, main.kernel: replace(own, tables=np.concatenate([own.tables, *series]))},
            [*results, *names],
            np.concatenate([starts, policies]),
            None if groups is None else groups[part],
        )

    return joined(map(project, _slices(lengths)))


def _slices(lengths: Ints) -> Iterator[slice]:
    _, starts = np.unique(lengths.cumsum() // _ROWS_AT_ONCE, return_index=True)
    return map(slice, starts, [*starts[1:], None])
