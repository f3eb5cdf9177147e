"""ARIMA(1,1,1) for many series side by side, averaged over its parameters.

It is a level that wanders plus a deviation that dies away, or a slope that does. Given the moving
average parameter, the errors are linear in the autoregressive one, the drift and the first error.
So each value on a grid takes one filter and one small regression. The fits, with and without a
drift, are averaged by their tempered AIC.
"""

import numpy as np

from bayesreco.core.arrays import Bools, Floats, batches, ratio
from bayesreco.forecasters.gaps import filled
from bayesreco.forecasters.roots import Moments, from_last_values

THETAS = (-0.99, -0.97, -0.94, -0.9, -0.84, -0.76, -0.66, -0.54, -0.4, -0.2, 0.0, 0.25, 0.5)
_LARGEST_PHI = 0.98
_TEMPER = 0.5  # of the log likelihood: all the candidates are wrong, and an average is safer
_RIDGE = 1.0  # the weight of one value, which draws the autoregression toward none
_EXACT = 1e-20  # on a series of unit spread, a smaller mean square is an exact fit


def arima111_moments(table: Floats, horizon: int) -> Moments:
    """Forecast series that vary, with NaN for unknown values. Inner gaps are interpolated."""
    size = len(table) * len(THETAS) * 2
    parts = [
        from_last_values(_averaged, table[:, series], horizon)
        for series in batches(table.shape[1], size)
    ]
    return Moments(*map(np.hstack, zip(*parts, strict=True)))


def _averaged(table: Floats, horizon: int) -> Moments:
    y, known = table.copy(), ~np.isnan(table)
    for series in np.flatnonzero(~known.all(axis=0)):
        y[:, series] = filled(y[:, series], 1)
    started = np.logical_or.accumulate(known)[:-1]
    changes = np.diff(y, axis=0)
    unit = np.sqrt(ratio((changes**2).sum(axis=0), started.sum(axis=0)))
    changes, used = ratio(changes, unit), started & known[1:]
    fits = [fit for theta in THETAS for fit in _fits(changes, started, used, theta, horizon)]
    aic, paths, variances, errors = map(np.array, zip(*fits, strict=True))
    weights = np.exp(-_TEMPER * (aic - aic.min(axis=0)) / 2)[:, None]
    weights /= weights.sum(axis=0)
    mean = (weights * paths).sum(axis=0)
    sd = np.sqrt((weights * (variances + (paths - mean) ** 2)).sum(axis=0))
    residuals = np.full(table.shape, np.nan)
    residuals[1:] = np.where(used, (weights * errors).sum(axis=0), np.nan)
    return Moments(y[-1] + mean * unit, sd * unit, residuals * unit)


def _fits(
    changes: Floats, started: Bools, used: Bools, theta: float, steps: int
) -> list[tuple[Floats, Floats, Floats, Floats]]:
    """Return the AIC, summed changes ahead, their variances and the errors: no drift, and one."""
    from scipy.signal import lfilter

    zero = np.zeros((1, changes.shape[1]))
    start = np.diff(started * 1.0, axis=0, prepend=zero)
    filtered, first, constant = lfilter([1], [1, theta], [changes, start, started], axis=1)
    lagged = np.vstack([zero, filtered[:-1]])
    columns = (np.stack([filtered, lagged, first, constant], axis=2) * used[:, :, None]).swapaxes(
        0, 1
    )
    gram, count = columns.swapaxes(1, 2) @ columns, used.sum(axis=0)
    # The first error has the variance of any other, which integrates it out of the likelihood.
    gram[:, 2, 2] += 1 / max(theta**2, _EXACT)
    gram[:, 1, 1] += _RIDGE
    gram[:, 3, 3] += _EXACT
    fits = []
    for last in (3, 4):
        # What is left of the changes and of their lag, once the other terms are taken out.
        others = np.linalg.solve(gram[:, 2:last, 2:last], gram[:, 2:last, :2])
        left = gram[:, :2, :2] - gram[:, :2, 2:last] @ others
        phi = np.clip(left[:, 0, 1] / left[:, 1, 1], -_LARGEST_PHI, _LARGEST_PHI)
        squares = left[:, 0, 0] - 2 * phi * left[:, 0, 1] + phi**2 * left[:, 1, 1]
        variance = np.maximum(squares / np.maximum(count - last + 2, 1), _EXACT)
        aic = count * np.log(np.maximum(squares / count, _EXACT)) + 2 * last
        aic += np.log(max(theta**2, _EXACT) * gram[:, 2, 2])
        slopes = (others[:, :, 0] - phi[:, None] * others[:, :, 1]).T
        intercept = slopes[1] if last == 4 else 0.0
        errors = filtered - phi * lagged - slopes[0] * first - intercept * constant
        decay = phi ** np.arange(steps)[:, None]
        ahead = (phi * changes[-1] + theta * errors[-1]) * decay + intercept * decay.cumsum(axis=0)
        psi = np.vstack([zero + 1, (phi + theta) * decay[:-1]]).cumsum(axis=0)
        fits.append((aic, ahead.cumsum(axis=0), variance * (psi**2).cumsum(axis=0), errors))
    return fits
