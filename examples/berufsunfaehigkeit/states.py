"""Where one insured life is expected to be: active, in claim, or in run-off after a recovery."""

from examples.monthly import MonthlyModel, monthly_probability
from thiele import Assumption, Column


class DisabilityStates(MonthlyModel):
    """Claims are followed by their completed months, on which death and recovery depend.

    A life that recovers is paid through a few months of run-off, and is then active again.
    A subclass gives `benefit_in_payment(t, months)`.
    """

    status = Column("At the start of the run", choices=("active", "in_claim"), default="active")
    months_in_claim = Column("Completed months of that claim", minimum=0, whole=True, default=0)
    waiting_months = Column("Months of claim before it is paid", minimum=0, whole=True, default=0)
    sick_note_clause = Column("Whether a sick note is enough to claim", choices=("yes", "no"))
    sick_note_factor = Column("Multiple of inceptions under that clause", minimum=0, default=1)

    run_off_months = Assumption("Months of benefit after a recovery", section="terms", minimum=1)
    inception = Assumption("Probability of disability within a year", probability=True)
    occupation_factor = Assumption("Multiple of inceptions for the occupation", minimum=0)
    acceptance = Assumption("Share of claims that are admitted", probability=True)
    recovery = Assumption("Probability of recovery within a year of claim", probability=True)
    active_mortality = Assumption("Probability of death within a year", probability=True)
    disabled_mortality = Assumption("The same for a life in claim", probability=True)
    claim_selection = Assumption("Multiple of that mortality by year of claim", minimum=0)
    lapse = Assumption("Probability that an active life lapses within a year", probability=True)

    def opening_claims(self) -> float:
        return 1.0 if self.status == "in_claim" else 0.0

    # Active lives, who die, lapse and fall ill in that order

    def active_survival(self, t: int) -> float:
        return 1 - monthly_probability(self.active_mortality(t))

    def active(self, t: int) -> float:
        if t == 0:
            return 1 - self.opening_claims()
        returning, _ = self.completing_run_off(t - 1)
        return self.staying(t - 1) - self.inceptions(t - 1) + returning

    def staying(self, t: int) -> float:
        """Active lives that neither die nor lapse in month t."""
        return self.active(t) * self.active_survival(t) * (1 - monthly_probability(self.lapse(t)))

    def inceptions(self, t: int) -> float:
        yearly = self.inception(t) * self.occupation_factor(t) * self.acceptance(t)
        if self.sick_note_clause == "yes":
            yearly *= self.sick_note_factor
        return self.staying(t) * monthly_probability(yearly)

    # Cohorts of claims

    def claim_survival(self, t: int, months: int) -> float:
        selection = self.claim_selection(t, claim_year=months // 12 + 1)
        return 1 - monthly_probability(self.disabled_mortality(t) * selection)

    def recovery_rate(self, t: int, months: int) -> float:
        return monthly_probability(self.recovery(t, claim_year=months // 12 + 1))

    def claimants(self, t: int, months: int) -> float:
        """Lives at time t whose claim has lasted this many completed months."""
        if t == 0:
            return self.opening_claims() if months == self.months_in_claim else 0.0
        if months == 0:
            return self.inceptions(t - 1)
        surviving = self.claimants(t - 1, months - 1) * self.claim_survival(t - 1, months - 1)
        return surviving * (1 - self.recovery_rate(t - 1, months - 1))

    def cohorts(self, t: int) -> int:
        """How many lengths of claim there can be at time t, counting from 0 months."""
        return self.months_in_claim + t + 1 if self.opening_claims() else t

    def disabled(self, t: int) -> float:
        return sum(self.claimants(t, months) for months in range(self.cohorts(t)))

    def waiting(self, t: int) -> float:
        """Lives in claim that are not yet paid, and still pay premiums."""
        unpaid = min(self.waiting_months, self.cohorts(t))
        return sum(self.claimants(t, months) for months in range(unpaid))

    def recoveries(self, t: int) -> tuple[float, float]:
        """The lives that recover in month t, and the sum of their monthly benefits."""
        lives = benefits = 0.0
        for months in range(self.cohorts(t)):
            surviving = self.claimants(t, months) * self.claim_survival(t, months)
            recovering = surviving * self.recovery_rate(t, months)
            lives += recovering
            benefits += recovering * self.benefit_in_payment(t, months)
        return lives, benefits

    # Run-off

    def run_off_slots(self) -> int:
        return int(self.run_off_months(0))

    def run_off(self, t: int, slot: int) -> tuple[float, float]:
        """The lives at time t that recovered `slot` whole months ago, and their benefits."""
        if t == 0:
            return 0.0, 0.0
        if slot == 0:
            return self.recoveries(t - 1)
        lives, benefits = self.run_off(t - 1, slot - 1)
        return lives * self.active_survival(t - 1), benefits * self.active_survival(t - 1)

    def completing_run_off(self, t: int) -> tuple[float, float]:
        """The lives that are active again at the end of month t, and their last benefits."""
        lives, benefits = self.run_off(t, self.run_off_slots() - 1)
        return lives * self.active_survival(t), benefits * self.active_survival(t)

    def in_run_off(self, t: int) -> float:
        return sum(self.run_off(t, slot)[0] for slot in range(self.run_off_slots()))

    def in_force(self, t: int) -> float:
        return self.active(t) + self.disabled(t) + self.in_run_off(t)

    def paying_premiums(self, t: int) -> float:
        return self.active(t) + self.waiting(t)
