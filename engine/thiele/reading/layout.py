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
    "policy_id", "issue_age", "sum_assured", "premium", "term_years", "sex", "age", "policy_year",
    "calendar_year", "projection_year", "duration", "maturity",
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


def find_header(head: Sequence[Row], expected: Collection[str] = ()) -> int | None:
    """The index of the header among the first rows: it names the columns that the data fill."""
    filled = {
        number: {at for at, cell in enumerate(row) if cell}
        for number, row in enumerate(head)
        if any(row)
    }
    if not filled:
        return None
    rows = {number: columns for number, columns in filled.items() if len(columns) > 1} or filled
    known = {bare_name(name) for name in (*_USUAL_NAMES, *expected)}
    # `Sex,Male` above a table is a caption, so a name counts for less than a full row does.
    named = {
        number: (score, len(columns), not _numbers_in(head[number]))
        for number, columns in rows.items()
        if (score := len({bare_name(cell) for cell in head[number]} & known))
    }
    uses = Counter(at for columns in rows.values() for at in columns)
    # The corner cell may be empty, as it is above a frame's index.
    usual = set(sorted(at for at, count in uses.items() if 2 * count > len(rows))[1:])
    covering = [number for number, columns in rows.items() if usual <= columns]
    if named:
        best = max(named, key=lambda number: named[number])
        best = _last_caption(head, best, [n for n in named if named[n] == named[best]])
        if best in covering or named[best][0] > 1:
            return best
    if not covering:
        return next(iter(rows))
    for number, below in pairwise(covering):
        if _numbers_in(head[number]) > 1 or looks_like_number(_first(head[number])):
            break
        if not _numbers_in(head[number]) and _numbers_in(head[below]):
            return number
    return covering[0]


def _last_caption(head: Sequence[Row], best: int, equals: list[int]) -> int:
    """Of rows that fit alike, the last before the numbers begin."""
    for number in equals:
        if any(map(_numbers_in, head[best:number])):
            break
        best = number if list(head[number]) != list(head[best]) else best
    return best


def _first(row: Row) -> str:
    return next(cell for cell in row if cell)


def _numbers_in(row: Row) -> int:
    return sum(map(looks_like_number, row))
