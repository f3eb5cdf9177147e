"""Any structure, by a sparse factorisation (Hyndman, Lee and Wang, 2016, section 5).

Marginal variances come from selected inversion: `K⁻¹` only where the factor has an entry.
"""

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Floats, Ints
from bayesreco.structure import Structure
from bayesreco.update.ldl import Pattern
from bayesreco.update.pairs import Pairs
from bayesreco.update.solver import DiagonalSolver, passes_for


class SparseSolver(DiagonalSolver):
    """`K = L D L'` in a fill-reducing order."""

    name = "sparse"

    def __init__(self, hierarchy: Structure, variances: Floats) -> None:
        self.variances = variances
        self.pairs, self.pattern, self.slots = hierarchy.local.cached(_analyse, hierarchy)
        self.factor, diagonal = self._factorise(variances)
        self.pivots = self.pattern.diagonal(self.factor)
        self.passes = passes_for(diagonal, self.pivots)

    def _factorise(self, variances: Floats) -> tuple[Floats, Floats]:
        """Return the factor, and the diagonal of `K` in the factor's order."""
        entries = self.pairs.assemble(self.slots, len(self.pattern.row), variances)
        diagonal = self.pattern.diagonal(entries)
        self.pattern.factorise(entries)
        return entries, diagonal

    def solve(self, gaps: Floats) -> Floats:
        return self.pattern.solve(self.factor, gaps)

    def log_det(self) -> float:
        return float(np.log(self.pivots).sum())

    def variance_at(self, variances: Floats) -> Floats:
        factor = self.factor if variances is self.variances else self._factorise(variances)[0]
        return self.pairs.posterior(self.slots, self.pattern.selected_inverse(factor), variances)


def _analyse(hierarchy: Structure) -> tuple[Pairs, Pattern, Ints]:
    """Return what holds for every diagonal `W`: the pairs, the pattern, and each pair's entry."""
    pairs, size = Pairs.of(hierarchy.local.matrix), hierarchy.n_upper
    links = (np.ones(len(pairs.first)), (pairs.first, pairs.second))
    pattern = Pattern.of(sparse.csc_array(links, shape=(size, size)))
    place = np.argsort(pattern.order)
    return pairs, pattern, pattern.locate(place[pairs.first], place[pairs.second])
