"""Variances, correlations and their shrinkage, from residuals with gaps allowed.

Nothing is centred: a biased forecast has larger errors, and they should count. A missing residual
is taken as zero after each series is scaled by its own, so every available value is used and the
estimate stays positive semi-definite. Correlations shrink toward zero where series overlap little.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreco.core.arrays import Floats, Ints, as_index
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.threads import in_parts
from bayesreco.core.tolerances import ROUNDING
from bayesreco.covariance.covariance import Covariance
from bayesreco.covariance.diagonal import Diagonal
from bayesreco.covariance.low_rank import LowRank

# Keeps a shrunk covariance invertible when the estimated intensity is exactly zero.
MIN_INTENSITY = 1e-8


@dataclass(frozen=True, eq=False)
class Residuals:
    """Summaries of residuals, a row per time.

    Attributes:
        unit: The residuals with each column scaled to length 1 (or 0), and zero for missing.
        variances: Mean squares; NaN for a series with no residual.
        counts: How many residuals each series has.
    """

    unit: Floats
    variances: Floats
    counts: Ints

    @classmethod
    def of(cls, values: Floats, *, correlated: bool = True) -> "Residuals":
        """Summarise a float array, in which NaN is a missing residual.

        If the series are not taken as `correlated`, `unit` has no rows, which spares a copy.
        """
        from bayesreco.covariance import kernels

        values = np.ascontiguousarray(values)
        times, size = values.shape
        squares, counts = np.zeros(size), np.zeros(size, dtype=np.int64)
        add_up = kernels.column_squares
        in_parts(lambda at: add_up(values, at.start, at.stop, squares, counts), size, times)
        if squares.max() == np.inf:
            raise InputError(
                f"residuals has infinite values in columns "
                f"{first_few(np.flatnonzero(np.isinf(squares)).tolist())}. "
                "Use NaN for a missing one."
            )
        unit = np.empty((times if correlated else 0, size))
        scale = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
        in_parts(lambda at: kernels.scale_columns(values[at], scale, unit[at]), *unit.shape)
        return cls(unit, squares / np.where(counts > 0, counts, np.nan), counts)

    def subset(self, positions: Ints) -> "Residuals":
        """Return the summaries of some series."""
        index = as_index(positions)
        unit = self.unit[:, index] if isinstance(index, slice) else self.unit.take(index, axis=1)
        return Residuals(unit, self.variances[positions], self.counts[positions])

    @cached_property
    def intensity(self) -> float:
        """The weight of the diagonal in the shrunk covariance (Schäfer and Strimmer, 2005).

        It is the summed sampling variance of the correlations over their summed squares. Both sums
        run over all pairs of series, but neither needs a series-by-series matrix.
        """
        used = self.unit
        if self.counts.max() < len(used):  # a time at which nothing is known is no observation
            used = used[used.any(axis=1)]
        active = int(np.count_nonzero(self.variances > 0))
        squares = squared_correlations(used, active)
        if len(used) < 2 or squares <= ROUNDING * active:  # nothing to estimate, or to shrink
            return 1.0
        return min(max(sampling_variance(used, squares) / squares, MIN_INTENSITY), 1.0)

    def correlation(self, intensity: float) -> Covariance:
        """Return `intensity * I + (1 - intensity) * R`, without forming it. 0 is the sample's."""
        ones = np.ones(len(self.variances))
        if intensity == 1:
            return Diagonal.unchecked(ones)
        # The factor 1 - intensity goes in the scale, so the residuals are shared and not copied.
        keep = 1 - intensity
        independent = np.where(self.variances > 0, intensity / keep, 1 / keep)
        return LowRank.unchecked(independent, self._factors, ones / keep).scaled(ones * keep**0.5)

    @cached_property
    def _factors(self) -> Floats:
        """Rows with the residuals' cross-products, and not many more of them than series."""
        times, series = self.unit.shape
        return (
            np.asarray(np.linalg.qr(self.unit, mode="r")) if times > 2 * series + 100 else self.unit
        )


def squared_correlations(rows: Floats, active: int) -> float:
    """Return the off-diagonal sum of squares of `rows.T @ rows`, from the smaller Gram matrix.

    `active` is the diagonal's share of the whole sum: the number of columns that are not zero.
    """
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return float(np.vdot(gram, gram)) - active


def sampling_variance(rows: Floats, squares: float) -> float:
    """Return the correlations' summed variance, given their `squared_correlations`."""
    from bayesreco.covariance.kernels import cross_squares

    fourth = sum(in_parts(lambda at: cross_squares(rows[at]), *rows.shape))
    return (len(rows) * fourth - squares) / (len(rows) - 1)
