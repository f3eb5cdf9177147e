"""Split a hierarchy into trees that can be summed exactly, sums to be sampled, and the rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Ints
from bayesreco.core.tolerances import EXACT
from bayesreco.models.conditioning.evidence import Evidence
from bayesreco.structure import Structure


class Sum(NamedTuple):
    """An upper series, as a weighted sum of its children."""

    series: int
    children: list[int]
    weights: list[float]


@dataclass(frozen=True, eq=False)
class Plan:
    """Sums are listed children first, and together form a forest.

    Attributes:
        counts: The bottom series that are tabulated.
        exact: The sums that are convolved.
        units: The roots of those, and the bottom series under none: independent a priori.
        sampled: The sums above the units.
        crossing: The upper series that do not fit into the forest.
    """

    counts: list[int]
    exact: list[Sum]
    units: list[int]
    sampled: list[Sum]
    crossing: list[int]

    @classmethod
    def of(cls, evidence: Evidence, *, convolve: bool) -> "Plan":
        """Convolve as much as can be, or nothing."""
        hierarchy = evidence.hierarchy
        linked = set() if evidence.correlated is None else set(evidence.correlated.series.tolist())
        sums = _forest(hierarchy, np.arange(hierarchy.n_upper))
        if len(sums) < hierarchy.n_upper:  # then a series with nothing to say should take no place
            telling = [evidence.informs(at) or at in linked for at in hierarchy.upper]
            sums = _forest(hierarchy, np.flatnonzero(telling))
        counts = hierarchy.bottom[evidence.whole[hierarchy.bottom] & convolve].tolist()
        units, tabulated = set(hierarchy.bottom.tolist()), set(counts)
        exact, sampled = [], []
        for each in sums:
            # A correlated series must stay in view, so nothing above it is convolved.
            if tabulated.issuperset(each.children) and not any(w % 1 for w in each.weights):
                exact.append(each)
                units.difference_update(each.children)
                units.add(each.series)
                if each.series not in linked:
                    tabulated.add(each.series)
            else:
                sampled.append(each)
        crossing = set(hierarchy.upper.tolist()) - {each.series for each in sums}
        return cls(counts, exact, sorted(units), sampled, sorted(crossing))

    def loadings(self, hierarchy: Structure) -> tuple[Ints, sparse.csr_array] | None:
        """Return the series above the units and their weights on them, unless one cuts a unit."""
        outer = np.array([each.series for each in self.sampled] + self.crossing, dtype=np.int64)
        summing = hierarchy.summing_matrix()
        rows, units = summing[outer], summing[self.units]
        first = units.indptr[:-1]
        weights = sparse.csr_array(
            rows[:, units.indices[first]] @ sparse.diags_array(1 / units.data[first])
        )
        excess = abs(weights @ units - rows) - EXACT * abs(rows)
        return None if (excess.data > 0).any() else (outer, weights)


def _forest(hierarchy: Structure, rows: Ints) -> list[Sum]:
    """Take the rows from the smallest up, keeping each one that the roots so far tile."""
    matrix = hierarchy.matrix
    sizes = np.diff(matrix.indptr)
    root, share = hierarchy.bottom.copy(), np.ones(hierarchy.n_bottom)  # of each bottom series
    sums = []
    for row in rows[np.lexsort((-rows, sizes[rows]))]:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        leaves, weights = matrix.indices[span], matrix.data[span]
        children, first, child = np.unique(root[leaves], return_index=True, return_inverse=True)
        ratios = weights / share[leaves]
        tiled = hierarchy.leaf_counts[children].sum() == len(leaves)
        if tiled and (np.abs(ratios - ratios[first][child]) <= EXACT * np.abs(ratios)).all():
            sums.append(Sum(int(hierarchy.upper[row]), children.tolist(), ratios[first].tolist()))
            root[leaves], share[leaves] = hierarchy.upper[row], weights
    return sums
