"""Forecasts that estimate nothing. They also stand in wherever a model cannot be fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.protocol import SeriesForecast, noting, read_series

# Sums of constant series can differ in their last bits.
_ROUNDING = 16 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class Naive:
    """Repeat the last value. The sd is `σ sqrt(h)`, with `σ²` the mean squared change."""

    def forecast(
        self, y: Floats, *, horizon: int, season: int = 1, form: Any = None
    ) -> SeriesForecast:
        """Forecast one series."""
        y = read_series(y, horizon, season)
        return degenerate(y, horizon) or _random_walk(y, horizon, 1)


@dataclass(frozen=True)
class SeasonalNaive:
    """Repeat the last cycle. The sd is `σ sqrt(cycles ahead)`, from the changes over one cycle."""

    def forecast(
        self, y: Floats, *, horizon: int, season: int = 1, form: Any = None
    ) -> SeriesForecast:
        """Forecast one series."""
        y = read_series(y, horizon, season)
        if fit := degenerate(y, horizon):
            return fit
        if len(y) > season:
            return _random_walk(y, horizon, season)
        reason = f"{len(y)} values are too few for a season of {season}"
        return noting(_random_walk(y, horizon, 1), reason)


def degenerate(y: Floats, horizon: int, fewest: int = 2) -> SeriesForecast | None:
    """Forecast a series that is constant or has under `fewest` values. Others give `None`."""
    last = np.full(horizon, y[-1])
    if len(y) == 1:
        # A zero sd would pin the series in the reconciliation on the strength of one value.
        sd = np.abs(last) * np.sqrt(np.arange(1, horizon + 1))
        reason = "only one value, whose size is taken as the sd"
        return SeriesForecast(last, sd, np.full(1, np.nan), "Naive", fallback=reason)
    if np.ptp(y) <= _ROUNDING * abs(y[-1]):
        reason = "constant" if y[-1] else "all zero"
        return SeriesForecast(last, np.zeros(horizon), np.zeros(len(y)), "Constant", None, reason)
    if len(y) < fewest:
        return noting(_random_walk(y, horizon, 1), f"only {len(y)} values")
    return None


def usable_season(length: int, season: int) -> tuple[int, str | None]:
    """Return the season that `length` values can support, and the reason if it had to go."""
    if season == 1 or length >= 2 * season:
        return season, None
    return 1, f"no season fitted: {length} values are under two cycles of {season}"


def _random_walk(y: Floats, horizon: int, lag: int) -> SeriesForecast:
    changes = y[lag:] - y[:-lag]
    cycles, position = np.divmod(np.arange(horizon), lag)
    return SeriesForecast(
        mean=y[-lag:][position],
        sd=np.hypot.reduce(np.abs(changes)) * np.sqrt((cycles + 1) / len(changes)),
        residuals=np.concatenate([np.full(lag, np.nan), changes]),
        model="Naive" if lag == 1 else f"SeasonalNaive[{lag}]",
    )
