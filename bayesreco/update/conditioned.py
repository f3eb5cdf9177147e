"""An update with a few series known, from its posterior and with no new factorisation.

For the posterior covariance `P` and mean `μ`, knowing `y_K` gives `μ + P_K' P_KK⁻¹ (y_K - μ_K)`.
"""

from functools import cached_property

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.cholesky import Cholesky
from bayesreco.covariance import Covariance
from bayesreco.update.linear_map import squares
from bayesreco.update.update import Update

_MOST_VALUES = 60_000_000
# A series with less than this share of its variance left is determined by the other known ones.
_DETERMINED = 1e-7


class ConditionedUpdate(Update):
    """The same map as the update for `parent.covariance.given(added)`."""

    refactorises = False

    @classmethod
    def of(cls, parent: Update, added: Ints) -> "ConditionedUpdate | None":
        """Return the update, or None if the known series are too many or determine each other."""
        if isinstance(parent, ConditionedUpdate):
            return cls.of(parent.parent, np.union1d(parent.added, added))
        if not 0 < len(added) * parent.hierarchy.n_series <= _MOST_VALUES:
            return None
        rows = parent.posterior_rows(added)
        try:
            factor = Cholesky(rows[:, added])
        except np.linalg.LinAlgError:
            return None
        if (factor.pivots < _DETERMINED * parent.covariance.diagonal()[added]).any():
            return None
        return cls(parent, added, factor, rows)

    def __init__(self, parent: Update, added: Ints, factor: Cholesky, rows: Floats) -> None:
        self.parent, self.added, self.factor, self.rows = parent, added, factor, rows
        self.hierarchy, self.solver_name = parent.hierarchy, parent.solver_name
        self.redundant = parent.redundant

    @cached_property
    def covariance(self) -> Covariance:  # type: ignore[override]
        return self.parent.covariance.given(self.added)

    def _times_covariance(self, multipliers: Floats) -> Floats:
        """Return multipliers on the known series, times `W`."""
        wide = np.zeros((len(multipliers), self.hierarchy.n_series))
        wide[:, self.added] = multipliers
        return self.parent.covariance.multiply(wide)

    def apply(self, rows: Floats) -> Floats:
        mean = self.parent.apply(rows)
        return mean + self.factor.solve((rows - mean)[:, self.added]) @ self.rows

    def apply_with_gradient(self, rows: Floats) -> tuple[Floats, Floats]:
        multipliers = self.factor.solve((rows - self.parent.apply(rows))[:, self.added])
        return self.parent.apply_with_gradient(rows + self._times_covariance(multipliers))

    def posterior_multiply(self, rows: Floats) -> Floats:
        product = self.parent.posterior_multiply(rows)
        return product - self.factor.solve(product[:, self.added]) @ self.rows

    def posterior_variance(self) -> Floats:
        explained = squares(self.factor.whiten @ self.rows)
        return self.parent.posterior_variance() - explained

    def independent_variance(self, variances: Floats) -> Floats:
        """Expand `M + G' Z` on both sides, where `Z` holds the known rows of `I - M`."""
        gain = self.factor.solve(self.rows.T).T
        gaps = self.parent.apply_with_gradient(self._times_covariance(np.eye(len(self.added))))[1]
        weighted = gaps * variances
        other = 2 * self.parent.apply(weighted) + weighted @ gaps.T @ gain
        return self.parent.independent_variance(variances) + np.einsum("ij,ij->j", gain, other)
