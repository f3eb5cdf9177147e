"""The graphical lasso (Friedman, Hastie and Tibshirani, 2008), and the choice of its penalty.

For a correlation matrix `R`, the precision `Θ` maximises `log det Θ - tr(R Θ) - λ Σ |Θ_ij|`. The
sum includes the diagonal, so the estimate `Θ⁻¹` has the diagonal `1 + λ` and is well conditioned
even when `R` is singular. scikit-learn's solver cannot start from an earlier solution, which is
what makes a path of penalties affordable.
"""

from collections.abc import Iterator

import numpy as np

from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.compiled import compiled
from bayesreco.core.errors import ConvergenceError

_TOLERANCE = 1e-9
_SEARCH_TOLERANCE = 1e-4  # enough to rank penalties
_MAX_SWEEPS = 2_000
_STEPS_PER_DECADE = 9
_EBIC_GAMMA = 0.5
_SUBSAMPLES = 20
_MAX_INSTABILITY = 0.05
_ROUGHEST = 1e-2  # the least accuracy of a column, while the estimate still moves much


class Path:
    """The solutions for one matrix at falling penalties, each started from the last.

    `rows` are residuals with columns of length 1, or 0 for a series that never varies.
    """

    def __init__(self, rows: Floats) -> None:
        self.sample = rows.T @ rows
        np.fill_diagonal(self.sample, 1.0)
        size = len(self.sample)
        self.largest = float(np.abs(self.sample - np.eye(size)).max())
        self.penalty = self.largest
        self.estimate = np.eye(size) * (1 + self.largest)
        self._slopes = np.zeros((size, size))  # row j regresses series j on the others

    def solve(self, penalty: float, tolerance: float = _TOLERANCE) -> Floats:
        """Return `Θ⁻¹`, at a penalty no larger than the last."""
        # Descent keeps the estimate positive definite only from within `penalty` of the sample.
        if penalty < self.penalty:
            self.estimate = self.sample + penalty / self.penalty * (self.estimate - self.sample)
        np.fill_diagonal(self.estimate, 1 + penalty)
        self.penalty = penalty
        if not _descend(self.sample, penalty, tolerance, self.estimate, self._slopes):
            raise ConvergenceError(
                f"The graphical lasso did not converge at penalty {penalty:.3g}. Pass a larger "
                "one, as in br.BayesGlasso(0.1), or use 'bayes_shrink'."
            )
        return self.estimate

    def edges(self) -> Bools:
        """Return where `Θ` is not zero, off the diagonal."""
        return (self._slopes != 0) | (self._slopes.T != 0)

    def penalties(self) -> Iterator[float]:
        """Yield candidates, from the smallest with no edge to a hundredth of it."""
        for step in range(2 * _STEPS_PER_DECADE + 1):
            yield self.largest * 0.1 ** (step / _STEPS_PER_DECADE)


def by_ebic(rows: Floats) -> float:
    """Return the penalty with the least extended BIC (Foygel and Drton, 2010)."""
    path, (times, size) = Path(rows), rows.shape
    per_edge = np.log(times) + 4 * _EBIC_GAMMA * np.log(size)
    best, chosen, last_gain = np.inf, path.largest, 0
    for step, penalty in enumerate(path.penalties()):
        correlation = path.solve(penalty, _SEARCH_TOLERANCE) / (1 + penalty)
        misfit = np.linalg.slogdet(correlation)[1] + np.vdot(
            np.linalg.inv(correlation), path.sample
        )
        score = times * misfit + per_edge * path.edges().sum() / 2
        if score < best:
            best, chosen, last_gain = score, penalty, step
        elif step >= max(_STEPS_PER_DECADE, last_gain + 4):  # small penalties are slow
            break
    return chosen


def by_stars(rows: Floats, rng: np.random.Generator) -> float:
    """Return the least penalty whose edges are stable in subsamples (Liu et al., 2010)."""
    whole, (times, size) = Path(rows), rows.shape
    length = max(int(10 * times**0.5 if times > 144 else 0.8 * times), 1)
    paths = []
    for _ in range(_SUBSAMPLES):
        part = rows[rng.choice(times, length, replace=False)]
        norms = np.linalg.norm(part, axis=0)
        paths.append(Path(part / np.where(norms > 0, norms, 1)))
    chosen = whole.largest
    for penalty in list(whole.penalties())[: _STEPS_PER_DECADE + 1]:
        share = np.zeros((size, size))
        for path in paths:
            path.solve(penalty, _SEARCH_TOLERANCE)
            share += path.edges() / _SUBSAMPLES
        if np.sum(2 * share * (1 - share)) > _MAX_INSTABILITY * size * (size - 1):
            break
        chosen = penalty
    return chosen


@compiled
def _descend(
    sample: Floats, penalty: float, tolerance: float, estimate: Floats, slopes: Floats
) -> bool:
    """Solve each column's lasso in turn, in place, until the estimate stands still."""
    column = np.empty(len(sample))
    moved = _ROUGHEST
    for _ in range(_MAX_SWEEPS):
        # A column need be no more exact than the columns that it is regressed on.
        inner, moved = 0.01 * penalty * max(min(moved, _ROUGHEST), tolerance), 0.0
        for j in range(len(sample)):
            _lasso(estimate, sample[j], j, penalty, inner, slopes[j], column)
            for i in range(len(sample)):
                if i != j:
                    moved = max(moved, abs(column[i] - estimate[j, i]))
                    estimate[j, i] = estimate[i, j] = column[i]
        if moved < tolerance:
            return bool(np.isfinite(estimate).all())
    return False


@compiled
def _lasso(
    gram: Floats,
    target: Floats,
    skip: int,
    penalty: float,
    tolerance: float,
    slopes: Floats,
    fitted: Floats,
) -> None:
    """Descend on the active slopes until no other wants to join. `fitted` is `gram @ slopes`."""
    for attempt in range(_MAX_SWEEPS):
        fitted[:] = 0.0
        for k in np.flatnonzero(slopes):
            row, slope = gram[k], slopes[k]
            for j in range(len(fitted)):
                fitted[j] += slope * row[j]
        joining = (slopes == 0) & (np.abs(target - fitted) > penalty + tolerance)
        joining[skip] = False
        if attempt and not joining.any():
            return
        active = np.flatnonzero(joining | (slopes != 0))
        small = np.empty((len(active), len(active)))
        for a, k in enumerate(active):
            for b, i in enumerate(active):
                small[a, b] = gram[k, i]
        values = slopes[active]
        _coordinates(small, target[active] - fitted[active], penalty, tolerance, values)
        for a, k in enumerate(active):
            slopes[k] = values[a]


@compiled
def _coordinates(
    gram: Floats, left: Floats, penalty: float, tolerance: float, slopes: Floats
) -> None:
    """Soft-threshold one slope at a time. `left` is the target less `gram @ slopes`."""
    for _ in range(10 * _MAX_SWEEPS):
        largest = 0.0
        for k in range(len(slopes)):
            row = gram[k]
            pull = left[k] + row[k] * slopes[k]
            slope = np.sign(pull) * max(abs(pull) - penalty, 0.0) / row[k]
            change = slope - slopes[k]
            if change != 0:
                slopes[k], largest = slope, max(largest, abs(change))
                for i in range(len(left)):
                    left[i] -= change * row[i]
        if largest < tolerance:
            return
