"""The error of the shares: what a bottom series is off by even if its anchor is forecast exactly.

It is measured by past values of `d = y - share * anchor`, which add up to zero under each anchor.
"""

from dataclasses import dataclass

import numpy as np

from bayesreco.core.arrays import Bools, Floats, ratio
from bayesreco.models.single_level.proportions import Split

_MOST_PERIODS = 256  # older errors would add little but time


@dataclass(frozen=True, eq=False)
class ShareErrors:
    """Weighted past errors: a column's sum of squares is its mean square.

    Attributes:
        parts: `d`, periods by bottom series.
        anchors: The anchors' own errors in those periods, to any scale.
        growth: The factor on each anchor's `parts`: one row, or a row per horizon.
        measured: The anchors for which there is any past error.
    """

    parts: Floats
    anchors: Floats
    growth: Floats
    measured: Bools


@dataclass(frozen=True, eq=False)
class PastShares:
    """The last periods of a history, and the shares that each would have been given in advance.

    Attributes:
        bottom, shares: Periods by bottom series. Shares are NaN while there was nothing to go by.
        totals, surprises: Periods by anchors: their values, and their one-step errors.
        weights: Likewise. They grow with the square of the history behind the shares, since shares
            that drift are further off the longer they have been averaged.
    """

    split: Split
    bottom: Floats
    shares: Floats
    totals: Floats
    surprises: Floats
    weights: Floats

    @classmethod
    def of(
        cls, split: Split, bottom: Floats, rule: str | Floats, residuals: Floats | None
    ) -> "PastShares":
        """Replay a historical `rule`, or hold given shares. `residuals` end with the history."""
        totals, last = split.totals(bottom), slice(-_MOST_PERIODS, None)
        known = np.isfinite(totals)
        bottom, totals = np.where(known[:, split.owner], bottom, 0.0), np.where(known, totals, 0.0)
        if isinstance(rule, str):
            terms = split.terms(bottom, rule)
            shares = split.normalised((np.cumsum(terms, axis=0) - terms)[last], np.nan)
        else:
            shares = np.broadcast_to(rule, bottom[last].shape)
        surprises = _innovations(totals, known)[last]
        if residuals is not None:
            own = residuals[-len(surprises) :, split.anchors]
            has_own = np.isfinite(own).any(axis=0)
            surprises[:, has_own] = 0
            surprises[-len(own) :, has_own] = np.nan_to_num(own[:, has_own])
        weights = known * np.cumsum(known, axis=0) ** 2.0
        return cls(split, bottom[last].copy(), shares, totals[last], surprises, weights[last])

    def errors(self, squares: Floats) -> ShareErrors:
        """Return the errors for anchors with these expected squares, a row per horizon."""
        parts, roots = self._ahead(0)
        first = self.split.squares(parts)
        # Like any average of shares, their error is in proportion to the anchor.
        growth = ratio(squares, ((roots * self.totals) ** 2).sum(axis=0))
        worst = first
        for step in range(1, len(squares)):
            if step <= len(parts) // 2:  # further ahead there are too few errors to tell
                worst = np.maximum(worst, self.split.squares(self._ahead(step)[0]))
            growth[step] *= ratio(worst, first)
        return ShareErrors(parts, roots * self.surprises, np.sqrt(growth), roots.sum(axis=0) > 0)

    def _ahead(self, step: int) -> tuple[Floats, Floats]:
        """Return the weighted errors of shares `step` periods old, and the weights' roots."""
        split, shares = self.split, self.shares[: len(self.shares) - step]
        errors = self.bottom[step:] - shares * self.totals[step:, split.owner]
        weights = self.weights[step:] * np.isfinite(split.totals(shares))
        roots = np.sqrt(ratio(weights, weights.sum(axis=0)))
        return np.nan_to_num(errors) * roots[:, split.owner], roots


@dataclass(frozen=True, eq=False)
class PastResiduals:
    """For forecast proportions, whose errors are those of the forecasts that they are shares of.

    Attributes:
        bottom, anchors: The last residuals, each column weighted as in `ShareErrors`.
    """

    split: Split
    bottom: Floats
    anchors: Floats

    @classmethod
    def of(cls, split: Split, residuals: Floats) -> "PastResiduals":
        """Keep the residuals that the errors rest on."""
        last = residuals[-_MOST_PERIODS:]
        rows = ratio(np.nan_to_num(last), np.sqrt(np.isfinite(last).sum(axis=0)))
        return cls(split, rows[:, split.hierarchy.bottom], rows[:, split.anchors])

    def errors(self, shares: Floats, sd: Floats | None) -> ShareErrors:
        """Return the errors around the horizons' mean shares. They grow as the parts' `sd` do."""
        split = self.split
        parts = self.bottom - shares.mean(axis=0) * split.totals(self.bottom)[:, split.owner]
        growth = np.ones((1, len(split.anchors)))
        if sd is not None:
            ahead = np.array([split.squares(row[None, split.hierarchy.bottom]) for row in sd])
            growth = np.sqrt(ratio(ahead, split.squares(self.bottom)))
        return ShareErrors(parts, self.anchors, growth, split.squares(self.bottom) > 0)


def _innovations(values: Floats, known: Bools) -> Floats:
    """Return the errors of a first-order autoregression, which stand in for unknown residuals."""
    pairs = known[1:] & known[:-1]
    now, before = (
        (each - ratio((each * pairs).sum(axis=0), pairs.sum(axis=0))) * pairs
        for each in (values[1:], values[:-1])
    )
    slope = ratio((now * before).sum(axis=0), (before**2).sum(axis=0))
    return np.vstack([np.zeros_like(values[:1]), now - slope * before])
