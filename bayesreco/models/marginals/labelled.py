"""Labelled containers of distributions, as the dicts and lists that `read` takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesreco.core.arrays import as_floats, is_labelled
from bayesreco.core.errors import InputError
from bayesreco.models.inputs import holds_distributions
from bayesreco.models.marginals.entries import from_scipy, sums_to_one
from bayesreco.models.marginals.kinds import Marginal
from bayesreco.structure import Structure
from bayesreco.tables.alignment import in_time_order, oriented
from bayesreco.tables.axes import SERIES, TIME, Axis, Labelled
from bayesreco.tables.containers import axes_of, items_of, labels_of, titles_of
from bayesreco.tables.headers import is_time_name


def cells_of(value: Any) -> Labelled | None:
    """Return the distributions of a SciPy one, a pandas object or an xarray, or else None.

    They are held as numbers are, so that what orders numbers can order them.
    """
    if isinstance(value, Labelled):
        return value
    if hasattr(value, "cdf") and not isinstance(value, Marginal) and not is_labelled(value):
        return from_scipy(value)
    if hasattr(value, "ndim") and is_labelled(value) and holds_distributions(value):
        return Labelled(value.to_numpy(), axes_of(value, value.ndim))
    return None


def by_series(base: Any, hierarchy: Structure) -> Any:
    """Return what is labelled by series as a dict, or None if its labels show it to be points."""
    if (cells := cells_of(_timed(base, hierarchy))) is not None:
        return _columns(cells, hierarchy)
    if not is_labelled(base) or not isinstance(base, list | tuple | Mapping):
        return base
    if not isinstance(base, Mapping):
        titles = Axis(list(base._fields)) if hasattr(base, "_fields") else titles_of(base)
        if titles.is_stated and (hierarchy.matcher.find(titles.labels) >= 0).all():
            base = dict(zip(titles.labels, base, strict=True))
        elif all(_is_row(item, hierarchy) for item in base):
            return None if all(map(_is_numbers, base)) else _columns(_stacked(base), hierarchy)
    lists = [each for each in items_of(base) if each is not None and not np.isscalar(each)]
    return None if lists and all(map(_is_dated_numbers, lists)) else base


def _timed(base: Any, hierarchy: Structure) -> Any:
    """Move a frame's columns of times to its index."""
    if not hasattr(base, "set_index") or not hasattr(base, "columns"):
        return base
    times = [c for c in base.columns if is_time_name(c) and hierarchy.matcher.find([c])[0] < 0]
    return base.set_index(times) if times else base


def _columns(cells: Labelled, hierarchy: Structure) -> Any:
    if len(cells.axes) > 2:
        raise InputError(f"base must have horizons and series; got {len(cells.axes)} dimensions.")
    cells = oriented(cells, (TIME, Axis(hierarchy.names, SERIES.name)))
    columns: list[Any] = list(cells.values.flat)
    if len(cells.axes) == 2:
        cells = in_time_order("base", cells)
        columns = [Labelled(column, cells.axes[:1]) for column in cells.values.T]
    positions = (Axis(), *cells.axes)[-1].positions("base", hierarchy.matcher)
    if positions is None:
        return columns
    return dict(zip(hierarchy.named(positions), columns, strict=True))


def _stacked(rows: Sequence[Any]) -> Labelled:
    import pandas as pd

    frame = pd.DataFrame([row.to_pandas() if hasattr(row, "dims") else row for row in rows])
    return Labelled(frame.astype(object).where(frame.notna(), None).to_numpy(), axes_of(frame, 2))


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
