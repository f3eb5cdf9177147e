"""One seasonal ARIMA model: its form, and statsmodels' filter and forecast for it."""

from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.forecasters.protocol import SeriesForecast


class ARIMAForm(NamedTuple):
    """ARIMA(p,d,q)(P,D,Q)[period]. The constant is the mean of the differenced series."""

    p: int
    d: int
    q: int
    P: int = 0
    D: int = 0
    Q: int = 0
    period: int = 1
    constant: bool = False

    @property
    def orders(self) -> tuple[int, int, int, int]:
        """The lengths of the four polynomials, in the order of statsmodels' parameters."""
        return self.p, self.q, self.P, self.Q

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(self.orders) + self.constant

    @property
    def lost(self) -> int:
        """The number of values that differencing takes."""
        return self.d + self.D * self.period

    def differencing(self) -> Floats:
        """Return the coefficients of `(1 - B)^d (1 - B^period)^D`."""
        polynomial = np.ones(1)
        for lag in [1] * self.d + [self.period] * self.D:
            polynomial = np.convolve(polynomial, np.r_[1, np.zeros(lag - 1), -1])
        return polynomial

    def difference(self, y: Floats) -> Floats:
        """Return the differenced series, which is `lost` values shorter."""
        return np.convolve(y, self.differencing(), "valid")

    def __str__(self) -> str:
        name = f"ARIMA({self.p},{self.d},{self.q})"
        if self.P or self.D or self.Q:
            name += f"({self.P},{self.D},{self.Q})[{self.period}]"
        if self.constant:
            name += " with drift" if self.lost else " with mean"
        return name


def filter_and_forecast(
    y: Floats, form: ARIMAForm, coefficients: Floats, constant: float, horizon: int
) -> SeriesForecast:
    """Run statsmodels' `SARIMAX` with known parameters on the differences, and sum them back up.

    Differencing first halves the state, whose cube is the filter's cost. The sd includes what is
    not known about the last state, as that of the undifferenced model does.
    """
    from scipy.signal import lfilter, lfiltic
    from statsmodels.tsa.statespace.kalman_filter import MEMORY_NO_FILTERED, MEMORY_NO_PREDICTED
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    model = SARIMAX(
        form.difference(y) - constant,
        order=(form.p, 0, form.q),
        seasonal_order=(form.P, 0, form.Q, form.period if form.P or form.Q else 0),
    )
    kalman = model.filter(
        np.append(coefficients, 1.0),
        return_ssm=True,
        conserve_memory=MEMORY_NO_FILTERED | MEMORY_NO_PREDICTED,
    )
    errors = kalman.forecasts_error[0]
    variance = np.sum(errors**2 / kalman.forecasts_error_cov[0, 0]) / (len(errors) - form.size)

    loadings = np.empty((horizon, model.k_states))  # of each future difference on the next state
    loadings[0] = model["design"][0]
    for step in range(1, horizon):
        loadings[step] = loadings[step - 1] @ model["transition"]
    polynomial = form.differencing()
    mean = constant + loadings @ kalman.predicted_state[:, -1]
    if form.lost:
        mean = lfilter([1], polynomial, mean, zi=lfiltic([1], polynomial, y[::-1]))[0]
        loadings = lfilter([1], polynomial, loadings, axis=0)
    spread = np.sum(loadings @ kalman.predicted_state_cov[:, :, -1] * loadings, axis=1)
    spread[1:] += np.cumsum((loadings[:-1] @ model["selection"][:, 0]) ** 2)
    residuals = np.concatenate([np.full(form.lost, np.nan), errors])
    return SeriesForecast(mean, np.sqrt(variance * spread), residuals, str(form), form)
