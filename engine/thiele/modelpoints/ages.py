"""Ages and durations from dates."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from thiele.reading.dates import Dates

Counts = NDArray[np.int64]
_MONTHS_ADDED = {"last": 0, "nearest": 6, "next": 12}


def completed_months(start: Dates, end: Dates) -> Counts:
    """A month begun on a day that a later month lacks is completed on that month's last day."""
    start_month, end_month = start.astype("datetime64[M]"), end.astype("datetime64[M]")
    is_month_end = (end + 1).astype("datetime64[M]") != end_month
    is_short = (end - end_month < start - start_month) & ~is_month_end
    return np.asarray((end_month - start_month).astype(np.int64) - is_short)


def age_at(birth: Dates, day: Dates, rule: str) -> Counts:
    """Age last, nearest or next birthday."""
    return (completed_months(birth, day) + _MONTHS_ADDED[rule]) // 12


def months_in_force(issue: Dates, valuation_date: date) -> Counts:
    """Negative for a policy that is sold a month or more after the valuation date."""
    today = np.full(len(issue), valuation_date, "datetime64[D]")
    # Seen from 30 June, all of July is the first month.
    start = today + int((valuation_date + timedelta(1)).day == 1)
    ahead = (issue.astype("datetime64[M]") - start.astype("datetime64[M]")).astype(np.int64)
    ahead -= issue - issue.astype("datetime64[M]") < start - start.astype("datetime64[M]")
    return np.where(issue <= today, completed_months(issue, today), -ahead)
