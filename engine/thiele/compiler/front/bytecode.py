"""A function's bytecode as blocks and loops, in one vocabulary for every version of Python."""

import dis
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import Any

Instruction = tuple[str, Any, int]  # the operation, its argument and its line

_VERSION = sys.version_info[:2]
ENDS_WITH_ITERATOR = _VERSION >= (3, 12)  # it is still on the stack when a `for` has run out
_IGNORED = {"NOP", "RESUME", "PRECALL", "EXTENDED_ARG", "COPY_FREE_VARS", "NOT_TAKEN"}
_RENAMED = {
    **dict.fromkeys(("LOAD_FAST", "LOAD_FAST_CHECK", "LOAD_FAST_BORROW"), "load_local"),
    **dict.fromkeys(("LOAD_CONST", "LOAD_SMALL_INT"), "push"),
    **dict.fromkeys(("POP_TOP", "POP_ITER"), "pop"),
    **dict.fromkeys(("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"), "jump"),
    **dict.fromkeys(("DICT_UPDATE", "DICT_MERGE"), "dict_update"),
    **dict.fromkeys(("RAISE_VARARGS", "RERAISE"), "raise"),
    **dict.fromkeys(("GET_ITER", "GET_YIELD_FROM_ITER"), "get_iter"),
    "LOAD_CLOSURE": "load_local",
    "STORE_FAST": "store_local",
    "COMPARE_OP": "compare",
    "RETURN_VALUE": "return",
    "FOR_ITER": "for",
    "SEND": "yield_from",
}
_UNARY = {"UNARY_NEGATIVE": "-", "UNARY_POSITIVE": "+", "UNARY_INVERT": "~"}
_JUMPS = ("jump", "jump_if", "for", "yield_from")
_ENDS = (*_JUMPS, "return", "raise")
_CONVERSIONS = (None, str, repr, ascii)
_FUNCTION_PARTS = ("defaults", "keyword_defaults", "annotations", "closure", "annotations")
_COMMON = (AssertionError, NotImplementedError, tuple, all, any, list, set)


class Nothing:
    """Fills the place on the stack that Python keeps for a method's `self`."""


@dataclass(eq=False)
class Block:
    """Instructions that run in turn. Only the last can lead elsewhere."""

    instructions: list[Instruction] = field(default_factory=list)
    following: "Block | None" = None
    target: "Block | None" = None
    order: int = -1  # after every block that leads to it, loops aside
    body: "set[Block] | None" = None  # if a loop starts here, its blocks
    doomed: bool = True  # it leads nowhere but to a `raise`

    @property
    def successors(self) -> list["Block"]:
        return [block for block in (self.target, self.following) if block]

    @property
    def can_be_left(self) -> bool:
        """Of the loop that starts here. Whoever takes a generator's items can end its loop."""
        body = self.body or set()
        yields = any(op.startswith("yield") for block in body for op, *_ in block.instructions)
        return yields or any(each not in body for block in body for each in block.successors)


@dataclass(frozen=True)
class Code:
    entry: Block
    handler_line: int | None  # of the first `try` or `with`
    assigns_outside: bool  # to a global, an attribute or an enclosing function's variable


def decode(code: CodeType) -> Code:
    return _decode(code, id(code))  # equal code objects can differ in the type of a constant


@lru_cache(8192)
def _decode(code: CodeType, _: int) -> Code:
    instructions: list[Instruction] = []
    starts, line = {}, code.co_firstlineno
    handler = None
    for each in dis.get_instructions(code):
        starts[each.offset] = len(instructions)
        line = (each.positions and each.positions.lineno) or line
        if each.opname == "PUSH_EXC_INFO":
            handler = handler or line
        instructions += [(op, argument, line) for op, argument in _translate(each, code)]
    outside = any(decode(c).assigns_outside for c in code.co_consts if type(c) is CodeType)
    outside |= any(
        op in ("store_global", "delete_global", "store_attr", "delete_attr")
        or (op == "store_deref" and argument in code.co_freevars)
        for op, argument, _ in instructions
    )
    return Code(_blocks(instructions, starts), handler, outside)


def _translate(each: dis.Instruction, code: CodeType) -> Iterator[tuple[str, Any]]:
    name, number, value = each.opname, each.arg or 0, each.argval
    if name in _IGNORED:
        return
    if name in _RENAMED:
        yield _RENAMED[name], value
    elif name in _UNARY:
        yield "unary", _UNARY[name]
    elif name.startswith("POP_JUMP"):
        yield from [("push", None), ("is_op", 0)] * name.endswith("NONE")
        yield "jump_if", (name.endswith(("_TRUE", "IF_NONE")), value)
    elif name.endswith("_OR_POP"):
        yield from [("copy", 1), ("jump_if", ("TRUE" in name, value)), ("pop", None)]
    elif name.count("_FAST") == 2:
        first = "load_local" if name.startswith("LOAD") else "store_local"
        second = "store_local" if name.endswith("STORE_FAST") else "load_local"
        yield from zip((first, second), value, strict=True)
    else:
        yield from _translate_others(name, number, each, code)


