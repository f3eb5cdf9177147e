"""The cross-temporal update for one cross-sectional covariance `W_k` at each order `k`.

The bottom series' precision is `Q = Σ_k (S' W_k⁻¹ S) ⊗ (R_k' R_k)`, where `R_k` sums periods to
order `k`. One rotation of the periods makes every `R_k' R_k` block diagonal, so `Q` falls apart:
for months, into systems of at most four periods in place of one of twelve.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.tolerances import ROUNDING
from bayesreco.covariance.block import ByOrder
from bayesreco.structure import Structure
from bayesreco.structure.echelon import row_echelon
from bayesreco.structure.parts import determined
from bayesreco.update.update import Update

# The normal equations lose as many digits as a pivot shrinks. Past this, other solvers take over.
_SMALLEST_PIVOT = 1e-6
_LARGEST_SYSTEM = 16_000


class ByOrderUpdate(Update):
    """Inside, arrays are (temporal nodes or rotated periods, rows, series).

    Series with zero variance at every order keep their finest forecasts, and the system is over
    the bottom series that they leave free.
    """

    solver_name = "orders"
    refactorises = False  # a known series would break the likeness of an order's nodes

    @classmethod
    def of(cls, hierarchy: Structure, covariance: ByOrder) -> "ByOrderUpdate | None":
        """Return the update, or None where this form does not apply or would be inaccurate."""
        if hierarchy.factors is None:
            return None
        known = np.array([matrix.diagonal() == 0 for matrix in covariance.matrices])
        if (known != known[0]).any():
            return None
        try:
            return cls(hierarchy, *hierarchy.factors, covariance, known[0])
        except np.linalg.LinAlgError:
            return None

    def __init__(
        self,
        hierarchy: Structure,
        series: Structure,
        cycle: Structure,
        covariance: ByOrder,
        known: Bools,
    ) -> None:
        self.hierarchy, self.covariance, self.series = hierarchy, covariance, series
        self.sums, self.orders = cycle.summing_matrix().toarray(), list(cycle.levels.values())
        rotation, self.groups = _uncouple([self.sums[at].T @ self.sums[at] for at in self.orders])
        self.rotated = self.sums @ rotation
        self.free = np.flatnonzero(~known)
        self.anchors, self.offsets, self.basis = _free_directions(series, known)
        if not 0 < self.basis.shape[1] * max(map(len, self.groups)) <= _LARGEST_SYSTEM:
            raise np.linalg.LinAlgError("nothing is free, or too much")
        if known.any():
            redundant = np.repeat(known[:, None], len(cycle), axis=1)
            redundant[self.anchors[:, None], cycle.bottom] = False
            self.redundant = redundant.ravel()
        self.roots = [_root(matrix.subset(self.free).dense()) for matrix in covariance.matrices]
        self.weighted = [self._divide(root, self.basis.T.toarray()) for root in self.roots]
        precisions = np.array([each @ self.basis for each in self.weighted])
        self.factors = [_root(self._system(precisions, group)) for group in self.groups]

    def _divide(self, root: Floats, rows: Floats) -> Floats:
        """Return `rows @ inv(W_k)`, with zero at the known series."""
        out = np.zeros(rows.shape)
        out[:, self.free] = _solve(root, rows[:, self.free])
        return out

    def _system(self, precisions: Floats, group: Ints) -> Floats:
        parts = [self.rotated[at][:, group] for at in self.orders]
        return _kron_sum(np.array([part.T @ part for part in parts]), precisions)

    def _by_node(self, rows: Floats) -> Floats:
        return np.ascontiguousarray(rows.reshape(len(rows), -1, len(self.sums)).transpose(2, 0, 1))

    def _solve_normal(self, scores: Floats) -> Floats:
        """Multiply scores at each node by `inv(Q)`; return all series at the finest order."""
        periods = np.tensordot(self.rotated.T, scores, 1)
        count, free = scores.shape[1:]
        for group, root in zip(self.groups, self.factors, strict=True):
            solved = _solve(root, periods[group].transpose(1, 0, 2).reshape(count, -1))
            periods[group] = solved.reshape(count, -1, free).transpose(1, 0, 2)
        finest = np.tensordot(self.rotated[self.orders[-1]], periods, 1)
        return (finest.reshape(-1, free) @ self.basis.T).reshape(len(finest), count, -1)

    def _coherent(self, finest: Floats) -> Floats:
        bottom = finest[:, :, self.series.bottom].transpose(1, 2, 0)
        return self.hierarchy.aggregate(bottom.reshape(len(bottom), -1))

    def apply(self, rows: Floats) -> Floats:
        values = self._by_node(rows)
        offset = values[self.orders[-1]][:, :, self.anchors] @ self.offsets.T
        if len(self.anchors):
            values = values - np.tensordot(self.sums, offset, 1)
        scores = [
            np.tensordot(values[at], weighted.T, 1)
            for at, weighted in zip(self.orders, self.weighted, strict=True)
        ]
        return self._coherent(self._solve_normal(np.concatenate(scores)) + offset)

    def apply_with_gradient(self, rows: Floats) -> tuple[Floats, Floats]:
        mean = self.apply(rows)
        gradient = self._by_node(rows - mean)
        for at, root in zip(self.orders, self.roots, strict=True):
            moved = gradient[at].reshape(-1, self.series.n_series)
            gradient[at] = self._divide(root, moved).reshape(len(at), len(rows), -1)
        # The known series take up whatever the others leave unbalanced.
        reaction = np.tensordot(self.sums.T, gradient, 1) @ self.offsets
        gradient[np.ix_(self.orders[-1], np.arange(len(rows)), self.anchors)] = -reaction
        return mean, gradient.transpose(1, 2, 0).reshape(rows.shape)

    def posterior_multiply(self, rows: Floats) -> Floats:
        scores = self._by_node(rows).reshape(-1, self.series.n_series) @ self.basis
        return self._coherent(self._solve_normal(scores.reshape(len(self.sums), len(rows), -1)))

    def posterior_variance(self) -> Floats:
        parts = zip(self._inverses(), self.groups, strict=True)
        return np.sum([self._marginals(inverse, at, at) for inverse, at in parts], axis=0)

    def independent_variance(self, variances: Floats) -> Floats:
        by_node = variances.reshape(-1, len(self.sums)).T
        scatter = np.array([
            weighted * by_node[node] @ weighted.T
            for at, weighted in zip(self.orders, self.weighted, strict=True)
            for node in at
        ])  # fmt: skip
        total = super().independent_variance(variances * (self.covariance.diagonal() == 0))
        parts = zip(self._inverses(), self.groups, strict=True)
        for (left, rows), (right, columns) in combinations_with_replacement(parts, 2):
            mixing = self.rotated[:, rows, None] * self.rotated[:, None, columns]
            block = left @ _kron_sum(mixing, scatter) @ right
            total += (1 if rows is columns else 2) * self._marginals(block, rows, columns)
        return total

    def _inverses(self) -> list[Floats]:
        halves = [np.tril(linalg.lapack.dpotri(root, lower=True)[0]) for root in self.factors]
        return [half + np.tril(half, -1).T for half in halves]

    def _marginals(self, block: Floats, rows: Ints, columns: Ints) -> Floats:
        """Return what one block of the rotated periods' covariance adds to every variance."""
        basis, total = self.basis.toarray(), np.zeros((self.series.n_series, len(self.sums)))
        for row, strip in zip(rows, np.split(block, len(rows)), strict=True):
            sums = (self.basis @ strip).reshape(len(basis), len(columns), -1)
            mixing = self.rotated[:, columns].T * self.rotated[:, row]
            total += np.einsum("icj,ij->ic", sums, basis) @ mixing
        return total.ravel()


