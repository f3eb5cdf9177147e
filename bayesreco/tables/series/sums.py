"""Find the series that are sums of others, whatever they are called.

A match counts only if chance does not explain it. Its evidence is in bits: each change in the
series that the sum follows gives the logarithm of that change over the width of their mismatch.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.tables.series.totals import SINGLE_PRECISION, last_digit

SURE_BITS, DOUBTFUL_BITS = 8, 3  # beyond those that picking the series takes
_SAMPLED_PERIODS = 16
# How far a total may be from the parts that a table shows; and if its name says that it is one.
_NEAR, _NEAR_IF_NAMED = 0.03, 0.25
_IN_STEP = 0.25  # the mismatch changes by less than this share of what the series changes by
_LARGEST, _MOST_PARTS, _MOST_PERIODS = 12, 400, 200  # what the search for partial sums takes on
_MOST_LEVELS = 8  # how often the same values may be counted in one column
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
        distance: The mismatch, as a share of the series.
        in_step: Whether the two rise and fall together.
    """

    is_exact: Bools
    bits: Floats
    varies: Bools
    distance: Floats
    in_step: Bools

    @classmethod
    def of(cls, own: Floats, values: Floats, parts: sparse.csr_array) -> "Match":
        """Compare each column of `own` with a row of `parts` times the columns of `values`."""
        used = np.unique(parts.indices)
        values, parts = values[:, used], parts[:, used]
        filled, level = (
            np.nan_to_num(values, posinf=0, neginf=0),
            np.nan_to_num(own, posinf=0, neginf=0),
        )
        gap, unit = np.where(np.isfinite(own), level - (parts @ filled.T).T, 0), last_digit(own)
        allowed = SINGLE_PRECISION * np.abs(level)
        if (np.abs(gap) > allowed).any():
            allowed = allowed + (parts @ last_digit(values) + unit) / 2
        is_off = np.abs(gap) > allowed
        skipped = ~np.isfinite(own) | (is_off & ((parts @ np.isnan(values).T).T > 0))
        unit = np.maximum(unit, SINGLE_PRECISION * np.abs(level).max(axis=0) + np.finfo(float).tiny)
        changes = np.where(skipped, 0, np.abs(np.diff(level, axis=0, prepend=0)))
        width = 2 * np.where(skipped, 0, np.abs(gap)).max(axis=0) + unit
        size = np.abs(level).sum(axis=0)
        drift, moves = (np.abs(np.diff(each, axis=0)).sum(axis=0) for each in (gap, level))
        return cls(
            ~(is_off & ~skipped).any(axis=0)
            & (skipped.sum(axis=0) <= np.isnan(own).sum(axis=0) / 2 + len(own) / 2),
            np.log2(np.maximum((changes + unit) / width, 1)).sum(axis=0),
            np.count_nonzero(changes, axis=0) > 2,
            np.abs(gap).sum(axis=0) / np.where(size > 0, size, np.nan),
            drift < _IN_STEP * moves,
        )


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
    to_nodes = _members(node[inside], inside, (len(group), len(node)))
    to_groups = _members(group, np.arange(len(group)), (group.max() + 1, len(group)))
    rows = np.unique(np.linspace(0, len(values) - 1, _SAMPLED_PERIODS).astype(int))
    sample = (to_nodes @ np.nan_to_num(values[rows], posinf=0, neginf=0).T).T
    rest = (to_groups @ sample.T).T[:, group] - sample
    is_close = np.abs(sample - rest) <= np.where(named[label], _NEAR_IF_NAMED, 2 * _NEAR) * np.abs(
        sample
    )
    is_active = sample.any(axis=0)
    others = (to_groups @ is_active.astype(float))[group] - is_active
    hits, tries = (np.count_nonzero(each, axis=0) for each in (is_close & (sample != 0), sample))
    found = np.flatnonzero(is_active & (2 * hits >= tries))
    if not len(found):
        return Verdict(found, found, np.empty(0))
    mine = to_nodes[found]
    used = np.unique(mine.indices)
    own = (mine[:, used] @ values[:, used].T).T
    parts = to_groups[group[found]] @ to_nodes - mine
    parts.eliminate_zeros()
    match = Match.of(own, values, sparse.csr_array(parts))

    def by_label(nodes: Ints, weights: Floats | None = None) -> NDArray[Any]:
        return np.bincount(label[nodes], weights, len(named))[label[found]]

    # Two equal series may be twins, so only a name or other groups show one to be a total.
    is_named, tested = named[label[found]], np.flatnonzero(is_active & (others > 1))
    tells = (others[found] > 1) | (is_named & (others[found] > 0))
    exact, groups = match.is_exact & tells, max(len(np.unique(group[tested])), 1)
    chances = by_label(np.union1d(tested, found[tells]))
    bits = by_label(found[exact], match.bits[exact])
    choice = np.log2(max(len(np.unique(label[tested])), 1))
    is_common = (bits >= DOUBTFUL_BITS) & (
        2 * (exact & (bits >= DOUBTFUL_BITS)).sum() >= groups > 2
    )
    is_sure = np.where(
        is_named, bits >= 1, match.varies & ((bits >= SURE_BITS + choice) | is_common)
    )
    holds = (by_label(found[exact]) == chances) & is_sure & (chances > 0)
    alone = exact & match.varies & (match.bits >= 2 * SURE_BITS + choice + np.log2(groups))
    accepted = match.is_exact & (others[found] > 0) & (holds | alone)
    accepted &= np.bincount(group[found], accepted)[group[found]] == 1  # a group has one total

    limit = np.where(is_named, _NEAR_IF_NAMED, _NEAR)
    is_like = np.where(match.is_exact, match.bits >= DOUBTFUL_BITS, match.distance <= limit)
    near = tells & is_like & (is_named | (match.in_step & match.varies))
    near &= (2 * by_label(found[near]) >= chances) & (is_named | (2 * near.sum() >= groups))
    near &= ~np.isin(group[found], group[found[accepted]])
    return Verdict(found[accepted], found[near], match.distance[near])


