"""The containers of `collections`."""

import operator
from collections.abc import Iterator
from typing import Any

from thiele.compiler.front.models.basics import total
from thiele.compiler.front.models.containers import (
    DictMethods,
    in_sorted_order,
    same_items,
    same_pairs,
)
from thiele.compiler.front.models.supplied import Items, is_fixed, refuse

_LONGEST_WINDOW = 120
_AS_IN_A_DICT = (
    "get",
    "keys",
    "values",
    "items",
    "pop",
    "popitem",
    "setdefault",
    "clear",
    "update",
)


class DefaultDict:
    def __init__(self, default_factory: Any = None, /, *given: Any, **named: Any) -> None:
        self.default_factory, self.pairs = default_factory, dict(*given, **named)

    def __getitem__(self, key: Any) -> Any:
        if self.default_factory is not None and key not in self.pairs:
            self.pairs[key] = self.default_factory()
        return self.pairs[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.pairs[key] = value

    def __delitem__(self, key: Any) -> None:
        del self.pairs[key]

    def __contains__(self, key: Any) -> bool:
        return key in self.pairs

    def __iter__(self) -> Iterator[Any]:
        yield from self.pairs

    def __len__(self) -> int:
        return len(self.pairs)

    def __eq__(self, other: object) -> bool:
        return same_pairs(self.pairs, other)

    def __getattr__(self, name: str) -> Any:
        if name not in _AS_IN_A_DICT:
            refuse(f".{name} cannot be compiled for this kind of dict. Use a plain dict.")
        return getattr(self.pairs, name)


class OrderedDict(DefaultDict):
    def __init__(self, /, *given: Any, **named: Any) -> None:
        self.default_factory, self.pairs = None, dict(*given, **named)

    def __eq__(self, other: object) -> bool:
        is_ordered = not isinstance(other, OrderedDict) or same_items(list(self), list(other))
        return is_ordered and same_pairs(self.pairs, other)

    def __or__(self, other: Any) -> Any:
        return OrderedDict({**self.pairs, **other})

    def __ror__(self, other: Any) -> Any:
        return OrderedDict({**other, **self.pairs})

    def __ior__(self, other: Any) -> Any:
        DictMethods.update(self.pairs, other)
        return self

    def copy(self) -> Any:
        return OrderedDict(self.pairs)

    def popitem(self, last: bool = True) -> Any:
        key = list(self.pairs)[-1 if last else 0]
        return key, self.pairs.pop(key)

    def move_to_end(self, key: Any, last: bool = True) -> None:
        moved = {key: self.pairs.pop(key)}
        self.pairs |= moved
        if not last:
            for other in list(self.pairs)[:-1]:
                self.pairs[other] = self.pairs.pop(other)


class Counter(DefaultDict):
    def __init__(self, items: Any = (), /, **named: Any) -> None:
        self.pairs = {}
        self.update(items, **named)

    def update(self, items: Any = (), /, **named: Any) -> None:
        for item in items:
            self[item] += items[item] if hasattr(items, "keys") else 1
        for name in named:
            self[name] += named[name]

    def __getitem__(self, key: Any) -> Any:
        return self.pairs.get(key, 0)

    def __delitem__(self, key: Any) -> None:
        self.pairs.pop(key, None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Counter):
            return same_pairs(self.pairs, other)
        return all(self[key] == other[key] for each in (self, other) for key in each)

    def total(self) -> Any:
        return total(self.pairs.values())

    def most_common(self, n: int | None = None) -> list[Any]:
        rows = in_sorted_order(self.pairs.items(), operator.itemgetter(1), True)
        return rows if n is None else rows[: max(n, 0)]


class Deque:
    def __init__(self, iterable: Items = (), maxlen: int | None = None) -> None:
        self.items: list[Any] = []
        self.maxlen = maxlen
        self.extend(iterable)

    def append(self, item: Any) -> None:
        self.items.append(item)
        if self.maxlen is not None and len(self.items) > self.maxlen:
            del self.items[0]

    def appendleft(self, item: Any) -> None:
        self.items[:] = [item, *self.items][: self.maxlen]

    def extend(self, items: Items) -> None:
        for item in list(items):
            self.append(item)

    def pop(self) -> Any:
        return self.items.pop()

    def popleft(self) -> Any:
        return self.items.pop(0)

    def __getitem__(self, position: int) -> Any:
        return self.items[position]

    def __setitem__(self, position: int, item: Any) -> None:
        self.items[position] = item

    def __delitem__(self, position: int) -> None:
        del self.items[position]

    def __iter__(self) -> Iterator[Any]:
        yield from self.items

    def __len__(self) -> int:
        return len(self.items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Deque) and list(self) == list(other)


class Window(Deque):
    """A deque with a short `maxlen`. Its items end a list of that length, so a loop carries it."""

    def __init__(self, iterable: Items, maxlen: int) -> None:
        self.slots: list[Any] = [None] * maxlen
        self.maxlen, self.size = maxlen, 0
        self.extend(iterable)

    def append(self, item: Any) -> None:
        self.slots[:] = [*self.slots[1:], item]
        self.size = min(self.size + 1, len(self.slots))

    def appendleft(self, item: Any) -> None:
        if self.size == self.maxlen:
            self.pop()
        self.size += 1
        self[0] = item

    def pop(self) -> Any:
        item = self[-1]
        self.slots[:] = [None, *self.slots[:-1]]
        self.size -= 1
        return item

    def popleft(self) -> Any:
        item = self[0]
        self.size -= 1
        return item

    def _slot(self, position: int) -> int:
        if not -self.size <= position < self.size:
            raise IndexError
        return position if position < 0 else position - self.size

    def __getitem__(self, position: int) -> Any:
        return self.slots[self._slot(position)]

    def __setitem__(self, position: int, item: Any) -> None:
        self.slots[self._slot(position)] = item

    def __delitem__(self, position: int) -> None:
        kept, self.size = list(self), 0
        del kept[position]
        self.extend(kept)

    def __iter__(self) -> Iterator[Any]:
        for at, item in enumerate(self.slots):
            if at >= len(self.slots) - self.size:
                yield item

    def __len__(self) -> int:
        return self.size


def new_deque(iterable: Items = (), maxlen: int | None = None) -> Deque:
    if maxlen is not None and is_fixed(range(maxlen)) and 0 < maxlen <= _LONGEST_WINDOW:
        return Window(iterable, maxlen)
    return Deque(iterable, maxlen)
