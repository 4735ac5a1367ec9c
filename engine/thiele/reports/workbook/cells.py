"""Writing cells. Text is always written as text, so that no id or label can become a formula."""

import math
from collections.abc import Iterable
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from thiele.reports.workbook.syntax import FINITE_LIMIT, INFINITY, NULL
from thiele.reports.workbook.values import Fails
from thiele.text import decimals_for

Style = dict[str, Any]
TITLE: Style = {"bold": True, "font_size": 14}
HEADER: Style = {"bold": True, "bg_color": "#DDE5F0", "bottom": 1, "valign": "bottom"}
COLUMN_HEADER: Style = HEADER | {"align": "right", "text_wrap": True}
INPUT: Style = {"font_color": "#0000FF", "bg_color": "#FFF9E5", "align": "right"}
QUIET: Style = {"font_color": "#707070"}
INDENTED: Style = {"align": "left", "indent": 1}
WARNING: Style = {"font_color": "#C00000", "bold": True}
_LONGEST_TEXT = 32_000


def style_for(values: Iterable[Any], decimals: int | None = None) -> Style:
    """A number format that suits these values."""
    values = list(values)
    decimals = decimals_for(values) if decimals is None else decimals
    plain = f"#,##0.{'0' * decimals}" if decimals else "#,##0"
    if not decimals and all(abs(v) < 10_000 for v in values if isinstance(v, int | float)):
        plain = "General"  # a changed input may make it a fraction, and a year has no comma
    if math.inf in values:
        plain = f'[>{FINITE_LIMIT:.0E}]"infinite";{plain}'
    return {"num_format": plain, "align": "right"}


def input_style(values: Iterable[Any]) -> Style:
    """Inputs appear as they were typed, unless they are large or the result of a calculation."""
    numbers = [value for value in values if isinstance(value, int | float) and value == value]
    as_typed = all(abs(value) < 10_000 and round(value, 6) == value for value in numbers)
    return INPUT if as_typed else INPUT | style_for(numbers)


class Book:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self._formats: dict[tuple[Any, ...], Any] = {}

    def format(self, style: Style | None) -> Any:
        key = tuple((style or {}).items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(dict(key))
        return self._formats[key]


class Sheet:
    """Rows and columns count from 0."""

    def __init__(self, book: Book, name: str) -> None:
        self.book, self.name = book, name
        self.worksheet = book.workbook.add_worksheet(name)
        self.worksheet.set_landscape()
        self.worksheet.set_paper(9)  # A4

    def text(self, row: int, column: int, text: str, style: Style | None = None) -> None:
        text, cell_format = text[:_LONGEST_TEXT], self.book.format(style)
        if text.startswith("<r>"):  # xlsxwriter would take it for its own XML
            self.worksheet.write_rich_string(row, column, "<", "r", text[2:], cell_format)
        else:
            self.worksheet.write_string(row, column, text, cell_format)

    def texts(self, row: int, texts: Iterable[str], style: Style, first: int = 0) -> None:
        for column, text in enumerate(texts, first):
            self.text(row, column, text, style)

    def value(self, row: int, column: int, value: Any, style: Style | None = None) -> None:
        if isinstance(value, str):
            self.text(row, column, value, (style or {}) | {"num_format": "@"})
        elif value is None:
            self.worksheet.write_blank(row, column, None, self.book.format(style))
        else:
            self.worksheet.write_number(row, column, _stored(value), self.book.format(style))

    def formula(
        self, row: int, column: int, formula: str, value: Any, style: Style | None = None
    ) -> None:
        cell_format = self.book.format(style)
        self.worksheet.write_formula(row, column, f"={formula}", cell_format, _stored(value))

    def note(self, row: int, column: int, text: str) -> None:
        if text:
            size = {"width": 320, "height": 40 + 18 * (len(text) // 45 + text.count("\n"))}
            self.worksheet.write_comment(row, column, text[:_LONGEST_TEXT], size)

    def define(self, name: str, row: int, column: int, rows: int = 1, columns: int = 1) -> None:
        corners = dict.fromkeys([(row, column), (row + rows - 1, column + columns - 1)])
        cells = ":".join(xl_rowcol_to_cell(*corner, True, True) for corner in corners)
        self.book.workbook.define_name(name, f"='{self.name}'!{cells}")

    def widths(self, *widths: float, first: int = 0) -> None:
        for column, width in enumerate(widths, first):
            self.worksheet.set_column(column, column, width)


def _stored(value: Any) -> float | str:
    if value is None or isinstance(value, Fails):
        return NULL if value is None else value.value
    if isinstance(value, str):
        return value
    return math.copysign(INFINITY, value) if math.isinf(value) else float(value)
