"""Plain Python that sees the values within an expression, for faults that leave no other trace.

Each function is compiled again from its source with probes in it. One without source runs as it is.
"""

import ast
import linecache
import warnings
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

from thiele.compiler.graph.operations import LARGEST_WHOLE
from thiele.language.evaluator import Evaluator, describe
from thiele.language.formula import is_engine_frame
from thiele.language.scope import Setup
from thiele.tables.table import Key

_PROBE = "<the probe>"  # a constant of the new code, which the evaluator then replaces


class ProbingEvaluator(Evaluator):
    """`findings` has the first value of each kind that Python can hold and a kernel cannot."""

    def __init__(self, setup: Setup, point: Mapping[str, Key]) -> None:
        self.findings: dict[type, str] = {}
        self._files: dict[str, list[CodeType]] = {}
        self._codes: dict[tuple[str, CodeType], CodeType | None] = {}
        super().__init__(setup, point)

    def run(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return self.probed(function)(*arguments, **keywords)

    helper = run

    def probed(self, function: Any) -> Any:
        if type(function) is not FunctionType or is_engine_frame(function.__module__ or ""):
            return function
        key = (function.__code__.co_filename, function.__code__)
        if key not in self._codes:
            self._codes[key] = self._with_probes(function.__code__)
        if (code := self._codes[key]) is None:
            return function
        copy = FunctionType(
            code, function.__globals__, None, function.__defaults__, function.__closure__
        )
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    def seen(self, value: Any, file: str, line: int, text: str) -> Any:
        if isinstance(value, complex):
            kind: type = complex
            problem = (
                "is not a real number, as a negative number is raised to a fractional power. "
                "Correct the values that it reads, or guard the formula with an `if`."
            )
        elif type(value) is int and abs(value) > LARGEST_WHOLE:
            kind = int
            problem = (
                f"is {f'{value:,}' if value.bit_length() < 100 else 'a whole number'}, which is "
                "past 2**53, where a kernel loses the last digits. Work in floats, with float() "
                "and / for //, or keep the numbers small, as math.comb does."
            )
        else:
            return value
        if self.calls and kind not in self.findings:
            self.findings[kind] = (
                f"{describe(self.calls[-1])} fails at {file}, line {line}: {text} {problem}"
            )
        return value

    def index(self, items: Any, index: Any) -> Any:
        is_position = isinstance(items, list | tuple | str) and isinstance(index, int)
        if is_position and not -len(items) <= index < len(items) and self.calls:
            self.findings[IndexError] = f"the index is {index} and the length is {len(items)}"
        return index

    def item(self, items: Any, index: Any) -> Any:
        return items[self.index(items, index)]

    def _with_probes(self, code: CodeType) -> CodeType | None:
        if (file := code.co_filename) not in self._files:
            self._files[file] = list(_codes_within(self._attach(_compile(file))))
        found = [each for each in self._files[file] if _signature(each) == _signature(code)]
        return found[0] if len(found) == 1 else None  # two lambdas may share a line

    def _attach(self, constant: Any) -> Any:
        if isinstance(constant, CodeType):
            return constant.replace(co_consts=tuple(map(self._attach, constant.co_consts)))
        return self if type(constant) is str and constant == _PROBE else constant


def _compile(file: str) -> CodeType | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = _Probes(file).visit(ast.parse("".join(linecache.getlines(file))))
            return compile(ast.fix_missing_locations(tree), file, "exec")
    except (SyntaxError, ValueError, RecursionError):
        return None


def _signature(code: CodeType) -> tuple[object, ...]:
    return code.co_qualname, code.co_firstlineno, code.co_varnames, code.co_freevars


def _codes_within(code: object) -> Iterator[CodeType]:
    if isinstance(code, CodeType):
        yield code
        for constant in code.co_consts:
            yield from _codes_within(constant)


class _Probes(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self._file = file

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.pattern):
            return node
        is_seen = isinstance(node, ast.BinOp | ast.Call | ast.AugAssign)
        text = (
            ast.unparse(node.target if isinstance(node, ast.AugAssign) else node) if is_seen else ""
        )
        self.generic_visit(node)
        match node:
            case ast.Subscript(ctx=ast.Load()) if not isinstance(node.slice, ast.Slice | ast.Tuple):
                return _probe("item", node, node.value, node.slice)
            case ast.Subscript(value=ast.Name(id=name), ctx=ast.Store()) if not isinstance(
                node.slice, ast.Slice | ast.Tuple
            ):
                node.slice = _probe("index", node, ast.Name(name, ast.Load()), node.slice)
            case ast.AugAssign(target=ast.Name(id=name)):
                after = ast.copy_location(ast.Name(name, ast.Load()), node)
                return [node, ast.copy_location(ast.Expr(self._seen(after, text)), node)]
            case ast.Call():
                node.func = _probe("probed", node, node.func)
                return self._seen(node, text)
            case ast.BinOp():
                return self._seen(node, text)
        return node

    def _seen(self, node: ast.expr, text: str) -> ast.expr:
        where = (ast.Constant(self._file), ast.Constant(node.lineno), ast.Constant(text))
        return _probe("seen", node, node, *where)


def _probe(name: str, at: ast.AST, *arguments: ast.expr) -> ast.expr:
    method = ast.Attribute(ast.Constant(_PROBE), name, ast.Load())
    return ast.copy_location(ast.Call(method, list(arguments), []), at)
