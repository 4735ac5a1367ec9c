"""What the command shows: a progress bar, and the summary of a run."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import click

_SECONDS_BEFORE_A_BAR = 0.5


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


def measure_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The headline measures among those that were computed."""
    yield "Model points", f"{summary['model_points']:,}"
    for label, name in (("NPV", "npv"), ("PV of premiums", "pv_premiums")):
        if name in summary:
            yield label, f"{summary[name]:,.2f}"
    if "margin" in summary:
        margin = summary["margin"]
        yield "Margin", "none (no premiums)" if margin is None else f"{margin:.2%}"
    if "irr" in summary:
        irr, status = summary["irr"], summary["irr_status"]
        note = "" if status == "unique" else f" ({status})"
        yield "IRR", ("none" if irr is None else f"{irr:.2%}") + note


def speed(policy_months: int, seconds: float) -> str:
    rate = policy_months / seconds
    shown = f"{rate / 1e6:,.1f} million" if rate >= 1e6 else f"{rate:,.0f}"
    return f"{shown} policy-months a second"
