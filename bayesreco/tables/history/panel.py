"""Gather a table's values by period and series."""

from dataclasses import dataclass, replace

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.limits import check_size
from bayesreco.tables.options import HistoryOptions, option
from bayesreco.tables.scatter import scatter
from bayesreco.tables.series.matching import TableSeries
from bayesreco.tables.table import Table
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.clock import check_clock_change, fill_repeated_hours, in_timezone
from bayesreco.tables.times.ticks import place_times


@dataclass(frozen=True)
class Panel:
    """The table's own series: `values` is (periods, series), NaN where there is nothing."""

    series: TableSeries
    values: Floats
    timeline: Timeline


def gather(table: Table, options: HistoryOptions) -> Panel:
    """Put each value at its period and series, adding up or refusing repeats."""
    times, notes = in_timezone(
        table.times(), options, table.which[:, 0] if table.shape == "long" else None
    )
    dated = place_times(
        times, day_first=options.day_first, frequency=options.frequency, season=options.season
    )
    when, timeline = dated.positions, dated.timeline
    if timeline.frequency.unit == "second":
        notes += check_clock_change(dated.times, dated.codes, options)
    if options.gaps == "error":
        _check_span(when, timeline)
    which, series = table.which, table.series
    remarks: list[str] = []
    numbers = table.raw.numbers(table.values, remarks.append)
    notes += tuple(remarks)
    shape = (len(timeline), len(series.labels[0]))
    check_size("The history", shape, f"Check its first and last times: {timeline!r}.")
    when = when[None, :] if table.time is None else when[:, None]
    cells = (when * shape[1] + which).ravel()
    placed = scatter(
        shape, cells, numbers, repeats=options.repeats, skip_missing=options.gaps == "zero"
    )
    if placed is None:
        raise _repeated(table, timeline, cells)
    if options.timezone is not None and options.gaps == "error":
        notes += fill_repeated_hours(placed[0], timeline)
    is_blank = np.asarray(np.isnan(numbers).all(axis=0 if table.time is None else 1))
    kept, left_out = dated.complete(~is_blank)
    timeline = replace(timeline[kept], notes=timeline.notes + notes + left_out)
    return Panel(series, placed[0][kept], timeline)


def _check_span(when: Ints, timeline: Timeline) -> None:
    """Catch a mistyped year before it makes a huge table of gaps."""
    used = np.flatnonzero(np.bincount(when))
    jumps = np.diff(used)
    if jumps.max(initial=0) > 3 * len(used):
        before, after = (timeline[i] for i in used[jumps.argmax() :][:2])
        raise InputError(
            f"The times jump from {before} to {after}, over {jumps.max() - 1:,} missing periods. "
            f"Correct them, or set {option('frequency')} or {option('gaps', 'zero')}."
        )


def _repeated(table: Table, timeline: Timeline, cells: Ints) -> InputError:
    frame, names = table.frame, table.series.names
    repeated = np.flatnonzero(np.bincount(cells) > 1)
    rows = [np.flatnonzero(cells == cell) // len(table.values) for cell in repeated[:3]]
    pairs = [
        f"{names[s]!r} at {timeline[t]} (rows {first_few(frame.index[at], 3)})"
        for at, t, s in zip(rows, *divmod(repeated, len(names)), strict=False)
    ]
    apart = [c for c in table.unused if frame[c].iloc[rows[0]].nunique(dropna=False) > 1]
    hint = (
        f" Those rows differ in {first_few(apart)}: add any key to the hierarchy, or any part of "
        f"the time to {option('time')}."
    )
    return InputError(
        f"Values are repeated for {len(repeated):,} of the pairs of series and period: "
        f"{'; '.join(pairs)}.{hint if apart else ''} Delete the repeats, or add them up with "
        f"{option('repeats', 'sum')}."
    )
