"""A table's value for keys that are not listed, where one number cannot stand for it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thiele.errors import ThieleError, display
from thiele.tables.between import with_every_year
from thiele.tables.table import Key, Table


def written_in(table: Table) -> Table:
    """The table with `otherwise` in its cells instead, if no policy has keys outside them."""
    if table.otherwise is None or not all(axis.name in ("policy_year", "projection_year")
                                          for axis in table.axes):  # fmt: skip
        return table
    whole = with_every_year(table)
    if not all(axis.repeats or axis.between for axis in whole.axes):
        return table
    for number, axis in enumerate(whole.axes):
        earlier = tuple(float(year) for year in range(1, int(np.ceil(float(axis.labels[0])))))
        widths = [(len(earlier) * (n == number), 0) for n in range(len(whole.axes))]
        axes = list(whole.axes)
        axes[number] = replace(axis, labels=earlier + axis.labels)
        values = np.pad(whole.values, widths, constant_values=np.nan)
        whole = replace(whole, axes=tuple(axes), values=values)
    return replace(whole, values=np.nan_to_num(whole.values, nan=table.otherwise), otherwise=None)


def check_parts(whole: Table, parts: Mapping[Key, Table], otherwise: float, place: str) -> None:
    """A part that lacks one of the whole's keys holds for any value of it, listed or not.

    The grid has no cell for those, so `otherwise` would take the place of that part's own value.
    """
    for axis in whole.axes[1:]:
        for label, part in parts.items():
            harmless = axis.has_every_year or np.all(part.values == otherwise)
            if axis.name not in part.keys and not harmless:
                raise ThieleError(
                    f"{place}.otherwise would replace values.{display(label)} wherever "
                    f"{axis.name} is outside the other parts ({axis.describe()}). Key every part "
                    f"on {axis.name}, or remove otherwise."
                )
