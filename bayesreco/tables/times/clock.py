"""Put a table's times on the clock of `timezone`, or notice that they need one."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import first_few
from bayesreco.tables.options import HistoryOptions, SeriesOptions, Undecided, option
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times import frequency as fq
from bayesreco.tables.times import zones
from bayesreco.tables.times.dates import distinct_times, leaving_out, name_times, read_times


def in_timezone(
    column: pd.Series, options: SeriesOptions, series: Ints | None = None
) -> tuple[pd.Series, tuple[str, ...]]:
    """Return the times in the zone of the options, if they have one, and notes.

    `series` tells which rows belong together, since only their order tells two like hours apart.
    """
    if options.timezone is None:
        return column, ()
    codes, labels, at = distinct_times(column)
    name = options.frequency if isinstance(options, HistoryOptions) else None
    wanted = None if name is None else fq.named_frequency(name)
    times, zone = read_times(labels, options.day_first, wanted, at), ZoneInfo(options.timezone)
    stamps, notes = times.values, times.notes
    if times.instants is not None or getattr(stamps, "tz", None) is not None:
        stamps = stamps if times.instants is None else times.instants
        placed, notes = stamps.tz_convert(zone)[codes], (f"Times were converted to {zone}.",)
    elif _is_local(stamps) and times.grain is None and _shows_changes(wanted or fq.infer(stamps)):
        first, second = zones.instants(stamps, zone), zones.instants(stamps, zone, True)
        if first.hasnans:
            skipped = leaving_out(labels, first.isna()) or list(map(str, labels[first.isna()]))
            raise Undecided(
                f"The clocks of {zone} skip {first_few(stamps[first.isna()], 3)}, but "
                f"{name_times(column)} has such rows. {option('ignore', skipped)} leaves them out. "
                f"If the times never change for summer, leave out {option('timezone')}.",
                ignore=skipped,
            )
        is_ambiguous = (first != second)[codes]
        series = np.zeros_like(codes) if series is None else series
        is_second = zones.second_pass(stamps.asi8[codes], is_ambiguous, series)
        placed = first[codes].where(~is_second, second[codes])
        if is_second.any():
            notes += ("Where the clocks go back, the order of the rows told the two hours apart.",)
    else:
        return column, ()
    return pd.Series(placed, column.index, name=column.name), notes


def _is_local(stamps: pd.Index) -> bool:
    return isinstance(stamps, pd.DatetimeIndex) and stamps.tz is None and zones.can_be_zoned(stamps)


def _shows_changes(frequency: fq.Frequency | None) -> bool:
    """Longer periods are evenly spaced on the local clock alone, and so stay on it."""
    return frequency is not None and frequency.unit == "second" and fq.HOUR % frequency.step == 0


def check_clock_change(
    stamps: pd.Index, codes: Ints, options: SeriesOptions, *, may_skip: bool = False
) -> tuple[str, ...]:
    """Refuse times without a zone that repeat or skip an hour just as a change of the clocks does.

    `codes` says which of the `stamps` each row has. If the options say what to do with repeats or
    gaps, that is done, and a note is returned.
    """
    if options.timezone or not _is_local(stamps):
        return ()
    counts = pd.Series(np.bincount(codes, minlength=len(stamps)), stamps).groupby(level=0).sum()
    stamps, rows = counts.index, counts.to_numpy()
    frequency = fq.infer(stamps)
    if frequency is None or not _shows_changes(frequency):
        return ()
    step = np.timedelta64(frequency.step, "s")
    repeated = stamps[(rows == 2 * np.roll(rows, 1)) | (rows == 2 * np.roll(rows, -1))]
    skipped = stamps[:-1][np.diff(stamps) == step + np.timedelta64(fq.HOUR, "s")] + step
    refused = (
        repeated if options.repeats == "error" else repeated[:0],
        skipped if options.gaps != "zero" and not may_skip else skipped[:0],
    )
    is_refused = zones.zone_of_changes(*refused) is not None
    if (found := zones.zone_of_changes(repeated, skipped)) is None:
        return ()
    zone, change = found
    message = (
        f"The times show a clock change: {change}. {option('timezone', zone)} reads them as real "
        "hours, and changes no value. Name your own zone if it is another."
    )
    if is_refused:
        raise Undecided(message, timezone=zone)
    return (message,)


def fill_repeated_hours(values: Floats, timeline: Timeline) -> tuple[str, ...]:
    """Where a table has one row for the two like hours of a clock change, copy it, in place."""
    empty = np.flatnonzero(np.isnan(values).all(axis=1))
    if not len(empty) or not _shows_changes(timeline.frequency):
        return ()
    _, first, alike = np.unique(timeline.timestamps(), return_index=True, return_inverse=True)
    empty = np.intersect1d(empty, np.flatnonzero(~np.isin(first[alike], empty)))
    values[empty] = values[first[alike[empty]]]
    if not len(empty):
        return ()
    return (
        "The table has only one of the two like hours when the clocks go back, so its values were "
        f"used for {first_few([timeline[at] for at in empty], 3)} too.",
    )
