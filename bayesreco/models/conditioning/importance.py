"""Bottom-up importance sampling (Zambon, Azzimonti and Corani, 2024), over exact trees of counts.

Each unit is drawn on its own. Going up the forest, the draws under each sum are resampled by that
sum's forecast. Correlated series, and those that cross the forest, give one last set of weights.
Only then are the trees' totals split, so repeated totals still give new draws below.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import ConvergenceError
from bayesreco.core.limits import check_size
from bayesreco.models.conditioning import downward
from bayesreco.models.conditioning.evidence import Evidence
from bayesreco.models.conditioning.plan import Plan
from bayesreco.models.conditioning.tilt import MAX_TOTALS, Tilt
from bayesreco.models.conditioning.upward import Node, deepen


class NoWeightError(ConvergenceError):
    """Every draw had zero weight."""


@dataclass(frozen=True, eq=False)
class Pool:
    """Weighted draws.

    Attributes:
        values: The sampler's `columns` by draws.
        origins: Units by draws: which of a unit's first draws each one descends from.
    """

    values: Floats
    weights: Floats
    origins: Ints

    def effective_size(self) -> float:
        """Return Kish's size for the worst unit, taking draws of one origin for one draw."""
        shares = (np.bincount(origins, self.weights) for origins in self.origins)
        return 1 / max(float(share @ share) for share in shares)

    def resampled(self, count: int, rng: np.random.Generator) -> "Pool":
        """Return `count` draws of equal weight."""
        picks = _resample(self.weights, count, rng)
        values, origins = self.values.take(picks, axis=1), self.origins.take(picks, axis=1)
        return Pool(values, np.full(count, 1 / count), origins)


class Sampler:
    """Makes pools of weighted draws for one horizon.

    Attributes:
        columns: The series that a pool holds: the units, or the bottom series if an upper series
            cuts through a unit.
        trees: The roots among the columns, which are yet to be split.
        outer, loadings: The series above the columns, and their weights on them.
    """

    def __init__(self, evidence: Evidence, plan: Plan) -> None:
        self.evidence, self.plan, hierarchy = evidence, plan, evidence.hierarchy
        above = plan.loadings(hierarchy)
        self._cut = above is None
        self.columns = hierarchy.bottom.tolist() if above is None else plan.units
        self.outer, self.loadings = above or (hierarchy.upper, hierarchy.matrix)
        self._row = {int(series): row for row, series in enumerate(self.outer)}
        (self._roots, self._tilt), self.truncation_error = deepen(evidence, plan, self._fit_tilt)
        self.trees = {} if self._cut else self._roots

    def run(self, size: int, rng: np.random.Generator) -> Pool:
        """Make `size` weighted draws."""
        check_size("The draws", (size, len(self.columns)), "Ask for fewer draws.")
        values, origins = self._climb(size, rng)
        logs = np.zeros(size) if self._tilt is None else -self._tilt.log_factor(values)
        if self._cut:
            values = self._split(values, rng)
        for series in self.plan.crossing:
            if self.evidence.informs(series):
                sums = self.loadings[[self._row[series]]] @ values
                logs += self.evidence.log_factor(series, sums[0])
                self._check(logs, series)
        if (correlated := self.evidence.correlated) is not None:
            logs += correlated.log_factor(self._correlated_loadings() @ values)
        return Pool(values, _normalise(logs), origins)

    def _fit_tilt(
        self, roots: dict[int, Node]
    ) -> tuple[tuple[dict[int, Node], Tilt | None], float]:
        correlated, units = self.evidence.correlated, self.plan.units
        if correlated is None or self._cut or not len(roots) == len(units) <= MAX_TOTALS:
            return (roots, None), 0.0
        design = correlated.whiten @ self._correlated_loadings().toarray()
        tables = [roots[unit].message for unit in units]
        tilt = Tilt.fit(tables, design, correlated.whiten @ correlated.mean)
        return (roots, tilt), -tilt.log_mass

    def _correlated_loadings(self) -> sparse.csr_array:
        """Each correlated series is a column, or lies above the columns."""
        assert self.evidence.correlated is not None
        stacked = sparse.vstack([self.loadings, sparse.eye_array(len(self.columns))], format="csr")
        row = self._row | {series: len(self.outer) + k for k, series in enumerate(self.columns)}
        return sparse.csr_array(stacked)[[row[at] for at in self.evidence.correlated.series]]

    def _climb(self, size: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Return the units' draws and origins, after resampling by every sum in the forest."""
        evidence = self.evidence
        values = np.empty((len(self.plan.units), size))
        totals, picks = {}, {}
        for row, unit in enumerate(self.plan.units):
            values[row] = self._draw(row, unit, size, rng)
            if unit not in self._roots and evidence.bounded(unit):
                picks[unit] = self._pick(evidence.log_limits(unit, values[row]), unit, rng)
            totals[unit] = values[row][picks.get(unit, slice(None))]
        for series, children, weights in self.plan.sampled:
            total = np.zeros(size)
            for child, weight in zip(children, weights, strict=True):
                total += weight * totals.pop(child)
            if evidence.informs(series):
                picks[series] = self._pick(evidence.log_factor(series, total), series, rng)
            totals[series] = total[picks.get(series, slice(None))]
        origins = self._trace(picks, size)
        for draws, picked in zip(values, origins, strict=True):
            draws[:] = draws[picked]
        return values, origins

    def _trace(self, picks: dict[int, Ints], size: int) -> Ints:
        """Only totals are resampled on the way up. Follow the picks down to each unit, once."""
        paths: dict[int, Ints] = {}
        unmoved = np.arange(size, dtype=np.int32)

        def follow(series: int) -> Ints:
            path = paths.pop(series, unmoved)
            return picks[series][path] if series in picks else path

        for series, children, _ in reversed(self.plan.sampled):
            paths |= dict.fromkeys(children, follow(series))
        return np.array([follow(unit) for unit in self.plan.units])

    def _draw(self, row: int, unit: int, size: int, rng: np.random.Generator) -> Floats:
        if self._tilt is not None:
            return self._tilt.tables[row].sample(size, rng)
        source = self._roots[unit].message if unit in self._roots else self.evidence.marginals[unit]
        assert source is not None
        return source.sample(size, rng)

    def _split(self, values: Floats, rng: np.random.Generator) -> Floats:
        """Return the bottom series' draws, from the units'."""
        hierarchy = self.evidence.hierarchy
        out = np.empty((hierarchy.n_series, values.shape[1]))
        out[self.plan.units] = values
        for unit, root in self._roots.items():
            downward.split(root, out[unit], out, rng)
        return out[hierarchy.bottom]

    def _pick(self, logs: Floats, series: int, rng: np.random.Generator) -> Ints:
        self._check(logs, series)
        return _resample(_normalise(logs), len(logs), rng)

    def _check(self, logs: Floats, series: int) -> None:
        if logs.max() == -np.inf:
            raise NoWeightError(
                f"The effective sample size is 0: none of {len(logs):,} draws is possible under "
                f"the forecast and bounds of {self.evidence.hierarchy.names[series]!r}. Widen "
                "them, or use method='pymc'."
            )


def _normalise(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Resample systematically, which repeats least, and shuffle so that siblings pair at random."""
    cumulative = weights.cumsum()
    cumulative /= cumulative[-1]
    points = np.minimum((np.arange(count) + rng.random()) / count, np.nextafter(1, 0))
    return rng.permutation(cumulative.searchsorted(points, "right")).astype(np.int32)
