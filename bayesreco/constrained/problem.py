"""One constrained problem, its solution, and the check that every solution must pass."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.update import Update

# All relative to the size of the forecasts.
TOLERANCE = 1e-9  # the KKT residual that a solution must reach
IMPLIED = 1e-11  # what rounding in a solve leaves of a relation that holds exactly
# The share of the terms of `Ω μ` that counts toward its scale: with `TOLERANCE`, their rounding.
_TERMS_SHARE = 1e-4


class StalledError(Exception):
    """A solver cannot go on with this problem, though another may. The message says why."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A coherent point, and the multipliers `μ` of the bounds that it rests on.

    `μ` is positive at a lower bound and negative at an upper one. Once the solution has passed
    the KKT check, it names the solver that found it, and any fallback on the way.
    """

    point: Floats
    active: Ints
    multipliers: Floats
    iterations: int = 0
    info: dict[str, Any] = field(default_factory=dict)
    solver: str = ""
    kkt_residual: float = np.inf
    fallbacks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the coherent point in `[lower, upper]` nearest `free`, in the metric of `update`.

    Attributes:
        lower, upper: Infinite where a bound is absent or follows from the others.
        base: The base forecast, which some solvers can start from.
    """

    update: Update
    free: Floats
    lower: Floats
    upper: Floats
    base: Floats

    @cached_property
    def scale(self) -> float:
        """The size of the bottom series, or of the move that they must make."""
        bottom = self.free[self.update.hierarchy.bottom_index]
        return max(float(bottom.max()), -float(bottom.min()), self.violation(self.free)) or 1.0

    @cached_property
    def capped(self) -> bool:
        """Whether there is any upper bound."""
        return bool(self.upper.min() < np.inf)

    def violation(self, point: Floats) -> float:
        """Return by how much a point leaves the bounds."""
        above = float((point - self.upper).max()) if self.capped else 0.0
        return max(float((self.lower - point).max()), above, 0.0)

    def kkt_residual(self, solution: Solution) -> float:
        """Measure, with no help from the solver, how far a solution is from optimal.

        At the optimum, `point = free + Ω μ` for the posterior covariance `Ω`, every multiplier
        pushes away from a bound that the point touches, and the point is feasible. The result is
        the largest failure of these, relative to the size of the forecasts.
        """
        update, point, active = self.update, solution.point, solution.active
        multipliers, bottom = solution.multipliers, update.hierarchy.bottom_index
        slack = np.where(
            multipliers > 0, point[active] - self.lower[active], self.upper[active] - point[active]
        )
        sizes = self.scale + np.abs(point[active])
        multipliers = np.where(slack <= TOLERANCE * sizes, multipliers, 0.0)
        push = np.zeros((1, len(point)))
        push[0, active] = multipliers
        error = update.posterior_multiply(push)[0, bottom]
        error += self.free[bottom]
        error -= point[bottom]
        # With very unequal variances, Ω μ is a small difference of large terms, and no more exact.
        terms = np.abs(multipliers * update.covariance.diagonal()[active]).max(initial=0.0)
        stationarity = max(error.max(), -error.min()) / (self.scale + _TERMS_SHARE * terms)
        return float(max(stationarity, self._infeasibility(point)))

    def _infeasibility(self, point: Floats) -> float:
        """The worst breach of coherence, a bound or a known value, relative to its series' size."""
        local, known = self.update.hierarchy.local, self.update.known
        outside = point < self.lower
        if self.capped:
            outside |= point > self.upper
        broken = np.flatnonzero(outside)
        breaches = (
            (local.upper, local.gaps(point[None])[0]),
            (
                broken,
                point[broken] - np.clip(point[broken], self.lower[broken], self.upper[broken]),
            ),
            (known, point[known] - self.free[known]),
        )
        return max(
            (np.abs(sizes) / (self.scale + np.abs(point[series]))).max(initial=0.0)
            for series, sizes in breaches
        )
