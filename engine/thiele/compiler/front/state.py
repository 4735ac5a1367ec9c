"""The variables on one path through a formula, and joining paths where they meet."""

from fractions import Fraction
from itertools import compress, count
from operator import is_not
from typing import Any

from thiele.compiler.front.pairs import common_order, stamped
from thiele.compiler.front.tracked import Tracked
from thiele.compiler.front.values import (
    MOST_OPTIONS,
    PLAIN,
    TRUTHS,
    UNBOUND,
    Either,
    Items,
    Number,
    Refusal,
    Sometimes,
    Text,
    Unusable,
    is_number,
    is_text,
    kinds_of,
    options_of,
    stands_apart,
)
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node
from thiele.limits import MAX_ALTERNATIVES

_FEW_NUMBERS, _CONDITIONS_RECALLED = 64, 30
_HALF = Fraction(1, 2)


class Path:
    """The conditions under which a point is reached: its parent's, and then one more.

    Each `if` halves a path's `share` of its parent, so a share of 1 shows that all have rejoined.
    """

    __slots__ = ("_guard", "condition", "depth", "parent", "share")

    def __init__(self, parent: "Path | None", condition: Node, share: Fraction = _HALF) -> None:
        self.parent, self.condition, self.share = parent, condition, share
        self.depth: int = parent.depth + 1 if parent else 0
        self._guard = None if parent else condition

    def guard(self, graph: Graph) -> Node:
        unknown, path = [], self
        while path._guard is None:
            assert path.parent
            unknown.append(path)
            path = path.parent
        guard = path._guard
        for path in reversed(unknown):
            guard = path._guard = graph.make("and", guard, path.condition)
        return guard

    def recent(self) -> list[Node]:
        """The last few conditions, all of which hold."""
        conditions = [self.condition]
        path = self.parent
        while path and len(conditions) < _CONDITIONS_RECALLED:
            conditions.append(path.condition)
            path = path.parent
        return conditions

    def settles(self, condition: Node, opposite: Node) -> bool | None:
        recent = self.recent()
        return True if condition in recent else False if opposite in recent else None


class State:
    """A variable's key is a tuple. Other keys are objects that the formula has made.

    `unchecked` holds the values that can fail and that nothing has used yet. Python would raise
    their errors even if nothing ever does.
    """

    __slots__ = ("path", "stack", "unchecked", "variables")

    def __init__(self, path: Path, variables: Tracked, unchecked: Tracked) -> None:
        self.path, self.variables, self.unchecked = path, variables, unchecked
        self.stack: tuple[Any, ...] = ()

    def on(self, path: Path) -> "State":
        return State(path, self.variables.fork(), self.unchecked.fork())


def number_node(graph: Graph, value: Any) -> Node:
    """A truth becomes 1 or 0."""
    if type(value) is Number:
        node: Node = value.node
        return graph.make("select", node, 1, 0) if node.is_condition else node
    if type(value) is int and value.bit_length() > 1023:
        raise Refusal("this whole number is too large for a kernel. Use math.inf for no limit.")
    return graph.fail("nan") if value != value else graph.const(float(value))


def condition_node(graph: Graph, value: Any) -> Node:
    if type(value) is not Number:
        return graph.true if value else graph.false
    node: Node = value.node
    return node if node.is_condition else graph.make("not", graph.make("eq", node, 0))


def text_node(graph: Graph, value: Text | str) -> Node:
    return value.node if isinstance(value, Text) else graph.node("text", value=str.__str__(value))


def variety(value: Any) -> Any:
    """Values of one variety can be joined into one."""
    if stands_apart(value):
        return id(value) if value == value else "nan"
    if is_number(value):
        return Number
    if is_text(value):
        return Text
    return (type(value), len(value)) if isinstance(value, tuple) else id(value)


def rebuilt(like: tuple[Any, ...], parts: Any) -> tuple[Any, ...]:
    return tuple.__new__(type(like), parts)


