"""The update at its limits: variances that are zero, or infinite.

A series with infinite variance has no forecast, so it is left out and rebuilt afterwards. A series
with zero variance is known. If other known series already determine it, `K` would be
singular, so it is left out too: finer series overrule coarser ones.
"""

from collections.abc import Callable

import numpy as np

from bayesreco.core.arrays import Bools, Floats, batches
from bayesreco.covariance import Covariance
from bayesreco.structure import Structure
from bayesreco.structure.parts import observed_part
from bayesreco.update.update import FactorisedUpdate, Update


class PartialUpdate(Update):
    """The update of the series that are kept, which `factorise` makes, extended to all of them."""

    def __init__(
        self,
        hierarchy: Structure,
        covariance: Covariance,
        missing: Bools | None,
        redundant: Bools | None,
        factorise: Callable[[Structure, Covariance], FactorisedUpdate],
    ) -> None:
        self.hierarchy, self.covariance = hierarchy, covariance
        self.missing, self.redundant = missing, redundant
        dropped = np.zeros(hierarchy.n_series, dtype=bool)
        for mask in (missing, redundant):
            if mask is not None:
                dropped |= mask
        self.kept, self.dropped = np.flatnonzero(~dropped), np.flatnonzero(dropped)
        part, self.extension = observed_part(hierarchy, dropped)
        self.part = covariance.subset(self.kept)
        self.inner = factorise(part, self.part) if part.n_upper else None
        self.solver_name = self.inner.solver_name if self.inner else "sum"

    def _extend(self, rows: Floats) -> Floats:
        out = np.empty((len(rows), self.hierarchy.n_series))
        out[:, self.kept], out[:, self.dropped] = rows, (self.extension @ rows.T).T
        return self.hierarchy.local.rebuild(out)

    def apply(self, rows: Floats) -> Floats:
        kept = rows[:, self.kept]
        return self._extend(self.inner.apply(kept) if self.inner else kept)

    def apply_with_gradient(self, rows: Floats) -> tuple[Floats, Floats]:
        mean, gradient = rows[:, self.kept], np.zeros(rows.shape)
        if self.inner:
            mean, gradient[:, self.kept] = self.inner.apply_with_gradient(mean)
        return self._extend(mean), gradient

    def posterior_multiply(self, rows: Floats) -> Floats:
        moved = self.part.multiply(rows[:, self.kept] + rows[:, self.dropped] @ self.extension)
        return self._extend(self.inner.apply(moved) if self.inner else moved)

    def posterior_variance(self) -> Floats:
        kept = self.inner.posterior_variance() if self.inner else self.part.diagonal()
        return self._extend_variance(np.maximum(kept, 0), self.part)

    def variance(self, errors: Covariance) -> Floats:
        part = errors.subset(self.kept)
        kept = self.inner.variance(part) if self.inner else part.diagonal()
        return self._extend_variance(kept, part)

    def _extend_variance(self, kept: Floats, errors: Covariance) -> Floats:
        """Add the variances of the dropped series, from the `errors` of the kept ones."""
        out = np.zeros(self.hierarchy.n_series)
        out[self.kept] = kept
        todo = np.arange(len(self.dropped))
        if self.redundant is not None and not errors.diagonal()[self.part.diagonal() == 0].any():
            todo = todo[~self.redundant[self.dropped]]  # combinations of known series
        for batch in batches(len(todo), len(self.kept)):
            weights = self.extension[todo[batch]].toarray()
            if self.inner:
                weights = self.inner.transpose(weights)
            variance = np.einsum("ij,ij->i", errors.multiply(weights), weights)
            out[self.dropped[todo[batch]]] = np.maximum(variance, 0)
        return out
