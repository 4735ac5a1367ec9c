"""The errors that mean bad input. The command line turns them into exit status 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class ThieleError(Exception):
    """Bad input. The message names the place, the value and the remedy."""


class FormulaError(ThieleError):
    """A product's formulas cannot be projected as they are written."""


class InvalidPolicy(ThieleError):
    """One model point cannot be projected. A formula may raise it."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or the list."""
    names = sorted(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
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
