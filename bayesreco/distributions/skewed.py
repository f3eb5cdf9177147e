"""The result of a linear reconciler whose base forecasts are skewed.

Base errors are drawn as for the Gaussian result. Each is then moved to the same rank in its own
forecast's quantiles, which keeps their dependence (a Gaussian copula), and the draw is reconciled.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesreco.core.arrays import Floats, Ints, Seed, batches, make_rng
from bayesreco.core.limits import check_size
from bayesreco.distributions.distribution import Distribution, merge_diagnostics
from bayesreco.distributions.draws import Draws
from bayesreco.distributions.gaussian import Gaussian
from bayesreco.update.linear_map import at_step

# Unless told, summaries rest on as many draws as make a quick array, within these limits.
_FEWEST_DRAWS, _MOST_DRAWS, _QUICK_VALUES = 1_000, 20_000, 2_000_000
_MOST_VALUES = 50_000_000  # 400 MB, and as much again while quantiles are found


@dataclass(frozen=True, eq=False)
class Skew:
    """The shape of the base forecasts' errors.

    Attributes:
        scores: The standard normal's quantiles at some probabilities, ascending.
        errors: The errors' quantiles at those, in units of sd: (scores, horizons, series).
    """

    scores: Floats
    errors: Floats

    @classmethod
    def of(cls, probabilities: Floats, quantiles: Floats, base: Floats, sd: Floats) -> "Skew":
        """Standardise quantiles. A forecast that lacks any, or has no spread, is normal."""
        from scipy.special import ndtri

        scores = ndtri(probabilities)
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = (quantiles - base) / sd
        return cls(scores, np.where(np.isfinite(errors).all(axis=0), errors, scores[:, None, None]))

    def subset(self, positions: Ints) -> "Skew":
        """Return that of some series."""
        return replace(self, errors=self.errors[..., positions])

    def at(self, step: int, normal: Floats) -> Floats:
        """Map rows of standard normal values to errors: straight between quantiles, and beyond."""
        scores, errors = self.scores, self.errors[:, step]
        slopes = np.diff(errors, axis=0) / np.diff(scores)[:, None]
        piece, series = np.searchsorted(scores[1:-1], normal), np.arange(normal.shape[1])
        return errors[piece, series] + slopes[piece, series] * (normal - scores[piece])


class Skewed(Draws):
    """Summaries of skewed draws. The point forecast and the density are those of `gaussian`."""

    def __init__(self, gaussian: Gaussian, skew: Skew, count: int, seed: int) -> None:
        note = (
            "The base forecasts' quantiles are skewed, and the reconciled draws keep that skew. "
            "Only logpdf does not: it is that of normal base forecasts with the same sd."
        )
        spread = f"{gaussian.diagnostics['spread']}, through skewed draws"
        about = {"spread": spread, "skewed": True, "notes": (note,)}
        super().__init__(
            gaussian.hierarchy,
            gaussian.point,
            partial(_summarised, gaussian, skew, count, seed),
            merge_diagnostics(gaussian.diagnostics, about),
            sampler=partial(_draw, gaussian, skew, linked=gaussian.linked),
            linked=gaussian.linked,
        )
        self.gaussian, self.skew = gaussian, skew

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        return _draw(self.gaussian, self.skew, count, rng, linked=self.has_paths)

    @property
    def has_paths(self) -> bool:
        return self.gaussian.has_paths

    def logpdf(self, bottom: Floats) -> Floats:
        return self.gaussian.logpdf(bottom)


def with_skew(gaussian: Gaussian, skew: Skew, draws: int | None, seed: Seed) -> Distribution:
    """Return the skewed result, unless its draws would be too large and were not asked for."""
    size = gaussian.point.size
    if draws is None and size * _FEWEST_DRAWS > _MOST_VALUES:
        note = (
            "To keep the skew of so many forecasts, set draws=. Each draw takes "
            f"{gaussian.point.nbytes / 1e6:,.1f} MB."
        )
        gaussian.diagnostics = merge_diagnostics(gaussian.diagnostics, {"notes": (note,)})
        return gaussian
    count = draws or min(max(_QUICK_VALUES // size, _FEWEST_DRAWS), _MOST_DRAWS)
    # Without a seed, the same table still gives the same intervals.
    return Skewed(gaussian, skew, count, int(make_rng(0 if seed is None else seed).integers(2**63)))


def _summarised(gaussian: Gaussian, skew: Skew, count: int, seed: int) -> Floats:
    """Return the draws that summaries rest on."""
    check_size("The skewed draws", (count, *gaussian.point.shape), "Lower draws=.")
    return _draw(gaussian, skew, count, make_rng(seed), stratified=True)


def _draw(
    gaussian: Gaussian,
    skew: Skew,
    count: int,
    rng: np.random.Generator,
    *,
    stratified: bool = False,
    linked: bool = False,
) -> Floats:
    """Draw jointly. If `stratified`, each base error covers its ranks evenly, for less noise."""
    from scipy.special import ndtri

    shape = count, *gaussian.point.shape
    out = gaussian.path_errors.sample(count, rng) if linked else np.empty(shape)
    for step, point in enumerate(gaussian.point):
        linear, errors = at_step(gaussian.maps, step), at_step(gaussian.errors, step)
        sd, normal = np.sqrt(errors.diagonal()), out[:, step]
        for rows in batches(count, len(point)):
            drawn = normal[rows] if linked else errors.sample(rng, rows.stop - rows.start)
            normal[rows] = drawn / np.where(sd > 0, sd, 1)
        if stratified:
            even = ndtri((np.arange(count) + 0.5) / count)[:, None]
            for series in batches(len(point), count):
                np.put_along_axis(normal[:, series], normal[:, series].argsort(axis=0), even, 0)
        for rows in batches(count, len(point)):
            out[rows, step] = point + linear.apply(sd * skew.at(step, normal[rows]))
    return out
