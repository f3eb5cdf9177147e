"""Labelled containers of distributions, as the dicts and lists that `read` takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesreco.core.arrays import as_floats, is_frame, is_labelled
from bayesreco.core.errors import InputError
from bayesreco.models.marginals.entries import from_scipy, sums_to_one
from bayesreco.models.marginals.kinds import Marginal
from bayesreco.structure import Structure
from bayesreco.tables.alignment import aligned, in_time_order, oriented
from bayesreco.tables.axes import SERIES, TIME, Axis, Labelled
from bayesreco.tables.containers import axes_of, labels_of, titles_of


def is_frozen(value: Any) -> bool:
    """Tell a SciPy distribution from ours, and from a frame with a column called `cdf`."""
    return hasattr(value, "cdf") and not isinstance(value, Marginal) and not is_frame(value)


def holds_distributions(value: Any) -> bool:
    """Tell whether a pandas object or an xarray has distributions for its values."""
    if not hasattr(value, "iloc") and not hasattr(value, "dims"):
        return False
    kinds = value.dtypes if hasattr(value, "iloc") and value.ndim == 2 else [value.dtype]
    if not any(kind == np.dtype(object) for kind in kinds):
        return False
    return any(hasattr(cell, "cdf") for cell in value.to_numpy().flat)


def by_series(base: Any, hierarchy: Structure) -> Any:
    """Return what is labelled by series as a dict, or None if its labels show it to be points."""
    if holds_distributions(base):
        return _of_table(base, hierarchy)
    if not is_labelled(base) or not isinstance(base, list | tuple | Mapping):
        return base
    if not isinstance(base, Mapping):
        titles = Axis(list(base._fields)) if hasattr(base, "_fields") else titles_of(base)
        if titles.is_stated and (hierarchy.matcher.find(titles.labels) >= 0).all():
            base = dict(zip(titles.labels, base, strict=True))
        elif all(_is_row(item, hierarchy) for item in base):
            return _of_rows(base, hierarchy)
    items = base.values() if isinstance(base, Mapping) else base
    lists = [each for each in items if each is not None and not np.isscalar(each)]
    return None if lists and all(map(_is_dated_numbers, lists)) else base


def by_horizon(columns: Sequence[Any], hierarchy: Structure) -> list[Any]:
    """List each series' labelled distributions in the order of their times, which must agree."""
    listed, times = list(columns), None
    for at, column in enumerate(columns):
        if is_frozen(column) and _has_labelled_parameters(column):
            column = from_scipy(column)
        if holds_distributions(column) and column.ndim == 1:
            argument, cells = f"base[{hierarchy.names[at]!r}]", column.to_numpy()
            places = in_time_order(argument, _places(column))
            places = aligned(argument, places, times or places.axes, strict=True)
            listed[at] = list(cells[places.values.astype(np.int64)])
            times = places.axes if times is None and places.axes[0].is_stated else times
    return listed


def _places(table: Any) -> Labelled:
    """Number a table's cells, so that what orders arrays of numbers can order them."""
    numbers = np.arange(table.size, dtype=np.float64).reshape(table.shape)
    return Labelled(numbers, axes_of(table, table.ndim))


def _of_table(table: Any, hierarchy: Structure) -> Any:
    if table.ndim > 2:
        raise InputError(f"base must have horizons and series; got {table.ndim} dimensions.")
    places = oriented(_places(table), (TIME, Axis(hierarchy.names, SERIES.name)))
    places = in_time_order("base", places) if table.ndim == 2 else places
    cells = table.to_numpy().ravel()[places.values.astype(np.int64)]
    positions = places.axes[-1].positions("base", hierarchy.matcher)
    if positions is None:
        return cells
    return dict(zip(hierarchy.named(positions), np.atleast_2d(cells).T.tolist(), strict=True))


def _of_rows(rows: Sequence[Any], hierarchy: Structure) -> Any:
    if all(map(_is_numbers, rows)):
        return None
    import pandas as pd

    frame = pd.DataFrame([row.to_pandas() if hasattr(row, "dims") else row for row in rows])
    return _of_table(frame.astype(object).where(frame.notna(), None), hierarchy)


def _is_row(item: Any, hierarchy: Structure) -> bool:
    """Tell one horizon, labelled by series, from one series' PMF, labelled by whole numbers."""
    labels = labels_of(item).labels
    if labels is None or (_is_numbers(item) and not any(isinstance(x, str) for x in labels)):
        return False
    return bool((hierarchy.matcher.find(labels) >= 0).any())


def _is_dated_numbers(item: Any) -> bool:
    """Whole numbers that spell years may as well be the values of a PMF."""
    axis = labels_of(item)
    if not axis.is_dated or not _is_numbers(item):
        return False
    return not axis.is_whole or not sums_to_one(as_floats("base", item))


def _is_numbers(item: Any) -> bool:
    if isinstance(item, Mapping):
        return all(each is None or np.isscalar(each) for each in item.values())
    return not holds_distributions(item)


def _has_labelled_parameters(frozen: Any) -> bool:
    parameters = [*getattr(frozen, "args", ()), *getattr(frozen, "kwds", {}).values()]
    return any(map(is_labelled, parameters))
