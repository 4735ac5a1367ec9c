"""One spelling for each code among a product's tables, which often come from different hands."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thiele.errors import ThieleError
from thiele.reading.names import folded_key
from thiele.tables.table import Axis, Table


def spelt_alike(
    tables: Mapping[str, Table], choices: Mapping[str, Sequence[str]]
) -> dict[str, Table]:
    """A code is spelt as the product's `choices` for its column have it, or else as first met."""
    axes = [axis for table in tables.values() for axis in table.axes if axis.kind == "text"]
    # Where one table or the product has both `a` and `A`, they are two codes.
    cased = {name for name, own in choices.items() if _tells_case(name, own)}
    cased |= {axis.name for axis in axes if _tells_case(axis.name, axis.labels)}
    spellings = {(name, folded_key(name, text)): text for name in choices for text in choices[name]}

    def respelt(axis: Axis) -> Axis:
        if axis.kind != "text" or axis.name in cased:
            return axis
        codes = [((axis.name, folded_key(axis.name, str(label))), label) for label in axis.labels]
        return Axis(axis.name, tuple(spellings.setdefault(code, str(text)) for code, text in codes))

    def agreeing(table: Table) -> Table:
        own = tuple(map(respelt, table.axes))
        return table if own == table.axes else replace(table, axes=own)

    return {key: agreeing(table) for key, table in tables.items()}


def check_one_spelling(table: Table, listed: NDArray[np.bool_]) -> None:
    """Refuse `Gold` and `GOLD` where they share out one code's rows.

    That would leave gaps, which `between` and `otherwise` fill without a word. Two codes that
    each have a row for the same keys are meant to differ.
    """
    for number, axis in enumerate(table.axes):
        first: dict[str, int] = {}
        for at, label in enumerate(axis.labels if axis.kind == "text" else ()):
            code = unicodedata.normalize("NFKC", str(label)).casefold().rstrip(". ")
            other = first.setdefault(code, at)
            if other == at or len(table.axes) == 1:
                continue
            if not (listed.take(at, number) & listed.take(other, number)).any():
                raise ThieleError(
                    f"{table.source}: {axis.name} is '{axis.labels[other]}' in some rows and "
                    f"'{label}' in others. Spell it one way. If they are two codes, give "
                    "both a row for the same keys."
                )


def _tells_case(name: str, labels: Sequence[object]) -> bool:
    return len({folded_key(name, str(label)) for label in labels}) < len(labels)
