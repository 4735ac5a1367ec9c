"""From the text of a basis to a Setup for each of its products."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thiele.basis import schema
from thiele.basis.assumptions import AssumptionReader
from thiele.basis.document import SECTIONS, Document, KeyPath, find, merge
from thiele.basis.key_kinds import check_key_kinds
from thiele.basis.product_files import find_product
from thiele.errors import Problems, ThieleError, listing, suggest
from thiele.language.inputs import Assumption, BasisKey, Choice, Column
from thiele.language.product import Product, declared
from thiele.language.scope import START_MONTH, Setup
from thiele.reading.hashes import file_hash
from thiele.tables.spelling import spelt_alike
from thiele.tables.table import Table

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
        return self.settings.steps_per_year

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
        document.add_file(Path(os.path.expanduser(basis)))
    else:
        raise ThieleError(f"The basis is {basis!r}. Give the path of a TOML file, or a dict.")
    document.override(overrides or {}, (*(path.parent for path in document.files[:1]), *folders))
    return _Resolver(document).basis()


class _Resolver:
    """Goes on past a fault wherever it can, so that one error lists them all."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.reader, self.problems = AssumptionReader(), Problems()
        run_keys = schema.RunSettings.model_fields
        self.shared = {key: value for key, value in document.data.items() if key not in run_keys}
        self.shared.pop(SIMULATION, None)
        self.run = {key: value for key, value in document.data.items() if key in run_keys}

    def basis(self) -> Basis:
        document, files = self.document, list(self.document.files)
        with self.problems.noting():
            settings = schema.validate(schema.RunSettings, self.run, document.place)
        parts = {under: self._own(under) for under in self._product_sections()}
        products: dict[KeyPath, type[Product]] = {}
        for under, own in parts.items():
            with self.problems.noting():
                name = own.get("product", self.shared.get("product"))
                products[under], sources = find_product(name, document.place((*under, "product")))
                files += sources
        if products and len(products) == len(parts):  # or a key may be an unknown product's
            self._check_keys(self.shared, (), list(products.values()))
        read = {}
        for under, product in products.items():
            self._check_keys(parts[under], under, [product])
            read[under] = self._read(product, parts[under], under)
        self.problems.raise_any()

        setups, generate = {}, {}
        for under, product in products.items():
            data, (tables, choices) = merge(self.shared, parts[under]), read[under]
            if settings.start_month:
                tables[START_MONTH] = Table.constant(START_MONTH, settings.start_month)
            tables = spelt_alike(tables, column_choices(product))
            label = under[-1] if under else _label(data["product"])
            setups[label] = Setup(product, settings.steps_per_year, tables, choices, document.label)
            check_key_kinds(setups[label])
            generate[label] = data.get("generate", {})
        hashes = {str(path): file_hash(path) for path in dict.fromkeys(files + self.reader.files)}
        return Basis(document, settings, setups, generate, hashes)

    def _product_sections(self) -> list[KeyPath]:
        """Where each product has its own keys. One that is not a section is refused elsewhere."""
        if not self.run.get("products"):
            return [()]
        sections = _section(self.run, "products").items()
        return [("products", label) for label, own in sections if isinstance(own, dict)]

    def _own(self, under: KeyPath) -> dict[str, Any]:
        """A product's own keys. Those for the whole run may come along with an `extend`."""
        own = dict(find(self.run, under)) if under else {}
        own.pop(SIMULATION, None)
        for key in sorted(own.keys() & schema.RunSettings.model_fields):
            if own.pop(key) != self.run.get(key) and key != "step":
                self.problems.add(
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
        with self.problems.noting():
            schema.validate(schema.Sections, {key: data[key] for key in fixed & data.keys()}, place)
        known = {tuple(key.split(".")) for product in products for key in basis_keys(product)}
        given: list[KeyPath] = [(key,) for key in data if key not in fixed]
        given += [(section, key) for section in SECTIONS for key in _section(data, section)]
        for key in given:
            if key not in known:
                self.problems.add(f"{place(key)} is not a known key. {_remedy(key, known)}")

    def _read(
        self, product: type[Product], own: dict[str, Any], under: KeyPath
    ) -> tuple[dict[str, Table], dict[str, str | bool]]:
        data = merge(self.shared, own)
        tables: dict[str, Table] = {}
        choices: dict[str, str | bool] = {}
        for key, declaration in basis_keys(product).items():
            path = tuple(key.split("."))
            given = find(data, path)
            inherited = ("experience", declaration.name)
            if declaration.key != key and (beneath := find(data, inherited)) is not None:
                # The reserving basis starts from experience, whose faults are told once.
                merged = beneath if given is None else merge(beneath, given, path)
                if merged is not given and declaration.key not in tables.keys() | choices:
                    continue
                given, path = merged, inherited if given is None else path
            if given is None:
                continue
            place = self.document.place(path if find(own, path) is None else (*under, *path))
            with self.problems.noting():
                if isinstance(declaration, Assumption):
                    tables[key] = self.reader.read(given, declaration, place)
                elif isinstance(declaration, Choice):
                    choices[key] = choose(given, declaration, place)
        return tables, choices


def _section(data: dict[str, Any], name: str) -> dict[str, Any]:
    section = data.get(name)
    return section if isinstance(section, dict) else {}


def _remedy(key: KeyPath, known: set[KeyPath]) -> str:
    """For a key that none of the products knows."""
    section, name = key[:-1], key[-1]
    if "." in name:
        return "A key in a dict, or in quotes, is not split at its dots. Nest it, or use overrides."
    if elsewhere := sorted(other for other in known if other[-1] == name):
        return f"Did you mean '{'.'.join(elsewhere[0])}'?"
    nearby = [other[-1] for other in known if other[:-1] == section]
    if not section:
        nearby += [*schema.Sections.model_fields, *schema.RunSettings.model_fields, *_OTHERS]
    return suggest(name, nearby)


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
