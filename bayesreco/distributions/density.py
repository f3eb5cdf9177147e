"""The density of reconciled errors `N(0, M Σ M')`, over the bottom series."""

import numpy as np
from scipy import linalg

from bayesreco.core.arrays import Floats
from bayesreco.core.limits import check_size
from bayesreco.covariance import Covariance
from bayesreco.covariance.dense import pivoted_cholesky
from bayesreco.update import LinearMap

# A reconciled variance under this share of the base variance is judged by the latter's rounding.
_LEAST_SHARE = 1e-6
# How far rounding may take an error off the support: in sds, and relative to the values.
_OFF_BY_SD, _OFF_BY_VALUE = 1e-6, 1e-10


class DenseDensity:
    """Factorises the bottom series' covariance. A singular one is taken on its support."""

    def __init__(self, linear: LinearMap, errors: Covariance) -> None:
        size, bottom = errors.size, linear.hierarchy.bottom
        check_size(
            "The dense matrices behind this density",
            (3, size, size),
            "Score with the marginal sd or with draws; a posterior's density has no such limit.",
        )
        cov = linear.cov(errors)[np.ix_(bottom, bottom)]
        variances = np.maximum(cov.diagonal(), _LEAST_SHARE * errors.diagonal()[bottom])
        self.root, self.order = pivoted_cholesky(cov, 100 * variances)
        self.sd = np.sqrt(variances[self.order])

    def measure(self, bottom: Floats, magnitudes: Floats) -> tuple[Floats, float, int]:
        """Return squared Mahalanobis distances of bottom errors, the log determinant and the rank.

        An error that leaves the support by more than the rounding in `magnitudes` is infinitely
        far.
        """
        root, order, rank = self.root, self.order, len(self.root)
        scores = linalg.solve_triangular(root[:, :rank], bottom[:, order[:rank]].T, trans="T").T
        distances = np.einsum("ij,ij->i", scores, scores)
        if rank < len(order):
            slack = _OFF_BY_SD * self.sd + _OFF_BY_VALUE * magnitudes[:, order]
            distances[(np.abs(scores @ root - bottom[:, order]) > slack).any(axis=1)] = np.inf
            root = linalg.qr(root.T, mode="r")[0]
        return distances, 2 * float(np.log(np.abs(root.diagonal())).sum()), rank
