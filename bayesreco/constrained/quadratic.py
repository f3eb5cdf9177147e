"""The problem as the gradient methods see it: a quadratic in the bottom series, inside a box.

Its Hessian `S' W⁻¹ S` is held as `Z'Z + sign * B'B`, with `Z` sparse. For a low-rank `W`, `B` is
the thin correction from Woodbury's identity; for a dense `W`, it is the whole Cholesky factor.
"""

import numpy as np
from scipy import sparse

from bayesreco.constrained.problem import Problem, Solution, StalledError
from bayesreco.core.arrays import Floats
from bayesreco.core.cholesky import Cholesky
from bayesreco.core.errors import ConvergenceError
from bayesreco.core.limits import check_size
from bayesreco.update import Update


class Hessian:
    """Over the bottom series that can move, which are at `positions`."""

    def __init__(self, update: Update) -> None:
        hierarchy, W = update.hierarchy, update.covariance
        uncertain, known = W.diagonal() > 0, update.keeps()
        if known[hierarchy.upper].any():
            raise StalledError("it cannot hold an upper series fixed")
        movable = np.flatnonzero(~known[hierarchy.bottom])
        self.positions, seen = hierarchy.bottom[movable], np.flatnonzero(uncertain)
        summing, W = hierarchy.summing_matrix()[seen][:, movable], W.subset(seen)
        self.sign, self.B = -1.0, np.zeros((0, len(movable)))
        if W.independent.all():
            root = np.sqrt(W.independent)
            self.Z = sparse.csc_array(sparse.diags_array(1 / root) @ summing)
            if W.rank:
                factors = np.vstack([rows / root for rows in W.factors()])
                self.B = Cholesky(np.eye(W.rank) + factors @ factors.T).whiten @ (factors @ self.Z)
        else:
            check_size("The Hessian", summing.shape, "Use pivoting or a shrinkage covariance.")
            try:
                self.sign, self.B = 1.0, Cholesky(W.solve(summing.T.toarray()) @ summing).root.T
            except np.linalg.LinAlgError:
                raise StalledError("it needs a covariance that has an inverse") from None
            self.Z = sparse.csc_array((0, len(movable)))
        self._transposed = self.Z.T
        self.diagonal = self.Z.power(2).sum(axis=0) + self.sign * (self.B**2).sum(axis=0)

    def __matmul__(self, x: Floats) -> Floats:
        product = self._transposed @ (self.Z @ x)
        return product + self.sign * (self.B @ x) @ self.B if len(self.B) else product


class Quadratic:
    """`q(x) = (x - centre)' H (x - centre) / 2` on `[lower, upper]`, and when to stop."""

    def __init__(self, problem: Problem, hessian: Hessian, tolerance: float) -> None:
        others = np.ones(len(problem.free), dtype=bool)
        others[hessian.positions] = False
        if np.isfinite(problem.lower[others]).any() or np.isfinite(problem.upper[others]).any():
            raise StalledError("it takes bounds on bottom series only")
        self.problem, self.hessian, self.tolerance = problem, hessian, tolerance
        self.centre, self.lower, self.upper = (
            values[hessian.positions] for values in (problem.free, problem.lower, problem.upper)
        )
        self._threshold = tolerance * problem.scale

    def first_point(self, start: str) -> Floats:
        """Return the named starting point, moved into the box."""
        if start == "base":
            return self.clip(self.problem.base[self.hessian.positions])
        return self.clip(self.centre if start == "unconstrained" else np.zeros(len(self.centre)))

    def clip(self, x: Floats) -> Floats:
        """Project onto the box."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def gradient(self, x: Floats) -> Floats:
        """Return the gradient."""
        return self.hessian @ (x - self.centre)

    def solution(self, x: Floats, gradient: Floats, iterations: int) -> Solution | None:
        """Return the solution if `x` passes the KKT check, which a cheap test guards."""
        moved = self.clip(x - gradient / self.hessian.diagonal)
        step = np.abs(moved - x).max(initial=0.0)
        if step > self._threshold:
            return None
        resting = (moved == self.lower) | (moved == self.upper)
        point = self.problem.free.copy()
        point[self.hessian.positions] = x = np.where(resting, moved, x)
        self.problem.update.hierarchy.local.rebuild(point[None])
        active = self.hessian.positions[resting]
        solution = Solution(point, active, self.gradient(x)[resting], iterations)
        if self.problem.kkt_residual(solution) <= self.tolerance:
            return solution
        self._threshold = step / 2
        return None


def out_of_iterations(name: str, iterations: int) -> ConvergenceError:
    """The error for a gradient method that reached its limit."""
    return ConvergenceError(
        f"{name} did not reach the KKT conditions in {iterations:,} iterations. Raise max_iter or "
        "tolerance in settings, or use pivoting, which is exact: nonnegative=True."
    )
