"""What the built-in forecasters share: reading a series that may have unknown values."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.protocol import SeriesForecast, ended, from_last_known, read_series


class Filtering(ABC):
    """A forecaster that filters through NaN."""

    filters_gaps: ClassVar[bool] = True

    def forecast(
        self, y: Floats, *, horizon: int, season: int = 1, form: Any = None
    ) -> SeriesForecast:
        """Forecast one series, with the `form` of an earlier result if one is given.

        NaN marks an unknown value.
        """
        y = read_series(y, horizon, season, gaps=True)
        if fit := ended(self, y, horizon, season):
            return fit
        return from_last_known(lambda y, steps: self._forecast(y, steps, season, form), y, horizon)

    @abstractmethod
    def _forecast(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        """Forecast a series whose first and last values are known."""
