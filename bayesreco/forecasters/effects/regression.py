"""The effects of regressors: a quasi-Poisson regression beside a local level and a season.

The regressors are taken less their own local level and season (Speckman, 1988), so only what moves
with them in the short run is put down to them. Each series has a log link or a linear one,
whichever fits it better.
"""

from collections.abc import Mapping

import numpy as np

from bayesreco.core.arrays import Floats, Ints, ratio
from bayesreco.forecasters.effects.events import Estimate
from bayesreco.forecasters.effects.family import Family, shrink
from bayesreco.forecasters.effects.levels import Observed, moving_ratio

_STEPS, _SETTLED = 10, 1e-3
_LONGEST_STEP = 1.0  # in the log of the factor, in any period
_RIDGE = 1e-6  # splits an effect evenly between regressors that are the same
_UNINFORMED = 1e-4  # with this share of its variation left, a regressor is only level and season
_LEAST_FACTOR = 1e-4
_FURTHEST = 5.0  # times the largest factor so far, whatever a regressor is to be
_MOST_CORRELATION = 0.8


def regression_effects(
    data: Observed,
    others: Floats,
    regressors: Mapping[str, Floats],
    window: int,
    places: Ints | None,
    family: Family,
) -> Estimate:
    """Estimate the regressors' factor beside that of `others`, which holds the season `places`.

    An effect is the relative change for a regressor that is one higher than usual.
    """
    past = len(data.y)
    x = np.stack([np.broadcast_to(each, others.shape) for each in regressors.values()])
    is_share = (x[:, :past].min(axis=(1, 2)) >= 0) & (x[:, :past].max(axis=(1, 2)) <= 1)
    # In these units, the effects of a price on cheap and on dear items can be compared.
    sizes = np.where(is_share[:, None], 1, np.abs(x[:, :past]).mean(axis=1))
    centres = np.where(is_share[:, None], 0, x[:, :past].mean(axis=1))
    x = ratio(x - centres[:, None], sizes[:, None])

    fits = [_Fit(data, others, x, window, places, linear) for linear in (False, True)]
    linear = fits[1].loss < fits[0].loss
    raw, variances = (
        np.where(linear, getattr(fits[1], part), getattr(fits[0], part))
        for part in ("slopes", "variances")
    )
    logs = np.where(np.isfinite(fits[0].variances), fits[0].slopes, 0)
    slopes, unsure = np.zeros((2, *raw.shape))
    for series in family.generations:
        prior, own = _typical(logs[:, series], fits[0].variances[:, series]), variances[:, series]
        prior = np.where(linear[series] & is_share[:, None], np.expm1(prior), prior)
        share, between = shrink(raw[:, series] - prior, own, axis=1)
        slopes[:, series] = prior + share * (raw[:, series] - prior)
        unsure[:, series] = np.where(share > 0, share * np.where(share > 0, own, 0), between)

    factor = _link(x, slopes, linear)
    factor = np.minimum(factor, _FURTHEST * factor[:past].max(axis=0))
    # The level takes up any error of a slope at the regressor's recent value.
    last = slice(max(past - window, 0), past)
    recent = (x[:, last] * factor[last]).sum(axis=1, keepdims=True) / factor[last].sum(axis=0)
    variance = np.einsum("ktn,kn->tn", (x - recent) ** 2, unsure) * np.where(linear, 1, factor**2)
    # Beyond the values that were seen, the link is a guess, and half of the effect is in doubt.
    seen = np.clip(
        x, x[:, :past].min(axis=1, keepdims=True), x[:, :past].max(axis=1, keepdims=True)
    )
    variance += ((factor - _link(seen, slopes, linear)) / 2) ** 2
    # Where a regressor is not just on or off, the effect is the slope at its mean.
    is_switch = ((x == 0) | (x == 1)).all(axis=1)
    typical = _link(x[:, :past].mean(axis=1, keepdims=True), slopes, linear)
    effects = np.where(linear, slopes / np.where(is_switch, 1, typical), slopes)
    switched = np.expm1(np.minimum(slopes, -np.log(_LEAST_FACTOR)))
    effects = ratio(np.where(is_switch & ~linear, switched, effects), sizes)
    size = ratio(np.abs(data.y - data.shift).sum(axis=0, where=data.known), data.known.sum(axis=0))
    effects *= np.where(data.shift > 0, ratio(data.shift, size), 1)
    # Around 1, so that periods with little exposure are known for such when it is taken out.
    usual = factor[:past].mean(axis=0)
    factor, variance = factor / usual, variance / usual**2
    return Estimate(factor, variance, dict(zip(regressors, effects, strict=True)))


