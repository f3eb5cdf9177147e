"""Decide whether constraints can be met at all, and name the series in conflict if not."""

import numpy as np
from scipy import linalg, sparse

from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.errors import InputError
from bayesreco.core.tolerances import DEPENDENT, SOLVED
from bayesreco.structure import Structure
from bayesreco.update import Update

_SHOWN = 8
_MOST_TIED = 2_000  # series in a dense null space, and then in a linear programme
_FEASIBLE = 1e-10  # the tightest tolerance that HiGHS takes


def conflict(
    hierarchy: Structure, lower: Floats, upper: Floats, step: int, fixed: Floats | None = None
) -> InputError | None:
    """Return the error if no coherent point meets the bounds and `fixed`, NaN for a free series."""
    fixed = np.where(lower == upper, lower, np.nan) if fixed is None else fixed
    floor, ceiling = np.fmax(lower, fixed), np.fmin(upper, fixed)
    involved = floor > ceiling
    if not involved.any():
        involved = _certificate(hierarchy.local.matrix, np.zeros(hierarchy.n_upper), floor, ceiling)
    if not involved.any():
        return None
    return InputError(
        f"The constraints are infeasible at horizon {step + 1}: no coherent forecast meets these "
        f"series in conflict: {_listed(hierarchy, involved, lower, upper, fixed)}. Relax or drop "
        "one of them. (A series with zero variance counts as fixed.)"
    )


def out_of_reach(
    update: Update, free: Floats, lower: Floats, upper: Floats, step: int
) -> InputError | None:
    """Return the error if a singular `W` allows no move from `free` into the bounds."""
    hierarchy, ties = update.hierarchy, _ties(update)
    if ties is None:
        return None
    fixed = np.full(len(free), np.nan)
    fixed[update.known] = free[update.known]
    involved = _certificate(
        sparse.vstack([hierarchy.local.matrix, ties], format="csr"),
        np.r_[np.zeros(hierarchy.n_upper), ties @ free],
        np.fmax(lower, fixed),
        np.fmin(upper, fixed),
    )
    if not involved.any():
        return None
    return InputError(
        f"The constraints are infeasible at horizon {step + 1}: the covariance is singular, so it "
        "lets the series move only together, and no such move meets these series in conflict: "
        f"{_listed(hierarchy, involved, lower, upper, fixed)}. Relax one of them, or use a "
        "covariance of full rank, such as that of 'mint_shrink'."
    )


def _ties(update: Update) -> sparse.csr_array | None:
    """Return the combinations of uncertain series that have no variance, a row each, if any."""
    W = update.covariance
    sd = np.sqrt(W.diagonal())
    tied = np.flatnonzero((W.independent == 0) & (sd > 0))
    if not 0 < len(tied) <= _MOST_TIED:
        return None
    factors = np.vstack([rows[:, tied] for rows in W.factors()]) / sd[tied]
    ties = linalg.null_space(factors, rcond=DEPENDENT).T / sd[tied]
    if not len(ties):
        return None
    ties /= np.abs(ties).max(axis=1, keepdims=True)
    return sparse.csr_array(ties) @ sparse.eye_array(W.size, format="csr")[tied]


def _certificate(matrix: sparse.csr_array, target: Floats, lower: Floats, upper: Floats) -> Bools:
    """Mark the bounds to blame if no `y` within them has `matrix @ y = target`.

    A linear programme finds the least total violation, and its dual points at those bounds.
    """
    from scipy.optimize import linprog

    limits = np.c_[lower, upper]
    bounded = np.isfinite(limits).any(axis=1)
    unit = np.abs(np.r_[limits[np.isfinite(limits)], target]).max(initial=0.0) or 1.0
    slack = 2 * int(bounded.sum())
    if not len(target) or not slack:
        return np.zeros(len(lower), dtype=bool)
    result = linprog(
        np.r_[np.zeros(len(lower)), np.ones(slack)],
        A_eq=sparse.hstack([matrix, matrix[:, bounded], -matrix[:, bounded]]),
        b_eq=target / unit,
        bounds=np.r_[limits / unit, np.tile([0, np.inf], (slack, 1))],
        options={"primal_feasibility_tolerance": _FEASIBLE},
    )
    if not result.success or result.fun <= _FEASIBLE:
        return np.zeros(len(lower), dtype=bool)
    return bounded & (np.abs(result.eqlin.marginals @ matrix) > SOLVED)


def _listed(
    hierarchy: Structure, involved: Bools, lower: Floats, upper: Floats, fixed: Floats
) -> str:
    positions = np.flatnonzero(involved)
    parts = [
        f"{hierarchy.names[i]!r} {_describe(lower[i], upper[i], fixed[i])}"
        for i in positions[:_SHOWN]
    ]
    if len(positions) > _SHOWN:
        parts.append(f"and {len(positions) - _SHOWN:,} more")
    return "; ".join(parts)


def _describe(lower: float, upper: float, fixed: float) -> str:
    if lower <= fixed <= upper:
        return f"fixed at {fixed:.10g}"
    limits = {"at least": lower, "at most": upper}
    sides = [f"{side} {limit:.10g}" for side, limit in limits.items() if np.isfinite(limit)]
    return ("" if np.isnan(fixed) else f"fixed at {fixed:.10g} but ") + " and ".join(sides)
