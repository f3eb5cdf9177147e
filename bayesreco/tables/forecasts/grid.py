"""From `Cells` to an array, with the rules for missing and repeated pairs of series and time."""

from typing import Literal, NamedTuple

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.core.limits import check_size
from bayesreco.structure import Structure
from bayesreco.structure.cycles import cycle_of
from bayesreco.tables.forecasts.cells import Cells
from bayesreco.tables.numbers import is_numeric
from bayesreco.tables.options import Undecided, option
from bayesreco.tables.scatter import conflicting, scatter
from bayesreco.tables.times.periods import Periods

# Which pairs of series and time a table may lack, for a series that it has: forecasts "none", or
# "some" if other models have them; a history the "leading" ones; residuals "any".
MayLack = Literal["none", "some", "leading", "any"]


class Places(NamedTuple):
    """Where cells go in an array.

    Attributes:
        used: The positions in `cells.periods` that the array covers.
        lead: How many periods of the first cycle lie before those.
    """

    row: Ints
    column: Ints
    used: Ints
    lead: int = 0


def to_array(cells: Cells, may_lack: MayLack = "none") -> tuple[Floats, Periods]:
    """Return (draws, rows, series), NaN where there is nothing, and their finest periods."""
    table = cells.table
    if not cells.values.size:
        raise InputError(f"No rows of {table.argument} are left to use.")
    places = locate(cells, is_past=may_lack in ("leading", "any"))
    draws, draw = np.unique(cells.draw, return_inverse=True)
    shape = (len(draws), int(places.row.max()) + 1, cells.hierarchy.n_series)
    check_size(table.argument, shape, "Check its times, or pass fewer draws.")
    flat = (draw.reshape(cells.draw.shape) * shape[1] + places.row[:, None]) * shape[2]
    flat = flat + places.column
    rule, skips = table.options.repeats, table.options.gaps == "zero"
    if rule == "sum" and (not cells.is_amount or _spans_cutoffs(cells, flat)):
        rule = "error"
    placed = scatter(shape, flat, cells.values, repeats=rule, skip_missing=skips)
    if placed is None:
        raise _repeated(cells, flat)
    values, seen = placed
    if may_lack != "any" and (may_lack != "some" or skips):
        _apply_gap_rule(cells, values, seen, may_lack, places)
    return values, cells.periods[places.used]


def locate(cells: Cells, *, is_past: bool) -> Places:
    """Give each time a row, or with temporal orders a cycle and a node in it."""
    used: Ints = np.flatnonzero(np.bincount(cells.when))
    cycle = cycle_of(cells.hierarchy)
    if not cells.table.by_period or cycle is None:
        return Places(np.searchsorted(used, cells.when), cells.series, used)
    argument, length = cells.table.argument, cycle.n_bottom
    used = np.arange(used[0], (cells.when + cells.order).max())
    periods = cells.periods[used]
    span = f"{len(used)} periods, {periods.texts[0]} to {periods.texts[-1]}"
    if periods.stated and len(used) > 2 and periods.timeline is None:
        raise InputError(f"The {span}, of {argument} skip some. Temporal orders need them all.")
    # Forecasts fill their cycles. The past ends one, unless its longer periods say otherwise.
    ends = used[-1] + 1 + np.arange(length if is_past else int(len(used) % length == 0))
    runs = np.unique([cells.when % length, cells.order], axis=1)
    in_step = ends[~((runs[0] - ends[:, None]) % runs[1]).any(axis=1)]
    if not len(in_step):
        raise InputError(
            f"{argument} must hold whole cycles of {length} periods, with the periods of all "
            f"orders in step; it has {span}. Complete the cycle, or use other orders."
        )
    lead = int(used[0] - (in_step[0] if cells.phase is None else cells.phase)) % length
    row, offset = np.divmod(cells.when - used[0] + lead, length)
    first = np.zeros(length + 1, dtype=np.int64)
    for order in cycle.orders or ():
        first[order] = cycle.levels[f"k{order}"][0]
    node = first[cells.order] + offset // cells.order
    return Places(row, cells.series * cycle.n_series + node[:, None], used, lead)


