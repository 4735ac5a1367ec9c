"""How a product declares its results. Each names the formulas that give it."""

from dataclasses import KW_ONLY, dataclass

# Per policy. Zeroised reserves leave rounding errors, whose signs must not decide a payback.
NEGLIGIBLE_LOSS = 1e-6


@dataclass(frozen=True)
class Measure:
    """A column of policies.parquet, from a formula without `t`. None becomes null.

    Money is multiplied by `count` and adds up to the portfolio; a ratio or a date does neither.
    With `labels`, the formula gives a position in that list and the column holds the text.
    """

    formula: str
    _: KW_ONLY
    money: bool = True
    labels: tuple[str, ...] = ()

    @property
    def additive(self) -> bool:
        return self.money and not self.labels


@dataclass(frozen=True)
class Flow:
    """A column of cashflows.parquet: what passes in step t, shown in the row of the step's end.

    It is multiplied by the formula named in `weight`, such as the probability of being in force,
    and by `count`. `opening` names a formula without `t` for the entry at the policy's time 0.
    """

    formula: str
    _: KW_ONLY
    weight: str | None = None
    opening: str | None = None


@dataclass(frozen=True)
class Balance:
    """A column of cashflows.parquet: what is held at time t, weighted as a Flow is."""

    formula: str
    _: KW_ONLY
    weight: str | None = None


Output = Measure | Flow | Balance
