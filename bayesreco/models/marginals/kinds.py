"""One series' base forecast at one horizon, and the kinds that have a formula."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats

NORMAL_IQR = 1.349  # the standard normal's interquartile range


class Marginal(ABC):
    """A distribution on the line. Two compare equal if they are the same distribution.

    Attributes:
        discrete: Whether it lives on the whole numbers.
        mean, sd: Its moments, or stand-ins from its quartiles where it has none.
        support: Its least and greatest values, which may be infinite.
    """

    discrete: bool
    mean: float
    sd: float
    support: tuple[float, float]

    @abstractmethod
    def logpdf(self, x: Floats) -> Floats:
        """Return the log density, or the log probability if discrete."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """Return the probability of `x` or less."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return independent draws."""


@dataclass(frozen=True)
class Normal(Marginal):
    """A Gaussian forecast. With an `sd` of zero it is a known value, and has no density."""

    mean: float
    sd: float
    discrete = False
    support = (-np.inf, np.inf)

    def logpdf(self, x: Floats) -> Floats:
        return -(((x - self.mean) / self.sd) ** 2 + np.log(2 * np.pi)) / 2 - np.log(self.sd)

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr((x - self.mean) / self.sd)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.normal(self.mean, self.sd, count)


class Parametric(Marginal):
    """A SciPy family with scalar parameters. It is not frozen again, because that is slow.

    Attributes:
        dist: The SciPy family, whose methods take `**parameters`.
        family: Its name, such as `"poisson"`, `"nbinom"`, `"lognorm"`, `"gamma"` or `"t"`.
        parameters: The shapes under SciPy's names, `loc`, and `scale` unless discrete.
    """

    def __init__(
        self,
        dist: Any,
        parameters: dict[str, float],
        support: tuple[float, float],
        moments: tuple[float, float],
    ) -> None:
        self.dist, self.family, self.parameters = dist, str(dist.name), parameters
        self.discrete, self.support = hasattr(dist, "logpmf"), support
        self.mean, self.sd = moments
        if not np.isfinite(self.sd):
            low, median, high = dist.ppf([0.25, 0.5, 0.75], **parameters).tolist()
            self.mean = self.mean if np.isfinite(self.mean) else median
            self.sd = (high - low) / NORMAL_IQR

    def logpdf(self, x: Floats) -> Floats:
        return (self.dist.logpmf if self.discrete else self.dist.logpdf)(x, **self.parameters)

    def cdf(self, x: Floats) -> Floats:
        return self.dist.cdf(x, **self.parameters)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        # NumPy's samplers refuse a float for a number of trials.
        given = {k: v if v % 1 or not self.discrete else int(v) for k, v in self.parameters.items()}
        return self.dist.rvs(**given, size=count, random_state=rng).astype(float)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parametric) and self._identity == other._identity

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={v:g}' for k, v in self.parameters.items())})"

    @property
    def _identity(self) -> tuple[object, ...]:
        # Freezing copies the family, and two histograms differ in nothing but their data.
        moments = self.support, self.mean, self.sd
        return type(self.dist), self.parameters, moments
