"""Top-down with uncertain shares, as a linear map and an error covariance.

The error of a bottom series is its share of the anchor's error `e`, plus that of the share, `d`.
The two are correlated: a total that surprises owes it to its noisy parts, not to its large ones. So
`d` is regressed on `e`, which leaves `slope * e + rest`, with independent terms. Under an anchor
the slopes add up to one and the rests to zero, so the anchor's distribution does not change.

The rests take the bottom series' places among the base errors, which top-down has no other use for.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from bayesreco.constrained.constraints import UNCONSTRAINED
from bayesreco.core.arrays import Floats, Ints, make_rng, ratio
from bayesreco.core.tolerances import ROUNDING
from bayesreco.covariance import Block, Covariance, Diagonal, LowRank
from bayesreco.distributions.paths import COMMON
from bayesreco.models.reconciler import Request
from bayesreco.models.single_level.proportions import Split
from bayesreco.models.single_level.share_errors import ShareErrors
from bayesreco.update import LinearMap
from bayesreco.update.linear_map import at_step

# A steeper slope, on an anchor that is all but certain, would cost the point forecast its digits.
_STEEPEST = 1e3


class SplitMap(LinearMap):
    """A bottom series is `slope * anchor + rest`, once the rests are made to add up to zero.

    Args:
        parts: The bottom series that have a rest, as positions among the bottom series.
        takes: How much of the sum of its anchor's rests each bottom series gives up.
        errors: The covariance of the anchors' errors and the rests.
    """

    solver_name = "sum"

    def __init__(
        self, split: Split, slopes: Floats, parts: Ints, takes: Floats, errors: Covariance
    ) -> None:
        self.hierarchy, self.split, self.errors = split.hierarchy, split, errors
        self.slopes, self.parts, self.takes = slopes, parts, takes

    def apply(self, rows: Floats) -> Floats:
        split, bottom = self.split, self._rests(rows)
        bottom -= self.takes * split.totals(bottom)[:, split.owner]
        bottom += self.slopes * rows[:, split.anchors[split.owner]]
        return self.hierarchy.aggregate(bottom)

    def independent_variance(self, variances: Floats) -> Floats:
        split, summing = self.split, self.hierarchy.summing_matrix()
        rests, at = self._rests(variances[None])[0], np.arange(len(split.owner) + 1)

        def by_anchor(values: Floats) -> sparse.csr_array:
            return summing @ sparse.csr_array((values, split.owner, at), split.sums.shape[::-1])

        takes, own = by_anchor(self.takes), summing.power(2) @ rests
        total = own + takes.power(2) @ (split.sums.power(2) @ rests)
        total -= 2 * (takes * by_anchor(split.weights * rests)).sum(axis=1)
        total[total < ROUNDING * own] = 0  # at an anchor and above it, the terms cancel
        return total + by_anchor(self.slopes).power(2) @ variances[split.anchors]

    def _rests(self, rows: Floats) -> Floats:
        rests = np.zeros((len(rows), self.hierarchy.n_bottom))
        rests[:, self.parts] = rows[:, self.hierarchy.bottom[self.parts]]
        return rests


def with_share_errors(
    split: Split, shares: Floats, past: ShareErrors, request: Request, errors: Sequence[Covariance]
) -> tuple[Request, list[SplitMap]]:
    """Return a request and maps that give top-down's point, and the wider spread."""
    hierarchy, owner = split.hierarchy, split.owner
    fixed = (request.constraints or UNCONSTRAINED).fixed
    held = np.isin(hierarchy.bottom, fixed)
    parts = np.flatnonzero(split.is_part & ~held)
    columns = hierarchy.bottom[parts]
    unit = ratio(past.anchors, np.linalg.norm(past.anchors, axis=0))[:, owner]
    loadings = np.einsum("ij,ij->j", unit, past.parts)
    rests = past.parts - unit * loadings
    variances = np.einsum("ij,ij->j", rests, rests)
    takes = ratio(split.weights * variances, split.squares(rests)[owner])
    takes[np.isin(owner, owner[held])] = 0  # a fixed part moves its anchor, and not its siblings
    # Independence has the weight of one period: enough for a density, too little to move an sd.
    weight = 1 / (len(rests) + 1)
    rest = LowRank.unchecked(weight * variances[parts], (1 - weight) ** 0.5 * rests[:, parts])
    least_sd = np.sqrt(split.squares(loadings[None])) / _STEEPEST
    others = np.setdiff1d(np.arange(hierarchy.n_series), np.r_[split.anchors, columns])

    base, maps = request.base.copy(), []
    samples = None if request.samples is None else request.samples.copy()
    rng = None if samples is None else make_rng(0 if request.seed is None else request.seed)
    shares, growths = (np.broadcast_to(a, (len(base), a.shape[1])) for a in (shares, past.growth))
    for step, (row, growth) in enumerate(zip(base, growths, strict=True)):
        own = at_step(errors, step)
        sd = np.maximum(np.sqrt(own.diagonal()[split.anchors]), growth * least_sd)
        tilt = loadings * ratio(growth, sd)[owner]
        row[columns] = -(tilt * row[split.anchors[owner]])[parts]  # so that the point is not tilted
        scaled = rest.scaled(growth[owner[parts]])
        blocks = [(own.given(fixed) if len(fixed) else own).subset(split.anchors), scaled]
        blocks.append(Diagonal.unchecked(np.zeros(len(others))))
        joint = Block(blocks, positions=[split.anchors, columns, others])
        maps.append(SplitMap(split, shares[step] + tilt, parts, takes, joint))
        if samples is not None and rng is not None:
            samples[:, step, columns] = row[columns] + scaled.sample(rng, len(samples))
    paths = request.paths
    if paths is not None and len(base) > 1:
        common = np.full(hierarchy.n_series, COMMON if paths.common is None else paths.common)
        common[columns] = np.maximum(common[columns], _lasting(rests[:, parts], len(base)))
        paths = replace(paths, common=common)
    return replace(request, base=base, samples=samples, paths=paths), maps


def _lasting(errors: Floats, horizon: int) -> Floats:
    """Return the mean correlation of errors within a horizon: a share that is off stays off."""
    width = min(horizon, len(errors))
    sums, squares = (
        sliding_window_view(each, width, axis=0).sum(axis=-1) for each in (errors, errors**2)
    )
    return ratio((sums**2 - squares).sum(axis=0), (width - 1) * squares.sum(axis=0))
