"""How policies leave: by death or illness, then by lapse, and at last by reaching the term."""

from thiele.errors import InvalidPolicy
from thiele.language.formula import rule
from thiele.language.inputs import Assumption, Choice
from thiele.language.outputs import Balance, Flow
from thiele.products.parts.states import States


class Decrements(States):
    """A `_rate` acts alone. `dying`, `lapsing` and the like are shares of the policies in force
    at the start of the step, and add up to 1.
    """

    lapse = Assumption("Probability of lapse within a year", probability=True, default=0)
    lapse_rule = Choice(
        "Whether the lapse rate applies to survivors, or is added to the death rate",
        options=("after_deaths", "additive"),
        default="after_deaths",
        section="experience",
    )
    lapse_timing = Choice(
        "When lapses fall, with monthly steps",
        options=("through_year", "year_end"),
        default="through_year",
        section="experience",
    )

    outputs = {
        "in_force": Balance("in_force"),
        "deaths": Flow("dying", weight="in_force"),
        "lapses": Flow("lapsing", weight="in_force"),
        "maturities": Flow("maturing", weight="in_force"),
    }

    def death_rate(self, t: int) -> float:
        """Probability that a death ends the contract in step t."""
        if not self.has_second_life():
            return self.first_death_rate(t)
        if not self.outlasts_first_death():
            return 1 - (1 - self.first_death_rate(t)) * (1 - self.second_death_rate(t))
        return self.last_death_rate(t)

    def yearly_illness(self, t: int) -> float:
        """Probability of a critical illness over the policy year."""
        return 0.0

    def illness_rate(self, t: int) -> float:
        """Probability of a critical illness in step t."""
        return self.per_step(self.yearly_illness(t), t) if self.covers_illness() else 0.0

    def covers_illness(self) -> bool:
        """Whether a critical illness ends the contract."""
        return False

    def yearly_survival(self, t: int) -> float:
        """Probability of neither death nor illness over the policy year."""
        survival = (1 - self.first_mortality(t)) * (1 - self.yearly_illness(t))
        if self.has_second_life() and not self.outlasts_first_death():
            return survival * (1 - self.second_mortality(t))
        return survival

    def yearly_lapse(self, t: int) -> float:
        """Probability of lapse over the policy year, among those who survive it."""
        if self.lapse_rule == "after_deaths":
            return self.lapse(t)
        if self.lapse(t) >= self.yearly_survival(t):
            return 1.0
        return self.lapse(t) / self.yearly_survival(t)

    def lapse_rate(self, t: int) -> float:
        """Probability that a policy which survives step t lapses at its end."""
        if not self.lapse.given:
            return 0.0
        if self.lapse_timing == "year_end" and self.steps_per_year > 1:
            return self.yearly_lapse(t) if self.month_of_year(t) == 11 else 0.0
        return self.per_step(self.yearly_lapse(t), t)

    def dying(self, t: int) -> float:
        """Share that dies in step t. Of those who would also fall ill, half die first."""
        return self.death_rate(t) * (1 - self.illness_rate(t) / 2)

    def falling_ill(self, t: int) -> float:
        """Share that falls ill in step t. Of those who would also die, half fall ill first."""
        return self.illness_rate(t) * (1 - self.death_rate(t) / 2)

    def surviving(self, t: int) -> float:
        """Share that neither dies nor falls ill in step t."""
        return (1 - self.death_rate(t)) * (1 - self.illness_rate(t))

    def lapsing(self, t: int) -> float:
        """Share that lapses at the end of step t."""
        return self.surviving(t) * self.lapse_rate(t)

    def persistency(self, t: int) -> float:
        """Share that is still in force at the end of step t."""
        return self.surviving(t) * (1 - self.lapse_rate(t))

    def is_last_step(self, t: int) -> bool:
        """Whether the contract ends with step t."""
        return t == self.steps - 1

    def maturing(self, t: int) -> float:
        """Share that reaches the end of the term with step t."""
        return self.persistency(t) * self.is_last_step(t)

    def continuing(self, t: int) -> float:
        """Share that goes on to the next step."""
        return self.persistency(t) * (1 - self.is_last_step(t))

    def in_force(self, t: int) -> float:
        """Probability that the policy is in force at time t, before any maturity."""
        if t == 0:
            return 1.0 if self.steps > 0 else 0.0  # with no steps, it matured just before the run
        return self.in_force(t - 1) * self.persistency(t - 1)

    @rule
    def lapse_rule_fits_lives(self) -> None:
        rules = self.lapse_rule, self.valuation.lapse_rule
        if "additive" in rules and self.outlasts_first_death():
            raise InvalidPolicy(
                'lapse_rule is "additive", and a contract that outlasts the first death has no '
                'one yearly death rate to add to. Set lapse_rule = "after_deaths".'
            )
