"""A Gaussian close to the posterior, by expectation propagation (Minka, 2001).

Each limit and each non-Gaussian forecast is replaced by a Gaussian "site" for its series, tuned
until that series' mean and variance are right. The result only shapes and starts the sampler, so
it may be rough: it cannot bias the draws. It also shows which series should be free, since only
those can be bent smoothly away from their limits.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.tolerances import ROUNDING
from bayesreco.models.mcmc.target import Target
from bayesreco.structure.echelon import row_echelon

_ROUNDS = 60
_DAMPING = 0.5
_NODES = (np.arange(128) + 0.5) / 128
_REACH = 7.0
_LEAST_LOG = -1e12  # keeps the weights defined where a density is zero at every node
_LEAST_PRECISION = 1e-4  # of a site's first: a heavy tail asks for a negative one
_NEAR = 3.0  # standard deviations from a limit
_PRECISE = 0.15


@dataclass(frozen=True, eq=False)
class Approximation:
    """The free series are about `mean + factor @ z`, for standard normal `z`.

    Attributes:
        mean: Strictly inside the region.
        sd: The standard deviations of all series.
    """

    mean: Floats
    factor: Floats
    sd: Floats


def approximate(target: Target) -> Approximation:
    """Start from the Gaussian solution, and refine all sites at once until they converge."""
    region = target.region
    # Everything is measured from this point, so that large levels do not swamp small spreads.
    origin = region.expand(target.inside)
    sites = region.varies & (np.isfinite(region.lower) | np.isfinite(region.upper))
    sites[list(target.marginals)] = True
    at = np.flatnonzero(sites)
    rows, precision, pull = region.basis[at].toarray(), np.zeros(len(at)), np.zeros(len(at))
    for k, i in enumerate(at.tolist()):
        if marginal := target.marginals.get(i):
            precision[k] = 1 / (marginal.sd**2 + marginal.discrete / 12)
            pull[k] = precision[k] * (marginal.mean - origin[i])
    floor = _LEAST_PRECISION * precision
    least, best = np.inf, None  # with several modes the rounds may never converge
    gaussian_pull = target.root.T @ (target.centre - target.root @ target.inside)
    for _ in range(_ROUNDS):
        triangle = np.linalg.qr(np.vstack([target.root, rows * np.sqrt(precision)[:, None]]), "r")
        factor = linalg.solve_triangular(triangle, np.eye(len(triangle)))
        shift = factor @ (factor.T @ (gaussian_pull + rows.T @ pull))
        sd = np.linalg.norm(region.basis @ factor, axis=1)
        mean, variance = rows @ shift, sd[at] ** 2
        others = np.maximum(1 / variance - precision, 0), mean / variance - pull
        true_mean, true_variance = _moments(target, at, origin[at], mean, sd[at], others)
        wanted = np.maximum(1 / true_variance - others[0], floor)
        gaps = np.abs(true_mean - mean) / sd[at] + np.abs(wanted - precision) * variance
        if best is None or gaps.max() < least:
            least, best = gaps.max(initial=0.0), (shift, factor, sd)
        if least < 0.02:
            break
        precision += _DAMPING * (wanted - precision)
        pull += _DAMPING * (true_mean * (others[0] + wanted) - others[1] - pull)
    assert best is not None
    shift, factor, sd = best
    while region.room(target.inside + shift).min() <= 0 and shift.any():
        shift *= 0.5
    return Approximation(target.inside + shift, factor, sd)


def _moments(
    target: Target,
    at: Ints,
    origin: Floats,
    mean: Floats,
    sd: Floats,
    others: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """Return each series' mean and variance with its true factor in place of its site.

    `others` is the precision, and the precision times the mean, that the rest gives that series.
    """
    half = target.whole[at] / 2  # a count is spread evenly over the unit around it
    lower, upper = target.region.lower[at] - origin - half, target.region.upper[at] - origin + half
    middle, reach = np.clip(mean, lower, upper), _REACH * sd
    first, last = np.maximum(middle - reach, lower), np.minimum(middle + reach, upper)
    nodes = first[:, None] + (last - first)[:, None] * _NODES
    apart = nodes - middle[:, None]
    logs = apart * ((others[1] - others[0] * middle)[:, None] - others[0][:, None] * apart / 2)
    for k, i in enumerate(at.tolist()):
        if marginal := target.marginals.get(i):
            values = nodes[k] + origin[k]
            own = marginal.logpdf(np.rint(values) if marginal.discrete else values)
            logs[k] += np.maximum(own, _LEAST_LOG)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.sum(weights * nodes, axis=1)
    variance = np.sum(weights * (nodes - centre[:, None]) ** 2, axis=1)
    # A mass that piles up at an open end of the grid is not narrow, but further on.
    beyond = weights[:, 0] * (first > lower) + weights[:, -1] * (last < upper) > 0.01
    return centre, np.maximum(variance, np.maximum(np.where(beyond, sd, sd / 4), half / 2) ** 2)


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
