"""The rates that one policy would get from a table, year by year."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from thiele.basis.assumptions import AssumptionReader
from thiele.basis.document import Document
from thiele.basis.load import load_basis
from thiele.errors import InvalidPolicy, ThieleError, display, listing, suggest
from thiele.language.inputs import Assumption
from thiele.limits import MAX_PROJECTION_YEARS
from thiele.reading.names import normal_name
from thiele.tables.table import Key, Table

if TYPE_CHECKING:
    import polars as pl

TableLike = str | os.PathLike[str] | Mapping[str, Any] | float | list[float]
_MOVING_KEYS = ("age", "policy_year", "projection_year", "calendar_year")


def table(
    table: TableLike,
    issue_age: float,
    *,
    years: int | None = None,
    keys: Mapping[str, Key] | None = None,
    assumption: str = "experience.mortality",
    overrides: Mapping[str, Any] | None = None,
) -> "pl.DataFrame":
    """The `policy_year`, `age` and `rate` of a policy, to the end of the table or for `years`.

    `table` is anything that a basis can give as a rate, or a basis file, of which `assumption` is
    shown. `keys` holds the policy's other keys, such as `sex`, and its `calendar_year` of issue.
    `overrides` sets dotted keys of the table, such as `factor`, or of the basis.
    """
    import polars as pl

    rates = policy_rates(
        load_table(table, assumption, overrides or {}), issue_age, years, keys or {}
    )
    numbers = range(1, len(rates) + 1)
    ages = [int(issue_age) + number - 1 for number in numbers]
    return pl.DataFrame({"policy_year": list(numbers), "age": ages, "rate": rates})


def as_written(given: Any, options: Mapping[str, Any], label: str) -> Any:
    """A table and its options from Python, as a basis in the current folder would hold them."""
    if not isinstance(given, Mapping):
        if isinstance(given, str | os.PathLike):
            given = {"table": given}
        else:
            given = {} if given is None else {"value": np.asarray(given, dtype=object)}
    document = Document(label)
    document.add(label, {"rate": given}, (Path(),))
    document.override(options, (Path(),), under=("rate",))
    return document.data["rate"]


def load_table(given: TableLike, assumption: str, overrides: Mapping[str, Any]) -> Table:
    if not (isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".toml"):
        written = as_written(given, overrides, "TABLE")
        return AssumptionReader().read(written, Assumption(probability=True), "TABLE")
    setups = load_basis(given, overrides).setups
    tables = {
        f"products.{product}.{key}" if len(setups) > 1 else key: each
        for product, setup in setups.items()
        for key, each in setup.tables.items()
    }
    if assumption not in tables:
        raise ThieleError(f"{given} does not set {assumption}. {suggest(assumption, tables)}")
    return tables[assumption]


def policy_rates(
    rates: Table, issue_age: float, years: int | None, keys: Mapping[str, Key]
) -> list[float]:
    if not (issue_age >= 0 and float(issue_age).is_integer()):
        raise ThieleError(f"The issue age is {display(issue_age)}. Give a whole age, from 0.")
    if years is not None and not 1 <= years <= MAX_PROJECTION_YEARS:
        raise ThieleError(f"years is {years}. Give 1 to {MAX_PROJECTION_YEARS}.")
    first: dict[str, Key] = {"age": issue_age, "policy_year": 1, "projection_year": 1}
    first |= {"issue_age": issue_age} | _own_keys(rates, keys, {*first, "issue_age"})
    found = []
    for year in range(years or _years_covered(rates, issue_age)):
        now = {
            name: float(first[name]) + year if name in _MOVING_KEYS else first[name]
            for name in rates.keys
        }
        try:
            found.append(rates.look_up(now))
        except InvalidPolicy as error:
            problem = str(error).partition(" Correct the model point")[0]
            fewer = f", or ask for {year} year{'s' * (year > 1)}" if year else ""
            raise ThieleError(
                f"Issue age {display(issue_age)}, policy year {year + 1}: {problem} "
                f"Choose another issue age or table{fewer}."
            ) from None
        if found[-1] == 1 and "age" in rates.keys and years is None:
            break
    return found


def _own_keys(rates: Table, keys: Mapping[str, Key], known: set[str]) -> dict[str, Key]:
    given = {normal_name(name): value for name, value in keys.items()}
    needed = [axis for axis in rates.axes if axis.name not in known]
    for name in given.keys() - {axis.name for axis in needed}:
        raise ThieleError(
            f"{rates.source} needs no key {name}: it is keyed on "
            f"{listing(rates.keys) or 'nothing'}. Remove it."
        )
    for axis in needed:
        if axis.name not in given:
            raise ThieleError(
                f"{rates.source} is keyed on {axis.name} ({axis.describe()}). Give the policy's, "
                f"as in --key {axis.name}={display(axis.labels[0])}. If it is not a key of the "
                'file, list those that are beside the table, as in keys = ["age"].'
            )
        value = given[axis.name]
        try:
            given[axis.name] = (
                axis.spelling(display(value)) if axis.kind == "text" else float(value)
            )
        except ValueError:
            raise ThieleError(f"The key {axis.name} is '{value}'. Give a number.") from None
    return given


def _years_covered(rates: Table, issue_age: float) -> int:
    if "age" in rates.keys:
        return max(1, int(rates.last("age") - issue_age) + 1)
    lasts = [rates.last(name) for name in ("policy_year", "projection_year")]
    return int(max((last for last in lasts if math.isfinite(last)), default=1))
