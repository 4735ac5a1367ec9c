"""What the figures rest on: the basis, the hashes of the inputs, and the rows left out."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from thiele.reports.page.document import Caution, Part, Section
from thiele.runner.summary import Row, Summary
from thiele.text import Grid, Heading, Paragraph

Manifest = Mapping[str, Any]
_MOST_KEYS, _MOST_FILES, _LONGEST_VALUE = 300, 40, 400
_HASHED = {"model_points": "Model points", "basis": "Basis and tables", "formulas": "Formulas"}


def cautions(summary: Summary, manifest: Manifest) -> Iterator[Caution]:
    if summary.get("rejected"):
        yield Caution(
            f"Rows rejected, and in none of these figures: {summary['rejected']:,}. "
            "rejected.parquet gives the reason for each."
        )
    if summary.get("set_aside"):
        places = "; ".join(islice(manifest["set_aside"], 3)) + "; …" * (summary["set_aside"] > 3)
        yield Caution(f"Taken for totals or notes, and not for model points: {places}.")
    if summary.get("unsolved"):
        reasons = "; ".join(f"{count:,}: {why}" for why, count in summary["reasons"].items())
        yield Caution(f"Model points with no solution are left out of the totals. {reasons}.")


def basis_section(manifest: Manifest) -> Section:
    rows = list(_settings(manifest["basis"]))
    return Section("Basis", _listed(("Key", "Value"), rows, _MOST_KEYS))


def inputs_section(manifest: Manifest) -> Section:
    parts: list[Part] = []
    for kind, hashes in manifest["sha256"].items():
        if hashes:
            header = ("Product" if kind == "formulas" else "File", "SHA-256")
            parts.append(Heading(_HASHED.get(kind, kind)))
            parts += _listed(header, list(hashes.items()), _MOST_FILES)
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    return Section("Inputs", [*parts, Paragraph(f"Computed with {versions}.")])


def _listed(header: Row, rows: list[Row], most: int) -> list[Part]:
    grid = Grid(header, rows[:most], "<<")
    rest = Paragraph(f"The first {most} of {len(rows):,}. All are in manifest.json.")
    return [grid, rest] if len(rows) > most else [grid]


def _settings(table: Mapping[str, Any], prefix: str = "") -> Iterator[Row]:
    """Dotted keys, as --set takes them."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
            continue
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        if len(text) > _LONGEST_VALUE:
            text = f"{text[:_LONGEST_VALUE]} … (in full in manifest.json)"
        yield prefix + key, text
