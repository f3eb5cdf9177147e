"""Estimate ARMA models on a compiled copy of statsmodels' exact likelihood.

A Kalman filter's step costs the cube of the state's length. A stationary model needs only the
Chandrasekhar recursions (Morf, Sidhu and Kailath 1974), which are linear in it, so the search can
afford exact likelihoods even on weekly data.

Parameters are the partial autocorrelations of the four polynomials, which are stationary and
invertible inside (-1, 1), and then the constant.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.compiled import compiled
from bayesreco.forecasters.arima_model import ARIMAForm
from bayesreco.forecasters.likelihood import maximise

EDGE = 0.999
NUDGE = 1e-6  # the step of a finite difference
_NEGLIGIBLE = 1e-100  # a decaying term is cut off here, before it reaches slow subnormal numbers
_SMALLEST_ROOT = 1.01


class Candidate(NamedTuple):
    """An estimated model. `partials` has one array for each polynomial."""

    aicc: float
    form: ARIMAForm
    converged: bool
    partials: list[Floats]
    constant: float

    def coefficients(self) -> Floats:
        """Return the AR, MA, seasonal AR and seasonal MA coefficients, signed as in statsmodels."""
        signed = zip((-1, 1, -1, 1), self.partials, strict=True)
        return np.concatenate([sign * _polynomial(part, 1)[1:] for sign, part in signed])

    def polynomials(self) -> tuple[Floats, Floats]:
        """Return the AR and the MA polynomial in `B`, each with its seasonal factor."""
        p, q, seasonal_p, seasonal_q = self.partials
        return (
            _product(_polynomial(p, 1), _polynomial(seasonal_p, self.form.period)),
            _product(_polynomial(q, 1), _polynomial(seasonal_q, self.form.period)),
        )

    def near_unit_root(self) -> bool:
        """Tell whether a polynomial in `B` has a root of modulus under 1.01."""
        lags = (1, 1, self.form.period, self.form.period)
        return any(
            # np.roots reads the coefficients backwards, and so gives the reciprocals.
            np.abs(np.roots(_polynomial(part, 1))).max(initial=0) > _SMALLEST_ROOT**-lag
            for part, lag in zip(self.partials, lags, strict=True)
        )


def estimate(w: Floats, form: ARIMAForm) -> Candidate:
    """Maximise the likelihood of the differenced series `w`, starting from white noise."""
    orders = np.array(form.orders)
    upper = np.full(form.size, EDGE)
    centre = w.mean() if form.constant else 0.0
    if form.constant:
        upper[-1] = math.inf
    centred = w - centre

    def errors(params: Floats) -> Floats:
        return _errors(params, centred, orders, form.period)

    best = maximise(errors, np.zeros(form.size), -upper, upper)
    *partials, shift = np.split(best.params, np.cumsum(orders))
    aicc = best.aicc(len(w), form.size)
    return Candidate(aicc, form, best.converged, partials, centre + shift.sum())


@compiled
def _errors(params: Floats, w: Floats, orders: Ints, period: int) -> Floats:
    """Return the Jacobian, by finite differences, and the errors."""
    k, n = len(params), len(w)
    a, b = orders[0], orders[0] + orders[1]
    c, d = b + orders[2], b + orders[2] + orders[3]
    table = np.zeros((n, k + 1))
    for j in range(k, -1, -1):
        x, nudge = params.copy(), 0.0
        if j < k:
            nudge = -NUDGE if x[j] > 0.5 else NUDGE
            x[j] += nudge
        ar = _product(_polynomial(x[:a], 1), _polynomial(x[b:c], period))
        ma = _product(_polynomial(x[a:b], 1), _polynomial(x[c:d], period))
        errors = _innovations(w, x[d] if k > d else 0.0, ar, autocovariances(ar, ma))
        for t in range(n):
            table[t, j] = errors[t] if j == k else (errors[t] - table[t, k]) / nudge
    return table


@compiled
def _polynomial(partials: Floats, lag: int) -> Floats:
    """Return the polynomial in `B^lag` with these partial autocorrelations (Durbin-Levinson)."""
    result = np.zeros(len(partials) * lag + 1)
    result[0] = 1.0
    for order in range(1, len(partials) + 1):
        before = result.copy()
        for i in range(1, order + 1):
            result[i * lag] -= partials[order - 1] * before[(order - i) * lag]
    return result


@compiled
def _product(short: Floats, long: Floats) -> Floats:
    result = np.zeros(len(short) + len(long) - 1)
    for i in range(len(short)):
        for j in range(len(long)):
            result[i + j] += short[i] * long[j]
    return result


@compiled
def autocovariances(ar: Floats, ma: Floats) -> Floats:
    """Return the autocovariances of `ar(B) w = ma(B) e` at lags 0 to `max(p, q) + 1`."""
    p, q = len(ar) - 1, len(ma) - 1
    lags = max(p, q) + 2
    # The autoregression alone: Durbin-Levinson backwards gives its predictors of every order.
    predictors = np.zeros((p + 1, p + 1))
    pure = np.zeros(lags + q)
    pure[0] = 1.0
    for i in range(p + 1):
        predictors[p, i] = ar[i]
    for order in range(p, 0, -1):
        row = predictors[order]
        gain = 1 / (1 - row[order] ** 2)
        pure[0] *= gain
        for i in range(order):
            predictors[order - 1, i] = (row[i] - row[order] * row[order - i]) * gain
    for lag in range(1, lags + q):
        order = min(lag, p)
        for i in range(1, order + 1):
            pure[lag] -= predictors[order, i] * pure[lag - i]
    result = np.zeros(lags)
    for shift in range(-q, q + 1):
        weight = 0.0
        for i in range(q + 1 - abs(shift)):
            weight += ma[i] * ma[i + abs(shift)]
        if weight != 0:
            for lag in range(lags):
                result[lag] += weight * pure[abs(lag + shift)]
    return result


@compiled
def _innovations(w: Floats, mean: float, ar: Floats, covariances: Floats) -> Floats:
    """Return standardised one-step errors, times the geometric mean of their sds.

    The state holds the next `r` predictions. `gain` is its covariance with the current error, and
    `change` spans the rank-one step in its own covariance. Entry `r` of each is work space.
    """
    n, r = len(w), len(covariances) - 1
    state, gain, change = np.zeros(r + 1), np.zeros(r + 1), np.zeros(r + 1)
    for i in range(r):
        gain[i] = change[i] = covariances[i + 1]
    variance, log_variances = covariances[0], 0.0
    errors = np.zeros(n)
    for t in range(n):
        error, ratio = w[t] - mean - state[0], change[0] / variance
        errors[t] = error / math.sqrt(variance)
        log_variances += math.log(variance)
        next_state = next_change = 0.0
        for i in range(1, len(ar)):
            if ar[i] != 0:
                next_state -= ar[i] * state[r - i]
                next_change -= ar[i] * change[r - i]
        state[r], change[r] = next_state, next_change
        error /= variance
        if abs(ratio) < _NEGLIGIBLE:
            ratio = 0.0
        for i in range(r):
            state[i] = state[i + 1] + error * gain[i]
            change[i] = change[i + 1] - ratio * gain[i]
            gain[i] -= ratio * change[i + 1]
        variance *= 1 - ratio**2
    scale = math.exp(log_variances / (2 * n))
    for t in range(n):
        errors[t] *= scale
    return errors
