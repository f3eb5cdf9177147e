"""Quick ways to remove negative values. They are heuristics: neither gives the nearest point."""

from dataclasses import dataclass

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.tolerances import SOLVED
from bayesreco.update import Update


@dataclass(frozen=True)
class SetNegativeToZero:
    """`sntz`: clip the bottom series and sum up, which can only raise the totals."""

    def apply(self, update: Update, rows: Floats) -> tuple[Floats, Ints]:
        """Return the new rows, and the iterations that each took."""
        hierarchy = update.hierarchy
        changed = (rows[:, hierarchy.bottom_index] < 0).any(axis=1)
        return hierarchy.local.rebuild(np.maximum(rows, 0)), np.asarray(changed, dtype=np.int64)


@dataclass(frozen=True)
class ClipAndProject:
    """`kann` (Kourentzes and Athanasopoulos, 2021): set negatives to zero, reconcile, repeat.

    It may stop with negatives left. `tolerance` is the size of negative that is ignored; by
    default, a billionth of the largest forecast.
    """

    tolerance: float | None = None
    max_iter: int = 10

    def apply(self, update: Update, rows: Floats) -> tuple[Floats, Ints]:
        """Return the new rows, and the iterations that each took."""
        rows, iterations = rows.copy(), np.zeros(len(rows), dtype=np.int64)
        largest = np.abs(rows).max(axis=1, keepdims=True)
        floor = -SOLVED * largest if self.tolerance is None else -self.tolerance
        for _ in range(self.max_iter):
            negative = rows < floor
            again = negative.any(axis=1)
            if not again.any():
                break
            rows[again] = update.apply(np.where(negative, 0.0, rows)[again])
            iterations += again
        return rows, iterations
