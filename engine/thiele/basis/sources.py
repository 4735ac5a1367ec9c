"""The ways in which a basis can give an assumption."""

from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat

from thiele.basis.schema import Strict
from thiele.reading.options import ReadOptions
from thiele.tables.closing import ClosingRule
from thiele.tables.curves import Beyond
from thiele.tables.laws import Law
from thiele.tables.select import Rows
from thiele.tables.table import Table

_NotNegative = Annotated[FiniteFloat, Field(ge=0)]
_Year = Annotated[int, Field(ge=1600, le=2400)]


class Improvement(Strict):
    scale: Any
    base_year: _Year | None = None
    year: _Year | None = None


class Adjusted(Strict):
    """What can be said of an assumption from any source, in the order in which it applies."""

    per: Annotated[FiniteFloat, Field(gt=0)] = 1.0
    between: Any = None
    ultimate: Any = None
    select: bool = True
    close: ClosingRule | None = None
    improvement: dict[str, Any] | None = None
    age_rating: Annotated[int, Field(ge=-100, le=100)] = 0
    otherwise: FiniteFloat | None = None
    factor: _NotNegative = 1.0
    add: FiniteFloat = 0.0

    def divided(self, table: Table) -> Table:
        return table if self.per == 1 else table.with_values(table.values / self.per)


class Given(Adjusted):
    value: Any
    first_age: Annotated[int, Field(ge=0, le=1000)] | None = None
    holds: Literal["qx", "lx"] | None = None


class InFile(Adjusted, ReadOptions):
    column: str | None = None
    keys: list[str] | None = None
    where: dict[str, Any] = {}


class FromFile(InFile):
    table: str
    holds: Literal["qx", "lx"] | None = None
    across: str | None = None
    rows: Rows | None = None
    rename: dict[str, str] = {}
    part: int | None = None


class Curve(InFile):
    beyond: Beyond = "last_forward"


class SpotCurve(Curve):
    spot: Any


class ForwardCurve(Curve):
    forward: Any


class ByKey(Adjusted):
    by: str
    values: Annotated[dict[str, Any], Field(min_length=1)]


class ByLaw(Adjusted):
    law: str

    def formula(self) -> Law:
        raise NotImplementedError


class ConstantRate(ByLaw):
    q: Annotated[FiniteFloat, Field(ge=0, lt=1)]

    def formula(self) -> Law:
        return Law.constant_rate(self.q)


class ConstantForce(ByLaw):
    force: _NotNegative

    def formula(self) -> Law:
        return Law(self.force)


class Gompertz(ByLaw):
    b: _NotNegative
    c: Annotated[FiniteFloat, Field(gt=0, le=100)]

    def formula(self) -> Law:
        return Law(0.0, self.b, self.c)


class Makeham(Gompertz):
    a: FiniteFloat

    def formula(self) -> Law:
        return Law(self.a, self.b, self.c)


SOURCES: dict[str, type[Adjusted]] = {
    "value": Given,
    "table": FromFile,
    "by": ByKey,
    "law": ByLaw,
    "spot": SpotCurve,
    "forward": ForwardCurve,
}
LAWS: dict[str, type[ByLaw]] = {
    "constant_rate": ConstantRate,
    "constant_force": ConstantForce,
    "gompertz": Gompertz,
    "makeham": Makeham,
}
