"""From the text of a basis to a Setup for each of its products."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from thiele.basis import schema
from thiele.basis.assumptions import AssumptionReader
from thiele.basis.document import Document, KeyPath, find, merge
from thiele.basis.product_files import find_product
from thiele.errors import ThieleError, listing, suggest
from thiele.language.inputs import Assumption, BasisKey, Choice, Column
from thiele.language.product import Product, declared
from thiele.language.scope import START_MONTH, Setup
from thiele.reading.hashes import file_hash
from thiele.tables.spelling import spelt_alike
from thiele.tables.table import Table

_SECTIONS = ("terms", "experience", "valuation")
SIMULATION = "simulation"  # the section that `thiele simulate` reads, and checks
_OTHERS = ("extend", SIMULATION)


@dataclass(frozen=True)
class Basis:
    """A checked basis, as `load_basis` returns it."""

    document: Document = field(repr=False)
    settings: schema.RunSettings = field(repr=False)
    setups: Mapping[str, Setup] = field(repr=False)  # by the value of the `product` column
    generate: Mapping[str, Mapping[str, Any]] = field(repr=False)
    hashes: Mapping[str, str] = field(repr=False)  # of every file, as it was when read

    @property
    def steps_per_year(self) -> int:
        return _steps_per_year(self.settings)

    def __repr__(self) -> str:
        return f"<Basis {self.document.label}: {listing(self.setups)}, {self.settings.step}>"


BasisLike = str | os.PathLike[str] | Mapping[str, Any] | Basis


def load_basis(basis: BasisLike, overrides: Mapping[str, Any] | None = None) -> Basis:
    """Read and check a basis: a TOML file, or a dict of the same shape.

    `overrides` maps dotted keys to values, as `--set` does. A `product` may be the class itself.
    """
    folders: tuple[Path, ...] = (Path(),)
    if isinstance(basis, Basis):
        if not overrides:
            return basis
        old = basis.document
        document = Document(old.label, old.data, list(old.files), list(old.layers))
    elif isinstance(basis, Mapping):
        document = Document("the basis")
        document.add(document.label, basis, folders)
    elif isinstance(basis, str | os.PathLike):
        document = Document(os.fspath(basis))
        document.add_file(Path(basis))
    else:
        raise ThieleError(f"The basis is {basis!r}. Give the path of a TOML file, or a dict.")
    document.override(overrides or {}, (*(path.parent for path in document.files[:1]), *folders))
    return _Resolver(document).basis()


def _steps_per_year(settings: schema.RunSettings) -> int:
    return 12 if settings.step == "monthly" else 1


class _Resolver:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.reader = AssumptionReader()
        run_keys = schema.RunSettings.model_fields
        self.shared = {key: value for key, value in document.data.items() if key not in run_keys}
        self.shared.pop(SIMULATION, None)
        self.run = {key: value for key, value in document.data.items() if key in run_keys}

    def basis(self) -> Basis:
        document = self.document
        for key in self.shared:  # a misspelt `step` must not be reported as a missing one
            if "step" not in self.run and suggest(key, ["step"]).startswith("Did"):
                raise ThieleError(f"{document.place((key,))} is not a known key. Write 'step'.")
        settings = schema.validate(schema.RunSettings, self.run, document.place)
        parts: dict[str, KeyPath] = {label: ("products", label) for label in settings.products}
        parts = parts or {"": ()}
        products, files = {}, list(document.files)
        for label, under in parts.items():
            name = self._own(under).get("product", self.shared.get("product"))
            products[label], sources = find_product(name, document.place((*under, "product")))
            files += sources
        self._check_keys(self.shared, (), list(products.values()))
        setups, generate = {}, {}
        for label, under in parts.items():
            own = self._own(under)
            self._check_keys(own, under, [products[label]])
            data = merge(self.shared, own)
            name = label or _label(data["product"])
            setups[name] = self._setup(products[label], data, under, settings)
            generate[name] = data.get("generate", {})
        hashes = {str(path): file_hash(path) for path in dict.fromkeys(files + self.reader.files)}
        return Basis(document, settings, setups, generate, hashes)

    def _own(self, under: KeyPath) -> dict[str, Any]:
        """A product's own keys. Those for the whole run may come along with an `extend`."""
        own = dict(self.run["products"][under[1]]) if under else {}
        own.pop(SIMULATION, None)
        for key in own.keys() & schema.RunSettings.model_fields:
            if own.pop(key) != self.run.get(key) and key != "step":
                raise ThieleError(
                    f"{self.document.place((*under, key))} applies to the whole run. "
                    f"Set the same {key} at the top of {self.document.label}."
                )
        return own

    def _check_keys(
        self, data: dict[str, Any], under: KeyPath, products: list[type[Product]]
    ) -> None:
        def place(key: KeyPath) -> str:
            return self.document.place((*under, *key))

        fixed = schema.Sections.model_fields
        schema.validate(schema.Sections, {k: v for k, v in data.items() if k in fixed}, place)
        known = {key for product in products for key in basis_keys(product)}
        given: list[KeyPath] = [(key,) for key in data if key not in fixed]
        given += [(section, key) for section in _SECTIONS for key in data.get(section, {})]
        for key in given:
            if ".".join(key) in known:
                continue
            section, _, name = ".".join(key).rpartition(".")
            elsewhere = sorted(other for other in known if other.rpartition(".")[2] == name)
            nearby = [n for s, _, n in (other.rpartition(".") for other in known) if s == section]
            nearby += [] if section else [*fixed, *schema.RunSettings.model_fields, *_OTHERS]
            hint = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(name, nearby)
            raise ThieleError(f"{place(key)} is not a known key. {hint}")

    def _setup(
        self,
        product: type[Product],
        data: dict[str, Any],
        under: KeyPath,
        settings: schema.RunSettings,
    ) -> Setup:
        tables: dict[str, Table] = {}
        choices: dict[str, str | bool] = {}
        for key, declaration in basis_keys(product).items():
            path = tuple(key.split("."))
            given = find(data, path)
            if declaration.key != key:  # the reserving basis starts from experience
                inherited = ("experience", declaration.name)
                if given is None:
                    given, path = find(data, inherited), inherited
                else:
                    given = merge(find(data, inherited), given, path)
            if given is None:
                continue
            is_own = find(self._own(under), path) is not None
            place = self.document.place((*under, *path) if is_own else path)
            if isinstance(declaration, Assumption):
                tables[key] = self.reader.read(given, declaration, place)
            elif isinstance(declaration, Choice):
                choices[key] = choose(given, declaration, place)
        if settings.valuation_date:
            # A valuation late in a month starts the run with the next one.
            start = settings.valuation_date.replace(day=1)
            start += timedelta(days=31 if settings.valuation_date.day > 15 else 0)
            tables[START_MONTH] = Table.constant(START_MONTH, start.year * 12 + start.month - 1)
        tables = spelt_alike(tables, column_choices(product))
        return Setup(product, _steps_per_year(settings), tables, choices, self.document.label)


def column_choices(product: type[Product]) -> dict[str, tuple[str, ...]]:
    return {name: column.choices for name, column in declared(product, Column).items()}


def basis_keys(product: type[Product]) -> dict[str, BasisKey]:
    """Every dotted key that a product can read."""
    keys = {declaration.key: declaration for declaration in declared(product, BasisKey).values()}
    on_experience = [each for each in keys.values() if each.section == "experience"]
    return keys | {f"valuation.{each.name}": each for each in on_experience}


def choose(given: Any, choice: Choice, place: str) -> str | bool:
    for option in choice.options:
        if isinstance(given, type(option)) and given == option:
            return option
    options = [
        str(option).lower() if isinstance(option, bool) else option for option in choice.options
    ]
    raise ThieleError(f"{place} is {given!r}. Choose from: {listing(options, most=30)}.")


def _label(product: Any) -> str:
    return product.__name__ if isinstance(product, type) else str(product.rpartition(":")[2])
