"""A compiled Model, and one call of it on a chunk of policies."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types

from thiele.compiler.binding import Arguments
from thiele.compiler.codegen import generate
from thiele.compiler.model import Model
from thiele.compiler.optimise import optimise
from thiele.errors import ThieleError
from thiele.limits import MAX_CASHFLOW_CELLS, MAX_PROJECTION_YEARS
from thiele.native import blocks
from thiele.native.blocks import Ints, arrange, reorder
from thiele.native.cache import compile_function, load_module
from thiele.native.memory import borrowed, new_array
from thiele.native.yields import solver
from thiele.tables.table import Floats

_RECENT_KERNELS = 256
_ROW, _ROWS = types.float64[::1], types.float64[:, ::1]
_SHARED = (_ROWS, _ROW, _ROW, _ROW)
_SPAN_TYPES = (*_SHARED, _ROWS)
_PROJECT_TYPES = (
    *_SHARED, types.int32[:, ::1], types.uint32[::1], types.int64[::1], _ROW, types.int64,
    _ROWS, types.float64[:, :, ::1], types.int64, _ROWS, types.int64[::1],
)  # fmt: skip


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
    def __init__(self, model: Model, steps_per_year: int) -> None:
        optimise(model)
        self._counts = len(model.measures), len(model.totals), len(model.paths)
        self._reach = MAX_PROJECTION_YEARS * steps_per_year
        self.source = generate(model, self._reach)

    @property
    def functions(self) -> tuple[Any, Any]:
        """Not kept here: a Kernel is sent to other machines, which each compile their own."""
        return _compiled(self.source.text)

    def inputs(self, kind: str) -> list[Any]:
        """What it must be given for each policy: each "column", "restart" or "series"."""
        return [node.value for node in self.source.inputs if node.op == kind]

    def prepare(self) -> None:
        """Compile now, and not in whichever thread comes first."""
        _ = self.functions
        blocks.prepare()
        if self.source.needs_solver:
            solver()

    def spans(self, arguments: Arguments, inputs: Floats) -> tuple[Ints, Floats | None]:
        """Sort keys (steps, cohort, and a row for the group), and any faults found on the way."""
        with borrowed((3, inputs.shape[1]), (self.source.scratch_size,)) as (spans, scratch):
            self.functions[0](inputs, arguments.settings, arguments.tables, scratch, spans)
            return self._sort_keys(spans)

    def _sort_keys(self, spans: Floats) -> tuple[Ints, Floats | None]:
        steps, first, phase = spans
        faults = None
        low, high = spans.min(axis=1), spans.max(axis=1)
        fits = low[0] >= 0 and low[1] > -self._reach and high[0] + max(high[1], 0) <= self._reach
        if not (fits and low[2] >= 0 and high[2] < 12):
            valid = (
                (steps >= 0)
                & (first > -self._reach)
                & (steps + np.maximum(first, 0) <= self._reach)
            )
            valid &= (phase >= 0) & (phase < 12)
            if not valid.all():
                faults = np.where(valid, 0.0, np.where(np.isnan(steps), steps, np.nan))
                spans[:, ~valid] = 0
        keys = np.zeros(spans.shape, np.int32)
        first *= 12
        first += phase
        keys[:2] = spans[:2]
        return keys, faults

    def project(self, arguments: Arguments, inputs: Floats, groups: Ints | None) -> Projection:
        """`groups` numbers each policy's group from 0."""
        keys, faults = self.spans(arguments, inputs)
        steps, first_step = keys[0], keys[1] // 12
        if groups is not None:
            keys[2] = groups
        measure_count, total_count, path_count = self._counts
        origin, end = min(int(first_step.min()), 0), max(int((first_step + steps).max()), 0)
        shape = (1 if groups is None else int(groups.max()) + 1, end - origin + 1, total_count)
        check_cashflow_size(shape)
        measures, totals = new_array(measure_count, len(steps)), np.zeros(shape)
        rows = np.cumsum(steps + 1, dtype=np.int64) if path_count else np.zeros(1, np.int64)
        paths = np.zeros((path_count, rows[-1]))
        order, starts = arrange(keys)
        work = (self.source.scratch_size,), (self.source.history_size,)
        with borrowed(inputs.shape, measures.shape, *work) as (given, results, scratch, history):
            self.functions[1](
                reorder(inputs, order, given), arguments.settings, arguments.tables, scratch,
                keys, order, starts, history, solver().address if self.source.needs_solver else 0,
                results, totals, origin, paths, rows - steps - 1 if path_count else rows,
            )  # fmt: skip
            reorder(results, order, measures, back=True)
        return Projection(faults, steps, first_step, measures, totals[:, -origin:], paths)


@lru_cache(_RECENT_KERNELS)
def _compiled(source: str) -> tuple[Any, Any]:
    module = load_module(source)
    span = compile_function(module.span, _SPAN_TYPES)
    return span, compile_function(module.project, _PROJECT_TYPES)


def check_cashflow_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=np.float64) > MAX_CASHFLOW_CELLS:
        raise ThieleError(
            f"Cash flows for {shape[0]:,} groups would pass the limit of {MAX_CASHFLOW_CELLS:,} "
            "values. Group by columns with fewer values, or ask for fewer outputs."
        )
