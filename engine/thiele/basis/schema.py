"""The shape of a basis, checked by pydantic, with errors in our own words."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, ValidationError

from thiele.basis.document import KeyPath
from thiele.errors import Problems, nearest, suggest
from thiele.reading.options import ReadOptions

Shape = TypeVar("Shape", bound=BaseModel)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True, frozen=True)


def _date_from_text(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("It should be a date with the year first, such as 2025-12-31") from None


_Day = Annotated[
    date, Field(ge=date(1850, 1, 1), lt=date(2300, 1, 1)), BeforeValidator(_date_from_text)
]


class PointOptions(ReadOptions):
    """The [read] section: how the model points are read."""

    age_rule: Literal["last", "nearest", "next"] | None = None
    ignore: list[str] = []


class RunSettings(Strict):
    """The keys that mean the same for every product."""

    step: Literal["annual", "monthly"]
    valuation_date: _Day | None = None
    read: PointOptions = Field(default_factory=PointOptions)
    columns: dict[str, str] = {}
    codes: dict[str, dict[str, Any]] = {}
    products: dict[str, dict[str, Any]] = {}

    @property
    def steps_per_year(self) -> int:
        return 12 if self.step == "monthly" else 1

    @property
    def start_month(self) -> int | None:
        """Counted from January of the year 0. A valuation late in a month starts the next one."""
        day = self.valuation_date
        return 12 * day.year + day.month - 1 + (day.day > 15) if day else None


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


def validate(shape: type[Shape], data: Any, place: str | Callable[[KeyPath], str]) -> Shape:
    """`place` names the file and the key of `data`, or gives them for a path within it."""
    try:
        return shape.model_validate(data)
    except ValidationError as error:
        found = {tuple(map(str, each["loc"])): each for each in error.errors()}
    # A misspelt key also shows as a missing one, and the misspelling is the cause.
    unknown = [key for key, each in found.items() if each["type"] == "extra_forbidden"]
    meant = {(nearest(key[0], shape.model_fields),) for key in unknown if len(key) == 1}
    problems = Problems()
    for key, problem in found.items():
        if problem["type"] != "missing" or key not in meant:
            named = ".".join([place, *key]) if isinstance(place, str) else place(key)
            known = PointOptions.model_fields if key[:-1] == ("read",) else shape.model_fields
            problems.add(f"{named} {_in_our_words(problem, key, known)}")
    raise problems.as_one()


def _in_our_words(problem: Mapping[str, Any], key: KeyPath, known: Collection[str]) -> str:
    if problem["type"] == "extra_forbidden":
        return f"is not a known key. {suggest(key[-1], known)}"
    if problem["type"] == "missing":
        example = ' = "annual" or step = "monthly"' if key == ("step",) else ""
        return f"is missing. Add {key[-1]}{example}."
    remedy = problem["msg"].replace("Input should", "It should").removeprefix("Value error, ")
    if problem["type"] in ("model_type", "dict_type"):
        remedy = "It should be a section, with keys of its own"
    return f"is {problem['input']!r}. {remedy}."
