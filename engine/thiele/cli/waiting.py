"""What a terminal shows during a long wait: what the compiler is doing, then the rows done."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from thiele.compiler import progress

if TYPE_CHECKING:
    from rich.progress import Progress

SECONDS_BEFORE_A_BAR = 1.0


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None] | None]:
    """Appears only in a terminal, and only once the work has proved to be long."""
    if not sys.stderr.isatty():
        yield None
        return
    with _Display(title) as display, progress.listening(display.activity):
        yield display.rows


class _Display:
    """Threads start it and redraw it, so it moves even while LLVM has the main one."""

    def __init__(self, title: str) -> None:
        self._title, self._bar = title, _new_bar()
        self._activity = self._bar.add_task("Reading the inputs", total=None, count="")
        self._rows = self._bar.add_task(title, visible=False, count="")
        self._timer = threading.Timer(SECONDS_BEFORE_A_BAR, self._bar.start)

    def __enter__(self) -> "_Display":
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self._timer.join()
        if self._bar.live.is_started:
            self._bar.stop()

    def activity(self, text: str) -> None:
        self._bar.update(self._activity, description=text or self._title, visible=True)
        self._bar.update(self._rows, visible=False)

    def rows(self, done: int, expected: int) -> None:
        total = max(done, expected)
        count = f"{done:,} of {total:,}"
        self._bar.update(self._rows, completed=done, total=total, count=count, visible=True)
        self._bar.update(self._activity, visible=False)


def _new_bar() -> "Progress":
    from rich import progress as columns
    from rich.console import Console

    return columns.Progress(
        columns.TextColumn("{task.description}", markup=False),
        columns.BarColumn(bar_width=20),
        columns.TextColumn("{task.fields[count]}"),
        columns.TimeElapsedColumn(),
        columns.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
