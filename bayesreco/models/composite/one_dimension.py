"""Reconciliation along one dimension of a cross-temporal structure: a step of the heuristics."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayesreco.constrained.constraints import Constraints
from bayesreco.constrained.enforce import Enforcer
from bayesreco.core.arrays import Floats, Ints
from bayesreco.update import LinearMap, Update


class Step:
    """Each map reconciles its own `columns`: (copies, series of the map's structure)."""

    def __init__(self, maps: Sequence[LinearMap], columns: Sequence[Ints]) -> None:
        self.parts = list(zip(maps, columns, strict=True))
        self.hierarchy = maps[0].hierarchy

    def apply(self, rows: Floats) -> Floats:
        """Reconcile rows of cycles along this dimension."""
        out = np.empty(rows.shape)
        for each, at in self.parts:
            out[:, at] = each.apply(rows[:, at].reshape(-1, at.shape[1])).reshape(-1, *at.shape)
        return out

    def independent_variance(self, variances: Floats) -> Floats:
        """Return the variances after this step, for independent errors."""
        out = np.empty(len(variances))
        for each, columns in self.parts:
            for at in columns:
                out[at] = each.independent_variance(variances[at])
        return out

    def gaps(self, rows: Floats) -> Floats:
        """Return by how much the upper series along this dimension exceed their sums."""
        values = rows[:, self._columns].reshape(-1, self.hierarchy.n_series)
        return values - self.hierarchy.aggregate(values[:, self.hierarchy.bottom])

    @cached_property
    def _columns(self) -> Ints:
        return np.vstack([columns for _, columns in self.parts])


class TemporalStep(Step):
    """There are many maps and each is small, so they are applied as one stack of matrices."""

    @cached_property
    def matrices(self) -> Floats:
        """Each series' projection."""
        return np.array([each.dense() for each, _ in self.parts])

    def apply(self, rows: Floats) -> Floats:
        by_series = rows.reshape(len(rows), len(self.parts), -1).transpose(1, 2, 0)
        return (self.matrices @ by_series).transpose(2, 0, 1).reshape(rows.shape)

    def independent_variance(self, variances: Floats) -> Floats:
        return (self.matrices**2 @ variances.reshape(len(self.parts), -1, 1)).ravel()


class NonNegativeStep:
    """A step that is solved again, under the constraints, wherever it gave a negative value."""

    def __init__(self, step: Step, constraints: Constraints) -> None:
        self.step, self.constraints = step, constraints
        self._enforcers: dict[Update, Enforcer] = {}

    def apply(self, rows: Floats) -> Floats:
        """Reconcile rows of cycles along the step's dimension."""
        out = self.step.apply(rows)
        for each, columns in self.step.parts:
            for row, copy in np.argwhere((out[:, columns] < 0).any(axis=2)):
                at = columns[copy]
                out[row, at] = self._lift(each, rows[row, at])
        return out

    def _lift(self, each: LinearMap, base: Floats) -> Floats:
        if not isinstance(each, Update):
            return each.apply(np.maximum(base, 0)[None])[0]
        if each not in self._enforcers:
            self._enforcers[each] = Enforcer(each, self.constraints)
        enforcer = self._enforcers[each]
        base = np.where(each.is_known, np.maximum(base, 0), base)
        return enforcer.point(each.apply(base[None])[0], base, 0)[0]
