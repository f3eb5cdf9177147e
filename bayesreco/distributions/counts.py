"""The result of conditioning: each series' values and their probabilities, and joint draws."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.errors import InputError
from bayesreco.core.limits import check_size
from bayesreco.core.tolerances import ROUNDING
from bayesreco.distributions.distribution import Distribution
from bayesreco.structure import Structure


class Atoms(NamedTuple):
    """A distribution on finitely many values, in rising order."""

    values: Floats
    probabilities: Floats

    @classmethod
    def of(cls, draws: Floats) -> "Atoms":
        """Return the frequencies of some draws."""
        values, counts = np.unique(draws, return_counts=True)
        return cls(values, counts / len(draws))

    def mean(self) -> float:
        """Return the mean."""
        return float(self.values @ self.probabilities)

    def variance(self) -> float:
        """Return the variance."""
        return float((self.values - self.mean()) ** 2 @ self.probabilities)

    def quantile(self, levels: Floats) -> Floats:
        """Return the least values whose cumulative probabilities reach the levels."""
        cumulative = self.probabilities.cumsum()
        # Rounding must not push a quantile past a value that just reaches its level.
        return self.values[cumulative.searchsorted(levels * cumulative[-1] * (1 - ROUNDING))]

    def pmf(self) -> tuple[Floats, Floats]:
        """Return all the whole numbers that a count spans, and their probabilities."""
        steps = (self.values - self.values[0]).astype(np.int64)
        check_size("The PMF", (2, steps[-1]), "Use quantile() or sample().")
        table = np.bincount(steps, self.probabilities)
        return self.values[0] + np.arange(len(table)), np.asarray(table, dtype=float)


class Posterior(Protocol):
    """The joint distribution at one horizon.

    Attributes:
        marginals: Each series' distribution.
        whole: Whether each series is a count.
    """

    marginals: list[Atoms]
    whole: Bools

    def fill(self, out: Floats, rng: np.random.Generator) -> None:
        """Write coherent draws into an array of series by draws."""

    def bottom_cov(self) -> Floats:
        """Return the covariance of the bottom series."""

    def logpmf(self, values: Floats) -> Floats:
        """Return the log probabilities of coherent rows."""


class Counts(Distribution):
    """A posterior per horizon, independent between horizons. Its point forecast is the mean."""

    def __init__(
        self, hierarchy: Structure, posteriors: Sequence[Posterior], diagnostics: dict[str, Any]
    ) -> None:
        means = [[each.marginals[at].mean() for at in hierarchy.bottom] for each in posteriors]
        super().__init__(hierarchy, hierarchy.aggregate(means), diagnostics)
        self.posteriors = posteriors
        self.whole = np.logical_and.reduce([each.whole for each in posteriors])

    def sd(self) -> Floats:
        return np.sqrt([[atoms.variance() for atoms in each.marginals] for each in self.posteriors])

    def quantile(self, probabilities: Floats) -> Floats:
        out = np.empty((len(probabilities), *self.point.shape))
        for step, each in enumerate(self.posteriors):
            for position, atoms in enumerate(each.marginals):
                out[:, step, position] = atoms.quantile(probabilities)
        return out

    def pmf(self, step: int, position: int) -> tuple[Floats, Floats]:
        """Return the whole numbers that one series spans, and their probabilities."""
        posterior = self.posteriors[step]
        if not posterior.whole[position]:
            raise InputError(
                f"{self.hierarchy.names[position]!r} is not a count, so it has no PMF. Use "
                "quantile() or sample()."
            )
        return posterior.marginals[position].pmf()

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        out = np.empty((*self.point.shape, count))  # draws are made a series at a time
        for step, each in enumerate(self.posteriors):
            each.fill(out[step], rng)
        return out.transpose(2, 0, 1)

    def cov(self, step: int) -> Floats:
        summing = self.hierarchy.summing_matrix()
        full = summing @ (summing @ self.posteriors[step].bottom_cov()).T
        return (full + full.T) / 2

    def logpdf(self, bottom: Floats) -> Floats:
        values = self.hierarchy.aggregate(bottom)
        steps = [each.logpmf(values[:, step]) for step, each in enumerate(self.posteriors)]
        return np.stack(steps, axis=1)
