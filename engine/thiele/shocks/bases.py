"""The bases of an analysis, each under its name."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from thiele.basis.assumptions import AssumptionReader
from thiele.basis.load import Basis, BasisLike, load_basis
from thiele.errors import ThieleError, listing
from thiele.reading.hashes import file_hash
from thiele.shocks.files import BASE, ShocksLike, read_scenarios
from thiele.shocks.shock import Setups, Shock, apply_shocks


class Bases:
    """Scenarios around a base. Every file is read when it is added, and noted for the manifest."""

    def __init__(self, base: Basis) -> None:
        self._base, self._reader = base, AssumptionReader()
        self._hashes = dict(base.hashes)
        self._scenarios: dict[str, tuple[Setups, tuple[Shock, ...]]] = {BASE: (base.setups, ())}

    def add_shocks(self, shocks: ShocksLike) -> None:
        for scenario in read_scenarios(shocks):
            setups = self.comparable(scenario.basis) if scenario.basis else self._base.setups
            self.add(scenario.name, setups, scenario.shocks)
        if not isinstance(shocks, Mapping):
            self._hashes[os.fspath(shocks)] = file_hash(Path(shocks))

    def add(self, name: str, setups: Setups, shocks: tuple[Shock, ...] = ()) -> None:
        if name in self._scenarios:
            raise ThieleError(f"Two scenarios are named '{name}'. Rename one of them.")
        self._scenarios[name] = setups, shocks

    def resolve(self, *first: Shock) -> dict[str, Setups]:
        """Each scenario's basis, the base first. The shocks `first` come before its own."""
        return {
            name: apply_shocks(setups, [*first, *shocks], self._reader)
            for name, (setups, shocks) in self._scenarios.items()
        }

    def recorded(self, setups: Setups) -> Basis:
        """The base with these setups, and with the hash of every file that was read."""
        hashes = self._hashes | {str(path): file_hash(path) for path in self._reader.files}
        return replace(self._base, setups=setups, hashes=hashes)

    def comparable(self, basis: BasisLike) -> Setups:
        """Another basis's setups. It must read the model points as the base does."""
        base, other = self._base, load_basis(basis)
        self._hashes |= other.hashes
        for key, value in base.settings:
            if key != "products" and getattr(other.settings, key) != value:
                raise ThieleError(
                    f"{other.document.label} and {base.document.label} differ in {key}, so they "
                    f"cannot share a pass over the model points. Give both the same {key}."
                )
        if len(base.setups) == len(other.setups) == 1:
            return dict(zip(base.setups, other.setups.values(), strict=True))
        if base.setups.keys() != other.setups.keys():
            raise ThieleError(
                f"{other.document.label} holds {listing(other.setups)}, and {base.document.label} "
                f"holds {listing(base.setups)}. Give both the same products."
            )
        return other.setups
