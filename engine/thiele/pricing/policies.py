"""A model-point column solved for every policy of a chunk."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from thiele.basis.assumptions import AssumptionReader
from thiele.errors import ThieleError
from thiele.language.inputs import Column
from thiele.language.outputs import Measure
from thiele.language.product import outputs_of
from thiele.modelpoints.faults import Fault
from thiele.modelpoints.source import Chunk
from thiele.pricing.roots import Positions, Status, find_roots
from thiele.pricing.target import Target
from thiele.reading.cells import read_numbers, to_arrow
from thiele.runner.chunks import ChunkResult, gather, measure_column, project_batches
from thiele.runner.job import Job
from thiele.runner.line import Batch, Line
from thiele.shocks.shock import apply_shocks
from thiele.tables.table import Floats

STATUS = "price_status"
# The first are those of the root finder, in its order.
STATUSES = (
    "solved",
    "above the target at every value",
    "below the target at every value",
    "the value has no effect",
    "jumps over the target",
    "cannot be projected near the target",
    "no premiums, so no margin",
    "the IRR is not the target",
    "profits come first, so the IRR is a cost of borrowing",
    "the product does not use the column",
)
_NO_MARGIN, _OTHER_IRR, _BORROWING, _UNUSED = range(Status.FAILS, len(STATUSES))


@dataclass(frozen=True)
class Pricing:
    """`searches` has, for each product that uses the column, a kernel of the NPV alone.

    For a target IRR, `cheaper` has the same kernels at a slightly lower rate.
    """

    job: Job
    column: str
    target: Target
    searches: dict[str, Line]
    cheaper: dict[str, Line]

    @classmethod
    def prepare(cls, job: Job, column: str, target: Target) -> "Pricing":
        searches = {}
        setups = apply_shocks(job.basis.setups, target.shocks, AssumptionReader())
        for label, setup in setups.items():
            offered = outputs_of(setup.product)
            # For one policy, so that a row's price does not depend on its count.
            outputs: dict[str, Measure] = {
                name: Measure(offered[name].formula, money=False)
                for name in ("npv", "pv_premiums")
                if name in offered
            }
            search = job.line(setup, outputs) if "npv" in outputs else None
            if search and column in search.program.columns:
                searches[label] = search
        if not searches:
            raise ThieleError(f"On this basis the NPV does not depend on {column}. Solve another.")
        if job.source.has(column):
            job.columns[column] = "where the search starts"
            job.source.require(job.columns)
        cheaper = {}
        if target.measure == "irr":
            setups = apply_shocks(
                job.basis.setups, target.slightly_lower.shocks, AssumptionReader()
            )
            cheaper = {label: search.on(setups[label]) for label, search in searches.items()}
        return cls(job, column, target, searches, cheaper)


def price_chunk(pricing: Pricing, chunk: Chunk) -> ChunkResult:
    """Policies with no solution have null measures, and are left out of the totals."""
    job, size = pricing.job, len(chunk.table)
    batches, faults = job.load(chunk)
    groups = job.groups(chunk)
    values, statuses = np.full(size, np.nan), np.full(size, _UNUSED, np.int8)
    solved = []
    for batch in batches:
        if search := pricing.searches.get(job.label(batch)):
            roots, status, failed = _solve(pricing, search, batch)
            values[batch.rows], statuses[batch.rows] = roots, status
            faults += failed
            batch.column(pricing.column)[:] = roots
            found = np.flatnonzero(status == Status.SOLVED)
            if len(found):
                solved.append(batch if len(found) == len(roots) else batch.take(found))
    projected, failed = project_batches(solved, groups)
    if faults or failed:
        return ChunkResult(faults + failed)
    if pricing.target.measure == "irr":
        for batch, projection in projected:
            cheaper = pricing.cheaper[job.label(batch)]
            statuses[batch.rows] = _irr_statuses(
                batch, projection.measures, pricing.target, cheaper
            )
        kept = [(batch, np.flatnonzero(statuses[batch.rows] == Status.SOLVED)) for batch in solved]
        if np.isin(statuses, (_OTHER_IRR, _BORROWING)).any():
            projected, _ = project_batches([b.take(at) for b, at in kept if len(at)], groups)
    result = gather(job, chunk, groups, projected)
    status = measure_column(Measure(STATUS, labels=STATUSES), statuses.astype(np.float64), None)
    solution = to_arrow(values, statuses != Status.SOLVED)
    place = result.policies.num_columns - len(job.measures)
    result.policies = result.policies.add_column(place, pricing.column, solution)
    result.policies = result.policies.add_column(place + 1, STATUS, status)
    return result


def _solve(pricing: Pricing, search: Line, batch: Batch) -> tuple[Floats, Floats, list[Fault]]:
    name, column = pricing.column, search.setup.columns[pricing.column]
    start = batch.column(name)
    start[:] = _start(column, batch.table)[batch.rows]
    gaps = partial(_gaps, search, batch.inputs_for(search), name, pricing.target)
    roots, statuses = find_roots(gaps, start.copy(), column.minimum, column.maximum, unit=1.0)
    faults: list[Fault] = []
    if len(failed := np.flatnonzero(statuses == Status.FAILS)):
        # Either the model point is at fault, or else it has no premiums at any value.
        faults = batch.take(failed).project()[1]
        statuses[failed] = _NO_MARGIN
    return roots, statuses.astype(np.float64), faults


def _start(column: Column, table: pa.Table) -> Floats:
    """The model point's own value if it has one, or else one that is typical of the column."""
    sample = [each for each in column.sample or () if isinstance(each, int | float)]
    typical = float(np.mean(sample)) if sample else float(column.default or 1.0)
    if column.name not in table.column_names:
        return np.full(len(table), typical)
    given = read_numbers(table[column.name]).values
    return np.where(np.isfinite(given) & (given != 0), given, typical)


def _gaps(
    search: Line, inputs: Floats, name: str, target: Target, at: Positions, values: Floats
) -> tuple[Floats, Floats]:
    trial = inputs if len(at) == inputs.shape[1] else inputs.take(at, axis=1)
    trial[search.program.columns.index(name)] = values
    result = search.bound.project(trial)
    npv = result.measures[0] + (0 if result.faults is None else result.faults)
    premiums = result.measures[1] if len(result.measures) > 1 else np.zeros(len(at))
    return target.gap(npv, premiums)


def _irr_statuses(batch: Batch, measures: Floats, target: Target, cheaper: Line) -> Floats:
    """The NPV at the target rate is nothing. But the signature may have another yield, or none.

    And the rate is a return only if the policy is worth something at a lower one.
    """
    npv = cheaper.bound.project(batch.inputs_for(cheaper)).measures[0]
    statuses = np.where(npv > 0, Status.SOLVED, _BORROWING)
    names = batch.line.program.measures
    if "irr" not in names:
        return statuses
    is_target = target.is_irr(measures[names.index("irr")])
    return np.where(is_target, statuses, _OTHER_IRR)
