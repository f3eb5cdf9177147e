"""Parts of a structure: which series follow from others, and what is left without some."""

from functools import partial

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.limits import check_size
from bayesreco.structure.blueprint import Blueprint
from bayesreco.structure.constraints import multiply_exactly
from bayesreco.structure.echelon import row_echelon
from bayesreco.structure.structure import Structure


def determined(hierarchy: Structure, known: Bools) -> Bools | None:
    """Mark known upper series that follow from other known series, finer ones first.

    Without those, the known series are linearly independent. Returns None if they already are.
    """
    if not known[hierarchy.upper].any():
        return None
    redundant = known & hierarchy.local.implied(known)
    if not hierarchy.local.is_tree:
        rows = np.flatnonzero((known & ~redundant)[hierarchy.upper])
        rows = rows[np.argsort(np.diff(hierarchy.matrix.indptr)[rows], kind="stable")]
        sums = hierarchy.matrix[rows][:, np.flatnonzero(~known[hierarchy.bottom])]
        redundant[hierarchy.upper[rows[_dependent_rows(sums)]]] = True
    return redundant if redundant.any() else None


def _dependent_rows(matrix: sparse.csr_array) -> Ints:
    """Return the rows that are combinations of earlier ones."""
    left = np.arange(matrix.shape[0])
    while len(left):  # a row with a column of its own is independent of all the others
        rows = matrix[left]
        private = np.bincount(rows.indices, minlength=rows.shape[1]) == 1
        shared = abs(rows) @ private == 0
        if shared.all():
            check_size("The overlap of the fixed series", (len(left), len(left)), "Fix fewer.")
            return np.delete(left, row_echelon((rows @ rows.T).toarray())[1])
        left = left[shared]
    return left


def observed_part(hierarchy: Structure, dropped: Bools) -> tuple[Structure, sparse.csr_array]:
    """Return the structure of the other series, and the map from them to the dropped ones."""
    lost = np.flatnonzero(dropped[hierarchy.bottom])
    summing, free = hierarchy.summing_matrix(), hierarchy.bottom
    moved = np.cumsum(~dropped) - 1
    if len(lost):
        summing, free = _exchange(hierarchy, summing, dropped, lost)
        sums = summing[np.setdiff1d(np.flatnonzero(~dropped), free)]
        names = partial(hierarchy.named, ~dropped)
        part = Structure(Blueprint(sums, names, bottom=moved[free], natural_bottom=False))
    else:
        part = hierarchy.without(dropped)
    rows = summing[np.flatnonzero(dropped)]
    shape = (rows.shape[0], part.n_series)
    return part, sparse.csr_array((rows.data, moved[free][rows.indices], rows.indptr), shape=shape)


def _exchange(
    hierarchy: Structure, summing: sparse.csr_array, dropped: Bools, lost: Ints
) -> tuple[sparse.csr_array, Ints]:
    """Make the smallest possible sums the free series, in place of lost bottom series."""
    above = np.flatnonzero(~dropped & (np.diff(summing[:, lost].indptr) > 0))
    above = above[np.argsort(hierarchy.leaf_counts[above], kind="stable")]
    check_size("The series with no forecast", (len(lost), len(above) + len(lost)), "Give more.")
    overlap = summing[above][:, lost].toarray()
    reduced, pivots = row_echelon(np.hstack([overlap.T, np.eye(len(lost))]))
    if pivots.max() >= len(above):
        unknown = hierarchy.bottom[lost[pivots[pivots >= len(above)] - len(above)]]
        raise InputError(
            f"There is no forecast for {first_few(hierarchy.named(unknown))}, and the other "
            "forecasts do not determine it. Give it a forecast with a finite sd."
        )
    chosen, rest = above[pivots], np.setdiff1d(np.arange(hierarchy.n_bottom), lost)
    # lost = inverse @ (chosen sums - their other bottom series)
    through = multiply_exactly(summing[:, lost], sparse.csr_array(reduced[:, len(above) :].T))
    step = sparse.vstack([sparse.eye_array(len(rest)), -summing[chosen][:, rest]], format="csr")
    others = multiply_exactly(sparse.hstack([summing[:, rest], through], format="csr"), step)
    free = np.r_[hierarchy.bottom[rest], chosen]
    order = np.argsort(free)
    return sparse.hstack([others, through], format="csr")[:, order], free[order]