def _link(x: Floats, slopes: Floats, linear: Floats | bool) -> Floats:
    total = np.einsum("ktn,kn->tn", x, slopes)
    limit = -np.log(_LEAST_FACTOR)
    return np.where(
        linear, np.maximum(1 + total, _LEAST_FACTOR), np.exp(np.clip(total, -limit, limit))
    )


def _typical(slopes: Floats, variances: Floats) -> Floats:
    """Return the mean effect in a generation, shrunk toward none."""
    spread = np.var(slopes, axis=1, keepdims=True)
    weights = ratio(1.0, np.where(np.isfinite(variances), variances + spread, 0))
    total = weights.sum(axis=1, keepdims=True)
    mean = ratio((weights * slopes).sum(axis=1, keepdims=True), total)
    return mean * ratio(mean**2 * total, 1 + mean**2 * total)


class _Fit:
    """Each series' own slopes under one link, by Newton's method."""

    def __init__(
        self,
        data: Observed,
        others: Floats,
        x: Floats,
        window: int,
        places: Ints | None,
        linear: bool,
    ) -> None:
        past = len(data.y)
        x, self.slopes = x[:, :past], np.zeros((len(x), x.shape[2]))
        for turn in range(_STEPS):
            factor = _link(x, self.slopes, linear)
            mean = others[:past] * factor
            mean *= data.level(mean, window)
            if places is not None:
                mean *= _by_place(data.y, mean, places[:past])
            gradient = x / factor if linear else x
            free = np.stack([_unexplained(each, mean, window, places) for each in gradient])
            information = np.einsum("jtn,ktn->njk", free * mean, free)
            own = np.einsum("njj->jn", information)
            if not turn:
                informed = own > _UNINFORMED * (gradient**2 * mean).sum(axis=1)
            information *= informed.T[:, :, None] & informed.T[:, None, :]
            ridge = np.where(informed & (own > 0), _RIDGE * own, 1)
            inverse = np.linalg.inv(information + ridge.T[:, :, None] * np.eye(len(x)))
            errors = (data.y - mean) * (mean > 0)
            step = np.einsum("njk,kn->jn", inverse, (free * errors).sum(axis=1) * informed)
            longest = np.abs(np.einsum("ktn,kn->tn", gradient, step)).max(axis=0)
            self.slopes += step / np.maximum(longest / _LONGEST_STEP, 1)
            if longest.max() < _SETTLED:
                break
        self.loss = ratio(errors**2, mean + mean.mean(axis=0)).sum(axis=0)
        # A sandwich, widened for errors that persist and for what the level and season took.
        persistence = ratio((errors[1:] * errors[:-1]).sum(axis=0), (errors**2).sum(axis=0))
        persistence = np.clip(persistence, 0, _MOST_CORRELATION)
        count = np.count_nonzero(mean, axis=0)
        spent = len(x) + count / window + (0 if places is None else places.max())
        dispersion = ratio((errors**2).sum(axis=0), mean.sum(axis=0))
        influence = np.einsum("njk,ktn->jtn", inverse, free)
        noise = (influence**2 * np.maximum(errors**2, dispersion * mean / 2)).sum(axis=1)
        noise *= (1 + persistence) / (1 - persistence) * ratio(count, count - spent)
        self.variances = np.where(informed & (count > spent), noise, np.inf)


def _unexplained(x: Floats, weights: Floats, window: int, places: Ints | None) -> Floats:
    """Take the local level and the season out of a regressor."""
    rest = x - moving_ratio(x * weights, weights, window)
    if places is None:
        return rest
    return rest - _by_place(rest * weights, weights, places[: len(x)])


def _by_place(values: Floats, weights: Floats, places: Ints) -> Floats:
    """Return for each row the ratio of two sums over the rows at its place in the cycle."""
    member = (np.arange(places.max() + 1)[:, None] == places).astype(float)
    return ratio(member @ values, member @ weights)[places]
