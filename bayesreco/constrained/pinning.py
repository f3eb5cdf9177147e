"""The update again, with some series pinned to given values."""

from typing import Protocol

import numpy as np

from bayesreco.constrained.problem import StalledError
from bayesreco.core.arrays import Floats, Ints, batches
from bayesreco.core.cholesky import Cholesky
from bayesreco.covariance import Covariance
from bayesreco.update import Projection, build_update
from bayesreco.update.solver import SingularError


class Pin(Protocol):
    """Move a coherent point to the nearest one with given values at some positions."""

    def __call__(self, free: Floats, positions: Ints, values: Floats, /) -> tuple[Floats, Floats]:
        """Return that point, and the multipliers of the pinned series."""


def with_known(update: Projection, positions: Ints) -> Projection:
    """Return the update in which some series have no error, and so keep their value."""
    if (quick := update.given(_uncertain(update, positions))) is not None:
        return quick
    missing = update.missing
    if missing is not None:
        missing = missing.copy()
        missing[positions] = False
    covariance = update.covariance.given(_uncertain(update, positions))
    return build_update(update.hierarchy, covariance, solver=update.requested, missing=missing)


def _uncertain(update: Projection, positions: Ints) -> Ints:
    return positions[update.covariance.diagonal()[positions] > 0]


def shifted(covariance: Covariance, rows: Floats, positions: Ints, values: Floats) -> Floats:
    """Set some series to known values, and move the others by their regression on those."""
    rows = rows.copy()
    informative = covariance.diagonal()[positions] > 0
    if covariance.rank and informative.any():
        known, push = positions[informative], np.zeros(rows.shape)
        push[:, known] = covariance.subset(known).solve(values[informative] - rows[:, known])
        rows += covariance.multiply(push)
    rows[:, positions] = values
    return rows


class StructuredPin:
    """Pinned series get zero variance, and the structure's own solver does the rest."""

    def __init__(self, update: Projection) -> None:
        self.update = update

    def __call__(self, free: Floats, positions: Ints, values: Floats) -> tuple[Floats, Floats]:
        try:
            return self._solve(free, positions, values)
        except (np.linalg.LinAlgError, SingularError):
            raise StalledError("the covariance of the series at their bounds is singular") from None

    def _solve(self, free: Floats, positions: Ints, values: Floats) -> tuple[Floats, Floats]:
        W = self.update.covariance
        update, start = (
            with_known(self.update, positions),
            shifted(W, free[None], positions, values),
        )
        (point,), (force,) = update.apply_with_force(start)
        if update.overruled is not None:
            gap = np.abs(point - start[0])[update.overruled].max()
            if gap > 1e-11 * np.abs(start).max():
                raise StalledError("the bounds that it had picked contradict each other")
        # Stationarity, `point - free = W (μ - force)`, in the rows of the pinned series.
        multipliers, informative = force[positions], W.diagonal()[positions] > 0
        known = positions[informative]
        if len(known):
            moved = values[informative] - free[known]
            if W.rank:
                others = force.copy()
                others[known] = 0
                moved += W.multiply(others[None])[0, known]
            multipliers[informative] += W.subset(known).solve(moved[None])[0]
        return point, multipliers


class DensePin:
    """Keeps rows of the posterior covariance, which repays itself over many draws.

    It covers `series`: the bottom ones and any other that may be pinned. A row is computed when
    its series is first pinned.
    """

    def __init__(self, update: Projection, series: Ints) -> None:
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
        size = self.update.hierarchy.n_series
        for batch in batches(len(slots), size):
            units = np.zeros((len(slots[batch]), size))
            units[np.arange(len(units)), self.series[slots[batch]]] = 1
            self.posterior[slots[batch]] = self.update.posterior_multiply(units)[:, self.series]
        self.filled[slots] = True
