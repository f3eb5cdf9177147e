"""Find the series that are sums of others, whatever they are called.

A match counts only if chance does not explain it. Its evidence is in bits: each change in the
series that the sum follows gives the logarithm of that change over the width of their mismatch.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.tables.series.totals import SINGLE_PRECISION, last_digit

SURE_BITS, DOUBTFUL_BITS = 8, 3  # beyond those that picking the series takes
SAMPLED_PERIODS = 16
# How far a total may be from the parts that a table shows; and if its name says that it is one.
NEAR, _NEAR_IF_NAMED = 0.03, 0.25
_IN_STEP = 0.25  # the mismatch changes by less than this share of what the series changes by
_BETTER = 2  # a sum must miss this many times less than one part does
_GROUP_WORDS = re.compile(
    r"\b((sub)?totals?|all|sum|overall|(ins)?gesamt|both|combined|aggregate|world|countries"
    r"|european union|euro ?(area|zone)|e[ua][ -]?\d\d|oecd)\b"
)


def names_a_group(label: object) -> bool:
    """Tell a label such as "All drinks" or "World"."""
    return bool(_GROUP_WORDS.search(str(label).lower().replace("_", " ")))


@dataclass(frozen=True)
class Match:
    """How well each of some series equals a sum.

    Attributes:
        is_exact: Up to rounding, wherever the parts are known.
        bits: The evidence against chance.
        varies: Whether the series changes more than twice, as constants add up by accident.
        distance: The mismatch, as a share of the series.
        in_step: Whether the two rise and fall together.
        needs_all: Whether the sum follows the series better than its largest part does alone. If
            not, they may only share a trend or a season.
    """

    is_exact: Bools
    bits: Floats
    varies: Bools
    distance: Floats
    in_step: Bools
    needs_all: Bools

    @classmethod
    def of(cls, own: Floats, values: Floats, parts: sparse.csr_array) -> "Match":
        """Compare each column of `own` with a row of `parts` times the columns of `values`."""
        used = np.unique(parts.indices)
        values, parts = values[:, used], parts[:, used]
        filled, level, unit = finite(values), finite(own), last_digit(own)
        summed = np.where(np.isfinite(own), (parts @ filled.T).T, 0)
        gap = level - summed

        allowed = SINGLE_PRECISION * np.abs(level)
        if (np.abs(gap) > allowed).any():
            allowed = allowed + (parts @ last_digit(values) + unit) / 2
        is_off = np.abs(gap) > allowed
        lacks_a_part = (parts @ np.isnan(values).T).T > 0
        skipped = ~np.isfinite(own) | (is_off & lacks_a_part)
        is_mostly_tested = 2 * skipped.sum(axis=0) <= np.isnan(own).sum(axis=0) + len(own)

        unit = np.maximum(unit, SINGLE_PRECISION * np.abs(level).max(axis=0) + np.finfo(float).tiny)
        changes = np.where(skipped, 0, np.abs(np.diff(level, axis=0, prepend=0)))
        width = 2 * np.where(skipped, 0, np.abs(gap)).max(axis=0) + unit
        size = np.abs(level).sum(axis=0)
        drift, moves = (np.abs(np.diff(each, axis=0)).sum(axis=0) for each in (gap, level))
        largest = np.ravel(parts.multiply(np.abs(filled).sum(axis=0)).tocsr().argmax(axis=1))
        one_part = np.where(np.isfinite(own), filled[:, largest], 0)
        return cls(
            is_exact=~(is_off & ~skipped).any(axis=0) & is_mostly_tested,
            bits=np.log2(np.maximum((changes + unit) / width, 1)).sum(axis=0),
            varies=np.count_nonzero(changes, axis=0) > 2,
            distance=np.abs(gap).sum(axis=0) / np.where(size > 0, size, np.nan),
            in_step=drift < _IN_STEP * moves,
            needs_all=_misfit(level, one_part)
            > _BETTER * _misfit(level, summed) + SINGLE_PRECISION * size,
        )


def finite(values: Floats) -> Floats:
    """Put zero for what is missing or infinite."""
    return np.nan_to_num(values, posinf=0, neginf=0)


def _misfit(series: Floats, other: Floats) -> Floats:
    """Add up the changes in each series that a multiple of `other` does not follow."""
    size = np.abs(other).sum(axis=0)
    scale = np.abs(series).sum(axis=0) / np.where(size > 0, size, 1)
    return np.abs(np.diff(series - scale * other, axis=0)).sum(axis=0)


@dataclass(frozen=True)
class Verdict:
    """Which nodes equal the sum of the others in their group, and which only come near it.

    Attributes:
        distance: Of the `near` ones, as a share of their size.
    """

    exact: Ints
    near: Ints
    distance: Floats


def sums_of_the_rest(values: Floats, node: Ints, group: Ints, label: Ints, named: Bools) -> Verdict:
    """Test each node against the others in its group. The same label in many groups is one claim.

    `node` numbers the columns of `values`, with -1 for none. `group` and `label` are by node, and
    `named` tells for each label whether it speaks of a group.
    """
    inside = np.flatnonzero(node >= 0)
    to_nodes = members(node[inside], inside, (len(group), len(node)))
    to_groups = members(group, np.arange(len(group)), (group.max() + 1, len(group)))
    is_active, found = _candidates(values, to_nodes, group, named[label])
    others = (to_groups @ is_active.astype(float))[group] - is_active
    if not len(found):
        return Verdict(found, found, np.empty(0))
    mine = to_nodes[found]
    used = np.unique(mine.indices)
    own = (mine[:, used] @ values[:, used].T).T
    parts = to_groups[group[found]] @ to_nodes - mine
    parts.eliminate_zeros()
    match = Match.of(own, values, sparse.csr_array(parts))

    def by_label(nodes: Ints, weights: Floats | None = None) -> NDArray[Any]:
        """Count, for each candidate, those of `nodes` that have its label."""
        return np.bincount(label[nodes], weights, len(named))[label[found]]

    # Two equal series may be twins, so only a name or other groups show one to be a total.
    is_named, count = named[label[found]], others[found]
    is_testable = (count > 1) | (is_named & (count > 0))
    is_exact = match.is_exact & is_testable
    tested = np.flatnonzero(is_active & (others > 1))
    groups = max(len(np.unique(group[tested])), 1)
    chances = by_label(np.union1d(tested, found[is_testable]))
    choice = np.log2(max(len(np.unique(label[tested])), 1))

    # A label is a total if it is one wherever it stands; a single node needs more evidence.
    bits = by_label(found[is_exact], match.bits[is_exact])
    is_likely = bits >= DOUBTFUL_BITS
    most_groups_have_one = 2 * (is_exact & is_likely).sum() >= groups > 2
    is_proved = (bits >= SURE_BITS + choice) | (is_likely & most_groups_have_one)
    is_proved = np.where(is_named, bits >= 1, is_proved & match.varies)
    everywhere = is_proved & (by_label(found[is_exact]) == chances) & (chances > 0)
    alone = is_exact & match.varies & (match.bits >= 2 * SURE_BITS + choice + np.log2(groups))
    accepted = match.is_exact & (count > 0) & (everywhere | alone)
    # Three series in proportion, as 1 : 2 : 3, are a single coincidence however long they are.
    accepted &= is_named | match.needs_all | (count != 2)
    accepted &= np.bincount(group[found], accepted)[group[found]] == 1  # a group has one total

    limit = np.where(is_named, _NEAR_IF_NAMED, NEAR)
    is_close = np.where(match.is_exact, match.bits >= DOUBTFUL_BITS, match.distance <= limit)
    follows = match.in_step & match.varies & (match.needs_all | match.is_exact)
    near = is_testable & is_close & (is_named | follows)
    near &= (2 * by_label(found[near]) >= chances) & (is_named | (2 * near.sum() >= groups))
    near &= ~np.isin(group[found], group[found[accepted]])
    return Verdict(found[accepted], found[near], match.distance[near])


def _candidates(
    values: Floats, to_nodes: sparse.csr_array, group: Ints, is_named: Bools
) -> tuple[Bools, Ints]:
    """In a few periods, mark the nodes that are not zero, and list those near the others' sum."""
    rows = np.unique(np.linspace(0, len(values) - 1, SAMPLED_PERIODS).astype(int))
    sample = (to_nodes @ finite(values[rows]).T).T
    rest = np.array([np.bincount(group, row)[group] for row in sample]) - sample
    limit = np.where(is_named, _NEAR_IF_NAMED, 2 * NEAR) * np.abs(sample)
    hits = np.count_nonzero((np.abs(sample - rest) <= limit) & (sample != 0), axis=0)
    tries = np.count_nonzero(sample, axis=0)
    return tries > 0, np.flatnonzero((tries > 0) & (2 * hits >= tries))


def members(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """Return the matrix with ones at these places, which adds up the members of each row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
