"""Temporal and cross-temporal covariances (Di Fonzo and Girolimetto, 2020; Nystrup et al., 2020).

Residuals have a row per cycle, which holds each series' nodes in turn. A temporal structure is the
case of one series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.limits import check_size
from bayesreco.covariance.block import Block, ByOrder
from bayesreco.covariance.covariance import Covariance
from bayesreco.covariance.dense import Dense
from bayesreco.covariance.diagonal import Diagonal
from bayesreco.covariance.estimator import Estimate, Estimator, deviations
from bayesreco.structure import Structure
from bayesreco.structure.cycles import of_order


@dataclass(frozen=True, eq=False)
class CycleResiduals:
    """Each method estimates one family of covariances."""

    values: Floats
    cycle: Structure
    estimator: Estimator

    def per_order(self) -> Estimate:
        """`wlsv`: one variance for each series and order."""
        return Estimate(Diagonal.unchecked(np.ones(self.values.shape[1])), self._pooled)

    def per_node(self) -> Estimate:
        """`wlsh`: one variance for each series and position in the cycle."""
        estimate = self.estimator.diagonal(self.values)
        return Estimate(estimate.correlation, self._filled(estimate.variances))

    def order_blocks(self) -> Estimate:
        """`acov`: the sample covariance within each order of each series."""
        return self._sample_blocks(list(self.cycle.levels.values()))

    def series_sample(self) -> Estimate:
        """`Ssam`: the sample covariance within each series."""
        return self._sample_blocks([np.arange(len(self.cycle))])

    def series_shrunk(self) -> Estimate:
        """`Sshr`: the shrunk covariance within each series, with an intensity for each."""
        parts = [self.estimator.shrunk(rows) for rows in self._cube.transpose(1, 0, 2)]
        return Estimate(
            _series_blocks(np.array([part.correlation.dense() for part in parts])),
            self._filled(np.concatenate([part.variances for part in parts])),
            np.array([part.intensity for part in parts]),
        )

    def markov_per_order(self) -> Estimate:
        """`sar1`: an AR(1) correlation within each order, with the variances of `wlsv`."""
        return Estimate(self._markov(), self._pooled)

    def markov_per_node(self) -> Estimate:
        """`har1`: the same correlation, with the variances of `wlsh`."""
        return Estimate(self._markov(), self.per_node().variances)

    def across_shrunk(self) -> Estimate:
        """`bdshr`: the shrunk covariance of the series at each order."""
        return self._across(self.estimator.shrunk)

    def across_sample(self) -> Estimate:
        """`bdsam`: the sample covariance of the series at each order."""
        return self._across(self.estimator.sample)

    @property
    def _cube(self) -> Floats:
        """The residuals as (cycles, series, nodes), for an estimate with a block per series."""
        nodes = len(self.cycle)
        check_size("The blocks", (self.values.shape[1], nodes), "Use 'wlsv', or fewer orders.")
        return self.values.reshape(len(self.values), -1, nodes)

    @cached_property
    def _orders(self) -> list[Floats]:
        return [of_order(self.values, self.cycle, order) for order in self.cycle.orders or ()]

    @property
    def _counts(self) -> list[int]:
        return [len(nodes) for nodes in self.cycle.levels.values()]

    def _at_nodes(self, by_order: list[Floats]) -> Floats:
        return np.repeat(np.array(by_order).T, self._counts, axis=1).ravel()

    @cached_property
    def _pooled(self) -> Floats:
        return self._at_nodes([self.estimator.summary(rows).variances for rows in self._orders])

    def _filled(self, variances: Floats) -> Floats:
        """A position with no residual takes the variance of the rest of its order."""
        return np.where(np.isnan(variances), self._pooled, variances)

    def _sample_blocks(self, groups: list[Ints]) -> Estimate:
        cube = self._cube
        usable = np.concatenate([self.estimator.usable(cube[:, :, at]) for at in groups], axis=2)
        residuals = self.estimator.summary(usable.reshape(self.values.shape))
        unit = residuals.unit.reshape(cube.shape).transpose(1, 0, 2)
        group = np.repeat(np.arange(len(groups)), [len(at) for at in groups])
        correlations = unit.transpose(0, 2, 1) @ unit * (group == group[:, None])
        return Estimate(_series_blocks(correlations), self._filled(residuals.variances))

    def _markov(self) -> Covariance:
        size = len(self.cycle)
        correlations = np.zeros((self._cube.shape[1], size, size))
        for rows, nodes in zip(self._orders, self.cycle.levels.values(), strict=True):
            lags = np.abs(nodes - nodes[:, None])
            correlations[:, nodes[:, None], nodes] = _lag_one(rows)[:, None, None] ** lags
        return _series_blocks(correlations)

    def _across(self, estimate: Callable[[Floats], Estimate]) -> Estimate:
        parts = [estimate(rows) for rows in self._orders]
        intensities = {
            level: part.intensity
            for level, part in zip(self.cycle.levels, parts, strict=True)
            if isinstance(part.intensity, float)
        }
        return Estimate(
            ByOrder([part.correlation for part in parts], self._counts),
            self._at_nodes([part.variances for part in parts]),
            intensities or None,
        )


def _series_blocks(correlations: Floats) -> Covariance:
    """Wrap a correlation matrix for each series. A node that never varies is uncorrelated."""
    nodes = np.arange(correlations.shape[1])
    correlations[:, nodes, nodes] = 1
    return Block([Dense.unchecked(matrix) for matrix in correlations])


def _lag_one(rows: Floats) -> Floats:
    """Return each column's centred autocorrelation at lag 1."""
    centred = np.nan_to_num(deviations(rows))
    squares = (centred**2).sum(axis=0)
    return (centred[1:] * centred[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1)
