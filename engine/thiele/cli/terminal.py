"""What the command shows: a progress bar, and the summary of a run."""

import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import click

from thiele.runner.summary import Row, Summary, row_grid

if TYPE_CHECKING:  # --help should not wait for numba
    from thiele.runner.result import BaseResult

_SECONDS_BEFORE_A_BAR = 0.5
_ROWS_SHOWN = 60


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


def show(result: "BaseResult", rows: Iterable[Row], *, report: bool) -> None:
    """The result's tables, then the rows with where the results are."""
    files = [("Results", str(result.out))]
    if result.out and report:
        files.append(("Report", str(result.out / "report.html")))
    tables = result._details(_ROWS_SHOWN, "{}.parquet")
    width = shutil.get_terminal_size((120, 24)).columns
    click.echo("\n\n".join(block.text(width) for block in (*tables, row_grid([*rows, *files]))))


def speed_rows(summary: Summary, policy_months: int, seconds: float) -> list[Row]:
    """None after a resume, when the seconds are those of only some of the work."""
    if summary.get("resumed_chunks"):
        return []
    rate = policy_months / seconds
    shown = f"{rate / 1e6:,.1f} million" if rate >= 1e6 else f"{rate:,.0f}"
    return [("Speed", f"{shown} policy-months a second")]
