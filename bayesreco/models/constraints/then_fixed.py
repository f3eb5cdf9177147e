"""Fixed series for a method that has no `W` of its own, such as bottom-up."""

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Floats, Ints, batches
from bayesreco.models.probes import is_large, probed_variance
from bayesreco.update import LinearMap, Projection, SparseMap


class ThenFixed(LinearMap):
    """A map `F`, followed by the least move in `metric` that restores the fixed series."""

    def __init__(self, first: LinearMap, metric: Projection, fixed: Ints) -> None:
        self.first, self.metric, self.fixed = first, metric, fixed
        self.hierarchy, self.solver_name = first.hierarchy, first.solver_name

    def apply(self, rows: Floats) -> Floats:
        out = self.first.apply(rows)
        out[:, self.fixed] = rows[:, self.fixed]
        return self.metric.apply(out)

    def independent_variance(self, variances: Floats) -> Floats:
        if isinstance(self.first, SparseMap):
            return self._expanded(self.first, variances)
        if is_large(self.hierarchy):
            return probed_variance(self, variances)
        return super().independent_variance(variances)

    def _expanded(self, first: SparseMap, variances: Floats) -> Floats:
        """Expand `M = F + G' Z` on both sides, where `Z` holds the fixed rows of `I - F`."""
        size = len(variances)
        units = sparse.eye_array(size, format="csr")[self.fixed]
        gaps = units - self.hierarchy.summing_matrix()[self.fixed] @ first.weights
        total = first.independent_variance(variances)
        for batch in batches(len(self.fixed), size):
            gain = self.metric.apply(units[batch].toarray())
            weighted = gaps[batch].toarray() * variances
            total += np.einsum("ij,ij->j", gain, first.apply(weighted) + self.apply(weighted))
        total[self.fixed] = variances[self.fixed]  # which the sum leaves with rounding errors
        return total
