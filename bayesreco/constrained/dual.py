"""The dual active-set method of Goldfarb and Idnani (1983), for degenerate problems.

When bounds leave no room, as under a total fixed at zero, they depend on each other: pivoting pins
a contradictory set, and OSQP's multipliers run away. This method adds one broken bound at a time,
and releases others as needed to keep the set independent. It is slower, and does not stall there.
"""

import numpy as np
from scipy.linalg import blas, qr_delete

from bayesreco.constrained.problem import IMPLIED, TOLERANCE, Problem, Solution, StalledError
from bayesreco.core.arrays import Floats

_MOST_VALUES = 50_000_000
_LEAST_SHARE = 1e-3  # of a base variance: the yardstick where the posterior's is all rounding


def solve_dual(problem: Problem) -> Solution:
    """Return the exact solution, or stall if the bounds cannot be met or too many of them hold."""
    state = _ActiveSet(problem)
    for iteration in range(10 * len(problem.free) + 100):
        below, above = problem.lower - state.point, state.point - problem.upper
        broken = np.maximum(below, above)
        broken[state.series] = 0
        broken[state.implied & (broken <= state.slack)] = 0
        worst = int(broken.argmax())
        if broken[worst] <= IMPLIED * problem.scale:
            multipliers = state.signs * state.sizes
            return Solution(state.point, state.series, multipliers, iteration)
        state.add(worst, 1.0 if below[worst] > 0 else -1.0, float(broken[worst]))
    raise StalledError("rounding made it cycle")


class _ActiveSet:
    """The bounds that hold, their multipliers' sizes, and the move that a unit of each makes.

    `root` is the upper Cholesky factor of how each of those moves shifts each of those series.
    """

    def __init__(self, problem: Problem) -> None:
        self.update, self.point = problem.update, problem.free.copy()
        self.variances = problem.update.covariance.diagonal()
        self.series = np.zeros(0, dtype=np.int64)
        self.signs, self.sizes = np.zeros(0), np.zeros(0)
        size = len(self.point)
        # Only the rows that get used take up memory.
        self.moves = np.empty((min(size, _MOST_VALUES // size + 1), size))
        self.root = np.zeros((0, 0))
        # A bound that follows from the active ones may seem broken, by their rounding errors.
        self.implied, self.slack = np.zeros(size, dtype=bool), TOLERANCE * problem.scale

    def add(self, series: int, sign: float, gap: float) -> None:
        """Push a series onto its bound, releasing any bound whose multiplier falls to zero."""
        if len(self.series) == len(self.moves):
            raise StalledError("too many bounds hold at once")
        move, multiplier = sign * self.update.posterior_rows(np.array([series]))[0], 0.0
        variance = max(sign * move[series], _LEAST_SHARE * self.variances[series])
        while True:
            # `relief` is how fast each multiplier must fall to keep its series on its bound.
            column = self._solve(move[self.series] * self.signs, transposed=True)
            relief = self._solve(column, transposed=False)
            direction = move - relief @ self.moves[: len(relief)]
            rate = sign * direction[series]
            to_bound = gap / rate if rate > IMPLIED * variance else np.inf
            if to_bound == np.inf and gap <= self.slack and not multiplier:
                self.implied[series] = True
                return
            easing = np.flatnonzero(relief > IMPLIED * np.abs(relief).max(initial=0.0))
            to_release = self.sizes[easing] / relief[easing]
            step = min(to_bound, to_release.min(initial=np.inf))
            if step == np.inf:
                raise StalledError("the bounds cannot all be met")
            if to_bound < np.inf:
                self.point += step * direction
                gap -= step * rate
            self.sizes, multiplier = np.maximum(self.sizes - step * relief, 0), multiplier + step
            if step == to_bound:
                break
            self._release(int(easing[to_release.argmin()]))
        self.moves[len(self.series)] = move
        self.series, self.signs = np.append(self.series, series), np.append(self.signs, sign)
        self.sizes = np.append(self.sizes, multiplier)
        root = np.zeros((len(self.series),) * 2, order="F")
        root[:-1, :-1], root[:-1, -1], root[-1, -1] = self.root, column, np.sqrt(rate)
        self.root = root

    def _solve(self, vector: Floats, *, transposed: bool) -> Floats:
        return blas.dtrsv(self.root, vector, trans=transposed) if len(vector) else vector

    def _release(self, place: int) -> None:
        count = len(self.series)
        self.moves[place : count - 1] = self.moves[place + 1 : count]
        self.series, self.signs = np.delete(self.series, place), np.delete(self.signs, place)
        self.sizes = np.delete(self.sizes, place)
        root = qr_delete(np.eye(count), self.root, place, which="col", check_finite=False)[1]
        self.root = np.asfortranarray(root[:-1])
