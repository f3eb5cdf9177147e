"""A forecast as ArviZ data: an `InferenceData` under ArviZ 0.x, and a `DataTree` from 1.0."""

from typing import TYPE_CHECKING, Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from bayesreco.core.arrays import Floats, Seed, make_rng
from bayesreco.core.errors import InputError
from bayesreco.core.limits import MAX_DRAWS, check_count
from bayesreco.core.version import __version__
from bayesreco.distributions import Draws
from bayesreco.distributions.chains import Chains

if TYPE_CHECKING:
    from bayesreco.results.forecast import Forecast

_DEFAULT_DRAWS = 1000
_CHAINS = 4
# Horizons are sampled apart, but ArviZ expects one figure a draw. These join them.
_OVER_HORIZONS: dict[str, Any] = {
    "diverging": np.any,
    "energy": np.sum,
    "lp": np.sum,
    "n_steps": np.sum,
    "tree_depth": np.max,
    "step_size": np.min,
    "acceptance_rate": np.mean,
}


def to_arviz(forecast: "Forecast", draws: int | None, *, seed: Seed = None) -> Any:
    """Return draws as the posterior variable `y`: (chain, draw, horizon, series).

    Markov chains keep their chains and sampler statistics. Other draws are independent, and are
    dealt into four chains where their number allows, because ArviZ's diagnostics need several.
    """
    distribution = forecast._distribution
    groups: dict[str, Any] = {}
    count = None if draws is None else check_count("draws", draws, MAX_DRAWS)
    if isinstance(distribution, Chains):
        kept = _thinned(distribution, count)
        values = forecast._widen(distribution.chains[:, kept]).copy()
        if distribution.statistics:
            groups["sample_stats"] = _statistics(distribution, kept)
    else:
        values = _independent(forecast, count, make_rng(seed))
    coordinates = _coordinates(forecast)
    groups["posterior"] = xr.Dataset(
        {"y": (("chain", "draw", "horizon", "series"), values)},
        coordinates,
        {
            "inference_library": "bayesreco",
            "inference_library_version": __version__,
            "method": forecast._diagnostics["method"],
        },
    )
    for name, group in groups.items():
        numbered = {key: np.arange(group.sizes[key]) for key in ("chain", "draw")}
        groups[name] = group.assign_coords(numbered)
    inputs = {"base": forecast.base, "point": forecast.point}
    groups["constant_data"] = xr.Dataset(
        {name: (("horizon", "series"), each.copy()) for name, each in inputs.items()}, coordinates
    )
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _independent(forecast: "Forecast", count: int | None, rng: np.random.Generator) -> Floats:
    distribution = forecast._distribution
    if count is None and isinstance(distribution, Draws) and distribution.stores_samples:
        values = forecast._widen(distribution.draws).copy()  # the draws behind its own summaries
    else:
        values = forecast.sample(count or _DEFAULT_DRAWS, seed=rng)
    chains = 1 if len(values) % _CHAINS or len(values) < 4 * _CHAINS else _CHAINS
    return values.reshape(chains, -1, *values.shape[1:])


def _thinned(distribution: Chains, count: int | None) -> np.ndarray:
    chains, length = distribution.chains.shape[:2]
    count = count or chains * length
    if count % chains or count > chains * length:
        raise InputError(
            f"draws must be a multiple of the {chains} chains, up to the {chains * length:,} draws "
            f"that were made; got {count:,}. Leave it out to keep them all."
        )
    return np.arange(count // chains) * length // (count // chains)


def _statistics(distribution: Chains, kept: np.ndarray) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name, values in distribution.statistics.items():
        variables[name] = (("chain", "draw"), _OVER_HORIZONS[name](values[:, kept], axis=2))
        variables[f"{name}_by_horizon"] = (("chain", "draw", "horizon"), values[:, kept])
    return xr.Dataset(variables, {"horizon": np.arange(1, len(distribution.point) + 1)})


def _coordinates(forecast: "Forecast") -> dict[str, Any]:
    hierarchy = forecast.hierarchy
    level = np.full(hierarchy.n_series, "", dtype=object)
    for name, positions in hierarchy.levels.items():
        level[positions] = name
    coordinates = {
        "horizon": np.arange(1, len(forecast.base) + 1),
        "series": np.array(hierarchy.names, dtype=object),
        "level": ("series", level),
    }
    time = getattr(forecast._labels, "time", None)
    if time is not None:
        # NetCDF has no periods, date objects or time zones, so those are kept as text.
        time = pd.Index(time)
        is_plain = isinstance(time.dtype, np.dtype) and time.dtype.kind in "iufM"
        values = time.to_numpy() if is_plain else np.array(list(map(str, time)), dtype=object)
        coordinates["time"] = ("horizon", values)
    return coordinates
