"""The effects of holidays and other events, each of which is a set of periods."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints, ratio
from bayesreco.forecasters.effects.family import Family, shrink
from bayesreco.forecasters.effects.levels import Observed


class Estimate(NamedTuple):
    """Some effects' joint factor and its variance in each period, and each effect by series."""

    factor: Floats
    variance: Floats
    effects: dict[str, Floats]


def event_effects(
    data: Observed, expected: Floats, events: Mapping[str, Ints], rows: int, family: Family
) -> Estimate:
    """Estimate a factor for each event, given what is `expected` without any of them.

    At the top, each is shrunk toward the factor of all together, which is all that is known of
    one that has not yet been seen. Below, it is shrunk toward the parent's. A period of several
    events has the geometric mean of their factors.
    """
    past, size = expected.shape
    usual = expected > 0
    crowd = np.bincount(np.concatenate(list(events.values())), minlength=rows)
    usual[crowd[:past] > 0] = False
    dispersion = _dispersion(data.y, expected, usual)
    seen = [at[at < past] for at in events.values()]
    raw, variances, scatter = np.stack(
        [_ratio_in(data.y[at], expected[at], dispersion) for at in seen], axis=1
    )
    together = np.unique(np.concatenate(seen))
    common, doubt, _ = _ratio_in(data.y[together], expected[together], dispersion)
    common = 1 + (common - 1) * shrink((common - 1)[None], doubt[None])[0][0]

    factors, unsure = np.tile(common, (len(events), 1)), np.zeros(raw.shape)
    inherited = family.top_down(unsure)
    for series, prior in family.top_down(factors):
        gaps, own = raw[:, series] - prior, variances[:, series]
        share, between = shrink(gaps, own)
        factors[:, series] = prior + share * gaps
        unsure[:, series] = (1 - share) * (between + next(inherited)[1])
    factor, variance = np.ones((rows, size)), np.zeros((rows, size))
    for at, each, spread in zip(events.values(), factors, unsure + scatter, strict=True):
        factor[at] *= each ** (1 / crowd[at, None])
        variance[at] += spread / crowd[at, None]
    return Estimate(factor, variance, dict(zip(events, factors - 1, strict=True)))


def _dispersion(y: Floats, expected: Floats, usual: Bools) -> Floats:
    """Return the variance of each series over its mean."""
    return ratio(((y - expected) ** 2 * usual).sum(axis=0), (expected * usual).sum(axis=0))


def _ratio_in(y: Floats, expected: Floats, dispersion: Floats) -> Floats:
    """Return a factor, its variance, and how much more than by noise it varies between periods."""
    y, total = np.where(expected > 0, y, 0), expected.sum(axis=0)
    raw = np.maximum(ratio(y.sum(axis=0), total, 1), 0)
    count = np.count_nonzero(expected, axis=0)
    squares = ((y - raw * expected) ** 2).sum(axis=0) * ratio(count, count - 1.0)
    # Half a unit of dispersion keeps a few zeros of a slow mover from looking certain.
    noise = dispersion * (raw * total + dispersion / 2)
    variance = ratio(np.maximum(noise, squares), total**2, np.inf)
    scatter = ratio(np.maximum(squares - noise, 0), (expected**2).sum(axis=0))
    return np.array([raw, variance, scatter])