def _members(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def partial_sums(values: Floats, named: Bools) -> Ints:
    """Return the columns that seem to be sums of some of the others, as regions are of countries.

    The largest are tried: as a run of neighbours, as a whole share of all, and by regression.
    """
    filled = np.nan_to_num(values, posinf=0, neginf=0)
    sizes = np.abs(filled).sum(axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
    found: list[int] = []
    if np.count_nonzero(sizes) < 4:
        return np.array(found, dtype=np.int64)
    if (~named).sum() > 2:
        found += np.flatnonzero(named & (sizes > sizes[~named].max())).tolist()
    if not _are_independent(filled[:, sizes > 0]):
        for rank, at in enumerate(np.argsort(-sizes)[: np.count_nonzero(sizes) - 2].tolist()):
            if rank >= _LARGEST + 2 * len(found):
                break
            if at not in found and _is_a_sum(
                values, filled, at, smaller=(sizes > 0) & (sizes < sizes[at])
            ):
                found.append(at)
    return np.sort(np.array(found, dtype=np.int64))


def _are_independent(filled: Floats) -> bool:
    """Tell at once, where there are periods enough, that no series is near a sum of others."""
    if not filled.shape[1] < min(len(filled), _MOST_PARTS):
        return False
    rounding = np.maximum(last_digit(filled), SINGLE_PRECISION * np.abs(filled).max(axis=0))
    # Rounding errors have a standard deviation of 0.29 units; counts of one or two have more.
    scaled = filled / rounding
    return bool(np.linalg.eigvalsh(scaled.T @ scaled)[0] > len(filled) / 4)


def _is_a_sum(values: Floats, filled: Floats, at: int, smaller: Bools) -> bool:
    parts = np.flatnonzero(smaller)
    known = np.flatnonzero(np.isfinite(values[:, at]))
    known = known[-(_MOST_PERIODS if len(parts) <= _MOST_PARTS else _SAMPLED_PERIODS) :]
    own, rest = filled[known, at], filled[known].take(parts, axis=1)
    for guess, times, choice in _guesses(own, rest):
        gaps = np.abs(times * own - rest.take(guess, axis=1).sum(axis=1))
        if len(guess) > times and np.median(gaps - _NEAR * times * np.abs(own)) <= 0:
            chosen = _members(0 * guess, parts[guess], (1, len(smaller)))
            match = Match.of(times * values[:, [at]], values, chosen)
            if (match.is_exact & match.varies & (match.bits >= SURE_BITS + choice)).all():
                return True
    return False


def _guesses(own: Floats, rest: Floats) -> Iterator[tuple[Ints, int, float]]:
    """Yield columns of `rest` that may add up to so many times `own`, and the bits of that pick."""
    sums, count = rest.sum(axis=0), rest.shape[1]
    if count < 2 or not own.sum():
        return
    running = np.r_[0, np.cumsum(sums)]
    ends = np.searchsorted(running, running + own.sum() - np.abs(sums).min() / 2).clip(max=count)
    start = int(np.abs(running[ends] - running - own.sum()).argmin())
    yield np.arange(start, ends[start]), 1, np.log2(count**2)
    if 2 <= (times := round(running[-1] / own.sum())) <= _MOST_LEVELS:
        yield np.arange(count), times, 0
    if count <= _MOST_PARTS:
        from scipy.optimize import nnls

        with suppress(RuntimeError):  # it gave up, so there is no clear answer
            guess = np.flatnonzero(nnls(rest, own)[0] > 0.5)
            yield guess, 1, min(len(guess) * np.log2(count), count)
