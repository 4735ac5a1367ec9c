"""Which row of a sheet is its header, and which rows are not data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from thiele.reading.names import bare_name
from thiele.reading.numerals import looks_like_number

Row = Sequence[str]
HEAD_ROWS = 200
# Each word for a total holds one of these.
TOTAL_STEMS = ("tota", "sum", "som", "gesamt")
_TOTAL = r"(?:(?:grand|sub|portfolio)[ _-]?)?(?:totals?|totaal|totale|totalt|sum|summe|somme)"
_TOTAL = rf"(?:{_TOTAL}|gesamt(?:summe|ergebnis)?|insgesamt)"
_USUAL_NAMES = (
    "policyid", "issueage", "sumassured", "premium", "termyears", "sex", "age", "policyyear",
    "calendaryear", "projectionyear", "duration", "maturity", "qx", "lx",
)  # fmt: skip


def is_total(cell: str) -> bool:
    """`Total`, `Grand total:` and their like."""
    return bool(re.fullmatch(rf"\W*{_TOTAL}\W*", cell, re.IGNORECASE))


def mentions_total(cell: str) -> bool:
    """Also `Total (500 policies)` and `Agent Total`, but not the id `TOTAL-17`."""
    return bool(re.search(rf"(?:^|\s){_TOTAL}(?:$|[\s:])", cell, re.IGNORECASE))


def is_note(row: Row) -> bool:
    """A remark on a line of its own, such as `Source: admin system`."""
    filled = [cell for cell in row if cell]
    words = r"^(?:#\s|#[^\W\d]|//|[-=_*]{3})|[^\W\d]{2}:\s|[^\W\d]{2}\W*\s\W*[^\W\d]{2}|\d rows"
    is_prose = len(filled) == 1 or (bool(filled) and filled[0].startswith("# "))
    return is_prose and bool(re.search(words, filled[0]))


def known_names(row: Row, expected: Collection[str] = ()) -> int:
    return len({bare_name(cell) for cell in row} & {*_USUAL_NAMES, *map(bare_name, expected)})


def find_header(head: Sequence[Row], expected: Collection[str] = ()) -> int | None:
    """The index of the header among the first rows: it names the columns that the data fill."""
    filled = {n: {at for at, cell in enumerate(row) if cell} for n, row in enumerate(head)}
    filled = {number: columns for number, columns in filled.items() if columns}
    rows = {number: columns for number, columns in filled.items() if len(columns) > 1} or filled
    uses = Counter(at for columns in rows.values() for at in columns)
    # The corner cell may be empty, as it is above a frame's index.
    usual = set(sorted(at for at, count in uses.items() if 2 * count > len(rows))[1:])
    covering = [number for number, columns in rows.items() if usual <= columns]
    named = _by_names(head, list(rows), set(covering), expected)
    if named is not None:
        return named
    for number, below in pairwise(covering):
        if _numbers_in(head[number]) > 1 or looks_like_number(_first(head[number])):
            break
        if not _numbers_in(head[number]) and _numbers_in(head[below]):
            return number
    return next(iter(covering or rows), None)


def _by_names(
    head: Sequence[Row], rows: list[int], covering: set[int], expected: Collection[str]
) -> int | None:
    """The row with the most names that we know, before the data begin."""
    best, most, rows_of_data, under_words = None, 1, 0, False
    for number in rows:
        score, has_numbers = known_names(head[number], expected), _numbers_in(head[number])
        # One name may be a caption (`Sex,Male`) or a key (`premium,0.2`) and not a heading.
        if score >= most and (
            score > 1 or (number in covering and not (has_numbers and under_words))
        ):
            if best is None or score > most or not rows_of_data:
                best, most, rows_of_data = number, score, 0
        elif best is not None and has_numbers and (rows_of_data := rows_of_data + 1) >= 3:
            break
        under_words |= number in covering and not has_numbers
    return best


def _first(row: Row) -> str:
    return next(cell for cell in row if cell)


def _numbers_in(row: Row) -> int:
    return sum(map(looks_like_number, row))
