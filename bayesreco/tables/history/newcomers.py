"""The history of totals before their later parts start."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints, ratio

SMALL_SHARE = 0.2  # of a total, that parts which have not started may make up and count as zero
_LARGEST_SHARE = 0.9  # beyond this, the parts that have started say too little about the total
_CYCLES = 2  # that it takes to learn a season
_RECENT, _RECENT_CYCLES, _WEEK = 12, 8, 7  # periods; or cycles, if they are a week at most
_MOSTLY_POSITIVE = 0.9  # a total whose parts cancel more than this cannot be scaled


class Scales(NamedTuple):
    """What the sum of the started parts is multiplied by.

    Attributes:
        factors: Periods by totals; NaN where a total has no history.
        is_cut, is_linked: The totals that lose periods to a large newcomer; and those scaled up.
    """

    factors: Floats
    is_cut: Bools
    is_linked: Bools


def scales(bottom: Floats, starts: Ints, matrix: sparse.csr_array, season: int) -> Scales:
    """Decide how far back each row of `matrix` reaches. `bottom` is zero before `starts`.

    Small newcomers count as zero. Large ones cut a total short, unless it would be left with too
    little: then it is chain-linked, or the plain sum if they only took the place of other parts.
    """
    length, weights = len(bottom), abs(matrix)
    steps, amounts = np.arange(length)[:, None], np.abs(bottom)
    sizes = (weights @ amounts.T).T
    # What the parts of each total that start in a period come to, from then on.
    cohorts = sparse.csr_array(
        (amounts.sum(axis=0), (np.arange(len(starts)), starts)), (len(starts), length + 1)
    )
    entering = (weights @ cohorts).toarray().T[:-1]
    shares = ratio(entering, sizes[::-1].cumsum(axis=0)[::-1])
    absent = shares[::-1].cumsum(axis=0)[::-1] - shares
    has_started = (weights @ (steps >= starts).T).T > 0
    is_kept = has_started & (absent <= SMALL_SHARE)
    kept, possible = is_kept.sum(axis=0), has_started.sum(axis=0)
    factors = np.where(is_kept, 1.0, np.nan)

    is_short = (kept < possible) & ((kept < _CYCLES * season) | (2 * kept < possible))
    at = np.flatnonzero(is_short)
    sums = (matrix[at] @ bottom.T).T
    is_positive = sums.sum(axis=0) >= _MOSTLY_POSITIVE * sizes[:, at].sum(axis=0)
    at = at[is_positive]
    is_linked = np.zeros(len(kept), dtype=bool)
    if len(at):
        plain = np.where(has_started[:, at], 1.0, np.nan)
        links = plain * _links(sizes[:, at], entering[:, at])
        is_smooth = _is_smoother(sizes[:, at], links, season)
        factors[:, at] = np.where(is_smooth, plain, np.fmax(links, factors[:, at]))
        is_linked[at] = (factors[:, at] > 1).any(axis=0)
    return Scales(factors, (has_started & np.isnan(factors)).any(axis=0), is_linked)


def recent_links(bottom: Floats, matrix: sparse.csr_array, season: int) -> Floats:
    """Return factors that carry totals across launches which their models have yet to learn.

    `bottom` is NaN before a series starts. Where a newcomer took another's place, they are 1.
    """
    length, starts = len(bottom), np.isnan(bottom).argmin(axis=0)
    recent = _RECENT_CYCLES * season if 1 < season <= _WEEK else _RECENT
    new = np.flatnonzero(starts >= max(length - recent, _RECENT))
    if not len(new):
        return np.ones((1, 1))
    amounts, weights = np.nan_to_num(np.abs(bottom)), abs(matrix)
    cohorts = sparse.csr_array(
        (amounts[:, new].sum(axis=0), (new, starts[new])), (len(starts), length)
    )
    sizes = (weights @ amounts.T).T
    links = np.nan_to_num(_links(sizes, (weights @ cohorts).toarray().T), nan=1)
    return np.where(_is_smoother(sizes, links, season), 1, links)


def _links(sizes: Floats, entering: Floats) -> Floats:
    """Work backwards, taking each newcomer's share of the total as it is linked so far."""
    factors = np.empty(sizes.shape)
    absent, later = np.zeros(sizes.shape[1]), np.zeros(sizes.shape[1])
    for period in reversed(range(len(sizes))):
        factors[period] = 1 / np.where(absent <= _LARGEST_SHARE, 1 - absent, np.nan)
        later += np.nan_to_num(factors[period]) * sizes[period]
        absent += ratio(entering[period], later)
    return factors


def _is_smoother(sizes: Floats, links: Floats, season: int) -> Bools:
    """Tell the plain sums that change less across the launches than the linked ones would."""
    lag = season if len(sizes) > _CYCLES * season else 1
    logs, steps = np.log(np.where(sizes > 0, sizes, np.nan)), np.log(links)
    changes, shifts = logs[lag:] - logs[:-lag], steps[lag:] - steps[:-lag]
    trend = np.ma.median(np.ma.masked_where(np.isnan(changes) | (shifts != 0), changes), axis=0)
    changes -= trend.filled(0)
    # By least squares, the share of the expected jumps that the plain sum shows.
    seen = -np.nansum(changes * shifts, axis=0)
    expected = np.nansum(np.where(np.isnan(changes), np.nan, shifts**2), axis=0)
    return np.asarray(2 * seen < expected)
