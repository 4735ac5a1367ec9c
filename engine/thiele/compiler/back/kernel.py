"""A compiled Model, and one call of it on a chunk of policies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele.compiler.back.binding import Arguments
from thiele.compiler.back.codegen import generate
from thiele.compiler.back.frames import Common, ForProjection, ForSpans
from thiele.compiler.back.memo import ARENA_SIZE
from thiele.compiler.middle.cases import Cases
from thiele.errors import ThieleError
from thiele.limits import MAX_CASHFLOW_CELLS, MAX_PROJECTION_YEARS
from thiele.native import blocks
from thiele.native.blocks import Ints, arrange
from thiele.native.cache import compile_module
from thiele.native.memory import borrowed, new_array
from thiele.native.yields import solver_address, work_size
from thiele.tables.table import Floats


@dataclass
class Projection:
    """What a kernel gives for a chunk. A NaN anywhere is a fault."""

    faults: Floats | None  # by policy, when some have no valid span and were left out
    steps: Ints
    first_step: Ints
    measures: Floats  # [measure, policy]
    totals: Floats  # [group, time, total], from time 0 of the run
    paths: Floats  # [path, row]: each policy has steps + 1 rows, of which the last is not filled


def joined(parts: Iterable[Projection]) -> Projection:
    """The projections of consecutive slices of a chunk, as one."""
    by_policy, totals = [], np.zeros((0, 0, 0))
    for part in parts:
        shape = tuple(map(max, totals.shape, part.totals.shape))
        if shape != totals.shape:
            check_cashflow_size(shape)
            totals = np.pad(totals, [(0, more) for more in np.subtract(shape, totals.shape)])
        totals[: part.totals.shape[0], : part.totals.shape[1]] += part.totals
        faults = np.zeros(len(part.steps)) if part.faults is None else part.faults
        by_policy.append((faults, part.steps, part.first_step, part.measures, part.paths))
    faults, steps, first_step, measures, paths = map(np.hstack, zip(*by_policy, strict=True))
    return Projection(faults if faults.any() else None, steps, first_step, measures, totals, paths)


class Kernel:
    """It holds no machine code: it is sent to other machines, which each compile their own."""

    def __init__(self, cases: Cases, steps_per_year: int) -> None:
        model, self._cohorts = cases.models[0], 12 * len(cases.models)  # for each first step
        self._counts = len(model.measures), len(model.totals), len(model.paths)
        # Outputs that are the same, or nothing at all, are not added up again.
        lists = [nodes for each in cases.models for nodes in (each.openings, each.totals)]
        outputs = list(zip(*lists, strict=True))
        distinct = [own for own in dict.fromkeys(outputs) if not all(n.equals(0) for n in own)]
        self._summed = {n: distinct.index(own) for n, own in enumerate(outputs) if own in distinct}
        for part, nodes in enumerate(lists):
            nodes[:] = [own[part] for own in distinct]
        self._distinct_count = len(distinct)
        self.source = generate(cases, MAX_PROJECTION_YEARS * steps_per_year)

    def inputs(self, kind: str) -> list[Any]:
        """What it must be given for each policy: each "column", "restart" or "series"."""
        return [node.value for node in self.source.inputs if node.op == kind]

    def prepare(self) -> None:
        """Compile now, and not in whichever thread comes first."""
        compile_module(self.source.text)
        blocks.prepare()
        if self.source.needs_solver:
            solver_address()

    def _call(
        self, arguments: Arguments, inputs: Floats, keys: Ints, own: ForSpans | ForProjection
    ) -> int:
        source = self.source
        arena = new_array(ARENA_SIZE if source.has_calls else 0)
        with borrowed((source.work_size,)) as (work,):
            given = arguments.settings, arguments.tables, work, arena, len(arena), keys
            name = "span" if isinstance(own, ForSpans) else "project"
            common = Common(inputs, inputs.shape[1], *given)
            return compile_module(source.text).call(name, *common, *own, deep=source.has_calls)

    def spans(self, arguments: Arguments, inputs: Floats) -> tuple[Ints, Floats | None]:
        """Sort keys (steps, cohort, and a row for the group), and any faults found on the way."""
        size = inputs.shape[1]
        if size < self.source.width:
            more = [(0, 0), (0, self.source.width - size)]
            inputs = np.pad(inputs, more, "edge" if inputs.size else "constant")
        keys = np.empty((3, inputs.shape[1]), np.int32)
        keys[2] = 0
        with borrowed(inputs.shape[1:]) as (faults,):
            any_invalid = self._call(arguments, inputs, keys, ForSpans(faults))
            found = faults[:size].copy() if any_invalid else None
        return np.ascontiguousarray(keys[:, :size]), found

    def project(self, arguments: Arguments, inputs: Floats, groups: Ints | None) -> Projection:
        """`groups` numbers each policy's group from 0."""
        source, (keys, faults) = self.source, self.spans(arguments, inputs)
        steps, first_step = keys[0], keys[1] // self._cohorts
        if groups is not None:
            keys[2] = groups
        measure_count, total_count, path_count = self._counts
        origin, end = min(int(first_step.min()), 0), max(int((first_step + steps).max()), 0)
        shape = (1 if groups is None else int(groups.max()) + 1, end - origin + 1, total_count)
        check_cashflow_size(shape)
        measures = new_array(measure_count, len(steps))
        summed = np.zeros((*shape[:2], self._distinct_count))
        rows = np.cumsum(steps + 1, dtype=np.int64) if path_count else np.zeros(1, np.int64)
        paths = np.zeros((path_count, rows[-1]))
        order, starts = arrange(keys, source.width)
        times = int(steps.max()) + 1
        with borrowed(
            (source.series_count, times, source.width),
            (work_size(source.width, times) if source.needs_solver else 0,),
            (*summed.shape[1:], source.native),
        ) as (history, solver_work, sums):
            frame = ForProjection(
                order, starts, len(starts) - 1, history, times,
                solver_address() if source.needs_solver else 0, solver_work,
                measures, sums, summed, shape[1], -origin,
                paths, paths.shape[1], rows - steps - 1 if path_count else rows,
            )  # fmt: skip
            self._call(arguments, inputs, keys, frame)
        totals = summed
        if summed.shape != shape:
            totals = np.zeros(shape)
            totals[:, :, list(self._summed)] = summed[:, :, list(self._summed.values())]
        return Projection(faults, steps, first_step, measures, totals[:, -origin:], paths)


def check_cashflow_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=np.float64) > MAX_CASHFLOW_CELLS:
        raise ThieleError(
            f"Cash flows for {shape[0]:,} groups would pass the limit of {MAX_CASHFLOW_CELLS:,} "
            "values. Group by columns with fewer values, or ask for fewer outputs."
        )
