"""Scaled gradient projection with Barzilai-Borwein steps (Wickramasuriya et al., algorithm 3.3).

The constants are those of the paper's section 3.3.1, and the alternation between the two step
rules is that of Bonettini, Zanella and Zanni (2009).
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreco.constrained.problem import TOLERANCE, Solution
from bayesreco.constrained.quadratic import Quadratic, out_of_iterations
from bayesreco.core.arrays import Floats

_SHORTEST, _LONGEST = 1e-5, 1e5
_DECREASE, _BACKTRACK = 1e-4, 0.4
_VALUES_KEPT, _STEPS_KEPT = 10, 3


@dataclass(frozen=True)
class ScaledGradient:
    """The settings, and the algorithm. `start` is `"unconstrained"`, `"base"` or `"zero"`."""

    start: str = "unconstrained"
    tolerance: float = TOLERANCE
    max_iter: int = 100_000

    def solve(self, q: Quadratic) -> Solution:
        """Return a solution that passes the KKT check."""
        x, scaling = q.first_point(self.start), 1 / q.hessian.diagonal
        gradient = q.gradient(x)
        steps = _StepLengths(_first_length(q, x, gradient, scaling))
        # Recent values of q less the current one: near the optimum, q itself would lose them.
        excess = np.zeros(1)
        for iteration in range(self.max_iter + 1):
            if solution := q.solution(x, gradient, iteration):
                return solution
            direction = q.clip(x - steps.length * scaling * gradient) - x
            product = q.hessian @ direction
            slope, curvature, share = gradient @ direction, direction @ product, 1.0
            while (change := share * (slope + share * curvature / 2)) > (
                excess.max() + _DECREASE * share * slope
            ):
                share *= _BACKTRACK
            excess = np.append(excess[1 - _VALUES_KEPT :] - change, 0.0)
            x = q.clip(x + share * direction)
            gradient = gradient + share * product if iteration % 20 else q.gradient(x)
            # Series held by a bound take no part in the step, and would spoil the second rule.
            steps.update(direction, product * (direction != 0), scaling)
        raise out_of_iterations("Scaled gradient projection", self.max_iter)


def _first_length(q: Quadratic, x: Floats, gradient: Floats, scaling: Floats) -> float:
    """The exact minimiser along the scaled gradient of the series that are free to follow it."""
    free = np.where(gradient > 0, x > q.lower, x < q.upper)
    direction = scaling * gradient * free
    curvature = direction @ (q.hessian @ direction)
    return _bounded(gradient @ direction, curvature)


def _bounded(numerator: Any, denominator: Any) -> float:
    if numerator <= 0 or denominator <= 0:
        return _LONGEST
    return min(max(numerator / denominator, _SHORTEST), _LONGEST)


class _StepLengths:
    """Takes the short rule when the two disagree much, with a threshold that adapts."""

    def __init__(self, length: float) -> None:
        self.length, self.threshold = length, 0.5
        self.short: deque[float] = deque(maxlen=_STEPS_KEPT)

    def update(self, move: Floats, change: Floats, scaling: Floats) -> None:
        scaled_move, scaled_change = move / scaling, change * scaling
        long = _bounded(scaled_move @ scaled_move, scaled_move @ change)
        self.short.append(_bounded(move @ scaled_change, scaled_change @ scaled_change))
        if self.short[-1] <= self.threshold * long:
            self.length, self.threshold = min(self.short), self.threshold * 0.9
        else:
            self.length, self.threshold = long, self.threshold * 1.1
