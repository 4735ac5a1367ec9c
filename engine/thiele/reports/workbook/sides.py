"""The side sheets: formulas of something other than t alone, and the turns of loops."""

from thiele.reports.workbook.cells import COLUMN_HEADER, QUIET, TITLE, Sheet
from thiele.reports.workbook.item import Side
from thiele.reports.workbook.plan import FIRST_SIDE_ROW, Plan
from thiele.reports.workbook.projection import write_columns

_NOTE = "An input that calls for a row that is not here gives #N/A."


def write_side(sheet: Sheet, plan: Plan, side: Side) -> None:
    columns, header = plan.sides[side].columns, FIRST_SIDE_ROW - 2
    where = f"{columns[0].place}. Turns count from 0. " if side.is_loop else ""
    sheet.text(0, 0, side.title, TITLE)
    sheet.text(1, 0, where + _NOTE, QUIET)
    sheet.texts(header, side.keys, COLUMN_HEADER)
    for row, keys in enumerate(side.rows, header + 1):
        for column, key in enumerate(keys):
            sheet.value(row, column, key, {"bold": True})
    write_columns(sheet, plan, columns, header, len(side.keys))
    sheet.worksheet.freeze_panes(header + 1, len(side.keys))
    sheet.worksheet.repeat_rows(header)
