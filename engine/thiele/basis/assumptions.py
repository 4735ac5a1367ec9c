"""What a basis says of one assumption, as a Table."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from thiele.basis import schema, sources, table_files
from thiele.basis.between import BetweenRules
from thiele.basis.document import in_full
from thiele.errors import Problems, ThieleError, display, suggest
from thiele.language.inputs import Assumption
from thiele.reading.names import normal_name
from thiele.tables import adjustments, curves
from thiele.tables.between import read_between, with_every_year
from thiele.tables.closing import close, closed_together, closing_cells, keeping_closed
from thiele.tables.combine import stack
from thiele.tables.otherwise import check_parts
from thiele.tables.select import ultimate_only, with_ultimate
from thiele.tables.soa.published import Published
from thiele.tables.spelling import check_one_spelling
from thiele.tables.survivors import rates_from_survivors
from thiele.tables.table import WHOLE_KEYS, Axis, Key, Table, along, describe_keys, first_cell

_DECIMALS = (
    " Write rates as decimals: 5% is 0.05, and 5 per mille is 0.005."
    " For a table that is per mille, add per = 1000."
)
_APPLIED_AFTER_READING = set(sources.Adjusted.model_fields) - {"per"}
_SCALE = Assumption(minimum=-0.5, maximum=0.5)


def parse(given: Any, place: str) -> tuple[sources.Adjusted, dict[str, Any]]:
    """An assumption's checked keys, and the same as written, where paths know their folder."""
    given = in_full(given)
    shape = next((shape for name, shape in sources.SOURCES.items() if name in given), None)
    if shape is None:
        shapes = (*sources.SOURCES.values(), *sources.LAWS.values())
        known = {name for each in shapes for name in each.model_fields}
        for name in sorted(given.keys() - known):
            raise ThieleError(f"{place}.{name} is not a known key. {suggest(name, known)}")
        raise ThieleError(
            f"{place} has nothing to adjust. Add one of: {', '.join(sources.SOURCES)}."
        )
    if shape is sources.ByLaw:
        law = str(given["law"])
        if law not in sources.LAWS:
            raise ThieleError(f"{place}.law is '{law}'. {suggest(law, sources.LAWS)}")
        shape = sources.LAWS[law]
    return schema.validate(shape, given, place), given


