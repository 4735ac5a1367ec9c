"""Sensitivities: a tornado of the scenarios, and the bridge from one basis to another."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

from thiele.reports.page.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Chart,
    Spec,
    axis,
    bars,
    named_rows,
    numbers,
)
from thiele.reports.page.document import NO_SECTION, Part, Section
from thiele.runner.summary import Summary, comparison, figure, label
from thiele.shocks.files import BASE
from thiele.text import Paragraph

_MOST_SCENARIOS = 30
_DIRECTIONS = {"up": BLUE, "down": ORANGE, "other": GREY}


def tornado_section(scenarios: Mapping[str, Summary], measure: str) -> Section:
    base = scenarios[BASE][measure]
    changes = {name: each[measure] - base for name, each in scenarios.items() if name != BASE}
    if not changes:
        return NO_SECTION
    largest = sorted(changes, key=lambda name: -abs(changes[name]))[:_MOST_SCENARIOS]
    parts: list[Part] = [_tornado({name: changes[name] for name in largest}, measure, base)]
    if len(changes) > _MOST_SCENARIOS:
        parts.append(
            Paragraph(
                f"The {_MOST_SCENARIOS} of {len(changes):,} scenarios with the largest effect. "
                "All are in sensitivities.parquet."
            )
        )
    shown = {name: each for name, each in scenarios.items() if name in (BASE, *largest)}
    return Section("Sensitivities", [*parts, comparison("Scenario", shown, measure)])


def _tornado(changes: Mapping[str, float], measure: str, base: float) -> Chart:
    """x_up and x_down share a row, unless one bar would then hide the other."""
    rows: dict[str, dict[str, float]] = {}
    for name, change in changes.items():
        stem, _, direction = name.rpartition("_")
        pair = [changes.get(f"{stem}_{each}", 0.0) for each in ("up", "down")]
        if direction in ("up", "down") and min(pair) < 0 < max(pair) and stem not in changes:
            rows.setdefault(stem, {})[direction] = change
        else:
            rows[name] = {direction if direction in _DIRECTIONS else "other": change}
    traces = []
    for direction, colour in _DIRECTIONS.items():
        found = {n: row[direction] for n, row in enumerate(rows.values()) if direction in row}
        if found:
            style = _figures([figure(change, "+z,.2f") for change in found.values()])
            trace = bars(label(direction), found.values(), found, marker={"color": colour}, **style)
            traces.append(trace)
    x = axis(f"Change in {label(measure)} from {figure(base)}", range=_room([0, *changes.values()]))
    y, layout = named_rows(list(rows)), {"barmode": "overlay"}
    return Chart("Tornado", traces, x, y, wide=True, layout=layout)


def bridge_section(steps: Mapping[str, Summary], measure: str) -> Section:
    if not steps:
        return NO_SECTION
    names, levels = list(steps), [each[measure] for each in steps.values()]
    changes = {n: after - before for n, (before, after) in enumerate(pairwise(levels), 1)}
    drawn = sorted(sorted(changes, key=lambda n: -abs(changes[n]))[:_MOST_SCENARIOS])
    moves = [(names[n], changes[n]) for n in drawn]
    if rest := [change for n, change in changes.items() if n not in drawn]:
        moves.append((f"{len(rest)} smaller steps", sum(rest)))
    amounts = [levels[0], *(change for _, change in moves)]
    texts = [figure(levels[0]), *(figure(c, "+z,.2f") for c in amounts[1:]), figure(levels[-1])]
    trace = {
        "type": "waterfall",
        "name": "Bridge",
        "measure": ["absolute", *["relative"] * len(moves), "total"],
        "x": numbers([*amounts, 0]),
        "y": list(range(len(texts))),
        "increasing": {"marker": {"color": GREEN}},
        "decreasing": {"marker": {"color": RED}},
        "totals": {"marker": {"color": BLUE}},
        "connector": {"line": {"color": GREY, "width": 1}},
        **_figures(texts),
    }
    x = axis(f"{label(measure)} (amount)", range=_room([0, *accumulate(amounts)]))
    y = named_rows(["First basis", *(name for name, _ in moves), "Second basis"])
    note = "Each step is taken on top of those before it, so its size depends on the order."
    chart = Chart("From one basis to the other", [trace], x, y, note, wide=True)
    return Section("Bridge", [chart, comparison("Step", steps, measure, stepwise=True)])


def _figures(texts: list[str]) -> Spec:
    """Bars that lie flat, each with its figure at its end."""
    outside = {"textposition": "outside", "cliponaxis": False, "constraintext": "none"}
    return {"orientation": "h", "text": texts, "hoverinfo": "text", **outside}


def _room(ends: list[float]) -> list[float]:
    """An axis's range, with room for the figures beyond the bars."""
    margin = 0.22 * (max(ends) - min(ends)) or 1.0
    return [min(ends) - margin * (min(ends) < 0), max(ends) + margin]
