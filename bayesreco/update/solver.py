"""What a solver is: a factorisation of `K = C W C'`, for the local constraints `C`."""

from abc import ABC, abstractmethod

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError

_STEP = 1e-60  # its square is lost in rounding, and its products do not underflow
# The share of a diagonal entry of `K` that is left in its pivot: enough, and none at all.
_ONE_PASS, _SINGULAR = 1e-4, 1e-15


class Solver(ABC):
    """Vectors over constraints follow the rows of `hierarchy.local`.

    Attributes:
        passes: How often to apply the update, more than once if `K` is badly conditioned.
    """

    name: str
    passes: int = 1

    @abstractmethod
    def solve(self, gaps: Floats) -> Floats:
        """Return `gaps @ inv(K)`."""

    @abstractmethod
    def log_det(self) -> float:
        """Return the log determinant of `K`."""

    @abstractmethod
    def posterior_variance(self) -> Floats:
        """Return the diagonal of `W - W C' K⁻¹ C W`, as a new array."""

    @abstractmethod
    def propagated_variance(self, variances: Floats) -> Floats:
        """Return the diagonal of `M diag(variances) M'`, as a new array."""


class DiagonalSolver(Solver):
    """A solver for `W = diag(variances)`, whose variance pass also takes complex numbers."""

    variances: Floats

    @abstractmethod
    def variance_at(self, variances: Floats) -> Floats:
        """Return the posterior variances for another diagonal, real or complex."""

    def posterior_variance(self) -> Floats:
        return self.variance_at(self.variances)

    def propagated_variance(self, variances: Floats) -> Floats:
        step = imaginary_step(self.variances, variances)
        return self.variance_at(self.variances + 1j * (step * variances)).imag / step


def imaginary_step(variances: Floats, direction: Floats) -> float:
    """Return a multiple of the direction that is negligible beside every variance.

    `M D M'` is the derivative of the posterior covariance at `W` in the direction `D`. A step along
    the imaginary axis gives that derivative to rounding error, as nothing is subtracted.
    """
    some = slice(None, None, len(variances) // 1000 + 1)  # only the order of magnitude matters
    unit = float(variances[some].max() or variances.max() or 1.0)
    return _STEP * unit / float(direction[some].max() or direction.max() or unit)


class SingularError(InputError):
    """`K` has no inverse, so the covariance does not say how to close some gap."""


def passes_for(diagonal: Floats, pivots: Floats) -> int:
    """Return the passes that restore full accuracy, from how far elimination shrank the pivots."""
    left = float((pivots / diagonal).min(initial=1.0))
    if not left > _SINGULAR:
        raise ill_conditioned()
    # A pass cuts the error by about (rounding error / left), and `left` may flatter `K`.
    digits = np.log10(max(left / _SINGULAR, 3))
    return 1 if left > _ONE_PASS else min(int(np.ceil(12 / digits)), 16)


def ill_conditioned() -> SingularError:
    """The error for a `K` that rounding has made singular."""
    return SingularError(
        "The variances span too many orders of magnitude for this structure: some constraints "
        "cannot be told apart in double precision. Make negligible variances exactly zero, or "
        "give a series with a huge one sd=inf."
    )
