"""Whether rows that are grouped into longer periods cover the first and the last of those.

An end is incomplete if it lacks rows where the rest of the table leads one to expect them. So
weekends, nights and other regular closures do not count, and sparse rows are given some room.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreco.core.arrays import Bools, Ints
from bayesreco.tables.times import frequency as fq

_DENSE = 0.9  # rows fill at least this share of the opening times, if only holidays are missing
_HOLIDAY = 0.05  # a holiday takes up to this share of a period: one working day of a month
_SPARSE_ROOM = 1.5  # by chance, a wait rarely exceeds the longest one so far by this factor
_MOST_SLOTS = 200_000  # so many, next to an end, show enough of the pattern
_LONGEST = 1.1  # no month, year or day is longer than its rough length by this factor
_MINUTE = 60


def incomplete_ends(stamps: pd.DatetimeIndex, period: fq.Frequency) -> tuple[bool, bool]:
    """Tell whether the times leave part of their first period uncovered, and of their last."""
    own = fq.infer(stamps)
    slot = _slot(stamps, own, period)
    ticks = fq.to_ticks(stamps, slot.unit) if slot == own else fq.period_starts(stamps, slot)
    ticks, span = np.unique(ticks), _MOST_SLOTS * slot.step
    early, late = ticks[ticks <= ticks[0] + span], ticks[ticks >= ticks[-1] - span]
    return _lacking(early, slot, period, stamps.tz)[0], _lacking(late, slot, period, stamps.tz)[1]


def _lacking(ticks: Ints, slot: fq.Frequency, period: fq.Frequency, zone: Any) -> tuple[bool, bool]:
    """Tell whether rows are missing from the slots before the first tick, and after the last."""
    reach = int(np.ceil(_LONGEST * period.days / slot.days))
    at = (ticks - ticks[0]) // slot.step + reach
    grid = fq.from_ticks(ticks[0] + slot.step * np.arange(-reach, at[-1] + 1), slot.unit, zone)
    has_rows = np.zeros(len(grid), dtype=bool)
    has_rows[at] = True
    is_open = has_rows | (slot.unit == "month") | ~_closed(grid, has_rows)
    periods, at = fq.period_starts(grid, period)[is_open], np.flatnonzero(has_rows[is_open])
    longest = np.diff(at).max(initial=1) - 1
    is_dense = len(at) >= _DENSE * (at[-1] - at[0] + 1)

    def is_incomplete(end: int, beyond: Ints) -> bool:
        holiday = _HOLIDAY * np.count_nonzero(periods == periods[end])
        room = min(longest, holiday) if is_dense else _SPARSE_ROOM * longest
        return bool(np.count_nonzero(beyond == periods[end]) > room)

    return is_incomplete(at[0], periods[: at[0]]), is_incomplete(at[-1], periods[at[-1] + 1 :])


def _slot(stamps: pd.DatetimeIndex, own: fq.Frequency | None, period: fq.Frequency) -> fq.Frequency:
    """Return the rows' own spacing or, for irregular ones, a spacing to count them in."""
    if own is not None and (own.unit == "month" or (own.unit == "second" and own.step >= _MINUTE)):
        return own
    if period.unit == "second":
        return fq.Frequency("second", _MINUTE)
    has_hours = stamps.normalize().nunique() < stamps.nunique()
    return fq.Frequency("second", fq.HOUR) if has_hours else fq.DAILY


def _closed(grid: pd.DatetimeIndex, has_rows: Bools) -> Bools:
    """Mark the weekdays, times of day and times of the week at which there never is a row."""
    first, last = np.flatnonzero(has_rows)[[0, -1]]
    seconds = fq.to_ticks(grid.tz_localize(None), "second")

    def never(place: NDArray[Any], passes: int) -> Bools:
        passed = np.bincount(place[first : last + 1], minlength=place.max() + 1)
        return np.asarray((passed[place] >= passes) & ~np.isin(place, place[has_rows]))

    # One quiet Tuesday morning may be chance, where a whole day or night without rows is not.
    weekly = never(seconds % (7 * fq.DAY), 2)
    return never(seconds // fq.DAY % 7, 1) | never(seconds % fq.DAY, 1) | weekly
