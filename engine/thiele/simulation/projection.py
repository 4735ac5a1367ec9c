"""One chunk of model points in every scenario, a bounded batch of scenarios at a time."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from thiele.language.scope import Setup
from thiele.modelpoints.columns import ColumnReader
from thiele.modelpoints.faults import Fault
from thiele.modelpoints.groups import GroupKey, Groups, find_groups
from thiele.modelpoints.source import Chunk
from thiele.native.memory import keep_freed_memory
from thiele.runner.codec import storable
from thiele.runner.job import Job
from thiele.runner.line import Batch
from thiele.simulation.formulas import draw_column
from thiele.simulation.lives import count_lives, draws, single_lives
from thiele.simulation.normals import STREAM
from thiele.simulation.scaling import Scaling
from thiele.simulation.scenarios import NUMBER, Scenarios
from thiele.simulation.sharing import Sharing
from thiele.simulation.signatures import add_paths, as_groups
from thiele.tables.table import Floats

_PAIRS_AT_ONCE = 65_536  # of a policy and a scenario
_TABLE_CELLS_AT_ONCE, _PATH_CELLS_AT_ONCE = 250_000, 2_000_000
# Signatures are kept for evenly spaced scenarios, at most so many, to find the percentile bands.
_SIGNATURES_KEPT, _SIGNATURE_CELLS_KEPT = 10_000, 5_000_000


@dataclass(frozen=True)
class Plan:
    """`job` is compiled for scenario tables. `basis` has the deterministic setups behind them.

    `by` reads the groups as the deterministic run does, whose tables may spell them otherwise.
    """

    job: Job
    basis: dict[str, Setup]
    scenarios: Scenarios
    steps: int
    decrements: Sequence[str]
    seed: int
    by: Mapping[str, ColumnReader | None] = field(compare=False)
    sharing: Sharing = field(compare=False)

    @property
    def spacing(self) -> int:
        """The signature of every scenario whose number is a multiple of this is kept."""
        return -(
            -self.scenarios.count // min(_SIGNATURES_KEPT, _SIGNATURE_CELLS_KEPT // self.times)
        )

    @property
    def times(self) -> int:
        return self.steps + 1

    def draws(self, decrement: str) -> bool:
        """Whether any product has this decrement in use."""
        return any(draw_column(decrement) in line.columns for line in self.job.lines.values())

    def kept(self, numbers: range) -> range:
        return range(numbers.start + -numbers.start % self.spacing, numbers.stop, self.spacing)


@storable
@dataclass
class Sums:
    """Sums over policies, for a range of scenarios."""

    measures: Floats  # [measure, scenario]
    signatures: Floats  # [kept scenario, time]
    signature: Floats  # [time], summed over the scenarios too
    steps: int = 0
    preparing: float = 0.0  # processor seconds spent on the scenarios, apart from any policy
    by_group: dict[GroupKey, Floats] = field(default_factory=dict)  # each as `measures`
    faults: list[Fault] = field(default_factory=list)

    @classmethod
    def empty(cls, plan: Plan, numbers: range) -> "Sums":
        return cls(
            np.zeros((len(plan.job.measures), len(numbers))),
            np.zeros((len(plan.kept(numbers)), plan.times)),
            np.zeros(plan.times),
        )

    def of_group(self, key: GroupKey) -> Floats:
        if key not in self.by_group:
            self.by_group[key] = np.zeros_like(self.measures)
        return self.by_group[key]

    def add(self, other: "Sums", first: int = 0, first_kept: int = 0) -> None:
        scenarios = slice(first, first + other.measures.shape[1])
        self.measures[:, scenarios] += other.measures
        for key, measures in other.by_group.items():
            self.of_group(key)[:, scenarios] += measures
        self.signatures[first_kept : first_kept + len(other.signatures)] += other.signatures
        self.signature += other.signature
        self.steps += other.steps
        self.preparing += other.preparing


def simulate_chunk(plan: Plan, scaling: Scaling | None, chunk: Chunk) -> Sums:
    keep_freed_memory()
    batches, faults = plan.job.load(chunk)
    sums = Sums.empty(plan, range(plan.scenarios.count))
    if faults:
        return replace(sums, faults=faults)
    if scaling:
        scaling.apply(batches)
    groups = find_groups(chunk.table, plan.by)
    work = partial(_simulate_batches, plan, batches, groups, chunk.first + chunk.offsets())
    tally = plan.sharing.tally((plan, scaling, chunk.first, chunk.offsets()))
    done, so_far = tally.earlier()
    if so_far:
        sums.add(so_far)
    ranges = [numbers for numbers in _ranges(plan, batches) if numbers.start >= done]
    for numbers, part in plan.sharing.in_order(work, ranges):
        if part.faults:
            return part
        sums.add(part, numbers.start, len(plan.kept(range(numbers.start))))
        tally.save(numbers.stop, sums)
    return sums


def _ranges(plan: Plan, batches: list[Batch]) -> Iterator[range]:
    pairs = sum(count_lives(b).sum() if plan.decrements else b.columns.shape[1] for b in batches)
    cells = plan.times * sum(  # the job's tables have one step of one scenario
        table.values.size
        for batch in batches
        for table in batch.line.setup.tables.values()
        if NUMBER in table.keys
    )
    has_paths = any(batch.line.program.paths for batch in batches)
    most = min(_PAIRS_AT_ONCE, _PATH_CELLS_AT_ONCE // plan.times) if has_paths else _PAIRS_AT_ONCE
    size = max(1, min(most // max(pairs, 1), _TABLE_CELLS_AT_ONCE // max(cells, 1)))
    size = size - size % STREAM or size  # a stream that is shared would be drawn twice
    count = plan.scenarios.count
    return (range(first, min(first + size, count)) for first in range(0, count, size))


def _simulate_batches(
    plan: Plan, batches: list[Batch], groups: Groups, places: Any, numbers: range
) -> Sums:
    sums, started = Sums.empty(plan, numbers), time.thread_time()
    own = [plan.basis[plan.job.label(batch)] for batch in batches]
    setups = plan.scenarios.setups(own, numbers, plan.steps)
    batches = [
        replace(b, line=b.line.once_more_on(s)) for b, s in zip(batches, setups, strict=True)
    ]
    sums.preparing = time.thread_time() - started
    for batch in batches:
        parts = single_lives(batch, places, _PAIRS_AT_ONCE) if plan.decrements else [(batch, None)]
        for part, lives in parts:
            _project(plan, _paired(plan, part, lives, numbers), groups, numbers, sums)
    return sums


def _paired(plan: Plan, batch: Batch, lives: Any, numbers: range) -> Batch:
    """A row for each policy in each scenario, policy by policy."""
    policies = batch.columns.shape[1]
    pairs = batch.take(np.arange(policies).repeat(len(numbers)))
    if NUMBER in batch.line.columns:
        pairs.column(NUMBER)[:] = np.tile(np.arange(len(numbers)), policies)
    for name in plan.decrements:
        if draw_column(name) in batch.line.columns:
            pairs.column(draw_column(name))[:] = draws(plan.seed, name, lives, numbers).ravel()
    return pairs


def _project(plan: Plan, pairs: Batch, groups: Groups, numbers: range, sums: Sums) -> None:
    line, program, count = pairs.line, pairs.line.program, len(numbers)
    policies = pairs.columns.shape[1] // count
    kept = slice(plan.kept(numbers).start - numbers.start, None, plan.spacing)
    by_group = program.totals and not program.paths
    result = line.bound.project(
        pairs.columns, as_groups(kept, count, policies) if by_group else None
    )
    if faults := pairs.faults(result):
        failed = np.isnan(result.measures).any(axis=0)
        sums.faults += [_placed(fault, plan, pairs, failed, numbers) for fault in faults]
        return
    names = list(plan.job.measures)
    rows = [names.index(name) for name in program.measures if name in names]
    values = result.measures[: len(rows)]  # any others are for the signature
    values = np.where(values == np.inf, 0, values)
    values = values.reshape(len(rows), policies, len(numbers))
    sums.measures[rows] += values.sum(axis=1)
    if groups.numbers is not None:
        own = groups.numbers[pairs.rows][:: len(numbers)]
        order = own.argsort(kind="stable")
        present, starts = np.unique(own[order], return_index=True)
        totals = np.add.reduceat(values[:, order], starts, axis=1)
        for position, number in enumerate(present.tolist()):
            sums.of_group(groups.keys[number])[rows] += totals[:, position]
    if program.totals:
        signatures = result.totals[:, :, 0]
        if by_group:
            sums.signatures[:, : signatures.shape[1]] += signatures[1:]
        else:
            add_paths(line, result, kept, count, sums.signatures)
        sums.signature[: signatures.shape[1]] += signatures.sum(axis=0)
    sums.steps += int(result.steps.sum(dtype=np.int64))


def _placed(fault: Fault, plan: Plan, pairs: Batch, failed: Any, numbers: range) -> Fault:
    """A fault that names the first scenario in which each of its policies fails."""

    def explain(row: int) -> str:
        pair = int(np.argmax(failed & (pairs.rows == row)))
        scenario = plan.scenarios.labels[numbers[pair % len(numbers)]]
        return f"in scenario {scenario}, {fault.explain(row)}"

    return replace(fault, explain=explain)
