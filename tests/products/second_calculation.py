"""A second calculation of the traditional and annuity profit tests, written from the manual.

It shares no code with Thiele and must keep to its own route: it lists who may be alive after each
step, values the contract backwards in each such state, and carries the chance of each state
forwards. Steps count from issue. Model points and bases are dicts, as Thiele takes them.
"""

from collections import Counter
from functools import cached_property
from math import exp, log
from typing import NamedTuple

# A state says whether the first and the second life are alive.
STATES = {"all": (1, 1), "first": (1, 0), "second": (0, 1), "neither": (0, 0)}
LIVES = ("", "second_")  # the prefixes of their columns
LAST_AGE = 130


def makeham(law, age):
    if age >= LAST_AGE:
        return 1.0
    force = law.get("a", 0) + law["b"] * law["c"] ** age * (law["c"] - 1) / log(law["c"])
    return min(1.0, (1 - exp(-force)) * law.get("factor", 1))


def forward_rate(curve, year):
    if "forward" in curve:
        rate = curve["forward"][min(year, len(curve["forward"]) - 1)]
    elif year >= len(curve["spot"]) and curve.get("beyond") == "last_spot":
        rate = curve["spot"][-1]
    else:
        spot, n = [0, *curve["spot"]], min(year + 1, len(curve["spot"]))
        rate = (1 + spot[n]) ** n / (1 + spot[n - 1]) ** (n - 1) - 1
    return rate * curve.get("factor", 1) + curve.get("add", 0)


def expected(chances, values):
    return sum(chance * values[state] for state, chance in chances.items())


