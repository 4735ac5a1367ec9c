"""`thiele run`."""

from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import file_rows, progress_bar, show, speed
from thiele.runner.summary import measure_rows


@click.command()
@options.projecting
@options.out
@options.by
@click.option("--outputs", metavar="A,B", help="Compute only these, such as npv,signature.")
@click.option("--paths", metavar="A,B", help="Keep these formulas for every policy and step.")
def run(**arguments: Any) -> None:
    """Project POINTS: a CSV, Excel, Parquet, Arrow or Prophet file, a folder, or a glob."""
    with progress_bar("Projecting") as progress:
        result = thiele.run(**arguments, progress=progress)
    rate = speed(result.policy_months, result.timings["project"])
    show(
        [
            *measure_rows(result.summary),
            ("Speed", rate),
            *file_rows(result.out, arguments["report"]),
        ]
    )
