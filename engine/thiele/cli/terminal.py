"""What the command shows: the summary of a run."""

import shutil
from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from thiele.runner.summary import Row, Summary, row_grid

if TYPE_CHECKING:  # --help should not wait for numba
    from thiele.runner.result import BaseResult

_ROWS_SHOWN = 60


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
