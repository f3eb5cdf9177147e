"""Frames to arrays whose columns follow `hierarchy.names`. Labels decide, never positions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.structure import Structure
from bayesreco.tables.forecasts import measures, past
from bayesreco.tables.forecasts.cells import Cells
from bayesreco.tables.forecasts.grid import to_array
from bayesreco.tables.forecasts.predictions import (
    Predictions,
    beside,
    bound_arrays,
    during,
    place,
    place_bounds,
)
from bayesreco.tables.labels import Labels
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.periods import Periods

if TYPE_CHECKING:
    from bayesreco.results import Forecast


def columns_by_label(argument: str, values: Any, hierarchy: Structure, positions: Ints) -> Floats:
    """Return some series, a row per time. All of them must be there."""
    cells = past.column_of(place(argument, values, hierarchy), *measures.POINT, *measures.ACTUAL)
    array, periods = to_array(cells)
    array = array[..., positions]
    if (absent := np.isnan(array).all(axis=(0, 1))).any():
        names = first_few(hierarchy.named(positions[absent]))
        raise InputError(f"{argument} has no values for {names}. Add them.")
    is_row = isinstance(values, pd.Series) and not periods.stated
    return array[0, 0] if is_row else array[0] if len(array) == 1 else array


def past_by_label(argument: str, value: Any, hierarchy: Structure) -> Floats:
    """Return residuals, history or proportions, a row per time from the earliest."""
    cells = place(argument, value, hierarchy)
    if argument == "residuals":
        return past.past_rows(past.residuals_in(cells, None, []))[0]
    return past.past_rows(past.column_of(cells, *measures.ACTUAL, argument))[0]


def actuals_by_label(y: Any, forecast: "Forecast") -> Floats:
    """Return what happened in the forecast's periods. The table may cover others too."""
    cells = past.column_of(place("y", y, forecast.hierarchy), *measures.ACTUAL, "point")
    values = _at_periods(cells, forecast._labels or Labels())
    bottom = values[..., forecast.hierarchy.bottom]
    values = np.where(np.isnan(values), forecast.hierarchy.aggregate(bottom), values)
    return values[0] if len(values) == 1 else values


def bounds_by_label(bounds: Any, hierarchy: Structure, future: Timeline) -> Any:
    """Return bounds with each table as an array for the periods of `future`."""

    def rows(cells: Cells) -> Floats:
        times = cells.periods.keys
        counts_steps = times.equals(pd.RangeIndex(1, len(times) + 1))
        has_cycles = bool(hierarchy.orders) and not cells.table.by_period
        labels = Labels() if counts_steps or has_cycles else Labels(timeline=future)
        return _at_periods(cells, labels)[0]

    return bound_arrays(place_bounds(bounds, hierarchy), rows)


def _at_periods(cells: Cells, labels: Labels) -> Floats:
    """Return the values at a forecast's periods, if both state their times, or else all."""
    periods, timeline = _periods_of(labels), labels.timeline
    if periods is not None and periods.stated and cells.periods.stated:
        if labels.periods is None and timeline is not None:
            # The table may name a period by another of its dates.
            steps = cells.periods.on(timeline)
            inside = (steps >= 0) & (steps < len(timeline))
            periods = cells.periods[inside] if inside.sum() == len(timeline) else periods
        cells = during(cells, periods)
    return beside(cells, periods)


def _periods_of(labels: Labels) -> Periods | None:
    timeline = labels.timeline
    if labels.periods is not None or timeline is None:
        return labels.periods
    return Periods(pd.Index(timeline.labels()), pd.Index(timeline.timestamps()))


def forecasts_by_label(
    hierarchy: Structure, base: Any, sd: Any, samples: Any, bounds: Any
) -> tuple[Any, Any, Any, Any, Labels]:
    """Return the arguments of `predict` as arrays, and the labels of the result."""
    forecasts = Predictions.read(hierarchy, base, sd, samples, bounds)
    models = forecasts.models()
    if len(models) > 1 or len(forecasts.cutoffs()) > 1:
        raise InputError(
            "predict takes one model and one cutoff, and this table has several. Select one, or "
            "pass the table to br.reconcile."
        )
    return forecasts.of_model(*models[0]).at(forecasts.cutoffs()[0])
