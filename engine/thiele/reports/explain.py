"""`thiele.explain`: one policy's projection, step by step."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from thiele.basis.load import BasisLike, load_basis
from thiele.errors import FormulaError, InvalidPolicy, ThieleError
from thiele.language.evaluator import Cell
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.product import outputs_of
from thiele.language.views import Quantity, View
from thiele.modelpoints.source import Points
from thiele.reports.naming import is_timed, quantity_named, split_names
from thiele.reports.policy import Policy, find_policy
from thiele.reports.recording import RecordingEvaluator, balance_formulas
from thiele.reports.workings import Working, in_full, members
from thiele.runner.diagnosis import evaluate_output
from thiele.runner.job import Names
from thiele.text import (
    PERCENTAGES,
    Block,
    Displayed,
    Grid,
    Heading,
    Paragraph,
    decimals_for,
    exact,
    printable,
    rounded,
)

if TYPE_CHECKING:
    import polars as pl


def explain(
    points: Points,
    basis: BasisLike,
    policy: object,
    *,
    show: Names = None,
    xlsx: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> "Explanation":
    """The projection of the model point whose policy_id is `policy`, to print or to look into.

    `show` names the formulas to tabulate in place of the product's outputs. With `xlsx`, the
    projection is also written to that file as a workbook of live formulas.
    """
    explanation = Explanation(find_policy(points, load_basis(basis, overrides), policy), show)
    if xlsx is not None:
        explanation.to_xlsx(xlsx)
    return explanation


class Explanation(Displayed):
    """One policy: its `inputs`, `measures` and `table`, and the working of any `formula`."""

    def __init__(self, policy: Policy, show: Names = None) -> None:
        self._policy, self._outputs = policy, outputs_of(policy.setup.product)
        self._evaluator = RecordingEvaluator(policy.setup, policy.point)
        self._chosen = [quantity_named(name, self._evaluator) for name in split_names(show)]
        self.inputs = dict(policy.point)

    @contextmanager
    def _naming_the_policy(self) -> Iterator[None]:
        try:
            self._evaluator.check_rules()
            if (steps := self._evaluator.read("steps")) < 0:
                raise InvalidPolicy(f"it has {steps} steps. Correct its term or its duration.")
            yield
        except (InvalidPolicy, FormulaError) as error:
            place = printable(f"{self._policy.place} (policy {self._policy.id})")
            raise type(error)(f"{place}: {error}") from error

    @cached_property
    def measures(self) -> dict[str, Any]:
        """The policy's row of policies.parquet. Money is multiplied by `count`."""
        with self._naming_the_policy():
            return self._evaluator.measures()

    @property
    def table(self) -> "pl.DataFrame":
        """A row for each time t and a column for each formula of t, for one policy."""
        import polars as pl

        return pl.DataFrame(self._columns, strict=False)

    def formula(self, name: str, t: int | None = None, *, depth: int = 1) -> Working:
        """A formula's value at step t, its source and what it read, shown `depth` levels down."""
        quantity = quantity_named(name, self._evaluator)
        with self._naming_the_policy():
            timed = is_timed(quantity, self._evaluator)
            if not timed and t is not None:
                raise ThieleError(f"{quantity} does not depend on t. Give no step.")
            steps = self._evaluator.enter(quantity.view).read("steps")
            if timed and t not in range(steps + 1) and not self._is_read(quantity, t):
                given = "depends on t" if t is None else f"has no step {t!r}"
                raise ThieleError(f"{quantity} {given}. Give a step from 0 to {steps}.")
            try:
                self._value(quantity, t)
            except (FormulaError, InvalidPolicy) as error:
                if t != steps or quantity.name in balance_formulas(self._outputs):
                    raise
                raise ThieleError(
                    f"{quantity} has no value at t = {t}, where the contract ends. "
                    "Give an earlier step."
                ) from error
            return Working(self._evaluator, self._cell(quantity, t), depth)

    def _is_read(self, quantity: Quantity, t: int | None) -> bool:
        """A recursion from issue, for one, reads times before 0."""
        if t is not None:
            for output in self._outputs.values():
                evaluate_output(self._evaluator, output)
        return t is not None and (quantity, t) in self._evaluator.known

    def _cell(self, quantity: Quantity, t: int | None) -> Cell:
        """`reserve(5)` is `reserve` at step 5."""
        if quantity.arguments and quantity.name in self._evaluator.formulas:
            return quantity._replace(arguments=()), quantity.filled()[0]
        return quantity, t

    def _value(self, quantity: Quantity, t: int | None) -> Any:
        return self._evaluator.value(*self._cell(quantity, t))

    def to_xlsx(self, path: str | os.PathLike[str]) -> None:
        """Write the projection as a workbook of live formulas."""
        from thiele.reports.workbook.book import write_workbook

        if self._policy.traced().trace.rebased:
            raise ThieleError(
                "A workbook cannot hold a nested projection for every step. Explain the policy "
                "without one, or turn the Rebase off, as with valuation.rebase = false."
            )
        evaluator = self._evaluator
        with self._naming_the_policy():
            evaluator.check_rules()
            for output in self._outputs.values():
                evaluate_output(evaluator, output)
            for quantity in self._chosen:
                steps = evaluator.enter(quantity.view).read("steps")
                for t in range(steps) if is_timed(quantity, evaluator) else [None]:
                    evaluator.value(*self._cell(quantity, t))
            write_workbook(self._policy, evaluator, self._chosen, Path(path).expanduser())

    @cached_property
    def _series(self) -> dict[Quantity, bool]:
        """The formulas of t to tabulate, and whether each has a value when the contract ends."""
        outputs = [
            output for output in _own_outputs_first(self._policy) if not isinstance(output, Measure)
        ]
        held = balance_formulas(self._outputs)
        if self._chosen:
            shown = [q for q in self._chosen if is_timed(q, self._evaluator)]
            return {quantity: quantity.name in held for quantity in shown}
        trace = self._policy.traced().trace
        first = [output.weight for output in outputs if output.weight]
        first += [output.formula for output in outputs if isinstance(output, Balance)]
        flows: list[Quantity] = []
        for output in outputs:
            body, series = trace.formulas[own := Quantity(View(), output.formula)], [own]
            body = body.args[0] if body.op == "after" else body
            # A flow that does its own weighting, as a signature does, follows its factors.
            if not output.weight and body.op == "mul" and all(a.op == "read" for a in body.args):
                factors = [a.value for a in body.args if a.args[1:] and a.value.view == View()]
                series[:0] = [each for each in factors if each == Quantity(View(), each.name)]
            flows = [each for each in flows if each not in series] + series
        shown = [*(Quantity(View(), name) for name in first), *flows]
        return {quantity: quantity.name in held for quantity in shown}

    @cached_property
    def _columns(self) -> dict[str, list[Any]]:
        with self._naming_the_policy():
            views = {quantity.view.restart for quantity in self._series}
            if len(views) > 1:
                raise ThieleError("A Restart has steps of its own. Show its formulas apart.")
            view = View(restart=next(iter(views), ""))
            steps = self._evaluator.enter(view).read("steps")
            clock = ["policy_year", *["age"] * ("issue_age" in self.inputs)]
            series = {Quantity(view, name): True for name in clock}
            series |= {each: held for each, held in self._series.items() if each not in series}
            columns: dict[str, list[Any]] = {"t": list(range(steps + 1))}
            for quantity, is_held in series.items():
                values = [self._value(quantity, t) for t in range(steps + is_held)]
                columns |= _spread(str(quantity), values + [None] * (not is_held))
        return columns

    def _blocks(self) -> list[Block]:
        policy, step = self._policy, self._policy.basis.settings.step
        title = f"Policy {policy.id}: {policy.setup.product.__name__}, {step} steps"
        inputs = ", ".join(f"{n}={policy.input_text(n, value)}" for n, value in self.inputs.items())
        blocks: list[Block] = [Heading(title), Paragraph(f"{policy.place}: {inputs}")]
        rows = [[name, self._measure_text(name, value)] for name, value in self.measures.items()]
        count = self._evaluator.product.count
        label = "Measure" if count == 1 else f"Measure, for {exact(count)} policies"
        blocks += [Grid([label, "Value"], rows, "<>")] if rows else []
        return blocks + self._single_values() + self._step_by_step()

    def _measure_text(self, name: str, value: Any) -> str:
        output = self._outputs[name]
        if name in PERCENTAGES and value is not None:
            return f"{value:.2%}"
        is_money = isinstance(output, Measure) and output.additive
        return rounded(value, 2 if is_money else decimals_for([value]))

    def _single_values(self) -> list[Block]:
        openings = [o.opening for o in self._outputs.values() if isinstance(o, Flow) and o.opening]
        shown = [quantity for quantity in self._chosen if quantity not in self._series]
        with self._naming_the_policy():
            values = {
                str(quantity): self._value(quantity, None)
                for quantity in (shown if self._chosen else [Quantity(View(), n) for n in openings])
            }
        rows = [
            [name, _text(value, decimals_for([value]))]
            for name, value in values.items()
            if value or self._chosen
        ]
        label = "For one policy" if self._chosen else "At time 0, for one policy"
        return [Grid([label, "Value"], rows, "<>")] if rows else []

    def _step_by_step(self) -> list[Block]:
        if not self._series:
            return []
        zero = [str(q) for q in self._series if not (self._chosen or any(self._columns[str(q)]))]
        columns = {name: values for name, values in self._columns.items() if name not in zero}
        cells = []
        for values in columns.values():
            decimals = decimals_for(values)
            cells.append(["" if value is None else _text(value, decimals) for value in values])
        note = (
            "Row t holds balances at time t and what passes in the step from t to t + 1, for one "
            "policy and before any weighting that an output adds."
        )
        note += f" Zero throughout: {', '.join(zero)}." if zero else ""
        grid = Grid(list(columns), list(zip(*cells, strict=True)), ">" * len(cells), repeated=2)
        return [Paragraph(note), grid]


def _spread(name: str, values: list[Any]) -> dict[str, list[Any]]:
    """A column for each part of a tuple or the like."""
    rows = [members(value) for value in values]
    parts = dict.fromkeys(part for row in rows for part in row or ())
    plain = [value if row is None else None for value, row in zip(values, rows, strict=True)]
    plain = [v if isinstance(v, int | float | str | None) else _plain(v) for v in plain]
    columns = {name: plain} if not parts or any(v is not None for v in plain) else {}
    for part in parts:
        columns |= _spread(name + part, [(row or {}).get(part) for row in rows])
    return columns


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else in_full(value)


def _text(value: Any, decimals: int) -> str:
    return rounded(value, decimals) if isinstance(value, int | float) else in_full(value)


def _own_outputs_first(policy: Policy) -> list[Output]:
    """A product's own outputs come before those of its parents, which are worked out from them."""
    product = policy.setup.product
    outputs = outputs_of(product)
    names = [name for parent in product.__mro__ for name in vars(parent).get("outputs", {})]
    return [outputs[name] for name in dict.fromkeys(names) if name in outputs]
