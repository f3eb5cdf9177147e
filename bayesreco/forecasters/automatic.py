"""What the automatic models share: their fallbacks, and a series of unit range without spikes."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.filtering import Filtering
from bayesreco.forecasters.gaps import count_known
from bayesreco.forecasters.naive import degenerate, usable_season
from bayesreco.forecasters.protocol import SeriesForecast, from_last_known, noting
from bayesreco.forecasters.spikes import SPIKES, spikes

_FEWEST_CYCLES = 1.5  # of known values, in a series that spans the two that a season needs


class Automatic(Filtering):
    """A forecaster that chooses its own model, given at least `_fewest` known values."""

    detects_ends = True
    _fewest: ClassVar[int]

    def _forecast(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        spiked = spikes(y, season)
        fit = from_last_known(
            lambda y, steps: self._on_unit_range(y, steps, season, form),
            np.where(spiked, np.nan, y),
            horizon,
        )
        return noting(fit, f"{SPIKES}: {spiked.sum()}" if spiked.any() else None)

    def _on_unit_range(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        if fit := degenerate(y, horizon, self._fewest):
            return fit
        known, unit = count_known(y), np.nanmax(y) - np.nanmin(y)
        length = len(y) if known >= _FEWEST_CYCLES * season else known
        season, no_season = usable_season(length, season)
        fit = noting(self._fit(y / unit, horizon, season, form), no_season)
        return replace(fit, mean=fit.mean * unit, sd=fit.sd * unit, residuals=fit.residuals * unit)

    @abstractmethod
    def _fit(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        """Forecast a series of unit range that is long enough for its season."""
