"""Choose which series are free, since only those can be bent smoothly away from their limits."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesreco.core.tolerances import ROUNDING
from bayesreco.models.mcmc.approximation import Approximation
from bayesreco.models.mcmc.target import Target
from bayesreco.structure.echelon import row_echelon

_NEAR = 3.0  # standard deviations from a limit
_PRECISE = 0.15


def best_coordinates(target: Target, near: Approximation) -> tuple[Target, Approximation]:
    """Make awkward sums free, in place of the Gaussian bottom series furthest from their limits.

    A sum is awkward if it presses on a limit, which would be a wall; or if it is far more precise
    than bent series below it, which would put a thin curved ridge in the density.
    """
    region = target.region
    distance = region.room(near.mean) / np.where(region.varies, near.sd, 1)
    bent = np.where(distance < _NEAR, near.sd, 0)[region.free]
    precise = region.varies & (near.sd < _PRECISE * np.sqrt(region.basis.power(2) @ bent**2))
    pressing = np.isfinite(region.walls).any(axis=0) & (distance < _NEAR)
    if target.counts.any() or not (precise | pressing).any():
        return target, near
    urgency = np.where(precise, -1.0, distance)
    # Other densities end at their limits, so that a soft wall has no slope to offer.
    urgency[np.intersect1d(region.free, list(target.marginals)).astype(int)] = -2.0
    candidates = np.union1d(region.free, np.flatnonzero(precise | pressing))
    candidates = candidates[np.argsort(urgency[candidates], kind="stable")]
    free = np.sort(candidates[row_echelon(region.basis[candidates].toarray().T)[1]])

    # The new free values are `shift + forward @ x`.
    forward, shift = region.basis[free].toarray(), region.offset[free]
    back = np.linalg.inv(forward)
    basis = region.basis @ back
    basis[np.abs(basis) < ROUNDING * np.abs(basis).max(axis=1, keepdims=True)] = 0
    offset, root = region.offset - basis @ shift, target.root @ back
    basis[free], offset[free] = np.eye(len(free)), 0
    moved = replace(
        target,
        region=replace(region, offset=offset, basis=sparse.csr_array(basis), free=free),
        root=root,
        centre=target.centre + root @ shift,
        inside=shift + forward @ target.inside,
    )
    return moved, Approximation(shift + forward @ near.mean, forward @ near.factor, near.sd)
