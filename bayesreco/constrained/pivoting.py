"""Block principal pivoting (Wickramasuriya, Turlach and Hyndman, algorithm 3.1).

Guess which series rest on a bound, pin them there, and exchange every wrong guess at once. That
full exchange can cycle, so when it stops reducing the number of wrong guesses, Murty's rule takes
over: exchange only the last one, which always ends.
"""

from dataclasses import dataclass

import numpy as np

from bayesreco.constrained.pinning import Pin
from bayesreco.constrained.problem import Problem, Solution, StalledError
from bayesreco.core.arrays import Bools, Ints
from bayesreco.core.errors import ConvergenceError
from bayesreco.core.tolerances import ROUNDING

Guess = tuple[Ints, Bools]  # the pinned series, and which of them are at their upper bound


@dataclass(frozen=True)
class Pivoting:
    """The settings, and the algorithm.

    Attributes:
        start: Pin nothing (`"unconstrained"`), every series with a lower bound (`"zero"`), or
            those whose base forecast does not exceed it (`"base"`).
        patience: How many full exchanges may fail to improve before Murty's rule is used.
    """

    start: str = "unconstrained"
    patience: int = 3
    max_iter: int = 10_000

    def solve(self, problem: Problem, pin: Pin, guess: Guess | None = None) -> Solution:
        """Return the exact solution. An iteration is one pinned solve."""
        active, on_top = self._first_guess(problem) if guess is None else guess
        point, multipliers = problem.free, np.zeros(0)
        slack = ROUNDING * problem.scale
        floor, ceiling = problem.lower - slack, problem.upper + slack if problem.capped else None
        fewest, patience, iterations, single = np.inf, self.patience, 0, 0
        while True:
            if len(active) or iterations:
                bounds = np.where(on_top, problem.upper[active], problem.lower[active])
                point, multipliers = pin(problem.free, active, bounds)
                iterations += 1
            point = point.copy() if point is problem.free else point
            leave = np.where(on_top, multipliers > 0, multipliers < 0)
            outside = point < floor if ceiling is None else (point < floor) | (point > ceiling)
            outside[active] = False
            enter = np.flatnonzero(outside)
            wrong = len(enter) + int(np.count_nonzero(leave))
            if not wrong:
                return Solution(point, active, multipliers, iterations, {"murty_steps": single})
            if iterations >= self.max_iter:
                raise ConvergenceError(
                    f"Pivoting still had {wrong:,} series to exchange after {iterations:,} "
                    "iterations. Raise max_iter in settings, or use nonnegative='osqp'."
                )
            if wrong < fewest:
                fewest, patience = wrong, self.patience
            elif patience:
                patience -= 1
            else:
                last = max(enter.max(initial=-1), active[leave].max(initial=-1))
                enter, leave, single = enter[enter == last], active == last, single + 1
                if single > 100 + 20 * len(point):  # only rounding can keep the rule from ending
                    raise StalledError("rounding made it cycle")
            active = np.concatenate([active[~leave], enter])
            on_top = np.concatenate([on_top[~leave], point[enter] > problem.upper[enter]])

    def _first_guess(self, problem: Problem) -> Guess:
        active: Ints = np.zeros(0, dtype=np.int64)
        if self.start != "unconstrained":
            bottom = problem.update.hierarchy.bottom
            limit = problem.base[bottom] if self.start == "base" else np.finfo(float).min
            active = bottom[problem.lower[bottom] >= limit]
        return active, np.zeros(len(active), dtype=bool)
