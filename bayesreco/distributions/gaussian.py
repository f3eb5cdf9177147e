"""The Gaussian result of a linear reconciler."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.core.threads import in_parts
from bayesreco.distributions.distribution import Distribution
from bayesreco.distributions.noise import Noise, at_step, by_horizon
from bayesreco.structure import Structure


class Gaussian(Distribution):
    """The point forecast plus noise, independent between horizons.

    `noises` has one entry, one per horizon, or none if nothing is known about the errors.
    """

    def __init__(
        self,
        hierarchy: Structure,
        point: Floats,
        noises: Sequence[Noise],
        diagnostics: dict[str, Any],
    ) -> None:
        super().__init__(hierarchy, point, diagnostics)
        self._noises, self.has_spread = noises, bool(noises)

    @property
    def noises(self) -> Sequence[Noise]:
        """The noises, or an error that says how to get some."""
        if not self._noises:
            raise InputError(
                "This is a point forecast: nothing was given about the base forecasts' errors. "
                "Pass residuals= (past one-step errors), sd= (the base forecasts' standard "
                "deviations) or samples= to get a spread."
            )
        return self._noises

    @cached_property
    def _sd(self) -> Floats:
        out = np.empty((len(self.noises), self.hierarchy.n_series))

        def fill(steps: slice) -> None:
            for noise, row in zip(self.noises[steps], out[steps], strict=True):
                noise.write_sd(row)

        # Correlated errors go through BLAS, which has threads of its own.
        in_parts(fill, len(out), 0 if self.noises[0].errors.rank else out.shape[1])
        return np.broadcast_to(out, self.point.shape)

    def sd(self) -> Floats:
        return self._sd

    def quantile(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtri

        return self.point + ndtri(probabilities)[:, None, None] * self._sd

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if len(self.noises) == 1:
            out = self.noises[0].sample(rng, count * len(self.point)).reshape(-1, *self.point.shape)
            out += self.point
            return out
        out = np.empty((count, *self.point.shape))
        for step, point in enumerate(self.point):
            np.add(at_step(self.noises, step).sample(rng, count), point, out=out[:, step])
        return out

    def cov(self, step: int) -> Floats:
        return at_step(self.noises, step).cov()

    def logpdf(self, bottom: Floats) -> Floats:
        out = np.empty(bottom.shape[:2])
        for steps, noise in by_horizon(self.noises):
            point = self.point[steps][:, self.hierarchy.bottom]
            errors = (bottom[:, steps] - point).reshape(-1, point.shape[1])
            magnitudes = (np.abs(bottom[:, steps]) + np.abs(point)).reshape(errors.shape)
            distances, log_det, rank = noise.whitened(errors, magnitudes)
            density = self._log_density(distances.reshape(len(out), -1), rank, steps)
            out[:, steps] = density - log_det / 2
        return out

    def _log_density(self, distances: Floats, rank: int, steps: slice) -> Floats:
        """The standardised log density, at squared Mahalanobis distances."""
        return -(distances + rank * np.log(2 * np.pi)) / 2
