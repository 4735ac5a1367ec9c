"""`thiele init`."""

from pathlib import Path

import click

import thiele


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy sample model points and bases into DIR."""
    copied = thiele.init(folder)
    paths = [folder / name for name in ("modelpoints/term.csv", "assumptions/term.toml", "results")]
    points, basis, out = (f'"{path}"' if " " in str(path) else path for path in paths)
    click.echo(f"Copied {len(copied)} samples to {folder.absolute()}. Try:")
    click.echo(f"  thiele run {points} --basis {basis} --out {out}")
