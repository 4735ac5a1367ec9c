"""Rate curves: a rate table's, or the averages of the prices solved for model points."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from thiele.pricing.grid import rates_alone
from thiele.reading.cells import read_distinct, to_arrow
from thiele.reports.page.charts import MOST_SERIES, Chart, Spec, axis, counting_axis, line, ticks
from thiele.reports.page.document import NO_SECTION, Part, Section
from thiele.runner.profitability import Profitability
from thiele.runner.summary import first_rows, group_name, label

_PER_1000 = "Premium per 1,000 assured"
_MOST_POINTS, _MOST_MARKED, _MOST_ROWS = 200, 50, 200


def rate_table_section(rates: pa.Table, solved: str) -> Section:
    rates = rates_alone(rates)
    keys = rates.column_names[: rates.column_names.index(solved)]
    parts: list[Part] = [_curves(rates, keys, solved)]
    return Section("Rates", [*parts, *first_rows(rates, len(keys), _MOST_ROWS, "rates.parquet")])


def _curves(rates: pa.Table, keys: list[str], solved: str) -> Chart:
    """Across the ages if they vary, with a curve for each combination of the other columns."""
    distinct = {name: read_distinct(rates[name]) for name in keys}
    sizes = {name: len(cells) for name, (cells, _) in distinct.items()}
    varying = [name for name in keys if sizes[name] > 1]
    numeric = [name for name in varying if rates[name].type != pa.string()]
    across = "issue_age" if "issue_age" in numeric else max(numeric or keys, key=sizes.__getitem__)
    others = [name for name in varying if name != across]
    curve_of_row = np.zeros(len(rates), np.int64)
    for name in others:
        curve_of_row = curve_of_row * sizes[name] + distinct[name][1]
    curves = np.unique(curve_of_row)
    rate, cells = rates.column_names[-1], distinct[across][0]
    is_text = rates[across].type == pa.string()
    traces = []
    for curve in curves[_spread(len(curves), MOST_SERIES)]:
        rows = np.flatnonzero(curve_of_row == curve)
        points = rates.take(to_arrow(rows[_spread(len(rows), _MOST_POINTS)])).to_pydict()
        x = [cells.index(cell) if is_text else cell for cell in points[across]]
        pairs = sorted(zip(x, points[rate], strict=True), key=lambda p: (p[0] is None, p[0]))
        name = group_name(points[other][0] for other in others) or label(rate)
        traces.append(_curve(name, *map(list, zip(*pairs, strict=True))))
    notes = [f"A curve for each {' and '.join(others)}."] if others else []
    if len(curves) > MOST_SERIES:
        notes.append(f"{MOST_SERIES} of the {len(curves):,} curves are drawn.")
    if len(cells) > _MOST_POINTS:
        notes.append(f"Each is drawn through {_MOST_POINTS} of its {len(cells):,} points.")
    if rates[solved].null_count:
        notes.append("A gap is where there is no solution.")
    x_axis = axis(label(across), ",.12~g", showgrid=False)
    if is_text:
        x_axis |= ticks([group_name([cell]) for cell in cells[:_MOST_POINTS]])
    y_axis = axis(_PER_1000 if rate != solved else label(solved), ",.4f", rangemode="tozero")
    return Chart("Rate curves", traces, x_axis, y_axis, " ".join(notes), wide=True)


def _spread(count: int, most: int) -> list[int]:
    """Evenly spaced positions, with the first and the last among them."""
    return [round(at) for at in np.linspace(0, count - 1, min(count, most))]


def _curve(name: str, x: Sequence[float], y: Sequence[float]) -> Spec:
    return line(name, x, y, mode="lines+markers" if len(x) <= _MOST_MARKED else "lines")


def average_rate_section(found: Profitability, solved: str, *, one_product: bool) -> Section:
    sums = found.by_age
    if "solved" not in sums or not sums["policies"].any():
        return NO_SECTION
    ages = np.flatnonzero(sums["policies"])
    x = counting_axis("Age at issue", ages[-1] - ages[0])
    note = "Over the policies of each age that were solved, whatever their terms."

    def chart(title: str, unit: str, per: str, scale: float) -> Chart:
        pairs = zip(sums["solved"][ages], sums[per][ages], strict=True)
        rates = [scale * total / size if size else math.nan for total, size in pairs]
        y = axis(unit, ",.4f", rangemode="tozero")
        return Chart(title, [_curve(label(solved), ages.tolist(), rates)], x, y, note)

    charts = [chart(f"Average {solved} by age", f"{label(solved)} for one policy", "policies", 1)]
    if solved == "premium" and one_product and "sum_assured" in sums and sums["sum_assured"].any():
        charts.append(chart("Average rate by age", _PER_1000, "sum_assured", 1e3))
    return Section("Rates", charts)
