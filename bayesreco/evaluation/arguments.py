"""Read the actual values, forecasts and draws that scores take."""

from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, all_finite, as_floats, is_frame
from bayesreco.core.errors import InputError


def read_alike(actual: Any, **forecasts: Any) -> list[Floats]:
    """Read arrays that have the shape of `actual`, or are single numbers."""
    arrays = [_read_actual(actual)]
    for argument, value in forecasts.items():
        if (
            hasattr(value, "iloc")
            and hasattr(actual, "iloc")
            and not value.index.equals(actual.index)
        ):
            raise InputError(
                f"{argument} has another index than actual, and scores match by position. Reindex "
                "it like actual, or call .to_numpy() if the order is right."
            )
        array, shape = read_array(argument, value), arrays[0].shape
        if array.ndim and array.shape != shape:
            raise InputError(
                f"{argument} must have the shape of actual, {shape}; got {array.shape}."
            )
        if (np.isnan(array) & ~np.isnan(arrays[0])).any():
            raise InputError(
                f"{argument} is NaN where actual has a value. Set actual to NaN there to leave "
                "those out of the score."
            )
        arrays.append(array)
    return arrays


def read_array(argument: str, value: Any) -> Floats:
    """Read an array. A table is refused, since its labels would go unheeded."""
    if is_frame(value) and np.ndim(value) > 1:
        raise InputError(
            f"{argument} must be an array, because scores match by position; got a frame. Put "
            "its rows and columns in the forecast's order and call .to_numpy()."
        )
    return as_floats(argument, value)


def read_draws(actual: Any, draws: Any) -> tuple[Floats, Floats]:
    """Read actual values, and draws of them on a new first axis."""
    observed, sample = _read_actual(actual), read_array("forecast", draws)
    if sample.ndim == 0 or sample.shape[1:] != observed.shape or len(sample) < 2:
        raise InputError(
            "forecast must be a Forecast, or at least two draws on a new first axis, each with "
            f"the shape of actual, {observed.shape}; got shape {sample.shape}."
        )
    if not all_finite(sample):
        raise InputError("forecast holds draws that are NaN or infinite. Leave them out.")
    return observed, sample


def _read_actual(actual: Any) -> Floats:
    observed = read_array("actual", actual)
    if np.isinf(observed).any():
        raise InputError("actual has infinite values. Set them to NaN to leave them out.")
    return observed
