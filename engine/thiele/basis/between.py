"""What `between` says of the keys of one assumption."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from thiele.errors import ThieleError, listing, suggest
from thiele.reading.names import normal_name
from thiele.tables.between import Listed, read_between
from thiele.tables.spelling import check_one_spelling
from thiele.tables.table import Axis, Between, Table

_RULES: tuple[Between, ...] = ("hold", "interpolate")


@dataclass
class BetweenRules:
    """`outer` has the rules of the whole, if this is a part under `by`. They hold for each part."""

    place: str
    given: Between | dict[str, Between] = ""
    outer: "BetweenRules | None" = None
    _met: dict[str, Axis] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: Any, place: str, outer: "BetweenRules | None") -> "BetweenRules":
        place = f"{place}.between"
        if not isinstance(given, dict):
            return cls(place, "" if given is None else _rule(given, place), outer)
        rules = {normal_name(key): _rule(rule, f"{place}.{key}") for key, rule in given.items()}
        if len(rules) < len(given):
            raise ThieleError(f"{place} names a key twice: {listing(given)}. Keep one of them.")
        return cls(place, rules, outer)

    def __bool__(self) -> bool:
        return bool(self.given or self.outer)

    def apply(self, table: Table, listed: Listed | None = None) -> Table:
        """`listed` marks the cells that were written, if not all were."""
        if listed is None:
            listed = np.ones(table.values.shape, np.bool_)
        if rules := self.rules_for(table.axes):
            check_one_spelling(table, listed)
        return read_between(table, listed, rules)

    def rules_for(self, axes: Iterable[Axis]) -> dict[str, Between]:
        axes = list(axes)
        self._met |= {axis.name: axis for axis in axes}
        rules = self.outer.rules_for(axes) if self.outer else {}
        numeric = [axis.name for axis in axes if axis.kind != "text"]
        if isinstance(self.given, dict):
            return rules | {name: self.given[name] for name in numeric if name in self.given}
        if self.given and len(every := self._numeric()) > 1:
            raise ThieleError(
                f'{self.place} is "{self.given}", and the table has several numeric keys: '
                f'{listing(every)}. Say which, as in between = {{ {every[0]} = "{self.given}" }}.'
            )
        return rules | dict.fromkeys(numeric if self.given else (), self.given)

    def check_used(self) -> None:
        """Once the source is read, every rule must have met its key."""
        if self.given and not self._numeric():
            keys = [f"{name} has {_a_word(axis)}" for name, axis in self._met.items()]
            raise ThieleError(
                f"{self.place} needs a key that is a number, and "
                f"{' and '.join(keys) or 'there is no key'}. Write one number for each row, such "
                "as the start of its band, or remove between."
            )
        for name in self.given if isinstance(self.given, dict) else ():
            if name not in self._met:
                hint = suggest(name, self._numeric())
                raise ThieleError(f"{self.place}.{name} is not a key of the table. {hint}")
            if name not in self._numeric():
                raise ThieleError(
                    f"{self.place}.{name} needs numbers, and {name} has "
                    f"{_a_word(self._met[name])}. Write one number for each row, or remove it."
                )

    def _numeric(self) -> list[str]:
        return [name for name, axis in self._met.items() if axis.kind != "text"]


def _a_word(axis: Axis) -> str:
    """One cell that is no number makes a whole key text, so that is the one to show."""
    words = (each for each in axis.labels if not re.fullmatch(r"-?[0-9.]+", str(each)))
    return f"the text '{next(words, axis.labels[0])}'"


def _rule(given: Any, place: str) -> Between:
    for rule in _RULES:
        if isinstance(given, str) and given == rule:
            return rule
    raise ThieleError(f'{place} is {given!r}. Write "hold" or "interpolate".')
