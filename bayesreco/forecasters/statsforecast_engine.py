"""The same automatic models from the optional `statsforecast` package."""

import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.forecasters.adapters import WIDTH_80
from bayesreco.forecasters.arima_model import ARIMAForm
from bayesreco.forecasters.automatic import Automatic
from bayesreco.forecasters.ets_model import ETSForm
from bayesreco.forecasters.protocol import UNSUITED, SeriesForecast, noting, on_filled


@dataclass(frozen=True)
class StatsForecast(Automatic):
    """statsforecast's `AutoETS` or `AutoARIMA`, for `name` "ets", "ets_additive" or "arima"."""

    _fewest = 7  # its ETS refuses fewer
    name: str

    def __post_init__(self) -> None:
        if find_spec("statsforecast") is None:
            raise InputError(
                "engine='statsforecast' needs that package: install the extra [statsforecast]."
            )

    def _fit(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        return on_filled(lambda y: self._fit_complete(y, horizon, season, form), y, season)

    def _fit_complete(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        unsuited = None
        if form is not None and not self._suits(form, y, season):
            form, unsuited = None, UNSUITED
        model = _arima(season, form) if self.name == "arima" else self._ets(y, season, form)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about candidates that it goes on to discard
            ahead = model.fit(y).predict(horizon, level=[80])
            residuals = y - model.predict_in_sample()["fitted"]
        form = (_arima_form if self.name == "arima" else _ets_form)(model.model_, season)
        if isinstance(form, ARIMAForm):
            residuals[: form.lost] = np.nan
        sd = np.abs(np.asarray(ahead["hi-80"] - ahead["lo-80"])) / WIDTH_80
        fit = SeriesForecast(np.asarray(ahead["mean"]), sd, residuals, str(form), form)
        return noting(fit, unsuited)

    def _additive(self, y: Floats) -> bool:
        return self.name == "ets_additive" or y.min() <= 0

    def _suits(self, form: Any, y: Floats, season: int) -> bool:
        if self.name == "arima":
            return isinstance(form, ARIMAForm) and form.period == season
        return (
            isinstance(form, ETSForm)
            and form.period in (1, season)
            and not (self._additive(y) and "M" in form)
        )

    def _ets(self, y: Floats, season: int, form: ETSForm | None) -> Any:
        from statsforecast.models import AutoETS

        if form is None:
            return AutoETS(season, model="AZZ" if self._additive(y) else "ZZZ")
        letters = form.error + form.trend[0] + form.season
        return AutoETS(season, model=letters, damped=form.trend == "Ad")


def _arima(season: int, form: ARIMAForm | None) -> Any:
    from statsforecast.models import ARIMA, AutoARIMA

    if form is None:
        return AutoARIMA(season_length=season)
    return ARIMA(
        order=form[:3],
        season_length=season,
        seasonal_order=form[3:6],
        include_constant=form.constant,
    )


def _arima_form(fitted: dict[str, Any], season: int) -> ARIMAForm:
    p, q, seasonal_p, seasonal_q, _, d, seasonal_d = map(int, fitted["arma"])
    constant = len(fitted["coef"]) > p + q + seasonal_p + seasonal_q
    return ARIMAForm(p, d, q, seasonal_p, seasonal_d, seasonal_q, season, constant)


def _ets_form(fitted: dict[str, Any], season: int) -> ETSForm:
    error, trend, kind, damped = fitted["components"]
    period = 1 if kind == "N" else season
    return ETSForm(error, f"{trend}d" if damped == "D" else trend, kind, period, period // 2)
