"""What is solved for: a model-point column, or one value of the basis."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from thiele.basis.document import split_key
from thiele.basis.load import Basis, basis_keys
from thiele.errors import ThieleError, display, suggest
from thiele.language.inputs import Assumption
from thiele.language.scope import is_text
from thiele.modelpoints.source import Chunk
from thiele.pricing.roots import Positions, Status, find_roots
from thiele.reading.names import normal_name
from thiele.runner.parts import Done
from thiele.shocks.shock import OPERATIONS, Shock, find_key, table_in
from thiele.tables.table import Floats

_PLACE = "--solve"


def our_names(basis: Basis, columns: Iterable[str]) -> dict[str, str]:
    """The product's name for a column, by the `normal_name` of that or of the user's own."""
    mapped = {normal_name(theirs): ours for ours, theirs in basis.settings.columns.items()}
    return mapped | {normal_name(name): name for name in columns}


def column_to_solve(name: str, basis: Basis) -> str | None:
    """Our name for the column, or None if `name` is a key of the basis."""
    if not isinstance(name, str):
        raise ThieleError(f"solve is {name!r}. Name one column or basis key, such as premium.")
    columns = {n: c for setup in basis.setups.values() for n, c in setup.columns.items()}
    keys = {key for setup in basis.setups.values() for key in basis_keys(setup.product)}
    column = columns.get(our_names(basis, columns).get(normal_name(name), ""))
    if column is None:
        if "." in name or name in keys:
            return None
        nearby = sorted(key for key in keys if key.rpartition(".")[2] == name)
        hint = f"Did you mean '{nearby[0]}'?" if nearby else suggest(name, [*columns, *keys])
        raise ThieleError(f"{_PLACE}: '{name}' is neither a column nor a basis key. {hint}")
    if is_text(column) or column.whole or column.name == "count":
        kind = "is not an amount that can vary freely for one policy"
        raise ThieleError(f"{_PLACE}: {name} {kind}. Solve one such as premium or sum_assured.")
    return column.name


def without_faults(work: Callable[[Chunk], Done], chunk: Chunk) -> Done:
    """For every trial but the first: a row that fails then is not invalid, the trial value is."""
    outcome = work(chunk)
    for fault in outcome.faults:
        row = int(fault.rows[0])
        raise ThieleError(f"Policy {chunk.table['policy_id'][row].as_py()}: {fault.explain(row)}")
    return outcome


@dataclass(frozen=True)
class Unknown:
    """One number for the whole portfolio, with where to start and how far to go."""

    name: str
    start: float
    low: float
    high: float

    def solve(self, gap: Callable[[float], tuple[float, float]], target: object) -> float:
        """`gap` gives the money by which a value beats the target, and the size of the amounts."""
        errors: list[ThieleError] = []
        tried: dict[float, float] = {}

        def gaps(_: Positions, values: Floats) -> tuple[Floats, Floats]:
            try:
                tried[float(values[0])], size = gap(float(values[0]))
            except ThieleError as error:
                if not tried:  # at the start, so it is not the trial value that is at fault
                    raise
                errors.append(error)
                return np.array([np.nan]), np.ones(1)
            return np.array([tried[float(values[0])]], float), np.array([size], float)

        roots, statuses = find_roots(gaps, np.array([self.start]), self.low, self.high, unit=0.01)
        if statuses[0] == Status.SOLVED:
            return float(roots[0])
        cause = self._cause(Status(statuses[0]), tried, errors)
        raise ThieleError(f"No value of {self.name} meets the target {target}: {cause}")

    def _cause(self, status: Status, tried: dict[float, float], errors: list[ThieleError]) -> str:
        if status == Status.FAILS:
            return "the portfolio has no premiums, so no margin. Give a target for npv."
        if status == Status.NO_EFFECT:
            return "it has no effect on this basis and these model points. Solve another."
        if status == Status.FAILS_NEARBY and errors:
            return f"a value near it cannot be projected. {errors[-1]}"
        nearest = min(tried, key=lambda value: (math.isnan(tried[value]), abs(tried[value])))
        span = f"every value tried from {display(min(tried))} to {display(max(tried))}"
        sides = {Status.ABOVE: f"{span} beats it", Status.BELOW: f"{span} falls short of it"}
        return (
            f"{sides.get(status, 'the profit jumps over it')}. The nearest is {nearest:.6g}, which "
            f"misses by {abs(tried[nearest]):,.2f} of NPV. Change the target, or solve another."
        )


@dataclass(frozen=True)
class BasisValue(Unknown):
    """An assumption's value, or a factor on it (`.times`), or an addition to it (`.plus`)."""

    key: tuple[str, ...]
    operation: str

    @classmethod
    def read(cls, name: str, basis: Basis) -> "BasisValue":
        key, operation = split_key(name), "set"
        if len(key) > 1 and key[-1] in OPERATIONS:
            key, operation = key[:-1], key[-1]
        starts, low, high = [], -math.inf, math.inf
        for label, own, assumption in find_key(basis.setups, key, _PLACE):
            if not isinstance(assumption, Assumption):
                raise ThieleError(f"{_PLACE}: {own} is a choice, not a number. Solve another.")
            table = table_in(basis.setups[label], own, assumption)
            if operation == "set" and table and table.keys:
                raise ThieleError(
                    f"{_PLACE}: {own} varies by {table.keys[0]}. Solve {name}.times for a factor "
                    f"on it or {name}.plus for an addition, or make it one number with --set."
                )
            if operation == "set":
                starts += [float(table.values)] if table else []
                least, most = (0, 1) if assumption.probability else (-math.inf, math.inf)
                low, high = max(low, least, assumption.minimum), min(high, most, assumption.maximum)
        if operation == "times":
            starts, low = [1.0], 0.0
        return cls(name, next(iter(starts), 0.0), low, high, key, operation)

    def shock(self, value: float) -> Shock:
        return Shock(self.key, self.operation, value, f"{_PLACE} ")
