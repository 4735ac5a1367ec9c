"""`thiele init`."""

from pathlib import Path

import click

import thiele


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy sample model points and bases into DIR."""
    copied = thiele.init(folder)
    points, basis = folder / "modelpoints" / "term.csv", folder / "assumptions" / "term.toml"
    click.echo(f"Copied {len(copied)} samples to {folder}. Try:")
    click.echo(f"  thiele run {points} --basis {basis} --out {folder / 'results'}")
