"""Conditioning when every base forecast is Gaussian, which is the update itself."""

import numpy as np

from bayesreco.constrained.constraints import Constraints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.tolerances import SOLVED
from bayesreco.covariance import Covariance, Diagonal
from bayesreco.covariance.block import embedded
from bayesreco.distributions import Gaussian
from bayesreco.models.conditioning.evidence import known_values
from bayesreco.models.marginals import MarginalGrid, Normal
from bayesreco.models.reconciler import Request
from bayesreco.structure import Structure
from bayesreco.update import build_updates
from bayesreco.update.linear_map import apply_maps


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
        correlation = embedded(upper_correlation, hierarchy.upper, hierarchy.n_series, 1.0)
    sd = np.array([[0.0 if each is None else each.sd for each in row] for row in grid.rows])
    errors = [correlation.scaled(row) for row in sd]
    if request.constraints is not None:
        errors = [each.given(request.constraints.fixed) for each in errors]
    updates = build_updates(hierarchy, errors, np.isnan(grid.mean), solver)
    point = apply_maps(updates, np.nan_to_num(grid.mean))
    for step, (row, mean) in enumerate(zip(grid.rows, grid.mean, strict=True)):
        known = np.array(list(known_values(row, request, step)), dtype=np.int64)
        moved = known[np.abs(point[step] - mean)[known] > SOLVED * np.abs(point[step]).max()]
        if len(moved):
            raise InputError(
                f"The series that are fixed or have no spread do not add up: "
                f"{first_few(hierarchy.named(moved))} would have to move. Free one of them."
            )
    about = {"solver": updates[-1].solver_name, "algorithm": "gaussian", "spread": "posterior"}
    errors = [each.covariance for each in updates]
    return Gaussian(hierarchy, point, about, updates, errors, posterior=True)
