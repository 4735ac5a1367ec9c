"""The Inputs sheet: the model point, and the assumptions that are single numbers."""

import math
from dataclasses import dataclass, replace

from thiele.basis.load import basis_keys
from thiele.language.inputs import Assumption, Column, blank_is_a_code
from thiele.language.scope import START_MONTH, is_text
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook.cells import HEADER, INDENTED, QUIET, TITLE, Sheet, input_style
from thiele.reports.workbook.syntax import (
    FINITE_LIMIT,
    INFINITY,
    Names,
    is_left_blank,
    number,
    quoted,
)
from thiele.tables.table import Key
from thiele.text import exact

_START = Assumption("The run's first month: 12 times the year, plus the month, less 1")


@dataclass(frozen=True)
class _Input:
    name: str
    value: Key | None
    meaning: str
    check: str


class Inputs:
    """Holds only what a formula refers to, so that every cell here has an effect."""

    def __init__(self, policy: Policy, evaluator: RecordingEvaluator, names: Names) -> None:
        self._policy, self._names, self._fixed = policy, names, evaluator.fixed
        # Columns choose their names first, so that `premium` is always the model point's.
        self._column_names = {name: names.claim(name) for name in policy.setup.columns}
        self._columns: dict[str, _Input] = {}
        self._assumptions: dict[str, _Input] = {}

    def column(self, label: str) -> str:
        """The defined name of a model-point column."""
        if label not in self._columns:
            column, name = self._policy.setup.columns[label], self._column_names[label]
            value = self._policy.point.get(label, column.default)
            value = None if value in (math.inf, -math.inf) else value
            meaning = column.doc
            if column.blank is not None and not is_left_blank(column):
                meaning += f" (for blank, type {exact(column.blank)})"
            self._columns[label] = _Input(name, value, meaning, _column_check(name, column))
        return self._columns[label].name

    def fix_text(self, label: str) -> None:
        """The formulas were written for this one text, so any other is invalid."""
        name, found = self.column(label), self._columns[label]
        self._columns[label] = replace(
            found,
            meaning=f"{found.meaning} (to change it, write a new workbook)".strip(),
            check=f"EXACT({name},{quoted(str(found.value)).text})",
        )

    def assumption(self, key: str) -> str:
        if key not in self._assumptions:
            setup = self._policy.setup
            declared = _START if key == START_MONTH else basis_keys(setup.product)[key]
            assert isinstance(declared, Assumption)
            name = self._names.claim(key.removeprefix("experience.").removeprefix("terms."))
            bounds = (0, 1) if declared.probability else (declared.minimum, declared.maximum)
            value, check = float(setup.tables[key].values), _number_check(name, *bounds)
            self._assumptions[key] = _Input(name, value, declared.doc, check)
        return self._assumptions[key].name

    def write(self, sheet: Sheet) -> str:
        """Returns a test of whether all inputs are valid."""
        policy, row = self._policy, 3
        sheet.text(0, 0, "Inputs", TITLE)
        sheet.text(1, 0, "Change a blue cell, and the workbook recalculates.", QUIET)
        sheet.widths(34, 16, 10, 30, 70)
        sheet.worksheet.fit_to_pages(1, 0)
        columns = {
            name: self._columns[name] for name in policy.setup.columns if name in self._columns
        }
        keys = [*basis_keys(policy.setup.product), START_MONTH]
        assumptions = {key: self._assumptions[key] for key in keys if key in self._assumptions}
        assumptions = dict(sorted(assumptions.items(), key=lambda pair: _section(pair[0])))
        for title, inputs in (("Model point", columns), ("Assumption", assumptions)):
            sheet.texts(row, [title, "Value", "Check", "Name in formulas", "Meaning"], HEADER)
            sheet.texts(row, ["Value", "Check"], HEADER | {"align": "right"}, first=1)
            sheet.texts(row, ["Name in formulas"], HEADER | INDENTED, first=3)
            for label, each in inputs.items():
                row += 1
                sheet.text(row, 0, label)
                sheet.value(row, 1, each.value, input_style([each.value]))
                sheet.define(each.name, row, 1)
                sheet.formula(row, 2, f'IF({each.check},"ok","invalid")', "ok", {"align": "right"})
                sheet.text(row, 3, f"({each.name})", QUIET | INDENTED)
                sheet.text(row, 4, each.meaning, QUIET)
            row += 2
        all_valid = f'COUNTIF(Inputs!C1:C{row},"ok")={len(columns) + len(assumptions)}'
        self._write_fixed(sheet, row)
        return all_valid

    def _write_fixed(self, sheet: Sheet, row: int) -> None:
        policy = self._policy
        sheet.texts(
            row,
            ["Built into the formulas: to change these, write a new workbook", *[""] * 4],
            HEADER,
        )
        fixed = {"step": policy.basis.settings.step, **self._fixed}
        lines = [
            f"{key} is {policy.input_text(key, value)}"
            for key, value in fixed.items()
            if key not in self._columns
        ]
        lines += ["", f"Model point: {policy.place}"]
        lines += [
            f"File: {path} (hash {digest[:16]})" for path, digest in policy.basis.hashes.items()
        ]
        for line in lines:
            row += 1
            sheet.text(row, 0, line, QUIET)
        for name, value in (("infinity", INFINITY), ("finite_limit", FINITE_LIMIT)):
            sheet.book.workbook.define_name(name, f"={value:.0E}")


def _section(key: str) -> int:
    return ["", "terms", "experience", "valuation"].index(key.rpartition(".")[0])


def _number_check(name: str, low: float, high: float, *more: str) -> str:
    tests = [f"{name}>={number(low).text}"] if low > -math.inf else []
    tests += [f"{name}<={number(high).text}"] if high < math.inf else []
    tests += more
    if not tests:
        return f"ISNUMBER({name})"
    return f"IF(ISNUMBER({name}),AND({','.join(tests)}),FALSE)"


def _column_check(name: str, column: Column) -> str:
    if column.choices:
        check = f"OR({','.join(f'{name}={quoted(choice).text}' for choice in column.choices)})"
    elif is_text(column):
        check = f"OR(ISTEXT({name}),ISBLANK({name}))"
    else:
        whole = [f"{name}=INT({name})"] * column.whole
        check = _number_check(name, column.minimum, column.maximum, *whole)
    if is_left_blank(column):
        return f"OR(ISBLANK({name}),{check})"
    if not blank_is_a_code(column):
        return check
    blank = column.blank
    code = quoted(blank) if isinstance(blank, str) else number(blank or 0)
    return f"OR({name}={code.text},{check})"
