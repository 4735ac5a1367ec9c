"""A dict that knows where it can differ from a copy of itself, so that joining two is quick."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class _Past(NamedTuple):
    """The keys that were touched between one copy and the next, and whether each was new."""

    keys: dict[Any, bool]
    earlier: "_Past | None"
    depth: int


_START = _Past({}, None, 0)


class Tracked(dict[Any, Any]):
    """Change it only by assigning to an item, or with `assign` and `remove`."""

    __slots__ = ("_past", "_touched")

    def __init__(self, items: Mapping[Any, Any] | None = None) -> None:
        super().__init__(items or ())
        self._past, self._touched = _START, dict.fromkeys(self, True)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._touched.setdefault(key, key not in self)
        dict.__setitem__(self, key, value)

    def assign(self, items: Mapping[Any, Any]) -> None:
        for key, value in items.items():
            self[key] = value

    def remove(self, key: Any, default: Any = None) -> Any:
        if key in self and self._touched.setdefault(key, False):
            del self._touched[key]  # it has come and gone since the last copy
        return self.pop(key, default)

    def fork(self) -> "Tracked":
        if self._touched:
            self._past, self._touched = _Past(self._touched, self._past, self._past.depth + 1), {}
        other = Tracked()
        other.update(self)
        other._past = self._past
        return other

    def meet(self, other: "Tracked") -> list[Any]:
        """The keys at which the two may differ. This one then stands for both."""
        sides, pasts = [dict(self._touched), dict(other._touched)], [self._past, other._past]
        while pasts[0] is not pasts[1]:
            later = pasts[0].depth < pasts[1].depth
            sides[later] |= pasts[later].keys
            pasts[later] = pasts[later].earlier or _START
        keys = sides[0] | sides[1]
        differing = [key for key in keys if key in self or key in other]
        gone = {key: False for key, is_new in keys.items() if not is_new}
        self._past, self._touched = pasts[0], {k: keys[k] for k in differing if k in self} | gone
        return differing
