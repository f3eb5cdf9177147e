"""Read the actual values, forecasts and draws that scores take, matched by any labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, all_finite, is_labelled
from bayesreco.core.errors import InputError
from bayesreco.results import Forecast
from bayesreco.tables.alignment import aligned, in_time_order, oriented
from bayesreco.tables.axes import SERIES, TIME, Axis, Labelled
from bayesreco.tables.containers import read_labelled
from bayesreco.tables.door import read_actuals
from bayesreco.tables.frames import widened


def read_alike(actual: Any, **forecasts: Any) -> list[Floats]:
    """Read arrays that have the shape of `actual`, or are single numbers."""
    return [each.values for each in _matched(actual, forecasts)[0]]


def read_actual(actual: Any, forecast: Any) -> Floats:
    """Read actual values, in the order of the forecast's series and periods if it has any."""
    if isinstance(forecast, Forecast) and is_labelled(actual):
        actual = read_actuals(actual, forecast.hierarchy, forecast._labels)
    return _read_actual(actual).values


def read_draws(actual: Any, draws: Any) -> tuple[Floats, Floats]:
    """Read actual values, and draws of them on a new first axis."""
    observed = _read_actual(actual)
    sample, shape = _read("forecast", draws, (Axis(), *observed.axes)).values, observed.values.shape
    if sample.ndim == 0 or sample.shape[1:] != shape or len(sample) < 2:
        raise InputError(
            "forecast must be a Forecast, or at least two draws on a new first axis, each with "
            f"the shape of actual, {shape}; got shape {sample.shape}."
        )
    if not all_finite(sample):
        raise InputError("forecast holds draws that are NaN or infinite. Leave them out.")
    return observed.values, sample


def read_history(history: Any, actual: Any, point: Any) -> Floats:
    """Read the past of the series of `actual`, from the earliest period."""
    if getattr(history, "ndim", 0) == 1 and widened("history", history, ()) is not history:
        raise InputError(
            "history has several series in one column, which would be scaled as one. Pass frames "
            "for all the arguments, as with history.to_frame()."
        )
    (observed, _), axes = _matched(actual, {"point": point})
    past, shape = _read("history", history, (TIME, *axes[1:])), observed.values.shape[1:]
    if not past.axes or past.values.shape[1:] != shape or len(past.values) < 2:
        raise InputError(
            "history must have at least two rows and the columns of actual, whose rows have shape "
            f"{shape}; got shape {past.values.shape}."
        )
    return in_time_order("history", past, skipped=np.nan).values


def _matched(actual: Any, forecasts: dict[str, Any]) -> tuple[list[Labelled], Sequence[Axis]]:
    """Return the arrays, and the labels of the first one that has any along each axis."""
    observed = _read_actual(actual)
    arrays, axes, shape = [observed], observed.axes, observed.values.shape
    for argument, value in forecasts.items():
        data = _read(argument, value, axes)
        if data.axes and data.values.shape != shape:
            raise InputError(
                f"{argument} must have the shape of actual, {shape}; got {data.values.shape}."
            )
        if (np.isnan(data.values) & ~np.isnan(observed.values)).any():
            raise InputError(
                f"{argument} is NaN where actual has a value. Set actual to NaN there to leave "
                "those out of the score."
            )
        if data.axes:
            pairs = zip(axes, data.axes, strict=True)
            axes = tuple(new if new.is_stated and not old.is_stated else old for old, new in pairs)
        arrays.append(data)
    return arrays, axes


def _read(argument: str, value: Any, axes: Sequence[Axis]) -> Labelled:
    data = read_labelled(argument, value)
    if isinstance(value, Mapping):  # its keys are series, unless labels say otherwise
        data = oriented(data, (*[Axis()] * (len(data.axes) - 2), TIME, SERIES))
    return aligned(argument, data, axes, strict=True)


def _read_actual(actual: Any) -> Labelled:
    observed = _read("actual", actual, ())
    if np.isinf(observed.values).any():
        raise InputError("actual has infinite values. Set them to NaN to leave them out.")
    return observed
