"""What every linear method shares: from its maps to a distribution."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.covariance import Covariance
from bayesreco.distributions import Distribution, Draws, Gaussian
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.distributions.noise import Noise, by_horizon
from bayesreco.models.error_model.base_errors import BaseErrors
from bayesreco.models.reconciler import Reconciler, Request
from bayesreco.structure import Structure
from bayesreco.update import LinearMap, Projection


class LinearReconciler(Reconciler):
    """A subclass gives the maps `M`. The spread is `M Σ M'`, unless it overrides `error_model`."""

    def __init__(self, hierarchy: Structure, errors: BaseErrors) -> None:
        self.hierarchy, self.errors = hierarchy, errors

    @abstractmethod
    def maps(self, request: Request) -> Sequence[LinearMap]:
        """Return one map, or one per horizon."""

    def error_model(
        self, request: Request, maps: Sequence[LinearMap]
    ) -> tuple[Sequence[Covariance], dict[str, Any]]:
        """Return `Σ` (none, one, or one per horizon), and diagnostics that describe it."""
        errors = self.errors.informed_by(request.sd).at_horizons(request.sd)
        diagnostics = {"spread": "propagated" if errors else None}
        return errors, {**diagnostics, "notes": self.errors.remarks(request.sd)}

    def predict(self, request: Request) -> Distribution:
        maps = self.maps(request)
        errors, about_spread = self.error_model(request, maps)
        if request.samples is not None:
            about_spread = {"spread": "samples"}
            if request.draws not in (None, len(request.samples)):
                raise InputError(
                    f"draws is {request.draws:,}, but the result rests on the "
                    f"{len(request.samples):,} draws in samples. Leave draws out."
                )
        diagnostics = merge_diagnostics(
            {"solver": maps[0].solver_name}, self.errors.diagnostics, about_spread
        )
        if request.constraints is not None:
            from bayesreco.models.constraints.constrain import constrain

            return constrain(request, maps, errors, diagnostics)
        point = apply_maps(maps, request.base)
        diagnostics = merge_diagnostics(diagnostics, held_series(maps, request.base, point))
        if request.samples is not None:
            return Draws(self.hierarchy, point, apply_maps(maps, request.samples), diagnostics)
        return Gaussian(
            self.hierarchy, point, Noise.each(maps, errors) if errors else [], diagnostics
        )


def apply_maps(maps: Sequence[LinearMap], values: Floats) -> Floats:
    """Reconcile an array whose last two axes are horizons and series."""
    size = values.shape[-1]
    if len(maps) == 1:
        return maps[0].apply(values.reshape(-1, size)).reshape(values.shape)
    out = np.empty(values.shape)
    for step, each in enumerate(maps):
        rows = values[..., step, :]
        out[..., step, :] = each.apply(rows.reshape(-1, size)).reshape(rows.shape)
    return out


def held_series(maps: Sequence[LinearMap], base: Floats, point: Floats) -> dict[str, Any]:
    """Name the series of zero variance, and warn of any that could not keep their forecast."""
    hierarchy = maps[0].hierarchy
    held, moved = np.zeros((2, hierarchy.n_series), dtype=bool)
    for steps, each in by_horizon(maps):
        if isinstance(each, Projection) and len(each.held):
            held[each.held] = True
            if each.overruled is not None:
                magnitudes = np.abs(point[steps]) + np.abs(base[steps][:, each.held]).max()
                shifted = np.abs(point[steps] - base[steps]) > 1e-9 * magnitudes
                moved |= each.overruled & shifted.any(axis=0)
    if not held.any():
        return {}
    diagnostics: dict[str, Any] = {"held_fixed": tuple(hierarchy.named(held & ~moved))}
    if moved.any():
        message = (
            f"Series with zero variance do not add up. The finer ones keep their forecasts, and "
            f"{first_few(hierarchy.named(moved))} was rebuilt from them. Give a positive variance "
            "to the series that should move."
        )
        warn(message)
        diagnostics["fallbacks"] = (message,)
    return diagnostics
