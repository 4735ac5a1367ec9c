"""The errors that mean bad input. The command line turns them into exit status 2."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_PROBLEMS = 30


class ThieleError(Exception):
    """Bad input. The message names the place, the value and the remedy."""


class FormulaError(ThieleError):
    """A product's formulas cannot be projected as they are written."""


class Slip(FormulaError):
    """A mistake on one line of a formula. Whoever runs the formula adds which line."""


class InvalidPolicy(ThieleError):
    """One model point cannot be projected. A formula may raise it."""


class Problems:
    """The errors of checks that do not depend on one another, to be raised together."""

    def __init__(self) -> None:
        self._errors: dict[str, ThieleError] = {}

    def add(self, error: ThieleError | str) -> None:
        """Past a screenful, they are raised at once."""
        if len(self._errors) >= _MOST_PROBLEMS:
            raise ThieleError("\n".join([*self._errors, "Correct these to see any others."]))
        self._errors.setdefault(str(error), ThieleError(error) if isinstance(error, str) else error)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """An error ends the block, and is kept for `raise_any`."""
        try:
            yield
        except ThieleError as error:
            self.add(error)

    def as_one(self) -> ThieleError:
        """An error that is alone keeps its class."""
        first, *others = self._errors.values()
        return ThieleError("\n".join(self._errors)) if others else first

    def raise_any(self) -> None:
        if self._errors:
            raise self.as_one()


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known name that this one may be a misspelling of. A `likeness` of 1 is the same."""
    by_lower_case = {each.lower(): each for each in sorted(known)}
    found = get_close_matches(name.lower(), by_lower_case, 1, likeness)
    return by_lower_case[found[0]] if found else None


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or the list."""
    names = sorted(known)
    if near := nearest(name, names):
        return f"Did you mean '{near}'?"
    return f"Choose from: {listing(names, most=30)}." if names else "Remove it."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short when there are many."""
    shown = [display(item) for item in items]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def display(value: object) -> str:
    """A value as its owner typed it: 40, not 40.0."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def where_to_set(setting: str) -> str:
    """The remedy for a file that leaves something open."""
    return f"{setting} in the basis: under [read] for model points, or beside `table` for a table"
