"""One shock, and the basis that it gives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thiele.basis.assumptions import AssumptionReader, adjust
from thiele.basis.document import KeyPath
from thiele.basis.key_kinds import check_key_kinds
from thiele.basis.load import basis_keys, choose
from thiele.errors import ThieleError, display, suggest
from thiele.language.inputs import Assumption, BasisKey, Choice
from thiele.language.scope import Setup
from thiele.tables.between import with_every_year
from thiele.tables.combine import common_axes, spread
from thiele.tables.otherwise import written_in
from thiele.tables.table import Table

Setups = Mapping[str, Setup]  # by product, as in a Basis
OPERATIONS = ("set", "times", "plus")  # in the order in which one key takes them


@dataclass(frozen=True)
class Shock:
    """`value` is a number or a list by policy year. For `set`, it is whatever a basis can say."""

    key: KeyPath
    operation: str
    value: Any
    origin: str

    @property
    def place(self) -> str:
        return f"{self.origin}{'.'.join(self.key)}.{self.operation}"


def find_key(setups: Setups, key: KeyPath, place: str) -> Iterator[tuple[str, str, BasisKey]]:
    """Each product that has a key, with the key's dotted name there and its declaration."""
    if key[0] == "products" and len(key) > 2:
        if key[1] not in setups:
            raise ThieleError(f"{place}: there is no product '{key[1]}'. {suggest(key[1], setups)}")
        setups, key = {key[1]: setups[key[1]]}, key[2:]
    name = ".".join(key)
    declared = {label: basis_keys(setup.product) for label, setup in setups.items()}
    known = {each for keys in declared.values() for each in keys}
    if name not in known:
        elsewhere = sorted(each for each in known if each.rpartition(".")[2] == key[-1])
        hint = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(name, known)
        raise ThieleError(f"{place}: {name} is not an assumption of the product. {hint}")
    return ((label, name, keys[name]) for label, keys in declared.items() if name in keys)


def table_in(setup: Setup, key: str, assumption: Assumption) -> Table | None:
    """What a basis gives for an assumption, or else its default."""
    if key in setup.tables or assumption.default is None:
        return setup.tables.get(key)
    return Table.constant(f"the default for {key}", assumption.default)


def apply_shocks(setups: Setups, shocks: Sequence[Shock], reader: AssumptionReader) -> Setups:
    """Shocks move resolved tables, so nothing that merely inherits from a key moves with it."""
    shocked = dict(setups)
    for shock in shocks:
        moved = {
            label: setup
            for label, key, declaration in find_key(shocked, shock.key, shock.place)
            if (setup := _apply(shocked[label], key, declaration, shock, reader))
        }
        if not moved:
            raise ThieleError(
                f"{shock.place}: the basis does not give {'.'.join(shock.key)}, and it has no "
                "default, so there is nothing to move. Use set, or add it to the basis."
            )
        shocked |= moved
    return shocked


def _apply(
    setup: Setup, key: str, declaration: BasisKey, shock: Shock, reader: AssumptionReader
) -> Setup | None:
    if isinstance(declaration, Choice):
        if shock.operation != "set":
            raise ThieleError(f"{shock.place}: {key} is a choice, not a number. Use set.")
        chosen = choose(shock.value, declaration, shock.place)
        return replace(setup, choices={**setup.choices, key: chosen})
    assert isinstance(declaration, Assumption)
    if shock.operation == "set":
        table = reader.read(shock.value, declaration, shock.place)
    elif (before := table_in(setup, key, declaration)) is None:
        return None
    else:
        table = _moved(before, declaration, shock)
        # An omitted assumption costs nothing, so it stays omitted unless the shock changes it.
        if key not in setup.tables and (table.values == declaration.default).all():
            return setup
    shocked = replace(setup, tables={**setup.tables, key: table})
    if table.otherwise is not None:
        check_key_kinds(shocked)
    return shocked


def _moved(table: Table, assumption: Assumption, shock: Shock) -> Table:
    place = f"{shock.place}: after the shock, {assumption.name}"
    if not isinstance(shock.value, list):
        return adjust(table, assumption, place, **{shock.operation: shock.value})
    by_year = Table.series(shock.place, "policy_year", 1, shock.value)
    table = with_every_year(written_in(table))
    axes = common_axes([by_year, table])
    wide, years = replace(table, axes=axes, values=spread(table, axes)), []
    others: set[float | None] = set()
    for year, amount in enumerate(spread(by_year, axes[:1])):
        alone = np.full_like(wide.values, np.nan)
        alone[year] = wide.values[year]
        moved = adjust(wide.with_values(alone), assumption, place, **{shock.operation: amount})
        years.append(moved.values[year])
        if not np.isnan(amount):  # as it is for a row before the first year
            others.add(moved.otherwise)
    if len(others) > 1:
        raise ThieleError(
            f"{shock.place} is a list by policy year, and {table.source} has otherwise = "
            f"{display(table.otherwise)}, which is one number for all years. Give the shock one "
            "number, or list every key in the table and remove otherwise."
        )
    return replace(wide, values=np.stack(years), otherwise=others.pop())
