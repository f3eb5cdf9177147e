"""Check that known series, whether fixed or of zero variance, kept their base forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesreco.constrained.conflicts import conflict
from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import first_few
from bayesreco.core.tolerances import SOLVED
from bayesreco.distributions.distribution import warned
from bayesreco.update import LinearMap, Update
from bayesreco.update.known import metric_of
from bayesreco.update.linear_map import at_step, by_horizon


def check_fixed(maps: Sequence[LinearMap], base: Floats, point: Floats, fixed: Ints) -> None:
    """Refuse fixed series that contradict each other."""
    magnitudes = np.abs(base[:, fixed]).max(axis=1, keepdims=True, initial=0.0)
    moved = np.abs(point[:, fixed] - base[:, fixed]) > SOLVED * magnitudes
    for step in np.flatnonzero(moved.any(axis=1)).tolist():
        linear, loose = at_step(maps, step), np.full(base.shape[1], np.inf)
        values = np.where(metric_of(linear).is_known, base[step], np.nan)
        if error := conflict(linear.hierarchy, -loose, loose, step, values):
            raise error


def known_series(maps: Sequence[LinearMap], base: Floats, point: Floats) -> dict[str, Any]:
    """Name the series of zero variance, and warn of any that could not keep their forecast."""
    hierarchy = maps[0].hierarchy
    known, moved = np.zeros((2, hierarchy.n_series), dtype=bool)
    for steps, each in by_horizon(maps):
        if isinstance(each, Update) and len(each.known):
            known[each.known] = True
            if each.redundant is not None:
                magnitudes = np.abs(point[steps]) + np.abs(base[steps][:, each.known]).max()
                shifted = np.abs(point[steps] - base[steps]) > SOLVED * magnitudes
                moved |= each.redundant & shifted.any(axis=0)
    if not known.any():
        return {}
    diagnostics: dict[str, Any] = {"held_fixed": tuple(hierarchy.named(known & ~moved))}
    if moved.any():
        diagnostics |= warned(
            f"Series with zero variance do not add up. The finer ones keep their forecasts, and "
            f"{first_few(hierarchy.named(moved))} was rebuilt from them. Give a positive variance "
            "to the series that should move."
        )
    return diagnostics
