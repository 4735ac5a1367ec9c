"""The shape of a basis, checked by pydantic, with errors in our own words."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, ValidationError

from thiele.basis.document import KeyPath
from thiele.errors import ThieleError, suggest
from thiele.reading.options import ReadOptions

Shape = TypeVar("Shape", bound=BaseModel)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True, frozen=True)


def _date_from_text(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("It should be a date with the year first, such as 2025-12-31") from None


class PointOptions(ReadOptions):
    """The [read] section: how the model points are read."""

    age_rule: Literal["last", "nearest", "next"] | None = None
    ignore: list[str] = []


class RunSettings(Strict):
    """The keys that mean the same for every product."""

    step: Literal["annual", "monthly"]
    valuation_date: Annotated[date, BeforeValidator(_date_from_text)] | None = None
    read: PointOptions = Field(default_factory=PointOptions)
    columns: dict[str, str] = {}
    codes: dict[str, dict[str, Any]] = {}
    products: dict[str, dict[str, Any]] = {}


class Sections(Strict):
    """The parts of a basis that belong to one product."""

    product: Any = None
    terms: dict[str, Any] = {}
    experience: dict[str, Any] = {}
    valuation: dict[str, Any] = {}
    generate: dict[str, Any] = {}


class Draw(Strict):
    """How `thiele generate` draws a number: evenly from a range, perhaps times another column."""

    min: FiniteFloat
    max: FiniteFloat
    times: str | None = None
    round: Annotated[FiniteFloat, Field(gt=0)] | None = None


def validate(shape: type[Shape], data: Any, place: Callable[[KeyPath], str]) -> Shape:
    """`place` names the file and the key for a path within `data`."""
    try:
        return shape.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = tuple(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = PointOptions.model_fields if key[:-1] == ("read",) else shape.model_fields
        raise ThieleError(f"{place(key)} is not a known key. {suggest(key[-1], known)}")
    if problem["type"] == "missing":
        example = ' = "annual" or step = "monthly"' if key == ("step",) else ""
        raise ThieleError(f"{place(key)} is missing. Add {key[-1]}{example}.")
    if problem["type"] == "model_type":
        problem["msg"] = "It should be a section, with keys of its own"
    remedy = problem["msg"].replace("Input should", "It should").removeprefix("Value error, ")
    raise ThieleError(f"{place(key)} is {problem['input']!r}. {remedy}.")
