"""The pairs of constraints that share a series: the pattern of `K` for a diagonal `W`.

Series `i` adds `w[i] * C[a, i] * C[b, i]` to `K[a, b]`, and its posterior variance needs `K⁻¹` at
those same places and nowhere else.
"""

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.compiled import compiled


class Pairs:
    """For each series in turn, the pairs `first <= second` of the rows of `C` that hold it."""

    def __init__(self, constraints: sparse.csr_array) -> None:
        by_series = constraints.tocsc()
        counts = np.diff(by_series.indptr).astype(np.int64)
        self.start = np.r_[0, np.cumsum(counts * (counts + 1) // 2)]
        rows = by_series.indptr.astype(np.int64), by_series.indices.astype(np.int64)
        self.first, self.second, self.product = _pairs(*rows, by_series.data, self.start[-1])


class Assembly:
    """The sparse map from variances to the `size` stored entries of `K`: each pair has a slot."""

    def __init__(self, pairs: Pairs, slots: Ints, size: int) -> None:
        # Unlike an array, a sparse matrix takes the narrowest indices that will do.
        shape = size, len(pairs.start) - 1
        self.matrix = sparse.csc_matrix((pairs.product, slots, pairs.start), shape)
        self.copies = np.full(size, 2, np.int8)  # an entry off the diagonal stands for two
        self.copies[slots[pairs.first == pairs.second]] = 1

    def posterior(self, inverse: Floats, variances: Floats) -> Floats:
        """Return `diag(W - W C' K⁻¹ C W)`, from `K⁻¹` at the same entries."""
        return variances * (1 - variances * (self.matrix.T @ (self.copies * inverse)))


@compiled
def _pairs(start: Ints, row: Ints, weight: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    first, second, product = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    filled = 0
    for series in range(len(start) - 1):
        for a in range(start[series], start[series + 1]):
            for b in range(a, start[series + 1]):
                first[filled], second[filled] = min(row[a], row[b]), max(row[a], row[b])
                product[filled] = weight[a] * weight[b]
                filled += 1
    return first, second, product