class Choice:
    """Makes the value that is one thing where a condition holds, and another elsewhere.

    `selected` lists each new node with the two that it chooses between.
    """

    def __init__(self, graph: Graph, condition: Node) -> None:
        self.graph, self.condition = graph, condition
        self.selected: list[tuple[Node, Node | None, Node | None]] = []

    def between(self, yes: Any, no: Any) -> Any:
        if yes is no or (type(yes) is type(no) and type(yes) in PLAIN and yes == no):
            return yes
        if Unusable in (type(yes), type(no)):
            return yes if type(yes) is Unusable else no
        if type(yes) is Items and type(no) is Items:
            return self._items(yes, no)
        if Either in (type(yes), type(no)) or variety(yes) != variety(no):
            return self._either(yes, no)
        if stands_apart(yes):
            return yes
        if isinstance(yes, tuple):
            return rebuilt(yes, map(self.between, yes, no))
        return self._texts(yes, no) if is_text(yes) else self._numbers(yes, no)

    def _note(self, node: Node, yes: Any, no: Any) -> Node:
        self.selected.append((node, getattr(yes, "node", None), getattr(no, "node", None)))
        return node

    def _numbers(self, yes: Any, no: Any) -> Number:
        graph, kinds = self.graph, kinds_of(yes) | kinds_of(no)
        if kinds <= TRUTHS:
            node = graph.choose(self.condition, *(condition_node(graph, v) for v in (yes, no)))
        else:
            node = graph.make("select", self.condition, *(number_node(graph, v) for v in (yes, no)))
        options, first, second = None, options_of(yes), options_of(no)
        if first and second and len(kinds) == 1 and len(first) + len(second) <= _FEW_NUMBERS:
            options = tuple(dict.fromkeys(first + second))
        return Number(self._note(node, yes, no), kinds, options)

    def _texts(self, yes: Any, no: Any) -> Text | Unusable:
        graph = self.graph
        node = graph.make("select", self.condition, text_node(graph, yes), text_node(graph, no))
        options = tuple(dict.fromkeys((*(options_of(yes) or ()), *(options_of(no) or ()))))
        if len(options) > MOST_OPTIONS:
            return Unusable(f"this text can take over {MOST_OPTIONS:,} values. Test its parts.")
        columns = frozenset().union(*(getattr(each, "columns", ()) for each in (yes, no)))
        return Text(self._note(node, yes, no), options, columns)

    def _either(self, yes: Any, no: Any) -> Any:
        graph, sides = self.graph, []
        for value in (yes, no):
            pairs = value.alternatives if type(value) is Either else [(graph.true, value)]
            sides.append({variety(each): (condition, each) for condition, each in pairs})
        alternatives = []
        for key in sides[0] | sides[1]:
            (when_yes, a), (when_no, b) = (side.get(key, (graph.false, UNBOUND)) for side in sides)
            in_both = all(key in side for side in sides)
            mark = len(self.selected)
            value = self.between(a, b) if in_both else a if key in sides[0] else b
            if when_yes is not graph.true or when_no is not graph.true:
                del self.selected[mark:]  # its error counts only where this alternative holds
            alternatives.append((graph.choose(self.condition, when_yes, when_no), value))
        if len(alternatives) > MAX_ALTERNATIVES:
            return Unusable(
                f"this can be any of over {MAX_ALTERNATIVES} different objects. Choose a number "
                "with the `if`s, and not a list or a function."
            )
        return Either(tuple(alternatives))

    def _items(self, yes: Items, no: Items) -> Items:
        differing = compress(count(), map(is_not, yes, no))
        if len(yes) == len(no) and yes.are_certain and no.are_certain:
            entries = list(yes)
            for at in differing:
                entries[at] = self.between(yes[at], no[at])
            return Items(entries)
        if yes.is_as_long_as(no):
            return yes.holding(map(self.between, yes.bare, no.bare))
        shared = next(differing, min(len(yes), len(no)))
        otherwise = self.graph.make("not", self.condition)
        rest = [Sometimes(self.condition, entry) for entry in yes[shared:]]
        return Items([*yes[:shared], *rest, *(Sometimes(otherwise, e) for e in no[shared:])])

    def contents(self, yes: Any, no: Any) -> Any:
        """Of one Ref on two paths."""
        if type(yes) is not dict or type(no) is not dict:
            return self.between(yes, no)
        if list(yes) == list(no):
            differing = compress(yes, map(is_not, yes.values(), no.values()))
            return yes | {key: self.between(yes[key], no[key]) for key in differing}
        if (keys := common_order(yes, no)) is None:
            yes, no = stamped(yes, no), stamped(no, yes)
            keys = list(yes)
        return {key: self.between(yes.get(key, UNBOUND), no.get(key, UNBOUND)) for key in keys}


def join(graph: Graph, states: list[State]) -> State:
    """Paths that part at an `if` are joined first, so that the result nests as the source does."""
    if len(states) == 1:
        return states[0]
    by_depth: dict[int, list[State]] = {}
    for state in states:
        by_depth.setdefault(state.path.depth, []).append(state)
    left = len(states)
    for depth in range(max(by_depth), -1, -1):
        siblings: dict[Path | None, State] = {}
        for state in by_depth.get(depth, ()):
            if other := siblings.get(state.path.parent):
                state, left = _join_two(graph, other, state), left - 1
            siblings[state.path.parent] = state
        for parent, state in siblings.items():
            path = state.path
            if parent and path.share == 1:
                state.path = parent
            elif parent and left > 1:
                condition = graph.make("and", parent.condition, path.condition)
                state.path = Path(parent.parent, condition, parent.share * path.share)
            if left == 1:
                return state
            by_depth.setdefault(depth - 1, []).append(state)
    raise Refusal("the branches here cannot be joined. Split the formula into several.")


def _join_two(graph: Graph, yes: State, no: State) -> State:
    if no.path.condition.id < yes.path.condition.id:  # the earlier test is the simpler
        yes, no = no, yes
    condition = yes.path.condition
    choice, variables, others = Choice(graph, condition), yes.variables, no.variables
    for key in variables.meet(others):
        value, other = variables.get(key, UNBOUND), others.get(key, UNBOUND)
        if value is other:
            continue
        if type(key) is tuple:
            variables[key] = choice.between(value, other)
        elif other is not UNBOUND:  # an object made on one path is out of reach on the other
            variables[key] = other if value is UNBOUND else choice.contents(value, other)
    yes.stack = tuple(map(choice.between, yes.stack, no.stack))
    _join_checks(choice, yes.unchecked, no.unchecked)
    share = yes.path.share + no.path.share
    either = graph.true if share == 1 else graph.make("or", condition, no.path.condition)
    yes.path = Path(yes.path.parent, either, share)
    return yes


def _join_checks(choice: Choice, yes: Tracked, no: Tracked) -> None:
    """`yes` becomes the checks of both paths."""
    graph, differing = choice.graph, yes.meet(no)
    sides: list[dict[Node | None, None]] = [
        {node: None for node in differing if node not in other} for other in (no, yes)
    ]
    for each in sides[0]:
        yes.remove(each)
    added: list[Node] = []
    for node, *chosen in choice.selected:
        if any(each in side for each, side in zip(chosen, sides, strict=True)) or not added:
            for each, side in zip(chosen, sides, strict=True):
                side.pop(each, None)
            added.append(node)
    if any(sides) or not added:
        checks = (graph.after(graph.zero, *filter(None, side)) for side in sides)
        added.append(graph.make("select", choice.condition, *checks))
    yes.assign({node: None for node in added if node.fallible})
