"""A shocks file: one table for each scenario."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from thiele.basis.document import KeyPath, Text, split_key
from thiele.basis.toml import read_toml
from thiele.errors import ThieleError, display, suggest
from thiele.shocks.shock import OPERATIONS, Shock

ShocksLike = str | os.PathLike[str] | Mapping[str, Any]
BASE = "base"
MAX_SCENARIOS = 2_000


@dataclass(frozen=True)
class Scenario:
    """Shocks to the base, or to the whole other basis that `basis` names."""

    name: str
    shocks: tuple[Shock, ...]
    basis: Path | None = None


def read_scenarios(shocks: ShocksLike) -> list[Scenario]:
    if isinstance(shocks, Mapping):
        return _Reader("the shocks", shocks, Path()).scenarios()
    if not isinstance(shocks, str | os.PathLike):
        raise ThieleError(f"The shocks are {shocks!r}. Give the path of a TOML file, or a dict.")
    return _Reader(os.fspath(shocks), read_toml(Path(shocks)), Path(shocks).parent).scenarios()


class _Reader:
    def __init__(self, label: str, data: Mapping[str, Any], folder: Path) -> None:
        self.label, self.data, self.folder = label, data, folder

    def scenarios(self) -> list[Scenario]:
        if not self.data:
            raise ThieleError(f"{self.label} has no scenarios. {_EXAMPLE}")
        if BASE in self.data:
            raise ThieleError(
                f"{self.label}: [{BASE}] is the name of the unshocked run. Rename it."
            )
        scenarios: list[Scenario] = []
        for name in self.data:
            scenarios += self._expand(self._scenario(name, ()), MAX_SCENARIOS - len(scenarios))
        return scenarios

    def _scenario(self, name: str, within: tuple[str, ...]) -> Scenario:
        origin, given = f"{self.label}: [{name}] ", self.data[name]
        if not isinstance(given, Mapping) or not given:
            raise ThieleError(f"{origin}has no shocks. {_EXAMPLE}")
        own = dict(given)
        basis, parts = own.pop("basis", None), own.pop("combine", [])
        if not isinstance(basis, str | os.PathLike | None):
            raise ThieleError(f'{origin}basis is {basis!r}. Write basis = "other.toml".')
        if not isinstance(parts, list | tuple) or not all(isinstance(p, str) for p in parts):
            raise ThieleError(f'{origin}combine is {parts!r}. Write combine = ["one", "another"].')
        shocks: list[Shock] = []
        for part in parts:
            if part not in self.data:
                raise ThieleError(
                    f"{origin}combine: no [{part}] exists. {suggest(part, self.data)}"
                )
            if part in (*within, name):
                raise ThieleError(f"{origin}combine leads back to [{part}]. Break the circle.")
            other = self._scenario(part, (*within, name))
            if other.basis:
                raise ThieleError(f"{origin}combine: [{part}] is a whole basis. Give basis here.")
            shocks += other.shocks
            if len(shocks) > MAX_SCENARIOS:
                raise ThieleError(f"{origin}combines over {MAX_SCENARIOS:,} shocks. Use fewer.")
        found = self._shocks(own, (), origin)
        shocks += sorted(found, key=lambda shock: OPERATIONS.index(shock.operation))
        if not shocks and basis is None:
            raise ThieleError(f"{origin}has no shocks. {_EXAMPLE}")
        return Scenario(str(name), tuple(shocks), None if basis is None else self.folder / basis)

    def _shocks(self, data: Any, key: KeyPath, origin: str) -> Iterator[Shock]:
        if len(key) > 1 and key[-1] in OPERATIONS:
            yield Shock(key[:-1], key[-1], self._as_written(data), origin)
        elif key[-1:] == ("grid",) and key[-2:-1] and key[-2] in OPERATIONS:
            yield from self._shocks({"grid": data}, key[:-1], origin)
        elif isinstance(data, Mapping) and (data or not key):
            for name, value in data.items():
                # From Python, a whole dotted key may be one string.
                parts = split_key(name) if "." in name and not key else (name,)
                yield from self._shocks(value, (*key, *parts), origin)
        else:
            raise ThieleError(
                f"{origin}{'.'.join(key)} does not say how to shock. End the key in .times, .plus "
                "or .set, as in experience.mortality.times = 1.1."
            )

    def _as_written(self, value: Any) -> Any:
        """Paths are relative to the shocks file."""
        if isinstance(value, Mapping):
            return {str(name): self._as_written(item) for name, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [self._as_written(item) for item in value]
        if isinstance(value, str | Path):
            text = Text(value)
            text.folders = (self.folder,)
            return text
        return value.tolist() if hasattr(value, "tolist") else value

    def _expand(self, scenario: Scenario, most: int) -> Iterator[Scenario]:
        """A scenario for each combination of the values of its grids."""
        options = [
            [_checked(replace(shock, value=value)) for value in _grid(shock) or [shock.value]]
            for shock in scenario.shocks
        ]
        if math.prod(map(len, options)) > most:
            raise ThieleError(
                f"{self.label}: [{scenario.name}] takes the scenarios past the limit of "
                f"{MAX_SCENARIOS:,}. Use a coarser grid, or split the file."
            )
        for shocks in itertools.product(*options):
            varied = [
                f"{new.key[-1]}.{new.operation}={_shown(new.value)}"
                for new, old in zip(shocks, scenario.shocks, strict=True)
                if _grid(old)
            ]
            name = f"{scenario.name}[{', '.join(varied)}]" if varied else scenario.name
            yield replace(scenario, name=name, shocks=shocks)


_EXAMPLE = "Write a table for each, such as [mortality_up] with experience.mortality.times = 1.1."


def _grid(shock: Shock) -> list[Any]:
    if not (isinstance(shock.value, dict) and "grid" in shock.value):
        return []
    values = shock.value["grid"]
    if len(shock.value) > 1 or not isinstance(values, list) or not values:
        raise ThieleError(f"{shock.place} is {shock.value!r}. Write {{ grid = [0.9, 1.1] }}.")
    return values


def _checked(shock: Shock) -> Shock:
    if shock.operation == "set":
        return shock
    for amount in shock.value if isinstance(shock.value, list) and shock.value else [shock.value]:
        if type(amount) not in (int, float) or not abs(amount) < 1e300:
            raise ThieleError(
                f"{shock.place} has {amount!r}. Give a number, a list by policy year, or "
                "{ grid = [...] } for a scenario with each value."
            )
        if shock.operation == "times" and amount < 0:
            raise ThieleError(f"{shock.place} is {amount}. It is a factor: 10% lower is 0.9.")
    return shock


def _shown(value: Any) -> str:
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, list) else display(value)
