"""From `Cells` to an array, with the rules for missing and repeated pairs of series and time."""

from typing import Literal

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.limits import check_size
from bayesreco.tables.forecasts.cells import Cells
from bayesreco.tables.options import option
from bayesreco.tables.scatter import scatter
from bayesreco.tables.times.periods import Periods

# Which pairs of series and time a table may lack, for a series that it has.
MayLack = Literal["none", "leading", "any"]


def to_array(cells: Cells, may_lack: MayLack = "none") -> tuple[Floats, Periods]:
    """Return (draws, rows, series), NaN where there is nothing, and their finest periods."""
    table = cells.table
    if not cells.values.size:
        raise InputError(f"No rows of {table.argument} are left to use.")
    used: Ints = np.flatnonzero(np.bincount(cells.when))
    if table.by_period:
        row, column, used = _in_cycles(cells, used, from_end=may_lack != "none")
    else:
        row, column = np.searchsorted(used, cells.when), cells.series
    draws, draw = np.unique(cells.draw, return_inverse=True)
    shape = (len(draws), int(row.max()) + 1, cells.hierarchy.n_series)
    check_size(table.argument, shape, "Check its times, or pass fewer draws.")
    flat = (draw.reshape(cells.draw.shape) * shape[1] + row[:, None]) * shape[2] + column
    adds, skips = table.options.repeats == "sum" and cells.is_amount, table.options.gaps == "zero"
    placed = scatter(shape, flat, cells.values, add_repeats=adds, skip_missing=skips)
    if placed is None:
        raise _repeated(cells, flat)
    values, seen = placed
    if may_lack != "any":
        _apply_gap_rule(cells, values, seen, may_lack, cells.periods[used])
    return values, cells.periods[used]


def _in_cycles(cells: Cells, used: Ints, *, from_end: bool) -> tuple[Ints, Ints, Ints]:
    """Forecasts start a cycle, and the past ends one."""
    hierarchy, argument = cells.hierarchy, cells.table.argument
    cycle = hierarchy.factors[1] if hierarchy.factors else hierarchy
    used = np.arange(used[0], (cells.when + cells.order).max())
    length, periods = cycle.n_bottom, cells.periods[used]
    span = f"{len(used)} periods, {periods.texts[0]} to {periods.texts[-1]}"
    if periods.stated and len(used) > 2 and periods.timeline is None:
        raise InputError(f"The {span}, of {argument} skip some. Temporal orders need them all.")
    short = -len(used) % length
    row, offset = np.divmod(cells.when - used[0] + short, length)
    if (short and not from_end) or (offset % cells.order).any():
        raise InputError(
            f"{argument} must hold whole cycles of {length} periods, with the periods of all "
            f"orders in step; it has {span}. Complete the cycle, or use other orders."
        )
    first = np.zeros(length + 1, dtype=np.int64)
    for order in cycle.orders or ():
        first[order] = cycle.levels[f"k{order}"][0]
    node = first[cells.order] + offset // cells.order
    return row, cells.series * cycle.n_series + node[:, None], used


def _apply_gap_rule(
    cells: Cells, values: Floats, seen: Bools, may_lack: MayLack, periods: Periods
) -> None:
    """Refuse the pairs that are missing, or set them to zero in `values`."""
    table, hierarchy = cells.table, cells.hierarchy
    # A forecast that is zero for want of a row has no spread either. Other tables must say theirs.
    can_fill = cells.is_amount or table.argument == "base"
    if can_fill and table.options.gaps == "zero":
        has = ~np.isnan(values) if cells.is_amount else seen
        expected = _expected(has, may_lack)
        if may_lack == "none":
            expected[..., hierarchy.bottom] = True
        values[expected & ~has] = 0
        return
    missing = np.argwhere((_expected(seen, may_lack) & ~seen).any(axis=0))
    if not len(missing):
        return
    times = periods.texts
    if table.by_period:
        times = [f"cycle {row + 1}" for row in range(seen.shape[1])]
    pairs = "; ".join(f"{hierarchy.names[j]!r} at {times[i]}" for i, j in missing[:5])
    raise InputError(
        f"{table.argument} lacks {len(missing):,} of its pairs of series and time"
        f"{' in some draws' * (len(seen) > 1)}: {pairs}. Add these rows, or drop their times."
        + f" If they are zero, set {option('gaps', 'zero')}."
        * can_fill
    )


def _expected(has: Bools, may_lack: MayLack) -> Bools:
    if may_lack == "leading":
        return np.logical_or.accumulate(has, axis=1)
    return np.asarray(has.any(axis=(0, 1), keepdims=True))


def _repeated(cells: Cells, flat: Ints) -> InputError:
    table, frame, hierarchy = cells.table, cells.table.frame, cells.hierarchy
    places, counts = np.unique(flat, return_counts=True)
    places = places[counts > 1]
    groups = [np.nonzero(flat == place)[0] for place in places[:3]]
    pairs = "; ".join(
        repr(hierarchy.names[place % hierarchy.n_series])
        + f" at {cells.periods.texts[cells.when[at[0]]]}" * cells.periods.stated
        + f" (rows {first_few(frame.index[cells.rows[at]], 3)})"
        for place, at in zip(places, groups, strict=False)
    )
    hint = ""
    if table.time is None:
        hint = f" If a column holds the time, name it with {option('time')}."
    elif not table.is_wide:
        rows = frame.iloc[cells.rows[groups[0]]]
        others = [*table.values, *table.marks.values()]
        if apart := [column for column in others if rows[column].astype(str).nunique() > 1]:
            hint = f" Those rows differ in {first_few(apart)}."
    remedy = f", or add them up with {option('repeats', 'sum')}"
    return InputError(
        f"{table.argument} repeats {len(places):,} of its pairs of series and time: {pairs}.{hint} "
        f"Delete the repeats{remedy if cells.is_amount else ': spreads and bounds do not add up'}."
    )