class AssumptionReader:
    """Reads each file once, and notes it for the manifest."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self._tables: dict[tuple[Path, str], tuple[Table, Published | None]] = {}

    def read(self, given: Any, assumption: Assumption, place: str) -> Table:
        """`place` names the file and the key."""
        return self._read(given, assumption, place, 1.0, None)

    def _part(
        self,
        given: Any,
        assumption: Assumption,
        place: str,
        per: float = 1.0,
        outer: BetweenRules | None = None,
    ) -> Table:
        """A table that goes into another. `per` and `outer` are those of the whole."""
        if isinstance(given, dict) and given.get("otherwise") is not None:
            raise ThieleError(
                f"{place}.otherwise is in a part of the assumption, which has one otherwise for "
                "the whole. Move it there, or remove it."
            )
        return self._read(given, assumption, place, per, outer)

    def _read(
        self, given: Any, assumption: Assumption, place: str, per: float, outer: BetweenRules | None
    ) -> Table:
        spec, given = parse(given, place)
        spec = spec.model_copy(update={"per": spec.per * per})
        between = BetweenRules.parse(given.get("between"), place, outer)
        table = self._source(spec, given, assumption, between, place)
        between.check_used()
        if spec.ultimate is not None:
            ultimate = self._part(given["ultimate"], assumption, f"{place}.ultimate", per)
            table = with_ultimate(table, ultimate)
        if not spec.select:
            table = ultimate_only(table)
        if assumption.probability:
            check_range(table, assumption, place)
            table = closed_together(close(table, spec.close) if spec.close else table)
        elif spec.close or spec.improvement:
            raise ThieleError(f"{place} is not a probability. Remove close and improvement.")
        if spec.improvement is not None:
            table = self._improved(table, given["improvement"], f"{place}.improvement")
        if spec.age_rating:
            table = adjustments.age_rated(table, spec.age_rating)
        if spec.otherwise is not None:
            table = _with_otherwise(table, spec.otherwise / spec.per, assumption, place)
        return adjust(table, assumption, place, times=spec.factor, plus=spec.add)

    def _source(
        self,
        spec: sources.Adjusted,
        given: dict[str, Any],
        assumption: Assumption,
        between: BetweenRules,
        place: str,
    ) -> Table:
        match spec:
            case sources.FromFile():
                return self._file(given["table"], spec, assumption, between, place)
            case sources.ByKey():
                return self._by_key(given["values"], spec, assumption, between, place)
            case sources.ByLaw() if spec.per != 1:
                raise ThieleError(
                    f"{place}: per does not apply to a law, whose rates are not in proportion to "
                    "its parameters. Write those as decimals, and remove per."
                )
            case sources.ByLaw():
                return between.apply(spec.formula().table(f"the law at {place}"))
            case sources.Curve() if between.given:
                raise ThieleError(
                    f"{place}.between does not apply to a yield curve, whose forward rate is level "
                    "between two maturities. Remove it."
                )
            case sources.SpotCurve():
                return curves.from_spot_rates(self._curve(given["spot"], spec, place), spec.beyond)
            case sources.ForwardCurve():
                curve = self._curve(given["forward"], spec, place)
                return curves.from_forward_rates(curve, spec.beyond)
        assert isinstance(spec, sources.Given)
        table = _numbers(spec.value, place)
        if spec.first_age is not None:
            table = Table.series(table.source, "age", spec.first_age, table.values.ravel())
        table = between.apply(table)
        return rates_from_survivors(table) if spec.holds == "lx" else spec.divided(table)

    def _by_key(
        self,
        values: dict[str, Any],
        spec: sources.ByKey,
        assumption: Assumption,
        between: BetweenRules,
        place: str,
    ) -> Table:
        key, problems = normal_name(spec.by), Problems()
        tables: dict[Key, Table] = {}
        labels = _labels(key, values, place)
        rules = between.rules_for([Axis(key, tuple(labels))])
        for label, (text, part) in zip(labels, values.items(), strict=True):
            if label in tables:
                problems.add(f"{place}.values has {key} {display(label)} twice. Keep one of them.")
            with problems.noting():
                tables[label] = self._part(
                    part, assumption, f"{place}.values.{text}", spec.per, between
                )
        problems.raise_any()
        whole = stack(f"the table at {place}", key, tables)
        if spec.otherwise is not None:
            check_parts(whole, tables, spec.otherwise / spec.per, place)
        listed = np.array([label in tables for label in whole.axes[0].labels])
        listed = np.broadcast_to(along(listed, 0, len(whole.axes)), whole.values.shape)
        return read_between(whole, listed, rules)

    def _file(
        self,
        name: str,
        spec: sources.FromFile,
        assumption: Assumption,
        between: BetweenRules,
        place: str,
    ) -> Table:
        path = table_files.locate(name, place)
        key = (path, repr(spec.model_dump(exclude=_APPLIED_AFTER_READING)))
        kept = {} if between else self._tables  # the rules must meet the file's keys each time
        if key not in kept:
            kept[key] = table_files.read_table(path, spec, between, place)
            self.files.append(path)
        table, published = kept[key]
        unfinished = spec.ultimate is None and {"issue_age", "policy_year"} <= set(table.keys)
        if published is not None:
            _check_content(published, assumption, place)
        elif _is_mortality(assumption) and spec.across and unfinished:
            raise ThieleError(
                f"{place}: nothing follows the select rates of {table.source}. Add rows = "
                '"issue_age" if its last column is ultimate, or else ultimate = "FILE".'
            )
        return table

    def _curve(self, given: Any, spec: sources.Curve, place: str) -> Table:
        if not isinstance(given, str):
            rates = _numbers(given if isinstance(given, list) else [given], place)
            return spec.divided(Table.series(rates.source, "year", 1, rates.values))
        self.files.append(table_files.locate(given, place))
        return spec.divided(table_files.read_curve(self.files[-1], spec, place))

    def _improved(self, table: Table, given: dict[str, Any], place: str) -> Table:
        spec = schema.validate(sources.Improvement, given, place)
        if spec.scale == adjustments.SERIES_92:
            base_year = spec.base_year or adjustments.SERIES_92_BASE_YEAR
            return adjustments.improved(table, adjustments.series_92_scale(), base_year, spec.year)
        if spec.base_year is None:
            raise ThieleError(f"{place}.base_year is missing. Add the year that the table is for.")
        scale = self._part(given["scale"], _SCALE, f"{place}.scale")
        if "policy_year" in scale.keys:
            raise ThieleError(f"{place}.scale is by policy year. Key it on age or calendar_year.")
        return adjustments.improved(table, scale, spec.base_year, spec.year)


def _is_mortality(assumption: Assumption) -> bool:
    return assumption.probability and "mortality" in assumption.name


def _check_content(published: Published, assumption: Assumption, place: str) -> None:
    is_scale = published.kind == "improvement"
    if assumption is _SCALE and not is_scale:
        remedy = "Choose an improvement scale."
    elif is_scale and assumption.probability:
        remedy = (
            "Apply it to a mortality table, with improvement = { scale = ..., base_year = ... }."
        )
    elif published.kind == "other" and _is_mortality(assumption):
        remedy = "Choose a mortality table."
    else:
        return
    raise ThieleError(f"{place}: {published.source} holds '{published.content}'. {remedy}")


def _labels(key: str, texts: Collection[str], place: str) -> list[Key]:
    """Numbers, if all of them are."""
    words = [text for text in texts if not _is_number(text)]
    if words and key in WHOLE_KEYS:
        raise ThieleError(f"{place}.values.{words[0]} is not a {key}. Write one number.")
    return [text if words else float(text) for text in texts]


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _numbers(value: Any, place: str) -> Table:
    numbers = value if isinstance(value, list) else [value]
    for number in numbers or [value]:
        if (
            isinstance(number, bool)
            or not isinstance(number, int | float)
            or not abs(number) < 1e300
        ):
            raise ThieleError(
                f"{place} has {number!r}. Give a number such as 0.05, a list of numbers by "
                "policy year, or the path of a table."
            )
    if isinstance(value, list):
        return Table.series(f"the list at {place}", "policy_year", 1, numbers)
    return Table.constant(place, value)


def _with_otherwise(table: Table, value: float, assumption: Assumption, place: str) -> Table:
    if not table.axes:
        raise ThieleError(f"{place}.otherwise does not apply to a single number. Remove it.")
    check_one_spelling(table, ~np.isnan(table.values))
    table = replace(table, otherwise=value)
    if assumption.probability:  # before a factor's cap can hide a fault
        check_range(table, assumption, place)
    return table


def adjust(
    table: Table, assumption: Assumption, place: str, *, times: float = 1.0, plus: float = 0.0
) -> Table:
    """A table scaled and shifted. A probability is capped at 1, and a closing 1 stays."""
    if (times, plus) != (1.0, 0.0):
        if assumption.probability:
            table = _adjusted_probabilities(table, times, plus)
        else:
            otherwise = None if table.otherwise is None else table.otherwise * times + plus
            table = replace(table.with_values(table.values * times + plus), otherwise=otherwise)
    check_range(table, assumption, place)
    return table


def _adjusted_probabilities(table: Table, times: float, plus: float) -> Table:
    if any(axis.between == "interpolate" for axis in table.axes) and (
        closing_cells(table).any() or (table.values * times + plus > 1).any()
    ):  # a row that stays at 1 must not bend the line that leads to it
        table = with_every_year(table)
    otherwise = table.otherwise
    if otherwise is not None and not (otherwise == 1 and "age" in table.keys):
        otherwise = min(otherwise * times + plus, 1.0)
    return replace(keeping_closed(table, table.values * times + plus), otherwise=otherwise)


def check_range(table: Table, assumption: Assumption, place: str) -> None:
    if table.otherwise is not None:
        check_range(Table.constant(place, table.otherwise), assumption, f"{place}.otherwise")
    low, high = (0.0, 1.0) if assumption.probability else (assumption.minimum, assumption.maximum)
    wrong = (table.values < low) | (table.values > high) | np.isinf(table.values)
    if not wrong.any():
        return
    cell = first_cell(wrong)
    value = float(table.values[cell])
    keys = f" for {describe_keys(table.keys_at(cell))} in {table.source}" if cell else ""
    bound = f"at least {display(low)}" if value < low else f"at most {display(high)}"
    hint = _DECIMALS * (value > high <= 1)
    raise ThieleError(f"{place} is {display(value)}{keys}. It must be {bound}.{hint}")
