"""The sheets of formulas: a projection under its measures, single values, and cash flows."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from thiele.language.inputs import Column
from thiele.language.outputs import Balance, Flow, Measure
from thiele.language.product import count_is_worked_out
from thiele.language.views import Quantity, View
from thiele.reports.workbook.cells import (
    COLUMN_HEADER,
    HEADER,
    INDENTED,
    QUIET,
    TITLE,
    WARNING,
    Sheet,
    style_for,
)
from thiele.reports.workbook.item import Item
from thiele.reports.workbook.plan import FIRST_ROW, Plan
from thiele.reports.workbook.syntax import NULL, number, quoted
from thiele.reports.workbook.values import Fails
from thiele.text import PERCENTAGES

_WIDTH = 15
_CHECKS_FAIL = "An input is invalid or needs more rows: see the checks on Inputs and Policy."


def write_span(sheet: Sheet, plan: Plan, restart: str) -> None:
    span, header = plan.span(restart), FIRST_ROW - 2
    sheet.text(header, 0, "t", COLUMN_HEADER)
    sheet.note(header, 0, "Row t holds balances at time t, and the step from t to t + 1.")
    for t in span.times:
        sheet.value(span.row(t) - 1, 0, t, {"bold": True})
    write_columns(sheet, plan, span.columns, header, 1)
    column = 1
    for group, items in groupby(span.columns, plan.group):
        sheet.text(header - 1, column, group, QUIET | {"italic": True, "left": 1})
        column += len(list(items))
    sheet.widths(6)
    sheet.worksheet.freeze_panes(header + 1, 1)
    sheet.worksheet.repeat_rows(header)
    sheet.worksheet.repeat_columns(0)
    steps = plan.steps(restart)
    if steps in plan.formulas and span.times[-1] == span.steps:
        past_the_end = {
            "type": "formula",
            "criteria": f"=$A{FIRST_ROW}>{plan.name(steps)}",
            "format": sheet.book.format({"font_color": "#E8E8E8"}),
        }
        corner = span.row(span.steps) - 1, len(span.columns)
        sheet.worksheet.conditional_format(FIRST_ROW - 1, 0, *corner, past_the_end)


def _width(label: str) -> int:
    return max(_WIDTH, len(label) + 2)


def _labels(items: list[Item]) -> Iterator[str]:
    seen = Counter(item.label for item in items if item.is_named)
    for item in items:
        seen[item.label] += not item.is_named
        yield (
            item.label
            if item.is_named or seen[item.label] == 1
            else f"{item.label} {seen[item.label]}"
        )


def write_columns(sheet: Sheet, plan: Plan, items: list[Item], header: int, first: int) -> None:
    for column, (item, label) in enumerate(zip(items, _labels(items), strict=True), first):
        sheet.text(header, column, label, COLUMN_HEADER)
        sheet.note(header, column, item.meaning)
        sheet.widths(_width(label), first=column)
        values = {row: plan.values.of(item, row) for row in plan.formulas[item]}
        style = style_for(values.values())
        for row, value in values.items():
            own = style | QUIET if value is Fails.ERROR else style
            sheet.formula(plan.row(item, row) - 1, column, plan.formulas[item][row], value, own)


def _named(plan: Plan, name: str) -> Item:
    return plan.items.named(Quantity(View(), name))


def count_in(plan: Plan) -> str:
    """What a formula writes for the policies that the row stands for."""
    product = plan.items.setup.product
    if count_is_worked_out(product):
        return plan.name(_named(plan, "count"))
    count: Any = product.count
    return plan.inputs.column("count") if isinstance(count, Column) else number(count).text


def write_measures(sheet: Sheet, plan: Plan, values: Mapping[str, Any]) -> None:
    """As in policies.parquet: money is for all the policies that the row stands for."""
    sheet.formula(1, 1, f'IF(checks_pass,"","{_CHECKS_FAIL}")', "", WARNING)
    outputs = plan.items.outputs.items()
    measures = {name: output for name, output in outputs if isinstance(output, Measure)}
    labels = list(_labels(plan.span("").columns))
    for column, (name, measure) in enumerate(measures.items(), 1):
        item = _named(plan, measure.formula)
        source, value = plan.name(item), values[name]
        formula, decimals = source, None
        if measure.labels:
            formula = f"CHOOSE({source}+1,{','.join(quoted(text).text for text in measure.labels)})"
        elif measure.additive:
            formula, decimals = f"{source}*{count_in(plan)}", 2
        if formula != source and plan.items.may_be_null(item):
            formula = f'IF({source}="{NULL}","{NULL}",{formula})'
        style = style_for([value], decimals) | {"bold": True}
        style |= {"num_format": "0.00%"} if name in PERCENTAGES else {}
        sheet.text(2, column, name, COLUMN_HEADER)
        sheet.note(2, column, item.meaning)
        sheet.formula(3, column, f"IF(checks_pass,{formula},NA())", value, style)
        sheet.widths(max(map(_width, [name, *labels[column - 1 : column]])), first=column)
        if name == "npv":
            sheet.define("net_present_value", 3, column)


def write_single_values(sheet: Sheet, plan: Plan, inputs_are_valid: str) -> None:
    sheet.text(0, 0, "Formulas without t", TITLE)
    sheet.text(1, 0, "For one policy. Other formulas refer to each by the name beside it.", QUIET)
    sheet.widths(42, 18, 90)
    sheet.worksheet.fit_to_pages(1, 0)
    right, row = {"align": "right"}, 3

    def header(title: str) -> None:
        sheet.text(row, 0, title, HEADER)
        sheet.text(row, 1, "Value", HEADER | right)
        sheet.text(row, 2, "Meaning", HEADER | INDENTED)

    def line(name: str, formula: str, value: Any, meaning: str) -> None:
        sheet.text(row, 0, name)
        sheet.formula(row, 1, formula, value, style_for([value]))
        sheet.text(row, 2, " ".join(meaning.split()), QUIET | INDENTED)

    header("Formula")
    for item in plan.scalars:
        row += 1
        value = plan.values.of(item)
        value = "ok" if value is None and item.owner in plan.items.rules else value
        line(plan.name(item), plan.formulas[item][None], value, item.meaning)
        sheet.define(plan.name(item), row, 1)
    row += 2
    header("Check")
    first, steps, most = row + 2, plan.name(plan.steps("")), plan.span("").steps
    checks = [(plan.name(rule), plan.formulas[rule][None], rule.meaning) for rule in plan.rules]
    enough = f'IF(AND({steps}>=0,{steps}<={most}),"ok",NA())'
    checks.append(("rows suffice", enough, f"The projection has rows for up to {most} steps."))
    checks.append(("inputs are valid", f'IF({inputs_are_valid},"ok",NA())', "See Inputs."))
    for name, formula, meaning in checks:
        row += 1
        line(name, formula, "ok", meaning)
    all_pass = f'IF(COUNTIF(B{first}:B{row + 1},"ok")={len(checks)},1,0)'
    row += 1
    line("checks_pass", all_pass, 1, "Unless this is 1, the measures show an error.")
    sheet.define("checks_pass", row, 1)


def write_cashflows(sheet: Sheet, plan: Plan, count: float) -> None:
    """As in cashflows.parquet, though from the policy's own time 0."""
    sheet.text(0, 0, "Cash flows", TITLE)
    note = "Weighted and multiplied by count. Row t holds time t, and the step that ends there."
    sheet.text(1, 0, note, QUIET)
    sheet.text(3, 0, "t", COLUMN_HEADER)
    times, steps = range(plan.span("").steps + 1), plan.name(plan.steps(""))
    for t in times:
        sheet.value(4 + t, 0, t, {"bold": True})
    outputs = plan.items.outputs.items()
    totals = {name: output for name, output in outputs if not isinstance(output, Measure)}
    for column, (name, output) in enumerate(totals.items(), 1):
        sheet.text(3, column, name, COLUMN_HEADER)
        sheet.widths(_width(name), first=column)
        cells = [_cash_flow(plan, output, t, count) for t in times]
        style = style_for(value for _, value in cells)
        for t, (formula, value) in enumerate(cells):
            guarded = f"IF(checks_pass,IF($A{5 + t}>{steps},0,{formula}),NA())"
            sheet.formula(4 + t, column, guarded, value, style)
    sheet.widths(6)
    sheet.worksheet.freeze_panes(4, 1)
    sheet.worksheet.repeat_rows(3)
    sheet.worksheet.repeat_columns(0)


def _cash_flow(plan: Plan, output: Flow | Balance, t: int, count: float) -> tuple[str, float]:
    terms, value = [count_in(plan)], count
    if isinstance(output, Flow) and t == 0:
        if not output.opening:
            return "0", 0.0
        item = _named(plan, output.opening)
        return f"{terms[0]}*{plan.name(item)}", value * plan.values.of(item)
    step = t - isinstance(output, Flow)
    for item in (_named(plan, name) for name in (output.weight, output.formula) if name):
        terms.append(f"Projection!{plan.cell(item, step)}")
        value *= plan.values.of(item, step)
    return "*".join(terms), value
