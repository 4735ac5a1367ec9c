"""A run's figures in words, the same in the terminal, in a notebook and in the report."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from thiele.errors import display
from thiele.text import PERCENTAGES, Block, Grid, Paragraph, decimals_for, rounded

if TYPE_CHECKING:  # the command line imports this module, and --help should not wait for Arrow
    import pyarrow as pa

Summary = Mapping[str, Any]
Row = tuple[str, str]  # a label and its value

_COUNTS = {
    "model_points": "Model points",
    "rejected": "Rejected",
    "set_aside": "Totals and notes set aside",
    "resumed_chunks": "Chunks resumed",
}
_LABELS = _COUNTS | {
    "npv": "NPV",
    "irr": "IRR",
    "irr_status": "IRR status",
    "policy_id": "Policy",
    "issue_age": "Age at issue",
    "rate_per_1000": "Rate per 1,000",
    "mean_npv": "Mean NPV",
    "npv_quantile": "NPV quantile",
    "npv_cte": "NPV CTE",
    "cte_reserve": "CTE reserve",
}
_TOO_LONG_FOR_CENTS = 1e9
_SHARES = (*PERCENTAGES, "level", "probability_of_loss")


def label(name: str) -> str:
    """A column's name as a heading."""
    words = re.sub(r"^pv ", "PV of ", name.replace("_", " "))
    return _LABELS.get(name, words[:1].upper() + words[1:])


def figure(value: float | None, style: str = "z,.2f") -> str:
    return "none" if value is None else format(value, style)


def measure_figure(name: str, value: float | None) -> str:
    return figure(value, "z,.2%" if name in _SHARES else "z,.2f")


def group_name(key: Iterable[Any]) -> str:
    return ", ".join("(blank)" if cell in (None, "") else display(cell) for cell in key)


def count_rows(summary: Summary) -> Iterator[Row]:
    for name in _COUNTS:
        if name in summary:
            yield label(name), f"{summary[name]:,}"


def measure_rows(summary: Summary) -> Iterator[Row]:
    """The headline measures among those that were computed."""
    yield from count_rows(summary)
    for name in ("npv", "pv_premiums"):
        if name in summary:
            yield label(name), figure(summary[name])
    if "margin" in summary:
        margin = summary["margin"]
        yield "Margin", "none (no premiums)" if margin is None else f"{margin:z.2%}"
    if "irr" in summary:
        irr, status = summary["irr"], summary["irr_status"]
        note = "" if status == "unique" else f" ({status})"
        yield "IRR", figure(irr, ".2%") + note


def all_rows(summary: Summary, measures: Iterable[str]) -> Iterator[Row]:
    """The headlines, the payback, and the totals of any others among these measures."""
    yield from measure_rows(summary)
    if "discounted_payback" in summary:
        years = summary["discounted_payback"]
        never = "at the end" if round(summary.get("npv", -1), 2) == 0 else "never"
        yield "Discounted payback", never if years is None else f"{years:.2f} years"
    for name in measures:
        if name not in ("npv", "pv_premiums"):
            yield label(name), figure(summary[name])


def row_grid(rows: Iterable[Row]) -> Grid:
    return Grid(("", ""), list(rows), "<<")


def comparison(
    title: str, summaries: Mapping[str, Summary], measure: str = "npv", *, stepwise: bool = False
) -> Grid:
    """A row for each basis, with the measure's change from the first, or from the one before."""
    reference = next(iter(summaries.values()))
    ratios = [name for name in PERCENTAGES if name in reference]
    rows: list[list[str]] = []
    for name, summary in summaries.items():
        change = figure(summary[measure] - reference[measure], "+z,.2f") if rows else ""
        shares = [measure_figure(ratio, summary[ratio]) for ratio in ratios]
        rows.append([name, figure(summary[measure]), change, *shares])
        reference = summary if stepwise else reference
    header = [title, label(measure), "Change", *map(label, ratios)]
    return Grid(header, rows, "<".ljust(len(header), ">"))


def table_grid(columns: Mapping[str, Sequence[Any]], keys: int = 0) -> Grid:
    """The first `keys` columns say what a row is about, and are shown as they were given."""
    cells, align = [], ""
    for number, (name, values) in enumerate(columns.items()):
        is_text = number < keys or any(isinstance(value, str) for value in values)
        align += "<" if is_text else ">"
        if is_text:
            cells.append([group_name([value]) for value in values])
        elif name in _SHARES:
            cells.append([measure_figure(name, value) for value in values])
        else:
            decimals = 4 if name == "rate_per_1000" else decimals_for(values)
            if any(value and abs(value) >= _TOO_LONG_FOR_CENTS for value in values):
                decimals = 0
            cells.append([rounded(value, decimals) for value in values])
    return Grid(list(map(label, columns)), list(zip(*cells, strict=True)), align, keys)


def first_rows(table: "pa.Table", keys: int, most: int, whole: str) -> list[Block]:
    """A table, or the start of a long one. `whole` says where all of it is."""
    grid = table_grid(table.slice(0, most).to_pydict(), keys)
    rest = Paragraph(f"The first {most:,} of {len(table):,} rows. All are in {whole}.")
    return [grid, rest] if len(table) > most else [grid]
