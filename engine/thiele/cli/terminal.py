"""What the command shows: a progress bar, and the summary of a run."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from thiele.text import printable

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
        click.echo(printable(f"{label:<{width}}  {value}"))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Names on the left, and figures aligned on the right."""
    lines = [list(map(printable, line)) for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *figures in lines:
        cells = [figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True)]
        click.echo("  ".join([name.ljust(widths[0]), *cells]).rstrip())
    click.echo()


def file_rows(out: Path | None, report: bool) -> list[tuple[str, str]]:
    return [
        ("Results", str(out)),
        *([("Report", str(out / "report.html"))] if out and report else []),
    ]


def speed(policy_months: int, seconds: float) -> str:
    rate = policy_months / seconds
    shown = f"{rate / 1e6:,.1f} million" if rate >= 1e6 else f"{rate:,.0f}"
    return f"{shown} policy-months a second"
