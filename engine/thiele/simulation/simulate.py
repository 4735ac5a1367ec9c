"""`thiele.simulate`."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Unpack

from thiele.basis.load import Basis, BasisLike
from thiele.errors import ThieleError, suggest
from thiele.language.product import formulas_of
from thiele.modelpoints.source import Points, PointSource
from thiele.pricing.target import TargetLike
from thiele.pricing.unknown import BasisValue, Unknown, column_to_solve
from thiele.reading.hashes import file_hash
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Names, as_names
from thiele.runner.result import Result
from thiele.simulation.files import FromFiles, PathLike
from thiele.simulation.lognormal import Lognormal
from thiele.simulation.projection import Plan, Sums
from thiele.simulation.result import FILES, GROUP_FILES, Simulation, by_scenario, result_tables
from thiele.simulation.scenarios import Scenarios
from thiele.simulation.settings import read_drivers, usual_names
from thiele.simulation.simulator import Simulator, Trial
from thiele.simulation.statistics import StochasticTarget, headlines

MAX_SCENARIOS = 5_000_000
# Each life's own rate comes first. Whatever follows from those is then 0 or 1 already.
_USUAL_DECREMENTS = (
    "first_death_rate",
    "second_death_rate",
    "death_rate",
    "illness_rate",
    "lapse_rate",
)


def simulate(
    points: Points,
    basis: BasisLike,
    scenarios: int | PathLike | Mapping[str, PathLike],
    seed: int = 0,
    out: Folder = None,
    *,
    by: Names = None,
    vary: Names = None,
    volatility: float | None = None,
    decrements: bool | Names = False,
    level: float = 0.95,
    solve: str | None = None,
    target: TargetLike | None = None,
    **options: Unpack[Options],
) -> Simulation:
    """Project model points in many scenarios, and describe the distribution of the results.

    `scenarios` is how many to generate, a scenario file, or a file for each assumption by name.
    `vary` names the assumptions that differ among them. With `decrements`, each life's death and
    lapse are simulated too. `solve` is a basis key or a column, to be set so that the NPV meets a
    `target` such as "q05=0". `level` is that of the headline quantiles and CTEs, which are also
    found for each group of the columns `by`.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise ThieleError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    if not (isinstance(level, Real) and 0.5 <= level < 1):
        raise ThieleError(f"level is {level!r}. Give a decimal from 0.5 to under 1, such as 0.95.")
    if (solve is None) != (target is None):
        raise ThieleError("--solve and --target go together: --solve premium --target q05=0.")
    wanted = None if target is None else StochasticTarget.read(target)
    arguments = {"scenarios": scenarios, "seed": seed, "vary": vary, "volatility": volatility}
    arguments |= {"decrements": decrements, "level": level, "solve": solve, "target": target}
    with Execution("simulate", basis, out, options, **arguments) as execution:
        basis = execution.basis
        paths = _scenarios(scenarios, basis, as_names(vary), volatility, seed)
        if isinstance(paths, FromFiles):
            hashes = {str(path): file_hash(path) for path in paths.files}
            basis = replace(basis, hashes={**basis.hashes, **hashes})
        random = _decrements(decrements, basis)
        trial = None if solve is None else _first_trial(solve, basis)
        source = PointSource(points, basis.settings)
        simulator = Simulator(execution, source, basis, paths, random, seed, by)
        simulator.start(trial, *FILES, *GROUP_FILES * bool(as_names(by)))
        if trial and wanted:
            trial, plan, sums = _solve(simulator, trial.unknown, wanted)
        else:
            plan, sums = simulator.stochastic(None)
        plain = simulator.deterministic(trial)
        summary = {
            **plain.summary,
            "scenarios": paths.count,
            "seed": int(seed),
            "simulated": paths.describe(),
            "decrements": [name for name in random if plan.draws(name)],
            **(_solution(trial, plain) | {"target": str(wanted)} if trial else {}),
            **headlines(by_scenario(plan, sums.measures), level),
        }
        result = execution.result(
            Simulation,
            summary,
            deterministic=plain,
            policy_months=sums.steps * 12 // basis.steps_per_year,
            _tables=result_tables(plan, sums, plain, level),
            _signatures=sums.signatures,
        )
        execution.publish(result, policy_months=result.policy_months)
    return result


def _scenarios(
    given: Any, basis: Basis, vary: list[str], volatility: float | None, seed: int
) -> Scenarios:
    if isinstance(given, str | os.PathLike) or (isinstance(given, Mapping) and given):
        if volatility is not None:
            raise ThieleError("--volatility is for generated scenarios. Remove it, or the file.")
        return FromFiles(given, basis, vary)
    if (
        isinstance(given, bool)
        or not isinstance(given, Integral)
        or not 0 < int(given) <= MAX_SCENARIOS
    ):
        raise ThieleError(
            f"scenarios is {given!r}. Give a whole number from 1 to {MAX_SCENARIOS:,}, or a file."
        )
    drivers = read_drivers(basis, vary or usual_names(basis), volatility)
    return Lognormal(drivers, int(given), seed, basis.steps_per_year)


def _decrements(given: bool | Names, basis: Basis) -> list[str]:
    """The formulas, each a probability of leaving within a step, that are to be simulated."""
    formulas = (formulas_of(setup.product) for setup in basis.setups.values())
    known = {name for own in formulas for name, formula in own.items() if formula.timed}
    if not isinstance(given, bool):
        for name in set(as_names(given)) - known:
            raise ThieleError(f"decrements: no formula of t is '{name}'. {suggest(name, known)}")
        return as_names(given)
    if given and known.isdisjoint(_USUAL_DECREMENTS):
        raise ThieleError(
            "The product has no death_rate or lapse_rate. Name the formulas that give the "
            "probability of leaving within a step, as in --decrements my_death_rate."
        )
    return [name for name in _USUAL_DECREMENTS if given and name in known]


def _first_trial(solve: str, basis: Basis) -> Trial:
    if column := column_to_solve(solve, basis):
        return Trial(Unknown(column, 1.0, 0.0, math.inf), 1.0)
    unknown = BasisValue.read(solve, basis)
    return Trial(unknown, unknown.start)


def _solve(
    simulator: Simulator, unknown: Unknown, target: StochasticTarget
) -> tuple[Trial, Plan, Sums]:
    """Every trial meets the same scenarios, so the statistic moves only with the value."""
    latest: dict[float, tuple[Plan, Sums]] = {}

    def gap(value: float) -> tuple[float, float]:
        plan, sums = simulator.stochastic(Trial(unknown, value), strictly=bool(latest))
        latest.clear()
        latest[value] = plan, sums
        return target.gap(by_scenario(plan, sums.measures))

    trial = Trial(unknown, unknown.solve(gap, target))
    return trial, *(latest.get(trial.value) or simulator.stochastic(trial))


def _solution(trial: Trial, plain: Result) -> dict[str, Any]:
    """A column's factor is also given as an amount when there is only one model point."""
    name = trial.unknown.name
    if not trial.scaling:
        return {"solve": name, "value": trial.value}
    alone = {"value": plain.policies[name][0]} if plain.summary["model_points"] == 1 else {}
    return {"solve": name, "factor": trial.value, **alone}
