"""A distribution moved by a coherent constant."""

from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.distributions.distribution import Distribution
from bayesreco.distributions.gaussian import Gaussian


class Shifted(Distribution):
    """`inner` plus `offset`, which has a value for each series."""

    def __init__(self, inner: Distribution, offset: Floats, diagnostics: dict[str, Any]) -> None:
        # Summed anew, so that the offset's rounding leaves no gap between a total and its parts.
        self.inner, self.offset, self.hierarchy = inner, offset, inner.hierarchy
        super().__init__(inner.hierarchy, self._moved(inner.point), diagnostics)
        self.has_spread, self.whole = inner.has_spread, inner.whole

    def _moved(self, values: Floats) -> Floats:
        return self.hierarchy.aggregate((values + self.offset)[..., self.hierarchy.bottom])

    def mean(self) -> Floats:
        return self._moved(self.inner.mean())

    def sd(self) -> Floats:
        return self.inner.sd()

    def quantile(self, probabilities: Floats) -> Floats:
        return self.inner.quantile(probabilities) + self.offset

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self._moved(self.inner.sample(count, rng))

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        return self._moved(self.inner.paths(count, rng))

    @property
    def has_paths(self) -> bool:
        return self.inner.has_paths

    @property
    def stored_paths(self) -> Floats | None:
        paths = self.inner.stored_paths
        return None if paths is None else self._moved(paths)

    @property
    def elliptical(self) -> Gaussian | None:
        return self.inner.elliptical

    def cov(self, step: int) -> Floats:
        return self.inner.cov(step)

    def logpdf(self, bottom: Floats) -> Floats:
        return self.inner.logpdf(bottom - self.offset[self.hierarchy.bottom])

    def pmf(self, step: int, position: int) -> tuple[Floats, Floats]:
        values, probabilities = self.inner.pmf(step, position)
        return values + self.offset[position], probabilities