def _apply_gap_rule(
    cells: Cells, values: Floats, seen: Bools, may_lack: MayLack, places: Places
) -> None:
    """Refuse the pairs that are missing, or set them to zero in `values`."""
    table, hierarchy = cells.table, cells.hierarchy
    # A forecast that is zero for want of a row has no spread either. Other tables must say theirs.
    can_fill = cells.is_amount or table.argument == "base"
    fills = can_fill and table.options.gaps == "zero"
    has = ~np.isnan(values) if fills and cells.is_amount else seen
    expected = _expected(has, may_lack)
    if table.by_period and may_lack == "leading":
        expected[:, -1] &= _reached(hierarchy, places.lead + len(places.used))
    if fills:
        if may_lack == "none":
            expected[..., hierarchy.bottom] = True
        values[expected & ~has] = 0
    elif table.options.gaps == "missing":
        return  # as if each had a row with an empty cell
    elif len(missing := np.argwhere((expected & ~has).any(axis=0))):
        times = cells.periods[places.used].texts
        if table.by_period:
            times = [f"cycle {row + 1}" for row in range(seen.shape[1])]
        pairs = "; ".join(f"{hierarchy.names[j]!r} at {times[i]}" for i, j in missing[:5])
        where = " in some draws" if len(seen) > 1 else ""
        problem = (
            f"{table.argument} lacks {len(missing):,} of its pairs of series and time{where}: "
            f"{pairs}. Add these rows, or drop their times."
        )
        if not can_fill:
            raise InputError(problem)
        problem += f" {option('gaps', 'zero')} would take each as 0: right only if it is 0"
        if np.isin(missing[:, 1], hierarchy.upper).any():
            raise InputError(f"{problem}, which a total seldom is.")
        raise Undecided(f"{problem}, and not if it is unknown.", gaps="zero")


def _reached(hierarchy: Structure, periods: int) -> Bools:
    """Mark the nodes of the last cycle that end within so many periods from the first's start."""
    orders = hierarchy.orders or (1,)
    ends = np.concatenate([np.arange(order, orders[0] + 1, order) for order in orders])
    return np.resize(ends <= (periods - 1) % orders[0] + 1, hierarchy.n_series)


def _expected(has: Bools, may_lack: MayLack) -> Bools:
    if may_lack == "leading":
        return np.logical_or.accumulate(has, axis=1)
    return np.asarray(has.any(axis=(0, 1), keepdims=True))


def _spans_cutoffs(cells: Cells, flat: Ints) -> bool:
    """Tell whether one place has rows of several cutoffs."""
    cutoffs = np.broadcast_to(cells.cutoff[:, None], flat.shape)
    return cells.cutoffs is not None and bool(conflicting(flat, cutoffs).any())


def _repeated(cells: Cells, flat: Ints) -> InputError:
    """Name the repeats, and the remedy that their cause calls for."""
    table, frame, hierarchy = cells.table, cells.table.frame, cells.hierarchy
    places, counts = np.unique(flat, return_counts=True)
    places = places[counts > 1]
    differing = np.unique(flat.ravel()[conflicting(flat, cells.values)])
    shown = (differing if len(differing) else places)[:3]
    groups = [np.nonzero(flat == place)[0] for place in shown]
    pairs = "; ".join(
        repr(hierarchy.names[place % hierarchy.n_series])
        + (f" at {cells.periods.texts[cells.when[at[0]]]}" if cells.periods.stated else "")
        + f" (rows {first_few(frame.index[cells.rows[at]], 3)})"
        for place, at in zip(shown, groups, strict=True)
    )
    problem = f"{table.argument} repeats {len(places):,} of its pairs of series and time: {pairs}."
    if _spans_cutoffs(cells, flat):
        return InputError(
            f"{problem} Those rows are of different cutoffs, which do not add up. Keep one "
            "cutoff's rows, or give the base forecasts a column 'cutoff' too."
        )
    if table.time is None:
        problem += f" If a column holds the time, name it with {option('time')}."
    if table.options.repeats == "sum":
        return InputError(
            f"{problem} Delete the repeats: spreads and bounds do not add up. If the rows are "
            f"identical, {option('repeats', 'once')} counts each once."
        )
    if not len(differing):
        remedy = f"The repeats are identical, and {option('repeats', 'once')} counts each once."
        return Undecided(f"{problem} {remedy}", repeats="once")
    return _differing(cells, groups[0], problem)


def _differing(cells: Cells, example: Ints, problem: str) -> InputError:
    """Advise on repeats with different numbers, given the positions of some in `cells`."""
    table, rows = cells.table, cells.table.frame.iloc[cells.rows[example]]
    others = [] if table.is_wide else [*table.values, *table.unused, *table.marks.values()]
    apart = [column for column in others if rows[column].astype(str).nunique() > 1]
    if apart:
        problem += f" Those rows differ in {first_few(apart)}."
    remedy = "Delete the repeats: spreads and bounds do not add up."
    if cells.is_amount:
        remedy = (
            f"Delete the repeats, or add them up with {option('repeats', 'sum')}: right only if "
            "they are parts of the series, and not versions of it."
        )
    if table.time is None:
        return InputError(f"{problem} {remedy}")
    if labels := [column for column in apart if not is_numeric(table.frame[column])]:
        first = {labels[0]: text_of(rows[labels[0]].iloc[0])}
        choice = f"{option('where', first)} keeps those rows and drops all others."
        return Undecided(f"{problem} {choice} Otherwise: {remedy}", where=first)
    if not cells.is_amount:
        return InputError(f"{problem} {remedy}")
    return Undecided(f"{problem} {remedy}", repeats="sum")
