"""Maximum likelihood as bounded least squares, shared by ETS and ARIMA.

With the variance concentrated out, both have `-2 log L = n log(2π Σ r² / n) + n`, where `r` is the
standardised one-step errors times the geometric mean of their scales. Levenberg-Marquardt
minimises that in a few dozen passes over the series. SciPy's `least_squares` does the same, but
its own work in each iteration costs many times more than a pass.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.compiled import compiled

_MAX_PASSES = 500
_TOLERANCE = 1e-5  # of -2 log L
# On a series of unit spread, a smaller mean square is an exact fit, and the simplest one wins.
_EXACT = 1e-20
_FIRST_DAMPING = 1e-2  # the first step is nearly a Gauss-Newton one
_LEAST_DAMPING = 1e-10  # keeps the system solvable where parameters are not identified


class Estimate(NamedTuple):
    """The outcome of one fit. Where there is none, `mean_square` is infinite."""

    params: Floats
    mean_square: float
    converged: bool

    def aicc(self, length: int, count: int) -> float:
        """Return the AICc for `length` values and `count` parameters besides the variance."""
        deviance = length * (math.log(2 * math.pi * max(self.mean_square, _EXACT)) + 1)
        return deviance + 2 * (count + 1) * length / (length - count - 2)


def maximise(
    errors: Callable[[Floats], Floats], start: Floats, lower: Floats, upper: Floats
) -> Estimate:
    """Minimise the sum of squared errors within bounds. Equal bounds fix a parameter.

    `errors(params)` has shape (time, params + 1): the Jacobian, then the errors. They are NaN
    where the parameters are not feasible.
    """
    params, table = start, errors(start)
    gram, length = table.T @ table, len(table)
    if not math.isfinite(gram[-1, -1]):
        return Estimate(params, math.inf, False)
    damping, growth = _FIRST_DAMPING, 2.0
    for _ in range(_MAX_PASSES):
        squares = gram[-1, -1]
        trial, expected, free = _step(gram, params, lower, upper, damping)
        if squares <= length * _EXACT or free * length <= _TOLERANCE * squares:
            return Estimate(params, squares / length, True)
        table = errors(trial)
        new = table.T @ table
        if expected > 0 and new[-1, -1] < squares:
            # Nielsen's rule: trust the quadratic model as far as it has just proved right.
            ratio = (squares - new[-1, -1]) / expected
            damping = max(damping * max(1 / 3, 1 - (2 * ratio - 1) ** 3), _LEAST_DAMPING)
            growth = 2.0
            params, gram = trial, new
        else:
            damping, growth = damping * growth, 2 * growth
    return Estimate(params, gram[-1, -1] / length, False)


@compiled
def _step(
    gram: Floats, params: Floats, lower: Floats, upper: Floats, damping: float
) -> tuple[Floats, float, float]:
    """Return the next parameters, and the fall in squares expected with and without clipping."""
    k = len(params)
    system = gram.copy()
    for i in range(k):
        slope = gram[i, k]
        held = (params[i] <= lower[i] and slope >= 0) or (params[i] >= upper[i] and slope <= 0)
        system[i, i] = np.inf if held or gram[i, i] == 0 else gram[i, i] * (1 + damping)
    # Gaussian elimination, in which an infinite pivot gives a zero step.
    free = 0.0
    for i in range(k):
        free += system[i, k] ** 2 / system[i, i]
        for row in range(i + 1, k):
            factor = system[i, row] / system[i, i]
            for column in range(row, k + 1):
                system[row, column] -= factor * system[i, column]
    trial, step = params.copy(), params.copy()
    for i in range(k - 1, -1, -1):
        total = system[i, k]
        for column in range(i + 1, k):
            total += system[i, column] * step[column]
        step[i] = -total / system[i, i]
        trial[i] = min(max(params[i] + step[i], lower[i]), upper[i])
    expected = 0.0
    for i in range(k):
        expected -= 2 * gram[i, k] * (trial[i] - params[i])
        for j in range(k):
            expected -= (trial[i] - params[i]) * gram[i, j] * (trial[j] - params[j])
    return trial, expected, abs(free)
