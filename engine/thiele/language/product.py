"""The base of every product: the columns that all share, and the clock."""

import math
from numbers import Real
from typing import TypeVar

from thiele.errors import FormulaError, InvalidPolicy
from thiele.language.formula import Formula, rule
from thiele.language.inputs import Assumption, Column
from thiele.language.outputs import Output
from thiele.language.plumbing import Plumbing, members, wrap_methods
from thiele.language.plumbing import Yield as Yield
from thiele.limits import MAX_PROJECTION_YEARS

Member = TypeVar("Member")


class Product(Plumbing):
    """A product is a subclass with one method per quantity.

    Step t runs from time t to time t + 1, for t from 0 to `steps - 1`. Time 0 is the start of the
    run, or the date of issue for a policy sold later, or where a Rebase starts it afresh.
    """

    count = Column("Policies that the row stands for", minimum=0, default=1)
    issue_age = Column("Age at issue", minimum=0, maximum=130, whole=True, sample=(20, 60))
    duration_months = Column(
        "Completed months in force at the start of the run; negative if sold later",
        minimum=-12 * MAX_PROJECTION_YEARS,
        maximum=12 * MAX_PROJECTION_YEARS,
        whole=True,
        default=0,
        blank=0,
    )

    def term_months(self) -> float:
        """Months from issue to the end of the contract."""
        raise FormulaError(
            f"{type(self).__name__} does not say when a policy ends. Define term_months(self)."
        )

    @property
    def first_step(self) -> int:
        """Steps of the run that pass before this policy's time 0."""
        return int(max(0, -self.duration_months) // self.months_per_step) + self.rebased_at

    @property
    def steps(self) -> int:
        """Steps from time 0 to the end of the contract."""
        return math.ceil((self.term_months() - self.opening_month) / self.months_per_step)

    @property
    def opening_month(self) -> int:
        """Completed months in force at time 0."""
        return int(self.duration_months + self.first_step * self.months_per_step)

    @property
    def opening_month_of_year(self) -> int:
        """Months since the last policy anniversary at time 0."""
        return self.opening_month % 12

    def policy_month(self, t: int) -> int:
        """Completed months in force at time t."""
        return self.opening_month + t * self.months_per_step

    def month_of_year(self, t: int) -> int:
        """Months since the last policy anniversary at time t, from 0 to 11."""
        return (self.opening_month_of_year + t * self.months_per_step) % 12

    def policy_year(self, t: int) -> int:
        """The policy year in which step t falls, counting from 1."""
        # Kept in two parts so that the compiler sees a whole block turn the year together.
        anniversaries = (self.opening_month_of_year + t * self.months_per_step) // 12
        return self.opening_month // 12 + 1 + anniversaries

    def age(self, t: int) -> int:
        """Age at the last policy anniversary."""
        return int(self.issue_age + self.policy_year(t) - 1)

    def time(self, t: int) -> float:
        """Years from the start of the run to time t."""
        return (self.first_step + t) / self.steps_per_year

    def projection_month(self, t: int) -> int:
        """The month of the run in which step t starts, counting from 1."""
        return (self.first_step + t) * self.months_per_step + 1

    def projection_year(self, t: int) -> int:
        """The year of the run in which step t falls, counting from 1. Earlier times count as 1."""
        return max(1, (self.first_step + t) // self.steps_per_year + 1)

    def calendar_year(self, t: int) -> int:
        """The calendar year in which step t starts."""
        return int((self._scope.start_month() + self.projection_month(t) - 1) // 12)

    @rule
    def duration_fits_step(self) -> None:
        if self.duration_months % self.months_per_step != 0:
            raise InvalidPolicy(
                f"duration_months is {self.duration_months}, and annual steps need whole years. "
                'Set step = "monthly", or give a multiple of 12.'
            )

    @rule
    def duration_within_term(self) -> None:
        if self.duration_months > self.term_months():
            raise InvalidPolicy(
                f"duration_months is {self.duration_months}, past the end of the contract at "
                f"{self.term_months():g} months. Correct the duration or the term."
            )

    @rule
    def projection_within_limit(self) -> None:
        years = (self.term_months() - min(0, self.duration_months)) / 12
        if years > MAX_PROJECTION_YEARS:
            raise InvalidPolicy(
                f"the contract runs for {years:g} years, and the limit is {MAX_PROJECTION_YEARS}. "
                "Give a term, or a mortality table that has a last age."
            )


def declared(product: type[Product], kind: type[Member]) -> dict[str, Member]:
    """A product's members of one kind, inherited ones included, by name."""
    return {name: member for name, member in members(product).items() if isinstance(member, kind)}


def formulas_of(product: type[Product]) -> dict[str, Formula]:
    """The named quantities and rules of a product."""
    wrap_methods(product)  # a notebook may have assigned one since the class was made
    return {name: found for name, found in declared(product, Formula).items() if found.is_named}


def count_is_worked_out(product: type[Product]) -> bool:
    """Whether `count` is a property. Otherwise it must be a column or a number."""
    count: object = product.count
    if isinstance(count, Formula) and count.is_property:
        return True
    if isinstance(count, Column | Real):
        return False
    place = count.place if isinstance(count, Formula) else product.__name__
    found = {Formula: "a formula", Assumption: "an assumption"}.get(type(count), repr(count))
    raise FormulaError(
        f"{place}: self.count is {found}, and it must give the policies that a row stands for. "
        "Make it a Column, a number or a @property, or give this one another name."
    )


def outputs_of(product: type[Product]) -> dict[str, Output]:
    """The outputs of a product and its parents. A subclass drops one by setting it to None."""
    merged: dict[str, Output | None] = {}
    for parent in reversed(product.__mro__):
        merged.update(vars(parent).get("outputs", {}))
    return {name: output for name, output in merged.items() if output is not None}
