"""Find the series that are sums of only some of the others, as regions are of countries."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.tables.series.sums import NEAR, SAMPLED_PERIODS, SURE_BITS, Match, finite, members
from bayesreco.tables.series.totals import SINGLE_PRECISION, last_digit

_LARGEST, _MOST_PARTS, _MOST_PERIODS = 12, 400, 200  # what the search takes on
_MOST_LEVELS = 8  # how often the same values may be counted in one column
_SHARED_SHAPES = 3  # a level, a trend and a season


def partial_sums(values: Floats, named: Bools) -> Ints:
    """Return the columns that seem to be sums of some of the others.

    The largest are tried: as a run of neighbours, as a whole share of all, and by regression.
    `named` marks those whose names speak of a group.
    """
    filled = finite(values)
    sizes = np.abs(filled).sum(axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
    active = np.flatnonzero(sizes)
    if len(active) < 4:
        return active[:0]
    found: list[int] = []
    if (~named).sum() > 2:
        found += np.flatnonzero(named & (sizes > sizes[~named].max())).tolist()
    shapes = _rank(filled[-2 * _MOST_PERIODS :, active[:_MOST_PARTS]])
    # Series that are all made of the same few shapes add up in many ways that mean nothing.
    is_patterned = shapes <= min(_SHARED_SHAPES, len(active) / 2) and not found
    if shapes < len(active) and not is_patterned:
        for tried, at in enumerate(np.argsort(-sizes)[: len(active) - 2].tolist()):
            if tried >= _LARGEST + 2 * len(found):
                break
            if at not in found and _is_a_sum(values, filled, at, (sizes > 0) & (sizes < sizes[at])):
                found.append(at)
    if found:
        found += _with_one_part(filled, active)
    return np.unique(np.array(found, dtype=np.int64))


def _rank(filled: Floats) -> int:
    """Count the independent shapes among the columns, beyond what rounding makes."""
    rounding = np.maximum(last_digit(filled), SINGLE_PRECISION * np.abs(filled).max(axis=0))
    scaled = filled / np.where(rounding > 0, rounding, 1)
    # Rounding errors have a standard deviation of 0.29 units; counts of one or two have more.
    return int(np.count_nonzero(np.linalg.svd(scaled, compute_uv=False) ** 2 > len(scaled) / 4))


def _with_one_part(filled: Floats, active: Ints) -> list[int]:
    """List the columns that the next one repeats, as a region does its only country."""
    recent = filled[-_MOST_PERIODS:, active]
    varies = np.count_nonzero(np.diff(recent, axis=0), axis=0) > len(recent) / 2
    is_repeated = (recent[:, :-1] == recent[:, 1:]).all(axis=0) & varies[:-1]
    return list(active[:-1][is_repeated])


def _is_a_sum(values: Floats, filled: Floats, at: int, smaller: Bools) -> bool:
    parts = np.flatnonzero(smaller)
    known = np.flatnonzero(np.isfinite(values[:, at]))
    known = known[-(_MOST_PERIODS if len(parts) <= _MOST_PARTS else SAMPLED_PERIODS) :]
    own, rest = filled[known, at], filled[known].take(parts, axis=1)
    for guess, times, choice in _guesses(own, rest):
        gaps = np.abs(times * own - rest.take(guess, axis=1).sum(axis=1))
        if len(guess) > times and np.median(gaps - NEAR * times * np.abs(own)) <= 0:
            chosen = members(0 * guess, parts[guess], (1, len(smaller)))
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
