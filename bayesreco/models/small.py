"""`mint_shrink` on a few dozen series, as in a backtest's inner loop.

At this size the arithmetic takes a tenth of the time of the calls that organise it. So two compiled
loops give the point forecast, and the general path runs only if more is asked, or if the
residuals are anything but complete and well behaved.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.compiled import reordering
from bayesreco.distributions import Distribution
from bayesreco.models.least_squares.base import LeastSquares, LeastSquaresReconciler
from bayesreco.models.linear import LinearReconciler
from bayesreco.models.reconciler import Request, Training
from bayesreco.structure import kernels
from bayesreco.update import LinearMap


class SmallShrinkage(LinearReconciler):
    """Stands in for the general reconciler, which it builds when it must."""

    def __init__(self, model: LeastSquares, training: Training, residuals: Floats) -> None:
        self.model, self.training, self.hierarchy = model, training, training.hierarchy
        self.residuals = np.array(residuals, order="C")
        self.gain = _gain(self.hierarchy.local.rows, self.residuals)

    @cached_property
    def general(self) -> LeastSquaresReconciler:
        return LeastSquaresReconciler(self.model, replace(self.training, residuals=self.residuals))

    def warm_up(self) -> None:
        if self.gain is None:
            self.general.warm_up()

    def maps(self, request: Request) -> Sequence[LinearMap]:
        return self.general.maps(request)

    def predict(self, request: Request) -> Distribution:
        plain = request.constraints is None and request.samples is None and request.missing is None
        if not plain or self.gain is None:
            return self._in_general(request)
        point = _apply(self.hierarchy.local.rows, self.gain, request.base)
        return _Deferred(self, point, partial(self._in_general, request))

    def _in_general(self, request: Request) -> Distribution:
        return self.general.predict(request)


class _Deferred(Distribution):
    """A point forecast now, and the rest of its distribution when that is first needed."""

    def __init__(
        self, owner: SmallShrinkage, point: Floats, make: Callable[[], Distribution]
    ) -> None:
        self.hierarchy, self.point, self._make = owner.hierarchy, point, make

    @cached_property
    def _whole(self) -> Distribution:
        whole = self._make()
        whole.point = self.point
        return whole

    @cached_property
    def diagnostics(self) -> dict[str, Any]:  # type: ignore[override]
        return self._whole.diagnostics

    def sd(self) -> Floats:
        return self._whole.sd()

    def quantile(self, probabilities: Floats) -> Floats:
        return self._whole.quantile(probabilities)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self._whole.sample(count, rng)

    def cov(self, step: int) -> Floats:
        return self._whole.cov(step)

    def logpdf(self, bottom: Floats) -> Floats:
        return self._whole.logpdf(bottom)


def _gain(rows: kernels.Rows, residuals: Floats) -> Floats | None:
    """Return `K⁻¹ C W`, or None if the residuals need the general path's care."""
    with np.errstate(all="ignore"):  # NaN and overflow are declined below
        W = residuals.T @ residuals
    if not _shrink(residuals, W):
        return None
    gain = _gaps(rows, W).T.copy()
    return gain if _eliminate(_gaps(rows, gain), gain) else None


def _gaps(rows: kernels.Rows, values: Floats) -> Floats:
    out = np.empty((len(values), len(rows[0])))
    kernels.gaps(rows, values, None, out)
    return out


@reordering
def _shrink(residuals: Floats, W: Floats) -> bool:
    """Shrink the residuals' cross-products in place, and tell whether all was ordinary."""
    times, size = residuals.shape
    precision, least, most = np.empty(size), np.inf, 0.0
    for i in range(size):
        if not 1e-300 < W[i, i] < np.inf:
            return False
        precision[i], least, most = 1 / W[i, i], min(least, W[i, i]), max(most, W[i, i])
    squares, fourth = -float(size), 0.0
    for i in range(size):
        for j in range(size):
            squares += W[i, j] / W[i, i] * (W[i, j] / W[j, j])
    for t in range(times):
        row = 0.0
        for i in range(size):
            share = residuals[t, i] * residuals[t, i] * precision[i]
            row, fourth = row + share, fourth - share * share
        fourth += row * row
    intensity = min((times * fourth - squares) / (times - 1) / squares, 1.0)
    for i in range(size):
        for j in range(size):
            W[i, j] *= 1.0 if i == j else 1 - intensity
    return times > 1 and squares > 1e-6 and intensity > 1e-4 and most < 1e8 * least


@reordering
def _eliminate(K: Floats, gain: Floats) -> bool:
    """Turn `C W` into the gain, and tell whether `K` was far enough from singular."""
    count, size = gain.shape
    diagonal = np.empty(count)
    for row in range(count):
        diagonal[row] = K[row, row]
    for pivot in range(count):  # Gauss-Jordan elimination, which is stable as K is definite
        if not K[pivot, pivot] > 1e-5 * diagonal[pivot]:
            return False
        for other in range(count):
            multiple = K[other, pivot] / K[pivot, pivot] * (other != pivot)
            for j in range(pivot, count):
                K[other, j] -= multiple * K[pivot, j]
            for j in range(size):
                gain[other, j] -= multiple * gain[pivot, j]
    for row in range(count):
        for j in range(size):
            gain[row, j] /= K[row, row]
    return True


def _apply(rows: kernels.Rows, gain: Floats, base: Floats) -> Floats:
    point = base - _gaps(rows, base) @ gain
    kernels.rebuild(rows, point)
    return point
