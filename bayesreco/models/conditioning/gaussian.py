"""Conditioning when every base forecast is Gaussian, which is the update itself."""

import numpy as np

from bayesreco.constrained.constraints import Constraints
from bayesreco.core.errors import InputError, first_few
from bayesreco.covariance import Block, Covariance, Diagonal
from bayesreco.distributions import Gaussian
from bayesreco.distributions.noise import Noise
from bayesreco.models.conditioning.evidence import known_values
from bayesreco.models.marginals import MarginalGrid, Normal
from bayesreco.models.reconciler import Request
from bayesreco.structure import Structure
from bayesreco.update import build_update


def is_gaussian(grid: MarginalGrid, constraints: Constraints) -> bool:
    """Tell whether the posterior is Gaussian."""
    normal = all(isinstance(each, Normal | None) for row in grid.rows for each in row)
    return normal and not constraints.nonnegative and not constraints.has_bounds


def closed_form(
    grid: MarginalGrid,
    hierarchy: Structure,
    request: Request,
    upper_correlation: Covariance | None,
    solver: str,
) -> Gaussian:
    """Return the posterior, with the bottom series independent a priori."""
    correlation: Covariance = Diagonal.unchecked(np.ones(hierarchy.n_series))
    if upper_correlation is not None:
        blocks = [upper_correlation, Diagonal.unchecked(np.ones(hierarchy.n_bottom))]
        correlation = Block(blocks, positions=[hierarchy.upper, hierarchy.bottom])
    point, noises = np.empty(grid.mean.shape), []
    for step, (row, mean) in enumerate(zip(grid.rows, grid.mean, strict=True)):
        sd, missing = np.array([0.0 if each is None else each.sd for each in row]), np.isnan(mean)
        errors = correlation.scaled(sd)
        if request.constraints is not None:
            errors = errors.given(request.constraints.fixed)
        update = build_update(
            hierarchy, errors, solver=solver, missing=missing if missing.any() else None
        )
        point[step] = update.apply(np.where(missing, 0, mean)[None])[0]
        noises.append(Noise(update, update.covariance))
        known = np.array(list(known_values(row, request, step)), dtype=np.int64)
        moved = known[np.abs(point[step] - mean)[known] > 1e-9 * np.abs(point[step]).max()]
        if len(moved):
            raise InputError(
                f"The series that are fixed or have no spread do not add up: "
                f"{first_few(hierarchy.named(moved))} would have to move. Free one of them."
            )
    diagnostics = {"solver": update.solver_name, "algorithm": "gaussian", "spread": "posterior"}
    return Gaussian(hierarchy, point, noises, diagnostics)
