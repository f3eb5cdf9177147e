"""Models on square roots, whose errors grow with the level as those of counts and sales do."""

from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Bools, Floats, ratio


class Moments(NamedTuple):
    """Forecasts and their sd, (horizon, series), and one-step residuals, (time, series)."""

    mean: Floats
    sd: Floats
    residuals: Floats


class Roots(NamedTuple):
    """A table in square roots, but for the series that have negative values."""

    values: Floats
    rooted: Bools

    @classmethod
    def of(cls, table: Floats) -> "Roots":
        """Take the roots."""
        rooted = never_negative(table)
        return cls(np.where(rooted, np.sqrt(np.abs(table)), table), rooted)

    def squared(self, fit: Moments) -> Moments:
        """Return to the data's scale.

        Means are raised by the one-step variance alone. That of later steps is mostly doubt about
        the level, and would make a steady series drift upward.
        """
        bias = known_mean(fit.residuals**2)
        root, fitted = np.maximum(fit.mean, 0), np.maximum(self.values - fit.residuals, 0)
        on_data = root**2 + bias, fit.sd * np.sqrt(4 * root**2 + 2 * fit.sd**2)
        residuals = self.values**2 - fitted**2 - bias
        return Moments(*map(np.where, [self.rooted] * 3, (*on_data, residuals), fit))


def never_negative(table: Floats) -> Bools:
    """Mark the columns without a negative value."""
    return np.asarray(~(table < 0).any(axis=0))


def known_mean(values: Floats, otherwise: float = 0.0) -> Floats:
    """Return each column's mean, without its NaN."""
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0).sum(axis=0), known.sum(axis=0), otherwise)
