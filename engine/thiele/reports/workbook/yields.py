"""A sheet that finds a yield and says whether it is unique, by the engine's rules.

IRR alone often fails on hundreds of flows, so a column of trial rates gives it a close guess.
"""

import numpy as np

from thiele.native.statuses import ABSOLUTE_NOISE, RELATIVE_NOISE, YIELD_STATUSES
from thiele.reports.workbook.cells import (
    COLUMN_HEADER,
    INDENTED,
    QUIET,
    TITLE,
    Sheet,
    Style,
    style_for,
)
from thiele.reports.workbook.plan import Plan, YieldSheet
from thiele.reports.workbook.syntax import NULL
from thiele.reports.workbook.values import Fails
from thiele.reports.yields import (
    noise_of,
    values_to_come,
    widest_log_rate,
    without_noise,
)
from thiele.tables.table import Floats

_TOP = 10  # the first row of figures, as Excel counts
_RATE = {"num_format": "0.000000%", "align": "right"}
_LOG_STEP = 1.15


def write_yield(sheet: Sheet, plan: Plan, found: YieldSheet) -> None:
    item, span = found.flows, plan.span(found.flows.span)
    amounts = [plan.values.of(item, t) for t in range(span.steps + 1)]
    rate, status = (plan.values.of_node(node, item, None) for node in found.nodes)
    fails = Fails.ERROR in (*amounts, rate)
    flows = np.zeros(len(amounts)) if fails else np.array(amounts, float)

    def put(row: int, column: int, formula: str, value: object, style: Style) -> None:
        sheet.formula(row - 1, column, formula, Fails.ERROR if fails else value, style)

    last, money = _TOP + span.steps, style_for([], 2)
    given, clean, to_come = f"B{_TOP}:B{last}", f"$C${_TOP}:$C${last}", f"D{_TOP}:D{last}"
    cleaned = without_noise(flows)
    net, gross = (values_to_come(each, 0.0 if fails else rate) for each in (cleaned, abs(cleaned)))
    for t, row in enumerate(range(_TOP, last + 1)):
        sheet.value(row - 1, 0, t)
        put(row, 1, span.prefix + plan.cell(item, t), flows[t], money)
        put(row, 2, f"IF(ABS(B{row})<$B$3,0,B{row})", cleaned[t], money)
        after = row + 1
        put(row, 3, f"(C{after}+D{after})/(1+$B$5)" if row < last else "0", net[t], money)
        put(row, 4, f"(ABS(C{after})+E{after})/(1+$B$5)" if row < last else "0", gross[t], money)

    trials, guess = _trial_rates(flows), None
    worths = [np.polyval(cleaned[::-1], 1 / (1 + trial)) / (1 + trial) for trial in trials]
    for row, (trial, worth) in enumerate(zip(trials, worths, strict=True), _TOP):
        sheet.value(row - 1, 5, trial, _RATE)
        turned = int(np.sign(worth) != np.sign(worths[0]) or worth == 0)
        put(row, 6, f"NPV(F{row},{clean})", worth, {"num_format": "0.00E+00"})
        put(row, 7, f"IF(OR(SIGN(G{row})<>SIGN($G${_TOP}),G{row}=0),1,0)", turned, {})
        guess = trial if turned and guess is None else guess

    end, steps = _TOP + len(trials) - 1, plan.name(plan.steps(item.span))
    first_turn = f"INDEX(F{_TOP}:F{end},MATCH(1,H{_TOP}:H{end},0))"
    one_sign = f"OR(MIN({clean})>=0,MAX({clean})<=0)"
    slack = f"1E-9*E{_TOP}:E{last}"
    unique = f"SUMPRODUCT(--({to_come}>{slack}))*SUMPRODUCT(--({to_come}<-{slack}))=0"
    largest = f"MAX(MAX({given}),-MIN({given}))"
    noise = f"MAX({RELATIVE_NOISE:.0E}*{largest},{ABSOLUTE_NOISE:.0E})"
    size = f"IF({steps}>{span.steps},NA(),{noise})"
    put(3, 1, size, noise_of(flows), {"num_format": "0.00E+00"})
    formula = f'IF(SUM(H{_TOP}:H{end})=0,"{NULL}",{first_turn})'
    put(4, 1, formula, guess, _RATE)
    put(5, 1, f'IF(OR({one_sign},B4="{NULL}"),0,IRR({clean},B4))', rate, _RATE)
    put(6, 1, f'IF({one_sign},2,IF(B4="{NULL}",3,IF({unique},0,1)))', status, {})
    sheet.define(found.rate, 4, 1)
    sheet.define(found.status, 5, 1)
    _write_labels(sheet)


def _trial_rates(flows: Floats) -> list[float]:
    """Zero, then positive rates, which are preferred, then negative ones. None overflows."""
    sizes = 0.02 / len(flows) * _LOG_STEP ** np.arange(120)
    limit = widest_log_rate(flows)
    logs = [0.0, *sizes[sizes < limit], *-sizes[sizes < limit]]
    return [float(f"{rate:.6g}") for rate in np.expm1(logs)]


def _write_labels(sheet: Sheet) -> None:
    statuses = ", ".join(f"{number} {status}" for number, status in enumerate(YIELD_STATUSES))
    sheet.text(0, 0, "Yield", TITLE)
    rows = {
        "Noise": "A smaller flow is rounding error, and counts as nothing.",
        "Guess": "The first trial rate at which the value of the flows changes sign.",
        "Yield per step": "0 when there is none.",
        "Status": f"{statuses}. It is unique if the value to come keeps its sign.",
    }
    for row, (label, meaning) in enumerate(rows.items(), 2):
        sheet.text(row, 0, label)
        sheet.text(row, 2, meaning, QUIET | INDENTED)
    by_time = ["t", "Flow", "Without noise", "Value to come", "Ignoring signs"]
    sheet.texts(_TOP - 2, by_time, COLUMN_HEADER)
    sheet.texts(_TOP - 2, ["Trial rate", "Value", "Sign changed"], COLUMN_HEADER, first=5)
    sheet.widths(14, 16, 16, 16, 16, 28, 14, 14)
    sheet.worksheet.freeze_panes(_TOP - 1, 0)
    sheet.worksheet.fit_to_pages(1, 0)
