"""One basis value solved for the whole portfolio, on the worst of its scenarios."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from thiele.basis.assumptions import AssumptionReader
from thiele.errors import ThieleError
from thiele.modelpoints.source import PointSource
from thiele.pricing.target import Target
from thiele.pricing.unknown import BasisValue, without_faults
from thiele.runner.execution import Execution
from thiele.runner.job import Job, Names, offered_among
from thiele.runner.summary import figure
from thiele.runner.total_tables import TotalTables
from thiele.shocks.bases import Bases
from thiele.shocks.files import BASE
from thiele.shocks.projection import columns_for_all, project_scenarios, tabulate
from thiele.shocks.sensitivities import USUAL_OUTPUTS
from thiele.shocks.sharing import share_kernels
from thiele.shocks.shock import Shock, apply_shocks


@dataclass(frozen=True)
class Solution:
    """The value, each scenario's totals at it, and the scenario that just meets the target."""

    value: float
    scenarios: dict[str, TotalTables]
    worst: str


class PortfolioSearch:
    """Each trial value costs one pass over the model points, for all the scenarios together."""

    def __init__(
        self, source: PointSource, bases: Bases, unknown: BasisValue, target: Target, by: Names
    ) -> None:
        self._bases, self._unknown, self._target = bases, unknown, target
        if target.measure == "irr" and unknown.key[-1] == "discount_rate":
            raise ThieleError("The IRR does not depend on discount_rate. Solve another value.")
        basis = bases.recorded(bases.resolve(unknown.shock(unknown.start))[BASE])
        self._job = Job(source, basis, offered_among(basis, USUAL_OUTPUTS), by)
        self._job.require_money("npv", "pv_premiums")

    def solve(self, execution: Execution) -> Solution:
        gaps: dict[float, dict[str, tuple[float, float]]] = {}

        def worst(value: float) -> str:
            return min(gaps[value], key=lambda name: gaps[value][name][0])

        def gap(value: float) -> tuple[float, float]:
            totals = self._totals(execution, value, self._target.shocks)
            gaps[value] = {name: self._gap(each) for name, each in totals.items()}
            return gaps[value][worst(value)]

        value = self._unknown.solve(gap, self._target)
        solution = Solution(value, self._totals(execution, value, []), worst(value))
        if self._target.measure == "irr":
            self._check_irr(execution, solution)
        return solution

    def _jobs(self, value: float, last: list[Shock]) -> dict[str, Job]:
        scenarios = self._bases.resolve(self._unknown.shock(value))
        bases = [apply_shocks(each, last, AssumptionReader()) for each in scenarios.values()]
        return dict(zip(scenarios, share_kernels(self._job, bases), strict=True))

    def _totals(
        self, execution: Execution, value: float, last: list[Shock]
    ) -> dict[str, TotalTables]:
        jobs = self._jobs(value, last)
        for job in jobs.values():
            execution.will_need(job.lines.values())
        work, is_first = partial(project_scenarios, jobs), value == self._unknown.start
        work = work if is_first else partial(without_faults, work)
        outcomes = execution.stream(work, columns_for_all(jobs))
        return tabulate(self._job, outcomes)

    def _gap(self, totals: TotalTables) -> tuple[float, float]:
        summary = totals.summary()
        gap, size = self._target.gap(summary["npv"], np.float64(summary.get("pv_premiums", 0)))
        return float(gap), float(size)

    def _check_irr(self, execution: Execution, solution: Solution) -> None:
        irr = solution.scenarios[solution.worst].summary()["irr"]
        if irr is None or not self._target.is_irr(irr):
            flaw = f"the IRR there is {figure(irr, '.2%')}: this signature has no one yield"
        else:
            lower = self._totals(execution, solution.value, self._target.slightly_lower.shocks)
            if lower[solution.worst].summary()["npv"] > 0:
                return
            flaw = "profits come first, so that rate is a cost of borrowing"
        raise ThieleError(
            f"{self._unknown.name} = {solution.value:.6g} makes the NPV nothing at the target "
            f"rate, but {flaw}. Give a target for npv or margin."
        )
