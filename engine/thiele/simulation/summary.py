"""What a simulation did and found, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from thiele.runner.summary import Row, Summary, figure, label, measure_figure
from thiele.text import Grid

if TYPE_CHECKING:  # the command line imports this module, and --help should not wait for Arrow
    import pyarrow as pa


def input_rows(summary: Summary) -> Iterator[Row]:
    yield "Scenarios", f"{summary['scenarios']:,} (seed {summary['seed']})"
    for name, source in summary["simulated"].items():
        shown = [f"{key} {value}" for key, value in source.items() if value or key == "volatility"]
        yield "Simulated", f"{name}: {', '.join(shown)}"
    if summary["decrements"]:
        yield "Simulated", f"each life: {', '.join(summary['decrements'])}"
    if "solve" in summary:
        yield "Target", summary["target"]
        solved = f"= {summary['value']:.9g}" if "value" in summary else f"x {summary['factor']:.9g}"
        yield "Solution", f"{summary['solve']} {solved}"


def outcome_rows(summary: Summary) -> Iterator[Row]:
    def estimate(mean: str, error: str) -> str:
        return f"{figure(summary[mean])} (standard error {figure(summary[error])})"

    level, rest = f"{100 * summary['level']:.4g}%", f"{100 - 100 * summary['level']:.4g}%"
    yield "Deterministic NPV", figure(summary["npv"])
    yield "Mean NPV", estimate("mean_npv", "standard_error")
    yield "Probability of loss", f"{summary['probability_of_loss']:.2%}"
    yield f"NPV, {rest} quantile", figure(summary["npv_quantile"])
    yield f"NPV, mean of worst {rest}", figure(summary["npv_cte"])
    if "guarantee_cost" in summary:
        yield "Cost of guarantees", estimate("guarantee_cost", "guarantee_cost_error")
    if "cte_reserve" in summary:
        yield f"Reserve, {level} quantile", figure(summary["quantile_reserve"])
        yield f"Reserve, {level} CTE", figure(summary["cte_reserve"])


def statistics_grid(statistics: "pa.Table") -> Grid:
    """A column for each measure, which fits a page where a row for each would not."""
    columns = statistics.to_pydict()
    measures = columns.pop("measure")
    rows = [
        [
            f"{int(name[1:])}% quantile" if name[1:].isdigit() else label(name),
            *map(measure_figure, measures, values),
        ]
        for name, values in columns.items()
    ]
    return Grid(["", *map(label, measures)], rows, "<" + ">" * len(measures), repeated=1)
