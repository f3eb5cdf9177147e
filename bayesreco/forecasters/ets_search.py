"""Estimate and compare ETS models on a compiled copy of statsmodels' likelihood.

`ETSModel.fit` takes finite differences over every initial state, one Python call each. Here one
pass gives the errors and all their derivatives.

Parameters are `α, β/α, γ/(1 - α), φ`, the initial level and slope, and the coordinates of the
initial season in a Fourier basis. The full basis spans every season that sums to zero.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats, read_only
from bayesreco.core.compiled import compiled
from bayesreco.forecasters.ets_model import ETSForm, Smoothing, States
from bayesreco.forecasters.gaps import count_known, filled
from bayesreco.forecasters.likelihood import maximise

_EDGE = 1e-4  # statsmodels' and R's distance from 0 and 1
# More starting points find higher likelihoods now and then, but forecast M3 no better.
_START = (0.5, 0.1, 0.05, 0.95)


class Candidate(NamedTuple):
    """An estimated model, with its parameters as statsmodels defines them.

    `expected` has the one-step prediction of each unknown value.
    """

    aicc: float
    form: ETSForm
    converged: bool
    smoothing: Smoothing
    initial: States
    expected: Floats


def estimate(y: Floats, form: ETSForm) -> Candidate:
    """Maximise the likelihood of one form, over smoothing parameters and initial states."""
    basis = _basis(form.period, form.harmonics)
    lower, upper = _bounds(form, basis.shape[1])
    relative, scaled = form.error == "M", form.season == "M"
    known = count_known(y)

    def errors(params: Floats) -> Floats:
        return _errors(params, y, basis, relative, scaled)[:known]

    start = np.concatenate([_START, _first_states(filled(y, form.period), form, basis)])
    best = maximise(errors, np.clip(start, lower, upper), lower, upper)
    alpha, beta, gamma, phi, level, slope = best.params[:6]
    expected = np.zeros(0)
    if known < len(y):
        expected = _errors(best.params, y, basis, relative, scaled)[known:, -1]
    return Candidate(
        best.aicc(known, form.size),
        form,
        best.converged,
        Smoothing(alpha, beta * alpha, gamma * (1 - alpha), phi),
        States(level, slope, scaled + basis @ best.params[6:]),
        expected,
    )


@lru_cache(maxsize=32)
def _basis(period: int, harmonics: int) -> Floats:
    angles = 2 * np.pi / period * np.outer(np.arange(period), np.arange(1, harmonics + 1))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(period, 2 * harmonics)
    waves = waves[:, : period - 1]  # the last sine of an even period is zero
    return read_only(np.ascontiguousarray(waves / np.linalg.norm(waves, axis=0)))


def _bounds(form: ETSForm, waves: int) -> tuple[Floats, Floats]:
    unit, free, zero = (_EDGE, 1 - _EDGE), (-np.inf, np.inf), (0.0, 0.0)
    trend = form.trend != "N"
    pairs = [
        unit,
        unit if trend else zero,
        unit if form.season != "N" else zero,
        (0.8, 0.98) if form.trend == "Ad" else (1.0, 1.0),
        free,
        free if trend else zero,
        *[free] * waves,
    ]
    lower, upper = np.array(pairs).T.copy()
    return lower, upper


def _first_states(y: Floats, form: ETSForm, basis: Floats) -> Floats:
    """Guess the initial states: a classical decomposition, then a line through the first values."""
    m, waves = form.period, np.zeros(0)
    head = y[: max(10, 2 * m)]
    if form.season != "N":
        window = np.full(m, 1 / m) if m % 2 else np.convolve(np.full(m, 1 / m), [0.5, 0.5])
        trend = np.convolve(y, window, "valid")
        times = np.arange(len(trend)) + m // 2
        swing = (y[times] - trend) / (trend if form.season == "M" else 1)
        waves = (np.bincount(times % m, swing) / np.bincount(times % m)) @ basis
        season = (basis @ waves)[np.arange(len(head)) % m]
        head = head / (1 + season) if form.season == "M" else head - season
    centre = (len(head) + 1) / 2
    time = np.arange(1, len(head) + 1) - centre
    slope = time @ head / (time @ time) if form.trend != "N" else 0.0
    return np.concatenate([[head.sum() / len(head) - slope * centre, slope], waves])


@compiled
def _errors(params: Floats, y: Floats, basis: Floats, relative: bool, scaled: bool) -> Floats:
    """Return the Jacobian and errors. `relative` errors and a `scaled` season are the Ms of ETS.

    The rows of the `n` known values come first. Each later row ends in the prediction of a NaN.
    """
    n, m, k, skipped = 0, len(basis), len(params), 0
    for t in range(len(y)):
        n += not math.isnan(y[t])
    alpha, phi, level, slope = params[0], params[3], params[4], params[5]
    beta, gamma = params[1] * alpha, params[2] * (1 - alpha)
    table, states = np.zeros((len(y), k + 1)), np.zeros((m + 3, k + 1))
    d_level, d_slope, log_scale = states[m], states[m + 1], states[m + 2]
    d_level[4] = d_slope[5] = 1.0
    for i in range(m):  # row i: the derivatives of seasonal state i, then its value
        states[i, k] = 1.0 if scaled else 0.0
        for j in range(6, k):
            states[i, j] = basis[i, j - 6]
            states[i, k] += basis[i, j - 6] * params[j]
    for t in range(len(y)):
        row, season = table[t - skipped], states[t % m]
        base = level + phi * slope
        s, q = (season[k], base) if scaled else (1.0, 1.0)
        fitted = base * s if scaled else base + season[k]
        if (relative and fitted <= 0) or (scaled and s <= 0):
            table[0, k] = np.nan
            return table
        if math.isnan(y[t]):
            table[n + skipped, k] = fitted
            skipped += 1
            for j in range(k):
                d_slope[j] = phi * d_slope[j] + (slope if j == 3 else 0.0)
                d_level[j] += d_slope[j]
            level, slope = base, phi * slope
            continue
        error = y[t] - fitted
        shock = error / s
        level = base + alpha * shock
        # statsmodels divides by the new level here, where Hyndman et al. divide by `base`.
        weight = 1 / level if scaled else 1.0
        by_season, by_level = (shock / s, error * weight**2) if scaled else (0.0, 0.0)
        inverse = 1 / s
        for j in range(k):
            d_base = d_level[j] + phi * d_slope[j]
            row[j] = -(s * d_base + q * season[j])
            d_shock = row[j] * inverse - by_season * season[j]
            d_level[j] = d_base + alpha * d_shock
            d_slope[j] = phi * d_slope[j] + beta * d_shock
            season[j] += gamma * (weight * row[j] - by_level * d_level[j])
        # What α, β/α, γ/(1 - α) and φ do directly, rather than through the states.
        d_level[0] += shock
        d_slope[0] += params[1] * shock
        season[0] -= params[2] * error * weight + gamma * by_level * shock
        d_slope[1] += alpha * shock
        season[2] += (1 - alpha) * error * weight
        row[3] -= s * slope
        d_level[3] += (1 - alpha) * slope
        d_slope[3] += (1 - beta) * slope
        season[3] -= gamma * (weight * s + by_level * (1 - alpha)) * slope
        slope = phi * slope + beta * shock
        season[k] += gamma * error * weight
        row[k] = error
        if relative:
            inverse = 1 / fitted
            for j in range(k):
                log_scale[j] -= row[j] * inverse / n
                row[j] *= y[t] * inverse**2
            log_scale[k] += np.log(fitted) / n
            row[k] *= inverse
    if relative:
        scale = np.exp(log_scale[k])
        for t in range(n):
            for j in range(k):
                table[t, j] = scale * (table[t, j] + table[t, k] * log_scale[j])
            table[t, k] *= scale
    return table
