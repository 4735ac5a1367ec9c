"""Scenarios from files, as yearly rates for each step of the run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from thiele.basis.load import Basis
from thiele.errors import ThieleError, display, listing, nearest
from thiele.language.scope import Setup
from thiele.reading.names import normal_name
from thiele.simulation.layouts import ScenarioFile, Series
from thiele.simulation.scenarios import Scenarios, scenario_table
from thiele.simulation.settings import (
    Driver,
    experience_names,
    read_drivers,
    section_of,
    usual_names,
)
from thiele.tables.table import Floats, Table

PathLike = str | os.PathLike[str]
_PERIODS = {"annual": 1, "monthly": 12}
_STEPS = {periods: name for name, periods in _PERIODS.items()}


@dataclass(frozen=True)
class _Rates:
    """Yearly rates by scenario and period of the file."""

    path: Path
    values: Floats
    labels: list[Any]
    periods_per_year: int
    holds: str


class FromFiles(Scenarios):
    """`files` is one file, or a file for each assumption by name."""

    def __init__(
        self, files: PathLike | Mapping[str, PathLike], basis: Basis, vary: list[str]
    ) -> None:
        if not isinstance(files, Mapping):
            files = dict.fromkeys(vary or _names_in(Path(files), basis), files)
        elif vary:
            raise ThieleError("The scenario files are named for what they vary. Remove --vary.")
        files = {name.removeprefix("experience."): path for name, path in files.items()}
        self.drivers, self._steps_per_year = read_drivers(basis, files, None), basis.steps_per_year
        self.files = [Path(path) for path in files.values()]
        self._rates = [
            _read(driver, path, self.files.count(path) == 1, self._steps_per_year)
            for driver, path in zip(self.drivers, self.files, strict=True)
        ]
        first = self._rates[0]
        self.labels, self.count = first.labels, len(first.labels)
        for other in self._rates:
            if other.labels != first.labels:
                raise ThieleError(
                    f"{first.path} has {self.count:,} scenarios ({listing(first.labels, 3)}), and "
                    f"{other.path} has {len(other.labels):,} ({listing(other.labels, 3)}). "
                    "Give both the same scenarios, in the same order."
                )

    def describe(self) -> dict[str, dict[str, Any]]:
        return {
            driver.name: {"file": str(r.path), "step": _STEPS[r.periods_per_year], "holds": r.holds}
            for driver, r in zip(self.drivers, self._rates, strict=True)
        }

    def check_length(self, steps: int) -> None:
        for driver, rates in zip(self.drivers, self._rates, strict=True):
            periods, pace = rates.values.shape[1], rates.periods_per_year
            if periods * self._steps_per_year < steps * pace:
                hint = f" If its periods are years, add {driver.setting('step=annual')}."
                raise ThieleError(
                    f"{rates.path} is shorter than the projection: it has {periods} {_STEPS[pace]} "
                    f"periods, and the longest policy needs {steps / self._steps_per_year:.4g} "
                    f"years. Use longer scenarios.{hint * (pace == 12)}"
                )

    def paths(self, numbers: range, steps: int) -> list[Floats]:
        pairs = zip(self.drivers, self._rates, strict=True)
        return [self._path(driver, rates, numbers, steps) for driver, rates in pairs]

    def _path(self, driver: Driver, rates: _Rates, numbers: range, steps: int) -> Floats:
        values = rates.values[numbers.start : numbers.stop].T
        if rates.periods_per_year > self._steps_per_year:
            years = max(len(values) // 12, 1)
            sign = _sign(driver)
            with np.errstate(divide="ignore"):  # a month that leaves nothing
                months = np.log1p(sign * values[: years * 12]).reshape(years, -1, len(numbers))
            values = sign * np.expm1(months.mean(axis=1))
        periods = np.arange(steps) // max(self._steps_per_year // rates.periods_per_year, 1)
        # Only the spare step after the end of the projection can lie past the end of the file.
        return values.take(periods, axis=0, mode="clip")

    def table(self, driver: Driver, setup: Setup, path: Floats) -> Table:
        return scenario_table(f"the scenarios for {driver.name}", path)


def _sign(driver: Driver) -> int:
    """What compounds is 1 plus a rate of growth, but 1 less a probability of leaving."""
    return -1 if driver.assumption.probability else 1


def _names_in(path: Path, basis: Basis) -> list[str]:
    """The assumptions that a long file's columns are named for, or else the usual one."""
    columns, known = ScenarioFile(path).columns, experience_names(basis)
    names = [name for name, own in section_of(basis).items() if "column" in own]
    names += [column for column in columns if column in known]
    for column in set(columns) - known if names else ():
        if near := nearest(column, known - set(names)):
            raise ThieleError(
                f"{path}: the column {column} is not an assumption. Did you mean '{near}'? "
                "To leave it unread, name those to read with --vary."
            )
    return list(dict.fromkeys(names)) or usual_names(basis)[:1]


