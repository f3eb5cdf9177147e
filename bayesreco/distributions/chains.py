"""Draws from Markov chains, and whether they can be trusted."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import first_few
from bayesreco.distributions import Draws
from bayesreco.structure import Structure

# The thresholds of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
MAX_R_HAT = 1.01
MIN_ESS = 400
STATISTICS = (
    "diverging", "energy", "lp", "n_steps", "tree_depth", "step_size", "acceptance_rate",
)  # fmt: skip


class Chains(Draws):
    """Draws that remember their chains. The point forecast is their mean.

    Attributes:
        chains: (chains, draws, horizons, series).
        statistics: The sampler's, each (chains, draws, horizons).
    """

    def __init__(
        self,
        hierarchy: Structure,
        chains: Floats,
        statistics: Mapping[str, np.ndarray],
        diagnostics: dict[str, Any],
    ) -> None:
        draws = chains.reshape(-1, *chains.shape[2:])
        # Summing differences keeps a constant series at exactly its value.
        super().__init__(hierarchy, draws[0] + (draws - draws[0]).mean(axis=0), draws, diagnostics)
        self.chains, self.statistics = chains, statistics

    def mean(self) -> Floats:
        return self.point


def convergence(chains: Floats) -> Floats:
    """Return R-hat, bulk ESS and tail ESS as three rows, from (chains, draws, series).

    They are NaN for a series that never moved.
    """
    import arviz as az
    import xarray as xr

    figures, moving = np.full((3, chains.shape[2]), np.nan), np.ptp(chains, axis=(0, 1)) > 0
    if moving.any():
        data = xr.Dataset({"y": (("chain", "draw", "series"), chains[..., moving])})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a rare count has constant quantiles
            each = az.rhat(data), az.ess(data), az.ess(data, method="tail", prob=(0.05, 0.95))
        figures[:, moving] = [figure["y"].to_numpy() for figure in each]
    return figures


def complaints(figures: Floats, divergences: int, names: list[str]) -> list[str]:
    """Say what is wrong with chains that have these `convergence` figures, if anything."""
    found, ess = [], np.fmin(figures[1], figures[2])
    if len(bad := np.flatnonzero(figures[0] >= MAX_R_HAT)):
        series = first_few([names[i] for i in bad], 3)
        found.append(f"R-hat is up to {figures[0, bad].max():.3f} for {series}")
    if len(bad := np.flatnonzero(ess < MIN_ESS)):
        series = first_few([names[i] for i in bad], 3)
        found.append(f"the effective sample size is down to {ess[bad].min():.0f} for {series}")
    if divergences:
        found.append(f"{divergences:,} of the draws diverged")
    return found