def _uncouple(matrices: list[Floats]) -> tuple[Floats, list[Ints]]:
    """Return a rotation, and groups of its columns between which every matrix is zero.

    The eigenvectors of a generic combination lie in the subspaces that all the matrices preserve.
    """
    unit = [matrix / matrix.sum(axis=0).max() for matrix in matrices]
    rotation = linalg.eigh(sum(np.log(i + 2.5) * matrix for i, matrix in enumerate(unit)))[1]
    coupled = sum(np.abs(rotation.T @ matrix @ rotation) for matrix in unit) > ROUNDING
    count, group = connected_components(coupled, directed=False)
    return rotation, [np.flatnonzero(group == each) for each in range(count)]


def _free_directions(series: Structure, known: Bools) -> tuple[Ints, Floats, sparse.csr_array]:
    """Write coherent series as `offsets @ y[anchors] + basis @ z`, for independent anchors."""
    redundant = determined(series, known)
    anchors = np.flatnonzero(known if redundant is None else known & ~redundant)
    summing, size = series.summing_matrix(), series.n_bottom
    reduced, pivots = row_echelon(np.hstack([summing[anchors].toarray(), np.eye(len(anchors))]))
    rest = np.setdiff1d(np.arange(size), pivots)
    basis = summing[:, rest] - summing[:, pivots] @ sparse.csr_array(reduced[:, rest])
    return anchors, summing[:, pivots] @ reduced[:, size:], sparse.csr_array(basis)


def _kron_sum(small: Floats, large: Floats) -> Floats:
    """Return the sum over the first axis of `kron(small[i], large[i])`."""
    blocks = np.tensordot(small, large, (0, 0)).transpose(0, 2, 1, 3)
    return blocks.reshape(small.shape[1] * large.shape[1], -1)


def _root(matrix: Floats) -> Floats:
    root = linalg.cholesky(matrix.T, lower=True, check_finite=False)
    if not (root.diagonal() ** 2 > _SMALLEST_PIVOT * matrix.diagonal()).all():
        raise np.linalg.LinAlgError("the matrix is nearly singular")
    return root


def _solve(root: Floats, rows: Floats) -> Floats:
    return linalg.cho_solve((root, True), rows.T, check_finite=False).T
