"""Whether a series has stopped for good, judged against its own past gaps."""

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints

# The shortest end, by season: longer than a holiday or a refit. Five weeks of days or hours.
_SHORTEST = {1: 6, 4: 4, 5: 25, 6: 30, 7: 35, 12: 6, 24: 840, 48: 1680, 52: 13, 168: 840, 365: 90}
_CHANCE = 1e-4
_BEYOND_DOUBT = 6  # times the shortest end, for a series with too few sales to have a rate
_RECENT_SALES = 10  # the rate is that of so many, since items slow down before they stop
_UNKNOWN = 0.5  # what a missing value counts for, where a zero counts 1
_YEARLY = (4, 12, 52, 365)


def idle_periods(y: Floats) -> int:
    """Return the length of the closing run of zeros and NaN."""
    sales = np.flatnonzero(np.nan_to_num(y))
    return len(y) - 1 - int(sales[-1]) if len(sales) else len(y)


def why_ended(y: Floats) -> str:
    """Say for how long a series has been idle."""
    return f"ended: nothing in the last {idle_periods(y)} periods, so it is forecast as zero"


def has_ended(y: Floats, season: int) -> bool:
    """Tell whether the closing run of zeros and NaN is too long to be one of the series' gaps.

    Each NaN counts half. The run must be longer than a holiday, and twice that if there have been
    zeros before; over twice the longest past gap; and very long, or have a chance under 1 in 10,000
    at the recent rate of sales. A series that has not been seen to sell through a year must be idle
    for one, since it may be seasonal.
    """
    if y[-1] != 0 and not np.isnan(y[-1]):
        return False
    sales = np.flatnonzero(np.nan_to_num(y))
    if not len(sales):
        return False
    tail = y[sales[-1] + 1 :]
    run = np.where(np.isnan(tail), _UNKNOWN, 1.0).sum()
    gaps = np.diff(sales) - 1
    shortest = _SHORTEST.get(season, max(_SHORTEST[1], 2 * season))
    needed = 2 * shortest if np.any(y[sales[0] : sales[-1]] == 0) else shortest
    if season in _YEARLY and sales[-1] - sales[0] + 1 < season:
        needed = max(needed, season)
    if run < needed or run <= 2 * gaps.max(initial=0):
        return False
    if run >= _BEYOND_DOUBT * shortest:
        return True
    # The chance of so many idle periods, under a uniform prior on the chance of a sale.
    gaps[_closures(sales, season)] = 0
    unbroken = len(gaps) - 1 - np.flatnonzero(gaps).max(initial=-1)
    recent = gaps[-max(_RECENT_SALES, unbroken) :]
    idle = recent.sum() + 1 + np.arange(int(run))
    return bool(np.log(idle / (idle + len(recent) + 1)).sum() < np.log(_CHANCE))


def _closures(sales: Ints, season: int) -> Bools:
    """Tell which gaps between sales begin and end as they do in a neighbouring cycle."""
    breaks = np.diff(sales) > 1
    stops, starts = sales[np.append(breaks, True)], sales[np.append(True, breaks)]
    return np.isin(sales[:-1] + season, stops) & np.isin(sales[1:] - season, starts)
