"""Loops over the policies of a block, and the scratch array that carries values between them."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from thiele.compiler.graph import Node, Pace, reachable
from thiele.compiler.operations import SERIAL, SOURCE
from thiele.native.intrinsics import LANES

Statement = tuple[str, Sequence[Node]]  # a template, and the nodes that fill it
# Not a power of two, or a large loop's slots would all fall in a few sets of the L1 cache.
_SLOT = LANES + 8
_LIGHT_WORK, _FEW_SUMS = 3, 4


@dataclass
class Loop:
    """`for j in range(count)`, computing `nodes` and then running `statements`."""

    count: str
    nodes: list[Node] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    given: dict[Node, str] = field(default_factory=dict)  # nodes with a source of their own

    def operands(self) -> list[Node]:
        """The per-policy values that it takes from the scratch array."""
        used = [arg for node in self.nodes if node not in self.given for arg in node.args]
        used += [node for _, nodes in self.statements for node in nodes]
        own = set(self.nodes)
        return list(dict.fromkeys(node for node in used if node.lane and node not in own))


def split_loops(
    count: str, nodes: Iterable[Node], statements: list[Statement], given: dict[Node, str]
) -> list[Loop]:
    """Give look-ups and library calls loops of their own, so that the rest is vectorised."""
    stages: dict[Node, int] = {}
    for node in nodes:
        serial = node.op in SERIAL and node not in given
        stage = max((stages.get(arg, 0) for arg in node.args if node not in given), default=0)
        stages[node] = stage + (stage + serial) % 2
    # Vector work waits for its first user, so that it passes through memory less.
    last = max(stages.values(), default=0)
    last += last % 2
    latest = dict.fromkeys(stages, last)
    for node in reversed(stages):
        if stages[node] % 2 == 0 and statements:
            stages[node] = latest[node] - latest[node] % 2
        for arg in node.args if node not in given else ():
            if arg in latest:
                latest[arg] = min(latest[arg], stages[node])
    loops = [Loop(count, given=given) for _ in range(last + 1)]
    for node, stage in stages.items():
        loops[stage].nodes.append(node)
    loops[-1].statements = statements
    return [loop for loop in loops if loop.nodes or loop.statements]


def step_loops(
    nodes: list[Node], statements: list[Statement], sums: list[Statement], given: dict[Node, str]
) -> list[Loop]:
    """The loops of every step. Each sum takes a register, so those that need little go ahead."""
    inner = set(nodes)

    def work(chosen: list[Statement]) -> list[Node]:
        roots = [node for _, nodes in chosen for node in nodes if node in inner]
        return reachable(roots, lambda node: () if node in given else inner & set(node.args))

    light = [each for each in sums if len(work([each])) <= _LIGHT_WORK]
    if len(light) < _FEW_SUMS or any(node.op in SERIAL for node in work(light)):
        light = []
    rest = statements + [each for each in sums if each not in light]
    ahead = split_loops("live", work(light), light, given)
    return ahead + split_loops("live", work(rest), rest, given)


def slow_sections(computed: list[Node]) -> list[tuple[list[Node], list[Node]]]:
    """Per-policy work that is redone only when one of its triggers has changed.

    Each set of clocks has a section, so that a window's moving repeats no yearly look-up.
    """
    triggers: dict[Node, set[Node]] = {}
    clocks: dict[Node, frozenset[Node]] = {}
    groups: dict[frozenset[Node], list[Node]] = {}
    for node in (node for node in computed if node.pace == Pace.SLOW):
        slow = [arg for arg in node.args if arg in triggers]
        clocks[node] = frozenset().union(*(clocks[arg] for arg in slow)) or frozenset({node})
        triggers[node] = set().union(*(triggers[arg] for arg in slow)) if node.lane else {node}
        if node.lane:
            groups.setdefault(clocks[node], []).append(node)
    sections = []
    for key in sorted(groups, key=len):
        watched = set().union(*(triggers[node] for node in groups[key]))
        sections.append(([node for node in triggers if node in watched], groups[key]))
    return sections


class Function:
    """The lines of one generated function."""

    def __init__(self, settings: dict[Node, int]) -> None:
        self._settings = settings
        self._used_settings: dict[Node, None] = {}
        self._slots: dict[object, int] = {}
        self._body: list[tuple[int, str | Loop]] = []
        self._loop_numbers = itertools.count()
        self.depth = 1

    @property
    def scratch_size(self) -> int:
        return _SLOT * len(self._slots)

    def slot(self, owner: object) -> int:
        return self._slots.setdefault(owner, _SLOT * len(self._slots))

    def cell(self, owner: object) -> str:
        return f"s[{self.slot(owner)} + j]"

    def add(self, *items: str | Loop) -> None:
        self._body += [(self.depth, item) for item in items]

    def name(self, node: Node) -> str:
        if node.op == "const" and math.isfinite(node.value):
            return f"({node.value!r})" if node.value < 0 else repr(node.value)
        if node.pace == Pace.RUN:
            self._settings.setdefault(node, len(self._settings))
            self._used_settings[node] = None
        return f"v{node.id}"

    def assignment(self, node: Node) -> str:
        args = [self.name(arg) for arg in node.args]
        if node.op in ("cell", "search"):
            source = f"{'fetch' if node.op == 'cell' else 'search'}(tables, {', '.join(args)})"
        elif node.op == "window":
            source = f"min(max({args[0]}, low{node.id} - 1.0), high{node.id} + 1.0)"
        else:
            source = SOURCE[node.op].format(*args)
        return f"{self.name(node)} = {source}"

    def render(self, header: list[str]) -> list[str]:
        loops = [item for _, item in self._body if isinstance(item, Loop)]
        shared = {node for loop in loops for node in loop.operands()} | set(self._slots)
        lines = []
        for depth, item in self._body:
            text = [item] if isinstance(item, str) else self._render_loop(item, shared)
            lines += ["    " * depth + line for line in text]
        loads = [
            f"    v{node.id} = settings[{self._settings[node]}]" + " != 0.0" * node.is_condition
            for node in self._used_settings
        ]
        return [*header, *loads, *lines]

    def _render_loop(self, loop: Loop, shared: set[object]) -> list[str]:
        lines = [
            f"v{node.id} = " + (f"is_set({cell})" if node.is_condition else cell)
            for node in loop.operands()
            if (cell := self.cell(node))
        ]
        stores = []
        for node in loop.nodes:
            given = loop.given.get(node)
            lines.append(f"v{node.id} = {given}" if given else self.assignment(node))
            if node in shared and not (given and node.op == "carry"):
                value = f"as_flag(v{node.id})" if node.is_condition else f"v{node.id}"
                stores.append(f"{self.cell(node)} = {value}")
        lines += stores
        lines += [template.format(*map(self.name, nodes)) for template, nodes in loop.statements]
        text = "\n    ".join([f"for j in range({loop.count}):", *lines])
        # numba takes much longer over a name that is assigned in several loops.
        own = {"j", *(f"v{node.id}" for node in (*loop.operands(), *loop.nodes))}
        suffix = f"_{next(self._loop_numbers)}"
        return re.sub(r"\w+", lambda word: word[0] + suffix * (word[0] in own), text).split("\n")
