"""Estimate the values that were not reported, and tell the totals for which that is good enough.

A series is interpolated as it is, without its seasonal pattern, or as a share of its siblings,
whichever best predicts its known values from their neighbours.
"""

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints, batches
from bayesreco.structure import Structure

SMALL_SHARE = 0.1  # of a total, that any estimate may stand in for
_LARGEST_SHARE = 0.5  # beyond this, too little is reported to show what the parts have in common
_SMALL_ERROR = 0.5  # of a total's own noise, which then grows by an eighth at most
_LEAST_KNOWN = 4  # values, to judge an error by


def estimated(bottom: Floats, gaps: Bools, h: Structure, season: int) -> tuple[Floats, Bools]:
    """Return `bottom` with its gaps filled, and where each total can be trusted.

    Other NaN become zero. A total can be trusted if its missing parts are a small share of it, or
    if their error is small beside its own noise.
    """
    gappy = np.flatnonzero(gaps.any(axis=0))
    filled, errors = np.nan_to_num(bottom), np.empty(len(gappy))
    some = list(batches(len(gappy), len(bottom)))
    for part in some:
        at = gappy[part]
        guess, errors[part] = _own_guess(bottom[:, at], season)
        filled[:, at] = np.where(gaps[:, at], guess, filled[:, at])
    weights = abs(h.matrix)
    sizes, parent = (weights @ np.abs(filled).T).T, _nearest_parents(weights)
    variances = np.zeros((len(bottom), len(gappy)))
    for part in some:
        at, own = gappy[part], bottom[:, gappy[part]]
        siblings = sizes[:, parent[at]] - np.abs(filled[:, at])
        siblings[siblings <= 0] = np.nan
        guess = _from_neighbours(own / siblings) * siblings
        error = _error(own, guess)
        is_better = gaps[:, at] & (error < errors[part]) & ~np.isnan(guess)
        filled[:, at] = np.where(is_better, guess, filled[:, at])
        # As in a random walk, the variance grows with the distance from what is known.
        variance = np.where(is_better, error, errors[part]) ** 2 * _distances(own)
        variances[:, part] = np.where(gaps[:, at], variance, 0)

    parts = weights[:, gappy]
    missing = (parts @ np.where(gaps[:, gappy], np.abs(filled[:, gappy]), 0).T).T
    is_reported = (weights @ ~np.isnan(bottom).T).T > 0
    is_good = is_reported & (missing <= SMALL_SHARE * sizes)
    is_open = is_reported & ~is_good & (missing <= _LARGEST_SHARE * sizes)
    doubtful = np.flatnonzero(is_open.any(axis=0))
    for part in batches(len(doubtful), len(bottom)):
        at = doubtful[part]
        totals = np.where(is_good[:, at], (h.matrix[at] @ filled.T).T, np.nan)
        noise = np.nan_to_num(_own_guess(totals, season)[1], posinf=0)
        error = np.sqrt(parts[at].power(2) @ variances.T).T
        is_good[:, at] |= is_open[:, at] & (error <= _SMALL_ERROR * noise)
    return filled, is_good


def _own_guess(values: Floats, season: int) -> tuple[Floats, Floats]:
    """Predict each value from the rest of its series. Also return each series' usual error."""
    guess = _from_neighbours(values)
    error = _error(values, guess)
    if 1 < season < len(values):
        pattern = _pattern(values, season)
        seasonal = pattern + _from_neighbours(values - pattern)
        seasonal_error = _error(values, seasonal)
        guess = np.where(seasonal_error < error, seasonal, guess)
        error = np.minimum(seasonal_error, error)
    return np.where((values < 0).any(axis=0), guess, np.maximum(guess, 0)), error


def _pattern(values: Floats, season: int) -> Floats:
    """Return how far each period lies above the moving average, in the other cycles."""
    length, steps = len(values), np.arange(len(values))
    first = np.clip(steps - season // 2, 0, length - season)
    sums, counts = (
        np.pad(each.cumsum(axis=0), ((1, 0), (0, 0)))
        for each in (np.nan_to_num(values), ~np.isnan(values))
    )
    level = (sums[first + season] - sums[first]) / np.maximum(
        counts[first + season] - counts[first], 1
    )
    cycles = np.pad(values - level, ((0, -length % season), (0, 0)), constant_values=np.nan)
    cycles = cycles.reshape(-1, season, values.shape[1])
    known, cycles = ~np.isnan(cycles), np.nan_to_num(cycles)
    others = (cycles.sum(axis=0) - cycles) / np.maximum(known.sum(axis=0) - known, 1)
    return np.asarray(others.reshape(-1, values.shape[1])[:length])


def _neighbours(values: Floats) -> tuple[Ints, Ints]:
    """Return the nearest known row before and after each cell; -1 and the length for none."""
    length, known = len(values), ~np.isnan(values)
    steps = np.arange(length)[:, None]
    before, after = np.full(values.shape, -1), np.full(values.shape, length)
    before[1:] = np.maximum.accumulate(np.where(known, steps, -1))[:-1]
    after[:-1] = np.minimum.accumulate(np.where(known, steps, length)[::-1])[::-1][1:]
    return before, after


def _from_neighbours(values: Floats) -> Floats:
    """Interpolate every cell without its own value. At the ends, repeat the nearest."""
    before, after = _neighbours(values)
    padded = np.pad(values, ((0, 1), (0, 0)), constant_values=np.nan)
    left, right = (np.take_along_axis(padded, at, axis=0) for at in (before, after))
    way = (np.arange(len(values))[:, None] - before) / (after - before)
    line = left + way * (right - left)
    return np.where(np.isnan(line), np.fmax(left, right), line)


def _distances(values: Floats) -> Ints:
    before, after = _neighbours(values)
    steps, length = np.arange(len(values))[:, None], len(values)
    ahead = np.where(after < length, after - steps, length)
    return np.minimum(np.where(before >= 0, steps - before, length), ahead)


def _error(values: Floats, guess: Floats) -> Floats:
    """Return the mean absolute error of each column, or infinity if little is known."""
    misses = np.abs(values - guess)
    counts = np.count_nonzero(~np.isnan(misses), axis=0)
    mean = np.nansum(misses, axis=0) / np.maximum(counts, 1)
    return np.where(counts >= _LEAST_KNOWN, mean, np.inf)


def _nearest_parents(weights: sparse.csr_array) -> Ints:
    """Return the smallest total in which each bottom series has siblings, if there is one."""
    counts = np.diff(weights.indptr)
    nearness = np.where(counts > 1, 1 / np.maximum(counts, 1), 0)
    return np.ravel((sparse.diags_array(nearness) @ (weights != 0)).argmax(axis=0))
