"""Variances from random probes, for large maps that have no formula for them."""

import numpy as np

from bayesreco.core.arrays import Floats, batches
from bayesreco.structure import Structure
from bayesreco.update.linear_map import LinearMap, squares

PROBES = 1_000
_EXACT_SERIES = 4_000


def is_large(hierarchy: Structure) -> bool:
    """Tell whether an exact variance, one reconciliation for each series, costs too much."""
    return hierarchy.n_series > _EXACT_SERIES


def probed_variance(linear: LinearMap, variances: Floats) -> Floats:
    """Estimate the diagonal of `M diag(variances) M'` from errors of random sign."""
    rng, total = np.random.default_rng(0), np.zeros(len(variances))
    for batch in batches(PROBES, len(variances)):
        signs = rng.choice([-1.0, 1.0], (batch.stop - batch.start, len(variances)))
        total += squares(linear.apply(signs * np.sqrt(variances)))
    return total / PROBES
