"""Which calls become formulas of their own, and under what names."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

from thiele.compiler.front import calls
from thiele.compiler.front.interpreter import Interpreter
from thiele.compiler.front.shapes import (
    shape_of,
)
from thiele.compiler.front.translation import Lessons, Translation
from thiele.compiler.front.values import (
    TRUTHS,
    Either,
    Number,
    Text,
    is_number,
)
from thiele.language.calls import arrange, as_given, can_be_given, name_arguments, resolve, scope_of
from thiele.language.formula import Formula
from thiele.language.product import Product, declared
from thiele.language.scope import Scope
from thiele.language.views import Given, Open, Quantity

_MOST_COPIES = 100  # of one helper, written out in one formula


class NamingTranslation(Translation):
    def __init__(self, lessons: Lessons, on_formula: Callable[[int], None]) -> None:
        super().__init__(lessons, on_formula)
        self._copies: Counter[tuple[Interpreter, FunctionType]] = Counter()
        self._numbered: dict[str, set[tuple[Any, ...]]] = {}
        self._names: dict[FunctionType, str] = {}
        self._methods: dict[FunctionType, str] = {}

    def as_formula(
        self,
        machine: Interpreter,
        function: FunctionType,
        arguments: tuple[Any, ...],
        keywords: dict[str, Any],
    ) -> Any:
        """A function that recurs, or that is called very often, is a formula with a name."""
        if not calls.is_authors(function.__globals__):
            return NotImplemented
        named = name_arguments(function, arguments, keywords)
        product = arguments[0] if arguments and isinstance(arguments[0], Product) else None
        given = (named or [])[product is not None :]
        if not given or not all(_can_be_argument(value) for _, value in given):
            return NotImplemented
        if function not in self.lessons.recurring:
            self._copies[machine, function] += 1
            is_within = machine.running[function] > 0
            if not (
                is_within
                or self._copies[machine, function] > max(_MOST_COPIES, self.longest_unrolled)
            ):
                return NotImplemented
            self.has_kept_a_loop |= not is_within
            if is_within:
                self.lessons.recurring.add(function)
                self.has_learnt = True

        def call_with(position: int, value: Any) -> Any:
            values = [each for _, each in given]
            values[position] = value
            positional, named = arrange(function, [*arguments[: product is not None], *values])
            return machine.call(function, *positional, **named)

        for position, (_, value) in enumerate(given):
            if type(value) is Either or (type(value) is Text and not value.columns):
                return machine.for_each(value, partial(call_with, position))
        return self._read_call(function, product, given)

    def _read_call(
        self, function: FunctionType, product: Product | None, given: list[tuple[str, Any]]
    ) -> Any:
        _, formulas, reader = self.open[-1]
        scope: Scope | None = product._scope if product else None
        scopes = [each for each in (scope, *(scope_of(value) for _, value in given)) if each]
        if any(
            s.view.restart != reader.view.restart or s.rebased_by != formulas.name for s in scopes
        ):
            return NotImplemented
        name = self._name_of(function, product)
        numbers = tuple(v for n, v in given if n != "t" and is_number(v) and type(v) is not Number)
        seen = self._numbered.setdefault(name, set())
        if len(seen) > self.longest_unrolled + 4 and name not in self.lessons.many_valued:
            self.lessons.many_valued.add(name)
            self.has_learnt = True
        seen.add(numbers)
        is_general = name in self.lessons.many_valued
        arguments = tuple(self._named_argument(n, v, is_general) for n, v in given)
        view = scope.view if scope else reader.view.on_experience()
        quantity = Quantity(view, name, arguments)

        def work(*values: Any) -> Any:
            filled = [
                resolve(each, scopes[0]) if scopes else each for each in quantity.filled(*values)
            ]
            return self.machine.write_out(
                function, *arrange(function, [*[product] * bool(product), *filled])
            )

        values = [v for (_, v), each in zip(given, arguments, strict=True) if type(each) is Open]
        place = f"{function.__code__.co_filename}, line {function.__code__.co_firstlineno}"
        return self.read(formulas, quantity, values, place, work)

    def _named_argument(self, name: str, value: Any, is_general: bool) -> Given | Open:
        if type(value) is Text or (type(value) is Number and value.kinds & TRUTHS):
            return Open(name, shape_of(value, self.machine.state))
        is_open = type(value) is Number or (
            type(value) in (int, float) and (is_general or name == "t")
        )
        return Open(name) if is_open else as_given(value)

    def _name_of(self, function: FunctionType, product: Product | None) -> str:
        """A method's own name. Other functions get one that no method can have."""
        if function not in self._names:
            if product and not self._methods:
                self._methods = {f.function: n for n, f in declared(type(product), Formula).items()}
            own = self._methods.get(function) if product else None
            self._names[function] = own or f"{function.__name__} {len(self._names)}"
        return self._names[function]


def _can_be_argument(value: Any) -> bool:
    if type(value) is Either:
        return all(_can_be_argument(each) for _, each in value.alternatives)
    return type(value) in (Number, Text) or can_be_given(value)
