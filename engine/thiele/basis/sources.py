"""The ways in which a basis can give an assumption."""

from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat

from thiele.basis.schema import Strict


class Adjusted(Strict):
    """What can be said of an assumption from any source."""

    factor: Annotated[FiniteFloat, Field(ge=0)] = 1.0
    add: FiniteFloat = 0.0


class Given(Adjusted):
    value: Any


class FromFile(Adjusted):
    table: str
    column: str | None = None
    keys: list[str] | None = None


class ByKey(Adjusted):
    by: str
    values: Annotated[dict[str, Any], Field(min_length=1)]


class Gompertz(Adjusted):
    law: Literal["gompertz"]
    b: Annotated[FiniteFloat, Field(ge=0)]
    c: Annotated[FiniteFloat, Field(gt=0)]
