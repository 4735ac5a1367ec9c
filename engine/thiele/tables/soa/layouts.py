"""What the tables in an SOA file mean. A layout that is not understood is refused by name."""

from dataclasses import replace

import numpy as np

from thiele.errors import ThieleError, listing
from thiele.tables.adjustments import age_rated
from thiele.tables.select import Rows, from_year_one, trimmed, with_ultimate
from thiele.tables.soa.published import Part, Published
from thiele.tables.survivors import rates_from_survivors
from thiele.tables.table import Table

# Nothing in these files' structure shows how they differ from the rest of the collection.
_SELECT_ROWS_BY_ATTAINED_AGE = {"2360", "2361", "2362", "2363"}  # AM92, AF92, TM92, TF92
_ULTIMATE_ROWS_BY_ISSUE_AGE = {"3601", "3602", "3603", "3604"}
_FACTORS_FILED_AS_MORTALITY = {"2835", "3140"}
_ATTAINED_AGE_SIGN = "q[x-t]+t"


class UnusableLayout(ThieleError):
    def __init__(self, source: str, layout: str, remedy: str) -> None:
        super().__init__(f"{source} holds {layout}. {remedy}")
        self.layout = layout

    def __reduce__(self) -> tuple[type[ThieleError], tuple[str]]:
        return ThieleError, (str(self),)


def interpret(file: Published, part: int | None = None, rows: Rows | None = None) -> Table:
    """The file as one table, or the one of its tables that `part` counts to."""
    if file.identity in _FACTORS_FILED_AS_MORTALITY:
        raise UnusableLayout(file.source, "adjustment factors", "Choose a table of rates.")
    if part is not None and not 1 <= part <= len(file.parts):
        raise ThieleError(f"{file.source} has no part {part}. {_choices(file)}")
    if part is not None:
        return _single(file, file.parts[part - 1])
    if len(file.parts) == 1:
        return _single(file, file.parts[0])
    if _is_select_and_ultimate(file.parts):
        return _select_and_ultimate(file, rows)
    for each in file.parts:
        _refuse_time_since_claim(file, each)
    if file.kind != "other" and any(_has_age_bands(file, each) for each in file.parts):
        raise _abridged(file)
    raise UnusableLayout(file.source, "several tables", _choices(file))


def _choices(file: Published) -> str:
    lines = (
        f"\n  part = {number}: {part.description} (by {' and '.join(part.axes)})"
        for number, part in enumerate(file.parts, 1)
    )
    return "Choose one with:" + "".join(lines)


def _is_select_and_ultimate(parts: list[Part]) -> bool:
    *select, ultimate = parts
    if ultimate.axes != ("age",):
        return False
    if all(part.axes == ("age", "duration") for part in select):
        return True
    first, last = select[0].description.lower(), ultimate.description.lower()
    one_year = "one year select" in first or ("select age" in first and "ultimate age" in last)
    return len(select) == 1 and select[0].axes == ("age",) and one_year


def _select_and_ultimate(file: Published, rows: Rows | None) -> Table:
    *pieces, last = file.parts
    part = replace(pieces[0], cells=[cell for piece in pieces for cell in piece.cells])
    if _has_age_bands(file, part):
        remedy = (
            "Write the select rates for each age in a file of your own, or take the ultimate "
            f"rates alone with part = {len(file.parts)}."
        )
        raise UnusableLayout(file.source, "select rates for bands of ages", remedy)
    if rows is None:
        signed = _ATTAINED_AGE_SIGN in part.description.replace(" ", "")
        attained = signed or file.identity in _SELECT_ROWS_BY_ATTAINED_AGE
        rows = "attained_age" if attained else "issue_age"
    if part.axes == ("age",):
        select = part.numbers(file.source, ("age",))
    else:
        age = "age" if rows == "attained_age" else "issue_age"
        select = from_year_one(part.numbers(file.source, (age, "policy_year")))
    return with_ultimate(select, _single(file, last))


def _single(file: Published, part: Part) -> Table:
    _refuse_time_since_claim(file, part)
    if part.axes == ("duration",):
        return from_year_one(part.numbers(file.source, ("policy_year",)))
    if part.axes == ("age", "duration"):
        remedy = "Choose a table that has both, as nothing says what follows the select period."
        raise UnusableLayout(file.source, "select values without ultimate ones", remedy)
    if part.axes not in (("age",), ("age", "year")):
        layout = f"values by {listing(part.axes) or 'no axis'}"
        raise UnusableLayout(file.source, layout, "Choose a table by age or by duration.")
    if _has_age_bands(file, part):
        raise _abridged(file)
    table = trimmed(part.numbers(file.source, ("age", "calendar_year")[: len(part.axes)]))
    if file.identity in _ULTIMATE_ROWS_BY_ISSUE_AGE:
        table = age_rated(table, -15)
    return rates_from_survivors(table) if file.kind == "survivors" else table


def _refuse_time_since_claim(file: Published, part: Part) -> None:
    if part.axes[1:] == ("age",):
        remedy = "Choose a table by attained age or by policy year."
        raise UnusableLayout(file.source, "values by time since a claim and age at claim", remedy)


def _has_age_bands(file: Published, part: Part) -> bool:
    if part.axes[:1] != ("age",):
        return False
    ages = sorted({keys[0] for keys, _ in part.cells})
    numbers = Part("", ("age",), [((age,), "0") for age in ages]).numbers(file.source, ("age",))
    # One missing row is a blank cell. Bands leave at least every other age out.
    absent = np.isnan(numbers.values)
    return numbers.axes[0].kind != "range" or bool(absent.sum() * 3 > len(absent))


def _abridged(file: Published) -> UnusableLayout:
    remedy = "They are not yearly rates by age. Choose a table with a row for each age."
    return UnusableLayout(file.source, "abridged values, for bands of ages", remedy)
