"""Pickling for workers that have Thiele and its libraries, but none of the user's own files."""

import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from enum import Enum
from types import ModuleType, NoneType, new_class
from typing import Any, cast

import cloudpickle
import pyarrow as pa

from thiele import locks
from thiele.errors import ThieleError
from thiele.reading.streams import table_from_bytes, table_to_bytes


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, left_behind: tuple[type, ...]) -> None:
        super().__init__(file)
        self._left_behind = left_behind

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, self._left_behind):
            return NoneType, ()
        if isinstance(value, pa.Table):
            return table_from_bytes, (table_to_bytes(value),)
        recipe = super().reducer_override(value)
        is_class = isinstance(value, type) and not issubclass(value, Enum)
        if is_class and isinstance(recipe, tuple) and len(recipe) > 2:  # it is sent by value
            # cloudpickle would fill in any class that it had met before as this one: one sent
            # before an edit, or the user's own if the worker is a thread of theirs.
            return _empty_class, _outline(cast(type, value)), *recipe[2:]
        return recipe


def _outline(kind: type) -> tuple[Any, ...]:
    bases = vars(kind).get("__orig_bases__", kind.__bases__)
    return type(kind), kind.__name__, bases, kind.__module__


def _empty_class(metaclass: type, name: str, bases: tuple[type, ...], module: str) -> type:
    """Its attributes follow, as they may refer to it."""
    body = {"__module__": module}
    return new_class(name, bases, {"metaclass": metaclass}, lambda own: own.update(body))


def pack(value: object, left_behind: tuple[type, ...] = ()) -> bytes:
    """Any instance of the types `left_behind` arrives as None."""
    _Packer(file := io.BytesIO(), left_behind).dump(value)
    return file.getvalue()


def pack_with_code(
    value: object, classes: Collection[type], left_behind: tuple[type, ...]
) -> bytes:
    """With the code of `classes`, and of whatever else it uses that is not an installed package."""
    homes = {parent.__module__ for each in classes for parent in each.__mro__}
    try:
        with _by_value(_users_modules(homes)):
            return pack(value, left_behind)
    except (pickle.PicklingError, TypeError) as error:
        raise ThieleError(
            f"The product cannot be sent to the workers: {error}. Keep such things as open files "
            "and connections out of its class, and of the modules that its formulas use."
        ) from error


def _users_modules(homes: Collection[str]) -> Iterator[ModuleType]:
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    installed = tuple(os.path.join(folder, "") for folder in libraries)
    for name, module in list(sys.modules.items()):
        package = name.partition(".")[0]
        if package == "thiele" or package in sys.stdlib_module_names:
            continue
        # Not getattr, which would set a lazy module loading.
        own = vars(module) if type(module) is ModuleType else {}
        file = str(own.get("__file__"))
        is_loose = file.endswith(".py") and not file.startswith(installed)
        if own.get("__name__") == name and (is_loose or name in homes):
            yield module


@contextmanager
def _by_value(modules: Iterator[ModuleType]) -> Iterator[None]:
    """cloudpickle keeps one list of these for the whole process, so it is put back as it was."""
    with locks.importing:
        already = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in modules if module.__name__ not in already]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
