"""Gauss-Jordan elimination, which picks the earliest independent columns."""

import numpy as np

from bayesreco.core.arrays import Floats, Ints

_CANCELLED = 1e-10  # what many eliminations leave of terms that cancel


def row_echelon(matrix: Floats, *, tolerance: float = _CANCELLED) -> tuple[Floats, Ints]:
    """Return the non-zero rows of the reduced row echelon form, and their pivot columns.

    An entry counts as zero when it is under `tolerance` times the terms that were subtracted to
    make it, so the result does not depend on the units of a row or a column.
    """
    rows = np.array(matrix, dtype=np.float64)
    largest = np.abs(rows).max(axis=1, initial=0.0)
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        done = len(pivots)
        candidates = done + np.flatnonzero(rows[done:, column])
        if not len(candidates):
            continue
        best = candidates[np.argmax(np.abs(rows[candidates, column]) / largest[candidates])]
        rows[[done, best]], largest[[done, best]] = rows[[best, done]], largest[[best, done]]
        rows[done] /= rows[done, column]
        others = np.flatnonzero(rows[:, column])
        others = others[others != done]
        step = np.outer(rows[others, column], rows[done])
        left = rows[others] - step
        rows[others] = np.where(np.abs(left) <= tolerance * np.abs(step), 0.0, left)
        pivots.append(column)
    return rows[: len(pivots)], np.array(pivots, dtype=np.int64)
