"""Models on square roots, whose errors grow with the level as those of counts and sales do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Bools, Floats, ratio

_MOST_VARIATION = 2.0  # of sd over mean: more would put nearly all the mass at zero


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
        mean, sd = root**2 + bias, fit.sd * np.sqrt(4 * root**2 + 2 * fit.sd**2)
        on_data = mean, np.minimum(sd, _MOST_VARIATION * mean)
        residuals = self.values**2 - fitted**2 - bias
        return Moments(*map(np.where, [self.rooted] * 3, (*on_data, residuals), fit))


def from_last_values(
    model: Callable[[Floats, int], Moments], table: Floats, horizon: int
) -> Moments:
    """Move each series down to end in the last row, and forecast it so much further."""
    late, rows = np.isnan(table)[::-1].argmin(axis=0), np.arange(len(table))[:, None]
    if not late.any():
        return model(table, horizon)
    moved = np.take_along_axis(table, (rows - late) % len(table), axis=0)
    mean, sd, residuals = model(moved, horizon + int(late.max()))
    steps = np.arange(horizon)[:, None] + late
    return Moments(
        np.take_along_axis(mean, steps, axis=0),
        np.take_along_axis(sd, steps, axis=0),
        np.take_along_axis(residuals, (rows + late) % len(table), axis=0),
    )


def never_negative(table: Floats) -> Bools:
    """Mark the columns without a negative value."""
    return np.asarray(~(table < 0).any(axis=0))


def known_mean(values: Floats, otherwise: float = 0.0) -> Floats:
    """Return each column's mean, without its NaN."""
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0).sum(axis=0), known.sum(axis=0), otherwise)
