"""What the built-in forecasters share: reading a series that may have unknown values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from bayesreco.core.arrays import Floats
from bayesreco.core.ended import has_ended
from bayesreco.forecasters.protocol import (
    Forecaster,
    SeriesForecast,
    ended,
    forecast_with,
    from_last_known,
    read_series,
)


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


@dataclass(frozen=True)
class Ongoing(Filtering):
    """A built-in forecaster that never takes a closing run of zeros for an end.

    This is for values whose zeros or periods are not the user's: a transform, or sums of hours.
    """

    forecaster: Forecaster

    @property
    def forecasts_counts(self) -> bool:
        """Whether the inner forecaster gives count distributions."""
        return bool(getattr(self.forecaster, "forecasts_counts", False))

    def _forecast(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        inner = self.forecaster
        if isinstance(inner, Filtering) and has_ended(y, season):
            return inner._forecast(y, horizon, season, form)
        return forecast_with(inner, y, horizon, season, form)
