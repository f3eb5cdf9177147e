"""What a conditioned result says about its own accuracy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesreco.core.errors import first_few, warn
from bayesreco.distributions.counts import Atoms
from bayesreco.models.conditioning.exact import Exact
from bayesreco.models.conditioning.sampled import Sampled
from bayesreco.models.marginals import Marginal, MarginalGrid, Sample
from bayesreco.models.marginals.empirical import Frequencies
from bayesreco.structure import Structure

_COLLAPSED = 200
_FEW_BASE_DRAWS = 10


def report(
    posteriors: Sequence[Exact | Sampled], grid: MarginalGrid, hierarchy: Structure
) -> dict[str, Any]:
    """Return the diagnostics, which are those of the worst horizon, and warn of any collapse."""
    sampled = [each for each in posteriors if isinstance(each, Sampled)]
    warnings = tuple(filter(None, (_collapse(posteriors), _thin(posteriors, grid, hierarchy))))
    for message in warnings:
        warn(message)
    return {
        "algorithm": "importance" if sampled else "exact",
        "spread": "posterior",
        "truncation_error": max(each.truncation_error for each in posteriors),
        "effective_sample_size": min((each.effective_size for each in sampled), default=None),
        "draws": min((each.draws for each in sampled), default=None),
        "notes": warnings,
    }


def _collapse(posteriors: Sequence[Exact | Sampled]) -> str | None:
    collapsed = [
        (each.pool_effective_size, each.pool_size, step)
        for step, each in enumerate(posteriors)
        if isinstance(each, Sampled) and each.pool_effective_size < _COLLAPSED
    ]
    if not collapsed:
        return None
    effective, size, step = min(collapsed)
    where = f" at horizon {step + 1}" if len(posteriors) > 1 else ""
    return (
        f"Importance sampling collapsed{where}: the effective sample size is {effective:.1f} of "
        f"{size:,} weighted draws, so the result is unreliable. The upper forecasts are too "
        "narrow, too many, or too far from the sums of their parts. Check them, raise "
        "draws=, or use method='pymc'."
    )


def _thin(
    posteriors: Sequence[Exact | Sampled], grid: MarginalGrid, hierarchy: Structure
) -> str | None:
    """Exact arithmetic on a sample is no help where the sample has next to no draws."""
    sizes = np.full(hierarchy.n_series, np.inf)
    bottom = set(hierarchy.bottom.tolist())
    for posterior, row in zip(posteriors, grid.rows, strict=True):
        for at, (base, atoms) in enumerate(zip(row, posterior.marginals, strict=True)):
            sizes[at] = min(sizes[at], _draws_in_use(base, atoms, resampled=at in bottom))
    if not (thin := sizes < _FEW_BASE_DRAWS).any():
        return None
    return (
        f"The result lies at the edge of the base samples of {first_few(hierarchy.named(thin))}: "
        f"their effective sample size falls to {sizes.min():.1f}. Samples say nothing of their "
        "tails, so give more draws or a SciPy distribution."
    )


def _draws_in_use(base: Marginal | None, posterior: Atoms, *, resampled: bool) -> float:
    """Return the effective size of a sample that the posterior mostly discards, or infinity."""
    if isinstance(base, Sample) and not resampled:
        return np.inf if base.draws[0] <= posterior.mean() <= base.draws[-1] else 0.0
    if isinstance(base, Sample):
        count = len(base.draws)
    elif isinstance(base, Frequencies):
        count = base.n_draws
    else:
        return np.inf
    values, probabilities = posterior
    prior = base.cdf(values) - base.cdf(np.nextafter(values, -np.inf))
    squares = (probabilities[prior > 0] ** 2 / prior[prior > 0]).sum()
    return count / squares if squares > 10 else np.inf
