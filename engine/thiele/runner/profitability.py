"""Where a portfolio's profit lies: by age, and in its worst policies. Small for any portfolio."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from thiele.compiler.back.kernel import Projection
from thiele.language.product import count_is_worked_out
from thiele.modelpoints.faults import Rows
from thiele.modelpoints.groups import Groups
from thiele.reading.cells import as_text
from thiele.runner.codec import storable
from thiele.runner.line import Batch
from thiele.tables.table import Floats

POLICIES_LISTED = 10
_AGES = 131
_ROUNDING = 0.005  # a policy priced to break even is not making a loss
_SAMPLE_STRIDE = 32


@storable
@dataclass(frozen=True)
class PolicyProfit:
    policy_id: str
    group: tuple[str, ...]
    issue_age: float | None
    npv: float
    pv_premiums: float | None


@storable
@dataclass
class Profitability:
    """`by_age` has sums, such as those of npv and pv_premiums, indexed by the age at issue.

    `lowest` has, for npv and for margin, the policies with the least of it, worst first.
    """

    loss_making: int = 0
    by_age: dict[str, Floats] = field(default_factory=dict)
    lowest: dict[str, list[tuple[float, PolicyProfit]]] = field(default_factory=dict)

    def add(self, other: "Profitability") -> None:
        """Of policies that tie, the one that was added first is kept."""
        self.loss_making += other.loss_making
        for name, sums in other.by_age.items():
            self.by_age[name] = self.by_age.get(name, 0.0) + sums
        for name, policies in other.lowest.items():
            both = self.lowest.get(name, []) + policies
            self.lowest[name] = sorted(both, key=lambda ranked: ranked[0])[:POLICIES_LISTED]


def profitability(projected: Iterable[tuple[Batch, Projection]], groups: Groups) -> Profitability:
    """That of one chunk."""
    found = Profitability()
    for batch, projection in projected:
        program, outputs = batch.line.program, batch.line.request.outputs
        measures = {
            name: projection.measures[program.measures.index(name)]
            for name in ("npv", "pv_premiums")
            if getattr(outputs.get(name), "additive", False) and name not in program.nullable
        }
        if "npv" in measures:
            found.add(_of_batch(batch, measures, groups))
    return found


@np.errstate(all="ignore")
def _of_batch(batch: Batch, measures: dict[str, Floats], groups: Groups) -> Profitability:
    npv, premiums = measures["npv"], measures.get("pv_premiums")
    ages = batch.column("issue_age") if "issue_age" in batch.line.columns else None

    def policy(at: int) -> PolicyProfit:
        row = at if isinstance(batch.rows, slice) else int(batch.rows[at])
        return PolicyProfit(
            as_text(batch.table["policy_id"][row].as_py()),
            tuple(map(as_text, groups.keys[0 if groups.numbers is None else groups.numbers[row]])),
            None if ages is None else float(ages[at]),
            float(npv[at]),
            None if premiums is None else float(premiums[at]),
        )

    ranked = {"npv": npv}
    if premiums is not None:
        ranked["margin"] = np.where(premiums > 0, npv / premiums, np.inf)
    found = Profitability(int(np.count_nonzero(npv < -_ROUNDING)))
    for name, values in ranked.items():
        found.lowest[name] = [(float(values[at]), policy(at)) for at in _lowest(values).tolist()]
    # A product may declare issue_age anew, without the usual bounds.
    if ages is not None and ages.min() >= 0 and ages.max() < _AGES:
        whole = ages.astype(np.intp)
        for name, values in (measures | _prices(batch)).items():
            found.by_age[name] = np.bincount(whole, values, _AGES).astype(np.float64)
    return found


def _prices(batch: Batch) -> dict[str, Floats]:
    """If a column was solved for each policy, what its averages are made of."""
    line = batch.line
    solved = [name for name in line.supplied if name in line.columns]
    if not solved or count_is_worked_out(line.setup.product):  # only the kernel has such a count
        return {}
    if "count" in line.columns:
        count = batch.column("count")
    else:
        fixed = getattr(line.setup.product.count, "default", line.setup.product.count)
        count = np.full(batch.columns.shape[1], fixed, np.float64)
    sums = {"policies": count, "solved": count * batch.column(solved[0])}
    if "sum_assured" in line.columns:
        sums["sum_assured"] = count * batch.column("sum_assured")
    return sums


def _lowest(values: Floats) -> Rows:
    """The tenth least of a sample rules out nearly all the rest, far faster than a sort."""
    sample = np.sort(values[::_SAMPLE_STRIDE])
    bound = sample[POLICIES_LISTED - 1] if len(sample) >= POLICIES_LISTED else np.inf
    candidates = np.flatnonzero(values <= min(bound, np.finfo(np.float64).max))
    return candidates[np.argsort(values[candidates], kind="stable")[:POLICIES_LISTED]]
