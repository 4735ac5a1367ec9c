"""The lives insured: their mortality, and how long they let a contract run."""

import math
from typing import NamedTuple

from thiele.errors import InvalidPolicy
from thiele.language.formula import rule
from thiele.language.inputs import Assumption, Choice, Column, Rates
from thiele.products.profit_test import ProfitTest

FIRST, SECOND = 1, 2
NO_AGE = -1


class Life(NamedTuple):
    """One life's columns. `keys` replace those of the policy when a table is read."""

    issue_age: float
    age_rating: float
    factor: float
    addition: float
    keys: dict[str, str]

    @property
    def rated_age(self) -> float:
        return self.issue_age + self.age_rating


def loaded(rate: float, factor: float, addition: float) -> float:
    """A rate with a life's loadings. No loading spares a life that is certain to die."""
    return 1.0 if rate == 1 else min(1.0, rate * factor + addition)


def _factor(doc: str) -> Column:
    return Column(doc, minimum=0, default=1, blank=1)


def _addition(doc: str) -> Column:
    return Column(doc, minimum=0, maximum=1, default=0, blank=0)


def _rating(doc: str) -> Column:
    return Column(doc, minimum=-100, maximum=100, whole=True, default=0, blank=0)


class Lives(ProfitTest):
    """One life, or two that die independently."""

    count = Column("Policies that the row stands for", minimum=0, default=1, blank=1)
    term_years = Column(
        "Term; blank for life", minimum=1, whole=True, blank=math.inf, sample=[10, 15, 20, 25]
    )
    mortality_factor = _factor("Multiplies this life's mortality")
    mortality_addition = _addition("Added to this life's yearly mortality")
    age_rating = _rating("Years added to this life's age for mortality")

    second_age = Column(
        "Second life's age at issue",
        minimum=0,
        maximum=130,
        whole=True,
        default=NO_AGE,
        blank=NO_AGE,
    )
    second_sex = Column("Second life's sex", text=True, default="")
    second_smoker = Column("Second life's smoker status", text=True, default="")
    second_mortality_factor = _factor("Multiplies the second life's mortality")
    second_mortality_addition = _addition("Added to the second life's yearly mortality")
    second_age_rating = _rating("Years added to the second life's age for mortality")
    alive = Column(
        "Which lives are alive at the start of the run",
        choices=("all", "first", "second", "neither"),
        default="all",
        blank="all",
    )

    mortality = Assumption("Probability of death within a year", probability=True)
    within_year = Choice(
        "How a year's decrements are spread over its months",
        options=("constant_force", "uniform"),
        default="constant_force",
        section="experience",
    )

    def has_second_life(self) -> bool:
        """Whether the contract depends on a second life."""
        return False

    def outlasts_first_death(self) -> bool:
        """Whether the contract goes on while either of two lives does."""
        return False

    def life(self, which: int) -> Life:
        if which == FIRST:
            loadings = self.age_rating, self.mortality_factor, self.mortality_addition
            return Life(self.issue_age, *loadings, {})
        return Life(
            self.second_age,
            self.second_age_rating,
            self.second_mortality_factor,
            self.second_mortality_addition,
            {"sex": self.second_sex, "smoker": self.second_smoker},
        )

    def per_step(self, yearly: float, t: int) -> float:
        """The probability of a decrement in step t, from its probability over the policy year."""
        if self.steps_per_year == 1:
            return yearly
        if self.within_year == "uniform":
            return yearly / (12 - self.month_of_year(t) * yearly)
        return 1 - math.pow(1 - yearly, 1 / 12)

    def yearly_rate(self, table: Rates, t: int, which: int, closing_age: float) -> float:
        """A life's loaded rate from a mortality table, in the policy year of step t."""
        life = self.life(which)
        age = min(life.rated_age + self.policy_year(t) - 1, closing_age)
        rate = table(t, age=age, issue_age=life.rated_age, **life.keys)
        return loaded(rate, life.factor, life.addition)

    def closing_age(self, which: int) -> float:
        """The table's last age, if the term runs past it and death is certain there."""
        life, last = self.life(which), self.mortality.last("age")
        if life.rated_age + self.term_years - 1 <= last:
            return math.inf
        # A life that is already past the table is read at its own age, and so refused.
        age = max(last, life.rated_age + self.opening_month // 12)
        year = age - life.rated_age + 1
        rate = self.mortality(0, age=age, issue_age=life.rated_age, policy_year=year, **life.keys)
        if rate == 1:
            return last
        if self.term_years == math.inf:
            raise InvalidPolicy(
                f"cover is for life, and the mortality table ends at age {last:g} with a rate of "
                f'{rate:g}, below 1. Close the table with close = "last_age" or "next_age", or '
                "give term_years."
            )
        return math.inf

    def first_closing_age(self) -> float:
        """Age at which the first life is certain to die; infinite if the term ends sooner."""
        return self.closing_age(FIRST)

    def second_closing_age(self) -> float:
        """Age at which the second life is certain to die; infinite if the term ends sooner."""
        return self.closing_age(SECOND)

    def lifetime_months(self) -> float:
        """Months from issue until the mortality table leaves nobody for the contract to cover."""
        first = self.first_closing_age() + 1 - self.life(FIRST).rated_age
        if not self.has_second_life():
            return 12 * first
        second = self.second_closing_age() + 1 - self.life(SECOND).rated_age
        return 12 * (max(first, second) if self.outlasts_first_death() else min(first, second))

    def term_months(self) -> float:
        """Months from issue to the end of the term, or of the mortality tables if sooner."""
        lifetime = max(self.lifetime_months(), self.valuation.lifetime_months())
        months = float(min(12 * self.term_years, lifetime))
        if months == math.inf:
            raise InvalidPolicy(
                "cover is for life, and mortality does not depend on age, so there is no last age "
                "at which to stop. Give a mortality table or law by age, or give term_years."
            )
        return months

    def first_mortality(self, t: int) -> float:
        """The first life's probability of death over the policy year, with its loadings."""
        return self.yearly_rate(self.mortality, t, FIRST, self.first_closing_age())

    def second_mortality(self, t: int) -> float:
        """The second life's probability of death over the policy year, with its loadings."""
        return self.yearly_rate(self.mortality, t, SECOND, self.second_closing_age())

    def first_death_rate(self, t: int) -> float:
        """Probability that the first life, if alive at time t, dies in the step."""
        return self.per_step(self.first_mortality(t), t)

    def second_death_rate(self, t: int) -> float:
        """Probability that the second life, if alive at time t, dies in the step."""
        return self.per_step(self.second_mortality(t), t)

    def can_be_in_force(self) -> bool:
        """Whether the contract can still be running after the deaths that `alive` reports."""
        return self.outlasts_first_death() and self.alive != "neither"

    @rule
    def second_life_is_complete(self) -> None:
        if not self.has_second_life():
            if self.second_age != NO_AGE:
                raise InvalidPolicy(
                    f"second_age is {self.second_age}, and the policy is on one life. Leave it "
                    "blank, or give `lives` for an assurance or `reversion` for an annuity."
                )
        elif self.second_age == NO_AGE:
            raise InvalidPolicy("the policy is on two lives and has no second_age. Fill it in.")
        else:
            for key, value in self.life(SECOND).keys.items():
                if key in self.mortality.keys + self.valuation.mortality.keys and value == "":
                    raise InvalidPolicy(
                        f"mortality depends on {key}, and the second life has no second_{key}. "
                        "Fill it in."
                    )

    @rule
    def deaths_leave_it_in_force(self) -> None:
        if self.alive != "all" and (self.duration_months <= 0 or not self.can_be_in_force()):
            raise InvalidPolicy(
                f"alive is '{self.alive}', so at duration_months {self.duration_months} the policy "
                "would not be in force. Leave alive blank, or remove the row."
            )
