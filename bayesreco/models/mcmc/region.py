"""The coherent points within given limits, in terms of the series that remain free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesreco.constrained.conflicts import conflict
from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import ConvergenceError, InputError
from bayesreco.core.tolerances import ROUNDING, SOLVED
from bayesreco.structure import Structure
from bayesreco.structure.echelon import row_echelon

# A limit that leaves less room than this, in standard deviations, is an equality.
_NO_ROOM = 1e-7


@dataclass(frozen=True, eq=False)
class Region:
    """All `y = offset + basis @ x` within `lower` and `upper`, where `x = y[free]`."""

    offset: Floats
    basis: sparse.csr_array
    free: Ints
    lower: Floats
    upper: Floats

    def expand(self, x: Floats) -> Floats:
        """Return all series from the free ones."""
        return self.offset + self.basis @ x

    @cached_property
    def varies(self) -> Bools:
        """The series that are not constant."""
        return np.diff(self.basis.indptr) > 0

    @cached_property
    def walls(self) -> tuple[Floats, Floats]:
        """The lower and upper limits that do not follow from the free series' own."""
        # Sparse sums store no zeros, which would make NaN of an infinite limit.
        plus, minus = (self.basis + abs(self.basis)) / 2, (self.basis - abs(self.basis)) / 2
        low, high = self.lower[self.free], self.upper[self.free]
        least, most = (self.offset + plus @ a + minus @ b for a, b in ((low, high), (high, low)))
        return (
            np.where(self.varies & (least < self.lower), self.lower, -np.inf),
            np.where(self.varies & (most > self.upper), self.upper, np.inf),
        )

    def room(self, x: Floats) -> Floats:
        """Return each series' distance from its nearer limit; negative outside."""
        y = self.expand(x)
        return np.where(self.varies, np.minimum(y - self.lower, self.upper - y), np.inf)


def find_region(
    hierarchy: Structure,
    limits: tuple[Floats, Floats],
    guess: Floats,
    spread: Floats,
    whole: Bools,
    step: int,
) -> tuple[Region, Floats]:
    """Return the region, and free values well inside it. Equal limits fix a series.

    `guess` and `spread` give each series' place and scale, and `whole` marks the counts.
    """
    lower, upper = limits[0].copy(), limits[1].copy()
    # An equality uses up a bottom series, and one with room to spare gets in the way least.
    room = np.minimum(guess - lower, upper - guess) / spread
    order = np.lexsort((-spread, -room, whole, lower < upper))
    order = np.searchsorted(hierarchy.bottom, order[np.isin(order, hierarchy.bottom)])
    while not (lower > upper).any():
        region = _eliminate(hierarchy, lower, upper, order)
        slack = SOLVED * (np.abs(region.offset) + np.abs(guess[lower == upper]).max(initial=0.0))
        outside = (region.offset < lower - slack) | (region.offset > upper + slack)
        if (outside & ~region.varies).any():
            break
        inside, margin, at_lower, at_upper = _centre(region, guess[region.free], spread)
        if margin > _NO_ROOM:
            return region, inside
        if margin < -_NO_ROOM:
            break
        lower, upper = np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
        upper = np.where(at_lower & at_upper, lower, upper)
    raise conflict(hierarchy, *limits, step=step) or InputError(
        f"The constraints are infeasible at horizon {step + 1}: no coherent forecast meets the "
        "bounds, the fixed series and the base distributions' ranges. Relax one of them."
    )


def _eliminate(hierarchy: Structure, lower: Floats, upper: Floats, order: Ints) -> Region:
    """Solve the equalities for the earliest bottom series in `order`."""
    summing, size = hierarchy.summing_matrix(), hierarchy.n_bottom
    known = np.flatnonzero(lower == upper)
    if not len(known):
        return Region(np.zeros(len(lower)), summing, hierarchy.bottom, lower, upper)
    # Only independent equalities are solved; the caller checks the rest, with a tolerance.
    known = known[np.argsort(hierarchy.leaf_counts[known], kind="stable")]
    rows = summing[known].toarray()[:, order]
    independent = row_echelon(rows.T)[1]
    solved, pivots = row_echelon(np.c_[rows[independent], lower[known[independent]]])
    rest = np.setdiff1d(np.arange(size), pivots)
    rest = rest[np.argsort(order[rest])]
    bottom, start = np.zeros((size, len(rest))), np.zeros(size)
    bottom[order[rest], np.arange(len(rest))] = 1
    bottom[order[pivots]], start[order[pivots]] = -solved[:, rest], solved[:, -1]
    basis, offset = summing @ bottom, summing @ start
    basis[np.abs(basis) <= ROUNDING * (abs(summing) @ np.abs(bottom))] = 0
    offset[known[independent]] = lower[known[independent]]
    return Region(offset, sparse.csr_array(basis), hierarchy.bottom[order[rest]], lower, upper)


def _centre(region: Region, guess: Floats, spread: Floats) -> tuple[Floats, float, Bools, Bools]:
    """Find free values near the guess that keep up to one `spread` away from every limit.

    Also returns the margin they reach, and the lower and upper limits that stop it from growing.
    """
    from scipy.optimize import linprog

    size, scale, y = len(guess), spread[region.free], region.expand(guess)
    limited = region.varies & np.isfinite([region.lower, region.upper])
    blame = np.zeros(limited.shape, dtype=bool)
    room = (np.array([y - region.lower, region.upper - y]) / spread)[limited]
    if room.min(initial=1.0) >= 1:
        return guess, 1.0, blame[0], blame[1]
    moves = sparse.diags_array(1 / spread) @ region.basis @ sparse.diags_array(scale)
    toward = sparse.vstack([-moves[np.flatnonzero(limited[0])], moves[np.flatnonzero(limited[1])]])
    rows = sparse.hstack([toward, -toward, np.ones((len(room), 1))])
    positive = [(0, None)] * (2 * size)
    widest = linprog(np.r_[np.zeros(2 * size), -1], rows, room, bounds=[*positive, (None, 1)])
    if not widest.success:
        raise ConvergenceError(f"No starting point was found within the bounds: {widest.message}")
    margin, best = widest.x[-1], widest
    blame[limited] = widest.ineqlin.marginals < -SOLVED
    if margin > _NO_ROOM:
        bounds = [*positive, (margin / 2, None)]
        nearest = linprog(np.r_[np.ones(2 * size), 0], rows, room, bounds=bounds)
        best = nearest if nearest.success else widest
    return guess + scale * (best.x[:size] - best.x[size:-1]), margin, blame[0], blame[1]
