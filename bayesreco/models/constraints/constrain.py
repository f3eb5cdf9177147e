"""Constraints for any linear method: the constrained point, and draws that each obey them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesreco.constrained.conflicts import conflict
from bayesreco.constrained.constraints import HEURISTICS, Constraints
from bayesreco.constrained.enforce import Enforcer
from bayesreco.constrained.pinning import shifted, with_known
from bayesreco.core.arrays import Floats, Ints, Seed, make_rng
from bayesreco.core.errors import warn
from bayesreco.core.limits import check_size
from bayesreco.core.threads import in_parts
from bayesreco.covariance import Covariance, Diagonal
from bayesreco.distributions import Distribution, Draws, Gaussian
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.distributions.draws import Sampler
from bayesreco.distributions.noise import Noise, at_step
from bayesreco.models.constraints.then_fixed import ThenFixed
from bayesreco.models.linear import apply_maps, held_series
from bayesreco.models.reconciler import Request
from bayesreco.structure import Structure
from bayesreco.update import LinearMap, Projection, build_update

_DEFAULT_DRAWS = 1000


def constrain(
    request: Request,
    maps: Sequence[LinearMap],
    errors: Sequence[Covariance],
    diagnostics: dict[str, Any],
) -> Distribution:
    """Return the result of the maps under `request.constraints`, for base errors `errors`."""
    constraints, hierarchy = request.constraints, maps[0].hierarchy
    assert constraints is not None
    steps = [_Step.of(each, constraints) for each in maps]
    fixed_maps = [step.map for step in steps]
    free = apply_maps(fixed_maps, request.base)
    _check_fixed(steps, request.base, free, constraints.fixed)
    diagnostics = merge_diagnostics(diagnostics, held_series(fixed_maps, request.base, free))
    horizons = max(len(steps), len(errors)) if errors else 0
    noises = [at_step(steps, i).noise(at_step(errors, i)) for i in range(horizons)]
    free[:, constraints.fixed] = request.base[:, constraints.fixed]
    sampler = _Sampler(steps, noises, free, request)
    if not constraints.has_inequalities:
        if request.samples is None:
            return Gaussian(hierarchy, free, noises, diagnostics)
        return Draws(hierarchy, free, sampler.given, diagnostics)

    point, records = _points(steps, free, request.base)
    point[:, constraints.fixed] = request.base[:, constraints.fixed]
    diagnostics = merge_diagnostics(diagnostics, _summarise(records, point))
    if request.samples is not None:
        return Draws(hierarchy, point, sampler.given, diagnostics)
    if not noises:
        return Gaussian(hierarchy, point, [], diagnostics)
    return from_sampler(
        hierarchy, point, diagnostics, sampler.new, request.draws, _settled(request.seed)
    )


def from_sampler(
    hierarchy: Structure,
    point: Floats,
    diagnostics: dict[str, Any],
    sampler: Sampler,
    draws: int | None,
    seed: Seed,
) -> Draws:
    """Return a result whose summaries rest on constrained draws, made when first needed."""
    count = draws or _DEFAULT_DRAWS
    diagnostics = diagnostics | {
        "spread": f"{diagnostics['spread']}, through {count:,} constrained draws"
    }
    summarised = partial(_seeded, sampler, (count, *point.shape), seed)
    return Draws(hierarchy, point, summarised, diagnostics, sampler=sampler)


def _seeded(sampler: Sampler, shape: tuple[int, ...], seed: Seed) -> Floats:
    check_size("The constrained draws", shape, "Lower draws=.")
    return sampler(shape[0], make_rng(seed))


@dataclass(frozen=True)
class _Step:
    """A horizon's map as it was, the same with fixed series, and what enforces the rest."""

    original: LinearMap
    map: LinearMap
    enforcer: Enforcer
    known: Ints  # the series that have the same value in every draw

    @classmethod
    def of(cls, original: LinearMap, constraints: Constraints) -> "_Step":
        fixed, hierarchy = constraints.fixed, original.hierarchy
        if isinstance(original, Projection):
            metric = original
        else:  # move the bottom series as little as possible, in ordinary least squares
            upper = np.ones(hierarchy.n_series, dtype=bool)
            upper[hierarchy.bottom] = False
            metric = build_update(hierarchy, Diagonal.unchecked(1.0 - upper), missing=upper)
        new = original
        if len(fixed):
            metric = with_known(metric, fixed)
            new = metric if isinstance(original, Projection) else ThenFixed(original, metric, fixed)
        enforcer = Enforcer(metric, constraints)
        known = metric.held if constraints.has_inequalities else fixed
        return cls(original, new, enforcer, known)

    def noise(self, errors: Covariance) -> Noise:
        if isinstance(self.original, Projection) and errors is self.original.covariance:
            return Noise(self.map, self.enforcer.update.covariance)
        return Noise(self.map, errors.given(self.known) if len(self.known) else errors)

    def reconcile(self, samples: Floats, base: Floats) -> Floats:
        """Reconcile a user's draws, with the known series set to their base forecast."""
        metric = self.original if isinstance(self.original, Projection) else self.enforcer.update
        return self.map.apply(shifted(metric.covariance, samples, self.known, base[self.known]))