def _translate_others(
    name: str, number: int, each: dis.Instruction, code: CodeType
) -> list[tuple[str, Any]]:
    value, nothing = each.argval, ("push", Nothing)
    match name:
        case "PUSH_NULL":
            return [nothing]
        case "RETURN_CONST":
            return [("push", value), ("return", None)]
        case "RETURN_GENERATOR":
            return [("push", None)]
        case "LOAD_ASSERTION_ERROR" | "LOAD_COMMON_CONSTANT":
            return [("push", _COMMON[number])]
        case "LOAD_GLOBAL":
            return [*[nothing] * (number & 1), ("load_global", value)]
        case "LOAD_ATTR" | "LOAD_METHOD":
            is_method = name == "LOAD_METHOD" or (_VERSION >= (3, 12) and number & 1)
            return [("load_attr", value), *[nothing] * is_method]
        case "LOAD_SUPER_ATTR":
            return [("load_super", value), *[nothing] * (number & 1)]
        case "BINARY_OP":
            return [("binary_subscr", None) if each.argrepr == "[]" else ("binary", each.argrepr)]
        case "BINARY_SLICE" | "STORE_SLICE":
            return [("build_slice", 2), (name.replace("SLICE", "SUBSCR").lower(), None)]
        case "KW_NAMES":
            return [("keyword_names", code.co_consts[number])]
        case "CALL_KW":
            return [("pop_keyword_names", None), ("call", number)]
        case "CALL_FUNCTION_EX":
            return [*[nothing] * (_VERSION < (3, 14) and not number & 1), ("call_unpacking", None)]
        case "CALL_INTRINSIC_1" if each.argrepr.endswith("UNARY_POSITIVE"):
            return [("unary", "+")]
        case "CALL_INTRINSIC_1" if each.argrepr.endswith("LIST_TO_TUPLE"):
            return [("list_to_tuple", None)]
        case "END_FOR":
            return [("pop", None)] * (_VERSION == (3, 12))
        case "END_SEND":
            return []
        case "MAKE_FUNCTION" | "SET_FUNCTION_ATTRIBUTE":
            parts = [part for bit, part in enumerate(_FUNCTION_PARTS) if number >> bit & 1]
            first = [("make_function", None)] * (name == "MAKE_FUNCTION")
            return [*first, *(("set_function_part", part) for part in reversed(parts))]
        case "FORMAT_VALUE":
            return [*[("push", "")] * (not number & 4), ("format", _CONVERSIONS[number & 3])]
        case "FORMAT_SIMPLE" | "FORMAT_WITH_SPEC":
            return [*[("push", "")] * (name == "FORMAT_SIMPLE"), ("format", None)]
        case "CONVERT_VALUE":
            return [("push", ""), ("format", _CONVERSIONS[number])]
    return [(name.lower(), value)]


def _blocks(instructions: list[Instruction], starts: dict[int, int]) -> Block:
    def target(op: str, argument: Any) -> int:
        return starts[argument[1] if op == "jump_if" else argument]

    leaders = {0}
    for position, (op, argument, _) in enumerate(instructions):
        if op in _ENDS:
            leaders.add(position + 1)
        if op in _JUMPS:
            leaders.add(target(op, argument))
        if op == "for":
            leaders.add(position)
    edges = sorted(leaders | {len(instructions)})
    blocks = {start: Block(instructions[start:end]) for start, end in pairwise(edges)}
    for start, block in blocks.items():
        op, argument, _ = block.instructions[-1]
        if op in _JUMPS:
            block.target = blocks[target(op, argument)]
        if op not in ("jump", "yield_from", "return", "raise"):
            block.following = blocks.get(start + len(block.instructions))
    _find_loops(blocks[0])
    return blocks[0]


def _find_loops(entry: Block) -> None:
    finished: list[Block] = []
    leading: dict[Block, list[Block]] = {entry: []}
    open_blocks = [(entry, iter(entry.successors))]
    while open_blocks:
        block, successors = open_blocks[-1]
        for successor in successors:
            is_new = successor not in leading
            leading.setdefault(successor, []).append(block)
            if is_new:
                open_blocks.append((successor, iter(successor.successors)))
                break
        else:
            finished.append(open_blocks.pop()[0])
    for order, block in enumerate(reversed(finished)):
        block.order = order

    def leading_to(ends: list[Block], found: set[Block]) -> set[Block]:
        while ends:
            if (block := ends.pop()) not in found:
                found.add(block)
                ends += leading[block]
        return found

    for block in finished:
        ends = [each for each in leading[block] if each.order >= block.order]
        if ends or block.instructions[0][0] == "for":
            block.body = leading_to(ends, {block})
    gives = [
        b
        for b in finished
        if any(op in ("return", "yield_value", "yield_from") for op, *_ in b.instructions)
    ]
    for block in leading_to(gives, set()):
        block.doomed = False
