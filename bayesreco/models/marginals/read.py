"""Read `base` as distributions: a list by series, a list of such lists, or a dict by name."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayesreco.core.arrays import is_frame
from bayesreco.core.errors import InputError, first_few
from bayesreco.models.inputs import holds_distributions
from bayesreco.models.marginals.entries import MIN_DRAWS, read_entry, sums_to_one
from bayesreco.models.marginals.grid import MarginalGrid, require_bottom_forecasts
from bayesreco.models.marginals.kinds import Marginal
from bayesreco.models.marginals.labelled import by_series, cells_of
from bayesreco.structure import Structure
from bayesreco.tables.alignment import aligned, in_time_order, warn_of_untimed_rows
from bayesreco.tables.axes import Axis, Labelled


def read_marginals(base: Any, hierarchy: Structure) -> MarginalGrid | None:
    """Return the distributions in `base`, or None if it is a table of plain numbers."""
    if (base := by_series(base, hierarchy)) is None:
        return None
    if isinstance(base, Mapping):
        if _plain_numbers(list(base.values()), by_name=True, size=hierarchy.n_series):
            return None
        at = dict(zip(hierarchy.matcher.match("base", base).tolist(), base.values(), strict=True))
        columns: Sequence[Any] = [at.get(position) for position in range(hierarchy.n_series)]
    elif not _is_list(base) or _plain_numbers(base, by_name=False, size=hierarchy.n_series):
        return None
    else:
        columns = _by_position(base, hierarchy)
    read, times = [], Axis()
    for name, column in zip(hierarchy.names, columns, strict=True):
        try:
            if (cells := cells_of(column)) is not None:
                column, times = _by_horizon(cells, times)
            read.append(_read_column(column))
        except InputError as error:
            raise InputError(f"base[{name!r}]: {error}") from None
    lengths = {len(column) for column in read}
    if len(lengths - {1}) > 1:
        raise InputError(
            f"The series of base must have equally many horizons; got {first_few(sorted(lengths))}."
        )
    horizon = max(lengths)
    rows = zip(*(column * (horizon // len(column)) for column in read), strict=True)
    is_timed = times.time_ranks() is not None and len(times.labels) == horizon
    if times.is_stated and len(times.labels) > 1 and not is_timed:
        warn_of_untimed_rows("base", times)
    grid = MarginalGrid(tuple(rows), times.labels if is_timed else None)
    require_bottom_forecasts(np.isnan(grid.mean), hierarchy)
    return grid


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_flat(value: Any) -> bool:
    """Tell whether this is a list of numbers, as opposed to one of distributions."""
    is_array = isinstance(value, np.ndarray) and value.dtype != object
    if is_array or is_frame(value) or hasattr(value, "dims"):
        return np.ndim(value) == 1 and not holds_distributions(value)
    return _is_list(value) and all(isinstance(item, Real) for item in value)


def _plain_numbers(items: Any, *, by_name: bool, size: int) -> bool:
    """Tell point forecasts from bare PMFs and samples, which may have the same shape."""
    if isinstance(items, np.ndarray) and items.dtype != object:
        return items.ndim == 1 or (
            items.ndim == 2 and (items.shape[1] == size or len(items) != size)
        )
    lists = [item for item in items if not isinstance(item, Real | None)]
    if not lists:
        return True
    if not all(map(_is_flat, lists)) or len({len(item) for item in lists}) > 1:
        return False
    if all(sums_to_one(np.asarray(item, dtype=float)) for item in lists):
        return not by_name and len(items) != size
    if by_name:
        return len(lists[0]) < MIN_DRAWS
    return len(lists) == len(items) and (len(lists[0]) == size or len(items) != size)


def _by_position(base: Any, hierarchy: Structure) -> Sequence[Any]:
    nested = [_is_list(item) and not _is_flat(item) for item in base]
    rows = base if all(nested) else [base]
    for row in rows:
        if len(row) != hierarchy.n_series:
            raise InputError(
                f"base must have an entry for each of the {hierarchy.n_series:,} series "
                f"({first_few(hierarchy.names, 4)}), or be a list of such lists, one per horizon; "
                f"got {len(row):,} entries. Use None for an upper series with no forecast."
            )
    return rows[0] if len(rows) == 1 else list(zip(*rows, strict=True))


def _by_horizon(cells: Labelled, times: Axis) -> tuple[Any, Axis]:
    """Order one series' distributions by time. Any `times` of other series must be theirs too."""
    if len(cells.axes) > 1 or not cells.values.size:
        raise InputError(
            f"Parameters must be numbers, or have one entry per horizon; got {cells.values.shape}."
        )
    if cells.axes and cells.axes[0].labels is not times.labels:
        cells = aligned("It", in_time_order("It", cells), [times], strict=True)
        times = cells.axes[0] if cells.axes[0].is_stated and not times.is_stated else times
    return list(cells.values.flat), times


def _read_column(value: Any) -> list[Marginal | None]:
    """Return one series' distributions: one for all horizons, or one for each."""
    items = value if _is_list(value) and not _is_flat(value) else [value]
    return list(map(read_entry, items))
