"""A Gaussian result whose overall size is uncertain: the multivariate Student-t."""

import numpy as np
from scipy import special

from bayesreco.core.arrays import Floats
from bayesreco.distributions.gaussian import Gaussian


class StudentT(Gaussian):
    """At each horizon, `df` degrees of freedom, and `stretch` times the covariance as scale.

    With two degrees of freedom or fewer, the variances are infinite. The steps of a path share
    the rank of their overall size, so their sums are Student-t too.
    """

    def __init__(self, gaussian: Gaussian, df: Floats, stretch: Floats) -> None:
        parts = gaussian.point, gaussian.diagnostics, gaussian.maps, gaussian.errors
        super().__init__(gaussian.hierarchy, *parts, posterior=gaussian.posterior)
        self.df, self.stretch = df, stretch
        self.persistence, self.linked = gaussian.persistence, gaussian.linked

    def sd(self) -> Floats:
        return _times(self._sd, np.sqrt(self._inflation())[:, None])

    def standard(self, probabilities: Floats) -> Floats:
        return special.stdtrit(self.df, probabilities[:, None])

    def inflated(self, squares: Floats, step: int) -> Floats:
        return _times(squares, self._inflation()[step] / self.stretch[step])

    def quantile(self, probabilities: Floats) -> Floats:
        standard = self.standard(probabilities) * np.sqrt(self.stretch)
        return self.point + standard[:, :, None] * self._sd

    def mixing(self, ranks: Floats, df: Floats) -> Floats:
        df = df if np.ptp(df) else df.ravel()[:1]  # ranks that all steps share are inverted once
        return np.sqrt(df / special.chdtri(df, ranks))

    def independent(self, count: int, rng: np.random.Generator) -> Floats:
        draws = super().independent(count, rng)
        draws -= self.point
        mixing = rng.chisquare(self.df, (count, len(self.df)))
        draws *= np.sqrt(self.stretch * self.df / mixing)[:, :, None]
        draws += self.point
        return draws

    def cov(self, step: int) -> Floats:
        return _times(super().cov(step), self._inflation()[step])

    def _inflation(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.stretch * self.df / np.maximum(self.df - 2, 0)

    def _log_density(self, distances: Floats, rank: int, steps: slice) -> Floats:
        df, spread = self.df[steps], self.df[steps] * self.stretch[steps]
        # The ratio of gamma functions goes through betaln, which keeps its digits at a large df.
        ratio = special.gammaln(rank / 2) - special.betaln(df / 2, rank / 2) if rank else 0.0
        tail = (df + rank) / 2 * np.log1p(distances / spread)
        return ratio - rank / 2 * np.log(np.pi * spread) - tail


def _times(values: Floats, factor: Floats) -> Floats:
    """Multiply by a factor that may be infinite, leaving a certain series certain."""
    return np.multiply(values, factor, out=np.zeros(values.shape), where=values != 0)
