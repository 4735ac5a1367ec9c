"""The few policies that are worth verifying, kept as the portfolio streams past."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from thiele.runner.codec import storable

BRANCH = "branch "  # how the trait of taking one starts
SPARE = 64  # candidates kept at the least: what is rare so far may prove to be common
_WEIGHT_OF_A_PRODUCT, _WEIGHT_OF_AN_EXTREME = 1e9, 1e-12


@storable
@dataclass(eq=False)
class Candidate:
    """A policy, with what the run gave for it. A trait is a branch taken or a kind of value."""

    product: str
    position: int  # in the portfolio
    row: pa.Table
    steps: int
    measures: list[float]
    traits: list[str]
    extremes: dict[str, float]  # by name: the highest of these over the portfolio is the extreme


@storable
@dataclass
class Pool:
    """`counts` has the number of policies with each trait."""

    candidates: list[Candidate] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def add(self, other: "Pool", wanted: int) -> None:
        self.counts = dict(Counter(self.counts) + Counter(other.counts))
        self.candidates += other.candidates
        kept = {*self.best(max(wanted, SPARE)), *self.extremes().values()}
        self.candidates = [each for each in self.candidates if each in kept]

    def best(self, wanted: int) -> list[Candidate]:
        """Each in turn has the most traits that are rare and that none before it has.

        Every product comes first. Extremes come after the traits, and then policies from all over.
        """
        weights = {trait: 1 / count for trait, count in self.counts.items()}
        weights |= {each.product: _WEIGHT_OF_A_PRODUCT for each in self.candidates}
        in_order = sorted(self.candidates, key=lambda each: scattered(each.position))
        offers = {each: [each.product, *each.traits] for each in in_order}
        for name, holder in self.extremes().items():
            weights[name] = _WEIGHT_OF_AN_EXTREME
            offers[holder].append(name)
        chosen: list[Candidate] = []
        while offers and len(chosen) < wanted:
            # A policy that has already ended shows little, however rare it is.
            best = max(offers, key=lambda c: sum(map(weights.__getitem__, offers[c])) * _use(c))
            chosen.append(best)
            covered = set(offers[best])
            offers = {
                each: left
                for each, own in offers.items()
                if (left := [trait for trait in own if trait not in covered])
            }
        return list(dict.fromkeys(chosen + in_order))[:wanted]

    def extremes(self) -> dict[str, Candidate]:
        holders: dict[str, Candidate] = {}
        for each in self.candidates:
            for name, value in each.extremes.items():
                if name not in holders or value > holders[name].extremes[name]:
                    holders[name] = each
        return holders


def _use(candidate: Candidate) -> float:
    return 1.0 if candidate.steps else 0.01


def scattered(positions: Any) -> Any:
    """An order of the rows whose first few are spread over the whole portfolio."""
    return positions * 2_654_435_769 % 2**32


def branches_among(traits: Iterable[str]) -> set[str]:
    return {trait for trait in traits if trait.startswith(BRANCH)}
