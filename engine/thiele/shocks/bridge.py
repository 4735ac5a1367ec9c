"""The steps from one basis to another, one changed assumption at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from thiele.basis.load import basis_keys
from thiele.language.scope import MissingKey, Setup
from thiele.runner.job import Job
from thiele.shocks.shock import Setups
from thiele.tables.table import Table

Value = TypeVar("Value")
_PRODUCT = "product"


def bridge_steps(job: Job, end: Setups) -> dict[str, Setups]:
    """The basis after each step, named for what the step changes. The last is `end`."""
    changes: dict[tuple[int, str], dict[str, list[str]]] = {}
    for label, setup in job.basis.setups.items():
        for rank, keys in _changes(setup, end[label]):
            changes.setdefault((rank, keys[0]), {})[label] = keys
    steps: dict[str, Setups] = {}
    names, setups = [], dict(job.basis.setups)
    for (_, name), by_product in sorted(changes.items(), key=lambda change: change[0][0]):
        names.append(name)
        setups = setups | {
            label: _with(setups[label], end[label], keys) for label, keys in by_product.items()
        }
        if all(_is_whole(job, setups[label]) for label in setups):
            together = " and ".join(names)
            steps[together + " (other products)" * (together in steps)], names = setups, []
    if names:
        steps[" and ".join(names)] = setups
    return steps


def _changes(start: Setup, end: Setup) -> Iterator[tuple[int, list[str]]]:
    """Ranked so that nothing is read before it is given: values, choices, product, removals."""
    keys = list(basis_keys(start.product) | basis_keys(end.product))
    changed = [key for key in keys if not _same(_given(start, key), _given(end, key))]
    for key in changed:
        section, _, name = key.rpartition(".")
        if section == "valuation" and _inherited(name, start, end):
            continue
        follows = section == "experience" and _inherited(name, start, end)
        rank = 1 if key in start.choices or key in end.choices else 0 if key in end.tables else 3
        yield rank, [key, *[f"valuation.{name}"] * follows]
    if start.product is not end.product:
        yield 2, [_PRODUCT]


def _inherited(name: str, *setups: Setup) -> bool:
    """Whether the reserving basis simply follows experience, so that the two are one step."""
    return all(
        _same(_given(setup, f"experience.{name}"), _given(setup, f"valuation.{name}"))
        for setup in setups
    )


def _given(setup: Setup, key: str) -> Table | str | bool | None:
    return setup.tables.get(key, setup.choices.get(key))


def _same(one: object, other: object) -> bool:
    if isinstance(one, Table) and isinstance(other, Table):
        alike = (one.axes, one.otherwise) == (other.axes, other.otherwise)
        return alike and np.array_equal(one.values, other.values, equal_nan=True)
    return one == other


def _with(setup: Setup, end: Setup, keys: list[str]) -> Setup:
    if keys == [_PRODUCT]:
        return replace(setup, product=end.product)

    def taken(own: Mapping[str, Value], new: Mapping[str, Value]) -> dict[str, Value]:
        kept = {key: value for key, value in own.items() if key not in keys}
        return kept | {key: new[key] for key in keys if key in new}

    return replace(
        setup, tables=taken(setup.tables, end.tables), choices=taken(setup.choices, end.choices)
    )


def _is_whole(job: Job, setup: Setup) -> bool:
    """Some changes make sense only together, as when one assumption calls for another."""
    try:
        job.line(setup)
    except MissingKey:
        return False
    return True