def _read(driver: Driver, path: Path, is_alone: bool, steps_per_year: int) -> _Rates:
    file, settings = ScenarioFile(path, driver.settings), driver.settings
    holds = settings.holds
    if file.columns:
        wanted = normal_name(settings.column or driver.name)
        is_only = is_alone and len(file.columns) == 1 and not settings.column
        if wanted not in file.columns and not is_only:
            raise ThieleError(
                f"{path} has no column {wanted}. It has {listing(file.columns)}. Rename one, or "
                f"choose it with {driver.setting('column=NAME')}."
            )
        series = file.long(wanted if wanted in file.columns else file.columns[0])
    elif is_alone:
        series = file.wide()
    else:
        raise ThieleError(f"{path} holds one series. Give each its own, as --scenarios NAME=FILE.")
    if holds is None:
        holds = _usual_content(driver, path, series)
    values, first_time = series.values, series.first_time
    if holds == "factors":
        _check(values > 0, values, series, path, "A cumulative factor must be above 0.")
        if first_time == 1:
            values = np.hstack([np.ones((len(values), 1)), values])
        values = values[:, 1:] / values[:, :-1] - 1
    elif driver.is_return and first_time == 0 and not values[:, 0].any():
        values = values[:, 1:]  # a placeholder, as nothing has been earned at time 0
    if not values.size:
        raise ThieleError(f"{path} has only time 0. Add a value for each period after it.")
    pace = _periods_per_year(driver, path, series, values.shape[1], steps_per_year)
    low, high = (-1.0, np.inf) if driver.is_return else driver.bounds
    if holds != "rates" and pace > 1:
        sign = _sign(driver)
        limit = "A return must be above -1" if sign > 0 else "A probability must be below 1"
        _check(sign * values > -1, values, series, path, f"{limit}: 5% is 0.05.")
        values = sign * ((1 + sign * values) ** pace - 1)
    remedy = f"{driver.name} must be from {display(low)} to {display(high)}: 5% is 0.05."
    _check((low <= values) & (values <= high), values, series, path, remedy)
    if driver.is_return and np.median(values) > 0.9:
        raise ThieleError(
            f"{path}: the middle return is {np.median(values):.0%} a year. Write returns as "
            f"decimals, 5% as 0.05. For cumulative ones, add {driver.setting('holds=factors')}."
        )
    return _Rates(path, values, series.labels, pace, holds)


def _usual_content(driver: Driver, path: Path, series: Series) -> Any:
    """A fund's file of one row for each scenario holds cumulative factors, from time 0."""
    opening = series.values[:, 0]
    opens_at_par = (opening == 1).all() or (opening == 100).all()
    if driver.is_return and series.first_time != 1 and opens_at_par:
        return "factors"
    if driver.is_return and series.first_time is None:
        raise ThieleError(
            f"{path} is read for {driver.name}, and its first column is not 1 throughout, as "
            f"cumulative factors would be. Add {driver.setting('holds=returns')} if it holds each "
            "period's return, or --vary interest if it holds yields."
        )
    return "rates"


def _periods_per_year(
    driver: Driver, path: Path, series: Series, periods: int, steps_per_year: int
) -> int:
    """The step of the basis, unless the file's length suggests the other one."""
    if driver.settings.step or series.periods_per_year:
        return _PERIODS.get(driver.settings.step or "") or series.periods_per_year or 1
    whole_years = periods % 12 == 0 or (periods % 12 == 1 and not driver.is_return)
    if (whole_years and periods >= 24) if steps_per_year == 1 else not whole_years:
        raise ThieleError(
            f"{path} has {periods} periods, and does not say whether they are years or months. "
            f"Add {driver.setting('step=annual')} or {driver.setting('step=monthly')}."
        )
    return steps_per_year


def _check(valid: Any, values: Floats, series: Series, path: Path, remedy: str) -> None:
    for scenario, period in np.argwhere(~valid)[:1]:
        raise ThieleError(
            f"{path}: scenario {series.labels[scenario]} gives "
            f"{display(float(values[scenario, period]))} in period {period + 1}. {remedy}"
        )
