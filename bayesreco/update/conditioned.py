"""An update with a few series known, from its posterior and with no new factorisation.

For the posterior covariance `P` and mean `μ`, knowing `y_K` gives `μ + P_K' P_KK⁻¹ (y_K - μ_K)`.
"""

from functools import cached_property

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.cholesky import Cholesky
from bayesreco.covariance import Covariance
from bayesreco.update.linear_map import Projection, squares

_MOST_VALUES = 60_000_000


class Conditioned(Projection):
    """The same map as the update for `parent.covariance.given(known)`."""

    @classmethod
    def of(cls, parent: Projection, known: Ints) -> "Conditioned | None":
        """Return the update, or None if the known series are too many or determine each other."""
        if not 0 < len(known) * parent.hierarchy.n_series <= _MOST_VALUES:
            return None
        units = np.zeros((len(known), parent.hierarchy.n_series))
        units[np.arange(len(known)), known] = 1
        rows = parent.posterior_multiply(units)
        try:
            factor = Cholesky(rows[:, known])
        except np.linalg.LinAlgError:
            return None
        if (factor.pivots < 1e-7 * parent.covariance.diagonal()[known]).any():
            return None
        return cls(parent, known, factor, rows)

    def __init__(self, parent: Projection, known: Ints, factor: Cholesky, rows: Floats) -> None:
        self.parent, self.known, self.factor, self.rows = parent, known, factor, rows
        self.hierarchy, self.solver_name = parent.hierarchy, parent.solver_name
        self.overruled = parent.overruled

    @cached_property
    def covariance(self) -> Covariance:  # type: ignore[override]
        return self.parent.covariance.given(self.known)

    def given(self, positions: Ints) -> Projection | None:
        return Conditioned.of(self.parent, np.union1d(self.known, positions))

    def _push(self, multipliers: Floats) -> Floats:
        """Return multipliers on the known series, times `W`."""
        wide = np.zeros((len(multipliers), self.hierarchy.n_series))
        wide[:, self.known] = multipliers
        return self.parent.covariance.multiply(wide)

    def apply(self, rows: Floats) -> Floats:
        mean = self.parent.apply(rows)
        return mean + self.factor.solve((rows - mean)[:, self.known]) @ self.rows

    def apply_with_force(self, rows: Floats) -> tuple[Floats, Floats]:
        multipliers = self.factor.solve((rows - self.parent.apply(rows))[:, self.known])
        return self.parent.apply_with_force(rows + self._push(multipliers))

    def posterior_multiply(self, rows: Floats) -> Floats:
        product = self.parent.posterior_multiply(rows)
        return product - self.factor.solve(product[:, self.known]) @ self.rows

    def posterior_variance(self) -> Floats:
        explained = squares(self.factor.whiten @ self.rows)
        return self.parent.posterior_variance() - explained

    def independent_variance(self, variances: Floats) -> Floats:
        """Expand `M + G' Z` on both sides, where `Z` holds the known rows of `I - M`."""
        gain = self.factor.solve(self.rows.T).T
        gaps = self.parent.apply_with_force(self._push(np.eye(len(self.known))))[1]
        weighted = gaps * variances
        other = 2 * self.parent.apply(weighted) + weighted @ gaps.T @ gain
        return self.parent.independent_variance(variances) + np.einsum("ij,ij->j", gain, other)
