"""Solve with some bounds as equalities: their series become known, at the bounds' values."""

import numpy as np

from bayesreco.constrained.problem import IMPLIED, StalledError
from bayesreco.core.arrays import Floats, Ints, batches
from bayesreco.core.cholesky import Cholesky
from bayesreco.update import Update
from bayesreco.update.known import given, shifted
from bayesreco.update.solver import SingularError


class Pin:
    """Move a coherent point to the nearest one with given values at some positions."""

    def __init__(self, update: Update) -> None:
        self.update = update

    def __call__(self, free: Floats, positions: Ints, values: Floats) -> tuple[Floats, Floats]:
        """Return that point, and the multipliers of the pinned series."""
        try:
            return self._solve(free, positions, values)
        except (np.linalg.LinAlgError, SingularError):
            raise StalledError("the covariance of the series at their bounds is singular") from None

    def _solve(self, free: Floats, positions: Ints, values: Floats) -> tuple[Floats, Floats]:
        W, update = self.update.covariance, given(self.update, positions)
        start = shifted(self.update, free[None], positions, values)
        (point,), (gradient,) = update.apply_with_gradient(start)
        if update.redundant is not None:
            gap = np.abs(point - start[0])[update.redundant].max()
            if gap > IMPLIED * np.abs(start).max():
                raise StalledError("the bounds that it had picked contradict each other")
        # Stationarity, `point - free = W (μ - gradient)`, in the rows of the pinned series.
        multipliers, informative = gradient[positions], W.diagonal()[positions] > 0
        known = positions[informative]
        if len(known):
            moved = values[informative] - free[known]
            if W.rank:
                others = gradient.copy()
                others[known] = 0
                moved += W.multiply(others[None])[0, known]
            multipliers[informative] += W.subset(known).solve(moved[None])[0]
        return point, multipliers


class DensePin(Pin):
    """Keeps rows of the posterior covariance, which repays itself over many draws.

    It covers `series`: the bottom ones and any other that may be pinned. A row is computed when
    its series is first pinned.
    """

    def __init__(self, update: Update, series: Ints) -> None:
        self.update, self.series = update, series
        self.posterior = np.empty((len(series), len(series)))
        self.filled = np.zeros(len(series), dtype=bool)

    def __call__(self, free: Floats, positions: Ints, values: Floats) -> tuple[Floats, Floats]:
        point = free.copy()
        if not len(positions):
            return point, values
        slots = np.searchsorted(self.series, positions)
        self._fill(slots[~self.filled[slots]])
        rows = self.posterior[slots]
        try:
            factor = Cholesky(rows.take(slots, axis=1))
        except np.linalg.LinAlgError:
            raise StalledError("the bounds that it had picked depend on each other") from None
        (multipliers,) = factor.solve((values - free[positions])[None])
        point[self.series] += multipliers @ rows
        self.update.hierarchy.local.rebuild(point[None])
        point[positions] = values
        return point, multipliers

    def _fill(self, slots: Ints) -> None:
        for batch in batches(len(slots), self.update.hierarchy.n_series):
            rows = self.update.posterior_rows(self.series[slots[batch]])
            self.posterior[slots[batch]] = rows[:, self.series]
        self.filled[slots] = True
