"""The portfolio through time: its profit, cash flows, balances and run-off."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.language.outputs import Balance
from thiele.reading.cells import single, to_numpy
from thiele.reports.page.charts import (
    MOST_SERIES,
    Chart,
    Spec,
    axis,
    bars,
    by_sign,
    counting_axis,
    line,
)
from thiele.reports.page.document import Part, Section
from thiele.runner.job import Job
from thiele.runner.summary import label, table_grid
from thiele.tables.table import Floats
from thiele.text import Paragraph

# A product does not say what its flows are, so they are told by name. Others are drawn apart.
_INCOME = ("premiums", "reinsurance_recoveries")
_OUTGO = ("claims", "expenses", "commission", "annuity_payments", "reinsurance_premiums", "tax")
_DECREMENTS = ("deaths", "illnesses", "lapses", "maturities")
_PROFITS = ("signature", "discounted_signature")
_TABULATED = (*_PROFITS, "premiums", "reserve", "fund", "in_force")
_MOST_COLUMNS = 6


def yearly_sums(flows: Floats, steps_per_year: int) -> Floats:
    """Along the last axis: the entry at time 0, and then the sum of each year's steps."""
    return np.add.reduceat(flows, [0, *range(1, flows.shape[-1], steps_per_year)], axis=-1)


def year_axis(years: int) -> Spec:
    return counting_axis("Projection year (0 is the start)", years)


class Timeline:
    """The cash flows of all groups together. Any that is nothing throughout is left out."""

    def __init__(self, cashflows: pa.Table, job: Job) -> None:
        self._steps_per_year = job.basis.steps_per_year
        steps = to_numpy(single(cashflows["t"]))
        totals: dict[str, Any] = {
            name: np.bincount(steps, to_numpy(single(cashflows[name]))) for name in job.totals
        }
        if "signature" in totals:
            totals.pop("profit", None)  # for each policy then in force, so its sum means little
        self.by_step: dict[str, Floats] = {n: each for n, each in totals.items() if each.any()}
        self.balances = [name for name in self.by_step if isinstance(job.outputs[name], Balance)]
        self.flows = [name for name in self.by_step if name not in self.balances]
        last = int(steps.max(initial=0))
        self.times = np.arange(last + 1) / self._steps_per_year
        self.years = np.arange(-(-last // self._steps_per_year) + 1)

    def by_year(self, name: str) -> Floats:
        """A flow over each year, or a balance at its end. Year 0 is time 0."""
        values = self.by_step[name]
        if name in self.balances:
            return values[np.minimum(self.years * self._steps_per_year, len(values) - 1)]
        return yearly_sums(values, self._steps_per_year)

    def year_axis(self) -> Spec:
        return year_axis(len(self.years))

    def time_axis(self) -> Spec:
        return counting_axis("Years from the start", len(self.years))

    def largest(self, names: Sequence[str]) -> tuple[list[str], str]:
        """As many of these as one chart can hold, and a note of any others."""
        ranked = sorted(names, key=lambda name: -np.abs(self.by_step[name]).max())
        rest = ranked[MOST_SERIES:]
        note = f"Smaller, and not drawn: {', '.join(rest)}." if rest else ""
        return [name for name in names if name not in rest], note


def profit_section(timeline: Timeline, title: str = "Profit") -> Section:
    charts = []
    if "signature" in timeline.flows:
        profits = timeline.by_year("signature")
        trace = bars("Profit", timeline.years, profits, marker=by_sign(profits))
        y = axis("Expected profit in the year")
        charts.append(Chart("Profit signature", [trace], timeline.year_axis(), y))
    if "discounted_signature" in timeline.flows:
        to_date = timeline.by_step["discounted_signature"].cumsum()
        trace = line("NPV to date", timeline.times, to_date, fill="tozeroy", fillcolor="#0072b222")
        y = axis("Present value of profit to date")
        charts.append(Chart("Cumulative discounted profit", [trace], timeline.time_axis(), y))
    return Section(title, charts)


def cashflow_section(timeline: Timeline) -> Section:
    return Section("Cash flows and run-off", [*_flows(timeline), *_balances(timeline)])


def _flows(timeline: Timeline) -> Iterator[Chart]:
    def sign(name: str) -> int:
        is_outgo = name in _OUTGO or name.endswith(("_claims", "_expenses"))
        return 1 if name in _INCOME else -1 if is_outgo else 0

    years, x = timeline.years, timeline.year_axis()
    names, note = timeline.largest([name for name in timeline.flows if sign(name)])
    if names:
        traces = [bars(label(name), years, sign(name) * timeline.by_year(name)) for name in names]
        y = axis("Amount in the year")
        layout = {"barmode": "relative", "showlegend": True}
        yield Chart("Income and outgo", traces, x, y, note, layout=layout)
    others = [name for name in timeline.flows if not sign(name)]
    names, note = timeline.largest([n for n in others if n not in (*_PROFITS, *_DECREMENTS)])
    if names:
        traces = [line(label(name), years, timeline.by_year(name)) for name in names]
        y = axis("Amount in the year")
        yield Chart("Other components", traces, x, y, note, layout={"showlegend": True})


def _balances(timeline: Timeline) -> Iterator[Chart]:
    times, x, legend = timeline.times, timeline.time_axis(), {"showlegend": True}
    names, note = timeline.largest([name for name in timeline.balances if name != "in_force"])
    if names:
        traces = [line(label(name), times, timeline.by_step[name]) for name in names]
        title = " and ".join(map(label, names)).capitalize() if len(names) < 3 else "Balances"
        yield Chart(title, traces, x, axis("Amount held", rangemode="tozero"), note, layout=legend)
    if "in_force" in timeline.balances:
        trace = line("In force", times, timeline.by_step["in_force"])
        yield Chart("In-force run-off", [trace], x, axis("Policies in force", rangemode="tozero"))
    if names := [name for name in timeline.flows if name in _DECREMENTS]:
        traces = [bars(label(name), timeline.years, timeline.by_year(name)) for name in names]
        y = axis("Policies leaving in the year")
        yield Chart("Exits", traces, timeline.year_axis(), y, layout=legend | {"barmode": "stack"})


def yearly_section(timeline: Timeline) -> Section:
    usual = [name for name in _TABULATED if name in timeline.by_step]
    names = list(dict.fromkeys([*usual, *timeline.by_step]))[:_MOST_COLUMNS]
    columns = {name: timeline.by_year(name).tolist() for name in names}
    note = "Flows are for the year, and balances at its end. cashflows.parquet has every step."
    parts: list[Part] = [
        Paragraph(note),
        table_grid({"Year": timeline.years.tolist()} | columns, 1),
    ]
    return Section("Year by year", parts if names else [])
