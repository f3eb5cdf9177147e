"""The update at its limits: variances that are zero, or infinite.

A series with infinite variance has no forecast, so it is left out and rebuilt afterwards. A series
with zero variance is held at its forecast. If other held series already determine it, `K` would be
singular, so it is left out too: finer series overrule coarser ones.
"""

import numpy as np

from bayesreco.core.arrays import Bools, Floats, batches
from bayesreco.covariance import Covariance
from bayesreco.structure import Structure
from bayesreco.structure.parts import determined, observed_part
from bayesreco.update.choice import factorise
from bayesreco.update.linear_map import Projection


def build_update(
    hierarchy: Structure,
    covariance: Covariance,
    *,
    solver: str = "auto",
    missing: Bools | None = None,
) -> Projection:
    """Return the update for `W = covariance`, with infinite variance where `missing` is set."""
    if missing is not None and not missing.any():
        missing = None
    if missing is not None and covariance.diagonal()[missing].any():
        # Their errors say nothing of the others'.
        covariance = covariance.scaled(np.where(missing, 0.0, 1.0))
    variances, overruled = covariance.diagonal(), None
    if variances.min() == 0:
        held = variances == 0 if missing is None else (variances == 0) & ~missing
        overruled = determined(hierarchy, held)
    update: Projection
    if missing is None and overruled is None and hierarchy.n_upper:
        update = factorise(hierarchy, covariance, solver)
    else:
        update = PartialUpdate(hierarchy, covariance, solver, missing, overruled)
    update.requested = solver
    return update


class PartialUpdate(Projection):
    """The update of the series that are kept, extended to all of them."""

    def __init__(
        self,
        hierarchy: Structure,
        covariance: Covariance,
        solver: str,
        missing: Bools | None,
        overruled: Bools | None,
    ) -> None:
        self.hierarchy, self.covariance = hierarchy, covariance
        self.missing, self.overruled = missing, overruled
        dropped = np.zeros(hierarchy.n_series, dtype=bool)
        for mask in (missing, overruled):
            if mask is not None:
                dropped |= mask
        self.kept, self.dropped = np.flatnonzero(~dropped), np.flatnonzero(dropped)
        part, self.extension = observed_part(hierarchy, dropped)
        self.part = covariance.subset(self.kept)
        # What is left of a table may be no table, and the sparse solver takes any structure.
        solver = "sparse" if solver == "table" and part.table is None else solver
        self.inner = factorise(part, self.part, solver) if part.n_upper else None
        self.solver_name = self.inner.solver_name if self.inner else "sum"

    def _extend(self, rows: Floats) -> Floats:
        out = np.empty((len(rows), self.hierarchy.n_series))
        out[:, self.kept], out[:, self.dropped] = rows, (self.extension @ rows.T).T
        return self.hierarchy.local.rebuild(out)

    def apply(self, rows: Floats) -> Floats:
        kept = rows[:, self.kept]
        return self._extend(self.inner.apply(kept) if self.inner else kept)

    def apply_with_force(self, rows: Floats) -> tuple[Floats, Floats]:
        mean, force = rows[:, self.kept], np.zeros(rows.shape)
        if self.inner:
            mean, force[:, self.kept] = self.inner.apply_with_force(mean)
        return self._extend(mean), force

    def posterior_multiply(self, rows: Floats) -> Floats:
        moved = self.part.multiply(rows[:, self.kept] + rows[:, self.dropped] @ self.extension)
        return self._extend(self.inner.apply(moved) if self.inner else moved)

    def posterior_variance(self) -> Floats:
        return self._variance(self.part)

    def variance(self, errors: Covariance) -> Floats:
        return self._variance(self.part if errors is self.covariance else errors.subset(self.kept))

    def _variance(self, errors: Covariance) -> Floats:
        out = np.zeros(self.hierarchy.n_series)
        out[self.kept] = self.inner.variance(errors) if self.inner else errors.diagonal()
        todo = np.arange(len(self.dropped))
        if self.overruled is not None and not errors.diagonal()[self.part.diagonal() == 0].any():
            todo = todo[~self.overruled[self.dropped]]  # combinations of certain series
        for batch in batches(len(todo), len(self.kept)):
            weights = self.extension[todo[batch]].toarray()
            if self.inner:
                weights = self.inner.transpose(weights)
            variance = np.einsum("ij,ij->i", errors.multiply(weights), weights)
            out[self.dropped[todo[batch]]] = np.maximum(variance, 0)
        return out
