"""How far to shrink correlations toward zero (Schäfer and Strimmer, 2005).

The intensity is the summed sampling variance of the correlations over their summed squares. Both
sums run over all pairs of series, but neither needs a series-by-series matrix. Each function takes
residuals scaled so that `rows.T @ rows` is the correlation matrix.
"""

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.threads import in_parts
from bayesreco.core.tolerances import ROUNDING


def squared_correlations(rows: Floats, active: int) -> float:
    """Return the off-diagonal sum of squares, from the smaller of the two Gram matrices.

    `active` is the diagonal's share of the whole sum: the number of columns that are not zero.
    """
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return float(np.vdot(gram, gram)) - active


def sampling_variance(rows: Floats, squares: float) -> float:
    """Return the correlations' summed variance, given their `squared_correlations`."""
    from bayesreco.covariance.kernels import cross_squares

    fourth = sum(in_parts(lambda at: cross_squares(rows[at]), *rows.shape))
    return (len(rows) * fourth - squares) / (len(rows) - 1)


def intensity(rows: Floats, active: int) -> float:
    """Return the weight of the diagonal target, from 0 to 1."""
    squares = squared_correlations(rows, active)
    if len(rows) < 2 or squares <= ROUNDING * active:  # nothing to estimate, or nothing to shrink
        return 1.0
    return min(max(sampling_variance(rows, squares) / squares, 0.0), 1.0)
