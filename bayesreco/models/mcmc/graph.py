"""One horizon as a PyMC model.

The continuous variable `z` is close to standard normal: it is scaled and rotated by the Gaussian
approximation, and then bent into each free series' own range. Every number is `pm.Data` and not a
constant, so PyTensor's cache serves further horizons and later calls with the code it compiled.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesreco.core.arrays import Floats, Ints
from bayesreco.models.mcmc.approximation import Approximation
from bayesreco.models.mcmc.families import add_densities
from bayesreco.models.mcmc.target import Target

_LARGEST_COUNT = 2.0**52
_HUGE = 1e300  # stands for an infinite limit, which would make NaN of the gradient
_FAR = 1e8  # standard deviations; measuring from a limit further off would lose too many digits
_BEND = 0.5  # standard deviations from a limit, over which a series bends away from it


def build_model(
    target: Target, near: Approximation, start: Floats, names: list[str], source: Ints | None
) -> pm.Model:
    """Return the model, whose `y` holds all series. `start` gives the counts' first values."""
    region, counts = target.region, target.counts
    with pm.Model(coords={"series": names}, model=None) as model:
        parts = [] if counts.all() else [_continuous(target, near)]
        if counts.any():
            at = region.free[counts]
            lower, upper = (
                pm.Data(name, np.clip(side[at], -_LARGEST_COUNT, _LARGEST_COUNT))
                for name, side in (("counts_lower", region.lower), ("counts_upper", region.upper))
            )
            first = start[counts].astype(np.int64)
            variable = pm.DiscreteUniform("counts", lower, upper, shape=len(at), initval=first)
            parts.append(variable.astype("float64"))
        y = pm.Data("offset", region.offset)
        if parts:
            order = np.argsort(counts, kind="stable")
            x = pt.concatenate(parts)
            y = y + _expand(target, order, x)
            if len(target.root):
                root = pm.Data("gaussian_root", np.ascontiguousarray(target.root[:, order]))
                errors = root @ x - pm.Data("gaussian_centre", target.centre)
                pm.Potential("gaussian_forecasts", -pt.sum(errors**2) / 2)
            add_densities(y, target.marginals)
            _walls(target, near, y)
        pm.Deterministic("y", y if source is None else y[source], dims="series")
    return model


def _expand(target: Target, order: Ints, x: Any) -> Any:
    """Return `basis @ x`, without multiplying by the identity that stands for the free series."""
    region = target.region
    free = region.free[order]
    others = np.setdiff1d(np.arange(len(region.offset)), free)
    if len(others):
        sums = pm.Data("sums", np.ascontiguousarray(region.basis[others].toarray()[:, order]))
        x = pt.concatenate([x, sums @ x])
    return x[pm.Data("places", np.argsort(np.r_[free, others]))]


def _continuous(target: Target, near: Approximation) -> Any:
    """Return the continuous free series, as `anchor + scale * bend(u)` for a linear `u` of `z`.

    `bend(u) = softplus(u) - softplus(u - width)` maps the line onto `(0, width)`. Unlike a
    logarithm it is straight away from the limits, so precise upper forecasts stay linear in `z`.
    """
    chosen = ~target.counts
    at, mean = target.region.free[chosen], near.mean[chosen]
    lower, upper, sd = target.region.lower[at], target.region.upper[at], near.sd[at]
    from_below = mean - lower <= upper - mean
    bent = np.minimum(mean - lower, upper - mean) < _FAR * sd
    anchor = np.where(bent, np.where(from_below, lower, upper), mean)
    scale = np.where(from_below, _BEND, -_BEND) * sd
    width, distance = np.minimum((upper - lower) / np.abs(scale), _HUGE), (mean - anchor) / scale
    centre, slope = np.zeros(len(at)), np.ones(len(at))
    out, left = distance[bent], (width - distance)[bent]
    centre[bent] = out + np.log(-np.expm1(-out)) - np.log(-np.expm1(-left))
    slope[bent] = special.expit(centre[bent]) - special.expit(centre[bent] - width[bent])
    factor = near.factor[chosen]
    if target.counts.any():  # the counts stand still while z moves
        factor = np.linalg.inv(np.linalg.qr(np.linalg.inv(near.factor)[:, chosen], "r"))

    z = pm.Flat("z", shape=len(at))
    u = pm.Data("centre", centre) + pm.Data("factor", factor / (scale * slope)[:, None]) @ z
    is_bent, beyond = pm.Data("bent", bent * 1.0), u - pm.Data("width", width)
    pm.Potential("jacobian", -pt.sum(is_bent * (pt.softplus(-u) + pt.softplus(beyond))))
    shape = pt.switch(is_bent, pt.softplus(u) - pt.softplus(beyond), u)
    return pm.Data("anchor", anchor) + pm.Data("scale", scale) * shape


def _walls(target: Target, near: Approximation, y: Any) -> None:
    """Forbid what lies past the limits that the variables' own ranges do not enforce.

    The quadratic term changes nothing inside. It gives a trajectory a slope to bounce off, for a
    sampler that sets `penalty` to zero and turns down the draws that end outside.
    """
    lower, upper = target.region.walls
    at = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    if not len(at):
        return
    centre, sd = target.region.expand(near.mean)[at], near.sd[at]
    distances = np.array([centre - lower[at], upper[at] - centre]) / sd
    # The more walls are near, the stiffer each must be for most draws to end inside them all.
    give = sd * 0.2 / max(np.exp(-(np.minimum(distances, 40) ** 2) / 2).sum(), 0.6)
    values = y[pm.Data("wall_series", at)]
    past = pt.maximum(
        pm.Data("wall_lower", np.maximum(lower[at], -_HUGE)) - values,
        values - pm.Data("wall_upper", np.minimum(upper[at], _HUGE)),
    )
    depth = pt.sum((pt.maximum(past, 0) / pm.Data("wall_give", give)) ** 2)
    pm.Potential("walls", pt.switch(depth > 0, pm.Data("penalty", -np.inf), 0.0) - depth / 2)
