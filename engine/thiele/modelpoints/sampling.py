"""Random model points for one product, from its columns' hints and the basis's [generate]."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.basis import schema
from thiele.errors import ThieleError, display, nearest, suggest
from thiele.language.inputs import Column
from thiele.language.scope import Setup
from thiele.tables.table import Axis, Floats

Recipe = list[Any] | schema.Draw


class Sampler:
    def __init__(self, setup: Setup, given: Mapping[str, Any]) -> None:
        self._setup = setup
        keys = {name for table in setup.tables.values() for name in table.keys}
        self._recipes: dict[str, Recipe] = {}
        for name, column in setup.columns.items():
            hint = self._hint(column)
            if hint and (column.default is None or name in keys):
                self._recipes[name] = hint
        for name, recipe in given.items():
            # Any other name makes a column to group by.
            near = nearest(name, setup.columns.keys() - given.keys(), likeness=0.9)
            if near and name not in setup.columns:
                raise ThieleError(
                    f"{setup.source}: generate.{name} is not a column. Did you mean '{near}'?"
                )
            self._recipes.pop(name, None)  # a column may be `times` any that stands before it
            self._recipes[name] = self._recipe(name, recipe)

    def _hint(self, column: Column) -> Recipe | None:
        """Values that the tables cover come first, as any others would only be refused."""
        tables = self._setup.tables.values()
        strict = [table for table in tables if table.otherwise is None]  # no other refuses a key
        axes = [axis for table in strict if (axis := table.axis(column.name))]
        exact = [axis for axis in axes if not axis.between]
        if exact and not exact[0].repeats:
            return _covered(exact[0].labels, axes)
        if not isinstance(column.sample, tuple):
            listed = [key for t in tables if (a := t.axis(column.name)) for key in a.labels]
            keys = column.sample or column.choices or dict.fromkeys(listed)
            return _covered(keys, [axis for axis in axes if axis.between]) or listed
        low, high = column.sample
        bounds = [axis for axis in axes if axis.between]
        if column.name == "issue_age":
            bounds += [ages for table in strict if (ages := table.axis("age"))]
        for axis in bounds:
            first, last = float(axis.labels[0]), float(axis.labels[-1])
            end = math.inf if axis.between else last
            overlaps = first <= high and low <= end
            low, high = (max(low, first), min(high, end)) if overlaps else (first, last)
        if low == high:
            return [low]
        size = 10.0 ** math.floor(math.log10(high - low) - 2)
        return schema.Draw(min=low, max=high, round=1 if column.whole else size)

    def _recipe(self, name: str, given: Any) -> Recipe:
        place = f"{self._setup.source}: generate.{name}"
        if isinstance(given, dict):
            return self._range(name, schema.validate(schema.Draw, given, place), place)
        values = given if isinstance(given, list) else [given]
        if not values or not all(isinstance(value, str | int | float) for value in values):
            raise ThieleError(f"{place} is {given!r}. Give a list, or {{ min = 1, max = 9 }}.")
        return values

    def _range(self, name: str, draw: schema.Draw, place: str) -> schema.Draw:
        column = self._setup.columns.get(name)
        if column and column.whole and not draw.round:
            draw = draw.model_copy(update={"round": 1})
        if draw.min > draw.max:
            raise ThieleError(f"{place} has min {draw.min} above max {draw.max}. Swap them.")
        low, high = _ends(draw)
        if low > high:
            raise ThieleError(f"{place} has no multiple of {display(draw.round)}. Widen the range.")
        if draw.times is None:
            return draw
        scale = self._recipes.get(draw.times)
        if scale is None:
            raise ThieleError(
                f"{place}.times is '{draw.times}'. {suggest(draw.times, self._recipes)}"
            )
        if isinstance(scale, list) and any(isinstance(value, str | bool) for value in scale):
            raise ThieleError(
                f"{place}.times is '{draw.times}', which is not always a number. Choose another."
            )
        return draw

    def draw(self, random: np.random.Generator, rows: int) -> pa.Table:
        columns: dict[str, pa.Array] = {}
        for name, recipe in self._recipes.items():
            if isinstance(recipe, list):
                columns[name] = _choices(recipe).take(random.integers(len(recipe), size=rows))
            else:
                scale = columns[recipe.times].to_numpy() if recipe.times else 1.0
                columns[name] = _rounded(random.uniform(*_ends(recipe), rows) * scale, recipe.round)
        return pa.table(columns)


def _covered(keys: Iterable[Any], axes: list[Axis]) -> list[Any]:
    return [
        key
        for key in keys
        if all(axis.place(key) if axis.between else key in axis.positions for axis in axes)
    ]


def _choices(values: list[Any]) -> pa.Array:
    """An empty string stands for a blank cell."""
    cells = [None if value == "" else value for value in values]
    if any(isinstance(cell, str | bool) for cell in cells):
        return pa.array([cell if cell is None else str(cell) for cell in cells], pa.string())
    whole = all(cell is None or float(cell).is_integer() for cell in cells)
    return pa.array(cells, pa.float64()).cast(pa.int64() if whole else pa.float64())


def _ends(draw: schema.Draw) -> tuple[float, float]:
    """What to draw between, so that each multiple in the range is as likely once rounded."""
    if draw.round is None or draw.times:
        return draw.min, draw.max
    first, last = np.ceil(draw.min / draw.round - 1e-9), np.floor(draw.max / draw.round + 1e-9)
    return (first - 0.4999) * draw.round, (last + 0.4999) * draw.round


def _rounded(values: Floats, unit: float | None) -> pa.Array:
    if unit is None:
        return pa.array(values)
    values = np.round(np.round(values / unit) * unit, 10)
    return pa.array(values.astype(np.int64) if float(unit).is_integer() else values)
