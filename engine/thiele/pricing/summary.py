"""The outcome of pricing, in words."""

from collections.abc import Iterator

from thiele.runner.summary import Row, Summary


def outcome_rows(summary: Summary) -> Iterator[Row]:
    yield "Target", summary["target"]
    if "value" in summary:
        yield "Solution", f"{summary['solve']} = {summary['value']:.9g}"
        if "worst_scenario" in summary:
            yield "Worst case", f"{summary['worst_scenario']} (the figures below are for the base)"
        return
    yield "Solved", f"{summary['solved']:,}"
    yield (
        "No solution",
        f"{summary['unsolved']:,}" + ", left out of the totals" * bool(summary["unsolved"]),
    )
    for reason, count in summary["reasons"].items():
        yield "", f"{count:,}: {reason}"
