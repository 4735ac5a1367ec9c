"""What an SOA file holds, before any meaning is given to it."""

import math
from dataclasses import dataclass
from typing import Literal

from thiele.errors import ThieleError
from thiele.tables.table import Table

Kind = Literal["mortality", "survivors", "improvement", "other"]
Cell = tuple[tuple[str, ...], str]  # the keys and the value, as written


@dataclass(frozen=True)
class Part:
    """One of a file's tables. `axes` names the keys that its cells really have."""

    description: str
    axes: tuple[str, ...]
    cells: list[Cell]

    def numbers(self, source: str, keys: tuple[str, ...]) -> Table:
        """The cells under these key names. An empty cell stays blank."""
        columns: dict[str, list[float]] = {key: [] for key in keys}
        values = []
        for labels, text in self.cells:
            try:
                numbers = [float(each) for each in (*labels, text.strip() or "0")]
                if not all(map(math.isfinite, numbers)):
                    raise ValueError(text)
                for key, label in zip(keys, numbers[:-1], strict=True):
                    columns[key].append(label)
            except ValueError:
                where = ", ".join(map(" ".join, zip(keys, labels, strict=False)))
                raise ThieleError(
                    f"{source}: the cell for {where} is '{text}'. Each key and each "
                    "value must be a number."
                ) from None
            values.append(numbers[-1] if text.strip() else math.nan)
        return Table.from_rows(source, columns, values, range(1, len(values) + 1))


@dataclass(frozen=True)
class Published:
    source: str
    identity: str
    content: str  # the SOA's content type, such as "Insured Lives Mortality"
    parts: list[Part]

    @property
    def kind(self) -> Kind:
        content = self.content.lower().replace(" ", "")
        if "mortality" in content or content in ("cso/cet", "grouplife", "adb,ad&d", ""):
            return "mortality"
        kinds: dict[str, Kind] = {"lifetable": "survivors", "projectionscale": "improvement"}
        return kinds.get(content, "other")


def axis_name(text: str) -> str:
    """One spelling for each axis: the collection has `Duation` and `Years`."""
    name = text.strip().lower()
    return {"duation": "duration", "years": "year"}.get(name, name)


def check_unscaled(source: str, scaling_factor: str) -> None:
    if scaling_factor.strip().strip("0.") != "":
        raise ThieleError(
            f"{source}: the scaling factor is {scaling_factor}. Only unscaled tables are read. "
            "Write the values as they are meant, with a scaling factor of 0."
        )
