"""One horizon's posterior: the base forecasts' density, on the coherent points that are allowed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bayesreco.constrained.constraints import Constraints
from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.tolerances import ROUNDING
from bayesreco.covariance import Covariance
from bayesreco.distributions import Gaussian
from bayesreco.models.marginals import Marginal
from bayesreco.models.mcmc.families import support_of
from bayesreco.models.mcmc.region import Region, find_region
from bayesreco.structure import Structure
from bayesreco.update import Update


@dataclass(frozen=True, eq=False)
class Target:
    """The log density `-|root @ x - centre|² / 2 + Σ marginals[i].logpdf(y[i])` on the region.

    Attributes:
        root, centre: The Gaussian base forecasts, in terms of the free series `x`.
        marginals: The other base forecasts, of the series that vary.
        inside: Free values well inside the region.
        spread: Each series' rough scale.
    """

    region: Region
    root: Floats
    centre: Floats
    marginals: Mapping[int, Marginal]
    inside: Floats
    spread: Floats

    @cached_property
    def counts(self) -> Bools:
        """Which of the free series are counts."""
        found = (self.marginals.get(i) for i in self.region.free)
        return np.array([each is not None and each.discrete for each in found], dtype=bool)

    @cached_property
    def whole(self) -> Bools:
        """The series that can take whole values only."""
        basis, offset = self.region.basis.tocoo(), self.region.offset
        whole = offset == np.rint(offset)
        whole[basis.row[~self.counts[basis.col] | (basis.data != np.rint(basis.data))]] = False
        return whole


class Unsampled(Gaussian):
    """The Gaussian solution, carrying each horizon's true posterior."""

    def __init__(
        self,
        hierarchy: Structure,
        point: Floats,
        targets: Sequence[Target],
        diagnostics: dict[str, Any],
    ) -> None:
        super().__init__(hierarchy, point, diagnostics)
        self.targets = targets


def make_target(
    base: Floats,
    update: Update,
    marginals: Mapping[int, Marginal],
    constraints: Constraints,
    step: int,
) -> Target:
    """Describe a horizon, given the Gaussian update for its base forecasts' means and variances.

    `marginals` take the place of the Gaussian for their series.
    """
    hierarchy, variances = update.hierarchy, update.covariance.diagonal()
    known = update.keeps()
    known[constraints.fixed] = True
    marginals = {i: each for i, each in marginals.items() if variances[i] > 0}
    counts = np.zeros(len(base), dtype=bool)
    counts[[i for i, each in marginals.items() if each.discrete]] = True
    _check_fixed_counts(hierarchy, base, known & counts)

    lower, upper = (np.array(side) for side in constraints.box(step, len(base)))
    for i, each in marginals.items():
        least, most = support_of(each)
        lower[i], upper[i] = max(lower[i], least), min(upper[i], most)
    lower[counts], upper[counts] = np.ceil(lower[counts]), np.floor(upper[counts])
    lower[known], upper[known] = np.maximum(lower, base)[known], np.minimum(upper, base)[known]
    spread = np.sqrt(np.maximum(update.posterior_variance(), ROUNDING * variances))
    spread[counts] = np.maximum(spread[counts], 0.3)
    spread[spread == 0] = spread.max() or 1.0
    guess = update.apply(base[None])[0]
    region, inside = find_region(hierarchy, (lower, upper), guess, spread, counts, step)

    gaussian = variances > 0
    gaussian[list(marginals)] = False
    root, centre = _whiten(update.covariance, gaussian, base, region)
    varying = {i: each for i, each in marginals.items() if region.varies[i]}
    target = Target(region, root, centre, varying, inside, spread)
    _check_counts(hierarchy, target, marginals, counts)
    return target


def _whiten(
    covariance: Covariance, gaussian: Bools, base: Floats, region: Region
) -> tuple[Floats, Floats]:
    """Return standardised Gaussian errors as `root @ x - centre`, with no more rows than `x`."""
    at, size = np.flatnonzero(gaussian), len(region.free)
    rows = np.c_[region.basis[at].toarray(), (base - region.offset)[at]]
    sd = np.sqrt(covariance.diagonal()[at])
    rows /= sd[:, None]
    if covariance.rank and len(at):
        try:
            factor = linalg.cholesky(covariance.subset(at).scaled(1 / sd).dense(), lower=True)
        except linalg.LinAlgError:
            raise InputError(
                "pymc needs an error covariance with an inverse, and this one is singular. Shrink "
                "it toward its diagonal, or pass residuals."
            ) from None
        rows = linalg.solve_triangular(factor, rows, lower=True)
    if len(rows) > size:
        rows = np.linalg.qr(rows, mode="r")[:size]
    return np.ascontiguousarray(rows[:, :size]), rows[:, size].copy()


def _check_fixed_counts(hierarchy: Structure, base: Floats, fixed: Bools) -> None:
    broken = fixed & (base != np.rint(base))
    if broken.any():
        raise InputError(
            "fixed holds a series at its mean, which is not a whole number for the count "
            f"{first_few(hierarchy.named(broken))}. Give it br.PMF({{value: 1}}) as its forecast."
        )


def _check_counts(
    hierarchy: Structure, target: Target, marginals: Mapping[int, Marginal], counts: Bools
) -> None:
    region = target.region
    broken = counts & ~target.whole
    for i in np.flatnonzero(counts & target.whole & ~region.varies).tolist():
        broken[i] = np.isinf(marginals[i].logpdf(region.offset[i : i + 1])[0])
    if broken.any():
        raise InputError(
            f"The forecast of {first_few(hierarchy.named(broken))} is a count, but the series "
            "below it or the fixed series give it other values than its forecast allows. Give it "
            "a continuous distribution, or give counts with whole weights to all below it."
        )
