"""The exact Kalman filter of an ARIMA model, for a series with unknown values.

Differences would spread each gap, so the filter runs on the series itself. Its state is the next
`r` predictions, which a step only shifts and extends: that costs `r²`, where a general filter's
costs `r³`. As with differences, the first `lost` values are given. Any unknown ones are diffuse.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from bayesreco.core.arrays import Floats
from bayesreco.core.compiled import compiled
from bayesreco.forecasters.arima_model import ARIMAForm
from bayesreco.forecasters.arima_search import EDGE, NUDGE, Candidate, autocovariances
from bayesreco.forecasters.gaps import filled
from bayesreco.forecasters.likelihood import maximise
from bayesreco.forecasters.protocol import SeriesForecast

_DIFFUSE = 1e8  # times the variance of a shock
_MOST_WORK = 1e8  # multiplications in a pass, beyond which the interpolated fit's parameters stay


class _Series(NamedTuple):
    """A series, its first `lost` values filled in, and which of those are diffuse."""

    y: Floats
    start: Floats
    diffuse: Floats

    @classmethod
    def of(cls, y: Floats, form: ARIMAForm) -> "_Series":
        gaps = np.isnan(y)
        unknown = np.flatnonzero(gaps[: form.lost])
        if form.D:  # at a place in the season that is never known, the fill is all there is
            unknown = unknown[np.isin(unknown % form.period, np.flatnonzero(~gaps) % form.period)]
        return cls(y, filled(y, form.period)[: form.lost], np.eye(form.lost)[unknown])


def fit_through_gaps(y: Floats, rough: Candidate, horizon: int) -> tuple[Candidate, SeriesForecast]:
    """Estimate again a model that was fitted to the filled series, and forecast with it."""
    form, series = rough.form, _Series.of(y, rough.form)
    best, times = rough, _informative(series, rough)
    if form.size and len(y) * (form.lost + max(map(len, rough.polynomials()))) ** 2 < _MOST_WORK:
        best = _estimate(series, rough, times)
    mean, variances = _predictions(series, best, horizon)
    residuals = np.full(len(y), np.nan)
    residuals[times] = (y - mean[: len(y)])[times]
    variance = np.sum(residuals[times] ** 2 / variances[times]) / (len(times) - form.size)
    sd = np.sqrt(variance * variances[len(y) :])
    return best, SeriesForecast(mean[len(y) :], sd, residuals, str(form), form)


def _informative(series: _Series, model: Candidate) -> np.ndarray:
    """Return the times of the known values, less those that are spent on the initial state."""
    times = np.flatnonzero(~np.isnan(series.y))
    times = times[times >= model.form.lost]
    if not len(series.diffuse):
        return times
    variances = _predictions(series, model, 0)[1][times]
    return np.sort(times[np.argsort(variances)[: -len(series.diffuse)]])


def _estimate(series: _Series, rough: Candidate, times: np.ndarray) -> Candidate:
    form = rough.form

    def model(params: Floats) -> Candidate:
        *partials, constant = np.split(params, np.cumsum(form.orders))
        return rough._replace(partials=partials, constant=constant.sum())

    def errors(params: Floats) -> Floats:
        mean, variances = (part[times] for part in _predictions(series, model(params), 0))
        with np.errstate(invalid="ignore"):  # NaN tells the search to step back
            scale = np.exp(np.log(variances).mean() / 2)
            return (series.y[times] - mean) / np.sqrt(variances) * scale

    def table(params: Floats) -> Floats:
        here, nudges = errors(params), np.diag(np.where(params > 0, -NUDGE, NUDGE))
        return np.column_stack([*((errors(params + e) - here) / e.sum() for e in nudges), here])

    start = np.concatenate([*rough.partials, [rough.constant] * form.constant])
    upper = np.where(np.arange(form.size) < sum(form.orders), EDGE, np.inf)
    best = maximise(table, start, -upper, upper)
    return model(best.params)._replace(converged=best.converged)


def _predictions(series: _Series, model: Candidate, horizon: int) -> tuple[Floats, Floats]:
    """Return each value's mean given the known ones before it, and its variance over `σ²`."""
    (ar, ma), lost = model.polynomials(), model.form.lost
    differencing = model.form.differencing()
    whole = np.convolve(ar, differencing)
    size = max(len(whole) - 1, len(ma))

    def continued(start: Floats, constant: float, length: int) -> Floats:
        """Continue the first values with differences that are constant."""
        head = lfilter(differencing, [1.0], start) if lost else start
        return lfilter([1.0], differencing, np.append(head, np.full(length, constant)))

    # The covariance of the first differences, less what later shocks add to them.
    impulse = np.eye(1, size)[0]
    later = toeplitz(np.append(0.0, lfilter(ma, ar, impulse)[:-1]), np.zeros(size))
    padded = np.pad(ma, (0, size - len(ma)))
    covariance = toeplitz(autocovariances(ar, padded)[:size]) - later @ later.T
    for axis in 0, 1:
        covariance = lfilter([1.0], differencing, covariance, axis=axis)
    if len(series.diffuse):
        effects = np.array([continued(each, 0.0, size)[lost:] for each in series.diffuse])
        covariance += _DIFFUSE * effects.T @ effects

    y = np.append(series.y, np.full(horizon, np.nan))
    mean, variances = continued(series.start, model.constant, len(y) - lost), np.zeros(len(y))
    weights = lfilter(ma, whole, impulse)
    _filter(y[lost:], mean[lost:], variances[lost:], whole, weights, covariance.copy())
    return mean, variances


@compiled
def _filter(
    y: Floats, mean: Floats, variances: Floats, ar: Floats, weights: Floats, covariance: Floats
) -> None:
    """Add to `mean` what the values before say, and fill `variances`. `weights` are the ψ."""
    r = len(weights)
    state, gain, edge = np.zeros(r), np.zeros(r), np.zeros(r)
    for t in range(len(y)):
        mean[t] += state[0]
        variances[t] = covariance[0, 0]
        if not math.isnan(y[t]):
            for i in range(r):
                gain[i] = covariance[0, i]
            for i in range(r):
                ratio = gain[i] / variances[t]
                state[i] += ratio * (y[t] - mean[t])
                for j in range(r):
                    covariance[i, j] -= ratio * gain[j]
        # The new last entry of the state, its covariance with the old ones, and its variance.
        last = corner = 0.0
        edge[:] = 0.0
        for lag in range(1, len(ar)):
            if ar[lag] != 0:
                last -= ar[lag] * state[r - lag]
                for j in range(r):
                    edge[j] -= ar[lag] * covariance[r - lag, j]
        for lag in range(1, len(ar)):
            corner -= ar[lag] * edge[r - lag]
        for i in range(r - 1):
            state[i] = state[i + 1]
            for j in range(i, r - 1):
                covariance[i, j] = covariance[i + 1, j + 1] + weights[i] * weights[j]
            covariance[i, r - 1] = edge[i + 1] + weights[i] * weights[r - 1]
        state[r - 1], covariance[r - 1, r - 1] = last, corner + weights[r - 1] ** 2
        for i in range(r):  # mirrored, since a rounding error between the halves would grow
            for j in range(i):
                covariance[i, j] = covariance[j, i]
