"""Under `method="auto"`, the series that have never been negative are kept so."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesreco.core.arrays import Bools, read_only
from bayesreco.core.errors import InputError, first_few
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.distributions.shifted import Shifted
from bayesreco.forecasters.roots import never_negative
from bayesreco.pipeline.base_forecasts import Prepared
from bayesreco.results import Forecast
from bayesreco.tables.history import History

_FAR = 50  # times a series' largest value and sd: raised by so much, it never comes near zero
_RETURNS = 0.05  # the share of negative values up to which they are taken for returns
_RARELY = 1e-5
# However far its total falls short, a series keeps this share of its base forecast, and loses no
# more than so many sds.
_LEAST_SHARE, _FURTHEST = 0.25, 2.0


def with_signs_kept(
    reconcile: Callable[..., Forecast], prepared: Prepared, options: dict[str, Any]
) -> Forecast:
    """Call `reconcile(prepared, **options)` with as much non-negativity as the history shows."""
    h, past = prepared.hierarchy, prepared.labels.history
    assert past is not None
    nodes = len(h.factors[1]) if h.factors else 1
    kept = never_negative(past.values).repeat(nodes)
    if not kept.any():
        return reconcile(prepared, nonnegative=False, **options)
    try:
        if not (h.natural_bottom and h.adds_only):
            return _bounded(reconcile, prepared, kept, options)
        if kept[h.bottom].all():
            return all_nonnegative(reconcile, prepared, options)
        return _partly(reconcile, prepared, past, options)
    except InputError as error:
        prepared = prepared.noting({"fallbacks": (f"Forecasts may be negative. {error}",)})
    return reconcile(prepared, nonnegative=False, **options)


def _bounded(
    reconcile: Callable[..., Forecast], prepared: Prepared, kept: Bools, options: dict[str, Any]
) -> Forecast:
    """Where series are not plain sums, draws must be projected. So bound them only if need be."""
    free = reconcile(prepared, nonnegative=False, **options)
    if (free.quantile(_RARELY)[:, kept] >= 0).all():
        return free
    lower, upper = options["bounds"] or (None, None)
    lower = np.maximum(np.where(kept, 0, -np.inf), -np.inf if lower is None else lower)
    return reconcile(prepared, nonnegative=False, **options | {"bounds": (lower, upper)})


def all_nonnegative(
    reconcile: Callable[..., Forecast], prepared: Prepared, options: dict[str, Any]
) -> Forecast:
    """Keep a small series from being taken far down by its total: at zero it has no spread."""
    prepared = replace(prepared, base=np.maximum(prepared.base, 0))
    result, h = reconcile(prepared, nonnegative=True, **options), prepared.hierarchy
    floor = np.zeros(prepared.base.shape)
    base, sd = prepared.base[:, h.bottom], prepared.sd[:, h.bottom]
    floor[:, h.bottom] = np.maximum(_LEAST_SHARE * base, (base - _FURTHEST * sd) * (sd > 0))
    if options["bounds"] is not None or options["fixed"] or (result.point >= floor).all():
        return result
    try:
        point = reconcile(prepared, nonnegative=False, **options | {"bounds": (floor, None)}).point
    except InputError:  # a total without spread leaves its parts no such room
        return result
    again = reconcile(replace(prepared, base=np.maximum(point, 0)), nonnegative=True, **options)
    return replace(again, base=result.base)


def _partly(
    reconcile: Callable[..., Forecast], prepared: Prepared, past: History, options: dict[str, Any]
) -> Forecast:
    """Raise the series that have been negative out of the way of the bound, and lower the result.

    Sales with a rare return may fall as far as they have. Other series may fall any distance.
    """
    h, across = prepared.hierarchy, past.hierarchy
    values, periods = past.values[:, across.bottom], h.n_bottom // across.n_bottom
    base, sd = (
        each[:, h.bottom].reshape(-1, across.n_bottom, periods)
        for each in (prepared.base, prepared.sd)
    )
    negatives = (values < 0).sum(axis=0)
    is_rare = negatives <= _RETURNS * (~np.isnan(values)).sum(axis=0)
    is_rare &= (base.min(axis=(0, 2)) > 0) & ~(values[-1] < 0)
    sizes = np.fmax(np.fmax.reduce(np.abs(values)), (np.abs(base) + sd).max(axis=(0, 2)))
    depth = np.where(negatives > 0, np.where(is_rare, -np.fmin.reduce(values), _FAR * sizes), 0)
    offset = h.aggregate((np.ceil(depth) if options["counts"] else depth).repeat(periods))
    if options["bounds"] is not None:
        options = options | {
            "bounds": [None if b is None else b + offset for b in options["bounds"]]
        }
    result = all_nonnegative(reconcile, replace(prepared, base=prepared.base + offset), options)
    inner = result._distribution
    own = np.zeros(inner.hierarchy.n_series)
    own[slice(None) if result._source is None else result._source] = -offset
    names = first_few(across.named(across.bottom[negatives > 0]))
    note = f"There are negative values in the history of {names}, and so may be in the forecast."
    about = merge_diagnostics(inner.diagnostics, {"notes": (note,)})
    shown = read_only(np.maximum(prepared.base, -offset))
    return replace(result, base=shown, _distribution=Shifted(inner, own, about))
