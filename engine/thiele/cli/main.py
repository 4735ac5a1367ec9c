"""The commands, and their exit status: 0 done, 2 bad input or usage, 1 anything else."""

import sys
from pathlib import Path
from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import measure_rows, progress_bar, show, speed
from thiele.errors import ThieleError


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(thiele.__version__, prog_name="thiele")
def commands() -> None:
    """Project life-insurance portfolios. To try it: thiele init DIR"""


@commands.command()
@options.projecting
@options.out
@options.by
@click.option("--outputs", metavar="A,B", help="Compute only these, such as npv,signature.")
def run(**arguments: Any) -> None:
    """Project POINTS: a Parquet, CSV or Arrow file, a folder of them, or a glob."""
    with progress_bar("Projecting") as progress:
        result = thiele.run(**arguments, progress=progress)
    rate = speed(result.policy_months, result.timings["project"])
    show([*measure_rows(result.summary), ("Speed", rate), ("Results", str(result.out))])


@commands.command()
@options.projecting
def check(**arguments: Any) -> None:
    """Check that POINTS and the basis would run, and write nothing."""
    with progress_bar("Checking") as progress:
        rows = thiele.check(**arguments, progress=progress)
    click.echo(f"No problems in {rows:,} model point{'s' * (rows != 1)}.")


@commands.command()
@options.basis
@options.overrides
@click.option("--rows", required=True, type=click.IntRange(min=1), metavar="N", help="How many.")
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="S", help="Default: 0.")
@click.option("--out", required=True, metavar="FILE", help="A .parquet, .csv or .arrow file.")
def generate(**arguments: Any) -> None:
    """Write random model points that run on a basis."""
    thiele.generate(**arguments)
    click.echo(f"Wrote {arguments['rows']:,} model points to {arguments['out']}.")


@commands.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy sample model points and bases into DIR."""
    copied = thiele.init(folder)
    points, basis = folder / "modelpoints" / "term.csv", folder / "assumptions" / "term.toml"
    click.echo(f"Copied {len(copied)} samples to {folder}. Try:")
    click.echo(f"  thiele run {points} --basis {basis} --out {folder / 'results'}")


def main() -> None:
    try:
        commands(prog_name="thiele")
    except (ThieleError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, ThieleError) else 1)
