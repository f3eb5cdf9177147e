"""By how much the base models misjudge their own errors, learnt from values that they did not see.

A model's `sd` takes its form and parameters as known, and its past as typical. So some series are
cut short at recent times, and forecast again from scratch. Each is cut at another time, so that a
few fits cover many origins, and one shock that hits every series does not decide the matter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bayesreco.core.arrays import Floats, Ints
from bayesreco.forecasters import BaseForecasts, Forecaster, forecast_all
from bayesreco.forecasters.naive import degenerate
from bayesreco.models.least_squares.blend import DF
from bayesreco.tables.hierarchy import Hierarchy

_FEWEST_REFITS, _MOST_REFITS = 32, 400
_SHORTEST_WINDOW = 8
_ENOUGH_VALUES = 7  # no built-in forecaster needs more
_PRIOR_REFITS = 10
_LARGEST_RATIO = 4.0
_COVERAGE = 0.8  # a wider interval would rest on too few errors, and is left to the Student-t
_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread evenly however many are taken


@dataclass(frozen=True)
class Calibration:
    """The factors on the `sd` of one temporal order.

    Attributes:
        scales: By level. A series in no level takes `overall`.
        refits: The number of forecasts that they rest on. With none, every factor is 1.
        provisional: Whether a fault of the machine touched those forecasts, or the fit itself.
    """

    overall: float
    scales: dict[str, float]
    refits: int
    provisional: bool = False

    def by_series(self, hierarchy: Hierarchy) -> Floats:
        """Return each series' factor."""
        scale = np.full(hierarchy.n_series, self.overall)
        for name, level in hierarchy.levels.items():
            scale[level] = self.scales[name]
        return scale


def calibrate(
    values: Floats,
    hierarchy: Hierarchy,
    fit: BaseForecasts,
    forecaster: Forecaster,
    season: int,
    **running: Any,
) -> Calibration:
    """Calibrate the `fit` that `forecaster` made to `values`. `running` is for `forecast_all`."""
    series, cuts = _plan(values, hierarchy, fit)
    errors, provisional = np.empty((0, 0)), bool(fit._retry)
    if len(series):
        errors, again = _held_out_errors(values, series, cuts, fit, forecaster, season, running)
        provisional |= bool(again._retry)
    usable = ~np.isnan(errors).all(axis=0)
    errors, series = errors[:, usable], series[usable]
    overall = _shrunk_ratio(errors, 1.0)
    scales = {
        name: _shrunk_ratio(errors[:, np.isin(series, level)], overall)
        for name, level in hierarchy.levels.items()
    }
    return Calibration(overall, scales, len(series), provisional)


def is_possible(calibration: Calibration, hierarchy: Hierarchy) -> bool:
    """Tell whether `calibrate` could have given these levels and factors."""
    factors = [calibration.overall, *calibration.scales.values()]
    largest = _LARGEST_RATIO if calibration.refits else 1.0
    return (
        calibration.scales.keys() == hierarchy.levels.keys()
        and type(calibration.refits) is int
        and 0 <= calibration.refits <= _MOST_REFITS
        and all(type(factor) is float and 1 / largest <= factor <= largest for factor in factors)
    )


def expected_refits(values: Floats, hierarchy: Hierarchy, fit: BaseForecasts, season: int) -> range:
    """Return how many refits count if none fails: at least the long, varying ones, at most all."""
    series, cuts = _plan(values, hierarchy, fit)
    pasts = (
        y[:-cut][~np.isnan(y[:-cut])] for y, cut in zip(values[:, series].T, cuts, strict=True)
    )
    enough = max(2 * season, _ENOUGH_VALUES)
    return range(sum(degenerate(y, 1, enough) is None for y in pasts), len(series) + 1)


def _plan(values: Floats, hierarchy: Hierarchy, fit: BaseForecasts) -> tuple[Ints, Ints]:
    window = max(2 * len(fit.mean), _SHORTEST_WINDOW)
    room = np.minimum(np.count_nonzero(~np.isnan(values), axis=0) // 3, window)
    return choose_cuts(hierarchy, room * fit.sd.any(axis=0))


def choose_cuts(hierarchy: Hierarchy, room: Ints) -> tuple[Ints, Ints]:
    """Return series to fit again, and how many last values each is to do without, up to its room.

    There are about as many as series. Levels share them equally, as far as they have the room.
    """
    budget = int(np.clip(np.count_nonzero(room), _FEWEST_REFITS, _MOST_REFITS))
    depths = np.arange(1, budget + 1) * _GOLDEN % 1
    levels = sorted((level[room[level] > 0] for level in hierarchy.levels.values()), key=len)
    pairs = []
    for done, level in enumerate(levels):
        share = min(len(depths) // (len(levels) - done), room[level].sum())
        taken, depths = depths[:share], depths[share:]
        # An even stride could fall on the same value of the last key every time.
        series = level[((np.arange(share) + taken) * len(level) / max(share, 1)).astype(int)]
        pairs.append([series, 1 + (taken * room[series]).astype(int)])
    series, cuts = np.unique(np.hstack(pairs), axis=1)
    return series, cuts


def _held_out_errors(
    values: Floats,
    series: Ints,
    cuts: Ints,
    fit: BaseForecasts,
    forecaster: Forecaster,
    season: int,
    running: dict[str, Any],
) -> tuple[Floats, BaseForecasts]:
    """Return absolute errors over their `sd` (steps by refits, NaN for none), and the refits."""
    horizon, length = min(len(fit.mean), int(cuts.max())), len(values)
    past, actual = np.full((length, len(cuts)), np.nan), np.full((horizon, len(cuts)), np.nan)
    for column, (y, cut) in enumerate(zip(values[:, series].T, cuts, strict=True)):
        past[cut:, column], actual[:cut, column] = y[:-cut], y[-cut:][:horizon]
    whole = [fit.names[at] for at in series]
    names = [f"{name} without its last {cut}" for name, cut in zip(whole, cuts, strict=True)]
    again = forecast_all(past, forecaster, horizon=horizon, season=season, names=names, **running)
    # A refit that had to fall back, say for want of two cycles, is not the model being judged.
    alike = [
        name not in again.fallbacks or original in fit.fallbacks
        for name, original in zip(names, whole, strict=True)
    ]
    return np.abs(actual - again.mean) / np.where((again.sd > 0) & alike, again.sd, np.nan), again


def _shrunk_ratio(errors: Floats, prior: float) -> float:
    """Return the factor at which the 80% interval would have held, drawn toward `prior`."""
    refits, known = errors.shape[1], ~np.isnan(errors)
    if not refits:
        return prior
    order = np.argsort(errors[known])
    # One refit's errors are correlated, so together they have the weight of one.
    weights = (known / known.sum(axis=0))[known][order]
    ranks = (np.cumsum(weights) - weights / 2) / refits
    ratio = np.interp(_COVERAGE, ranks, errors[known][order]) / stdtrit(DF, (1 + _COVERAGE) / 2)
    trust = refits / (refits + _PRIOR_REFITS)
    return float(np.clip(ratio, 1 / _LARGEST_RATIO, _LARGEST_RATIO) ** trust * prior ** (1 - trust))
