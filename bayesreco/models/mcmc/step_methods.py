"""PyMC step methods for limits on sums, and for counts. Both stay exact on a changed model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from bayesreco.core.arrays import Floats
from bayesreco.models.mcmc.moves import Walk

Point = dict[str, np.ndarray]
# From a point to the model's log density, and the free series.
Evaluate = Callable[[Point], tuple[float, Floats]]


class WalledNUTS(pm.NUTS):
    """NUTS under soft walls, as a proposal that is turned down if it ends outside them.

    NUTS is reversible, and the soft density is the true one inside, so the chain is exact. At a
    hard wall it would lose the whole trajectory and report a divergence.
    """

    def __init__(self, vars: Any, *, evaluate: Evaluate, **options: Any) -> None:
        super().__init__(vars, **options)
        self._evaluate, self._penalty = evaluate, options["model"]["penalty"]

    def step(self, point: Point) -> tuple[Point, Any]:
        self._penalty.set_value(np.array(0.0))
        try:
            proposal, statistics = super().step(point)
        finally:
            self._penalty.set_value(np.array(-np.inf))
        return proposal if self._evaluate(proposal)[0] > -np.inf else point, statistics


class CountStep(BlockedStep):
    """Many fast moves on tables, accepted together by the model's own density.

    This is the surrogate transition of Liu (2001). The tables match an unchanged model, so nearly
    every proposal is accepted; whatever a user has added to it decides the rest.
    """

    name = "count_walk"
    stats_dtypes_shapes: dict[str, Any] = {"accepted": (bool, [])}  # noqa: RUF012

    def __init__(self, vars: Any, *, walk: Walk, evaluate: Evaluate, **options: Any) -> None:
        self.vars = [options["model"].rvs_to_values[variable] for variable in vars]
        self.var_names = [variable.name for variable in self.vars]
        self.rng, self._walk, self._evaluate = np.random.default_rng(), walk, evaluate

    def step(self, point: Point) -> tuple[Point, Any]:
        before, x = self._evaluate(point)
        moved, gain = self._walk(x, self.rng)
        proposal = {**point, "counts": moved[self._walk.target.counts].astype(np.int64)}
        accepted = -self.rng.exponential() < self._evaluate(proposal)[0] - before - gain
        return proposal if accepted else point, [{"accepted": accepted}]
