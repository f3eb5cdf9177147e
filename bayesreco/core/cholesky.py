"""A Cholesky factor that keeps to NumPy's BLAS.

NumPy and SciPy each bring a BLAS with threads of its own, which spin for a while after every call.
Code that takes turns between the two can run five times slower, and NumPy has no triangular solve.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsv  # it never starts a thread

from bayesreco.core.arrays import Floats

_FEW_ROWS = 8


class Cholesky:
    """`matrix = root @ root.T`. Raises `LinAlgError` if the matrix is not positive definite."""

    def __init__(self, matrix: Floats) -> None:
        self.root: Floats = np.asarray(np.linalg.cholesky(matrix))
        self.pivots = self.root.diagonal() ** 2

    @cached_property
    def whiten(self) -> Floats:
        """The inverse of `root`, so that the matrix's inverse is `whiten.T @ whiten`."""
        return _inverse(self.root)

    def solve(self, rows: Floats) -> Floats:
        """Return `rows @ inv(matrix)`."""
        if len(rows) > _FEW_ROWS or not rows.size:
            return rows @ self.whiten.T @ self.whiten
        upper = self.root.T  # in Fortran's order, so that it is not copied
        return np.array([dtrsv(upper, dtrsv(upper, row, trans=1)) for row in rows])

    def log_det(self) -> float:
        """Return the matrix's log determinant."""
        return 2 * float(np.log(self.root.diagonal()).sum())


def _inverse(lower: Floats) -> Floats:
    """Invert a lower triangle by halves, which takes a sixth of a general inverse's arithmetic."""
    if len(lower) <= 32:
        # An upper triangle needs no pivoting, so its zeros stay.
        return np.asarray(np.linalg.inv(lower.T)).T
    half, out = len(lower) // 2, np.zeros(lower.shape)
    first = out[:half, :half] = _inverse(lower[:half, :half])
    second = out[half:, half:] = _inverse(lower[half:, half:])
    out[half:, :half] = -second @ (lower[half:, :half] @ first)
    return out
