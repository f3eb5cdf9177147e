"""What the automatic models share: their fallbacks, and a series of unit range to work on."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.naive import degenerate, usable_season
from bayesreco.forecasters.protocol import SeriesForecast, noting, read_series


class Automatic(ABC):
    """A forecaster that chooses its own model, given at least `_fewest` values."""

    _fewest: ClassVar[int]

    def forecast(
        self, y: Floats, *, horizon: int, season: int = 1, form: Any = None
    ) -> SeriesForecast:
        """Forecast one series, with the `form` of an earlier result if one is given."""
        y = read_series(y, horizon, season)
        if fit := degenerate(y, horizon, self._fewest):
            return fit
        (season, no_season), unit = usable_season(len(y), season), np.ptp(y)
        fit = noting(self._fit(y / unit, horizon, season, form), no_season)
        return replace(fit, mean=fit.mean * unit, sd=fit.sd * unit, residuals=fit.residuals * unit)

    @abstractmethod
    def _fit(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        """Forecast a series of unit range that is long enough for its season."""
