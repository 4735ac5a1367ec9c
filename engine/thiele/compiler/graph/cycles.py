"""The parts of a directed graph in which everything leads to everything else."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def components(
    vertices: Iterable[Vertex], targets: Callable[[Vertex], Iterable[Vertex]]
) -> list[list[Vertex]]:
    """Each comes after all that it leads to (Tarjan's algorithm, without recursion)."""
    number: dict[Vertex, int] = {}
    lowest: dict[Vertex, int] = {}  # only while a vertex awaits its component
    waiting: list[Vertex] = []
    found = []
    for root in vertices:
        if root in number:
            continue
        path = [(root, iter(targets(root)), len(waiting))]
        number[root] = lowest[root] = len(number)
        waiting.append(root)
        while path:
            vertex, rest, height = path[-1]
            for target in rest:
                if target not in number:
                    path.append((target, iter(targets(target)), len(waiting)))
                    number[target] = lowest[target] = len(number)
                    waiting.append(target)
                    break
                if target in lowest:
                    lowest[vertex] = min(lowest[vertex], number[target])
            else:
                path.pop()
                if lowest[vertex] < number[vertex]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[vertex])
                    continue
                found.append(waiting[height:])
                del waiting[height:]
                for member in found[-1]:
                    del lowest[member]
    return found
