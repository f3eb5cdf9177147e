"""The compiled recursions of `Theta` and `Intermittent`. Both skip NaN."""

import math

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.compiled import compiled


@compiled
def levels(y: Floats, alpha: float, drift: float) -> Floats:
    """Return the one-step predictions of simple smoothing from `y[0]`, and one past the end."""
    result = np.full(len(y) + 1, y[0])
    for t in range(len(y)):
        result[t + 1] = result[t] + drift
        if not math.isnan(y[t]):
            result[t + 1] += alpha * (y[t] - result[t])
    return result


@compiled
def rates(
    y: Floats, profile: Floats, start: float, alpha: Floats, phi: Floats, slow_alpha: float
) -> tuple[Floats, float]:
    """Smooth a rate of demand by each pair of `alpha` and damping `phi`.

    Return the rates (time + 1, pairs), of which `profile` times each is a one-step mean, and the
    last value of the slow rate to which they revert.
    """
    result, slow = np.full((len(y) + 1, len(alpha)), start), start
    for t in range(len(y)):
        value, exposure = (0.0, 0.0) if math.isnan(y[t]) else (y[t], profile[t])
        # Smoothed demand over smoothed exposure, so that a closed day says nothing.
        slow += slow_alpha * (value - exposure * slow) / (1 + slow_alpha * (exposure - 1))
        for i in range(len(alpha)):
            rate = result[t, i]
            rate += alpha[i] * (value - exposure * rate) / (1 + alpha[i] * (exposure - 1))
            result[t + 1, i] = phi[i] * rate + (1 - phi[i]) * slow
    return result, slow
