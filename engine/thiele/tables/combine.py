"""Tables brought onto common keys, so that they can be stacked or multiplied."""

from collections.abc import Mapping, Sequence

import numpy as np

from thiele.errors import ThieleError
from thiele.tables.table import WHOLE_KEYS, Axis, Floats, Key, Place, Table, along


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
    return tuple(_covering(name, keys, tables) for name, keys in labels.items())


def _covering(name: str, keys: Sequence[Key], tables: Sequence[Table]) -> Axis:
    own = [(table, axis) for table in tables if (axis := table.axis(name))]
    sources = {axis.between: table.source for table, axis in own}
    rules = [rule for rule in sources if rule]
    if not rules:
        return Axis.covering(name, keys)
    if len(rules) > 1 or ("" in sources and name not in WHOLE_KEYS):
        ways = [f"{rule or 'no between'} in {source}" for rule, source in sources.items()]
        raise ThieleError(f"{name} has {', and '.join(ways)}. Give them the same between.")
    common = Axis(name, tuple(sorted(set(keys))), rules[0])
    if "" not in sources:
        return common
    # A table that lists each year must still have its gaps, and its end.
    ends = [float(axis.labels[-1]) + 1 for _, axis in own if not (axis.between or axis.repeats)]
    return common.with_whole_numbers(max(ends, default=0))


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
        places = [own.place(label) or Place(-1, -1) for label in axis.labels]
        below, above, shares = map(np.array, zip(*places, strict=True))
        cells = np.concatenate([values, blank], axis=number)
        values = cells.take(below, axis=number)
        if shares.any():
            values += along(shares, number, values.ndim) * (cells.take(above, axis=number) - values)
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
