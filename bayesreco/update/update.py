"""The update. Every least-squares and Gaussian reconciler is this file with its own `W`.

Base forecasts are a belief `y ~ N(ŷ, W)`, and coherence is the observation `C y = 0`:

    K = C W C'      mean = ŷ - W C' K⁻¹ C ŷ      cov = W - W C' K⁻¹ C W

Only `K⁻¹` depends on the structure, and a `Solver` supplies it.
"""

import numpy as np

from bayesreco.core.arrays import Floats, copy_of
from bayesreco.covariance import Covariance
from bayesreco.structure import Structure
from bayesreco.update.linear_map import Projection
from bayesreco.update.solver import Solver


class Update(Projection):
    """The map `M = I - W C' K⁻¹ C`, factorised once."""

    def __init__(self, hierarchy: Structure, covariance: Covariance, solver: Solver) -> None:
        self.hierarchy, self.covariance, self.solver = hierarchy, covariance, solver
        self.solver_name = solver.name

    def apply(self, rows: Floats) -> Floats:
        return self._condition(rows)[0]

    def apply_with_force(self, rows: Floats) -> tuple[Floats, Floats]:
        mean, multipliers = self._condition(rows)
        return mean, self.hierarchy.local.spread(multipliers)

    def _condition(self, rows: Floats) -> tuple[Floats, Floats]:
        C, mean = self.hierarchy.local, copy_of(rows)
        total = np.zeros((len(rows), self.hierarchy.n_upper))
        # M is a projection, so a further pass only removes what rounding left of the gaps.
        for _ in range(self.solver.passes):
            multipliers = self.solver.solve(C.gaps(mean))
            self._subtract(multipliers, mean)
            total += multipliers
        return C.rebuild(mean), total

    def _subtract(self, multipliers: Floats, rows: Floats) -> None:
        """Take `W C'` times the multipliers from the rows, in place."""
        C, W = self.hierarchy.local, self.covariance
        if W.rank:
            rows -= W.multiply(C.spread(multipliers))
        else:
            C.add_spread(-multipliers, W.independent, rows)

    def posterior_variance(self) -> Floats:
        return self.solver.posterior_variance()

    def independent_variance(self, variances: Floats) -> Floats:
        if variances[0] == 0 and not variances.any():
            return np.zeros(len(variances))
        return self.solver.propagated_variance(variances)

    def posterior_multiply(self, rows: Floats) -> Floats:
        return self.apply(self.covariance.multiply(rows))

    def transpose(self, rows: Floats) -> Floats:
        """Return `rows @ M`: the weights on the base forecasts behind combinations of results."""
        C = self.hierarchy.local
        return rows - C.spread(self.solver.solve(C.gaps(self.covariance.multiply(rows))))

    def log_det(self) -> float:
        """Return the log determinant of the bottom series' posterior covariance."""
        return self.covariance.log_det() - self.solver.log_det()
