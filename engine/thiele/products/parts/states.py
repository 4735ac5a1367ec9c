"""Who is alive, for a contract that can outlast a death.

Experience follows the chance that each life is alive. The valuation basis follows no such chances:
it values the policy in each state, and whoever reads it weights the states by their own chances.
"""

from thiele.language.views import State
from thiele.products.parts.lives import Lives

_NEGLIGIBLE = 1e-200  # a smaller probability could overflow when divided by


def _state(doc: str, *, first: float, second: float) -> State:
    return State(doc, fixed={"first_alive": first, "second_alive": second})


def _inverse(probability: float) -> float:
    return 1 / probability if probability > _NEGLIGIBLE else 0.0


class States(Lives):
    """In a state, a formula of t is for a policy that is in that state at time t."""

    all_alive = State("No life has died", fixed={})
    only_first = _state("The second life has died", first=1.0, second=0.0)
    only_second = _state("The first life has died", first=0.0, second=1.0)
    neither_alive = _state("Every life has died, within a guarantee", first=0.0, second=0.0)

    def has_states(self) -> bool:
        """Whether the contract can be in force after a death."""
        return self.outlasts_first_death()

    def in_one_state(self) -> bool:
        """Whether it is known who is alive, as it is on the valuation basis."""
        return self is self.valuation

    def is_certain(self, t: int) -> bool:
        """Whether a policy stays in force in step t whoever is alive."""
        return False

    def starts_alive(self, life: str) -> float:
        """Every life is alive at issue, to which a net premium looks back."""
        return 1.0 if self.alive in ("all", life) or self.opening_month == 0 else 0.0

    def first_alive(self, t: int) -> float:
        """Probability that the first life is alive at time t."""
        if self.in_one_state():
            return 1.0
        return self.starts_alive("first") if t == 0 else self.first_survives(t - 1)

    def second_alive(self, t: int) -> float:
        """Probability that there is a second life to carry on the contract at time t."""
        if self.in_one_state():
            return 1.0 if self.outlasts_first_death() else 0.0
        if t == 0:
            return self.starts_alive("second") if self.outlasts_first_death() else 0.0
        return self.second_survives(t - 1)

    def first_survives(self, t: int) -> float:
        """Probability that the first life is alive at the end of step t."""
        return self.first_alive(t) * (1 - self.first_death_rate(t))

    def second_survives(self, t: int) -> float:
        """Probability that there is a second life to carry on the contract after step t."""
        rate = self.second_death_rate(t) if self.outlasts_first_death() else 1.0
        return self.second_alive(t) * (1 - rate)

    def running(self, first: float, second: float, t: int) -> float:
        """Probability that deaths have not ended the contract by time t, from each life's."""
        return 1.0 if self.is_certain(t) else first + (1 - first) * second

    def per_policy_in_force(self, t: int) -> float:
        """Turns a probability into one for a policy in force at time t."""
        return _inverse(self.running(self.first_alive(t), self.second_alive(t), t))

    def last_death_rate(self, t: int) -> float:
        """Probability that step t leaves no life and no guarantee to keep the policy in force."""
        return self.ending(self.first_survives(t), self.second_survives(t), t)

    def ending(self, first: float, second: float, t: int) -> float:
        """Probability that deaths end the contract in step t, from each life's of outliving it."""
        return max(0.0, 1 - self.running(first, second, t + 1) * self.per_policy_in_force(t))

    def value_of(self, formula: str, t: int) -> float:
        return float(getattr(self, formula)(t))

    def while_alive(self, formula: str, first: float, second: float, t: int) -> float:
        """A formula's value in each state with a life, times the probability of that state."""
        if not self.outlasts_first_death():
            return first * self.all_alive.value_of(formula, t)
        return (
            first * second * self.all_alive.value_of(formula, t)
            + first * (1 - second) * self.only_first.value_of(formula, t)
            + (1 - first) * second * self.only_second.value_of(formula, t)
        )

    def over_states(self, formula: str, first: float, second: float, t: int) -> float:
        """A formula's mean over the policies in force at time t, from each life's probability."""
        total = self.while_alive(formula, first, second, t)
        if self.is_certain(t):
            return total + (1 - first) * (1 - second) * self.neither_alive.value_of(formula, t)
        return total * _inverse(self.running(first, second, t))

    def valued_at_start(self, formula: str, t: int) -> float:
        """A formula on the valuation basis at time t, per policy then in force."""
        if not self.has_states():
            return self.all_alive.value_of(formula, t)
        return self.over_states(formula, self.first_alive(t), self.second_alive(t), t)

    def valued_at_end(self, formula: str, t: int) -> float:
        """A formula on the valuation basis at time t + 1, per policy that survives step t."""
        if not self.has_states():
            return self.all_alive.value_of(formula, t + 1)
        return self.over_states(formula, self.first_survives(t), self.second_survives(t), t + 1)

    def next_value(self, formula: str, t: int) -> float:
        """A recursion's own value at time t + 1, per policy that survives step t."""
        if self.in_one_state():
            return self.valued_at_end(formula, t)
        return self.value_of(formula, t + 1)
