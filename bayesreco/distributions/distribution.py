"""What a predictive distribution must give. `Forecast` checks arguments and adds labels."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, warn
from bayesreco.structure import Structure


class Distribution(ABC):
    """A coherent joint distribution at each horizon. Arrays are horizons by series.

    Attributes:
        point: The method's point forecast.
        diagnostics: Entries for the diagnostics; `notes` and `fallbacks` are tuples of sentences.
        has_spread: False for a point forecast alone.
    """

    has_spread = True

    def __init__(self, hierarchy: Structure, point: Floats, diagnostics: dict[str, Any]) -> None:
        self.hierarchy, self.point, self.diagnostics = hierarchy, point, diagnostics

    def mean(self) -> Floats:
        """Return the mean."""
        return self.point

    @abstractmethod
    def sd(self) -> Floats:
        """Return the marginal standard deviations."""

    @abstractmethod
    def quantile(self, probabilities: Floats) -> Floats:
        """Return marginal quantiles, with the probabilities on a new first axis."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return joint draws, on a new first axis."""

    @abstractmethod
    def cov(self, step: int) -> Floats:
        """Return the covariance of all series at one horizon."""

    @abstractmethod
    def logpdf(self, bottom: Floats) -> Floats:
        """Return the log density of the bottom series, from (cases, horizons, bottom series)."""

    def pmf(self, step: int, position: int) -> tuple[Floats, Floats]:
        """Return the values that one series can take, and their probabilities."""
        raise InputError(
            "Only a result of method='conditioning' on counts has a PMF. "
            "Use quantile() or sample()."
        )


def merge_diagnostics(*parts: dict[str, Any]) -> dict[str, Any]:
    """Join diagnostics. Later entries win, but notes and fallbacks accumulate."""
    merged: dict[str, Any] = {}
    for part in parts:
        for key, value in part.items():
            if key in ("notes", "fallbacks"):
                value = tuple(dict.fromkeys((*merged.get(key, ()), *value)))
            merged[key] = value
    return merged


def warned(message: str) -> dict[str, Any]:
    """Warn of a fallback, and return the diagnostics that record it."""
    warn(message)
    return {"fallbacks": (message,)}
