"""The Gaussian result of a linear reconciler."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.core.limits import check_size
from bayesreco.core.threads import in_parts
from bayesreco.covariance import Covariance
from bayesreco.covariance.dense import pivoted_cholesky
from bayesreco.distributions.distribution import Distribution
from bayesreco.structure import Structure
from bayesreco.update import LinearMap, Update
from bayesreco.update.linear_map import at_step, by_horizon
from bayesreco.update.update import FactorisedUpdate

# A reconciled variance under this share of the base variance is judged by the latter's rounding.
_LEAST_SHARE = 1e-6
# How far rounding may take an error off the support: in sds, and relative to the values.
_OFF_BY_SD, _OFF_BY_VALUE = 1e-6, 1e-10


class Gaussian(Distribution):
    """The point forecast plus `N(0, M Σ M')`, independent between horizons.

    That covariance is never formed unless it is asked for.

    Attributes:
        maps: `M`: one, or one per horizon.
        errors: `Σ`, likewise; or none, for a point forecast alone.
        posterior: Whether the maps are updates and `Σ` is their `W`, which makes formulas shorter.
    """

    def __init__(
        self,
        hierarchy: Structure,
        point: Floats,
        diagnostics: dict[str, Any],
        maps: Sequence[LinearMap] = (),
        errors: Sequence[Covariance] = (),
        *,
        posterior: bool = False,
    ) -> None:
        super().__init__(hierarchy, point, diagnostics)
        self.maps, self.errors, self.posterior = maps, errors, posterior
        self.has_spread, self._distinct = bool(errors), max(len(maps), len(errors), 1)
        self._densities: dict[int, DenseDensity] = {}

    def _at(self, step: int) -> tuple[LinearMap, Covariance]:
        """Return a horizon's `M` and `Σ`, or an error that says how to get a spread."""
        if not self.has_spread:
            raise InputError(
                "This is a point forecast: nothing was given about the base forecasts' errors. "
                "Pass residuals= (past one-step errors), sd= (the base forecasts' standard "
                "deviations) or samples= to get a spread."
            )
        return at_step(self.maps, step), at_step(self.errors, step)

    @cached_property
    def _sd(self) -> Floats:
        out = np.empty((self._distinct, self.hierarchy.n_series))

        def fill(steps: slice) -> None:
            for step in range(steps.start, steps.stop):
                linear, errors = self._at(step)
                if self.posterior and isinstance(linear, Update):
                    np.sqrt(np.maximum(linear.posterior_variance(), 0), out=out[step])
                else:
                    linear.write_sd(errors, out[step])

        # Correlated errors go through BLAS, which has threads of its own.
        in_parts(fill, len(out), 0 if self._at(0)[1].rank else out.shape[1])
        return np.broadcast_to(out, self.point.shape)

    def sd(self) -> Floats:
        return self._sd

    def quantile(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtri

        return self.point + ndtri(probabilities)[:, None, None] * self._sd

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if self._distinct == 1:
            out = self._errors(0, rng, count * len(self.point)).reshape(-1, *self.point.shape)
            out += self.point
            return out
        out = np.empty((count, *self.point.shape))
        for step, point in enumerate(self.point):
            np.add(self._errors(step, rng, count), point, out=out[:, step])
        return out

    def _errors(self, step: int, rng: np.random.Generator, count: int) -> Floats:
        """Draw exactly, by reconciling draws of the base errors."""
        linear, errors = self._at(step)
        if self.posterior and isinstance(linear, Update):
            return linear.posterior_sample(rng, count)
        return linear.sample(errors, rng, count)

    def cov(self, step: int) -> Floats:
        linear, errors = self._at(step)
        return linear.cov(errors)

    def logpdf(self, bottom: Floats) -> Floats:
        out = np.empty(bottom.shape[:2])
        for steps, step in by_horizon(range(self._distinct)):
            point = self.point[steps][:, self.hierarchy.bottom]
            errors = (bottom[:, steps] - point).reshape(-1, point.shape[1])
            magnitudes = (np.abs(bottom[:, steps]) + np.abs(point)).reshape(errors.shape)
            distances, log_det, rank = self._measure(step, errors, magnitudes)
            density = self._log_density(distances.reshape(len(out), -1), rank, steps)
            out[:, steps] = density - log_det / 2
        return out

    def _measure(self, step: int, bottom: Floats, magnitudes: Floats) -> tuple[Floats, float, int]:
        """As `DenseDensity.measure`, but with no dense matrix for a posterior of full rank."""
        linear, errors = self._at(step)
        if self.posterior and isinstance(linear, FactorisedUpdate) and errors.independent.all():
            rows = self.hierarchy.aggregate(bottom)
            distances = np.einsum("ij,ij->i", errors.solve(rows), rows)
            return distances, linear.log_det(), self.hierarchy.n_bottom
        if step not in self._densities:
            self._densities[step] = DenseDensity(linear, errors)
        return self._densities[step].measure(bottom, magnitudes)

    def _log_density(self, distances: Floats, rank: int, steps: slice) -> Floats:
        """The standardised log density, at squared Mahalanobis distances."""
        return -(distances + rank * np.log(2 * np.pi)) / 2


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