class Contract:
    """What one policy promises, and its calendar."""

    def __init__(self, point, basis):
        self.point, self.kind, self.terms = point, basis["product"], basis.get("terms", {})
        self.per_year = 12 if basis["step"] == "monthly" else 1
        self.run_start = point.get("duration_months", 0) * self.per_year // 12
        self.is_annuity = self.kind == "annuity"
        self.lives = LIVES if "second_age" in point else LIVES[:1]
        self.deferment = point.get("deferred_years", 0) * self.per_year
        self.guarantee_end = self.deferment + point.get("guarantee_years", 0) * self.per_year
        lifetimes = [LAST_AGE + 1 - self.age(life, rated=True) for life in self.lives]
        for_life = min(lifetimes) if point.get("lives") == "first_death" else max(lifetimes)
        self.term = point.get("term_years", for_life) * self.per_year
        self.sum_assured = point.get("sum_assured", 0)
        self.maturity_benefit = self.sum_assured if "endowment" in self.kind else 0
        self.states = [state for state in STATES.values() if len(self.lives) == 2 or not state[1]]
        self.at_issue = self.states[0]

    def age(self, life, rated):
        rating = self.point.get(life + "age_rating", 0) if rated else 0
        return self.point["second_age" if life else "issue_age"] + rating

    def rate(self, section, key, step, issue_age=None, default=0.0):
        """A number, a list by policy year, a law by age or a curve by year of the run."""
        given, year = section.get(key, default), step // self.per_year
        if isinstance(given, list):
            return given[min(year, len(given) - 1)]
        if not isinstance(given, dict):
            return given
        if "law" in given:
            return makeham(given, issue_age + year)
        return forward_rate(given, max(step - self.run_start, 0) // self.per_year)

    def growth(self, section, key, step):
        return (1 + self.rate(section, key, step)) ** (1 / self.per_year)

    def instalment(self, step, frequency):
        """The share of a year's amount that falls due at the start of the step."""
        frequency = min(frequency or self.per_year, self.per_year)
        return 1 / frequency if step % (self.per_year // frequency) == 0 else 0

    def premium(self, step):
        frequency, years = self.point.get("premium_frequency"), self.point.get("premium_term_years")
        if frequency == 0 or (self.is_annuity and not (self.deferment and (frequency or years))):
            return self.point["premium"] * (step == 0)
        end = years * self.per_year if years else self.deferment or self.term
        return self.point["premium"] * self.instalment(step, frequency) * (step < end)

    def premiums_paid(self, step):
        return sum(self.premium(earlier) for earlier in range(step + 1))

    def in_payment(self, step):
        return self.is_annuity and step >= self.deferment

    def has_cover(self, step):
        if self.in_payment(step):
            return False
        has_sum = self.sum_assured > 0 and self.kind != "pure_endowment"
        return has_sum or "premium_refund" in self.terms

    def cover(self, step):
        """What a death or an illness in the step pays."""
        if not self.has_cover(step):
            return 0
        if self.kind == "decreasing_term":
            v, left = 1 / self.growth(self.point, "loan_interest", step), self.term - step
            owed = left / self.term if v == 1 else (1 - v**left) / (1 - v**self.term)
            return self.sum_assured * owed
        refund = self.rate(self.terms, "premium_refund", step) * self.premiums_paid(step)
        return refund + self.sum_assured * (self.kind != "pure_endowment")

    def annuity(self, step, state, timing):
        """What is paid to those alive at the step's start ("advance") or end ("arrears")."""
        if not self.in_payment(step) or timing != self.point.get("payment_timing", "advance"):
            return 0
        years = (step - self.deferment) // self.per_year
        yearly = self.point["annuity"] * (1 + self.point.get("escalation", 0)) ** years
        due = self.instalment(step + (timing == "arrears"), self.point.get("payment_frequency"))
        in_full = state[0] or step < self.guarantee_end
        return yearly * due * (1 if in_full else self.point.get("reversion", 0) * state[1])

    def goes_on(self, step, state):
        """Whether the contract is in force if the step leaves these lives."""
        if self.in_payment(step):
            return any(state) or step + 1 < self.guarantee_end
        if self.point.get("lives") == "last_survivor":
            return any(state)
        return all(state) if self.point.get("lives") == "first_death" else state[0]

    def retained(self, step):
        """The share that the quota share leaves. Maturity belongs to the last step."""
        return 1 - self.rate(self.terms, "quota_share", min(step, self.term - 1))

    def sum_reinsured(self, step):
        if "reinsurance_rate" not in self.terms:
            return 0
        excess = self.cover(step) * self.retained(step) - self.rate(self.terms, "retention", step)
        return self.rate(self.terms, "reinsured_share", step, default=1) * max(excess, 0)


class Outcome(NamedTuple):
    """What a step holds for a policy that starts it in a known state."""

    at_start: float  # income less outgo
    at_end: float
    staying: dict  # the chance of being in force afterwards, by state


class Assumptions:
    """A contract on the experience or the valuation basis."""

    def __init__(self, contract, section):
        self.contract, self.section = contract, section

    def rate(self, key, step):
        return self.contract.rate(self.section, key, step)

    def growth(self, step):
        return self.contract.growth(self.section, "interest", step)

    def expense(self, key, step, paid_at):
        years = (paid_at - self.contract.run_start) / self.contract.per_year
        return self.rate(key, step) * (1 + self.section.get("expense_inflation", 0)) ** years

    def cost_of_issue(self, timing):
        if timing != self.section.get("initial_expense_timing", "at_issue"):
            return 0
        of_premium = self.rate("initial_premium_expense", 0) * self.contract.point["premium"]
        return self.expense("initial_expense", 0, 0) + of_premium

    def for_step(self, yearly, step):
        per_year = self.contract.per_year
        if self.section.get("within_year") == "uniform":
            return yearly / (per_year - step % per_year * yearly)
        return 1 - (1 - yearly) ** (1 / per_year)

    def next_states(self, section, key, step, state, loaded):
        """The chance of each state after the step, if each life leaves at these rates."""
        contract, surviving = self.contract, [0, 0]
        for index, life in enumerate(contract.lives):
            q = contract.rate(section, key, step, contract.age(life, loaded))
            if loaded and q < 1:
                q *= contract.point.get(life + "mortality_factor", 1)
                q = min(1, q + contract.point.get(life + "mortality_addition", 0))
            surviving[index] = state[index] * (1 - self.for_step(q, step))
        first, second = ({1: chance, 0: 1 - chance} for chance in surviving)
        return {(x, y): first[x] * second[y] for x, y in contract.states}

    def chance_of_ending(self, section, key, step, state, loaded):
        chances = self.next_states(section, key, step, state, loaded)
        return sum(p for later, p in chances.items() if not self.contract.goes_on(step, later))

    def decrements(self, step, state):
        """The chance of a claim, and of each state in which no death or illness has ended it."""
        contract = self.contract
        alive = self.next_states(self.section, "mortality", step, state, loaded=True)
        going_on = {later: p for later, p in alive.items() if contract.goes_on(step, later)}
        q, i = 1 - sum(going_on.values()), 0
        if "illness" in self.section:
            i = self.chance_of_ending(self.section, "illness", step, state, loaded=False)
        claims = i * (1 - q / 2) + q * (1 - i / 2) * (contract.kind != "critical_illness")
        return claims, {later: p * (1 - i) for later, p in going_on.items()}

    def lapse_rate(self, step):
        if self.contract.in_payment(step):
            return 0
        if self.section.get("lapse_timing") == "year_end":
            return self.rate("lapse", step) * ((step + 1) % self.contract.per_year == 0)
        return self.for_step(self.rate("lapse", step), step)

    def benefits(self, step, state):
        """Claims and annuities alone: before reinsurance, and with no lapses."""
        contract = self.contract
        claims, staying = self.decrements(step, state)
        alive = self.next_states(self.section, "mortality", step, state, loaded=True)
        arrears = sum(p * contract.annuity(step, later, "arrears") for later, p in alive.items())
        advance = contract.annuity(step, state, "advance")
        return Outcome(-advance, -claims * contract.cover(step) - arrears, staying)

    def cash_flows(self, step, state, surrender_value):
        """All but the maturity benefit, which the last reserve pays."""
        contract, terms = self.contract, self.contract.terms
        benefits, (claims, _) = self.benefits(step, state), self.decrements(step, state)
        lapse_rate, retained = self.lapse_rate(step), contract.retained(step)
        lapsing = {later: p * lapse_rate for later, p in benefits.staying.items()}
        staying = {later: p * (1 - lapse_rate) for later, p in benefits.staying.items()}
        surrenders = sum(p * surrender_value(step, later) for later, p in lapsing.items())

        ceded = (1 - retained) * (1 - contract.rate(terms, "reinsurance_commission", step))
        costs = self.rate("commission", step) + self.rate("premium_expense", step)
        at_start = contract.premium(step) * (1 - ceded - costs) + benefits.at_start * retained
        at_start -= self.expense("renewal_expense", step, step) / contract.per_year
        at_start -= self.cost_of_issue("first_year") * (step == 0)

        matures = step + 1 == contract.term and contract.maturity_benefit > 0
        settled = claims * contract.has_cover(step) + sum(staying.values()) * matures
        at_end = (benefits.at_end - surrenders) * retained
        at_end -= self.expense("claim_expense", step, step + 1) * settled
        at_end -= self.expense("surrender_expense", step, step + 1) * sum(lapsing.values())

        if reinsured := contract.sum_reinsured(step):
            loaded = contract.kind != "critical_illness"
            risk_rate = self.chance_of_ending(terms, "reinsurance_rate", step, state, loaded)
            at_start -= reinsured * risk_rate
            at_end += reinsured * claims
        return Outcome(at_start, at_end, staying)


class Valuation(Assumptions):
    """Reserves and capital. A value is a dict by step of dicts by state."""

    def value_backwards(self, outcome, at_term, floor=float("-inf")):
        """The value of outgo less income, never taken below the floor."""
        contract = self.contract
        values = {contract.term: dict.fromkeys(contract.states, at_term)}
        for step in reversed(range(contract.term)):
            values[step] = {}
            for state in contract.states:
                at_start, at_end, staying = outcome(step, state)
                needed = (expected(staying, values[step + 1]) - at_end) / self.growth(step)
                values[step][state] = max(needed - at_start, floor)
        return values

    @cached_property
    def net_premium_reserves(self):
        """Before reinsurance."""
        contract = self.contract

        def premiums(step, state):
            return Outcome(-contract.premium(step), 0, self.decrements(step, state)[1])

        outgo = self.value_backwards(self.benefits, contract.maturity_benefit)
        income = self.value_backwards(premiums, 0)
        net_share = outgo[0][contract.at_issue] / income[0][contract.at_issue]
        return {
            step: {state: value - net_share * income[step][state] for state, value in row.items()}
            for step, row in outgo.items()
        }

    def surrender_value(self, step, state):
        contract, chosen = self.contract, self.contract.terms.get("surrender_basis")
        amount = contract.sum_assured
        if chosen == "net_premium_reserve":
            amount = max(self.net_premium_reserves[step + 1][state], 0)
        elif chosen == "premiums_paid":
            amount = contract.premiums_paid(step)
        return contract.rate(contract.terms, "surrender_factor", step) * amount

    def reserves(self):
        contract, method = self.contract, self.section["method"]
        if method == "net_premium":
            values = {
                step: {state: value * contract.retained(step) for state, value in row.items()}
                for step, row in self.net_premium_reserves.items()
            }
        else:
            values = self.value_backwards(
                lambda step, state: self.cash_flows(step, state, self.surrender_value),
                at_term=contract.maturity_benefit * contract.retained(contract.term),
                floor={"zeroised": 0, "gross_premium": float("-inf")}[method],
            )
        if self.section.get("allow_negative", True):
            return values
        return {step: {state: max(row[state], 0) for state in row} for step, row in values.items()}

    def capital(self, step, reserves):
        """By state, given the step's reserves."""
        contract = self.contract
        if step == contract.term:
            return dict.fromkeys(reserves, 0)
        at_risk = contract.cover(step) * contract.retained(step) - contract.sum_reinsured(step)
        for_risk = self.rate("capital_of_sum_at_risk", step) * at_risk
        share = self.rate("capital_of_reserve", step)
        return {state: for_risk + share * max(reserve, 0) for state, reserve in reserves.items()}


class ProfitTest(NamedTuple):
    npv: float
    pv_premiums: float
    new_business_strain: float
    signature: list  # the entry at time 0, then one for each step
    reserves: list  # for each policy in force, until the term or until none is left


def profit_test(point, basis):
    contract = Contract(point, basis)
    experience = Assumptions(contract, basis["experience"])
    valuation = Valuation(contract, basis["experience"] | basis["valuation"])
    reserves = valuation.reserves()
    capital = {step: valuation.capital(step, row) for step, row in reserves.items()}

    first_step, is_new = max(contract.run_start, 0), contract.run_start <= 0
    state = STATES[point["alive"]] if "alive" in point else contract.at_issue
    set_up = reserves[0][state] + experience.cost_of_issue("at_issue") if is_new else 0
    signature = [-set_up * (1 - experience.rate("tax_rate", 0)) - capital[first_step][state]]
    discount = 1.0
    for step in range(contract.run_start, 0):  # until a later sale
        discount /= contract.growth(basis, "discount_rate", step)
    npv, pv_premiums = discount * signature[0], 0.0
    in_force, mean_reserves = {state: 1.0}, [reserves[first_step][state]]

    for step in range(first_step, contract.term):
        growth, held = experience.growth(step), expected(in_force, capital[step])
        surplus, after = held * (growth - 1), Counter()
        for state, chance in in_force.items():
            cash = experience.cash_flows(step, state, valuation.surrender_value)
            surplus += chance * ((reserves[step][state] + cash.at_start) * growth + cash.at_end)
            after.update({later: chance * p for later, p in cash.staying.items()})
        closing_reserve = expected(after, reserves[step + 1])
        after_tax = (surplus - closing_reserve) * (1 - experience.rate("tax_rate", step))
        signature.append(after_tax + held - expected(after, capital[step + 1]))

        pv_premiums += discount * contract.premium(step) * sum(in_force.values())
        discount /= contract.growth(basis, "discount_rate", step)
        npv += discount * signature[-1]
        in_force = after
        if after.total():
            mean_reserves.append(closing_reserve / after.total())

    first_year_loss = max(0, -sum(signature[1 : contract.per_year + 1]))
    strain = max(0, first_year_loss - signature[0]) if is_new else 0
    return ProfitTest(npv, pv_premiums, strain, signature, mean_reserves)
