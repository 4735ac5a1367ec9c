"""Tables brought onto common keys, so that they can be stacked or multiplied."""

from collections.abc import Mapping, Sequence

import numpy as np

from thiele.errors import ThieleError
from thiele.tables.table import Axis, Floats, Key, Table


def common_axes(tables: Sequence[Table]) -> tuple[Axis, ...]:
    labels: dict[str, list[Key]] = {}
    for table in tables:
        for axis in table.axes:
            known = labels.setdefault(axis.name, [])
            if known and isinstance(known[0], str) != (axis.kind == "text"):
                raise ThieleError(
                    f"{table.source}: {axis.name} is text in one table and a number in another. "
                    "Write it the same way in both."
                )
            known.extend(axis.labels)
    return tuple(Axis.covering(name, keys) for name, keys in labels.items())


def spread(table: Table, axes: Sequence[Axis]) -> Floats:
    """A table's values over more keys, and over wider ones. What it does not cover is blank."""
    values, names = table.values, list(table.keys)
    for axis in axes:
        own = table.axis(axis.name)
        if own is None:
            values, names = np.stack([values] * len(axis.labels), axis=-1), [*names, axis.name]
            continue
        number = names.index(axis.name)
        blank = np.full_like(values.take([0], axis=number), np.nan)
        positions = [-1 if (at := own.position(label)) is None else at for label in axis.labels]
        values = np.concatenate([values, blank], axis=number).take(positions, axis=number)
    return values.transpose([names.index(axis.name) for axis in axes])


def stack(source: str, key: str, tables: Mapping[Key, Table]) -> Table:
    """One table from several, with a further key to choose among them."""
    axes = common_axes(list(tables.values()))
    if key in (axis.name for axis in axes):
        raise ThieleError(f"{source}: {key} is a key twice over. Remove one of them.")
    first = Axis.covering(key, list(tables))
    values = np.full([len(axis.labels) for axis in (first, *axes)], np.nan)
    for label, table in tables.items():
        values[first.positions[label]] = spread(table, axes)
    return Table(source, (first, *axes), values)
