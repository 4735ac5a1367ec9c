"""Where the profit lies: by group, by age, and in the least profitable policies."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.reading.cells import single, to_arrow, to_numpy
from thiele.reports.page.charts import (
    MONEY,
    SHARE,
    Chart,
    axis,
    bars,
    by_sign,
    counting_axis,
    named_rows,
)
from thiele.reports.page.document import NO_SECTION, Part, Section
from thiele.runner.profitability import PolicyProfit, Profitability
from thiele.runner.summary import group_name, label, table_grid
from thiele.text import Grid, Heading, Paragraph

_MOST_GROUPS = 25
_MOST_GROUP_MEASURES = 6
_LONGEST_NAME_IN_A_HALF = 20
_USUAL = ("model_points", "npv", "pv_premiums", "margin", "irr", "discounted_payback")
_MARGIN, _NPV = "Margin (% of PV of premiums)", "NPV (amount)"


def group_section(groups: pa.Table, by: Sequence[str], file: str) -> Section:
    """`groups` has the columns `by`, and then the measures."""
    sizes = to_numpy(single(groups["model_points"]))
    largest = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_GROUPS])
    shown = groups.take(to_arrow(largest)).to_pydict()
    names = [group_name(key) for key in zip(*(shown[name] for name in by), strict=True)]
    wide = max(map(len, names)) > _LONGEST_NAME_IN_A_HALF
    parts: list[Part] = []
    if len(groups) > _MOST_GROUPS:
        parts.append(
            Paragraph(
                f"The {_MOST_GROUPS} of {len(groups):,} groups that have the most model points. "
                f"All are in {file}."
            )
        )
    for measure, title, style in (("margin", _MARGIN, SHARE), ("npv", _NPV, MONEY)):
        if measure in shown and any(value is not None for value in shown[measure]):
            values, rows = _without_noise(shown[measure], style), range(len(names))
            trace = bars(label(measure), values, rows, orientation="h", marker=by_sign(values))
            x = axis(title, style, nticks=5, tickangle=0)
            parts.append(
                Chart(f"{label(measure)} by group", [trace], x, named_rows(names), wide=wide)
            )
    usual = [name for name in _USUAL if name in shown]
    measures = [name for name in dict.fromkeys([*usual, *shown]) if name not in (*by, "irr_status")]
    columns = {name: shown[name] for name in (*by, *measures[:_MOST_GROUP_MEASURES])}
    return Section(f"By {' and '.join(by)}", [*parts, table_grid(columns, len(by))])


def age_section(found: Profitability) -> Section:
    if "npv" not in found.by_age:
        return NO_SECTION
    npv, premiums = found.by_age["npv"], found.by_age.get("pv_premiums")
    ages = np.flatnonzero(npv if premiums is None else np.abs(npv) + np.abs(premiums))
    if not len(ages):
        return NO_SECTION
    x, charts = counting_axis("Age at issue", ages[-1] - ages[0]), []
    if premiums is not None and premiums.any():
        ratios = (npv[age] / premiums[age] if premiums[age] else None for age in ages)
        margins = _without_noise(ratios, SHARE)
        trace = bars("Margin", ages, margins, marker=by_sign(margins))
        charts.append(Chart("Margin by age", [trace], x, axis(_MARGIN, SHARE)))
    amounts = _without_noise(npv[ages], MONEY)
    trace = bars("NPV", ages, amounts, marker=by_sign(amounts))
    return Section("By age", [*charts, Chart("NPV by age", [trace], x, axis(_NPV))])


def _without_noise(values: Iterable[Any], style: str) -> list[float | None]:
    """Or the rounding errors of a portfolio priced to break even would fill the chart."""
    decimals = 8 if style == SHARE else 2
    return [None if value is None else round(float(value), decimals) for value in values]


def worst_section(found: Profitability, by: Sequence[str]) -> Section:
    return Section("Least profitable policies", list(_worst(found, by)) if found.lowest else [])


def _worst(found: Profitability, by: Sequence[str]) -> Iterator[Part]:
    yield Paragraph(
        f"Model points with a negative NPV: {found.loss_making:,}. Amounts are for the whole "
        "model point. To trace one, give its id to thiele explain --policy."
    )
    listed: set[PolicyProfit] = set()
    for measure, title in (("npv", "Lowest NPV"), ("margin", "Lowest margin")):
        policies = [policy for _, policy in found.lowest.get(measure, [])]
        if not listed.issuperset(policies):
            yield Heading(title)
            yield _policy_grid(policies, by)
            listed = set(policies)


def _policy_grid(policies: Sequence[PolicyProfit], by: Sequence[str]) -> Grid:
    keys: dict[str, list[Any]] = {"policy_id": [each.policy_id for each in policies]}
    keys |= {name: [each.group[n] for each in policies] for n, name in enumerate(by)}
    figures: dict[str, list[Any]] = {
        "issue_age": [each.issue_age for each in policies],
        "npv": [each.npv for each in policies],
        "pv_premiums": [each.pv_premiums for each in policies],
        "margin": [each.npv / each.pv_premiums if each.pv_premiums else None for each in policies],
    }
    known = {name: cells for name, cells in figures.items() if set(cells) != {None}}
    return table_grid(keys | known, len(keys))
