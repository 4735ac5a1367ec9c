"""What the command shows: a progress bar, and the summary of a run."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import click

_SECONDS_BEFORE_A_BAR = 0.5
_COUNTS = {
    "model_points": "Model points",
    "rejected": "Rejected",
    "set_aside": "Totals and notes set aside",
}
_RATIOS = {"margin": "Margin", "irr": "IRR"}


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None] | None]:
    """Appears only in a terminal, and only once the work has proved to be long."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    task, started = bar.add_task(title), time.monotonic()
    with ExitStack() as stack:

        def update(done: int, expected: int) -> None:
            bar.update(task, completed=done, total=max(done, expected))
            long = time.monotonic() - started > _SECONDS_BEFORE_A_BAR
            if long and done < expected and not bar.live.is_started:
                stack.enter_context(bar)

        yield update


def show(rows: Iterable[tuple[str, str]]) -> None:
    lines = list(rows)
    width = max(len(label) for label, _ in lines)
    for label, value in lines:
        click.echo(f"{label:<{width}}  {value}")


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Names on the left, and figures aligned on the right."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *figures in lines:
        cells = [figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True)]
        click.echo("  ".join([name.ljust(widths[0]), *cells]).rstrip())
    click.echo()


def figure(value: float | None, style: str = "z,.2f") -> str:
    return "none" if value is None else format(value, style)


def show_measures(
    title: str, summaries: Mapping[str, Mapping[str, Any]], *, stepwise: bool = False
) -> None:
    """A row for each basis, with the change in NPV from the first, or from the one before."""
    reference = next(iter(summaries.values()))
    rows: list[list[str]] = []
    if "npv" not in reference:
        return
    ratios = {name: label for name, label in _RATIOS.items() if name in reference}
    for name, summary in summaries.items():
        change = figure(summary["npv"] - reference["npv"], "+z,.2f") if rows else ""
        shares = [figure(summary[ratio], "z.2%") for ratio in ratios]
        rows.append([name, figure(summary["npv"]), change, *shares])
        reference = summary if stepwise else reference
    show_table([title, "NPV", "Change", *ratios.values()], rows)


def count_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, label in _COUNTS.items():
        if name in summary:
            yield label, f"{summary[name]:,}"


def measure_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The headline measures among those that were computed."""
    yield from count_rows(summary)
    for label, name in (("NPV", "npv"), ("PV of premiums", "pv_premiums")):
        if name in summary:
            yield label, figure(summary[name])
    if "margin" in summary:
        margin = summary["margin"]
        yield "Margin", "none (no premiums)" if margin is None else f"{margin:z.2%}"
    if "irr" in summary:
        irr, status = summary["irr"], summary["irr_status"]
        note = "" if status == "unique" else f" ({status})"
        yield "IRR", ("none" if irr is None else f"{irr:.2%}") + note


def speed(policy_months: int, seconds: float) -> str:
    rate = policy_months / seconds
    shown = f"{rate / 1e6:,.1f} million" if rate >= 1e6 else f"{rate:,.0f}"
    return f"{shown} policy-months a second"
