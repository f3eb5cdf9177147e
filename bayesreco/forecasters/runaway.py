"""The range of forecasts that the history of a non-negative series supports."""

import numpy as np

from bayesreco.core.arrays import Bools, Floats

RAN_AWAY = "the history does not support its forecast"

# Within `reach`, as multiples of the largest past value. Ordinary series stay under half of these.
_MEAN, _SD = 3.0, 1.5
_BELOW_ZERO = 0.1  # of the past mean
_LEAST_REACH = 6
LUMPY = 0.6  # a relative error at which a normal one would often make a value negative
_FEW_CYCLES = 6
_SIGNIFICANT = 0.01
_DAYS = range(5, 8)


def reach(season: int) -> int:
    """Return how many steps a model is judged on, whatever the horizon: a year, or four weeks."""
    return 4 * season if season in _DAYS else max(season, _LEAST_REACH)


def runs_away(y: Floats, mean: Floats, sd: Floats, season: int, slack: float = 1.0) -> Bools:
    """Tell at which steps a forecast leaves the range. It widens past `reach`, and by `slack`."""
    y, steps = y[~np.isnan(y)], np.arange(1, len(mean) + 1)
    wider = slack * np.maximum(steps / reach(season), 1)
    top = np.maximum(y.max(), _sustained_growth(y, steps))
    floor = -_BELOW_ZERO * y.mean() * wider**2
    return ~((floor <= mean) & (mean / (_MEAN * wider) <= top) & (sd / (_SD * wider) <= top))


def is_chance_season(y: Floats, relative_sd: float, season: int) -> bool:
    """Tell whether a lumpy, positive series of a few cycles shows no season in its logs.

    The likelihood of relative errors gains much by giving each past lump a seasonal peak.
    """
    from scipy.special import fdtrc

    times = np.flatnonzero(~np.isnan(y))
    if relative_sd <= LUMPY or len(times) > _FEW_CYCLES * season:
        return False
    logs, places = np.log(y[times]), np.unique(times % season, return_inverse=True)[1]
    logs -= np.polyval(np.polyfit(times, logs, 1), times)
    means = (np.bincount(places, logs) / np.bincount(places))[places]
    between, within = places.max(), len(times) - places.max() - 2
    ratio = (means @ means / between) / (np.sum((logs - means) ** 2) / within)
    return bool(fdtrc(between, within, ratio) > _SIGNIFICANT)


def _sustained_growth(y: Floats, steps: np.ndarray) -> Floats:
    """Continue the lesser of the two rates of growth between the last three quarters."""
    size = len(y) // 4
    medians = np.median(y[len(y) - 3 * size :].reshape(3, size), axis=1) if size else np.zeros(3)
    if medians.min() <= 0:
        return np.zeros(len(steps))
    rate = np.diff(np.log(medians)).min() / size
    with np.errstate(over="ignore"):
        return np.asarray(medians[-1] * np.exp(max(rate, 0) * (steps + size / 2)))
