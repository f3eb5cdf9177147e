"""What the Student-t methods share: their own draws are moved inside any bounds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesreco.core.arrays import Floats, make_rng
from bayesreco.distributions import Distribution
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.models.constraints.constrain import constrain, from_sampler
from bayesreco.models.reconciler import Request
from bayesreco.update import LinearMap


def within_bounds(free: Distribution, request: Request, maps: Sequence[LinearMap]) -> Distribution:
    """Apply the request's bounds, if any, to a result that honours its fixed series alone."""
    if request.constraints is None or not request.constraints.has_inequalities:
        return free
    seed = int(make_rng(request.seed).integers(2**63))
    nearest = constrain(request, maps, [], {})
    diagnostics = merge_diagnostics(free.diagnostics, nearest.diagnostics)
    sampler = partial(_draw, free, request, maps)  # not a closure, so that the result pickles
    return from_sampler(free.hierarchy, nearest.point, diagnostics, sampler, request.draws, seed)


def _draw(
    free: Distribution,
    request: Request,
    maps: Sequence[LinearMap],
    count: int,
    rng: np.random.Generator,
) -> Floats:
    drawn = replace(request, samples=free.sample(count, rng))
    return constrain(drawn, maps, [], {}).sample(count, rng)
