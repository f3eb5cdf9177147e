"""Linear maps `M` from base forecasts to coherent ones."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints, batches
from bayesreco.core.limits import check_size
from bayesreco.covariance import Covariance
from bayesreco.structure import Structure


class LinearMap(ABC):
    """A subclass gives `apply`, and a faster `independent_variance` if it knows one."""

    hierarchy: Structure
    solver_name: str

    @abstractmethod
    def apply(self, rows: Floats) -> Floats:
        """Return `rows @ M'`, as a new array."""

    def variance(self, errors: Covariance) -> Floats:
        """Return the diagonal of `M Σ M'`, for base errors with covariance `Σ`."""
        total = self.independent_variance(errors.independent)
        for part in self._factor_variances(errors):
            total += part
        return np.maximum(total, 0, out=total)

    def _factor_variances(self, errors: Covariance) -> Iterable[Floats]:
        """Return terms that sum to the diagonal of `M U'U M'`, for the factor `U` of the errors."""
        return (squares(self.apply(rows)) for rows in errors.factors())

    def write_sd(self, errors: Covariance, out: Floats) -> None:
        """Write the square root of `variance(errors)`."""
        np.sqrt(self.variance(errors), out=out)

    def noise(self, errors: Covariance, rng: np.random.Generator, count: int) -> Floats:
        """Draw rows from `N(0, M Σ M')`."""
        out = np.empty((count, errors.size))
        for rows in batches(count, errors.size):
            out[rows] = self.apply(errors.sample(rng, rows.stop - rows.start))
        return out

    def independent_variance(self, variances: Floats) -> Floats:
        """Return the diagonal of `M diag(variances) M'`. This default takes quadratic time."""
        size = len(variances)
        total, noisy = np.zeros(size), np.flatnonzero(variances)
        for batch in batches(len(noisy), size):
            columns = noisy[batch]
            rows = np.zeros((len(columns), size))
            rows[np.arange(len(columns)), columns] = np.sqrt(variances[columns])
            total += squares(self.apply(rows))
        return total

    def dense(self) -> Floats:
        """Return `M` as an array."""
        size = self.hierarchy.n_series
        check_size("The projection matrix", (size, size), "Call predict on the rows you need.")
        return self.apply(np.eye(size)).T


class Projection(LinearMap):
    """A map that gives the nearest coherent point, in the metric of a covariance `W`.

    Attributes:
        covariance: `W`.
        missing: The series whose variance counts as infinite, if any.
        overruled: The series of zero variance that others of zero variance determine, if any.
        requested: The solver that the user asked for, which derived updates keep.
    """

    covariance: Covariance
    requested: str = "auto"
    missing: Bools | None = None
    overruled: Bools | None = None

    @cached_property
    def held(self) -> Ints:
        """The series that have a forecast and zero variance."""
        variances = self.covariance.diagonal()
        if variances.min() > 0:
            return np.zeros(0, dtype=np.int64)
        certain = np.flatnonzero(variances == 0)
        return certain if self.missing is None else certain[~self.missing[certain]]

    def given(self, positions: Ints) -> "Projection | None":
        """Return the update with some series known, if there is a quicker way than a new one."""
        return None

    @abstractmethod
    def posterior_variance(self) -> Floats:
        """Return the diagonal of the posterior covariance `M W`."""

    @abstractmethod
    def posterior_multiply(self, rows: Floats) -> Floats:
        """Return rows times the posterior covariance."""

    @abstractmethod
    def apply_with_force(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return `apply(rows)`, and the `C'λ` by which `W` times it moved each row."""

    def variance(self, errors: Covariance) -> Floats:
        if errors is self.covariance:
            return np.maximum(self.posterior_variance(), 0)
        return super().variance(errors)


class SparseMap(LinearMap):
    """The bottom series are `weights @ base`, and the rest are their sums."""

    solver_name = "sum"

    def __init__(self, hierarchy: Structure, weights: sparse.csr_array) -> None:
        self.hierarchy, self.weights = hierarchy, weights

    def apply(self, rows: Floats) -> Floats:
        return self.hierarchy.aggregate((self.weights @ rows.T).T)

    def independent_variance(self, variances: Floats) -> Floats:
        return (self.hierarchy.summing_matrix() @ self.weights).power(2) @ variances


def squares(rows: Floats) -> Floats:
    """Return each column's sum of squares."""
    return np.einsum("ij,ij->j", rows, rows)
