"""What a workbook needs to know of the traced graph before it writes any of it."""

from collections.abc import Iterable, Sequence

from thiele.compiler.graph.nodes import REDUCTIONS, Node, reachable
from thiele.compiler.graph.operations import BITWISE, ROUNDINGS
from thiele.compiler.graph.trace import Trace

_KEEP_WHOLE = frozenset({"add", "sub", "mul", "neg", "mod", "abs", "min", "max", "select", "read"})


def operands(node: Node) -> Sequence[Node]:
    """Without guards, since an IF needs none, and without the last bit of a `sum`."""
    if node.op in ("read", "total", "lowest"):
        return node.args[:-1]
    if node.op == "loop":
        return node.args[1:]
    return node.args[:1] if node.op == "compensated" else node.args


def always_needed(node: Node) -> Sequence[Node]:
    return node.args[:1] if node.op in ("select", "and", "or", "result") else operands(node)


def _is_partial(node: Node) -> bool:
    if node.op in ("div", "floordiv", "mod"):
        return node.args[1].may_be_zero
    return node.op in ("log", "sqrt", "exp")


class Survey:
    def __init__(self, trace: Trace) -> None:
        self._formulas = trace.formulas
        self._levels: dict[Node, int] = {}
        self._raises: set[Node] = set()
        self._whole: dict[Node, bool] = {}
        nodes = reachable(trace.formulas.values(), operands)
        for node in nodes:
            levels = 0 if node.args else node.scope
            for operand in operands(node):
                levels |= self._levels[operand]
            is_binder = node.op == "loop" or node.op in REDUCTIONS
            self._levels[node] = levels & ~(1 << node.value) if is_binder else levels
        self._find_raises(nodes)

    def _find_raises(self, nodes: list[Node]) -> None:
        """A formula that something uses shows its own errors, so only the others are followed."""
        used = reachable(
            self._formulas.values(), lambda n: n.args[:1] if n.op == "after" else operands(n)
        )
        shown = {node.value for node in used if node.op == "read"}
        count = -1
        while count < len(self._raises):
            count = len(self._raises)
            for node in nodes:
                sources = [*operands(node)]
                if node.op == "read" and node.value not in shown:
                    sources.append(self._formulas[node.value])
                if node.op == "fail" or not self._raises.isdisjoint(sources):
                    self._raises.add(node)

    def levels(self, node: Node) -> int:
        """As `scope`, without what only a guard depends on."""
        return self._levels[node]

    def checks(self, after: Node) -> list[Node]:
        """Those that lead to a `raise` or to a bare division. Others would only be clutter."""
        found = reachable(after.args[1:], lambda node: node.args if node.op == "after" else ())
        return [
            check
            for check in found
            if check.op != "after"
            and (check in self._raises or any(map(_is_partial, reachable([check], always_needed))))
        ]

    def is_whole(self, node: Node) -> bool:
        """Whether it is a whole number, given that each t is."""

        def sources(node: Node) -> Iterable[Node]:
            if node.whole or node.op not in {*_KEEP_WHOLE, "after"}:
                return ()
            if node.op == "read":
                return [self._formulas[node.value], *operands(node)]
            return {"select": node.args[1:], "after": node.args[:1]}.get(node.op, node.args)

        if node not in self._whole:
            wholes = {*_KEEP_WHOLE, *ROUNDINGS, *BITWISE, "after", "t"}
            self._whole[node] = all(n.whole or n.op in wholes for n in reachable([node], sources))
        return self._whole[node]
