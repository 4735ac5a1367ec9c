"""The class that a basis names: a built-in product, or `file.py:Class`."""

import hashlib
import importlib
import os
import sys
from pathlib import Path
from types import ModuleType

from thiele import locks
from thiele.basis.document import Text
from thiele.errors import FormulaError, ThieleError, suggest
from thiele.language.formula import author_line
from thiele.language.product import Product
from thiele.products.catalogue import BUILT_IN


def find_product(name: object, place: str) -> tuple[type[Product], list[Path]]:
    """The class, and the user's files that were run to get it."""
    if isinstance(name, type) and issubclass(name, Product):
        return name, []
    if not isinstance(name, Text) or (name not in BUILT_IN and ":" not in name):
        found = "missing" if name is None else f"{name!r}, which is not a built-in product"
        raise ThieleError(
            f"{place} is {found}. {suggest(str(name or ''), BUILT_IN)} "
            'A product of your own is written "my_products.py:Rider".'
        )
    location, _, class_name = BUILT_IN.get(name, name).rpartition(":")
    if location.endswith(".py"):
        module, files = _run_file(name.path(location), place)
    else:
        try:
            module, files = importlib.import_module(location), []
        except (ImportError, ValueError, TypeError) as error:
            raise ThieleError(f"{place} is '{name}': {error}. Give a path ending .py.") from error
    products = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Product)
    }
    if class_name not in products:
        hint = suggest(class_name, products) if products else "Subclass thiele.ProfitTest there."
        raise ThieleError(f"{place}: {location} has no product '{class_name}'. {hint}")
    return products[class_name], files


def _run_file(path: Path, place: str) -> tuple[ModuleType, list[Path]]:
    """Run a file afresh, and any beside it that it imports: a cached copy could be stale."""
    if not os.path.isfile(path):
        raise ThieleError(f"{place}: there is no file {path}. Check the path.")
    folder = path.resolve().parent
    digest = hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]
    module = ModuleType(f"_product_{path.stem}_{digest}")
    module.__file__ = str(path)
    with locks.importing:
        before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.modules[module.__name__] = module
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except SyntaxError as error:
            raise FormulaError(f"{error.filename}, line {error.lineno}: {error.msg}.") from error
        except Exception as error:
            raise FormulaError(f"{author_line(error.__traceback__)}: {error!r}") from error
        finally:
            sys.dont_write_bytecode = wrote_bytecode
            sys.path.remove(str(folder))
            neighbours = _forget_neighbours(set(sys.modules) - before - {module.__name__}, folder)
    return module, [path, *neighbours]


def _forget_neighbours(names: set[str], folder: Path) -> list[Path]:
    files = []
    for name in sorted(names):
        file, top = getattr(sys.modules[name], "__file__", None), folder / name.partition(".")[0]
        if file and (Path(file) == top.with_suffix(".py") or Path(file).is_relative_to(top)):
            files.append(Path(file))
            del sys.modules[name]
    return files
