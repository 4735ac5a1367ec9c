"""A simulation's outcomes: their distribution, and the fan of the profit signature."""

import math
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from thiele.reading.cells import single, to_numpy
from thiele.reports.page.cashflows import year_axis, yearly_sums
from thiele.reports.page.charts import (
    BLUE,
    GREEN,
    RED,
    SHARE,
    Chart,
    Spec,
    axis,
    bars,
    by_sign,
    line,
)
from thiele.reports.page.document import Part, Section
from thiele.runner.summary import label, table_grid
from thiele.simulation.formulas import GUARANTEE_COST, RESERVE_NEEDED
from thiele.simulation.result import Simulation
from thiele.simulation.statistics import percentiles
from thiele.simulation.summary import statistics_grid
from thiele.tables.table import Floats
from thiele.text import Heading, Paragraph

_MOST_BINS, _MOST_GROUPS = 60, 25
_BANDS = (("q01", "q99", "#d6e8f3"), ("q05", "q95", "#a6cde5"), ("q25", "q75", "#66aad1"))


def distribution_section(result: Simulation, steps_per_year: int) -> Section:
    tables, summary = result._tables, result.summary
    scenarios, level = tables["scenarios.parquet"], summary["level"]
    marks = {
        "Mean": summary["mean_npv"],
        "Deterministic": summary["npv"],
        f"{100 - 100 * level:.4g}% quantile": summary["npv_quantile"],
    }
    parts: list[Part] = [_histogram("npv", _column(scenarios, "npv"), marks, wide=True)]
    if "bands.parquet" in tables:
        parts += _fans(result, steps_per_year)
    for name in (GUARANTEE_COST, RESERVE_NEEDED):
        if name in scenarios.column_names and np.ptp(values := _column(scenarios, name)):
            parts.append(_histogram(name, values, {"Mean": float(values.mean())}))
    parts += [
        Heading("Statistics"),
        statistics_grid(tables["statistics.parquet"]),
        Heading("Tails"),
        table_grid(tables["tails.parquet"].to_pydict()),
        Paragraph(
            "At a level of 95%, the quantile is the value that the worst 5% of scenarios go "
            "beyond, and the CTE is their mean."
        ),
    ]
    if groups := result._details(_MOST_GROUPS, "{}.parquet"):
        parts += [Heading("Each group"), *groups]
    return Section("Distribution", parts)


def _column(table: pa.Table, name: str) -> Floats:
    return to_numpy(single(table[name]))


def _histogram(name: str, values: Floats, marks: Mapping[str, float], wide: bool = False) -> Chart:
    """Zero is an edge of a bin, so that no bar holds both profits and losses."""
    bins = min(_MOST_BINS, math.ceil(2 * math.sqrt(len(values))))
    width = max(np.ptp(values) / bins, 1e-6 * np.abs(values).max()) or 1.0
    places, counts = np.unique(np.floor(values / width), return_counts=True)
    middles, shares = (places + 0.5) * width, counts / len(values)
    marker = {"opacity": 0.6} | (by_sign(middles) if name == "npv" else {})
    traces = [bars("Share", middles, shares, width=0.92 * width, marker=marker, showlegend=False)]
    styles = (("black", "solid"), (GREEN, "dash"), (RED, "dot"))
    for (mark, value), (colour, dash) in zip(marks.items(), styles, strict=False):
        style = {"color": colour, "dash": dash}
        traces.append(line(mark, [value, value], [0, 1.05 * shares.max()], line=style))
    x, y = axis(f"{label(name)} (amount)", zeroline=False), axis("Share of scenarios", SHARE)
    return Chart(f"{label(name)} by scenario", traces, x, y, wide=wide, layout={"showlegend": True})


def _fans(result: Simulation, steps_per_year: int) -> list[Part]:
    """By year, as a guarantee that falls due in one month would dwarf all the other months."""
    bands, count = result._tables["bands.parquet"], result.summary["scenarios"]
    signatures, mean, plain = (
        yearly_sums(each, steps_per_year)
        for each in (result._signatures, _column(bands, "mean"), _column(bands, "deterministic"))
    )
    note = "Percentiles are of each year by itself, so no one scenario follows an edge."
    if len(signatures) < count:
        note += f" They are from {len(signatures):,} of the {count:,} scenarios, evenly spaced."
    yearly = _fan(signatures, mean, plain)
    to_date = _fan(signatures.cumsum(axis=1), mean.cumsum(), plain.cumsum())
    x = year_axis(len(mean))
    return [
        Chart("Fan chart of the profit signature", yearly, x, axis("Profit in the year")),
        Chart("Fan chart of cumulative profit", to_date, x, axis("Profit to date, undiscounted")),
        Paragraph(note),
    ]


def _fan(scenarios: Floats, mean: Floats, deterministic: Floats) -> list[Spec]:
    years, edges, traces = range(len(mean)), percentiles(scenarios), []
    for low, high, colour in _BANDS:
        name = f"{int(low[1:])}% to {int(high[1:])}%"
        shared = {"line": {"width": 0, "color": colour}, "legendgroup": name}
        traces.append(line(name, years, edges[low], showlegend=False, **shared))
        traces.append(line(name, years, edges[high], fill="tonexty", fillcolor=colour, **shared))
    return [
        *traces,
        line("Median", years, edges["q50"], line={"color": BLUE}),
        line("Mean", years, mean, line={"color": "black"}),
        line("Deterministic", years, deterministic, line={"color": GREEN, "dash": "dash"}),
    ]
