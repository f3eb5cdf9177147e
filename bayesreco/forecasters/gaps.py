"""Stand-ins for unknown values, for whatever cannot filter through them."""

import numpy as np

from bayesreco.core.arrays import Floats

_ROUNDS = 4  # of trend and season in turn, each estimated on the other's fill
_EDGE_WEIGHT = 1e-3  # where the trend is a guess, a value counts only if it has no peer


def count_known(y: Floats) -> int:
    """Return the number of values that are not NaN."""
    return len(y) - int(np.count_nonzero(np.isnan(y)))


def filled(y: Floats, season: int) -> Floats:
    """Return `y` with each NaN interpolated between its seasonally adjusted neighbours.

    The season is proportional if all values are positive, and a series that is never negative
    stays so. Before the first known value and after the last, the adjusted series is flat.
    """
    gaps = np.isnan(y)
    if not gaps.any():
        return y
    if season == 1 or count_known(y) <= season + 1:
        return _interpolated(y)
    least = np.nanmin(y)
    guess = np.exp(_seasonal_fill(np.log(y), season)) if least > 0 else _seasonal_fill(y, season)
    return np.where(gaps, np.maximum(guess, 0) if least >= 0 else guess, y)


def moving_average(y: Floats, season: int) -> Floats:
    """Return the centred mean of one cycle, which is NaN for half a cycle at each end."""
    window = np.full(season, 1 / season)
    window = window if season % 2 else np.convolve(window, [0.5, 0.5])
    ends = np.full(season // 2, np.nan)
    return np.concatenate([ends, np.convolve(y, window, "valid"), ends])


def _interpolated(y: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), known, y[known])


def _seasonal_fill(y: Floats, season: int) -> Floats:
    known, places, guess = ~np.isnan(y), np.arange(len(y)) % season, _interpolated(y)
    for _ in range(_ROUNDS):
        trend = moving_average(guess, season)
        weights = known * np.where(np.isnan(trend), _EDGE_WEIGHT, 1.0)
        totals = np.bincount(places, weights)
        swing = np.bincount(places, weights * (guess - _interpolated(trend)))
        profile = _interpolated(swing / np.where(totals > 0, totals, np.nan))[places]
        guess = _interpolated(y - profile) + profile
    return guess
