"""What a basis says of one assumption, as a Table."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from thiele.basis import schema, sources
from thiele.basis.document import Text
from thiele.errors import ThieleError, display, suggest
from thiele.language.inputs import Assumption
from thiele.reading.names import normal_name
from thiele.tables import laws
from thiele.tables.combine import stack
from thiele.tables.files import read_table
from thiele.tables.table import Key, Table, describe_keys

_SOURCES: dict[str, type[sources.Adjusted]] = {
    "value": sources.Given,
    "table": sources.FromFile,
    "by": sources.ByKey,
    "law": sources.Gompertz,
}


class AssumptionReader:
    """Reads each file once, and notes it for the manifest."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self._tables: dict[tuple[Any, ...], Table] = {}

    def read(self, given: Any, assumption: Assumption, place: str) -> Table:
        """`place` names the file and the key, for errors."""
        if not isinstance(given, dict):
            given = {"table" if isinstance(given, str) else "value": given}
        source = next((name for name in _SOURCES if name in given), None)
        if source is None:
            known = {name for shape in _SOURCES.values() for name in shape.model_fields}
            for name in given.keys() - known:
                raise ThieleError(f"{place}.{name} is not a known key. {suggest(name, known)}")
            raise ThieleError(f"{place} has nothing to adjust. Add one of: {', '.join(_SOURCES)}.")
        spec = schema.validate(_SOURCES[source], given, lambda key: ".".join([place, *key]))
        table = self._source(spec, given, assumption, place)
        if assumption.probability:
            check_range(table, assumption, place)
        return adjust(table, assumption, place, times=spec.factor, plus=spec.add)

    def _source(
        self, spec: Any, given: dict[str, Any], assumption: Assumption, place: str
    ) -> Table:
        match spec:
            case sources.FromFile():
                return self._file(given["table"], spec, place)
            case sources.ByKey():
                parts = [
                    self.read(part, assumption, f"{place}.values.{label}")
                    for label, part in given["values"].items()
                ]
                tables = dict(zip(_labels(list(spec.values)), parts, strict=True))
                return stack(f"the table at {place}", normal_name(spec.by), tables)
            case sources.Gompertz():
                return laws.gompertz(f"the law at {place}", spec.b, spec.c)
        return _numbers(spec.value, place)

    def _file(self, name: Text, spec: sources.FromFile, place: str) -> Table:
        path = name.path()
        if not path.exists():
            raise ThieleError(
                f"{place} is '{name}', and there is no file {path}. "
                "Give a number such as 0.05, a list by policy year, or the path of a table."
            )
        key = (path, spec.column, *(spec.keys or ()))
        if key not in self._tables:
            self._tables[key] = read_table(path, spec.column, spec.keys)
            self.files.append(path)
        return self._tables[key]


def _labels(texts: list[str]) -> list[Key]:
    try:
        numbers = [float(text) for text in texts]
    except ValueError:
        return list(texts)
    return list(numbers) if all(map(math.isfinite, numbers)) else list(texts)


def _numbers(value: Any, place: str) -> Table:
    numbers = value if isinstance(value, list) else [value]
    for number in numbers or [value]:
        if (
            isinstance(number, bool)
            or not isinstance(number, int | float)
            or not abs(number) < 1e300
        ):
            raise ThieleError(
                f"{place} has {number!r}. Give a number such as 0.05, a list of numbers by "
                "policy year, or the path of a table."
            )
    if isinstance(value, list):
        return Table.series(f"the list at {place}", "policy_year", 1, numbers)
    return Table.constant(place, value)


def adjust(
    table: Table, assumption: Assumption, place: str, *, times: float = 1.0, plus: float = 0.0
) -> Table:
    """A table scaled and shifted. A probability is capped at 1."""
    if (times, plus) != (1.0, 0.0):
        values = table.values * times + plus
        table = table.with_values(np.minimum(values, 1.0) if assumption.probability else values)
    check_range(table, assumption, place)
    return table


def check_range(table: Table, assumption: Assumption, place: str) -> None:
    low, high = (0.0, 1.0) if assumption.probability else (assumption.minimum, assumption.maximum)
    wrong = (table.values < low) | (table.values > high) | np.isinf(table.values)
    if not wrong.any():
        return
    cell = tuple(int(at) for at in np.unravel_index(wrong.argmax(), wrong.shape))
    value = float(table.values[cell])
    keys = f" for {describe_keys(table.keys_at(cell))} in {table.source}" if cell else ""
    bound = f"at least {display(low)}" if value < low else f"at most {display(high)}"
    hint = " Write rates as decimals: 5% is 0.05, and 5 per mille is 0.005." * (value > high <= 1)
    raise ThieleError(f"{place} is {display(value)}{keys}. It must be {bound}.{hint}")
