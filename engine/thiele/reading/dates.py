"""Dates as files hold them. Whether the day or the month comes first is never guessed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from thiele.errors import ThieleError
from thiele.reading.base import Sheet
from thiele.reading.cells import as_text, null_mask, read_distinct, single, to_numpy
from thiele.reading.options import DateOrder

Dates = NDArray[np.datetime64]  # days, and NaT where there is none

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_TIME = re.compile(r"[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?$", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})")
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<month>[a-z]{3,9})\.?"
_IN_WORDS = [
    re.compile(rf"{first}[-/ ]?{second},?[-/ ]?(?P<year>\d{{4}})", re.I)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_EXCEL_SERIAL = re.compile(r"[1-7]\d{4}(?:\.0*)?")  # 1927 to 2119
_EXCEL_DAY_0, _NUMPY_DAY_0 = date(1899, 12, 30), date(1970, 1, 1)
_EARLIEST, _LATEST = np.datetime64("1850-01-01"), np.datetime64("2300-01-01")
_NO_DAY = np.iinfo(np.int64).min  # NaT


def parse_date(text: str, order: DateOrder) -> date | None:
    """None if it is not a date. A year of two digits is not one, as its century is unknown."""
    text = _TIME.sub("", text)
    with suppress(ValueError):
        if found := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in found.groups() if part))
        if found := _YEAR_LAST.fullmatch(text):
            day, month = (found[1], found[2]) if order == "dmy" else (found[2], found[1])
            return date(int(found[3]), int(month), int(day))
        if _EXCEL_SERIAL.fullmatch(text):
            return _EXCEL_DAY_0 + timedelta(float(text))
        for found in filter(None, (pattern.fullmatch(text) for pattern in _IN_WORDS)):
            is_named = [name.startswith(found["month"].lower()) for name in _MONTHS]
            return date(int(found["year"]), is_named.index(True) + 1, int(found["day"]))
    return None


class DateReader:
    """The date columns of one sheet, which are taken to be written alike."""

    def __init__(self, sheet: Sheet, names: Sequence[str]) -> None:
        self._sheet, self._names = sheet, list(dict.fromkeys(names))
        self._order: DateOrder | None = None
        self._days: dict[str, dict[object, int]] = {name: {} for name in names}

    def read(self, name: str, column: pa.ChunkedArray) -> Dates:
        cells = single(column)
        if pa.types.is_date(cells.type) or pa.types.is_timestamp(cells.type):
            days = to_numpy(cells.cast(pa.date32(), safe=False).view(pa.int32())).astype(np.int64)
            days[null_mask(cells)] = _NO_DAY
        else:
            distinct, positions = _distinct(cells)
            known = self._days[name]
            known |= {cell: self._day(name, cell) for cell in distinct if cell not in known}
            days = np.array([known[cell] for cell in distinct], np.int64)[positions]
        dates = days.view("datetime64[D]")
        return np.where((dates >= _EARLIEST) & (dates < _LATEST), dates, np.datetime64("NaT", "D"))

    def _day(self, name: str, cell: object) -> int:
        text, order = as_text(cell), self._sheet.date_order(name)
        if not order and parse_date(text, "dmy") != parse_date(text, "mdy"):
            order = self._order = self._order or self._find_order()
        day = parse_date(text, order or "dmy")
        return (day - _NUMPY_DAY_0).days if day else _NO_DAY

    def _find_order(self) -> DateOrder:
        """From the whole file, as one date that fits only the other order casts doubt on all."""
        shown: dict[DateOrder | None, str] = {}
        for row, name, text in self._each_date():
            day_first, month_first = parse_date(text, "dmy"), parse_date(text, "mdy")
            order: DateOrder | None = None if day_first and month_first else "dmy"
            order = "mdy" if order and month_first else order
            if day_first != month_first and order not in shown:
                shown[order] = f"{self._sheet.place(row)}: {name} is '{text}'"
        orders = [order for order in shown if order]
        if len(orders) == 1:
            return orders[0]
        if orders:
            doubt = f"{shown['dmy']}, with the day first, but {shown['mdy']}, with the month first"
        else:
            doubt = f"{shown[None]}, and no date in the file shows whether the day comes first"
        raise ThieleError(
            f'{doubt}. Set date_order = "dmy" or date_order = "mdy" under [read] in the basis.'
        )

    def _each_date(self) -> Iterator[tuple[int, str, str]]:
        """Each distinct text once, with a row that holds it."""
        seen: set[object] = set()
        first = 0
        for piece in self._sheet.pieces(self._names):
            for name in self._names:
                distinct, positions = _distinct(single(piece.table[name]))
                for position, row in zip(*np.unique(positions, return_index=True), strict=True):
                    if (cell := distinct[position]) not in seen:
                        seen.add(cell)
                        yield first + int(row), name, as_text(cell)
            first += len(piece.table)


def _distinct(cells: pa.Array) -> tuple[list[object], NDArray[np.intp]]:
    try:
        return read_distinct(cells.cast(pa.string()))
    except pa.ArrowException:
        return [None], np.zeros(len(cells), np.intp)