@dataclass(frozen=True)
class _Sampler:
    steps: Sequence[_Step]
    noises: Sequence[Noise]
    free: Floats
    request: Request

    def new(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw from the unconstrained distribution, and constrain each draw."""
        out = np.empty((count, *self.free.shape))
        for i, point in enumerate(self.free):
            out[:, i] = self._enforce(point + at_step(self.noises, i).sample(rng, count), i)
        return out

    def given(self) -> Floats:
        """Reconcile and constrain the user's own draws."""
        samples = self.request.samples
        assert samples is not None
        out = np.empty(samples.shape)
        for i, base in enumerate(self.request.base):
            out[:, i] = self._enforce(at_step(self.steps, i).reconcile(samples[:, i], base), i)
        return out

    def _enforce(self, rows: Floats, step: int) -> Floats:
        enforcer = at_step(self.steps, step).enforcer
        if enforcer.constraints.has_inequalities:
            rows = enforcer.draws(rows, step)
        rows[:, enforcer.constraints.fixed] = self.free[step, enforcer.constraints.fixed]
        return rows


def _points(
    steps: Sequence[_Step], free: Floats, base: Floats
) -> tuple[Floats, list[dict[str, Any]]]:
    """Return the constrained point and its record at each horizon."""
    point, first = np.empty(free.shape), steps[0].enforcer

    def solve(horizons: slice) -> list[dict[str, Any]]:
        records = []
        for i in range(horizons.start, horizons.stop):
            point[i], record = at_step(steps, i).enforcer.point(free[i], base[i], i)
            records.append(record)
        return records

    # Pivoting on a tree is several solves a horizon, and none of them uses BLAS or its threads.
    threaded = first.name == "bpv" and first.update.solver_name == "tree"
    work = 20 * free.shape[1] if threaded and not first.update.covariance.rank else 0
    return point, [record for part in in_parts(solve, len(free), work) for record in part]


def _settled(seed: Seed) -> Seed:
    """Check a seed now. A generator is read now too, since its owner will go on using it."""
    rng = make_rng(seed)
    return int(rng.integers(2**63)) if rng is seed or seed is None else seed


def _check_fixed(steps: Sequence[_Step], base: Floats, free: Floats, fixed: Ints) -> None:
    if not len(fixed):
        return
    magnitudes = np.abs(base[:, fixed]).max(axis=1, keepdims=True)
    moved = np.abs(free[:, fixed] - base[:, fixed]) > 1e-9 * magnitudes
    for i in np.flatnonzero(moved.any(axis=1)).tolist():
        enforcer = at_step(steps, i).enforcer
        loose, values = np.full(base.shape[1], np.inf), np.where(enforcer.held, base[i], np.nan)
        if error := conflict(enforcer.hierarchy, -loose, loose, i, values):
            raise error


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
        if diagnostics["bound_violation"] > 1e-9 * np.abs(point).max():
            message = (
                f"The heuristic {solvers[0]} stopped with negative values left, down to "
                f"{point.min():.3g}. Use nonnegative=True for an exact answer."
            )
            warn(message)
            diagnostics["fallbacks"] = (message,)
        return diagnostics
    return diagnostics | {
        "kkt_residual": max(record["kkt_residual"] for record in records),
        "active_bounds": tuple(record["active"] for record in records),
        "solver_info": tuple(record["info"] for record in records),
        "fallbacks": tuple(note for record in records for note in record["fallbacks"]),
    }
