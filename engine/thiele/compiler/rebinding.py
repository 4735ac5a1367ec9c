"""Copies of an author's functions in which `min`, `math.exp` and the like accept Symbols."""

import builtins
import dis
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from thiele.compiler.symbols import SUBSTITUTES
from thiele.errors import FormulaError
from thiele.language.formula import is_engine_frame


class Rebinder:
    """Lives for one trace, so that an edited helper or constant is always seen afresh."""

    def __init__(self, call_helper: Callable[..., Any]) -> None:
        self._call_helper = call_helper
        self._copies: dict[FunctionType, FunctionType] = {}
        self._builtins = {**vars(builtins), "__import__": self._import}

    def rebind(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if not isinstance(function, FunctionType):
            return function
        if function not in self._copies:
            self._copies[function] = self._copy(function)
        return self._copies[function]

    def _copy(self, function: FunctionType) -> FunctionType:
        own = function.__globals__
        names = {"__builtins__": self._builtins, "__name__": own.get("__name__", "")}
        for code in _nested(function.__code__):
            _refuse_unsupported(code)
            for name in code.co_names:
                if name in own or name in self._builtins:
                    names[name] = self.translate(own.get(name, self._builtins.get(name)))
        cells = tuple(self._translate_cell(cell) for cell in function.__closure__ or ())
        copy = FunctionType(function.__code__, names, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    def _translate_cell(self, cell: CellType) -> CellType:
        try:
            return CellType(self.translate(cell.cell_contents))
        except ValueError:  # a variable that has no value yet
            return cell

    def translate(self, value: Any) -> Any:
        if id(value) in SUBSTITUTES:
            return SUBSTITUTES[id(value)]
        if value is isinstance:
            return _refuse_isinstance
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if isinstance(value, FunctionType) and not is_engine_frame(value.__module__ or ""):
            return lambda *arguments, **keywords: self._call_helper(value, *arguments, **keywords)
        return value

    def _import(self, *arguments: Any, **keywords: Any) -> Any:
        return self.translate(__import__(*arguments, **keywords))


class _Module:
    def __init__(self, module: ModuleType, rebinder: Rebinder) -> None:
        self.__module, self.__rebinder = module, rebinder

    def __getattr__(self, name: str) -> Any:
        return self.__rebinder.translate(getattr(self.__module, name))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _refuse_isinstance(*_: object) -> bool:
    raise FormulaError("isinstance cannot be compiled. In a formula every number is a float.")


_UNSUPPORTED = {
    dis.opmap["PUSH_EXC_INFO"]: "`try` and `with` cannot be compiled. Test the value with an `if`.",
    dis.opmap["STORE_GLOBAL"]: "a formula cannot assign to a global. Use a recursion on t.",
}


def _refuse_unsupported(code: CodeType) -> None:
    """These would trace without complaint, and then mean something else."""
    operations = code.co_code[::2]
    for opcode, message in _UNSUPPORTED.items():
        if opcode in operations:
            offset = 2 * operations.index(opcode)
            lines = [line for start, _, line in code.co_lines() if line and start <= offset]
            raise PlacedError(f"{code.co_filename}, line {lines[-1]}: {message}")


class PlacedError(FormulaError):
    """A FormulaError whose message already starts with the author's line."""
