"""One chunk of model points on many bases."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from thiele.modelpoints.faults import Fault
from thiele.modelpoints.source import Chunk
from thiele.runner.chunks import add_up, project_batches
from thiele.runner.codec import storable
from thiele.runner.job import Job
from thiele.runner.line import Batch
from thiele.runner.screening import IN_SCENARIO
from thiele.runner.total_tables import TotalTables
from thiele.runner.totals import Totals
from thiele.shocks.files import BASE


@storable
@dataclass
class ScenarioTotals:
    faults: list[Fault]
    totals: dict[str, Totals] = field(default_factory=dict)
    by: pa.Schema | None = None


def columns_for_all(jobs: Mapping[str, Job]) -> list[str]:
    return list(dict.fromkeys(name for job in jobs.values() for name in job.columns))


def project_scenarios(jobs: Mapping[str, Job], chunk: Chunk) -> ScenarioTotals:
    """Scenarios that share their kernels share the checked and converted columns too."""
    groups = jobs[BASE].groups(chunk)
    outcome = ScenarioTotals([], by=pa.schema((n, c.type) for n, c in groups.columns.items()))
    loaded: dict[tuple[int, ...], list[tuple[str, Batch]]] = {}
    reported = np.zeros(len(chunk.table), np.bool_)
    for name, job in jobs.items():
        faults: list[Fault] = []
        kernels = tuple(id(line.readers) for line in job.lines.values())
        if kernels not in loaded:
            batches, faults = job.load(chunk)
            loaded[kernels] = [(job.label(batch), batch) for batch in batches]
        batches = [replace(batch, line=job.lines[label]) for label, batch in loaded[kernels]]
        projected, failed = project_batches(batches, groups)
        for fault in faults + failed:
            if len(rows := fault.rows[~reported[fault.rows]]):
                reported[rows], fault = True, replace(fault, rows=rows)
                outcome.faults.append(_in_scenario(fault, name))
        if not outcome.faults:
            outcome.totals[name] = add_up(job, len(chunk.table), groups, projected)
    return outcome


def _in_scenario(fault: Fault, name: str) -> Fault:
    if name == BASE:
        return fault
    place = f"{IN_SCENARIO}{name}, "
    return replace(fault, kind=place + fault.kind, explain=lambda row: place + fault.explain(row))


def tabulate(job: Job, outcomes: Iterable[ScenarioTotals]) -> dict[str, TotalTables]:
    """Each scenario's totals, all with the same groups and the same times."""
    totals: dict[str, Totals] = {}
    by = None
    for outcome in outcomes:
        by = by or outcome.by
        for name, part in outcome.totals.items():
            totals.setdefault(name, Totals()).add(part)
    times = max(each.times for each in totals.values())
    for each in totals.values():
        each.extend_to(times)
    steps_per_year = job.basis.steps_per_year
    return {
        name: TotalTables(each, job.totals, by or [], steps_per_year)
        for name, each in totals.items()
    }
