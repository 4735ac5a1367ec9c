"""`thiele run`."""

from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import show, speed_rows
from thiele.cli.waiting import progress_bar
from thiele.runner.summary import measure_rows


@click.command()
@options.points
@options.projecting
@options.out
@options.by
@options.outputs
@click.option("--paths", metavar="A,B", help="Keep these formulas for every policy and step.")
def run(**arguments: Any) -> None:
    """Project POINTS: a CSV, Excel, Parquet, Arrow or Prophet file, a folder, or a glob."""
    with progress_bar("Projecting") as progress:
        result = thiele.run(**arguments, progress=progress)
    speed = speed_rows(result.summary, result.policy_months, result.timings["project"])
    show(result, [*measure_rows(result.summary), *speed], report=arguments["report"])
