"""statsforecast's models and sktime's forecasters, as `Forecaster`s. Each series gets a copy."""

import inspect
import warnings
from abc import ABC, abstractmethod
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.protocol import Forecaster, SeriesForecast, check_forecaster, read_series

WIDTH_80 = 2 * NormalDist().inv_cdf(0.9)
_REFITS = 12  # that give one-step errors, for a model without fitted values
_FOLLOWS = 0.5  # the correlation from which fitted values are taken to follow the errors


class _Answer(NamedTuple):
    """What a model gave: a mean, and perhaps its sd and fitted values."""

    mean: Floats
    sd: Floats | None = None
    fitted: Floats | None = None


def adapted(forecaster: Any) -> Forecaster:
    """Wrap a model of statsforecast or sktime, keep a `Forecaster`, and refuse all else."""
    ancestors = [(kind.__module__, kind.__name__) for kind in type(forecaster).__mro__]
    own = getattr(forecaster, "forecast", None)
    arguments: Any = ()
    with suppress(TypeError, ValueError):
        arguments = inspect.signature(own).parameters  # type: ignore[arg-type]
    if "horizon" not in arguments:
        if any(
            module.startswith("sktime.") and name == "BaseForecaster" for module, name in ancestors
        ):
            return SktimeModel(forecaster.clone())
        if any(module.startswith("statsforecast.") for module, _ in ancestors) and "y" in arguments:
            return StatsforecastModel(deepcopy(forecaster))
    check_forecaster(forecaster)
    return forecaster  # type: ignore[no-any-return]


@dataclass(frozen=True)
class _Adapter(ABC):
    model: Any

    def forecast(
        self, y: Floats, *, horizon: int, season: int = 1, form: Any = None
    ) -> SeriesForecast:
        """Forecast one series. The model keeps its own season."""
        y = read_series(y, horizon, season)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they would be repeated for every series
            mean, sd, fitted = self._answer(y, horizon)
            if fitted is None or np.shape(fitted) != y.shape or not np.isfinite(fitted).any():
                fitted = self._refitted(y)
        residuals = np.where(np.isfinite(fitted), y - fitted, np.nan)
        if sd is None or not np.isfinite(sd).all():
            sd = sd_from_errors(y, residuals, horizon)
        name = getattr(self.model, "alias", None) or type(self.model).__name__
        return SeriesForecast(mean, sd, residuals, str(name))

    def _refitted(self, y: Floats) -> Floats:
        """Predict each of the last values from those before it."""
        fitted = np.full(len(y), np.nan)
        for time in range(max(len(y) - _REFITS, len(y) // 2), len(y)):
            with suppress(Exception):  # too few values for this model
                fitted[time] = self._mean(y[:time], 1)[0]
        return fitted

    @abstractmethod
    def _answer(self, y: Floats, horizon: int) -> _Answer:
        """Return as much as the model offers."""

    @abstractmethod
    def _mean(self, y: Floats, horizon: int) -> Floats:
        """Return the point forecasts alone."""


@dataclass(frozen=True)
class StatsforecastModel(_Adapter):
    """Any of `statsforecast.models`."""

    def _answer(self, y: Floats, horizon: int) -> _Answer:
        # A model tells what it lacks only by raising, and some raise a bare Exception.
        for options in {"level": [80], "fitted": True}, {"fitted": True}, {"level": [80]}:
            with suppress(Exception):
                found = deepcopy(self.model).forecast(y=y.copy(), h=horizon, **options)
                return _Answer(np.asarray(found["mean"], float), _sd_of(found), found.get("fitted"))
        return _Answer(self._mean(y, horizon))

    def _mean(self, y: Floats, horizon: int) -> Floats:
        return np.asarray(deepcopy(self.model).forecast(y=y.copy(), h=horizon)["mean"], float)


@dataclass(frozen=True)
class SktimeModel(_Adapter):
    """Any univariate forecaster of sktime. It sees times 0, 1, 2 and so on."""

    def _answer(self, y: Floats, horizon: int) -> _Answer:
        model, sd, fitted = self._fit(y, horizon), None, None
        mean = _values(model.predict())
        if model.get_tag("capability:pred_int", False, raise_error=False):
            with suppress(Exception):  # the tag of a composite may promise more than its parts do
                sd = np.sqrt(_values(model.predict_var()))
        if model.get_tag("capability:insample", False, raise_error=False):
            with suppress(Exception):
                fitted = _values(model.predict(np.arange(1 - len(y), 1)))
        return _Answer(mean, sd, fitted)

    def _mean(self, y: Floats, horizon: int) -> Floats:
        return _values(self._fit(y, horizon).predict())

    def _fit(self, y: Floats, horizon: int) -> Any:
        import pandas as pd

        return self.model.clone().fit(pd.Series(y, copy=True), fh=np.arange(1, horizon + 1))


def _values(frame: Any) -> Floats:
    return np.asarray(frame, float).ravel()


def _sd_of(found: dict[str, Any]) -> Floats | None:
    if "hi-80" not in found:
        return None
    return np.abs(_values(found["hi-80"]) - _values(found["lo-80"])) / WIDTH_80


def sd_from_errors(y: Floats, residuals: Floats, horizon: int) -> Floats:
    """Return `σ sqrt(1 + (h - 1) α²)`, where the fitted values move by `α` times each error."""
    if np.isnan(residuals).all():
        raise ValueError("the model gives neither intervals nor one-step errors")
    moves = np.diff(y - residuals)
    errors, moves = residuals[:-1][~np.isnan(moves)], moves[~np.isnan(moves)]
    alpha = 0.0
    if errors @ moves > _FOLLOWS * np.linalg.norm(errors) * np.linalg.norm(moves):
        alpha = min(float(errors @ moves / (errors @ errors)), 1.0)
    return np.sqrt(np.nanmean(residuals**2) * (1 + np.arange(horizon) * alpha**2))
