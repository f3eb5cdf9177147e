"""A fast Metropolis walk over the counts, on tables of the base forecasts' log densities.

A move adds to one count, or passes units between two counts under a common sum. The second kind
leaves that sum alone, so the walk keeps moving under an upper forecast that is precise or fixed.
"""

from typing import NamedTuple

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.compiled import compiled
from bayesreco.models.marginals import PMF
from bayesreco.models.mcmc.approximation import Approximation
from bayesreco.models.mcmc.families import family_of
from bayesreco.models.mcmc.target import Target

# Finite, and growing with the distance, so that a walk finds its way into the region.
_FORBIDDEN = 1e12
_MOVES_PER_COUNT = 20
_MAX_NODES = 4096


class WalkArrays(NamedTuple):
    """What the compiled walk reads. The sparse arrays are the basis, for the counts alone."""

    column_starts: Ints
    column_rows: Ints
    column_weights: Floats
    row_starts: Ints
    row_columns: Ints
    gaussian: Floats  # a row per count: how it moves the standardised Gaussian errors
    longest: Floats  # the log of each count's longest move
    lower: Floats
    upper: Floats
    table_starts: Ints
    table_logs: Floats
    first_node: Floats
    spacing: Floats


class Walk:
    """The walk for one horizon, with any continuous series held still."""

    def __init__(self, target: Target, near: Approximation) -> None:
        self.target, region = target, target.region
        rows = region.basis[:, np.flatnonzero(target.counts)]
        columns, size = rows.tocsc(), len(region.offset)
        centre, moved = region.expand(near.mean), np.diff(rows.indptr) > 0
        tables, first, spacing = [np.zeros(0)] * size, np.zeros(size), np.ones(size)
        for i in np.flatnonzero(moved).tolist():
            if i in target.marginals:
                first[i], spacing[i], tables[i] = _table(target, i, centre[i], near.sd[i])
        self.arrays = WalkArrays(
            columns.indptr.astype(np.int64),
            columns.indices.astype(np.int64),
            columns.data,
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.int64),
            np.ascontiguousarray(target.root[:, target.counts].T),
            np.log(2 + np.maximum(4 * near.sd[region.free[target.counts]], _widths(target))),
            region.lower,
            region.upper,
            np.cumsum([0, *map(len, tables)]),
            np.concatenate(tables),
            first,
            spacing,
        )

    def __call__(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return new free values, and the change in the tabulated log density."""
        target = self.target
        counts, errors = x[target.counts], target.root @ x - target.centre
        moves = _MOVES_PER_COUNT * (len(counts) + 10)
        gain = _walk(self.arrays, counts, target.region.expand(x), errors, moves, rng)
        moved = x.copy()
        moved[target.counts] = counts
        return moved, gain

    def allows(self, x: Floats) -> Bools:
        """Tell for each series whether its value is possible."""
        y, varies = self.target.region.expand(x), self.target.region.varies
        return ~varies | (_logs(self.arrays, y) > -_FORBIDDEN / 2)


def _widths(target: Target) -> Floats:
    """Return the widest PMF over each count. It may have modes that the approximation missed."""
    region, widths = target.region, np.zeros(len(target.spread))
    for i, marginal in target.marginals.items():
        if isinstance(marginal, PMF):
            widths[i] = region.upper[i] - region.lower[i]
    return (
        (region.basis != 0).multiply(widths[:, None]).max(axis=0).toarray().ravel()[target.counts]
    )


def _table(target: Target, i: int, centre: float, sd: float) -> tuple[float, float, Floats]:
    """Return a series' first node, the spacing of its nodes and its log density at them."""
    marginal, first, last = target.marginals[i], target.region.lower[i], target.region.upper[i]
    if family_of(marginal) != "table":
        first, last = max(first, centre - 20 * sd - 5), min(last, centre + 20 * sd + 5)
    spacing = (last - first) / _MAX_NODES
    if target.whole[i]:
        first, spacing = np.ceil(first), 1 if family_of(marginal) == "table" else np.ceil(spacing)
    nodes = first + spacing * np.arange(max((last - first) // spacing + 1, 2))
    return first, spacing, np.clip(marginal.logpdf(nodes), -_FORBIDDEN, _FORBIDDEN)


@compiled
def _log(arrays: WalkArrays, i: int, value: float) -> float:
    """Interpolate a series' table, and carry its last slope on past the ends."""
    outside = max(arrays.lower[i] - value, value - arrays.upper[i])
    if outside > 0:
        return -_FORBIDDEN * (1 + outside)
    start, stop = arrays.table_starts[i], arrays.table_starts[i + 1]
    if start == stop:
        return 0.0
    place = (value - arrays.first_node[i]) / arrays.spacing[i]
    node = int(min(max(place, 0), stop - start - 2))
    share = place - node
    logs = arrays.table_logs
    return (1 - share) * logs[start + node] + share * logs[start + node + 1]


@compiled
def _logs(arrays: WalkArrays, y: Floats) -> Floats:
    return np.array([_log(arrays, i, y[i]) for i in range(len(y))])


@compiled
def _walk(
    arrays: WalkArrays,
    counts: Floats,
    y: Floats,
    errors: Floats,
    moves: int,
    rng: np.random.Generator,
) -> float:
    """Make random moves in place. Their choice ignores the state, so the walk is reversible."""
    starts, rows, weights = arrays.column_starts, arrays.column_rows, arrays.column_weights
    logs, trial, change = _logs(arrays, y), np.zeros(len(y)), np.zeros(len(y))
    total = 0.0
    for _ in range(moves):
        one = int(rng.random() * len(counts))
        above = rows[starts[one] + int(rng.random() * (starts[one + 1] - starts[one]))]
        first, stop = arrays.row_starts[above], arrays.row_starts[above + 1]
        other = arrays.row_columns[first + int(rng.random() * (stop - first))]
        size = np.floor(np.exp(rng.random() * max(arrays.longest[one], arrays.longest[other])))
        size = size if rng.random() < 0.5 else -size
        back = 0.0 if other == one else -size

        gain = 0.0
        for k in range(len(errors)):
            shift = size * arrays.gaussian[one, k] + back * arrays.gaussian[other, k]
            gain -= shift * (errors[k] + shift / 2)
        for count, units in ((one, size), (other, back)):
            for k in range(starts[count], starts[count + 1]):
                change[rows[k]] += units * weights[k]
        for count in (one, other):
            for i in rows[starts[count] : starts[count + 1]]:
                trial[i] = np.nan
        for count in (one, other):
            for i in rows[starts[count] : starts[count + 1]]:
                if np.isnan(trial[i]):
                    trial[i] = _log(arrays, i, y[i] + change[i]) if change[i] else logs[i]
                    gain += trial[i] - logs[i]

        accepted = np.log(rng.random()) < gain
        for count in (one, other):
            for i in rows[starts[count] : starts[count + 1]]:
                if accepted:
                    y[i], logs[i] = y[i] + change[i], trial[i]
                change[i] = 0.0
        if accepted:
            counts[one] += size
            counts[other] += back
            total += gain
            for k in range(len(errors)):
                errors[k] += size * arrays.gaussian[one, k] + back * arrays.gaussian[other, k]
    return total
