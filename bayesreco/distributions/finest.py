"""The finest periods of a temporal forecast, as a cross-sectional one with a row for each."""

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError
from bayesreco.core.limits import check_size
from bayesreco.distributions.distribution import Distribution
from bayesreco.structure import Structure


class Finest(Distribution):
    """Its periods are as dependent as those of `cycles` are.

    Attributes:
        columns: Those of `cycles`, by period of a cycle and series of `hierarchy`.
    """

    def __init__(
        self, cycles: Distribution, hierarchy: Structure, columns: Ints, horizon: int
    ) -> None:
        self.cycles, self.columns, self.horizon = cycles, columns, horizon
        super().__init__(hierarchy, self._periods(cycles.point), cycles.diagnostics)
        self.has_spread, self.is_nonnegative = cycles.has_spread, cycles.is_nonnegative
        self.whole = None if cycles.whole is None else np.asarray(cycles.whole[columns].all(axis=0))

    def _periods(self, values: Floats) -> Floats:
        periods = values[..., self.columns].reshape(*values.shape[:-2], -1, self.columns.shape[1])
        return periods[..., : self.horizon, :]

    def mean(self) -> Floats:
        return self._periods(self.cycles.mean())

    def sd(self) -> Floats:
        return self._periods(self.cycles.sd())

    def quantile(self, probabilities: Floats) -> Floats:
        return self._periods(self.cycles.quantile(probabilities))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self._periods(self.cycles.paths(count, rng))

    @property
    def has_paths(self) -> bool:
        return self.cycles.has_paths or self.horizon <= len(self.columns)

    @property
    def stored_paths(self) -> Floats | None:
        paths = self.cycles.stored_paths
        return None if paths is None else self._periods(paths)

    def cov(self, step: int) -> Floats:
        cycle, period = divmod(step, len(self.columns))
        size = self.cycles.hierarchy.n_series
        check_size("A cycle's covariance", (size, size), "Use sd or sample() instead.")
        return self.cycles.cov(cycle)[np.ix_(self.columns[period], self.columns[period])]

    def pmf(self, step: int, position: int) -> tuple[Floats, Floats]:
        cycle, period = divmod(step, len(self.columns))
        return self.cycles.pmf(cycle, int(self.columns[period, position]))

    def logpdf(self, bottom: Floats) -> Floats:
        raise InputError("The periods of a cycle have a density together, and none one by one.")
