"""Under `method="auto"`, the series that have never been negative are kept so."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, read_only
from bayesreco.core.errors import InputError, first_few
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.distributions.shifted import Shifted
from bayesreco.pipeline.base_forecasts import Prepared
from bayesreco.results import Forecast

_FAR = 50  # times a series' largest value and sd: raised by so much, it never comes near zero
_LEAST_SHARE = 0.25  # of its base forecast, which a series keeps however far its total falls short


def with_signs_kept(
    reconcile: Callable[..., Forecast], prepared: Prepared, options: dict[str, Any]
) -> Forecast:
    """Call `reconcile(prepared, **options)` with as much non-negativity as the history shows."""
    h = prepared.hierarchy
    signed = (prepared.history[:, h.bottom] < 0).any(axis=0)
    if h.factors:  # every period of a series' cycle is alike, also those that were not fitted on
        past = prepared.labels.history
        assert past is not None
        signed = (
            (past.values[:, past.hierarchy.bottom] < 0).any(axis=0).repeat(h.factors[1].n_bottom)
        )
    is_bounded = options["bounds"] is not None
    if signed.all() or not (h.natural_bottom and h.adds_only):
        return reconcile(prepared, nonnegative=False, **options)
    try:
        if not signed.any():
            return _nonnegative(reconcile, prepared, options)
        if not is_bounded:
            return _partly(reconcile, prepared, signed, options)
        why = "Some series have been, and bounds were given: add a lower bound of 0 for the others."
    except InputError as error:
        if not is_bounded and options["fixed"] is None:
            raise
        why = str(error)
    prepared = prepared.noting({"fallbacks": (f"Forecasts may be negative. {why}",)})
    return reconcile(prepared, nonnegative=False, **options)


def _nonnegative(
    reconcile: Callable[..., Forecast], prepared: Prepared, options: dict[str, Any]
) -> Forecast:
    """A point of zero would leave a series no spread, so one that sells is not taken so far."""
    prepared = replace(prepared, base=np.maximum(prepared.base, 0))
    result, h = reconcile(prepared, nonnegative=True, **options), prepared.hierarchy
    floor = np.zeros(prepared.base.shape)
    floor[:, h.bottom] = _LEAST_SHARE * prepared.base[:, h.bottom]
    if options["bounds"] is not None or options["fixed"] or (result.point >= floor).all():
        return result
    point = reconcile(prepared, nonnegative=False, **options | {"bounds": (floor, None)}).point
    again = reconcile(replace(prepared, base=point), nonnegative=True, **options)
    return replace(again, base=result.base)


def _partly(
    reconcile: Callable[..., Forecast], prepared: Prepared, signed: Any, options: dict[str, Any]
) -> Forecast:
    """Raise the signed series out of the way of the bound, and lower the result again."""
    h = prepared.hierarchy
    sizes = np.fmax.reduce(np.abs(np.vstack([prepared.history, prepared.base, prepared.sd])))
    offset: Floats = h.aggregate(signed * np.ceil(_FAR * sizes[h.bottom]))
    raised = replace(prepared, base=np.maximum(prepared.base + offset, 0))
    floors = np.where(offset > 0, prepared.base, np.maximum(prepared.base, 0))
    result = _nonnegative(reconcile, raised, options)
    inner = result._distribution
    own = np.zeros(inner.hierarchy.n_series)
    own[slice(None) if result._source is None else result._source] = -offset
    across = (h.factors or (h,))[0]
    names = across.named(across.bottom[signed.reshape(across.n_bottom, -1).any(axis=1)])
    note = f"{first_few(names)} has had negative values, so it and its totals may have them."
    about = merge_diagnostics(inner.diagnostics, {"notes": (note,)})
    return replace(result, base=read_only(floors), _distribution=Shifted(inner, own, about))
