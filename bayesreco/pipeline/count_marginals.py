"""Base forecasts of counts, as the distributions that `conditioning` takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreco.core.arrays import Bools, Floats
from bayesreco.forecasters import BaseForecasts
from bayesreco.models.marginals import Marginal, MarginalGrid, Normal
from bayesreco.structure import Structure
from bayesreco.structure.cycles import join_orders

_POISSON = 1 + 1e-6  # up to this variance over the mean, the negative binomial's formula is inexact


@dataclass(frozen=True)
class Count(Marginal):
    """A negative binomial with a positive mean, or a Poisson if the variance is the mean."""

    mean: float
    sd: float
    discrete = True
    support = (0.0, np.inf)

    def logpdf(self, x: Floats) -> Floats:
        # SciPy's distributions spend far longer on their arguments than on a short table.
        from scipy.special import betaln, gammaln

        k = np.maximum(x, 0)
        if (shape := self._shape()) is None:
            logs = k * np.log(self.mean) - self.mean - gammaln(k + 1)
        else:
            size, p = shape
            logs = size * np.log(p) + k * np.log1p(-p) - betaln(size, k + 1) - np.log(size + k)
        return np.where((x >= 0) & (x % 1 == 0), logs, -np.inf)

    def cdf(self, x: Floats) -> Floats:
        from scipy import stats

        shape = self._shape()
        return stats.poisson.cdf(x, self.mean) if shape is None else stats.nbinom.cdf(x, *shape)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if (shape := self._shape()) is None:
            return rng.poisson(self.mean, count).astype(float)
        return rng.negative_binomial(*shape, count).astype(float)

    def _shape(self) -> tuple[float, float] | None:
        dispersion = self.sd**2 / self.mean
        return (self.mean / (dispersion - 1), 1 / dispersion) if dispersion > _POISSON else None


def which_are_counts(fits: dict[int, BaseForecasts]) -> Bools:
    """Mark the count forecasts of all temporal orders, in the layout of their joined means."""
    flags = [np.broadcast_to(fit._counts or False, fit.mean.shape) for fit in fits.values()]
    return join_orders([each.astype(float) for each in flags]) > 0


def count_marginals(
    hierarchy: Structure, mean: Floats, sd: Floats, counts: Bools
) -> MarginalGrid | None:
    """Return counts where they are marked and Gaussians elsewhere, or None if none can be.

    An upper series is a count only if its parts add up to whole numbers. One without spread could
    contradict its parts, as when a few yearly sums happen to be equal. It is held at zero if they
    can all be zero, and otherwise is Poisson or goes without a forecast.
    """
    upper, bottom, matrix = hierarchy.upper, hierarchy.bottom, hierarchy.matrix
    counts = np.broadcast_to(counts, mean.shape) & (mean >= 0)
    if not counts[:, bottom].any():
        return None

    def any_part(flags: Bools) -> Bools:
        return np.asarray(abs(matrix) @ flags.T.astype(float)).T > 0

    odd = matrix.copy()
    odd.data = ((matrix.data % 1 != 0) | (matrix.data < 0)).astype(float)
    counts[:, upper] &= ~any_part(~counts[:, bottom]) & (odd.sum(axis=1) == 0)
    known = np.where(counts, mean == 0, sd == 0)
    known[:, bottom] |= (sd[:, bottom] == 0) & (mean[:, bottom] % 1 == 0)
    absent = np.zeros(mean.shape, dtype=bool)
    never_zero = any_part((known & (mean != 0))[:, bottom])
    absent[:, upper] = known[:, upper] & (~counts[:, upper] | never_zero)
    sd = np.where(known, 0.0, np.where(counts, np.maximum(sd, np.sqrt(np.abs(mean))), sd))

    def entry(mean: float, sd: float, is_count: bool, is_absent: bool) -> Any:
        return None if is_absent else (Count if is_count else Normal)(mean, sd)

    parts = (each.tolist() for each in (mean, sd, counts & ~known, absent))
    return MarginalGrid(tuple(tuple(map(entry, *row)) for row in zip(*parts, strict=True)))
