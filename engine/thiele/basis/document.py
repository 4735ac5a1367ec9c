"""The text of a basis: its files laid over one another, and the overrides on top."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thiele.basis.toml import parse_toml, read_toml
from thiele.errors import ThieleError
from thiele.limits import MAX_BASIS_FILES, MAX_BASIS_NESTING, MAX_EXTEND_DEPTH

KeyPath = tuple[str, ...]
SECTIONS = ("terms", "experience", "valuation")
# An assumption that names one of these replaces the one beneath. Any other key adjusts it.
_SOURCE_KEYS = frozenset({"value", "table", "law", "by", "spot", "forward"})


class Text(str):
    """A string that remembers where it was written, in case it is a path."""

    folders: tuple[Path, ...] = (Path(),)

    def path(self, text: str | None = None) -> Path:
        """Backslashes part folders on any system, as the basis may come from Windows."""
        given = (self if text is None else text).replace("\0", " ")
        candidates = [
            folder / os.path.expanduser(spelling)
            for spelling in (given.replace("\\", "/"), given)
            for folder in self.folders
        ]
        return next(filter(os.path.exists, candidates), candidates[0])


@dataclass
class Document:
    label: str
    data: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    layers: list[tuple[str, dict[str, Any]]] = field(default_factory=list)

    def place(self, key: KeyPath) -> str:
        """The file, or the override, that last set a key, and the key."""
        for label, layer in reversed(self.layers):
            if find(layer, key) is not None:
                return f"{label}: {'.'.join(key)}"
        return f"{self.label}: {'.'.join(key)}"

    def add_file(self, path: Path, under: KeyPath = (), chain: tuple[Path, ...] = ()) -> None:
        data, real = read_toml(path), Path(os.path.realpath(path))
        if real in chain or len(chain) > MAX_EXTEND_DEPTH:
            route = " -> ".join(each.name for each in (*chain, path))
            problem = "a circle" if real in chain else f"over {MAX_EXTEND_DEPTH} deep"
            raise ThieleError(f"{path}: extend is {problem} ({route}). Remove one extend.")
        self.files.append(path)
        if len(self.files) > MAX_BASIS_FILES:
            raise ThieleError(
                f"{self.label}: extend reads over {MAX_BASIS_FILES:,} files, which is the limit. "
                "Remove some."
            )
        self.add(str(path), data, (path.parent,), under, (*chain, real))

    def add(
        self,
        label: str,
        data: Mapping[str, Any],
        folders: tuple[Path, ...],
        under: KeyPath = (),
        chain: tuple[Path, ...] = (),
    ) -> None:
        _check_nesting(label, data)
        layer = _with_folders(data, folders)
        products = layer.get("products")
        sections = [(under, layer)]
        if isinstance(products, dict):
            sections += [((*under, "products", name), own) for name, own in products.items()]
        for key, section in sections:
            parent = section.pop("extend", None) if isinstance(section, dict) else None
            if parent is not None and not isinstance(parent, Text):
                raise ThieleError(f'{label}: extend is {parent!r}. Write extend = "base.toml".')
            if parent is not None:
                self.add_file(parent.path(), key, chain)
        layer = _nested(under, layer)
        self.layers.append((label, layer))
        self.data = merge(self.data, layer)

    def override(
        self, settings: Mapping[str, Any], folders: tuple[Path, ...], under: KeyPath = ()
    ) -> None:
        if not isinstance(settings, Mapping):
            raise ThieleError(
                f'overrides is {settings!r}. Give a dict, as in {{"discount_rate": 0.08}}.'
            )
        for key, value in settings.items():
            self.add("--set", _nested((*under, *split_key(key)), value), folders)


def merge(under: Any, over: Any, key: KeyPath = ()) -> Any:
    """`over` laid on `under`. Neither is changed."""
    if not isinstance(over, dict) or under is None:
        return over
    if key[-2:-1] == ("generate",) or (_SOURCE_KEYS & over.keys() and _is_assumption(key)):
        return over
    if key[-1:] == ("between",) and isinstance(under, str) and _is_assumption(key[:-1]):
        return over  # the word beneath is a rule, not a path
    under = in_full(under)
    return under | {
        name: merge(under.get(name), value, (*key, name)) for name, value in over.items()
    }


def in_full(assumption: Any) -> dict[str, Any]:
    """A path is short for { table = ... }, and a number or a list for { value = ... }."""
    if isinstance(assumption, dict):
        return assumption
    return {"table" if isinstance(assumption, str) else "value": assumption}


def _is_assumption(key: KeyPath) -> bool:
    own = key[2:] if key[:1] == ("products",) else key
    if not own or own[0] in ("read", "columns", "codes", "generate", "products"):
        return False
    return len(own) > 1 or own[0] not in SECTIONS


def split_key(key: str) -> KeyPath:
    try:
        node, parts = tomllib.loads(f"{key} = 0"), []
    except tomllib.TOMLDecodeError:
        raise ThieleError(f"'{key}' is not a basis key. Write one like experience.lapse.") from None
    while isinstance(node, dict) and len(node) == 1:
        ((name, node),) = node.items()
        parts.append(name)
    return tuple(parts)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` arguments. A shell strips quotes, so a bare word counts as text."""
    parsed = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not text.strip():
            raise ThieleError(f"--set {setting}: write KEY=VALUE, such as discount_rate=0.08.")
        try:
            parsed[key.strip()] = parse_toml(f"value = {text}")["value"]
        except (ValueError, RecursionError) as error:
            if text.lstrip()[0] in "[{\"'":
                raise ThieleError(f"--set {setting} is not valid TOML: {error}.") from None
            parsed[key.strip()] = text.strip()
    return parsed


def _check_nesting(label: str, value: Any, depth: int = 0) -> None:
    if depth > MAX_BASIS_NESTING:
        raise ThieleError(f"{label} nests over {MAX_BASIS_NESTING} deep, which is the limit.")
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_nesting(label, item, depth + 1)


def _with_folders(value: Any, folders: tuple[Path, ...]) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _with_folders(item, folders) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_folders(item, folders) for item in value]
    if isinstance(value, str | Path) and not isinstance(value, Text):
        text = Text(value)
        text.folders = folders
        return text
    return value.tolist() if hasattr(value, "tolist") else value


def _nested(key: KeyPath, value: Any) -> Any:
    for name in reversed(key):
        value = {name: value}
    return value


def find(data: Any, key: KeyPath) -> Any:
    """The value at a key, or None."""
    for name in key:
        data = data.get(name) if isinstance(data, dict) else None
    return data
