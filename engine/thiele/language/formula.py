"""What a product's methods become, so that every call passes through the current scope."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property, partial, update_wrapper
from inspect import currentframe, unwrap
from traceback import walk_stack
from types import CodeType, FunctionType, TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

from thiele.errors import Slip

if TYPE_CHECKING:
    from thiele.language.product import Product

Method = TypeVar("Method", bound=Callable[..., Any])
CACHED_FUNCTION: Any = type(cache(abs))
_ENGINE = (
    "thiele.language",
    "thiele.compiler",
    "thiele.tables",
    "thiele.runner",
    "thiele.reports.recording",
    "numpy",
)


class Formula:
    """A method of a product. With no argument but `t`, it is named and can be an output."""

    def __init__(self, name: str, member: Any) -> None:
        self.name = name
        self.borrowed: Any = None  # the member, if it belongs to a parent that is not a product
        self.is_property = isinstance(member, property | cached_property)
        self.is_static = isinstance(member, staticmethod)
        self.function: FunctionType = _function_of(member)
        update_wrapper(self, self.function)
        self.code = code = getattr(unwrap(self.function), "__code__", self.function.__code__)
        parameters = code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]
        takes_any_number = bool(code.co_flags & 0x0C)
        self.timed = parameters == ("t",)
        self.is_named = (self.timed or not parameters) and not (self.is_static or takes_any_number)
        self.position_of_t = _position_of_t(self.function, code)
        self.is_rule = getattr(self.function, "is_rule", False)

    @staticmethod
    def can_wrap(member: object) -> bool:
        return isinstance(_function_of(member), FunctionType)

    @property
    def place(self) -> str:
        return f"{self.code.co_filename}, line {self.code.co_firstlineno}"

    @property
    def call(self) -> str:
        return f"self.{self.name}({'t' if self.timed else ''})"

    def __get__(self, product: "Product | None", owner: type) -> Any:
        if product is None:
            return self
        if self.is_static:
            return partial(product._scope.helper, self.function)
        return self(product) if self.is_property else BoundFormula(self, product)

    def __call__(self, product: "Product", *arguments: Any, **keywords: Any) -> Any:
        scope = product._scope
        if not self.is_named and getattr(type(product), self.name) is self:
            return scope.method(self, *arguments, **keywords)
        # A formula reached through super() is part of the one that overrides it.
        if scope.formulas.get(self.name) is not self:
            return scope.helper(self.function, product, *arguments, **keywords)
        arguments += (keywords.pop("t"),) if "t" in keywords else ()
        if len(arguments) != self.timed or keywords:
            raise Slip(
                f"{self.name} is called with the wrong arguments. Write {self.call}, or correct "
                f"its definition at {self.place}."
            )
        return scope.read(self.name, *arguments)


def _position_of_t(function: FunctionType, code: CodeType) -> int | None:
    """Among the arguments after self; past them all if it has no t; None if that is not plain."""
    if function.__code__ is not code or code.co_flags & 0x0C:
        return None
    names = code.co_varnames[1 : code.co_argcount]
    return names.index("t") if "t" in names else len(names)


def _function_of(member: Any) -> Any:
    """A formula's values are remembered for each policy anyway, so a cache is taken off."""
    if isinstance(member, property):
        member = member.fget
    elif isinstance(member, cached_property):
        member = member.func
    elif isinstance(member, staticmethod):
        member = member.__func__
    return member.__wrapped__ if isinstance(member, CACHED_FUNCTION) else member


class Uncalled(ABC):
    """Something that a formula must call. Using it as a number is always a slip."""

    __slots__ = ()

    @abstractmethod
    def remedy(self) -> str: ...

    def _refuse(self, *_: object) -> Any:
        raise Slip(self.remedy())

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __eq__ = __ne__ = _refuse
    __truediv__ = __rtruediv__ = __lt__ = __gt__ = __le__ = __ge__ = __bool__ = _refuse
    __getitem__ = __pow__ = __rpow__ = __neg__ = _refuse


class BoundFormula(Uncalled):
    """`self.name`, waiting to be called."""

    __slots__ = ("formula", "product")

    def __init__(self, formula: Formula, product: "Product") -> None:
        self.formula, self.product = formula, product

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.formula(self.product, *arguments, **keywords)

    def __repr__(self) -> str:
        return f"<formula {self.formula.name}: call it, as in {self.formula.call}>"

    def remedy(self) -> str:
        return f"self.{self.formula.name} is a formula. Write {self.formula.call}."


def rule(method: Method) -> Method:
    """Mark a method that every model point must pass. It raises InvalidPolicy to refuse one."""
    method.is_rule = True  # type: ignore[attr-defined]
    return method


def is_engine_frame(module: str) -> bool:
    """Whether code in this module runs formulas, as opposed to being one."""
    if module == "thiele.language.product":
        return False
    return module.startswith(_ENGINE)


def author_line(trace: TracebackType | None) -> str | None:
    """The innermost line of a traceback that a product's author wrote."""
    place = None
    while trace is not None:
        frame = trace.tb_frame
        if not is_engine_frame(frame.f_globals.get("__name__", "")):
            place = f"{frame.f_code.co_filename}, line {trace.tb_lineno}"
        trace = trace.tb_next
    return place


def calling_line() -> str | None:
    """The innermost line now running that a product's author wrote."""
    for frame, line in walk_stack(currentframe()):
        if not is_engine_frame(frame.f_globals.get("__name__", "")):
            return f"{frame.f_code.co_filename}, line {line}"
    return None
