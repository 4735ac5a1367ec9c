"""Yield curves, as one-year forward rates keyed on `projection_year`."""

from typing import Literal

import numpy as np

from thiele.errors import ThieleError, display, listing
from thiele.limits import MAX_PROJECTION_YEARS
from thiele.tables.table import Floats, Table, describe_keys

Beyond = Literal["last_forward", "last_spot"]


def from_spot_rates(curve: Table, beyond: Beyond) -> Table:
    """Between two maturities the forward rate is level. A maturity of 0 says nothing."""
    maturities, rates = _points(curve)
    given = ~np.isnan(rates) & (maturities > 0)
    # One curve of a file may stop before the others do.
    gaps = ~given & (maturities > 0) & (maturities < maturities[given].max(initial=0))
    for at in np.flatnonzero(gaps):
        raise ThieleError(
            f"{curve.source} is blank for {describe_keys(curve.keys_at([int(at)]))}. Fill it in, "
            "or remove the row to have a level forward rate across it."
        )
    maturities, growth = maturities[given], (maturities * np.log1p(rates))[given]
    if not given.any() or maturities[-1] < 1:
        raise ThieleError(f"{curve.source} has no spot rate for a year or more. Add one.")
    by_year = np.interp(np.arange(int(maturities[-1]) + 1), [0, *maturities], [0, *growth])
    return _continued(curve.source, np.expm1(np.diff(by_year)), beyond)


def from_forward_rates(curve: Table, beyond: Beyond) -> Table:
    """The first row is the first year, whether it is numbered 0 or 1."""
    years, rates = _points(curve)
    if years[0] > 1 or curve.axes[0].kind != "range" or np.isnan(rates).any():
        raise ThieleError(
            f"{curve.source} has forward rates for years {listing(years[~np.isnan(rates)])}. "
            "Give one for every year from the first."
        )
    return _continued(curve.source, rates, beyond)


def _points(curve: Table) -> tuple[Floats, Floats]:
    if len(curve.axes) != 1 or curve.axes[0].kind == "text":
        raise ThieleError(
            f"{curve.source} is keyed on {listing(curve.keys) or 'nothing'}. A yield curve has one "
            "key, a number of years. Choose with keys, column or where."
        )
    years = np.array(curve.axes[0].labels, dtype=np.float64)
    if years[0] < 0 or years[-1] > 4 * MAX_PROJECTION_YEARS:
        raise ThieleError(
            f"{curve.source} runs from {curve.axes[0].describe()}. Count years from the start "
            "of the run: 1, 2, 3, ..."
        )
    for at in np.flatnonzero(np.abs(curve.values) >= 1):
        raise ThieleError(
            f"{curve.source} has {display(float(curve.values[at]))} for "
            f"{describe_keys(curve.keys_at([int(at)]))}. Write rates as decimals: 5% is 0.05."
        )
    return years, curve.values


def _continued(source: str, forwards: Floats, beyond: Beyond) -> Table:
    """The last entry repeats, so holding the last spot rate takes one more entry."""
    if beyond == "last_spot":
        forwards = np.append(forwards, np.expm1(np.log1p(forwards).mean()))
    return Table.series(source, "projection_year", 1, forwards)
