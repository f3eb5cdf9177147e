"""Bounds for any linear method: the nearest point inside them, and the same for each draw."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesreco.constrained.constraints import HEURISTICS
from bayesreco.constrained.enforce import Enforcer
from bayesreco.constrained.problem import TOLERANCE
from bayesreco.core.arrays import Floats, Seed, make_rng
from bayesreco.core.limits import check_size
from bayesreco.core.threads import in_parts
from bayesreco.distributions import Distribution, Draws, Gaussian
from bayesreco.distributions.distribution import merge_diagnostics, warned
from bayesreco.models.reconciler import Request
from bayesreco.update import LinearMap
from bayesreco.update.known import metric_of
from bayesreco.update.linear_map import at_step

_DEFAULT_DRAWS = 1000


def within_bounds(free: Distribution, request: Request, maps: Sequence[LinearMap]) -> Distribution:
    """Apply the request's bounds, if any, to a result of maps that know its fixed series."""
    constraints, hierarchy = request.constraints, free.hierarchy
    if constraints is None or not constraints.has_inequalities:
        return free
    enforcers = [Enforcer(metric_of(each), constraints) for each in maps]
    point, records = _points(enforcers, free.point, request.base)
    point[:, constraints.fixed] = request.base[:, constraints.fixed]
    diagnostics = merge_diagnostics(free.diagnostics, _summarise(records, point))
    if not free.has_spread:
        return Gaussian(hierarchy, point, diagnostics)
    if request.samples is not None:  # all of them, in their order, so the seed plays no part
        own = partial(_summarised, free, enforcers, len(request.samples), 0)
        return Draws(hierarchy, point, own, diagnostics)
    count, rng, seed = request.draws or _DEFAULT_DRAWS, make_rng(request.seed), request.seed
    if seed is None or seed is rng:  # read now, since its owner will go on using it
        seed = int(rng.integers(2**63))
    diagnostics["spread"] += f", through {count:,} constrained draws"
    # Partial functions and not closures, so that the result pickles.
    draws = partial(_summarised, free, enforcers, count, seed)
    return Draws(hierarchy, point, draws, diagnostics, sampler=partial(_draw, free, enforcers))


def _summarised(
    free: Distribution, enforcers: Sequence[Enforcer], count: int, seed: Seed
) -> Floats:
    """Return the draws that summaries rest on."""
    check_size("The constrained draws", (count, *free.point.shape), "Lower draws=.")
    return _draw(free, enforcers, count, make_rng(seed))


def _draw(
    free: Distribution, enforcers: Sequence[Enforcer], count: int, rng: np.random.Generator
) -> Floats:
    """Draw from the unbounded distribution, and move each draw inside the bounds."""
    out, fixed = free.sample(count, rng), enforcers[0].constraints.fixed
    for step in range(len(free.point)):
        out[:, step] = at_step(enforcers, step).draws(np.ascontiguousarray(out[:, step]), step)
    out[:, :, fixed] = free.point[:, fixed]
    return out


def _points(
    enforcers: Sequence[Enforcer], free: Floats, base: Floats
) -> tuple[Floats, list[dict[str, Any]]]:
    """Return the constrained point and its record at each horizon."""
    point, first = np.empty(free.shape), enforcers[0]

    def solve(horizons: slice) -> list[dict[str, Any]]:
        records = []
        for i in range(horizons.start, horizons.stop):
            point[i], record = at_step(enforcers, i).point(free[i], base[i], i)
            records.append(record)
        return records

    # Pivoting on a tree is several solves a horizon, and none of them uses BLAS or its threads.
    threaded = first.name == "bpv" and first.update.solver_name == "tree"
    work = 20 * free.shape[1] if threaded and not first.update.covariance.rank else 0
    return point, [record for part in in_parts(solve, len(free), work) for record in part]


def _summarise(records: list[dict[str, Any]], point: Floats) -> dict[str, Any]:
    solvers = list(dict.fromkeys(record["solver"] for record in records))
    diagnostics: dict[str, Any] = {
        "constrained_solver": ", ".join(solvers),
        "heuristic": solvers[0] in HEURISTICS,
        "iterations": tuple(record["iterations"] for record in records),
        "bound_violation": max(record["violation"] for record in records),
        "kkt_residual": None,
    }
    if diagnostics["heuristic"]:
        diagnostics["notes"] = (f"{solvers[0]} is a heuristic: the result is not the optimum.",)
        if diagnostics["bound_violation"] > TOLERANCE * np.abs(point).max():
            diagnostics |= warned(
                f"The heuristic {solvers[0]} stopped with negative values left, down to "
                f"{point.min():.3g}. Use nonnegative=True for an exact answer."
            )
        return diagnostics
    return diagnostics | {
        "kkt_residual": max(record["kkt_residual"] for record in records),
        "active_bounds": tuple(record["active"] for record in records),
        "solver_info": tuple(record["info"] for record in records),
        "fallbacks": tuple(note for record in records for note in record["fallbacks"]),
    }
