"""Any bounds on any series, by OSQP (Stellato et al., 2020).

With `W = D + U'U`, a move from the unconstrained result is `sqrt(D) e + U' z`, at the cost
`|e|² + |z|²`. In those variables the Hessian is the identity, no inverse of `W` is needed, and
every row is scaled to length 1, so the problem is the same in any units.
"""

from collections.abc import Mapping
from threading import Lock
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from bayesreco.constrained.problem import Problem, Solution
from bayesreco.core.arrays import Bools
from bayesreco.core.errors import InputError, did_you_mean
from bayesreco.core.limits import check_size
from bayesreco.update import Update

_DEFAULTS = {
    "verbose": False,
    "eps_abs": 1e-7,
    "eps_rel": 1e-7,
    "max_iter": 20_000,
    "polishing": True,
    "polish_refine_iter": 10,
    "adaptive_rho_interval": 50,  # by iterations and not by the clock, so that results repeat
}
_RENAMED = {"polish": "polishing", "warm_start": "warm_starting"}


def check_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return our defaults overlaid with the user's settings, under the names of OSQP 1."""
    reference = osqp.OSQP().ext.OSQPSettings()
    known = [name for name in vars(type(reference)) if not name.startswith("_")]
    known += ["solver_type", "cg_preconditioner"]
    given = {_RENAMED.get(name, name): value for name, value in settings.items()}
    for name in given:
        if name not in known:
            raise InputError(
                f"OSQP has no setting {name!r}.{did_you_mean(name, known)} For another solver's "
                "settings, name it, as in nonnegative='pcg'."
            )
    types = {name: type(getattr(reference, name, None)) for name in given}
    whole = {k: int(v) for k, v in given.items() if types[k] is int and _is_whole(v)}
    return _DEFAULTS | given | whole


def _is_whole(value: object) -> bool:
    """OSQP refuses `max_iter=1e4`, which is how counts are often written."""
    return isinstance(value, float) and value.is_integer()


class Splitting:
    """One OSQP set-up, factorised once, for every horizon and draw that shares an update."""

    def __init__(self, update: Update, bounded: Bools, settings: Mapping[str, Any]) -> None:
        hierarchy, W = update.hierarchy, update.covariance
        self.hierarchy, self.bounded = hierarchy, np.flatnonzero(bounded)
        if W.kind != "block":
            check_size("OSQP's problem", (3 * W.rank, W.size), "Use pivoting: nonnegative='bpv'.")
        sd, cost = np.sqrt(W.independent), np.ones(W.size + W.rank)
        if update.missing is not None:  # these move for free
            typical = np.sqrt(W.diagonal().max() or 1.0)
            sd = np.where(update.missing, typical * np.sqrt(hierarchy.leaf_counts), sd)
            cost[np.flatnonzero(update.missing)] = 0
        loadings = [sparse.csr_array(rows).T for rows in W.factors()]
        used = np.flatnonzero(np.r_[sd, np.ones(W.rank)])
        self.moves = sparse.hstack([sparse.diags_array(sd), *loadings], format="csr")[:, used]
        rows = sparse.vstack([hierarchy.local.matrix @ self.moves, self.moves[self.bounded]])
        lengths = np.sqrt(rows.power(2).sum(axis=1))
        self.lengths = np.where(lengths > 0, lengths, 1.0)
        self.limits = np.zeros((2, len(lengths)))
        self.limits[:, hierarchy.n_upper :] = [[-1.0], [1.0]]
        self.solver = osqp.OSQP()
        matrix = sparse.csc_matrix(sparse.diags_array(1 / self.lengths) @ rows)
        try:
            hessian = sparse.csc_matrix(sparse.diags_array(cost[used]))
            self.solver.setup(hessian, np.zeros(len(used)), matrix, *self.limits, **settings)
        except (TypeError, ValueError, AssertionError, osqp.OSQPException) as error:
            raise InputError(f"OSQP rejected the settings {dict(settings)}: {error}") from None
        self.in_use = Lock()  # horizons may be solved in threads
        self.cold = np.zeros(len(used)), np.zeros(len(lengths))

    def solve(self, problem: Problem) -> Solution:
        """Return OSQP's last iterate, converged or not. `info["converged"]` says which."""
        first, lengths = self.hierarchy.n_upper, self.lengths[self.hierarchy.n_upper :]
        room = np.stack([problem.lower[self.bounded], problem.upper[self.bounded]])
        room = (room - problem.free[self.bounded]) / lengths
        unit = max(room[0].max(), -room[1].min())  # the worst violation becomes 1
        with self.in_use:
            self.limits[:, first:] = room / unit
            self.solver.update(l=self.limits[0], u=self.limits[1])
            # Another draw's solution is no guide, and may be NaN.
            self.solver.warm_start(*self.cold)
            result = self.solver.solve(raise_error=False)
        info = {
            name: getattr(result.info, name)
            for name in ("run_time", "iter", "prim_res", "status", "status_val", "status_polish")
        }
        if info["status_val"] == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt
        info["converged"] = info["status_val"] == osqp.SolverStatus.OSQP_SOLVED
        x, duals = np.nan_to_num(result.x), np.nan_to_num(result.y[first:])
        point = problem.free + unit * (self.moves @ x)
        # A bound is active if its multiplier exceeds the room that is left.
        reached = (point - problem.free)[self.bounded] / lengths
        left = np.where(duals < 0, reached - room[0], room[1] - reached)
        active = np.abs(duals) * unit > np.maximum(left, 0)
        multipliers = -(duals * unit / lengths)[active]
        self.hierarchy.local.rebuild(point[None])
        return Solution(point, self.bounded[active], multipliers, info["iter"], info)
