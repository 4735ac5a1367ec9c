"""What the three country models share: a monthly step, and the total and value of each line."""

from collections.abc import Callable
from typing import TypeVar

from thiele import Assumption, Flow, InvalidPolicy, Measure, Product, rule


def monthly_probability(yearly: float) -> float:
    return 1 - (1 - yearly) ** (1 / 12)


def monthly_growth(yearly: float) -> float:
    return (1 + yearly) ** (1 / 12)


class MonthlyModel(Product):
    """A projection of expected cash flows, month by month."""

    discount_rate = Assumption("Yearly rate for present values", section="")

    def discount(self, t: int) -> float:
        """The value at the start of the run of 1 at time t."""
        if t == 0:
            return (1 + self.discount_rate(0)) ** -self.time(0)
        return self.discount(t - 1) / monthly_growth(self.discount_rate(t - 1))

    @rule
    def runs_monthly(self) -> None:
        if self.steps_per_year != 12:
            raise InvalidPolicy('this model works in months. Set step = "monthly".')


Model = TypeVar("Model", bound=type[MonthlyModel])


def cash_flows(*lines: str) -> Callable[[Model], Model]:
    """Report each of these formulas as a Flow, with the Measures `total_LINE` and `pv_LINE`."""

    def add_outputs(model: Model) -> Model:
        outputs = dict(model.outputs)
        for line in lines:
            outputs[line] = Flow(line)
            for name, formula in _measures_of(line).items():
                setattr(model, name, formula)
                outputs[name] = Measure(name)
        model.outputs = outputs
        return model

    return add_outputs


def _measures_of(line: str) -> dict[str, Callable[[MonthlyModel], float]]:
    def total(self: MonthlyModel) -> float:
        """The line's sum over the projection."""
        return self.total(getattr(self, line))

    def present_value(self: MonthlyModel) -> float:
        """The line's value, with each month's amount discounted from that month's start."""
        return self.total(lambda t: self.discount(t) * getattr(self, line)(t))

    return {f"total_{line}": total, f"pv_{line}": present_value}
