"""The passes of a simulation: deterministic, stochastic, and the trials of a stochastic price."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from thiele.basis.assumptions import AssumptionReader
from thiele.basis.load import Basis
from thiele.errors import ThieleError
from thiele.language.scope import Setup
from thiele.modelpoints.groups import GroupKey
from thiele.modelpoints.source import PointSource
from thiele.pricing.unknown import BasisValue, Unknown, without_faults
from thiele.runner.chunks import project_chunk
from thiele.runner.collection import collect, result_files
from thiele.runner.execution import Execution
from thiele.runner.job import Job, Names, offered_among
from thiele.runner.result import Result
from thiele.shocks.shock import apply_shocks
from thiele.simulation.formulas import (
    GUARANTEE_COST,
    RANDOM_LIVES,
    RESERVE_NEEDED,
    draw_column,
    for_simulation,
)
from thiele.simulation.lives import count_lives
from thiele.simulation.projection import Plan, Sums, simulate_chunk
from thiele.simulation.scaling import Scaling, project_scaled
from thiele.simulation.scenarios import NUMBER, Scenarios
from thiele.simulation.sharing import Sharing
from thiele.simulation.signatures import FEW_POLICIES, with_paths
from thiele.simulation.statistics import GROUP_HEADLINES
from thiele.tables.table import Table

MAX_GROUP_SCENARIOS = 5_000_000
_OUTPUTS = ("npv", "pv_premiums", GUARANTEE_COST, RESERVE_NEEDED, "signature")


@dataclass(frozen=True)
class Trial:
    """A value of what is solved for: a value of the basis, or a factor on a column."""

    unknown: Unknown
    value: float

    @property
    def scaling(self) -> Scaling | None:
        is_column = not isinstance(self.unknown, BasisValue)
        return Scaling(self.unknown.name, self.value) if is_column else None

    def applied(self, basis: Basis) -> Basis:
        shocks = [self.unknown.shock(self.value)] if isinstance(self.unknown, BasisValue) else []
        return replace(basis, setups=apply_shocks(basis.setups, shocks, AssumptionReader()))


class Simulator:
    def __init__(
        self,
        execution: Execution,
        source: PointSource,
        basis: Basis,
        scenarios: Scenarios,
        decrements: Sequence[str],
        seed: int,
        by: Names,
    ) -> None:
        self._execution, self._source, self._scenarios = execution, source, scenarios
        self._decrements, self._seed, self._by = decrements, seed, by
        setups = {label: for_simulation(each, decrements) for label, each in basis.setups.items()}
        self._basis = replace(basis, setups=setups)
        if not offered_among(basis, ["npv"]):
            raise ThieleError("A simulation needs the output npv. Add it to the product.")
        self._steps, self._has_few = 0, False

    def start(self, trial: Trial | None, *files: str) -> None:
        """Check the model points, and find how long the scenarios must be."""
        job = Job(self._source, self._on(trial), by=self._by)
        job.require_money("npv", "pv_premiums")
        job.refuse_groups_named("scenario", *GROUP_HEADLINES)
        self._group_readers = job.by
        simulated = self._plan(trial).job
        if trial and trial.scaling and trial.unknown.name not in simulated.columns:
            raise ThieleError(
                f"The model points need a column {trial.unknown.name} that the NPV depends on: "
                "the solution is one factor on all of its values."
            )
        self._execution.start(job, *result_files(job), *files)
        groups: set[GroupKey] = set()
        rows = 0
        for chunk in self._execution.stream(partial(project_chunk, job), job.columns):
            groups.update(chunk.totals.groups)
            rows += len(chunk.policies)
            self._steps = max(self._steps, chunk.totals.last_step)
        self._has_few = rows < FEW_POLICIES and not (self._decrements and _has_many_lives(job))
        self._scenarios.check_length(self._steps)
        if job.by and len(groups) * self._scenarios.count > MAX_GROUP_SCENARIOS:
            raise ThieleError(
                f"{len(groups):,} groups in {self._scenarios.count:,} scenarios would pass the "
                f"limit of {MAX_GROUP_SCENARIOS:,} rows. Use fewer of either."
            )

    def stochastic(self, trial: Trial | None, *, strictly: bool = False) -> tuple[Plan, Sums]:
        plan, timings = self._plan(trial), self._execution.timings
        self._execution.will_need(plan.job.lines.values())
        self._execution.compile()
        sums, started = Sums.empty(plan, range(self._scenarios.count)), time.perf_counter()
        work = partial(simulate_chunk, plan, trial.scaling if trial else None)
        work = partial(without_faults, work) if strictly else work
        here = plan.sharing.cluster is not None
        for part in self._execution.stream(work, plan.job.columns, here=here):
            sums.add(part)
        timings |= {"simulate": time.perf_counter() - started, "scenarios": sums.preparing}
        return plan, sums

    def deterministic(self, trial: Trial | None) -> Result:
        job = Job(self._source, self._on(trial), by=self._by)
        scaling = trial.scaling if trial else None
        self._execution.prepare(job)
        work = partial(project_scaled, job, scaling) if scaling else partial(project_chunk, job)
        chunks = self._execution.stream(work, job.columns)
        if trial and not scaling:
            chunks = (each.with_solved(trial.unknown.name, trial.value) for each in chunks)
        return collect(Result, self._execution, chunks)

    def _on(self, trial: Trial | None) -> Basis:
        return trial.applied(self._basis) if trial else self._basis

    def _plan(self, trial: Trial | None) -> Plan:
        basis = self._on(trial)
        setups = {label: self._with_lives(setup) for label, setup in basis.setups.items()}
        first = self._scenarios.shapes(list(setups.values()))
        basis = replace(basis, setups=dict(zip(setups, first, strict=True)))
        supplied = [NUMBER, *map(draw_column, self._decrements)]
        job = Job(self._source, basis, offered_among(basis, _OUTPUTS), self._by, supplied)
        self._check_effect(job)
        sharing = Sharing.of(self._execution, self._source.expected_rows)
        return Plan(
            with_paths(job) if self._has_few else job,
            setups,
            self._scenarios,
            self._steps,
            self._decrements,
            self._seed,
            self._group_readers,
            sharing,
        )

    def _with_lives(self, setup: Setup) -> Setup:
        switch = {RANDOM_LIVES: Table.constant(RANDOM_LIVES, 1)} if self._decrements else {}
        return replace(setup, tables={**setup.tables, **switch})

    def _check_effect(self, job: Job) -> None:
        read = {key for line in job.lines.values() for key in line.tables_read}
        for driver in self._scenarios.drivers:
            if driver.key not in read:
                raise ThieleError(
                    f"On this basis no result depends on {driver.key}, so every scenario would be "
                    "the same. Choose what to simulate with --vary."
                )


def _has_many_lives(job: Job) -> bool:
    batches = (batch for chunk in job.chunks() for batch in job.load(chunk)[0])
    return sum(int(count_lives(batch).sum()) for batch in batches) >= FEW_POLICIES
