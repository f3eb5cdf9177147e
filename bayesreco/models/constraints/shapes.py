"""When non-negative draws can be shaped around the point, with no solve for each."""

from collections.abc import Sequence

import numpy as np

from bayesreco.constrained.constraints import HEURISTICS
from bayesreco.core.arrays import Bools, Floats
from bayesreco.models.reconciler import Request
from bayesreco.update import LinearMap

_RECENT, _OFTEN = 100, 0.05  # periods, and a share of them


def often_zero(history: Floats) -> Bools:
    """Mark the series that have lately been exactly zero now and then."""
    recent = history[-_RECENT:]
    return (recent == 0).sum(axis=0) > _OFTEN * (~np.isnan(recent)).sum(axis=0)


def can_shape(request: Request, maps: Sequence[LinearMap]) -> bool:
    """Tell whether all that the draws must meet is that the bottom series are not negative."""
    asked, hierarchy = request.constraints, maps[0].hierarchy
    if asked is None or asked.has_bounds or asked.project_draws or asked.solver in HEURISTICS:
        return False
    if request.samples is not None or not (hierarchy.adds_only and hierarchy.natural_bottom):
        return False
    # Several known sums are kept by scaling, which needs each to weigh its series alike.
    known = np.isin(hierarchy.upper, np.concatenate([each.known for each in maps]))
    sums = hierarchy.matrix[np.flatnonzero(known)]
    alike = sums.data == sums.data[np.repeat(sums.indptr[:-1], np.diff(sums.indptr))]
    return bool(known.sum() < 2 or alike.all())
