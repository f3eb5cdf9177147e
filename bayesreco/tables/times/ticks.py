"""From a column of times to a `Timeline` and each row's place on it."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError
from bayesreco.core.labels import text_of
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.tables.options import option
from bayesreco.tables.timeline import Form, Timeline
from bayesreco.tables.times import frequency as fq
from bayesreco.tables.times.dates import Times, distinct_times, name_times, read_times

MAX_PERIODS = 10_000_000


def parse_times(
    column: Any,
    *,
    day_first: bool | None = None,
    frequency: str | None = None,
    season: int | None = None,
) -> tuple[Ints, Timeline]:
    """Return each row's position on the timeline that runs from the first time to the last.

    Rows may repeat a period, skip some and come in any order. Only distinct values are parsed.
    With `frequency`, each date is placed in the period that contains it.
    """
    column = column if isinstance(column, pd.Series) else pd.Series(column)
    codes, labels, at = distinct_times(column)
    what = name_times(column)
    labels = _typed(labels)
    wanted = None if frequency is None else fq.named_frequency(frequency)
    times = read_times(labels, day_first, wanted, at)
    if isinstance(times.values, pd.DatetimeIndex):
        found, ticks, notes = _calendar_ticks(times, wanted, what)
        usual = found.season
    else:
        found, ticks, notes = *_index_ticks(times, wanted, what), ()
        usual = (wanted or found).season
    positions = (ticks - ticks.min()) // found.step
    if positions.max() >= MAX_PERIODS:
        raise InputError(
            f"From {at(int(ticks.argmin()))} to {at(int(ticks.argmax()))} are "
            f"{positions.max() + 1:,} periods, over the limit of {MAX_PERIODS:,}. Correct them."
        )
    if season is None and found == fq.WEEKLY and (times.values.isocalendar().week == 53).any():
        notes += (
            "A year of 53 weeks is among the times. Seasons are runs of 52 weeks all the same.",
        )
    season = usual if season is None else check_count("season", season, MAX_HORIZON)
    form = _form(labels, times, binned=len(np.unique(ticks)) < times.values.nunique())
    length = int(positions.max()) + 1
    timeline = Timeline(found, int(ticks.min()), length, season, form, times.notes + notes)
    return positions[codes], timeline


def _typed(labels: pd.Index) -> pd.Index:
    """Give timestamps and periods their own index type, whatever held them."""
    if isinstance(labels.dtype, pd.ArrowDtype) and isinstance(labels[0], pd.Timestamp):
        return pd.DatetimeIndex(list(labels))
    if labels.dtype == object and all(isinstance(x, dt.datetime | pd.Period) for x in labels):
        return pd.Index(list(labels))
    return labels


def _index_ticks(times: Times, wanted: fq.Frequency | None, what: str) -> tuple[fq.Frequency, Ints]:
    ticks = times.values.to_numpy()
    step = fq.common_step(ticks)
    if step is None and wanted is None:
        raise fq.uneven(what, times.values, ticks)
    return fq.Frequency("index", step or 1), ticks


def _calendar_ticks(
    times: Times, wanted: fq.Frequency | None, what: str
) -> tuple[fq.Frequency, Ints, tuple[str, ...]]:
    stamps = times.values
    own = times.grain or fq.infer(stamps)
    if times.grain == fq.MONTHLY or times.grain == fq.YEARLY:
        # Quarters are often named by a month, and a census comes every five years.
        own = (stamps.nunique() > 1 and fq.infer(stamps)) or times.grain
    if wanted is None or wanted == own:
        if own is None:
            raise fq.uneven(what, stamps, fq.to_ticks(stamps, "second"))
        return own, fq.to_ticks(stamps, own.unit), ()
    _check_override(times, own, wanted, what)
    ticks = fq.to_ticks(stamps, wanted.unit)
    if len(np.unique(ticks % wanted.step)) > 1:
        monday = 4 * (wanted == fq.WEEKLY)
        ticks = ticks - (ticks - monday) % wanted.step
    return wanted, ticks, _grouping_notes(stamps, ticks, wanted)


def _check_override(
    times: Times, own: fq.Frequency | None, wanted: fq.Frequency, what: str
) -> None:
    grain, problem = times.grain, None
    if wanted == fq.INDEX:
        problem = "holds dates, not plain numbers"
    elif own is not None and own.unit == "day" and own.step % 7 == 0 and wanted.unit == "month":
        problem = "holds weeks, which do not nest in months. Add up runs of 4, 13 or 52 weeks"
    elif grain and grain.unit != "second" and _days(wanted) < _days(grain):
        problem = f"holds {grain} periods, which cannot be divided"
    elif wanted.unit == "weekday" and times.values.day_of_week.max() > 4:
        problem = "holds Saturdays or Sundays"
    if problem:
        raise InputError(f"{option('frequency', str(wanted))} does not fit: {what} {problem}.")


def _days(frequency: fq.Frequency) -> float:
    return frequency.step * {"month": 30, "second": 1 / fq.DAY}.get(frequency.unit, 1)


def _grouping_notes(stamps: pd.DatetimeIndex, ticks: Ints, wanted: fq.Frequency) -> tuple[str, ...]:
    counts = np.unique(ticks[~stamps.duplicated()], return_counts=True)[1]
    if counts.max() == 1:
        return ()
    return (
        f"Times were grouped into {wanted} periods. The first has {counts[0]} of them and the last "
        f"{counts[-1]}, against {np.median(counts):.0f} in a typical one: drop the rows of a "
        "period that is incomplete.",
    )


def _form(labels: pd.Index, times: Times, *, binned: bool) -> Form:
    native = _native(labels, times, binned)
    stamps = times.values
    if not isinstance(stamps, pd.DatetimeIndex) or binned:
        spelling = "" if binned else times.spelling
        return Form(native, spelling, zone=getattr(stamps, "tz", None))
    day, length = stamps.day.to_numpy(), stamps.days_in_month.to_numpy()
    if (day == length).all() or (day != np.minimum(day.max(), length)).any():
        anchor = 31 if day.min() > 20 else 1
    else:
        anchor = int(day.max())
    clock = int((stamps.hour * 3600 + stamps.minute * 60 + stamps.second).min())
    return Form(native, times.spelling, anchor, clock, stamps.tz)


def _native(labels: pd.Index, times: Times, binned: bool) -> Any:
    if isinstance(labels, pd.PeriodIndex):
        return "text" if binned else labels.dtype
    if isinstance(labels, pd.DatetimeIndex):
        return labels.dtype
    if labels.dtype.kind in "iuf":
        return np.dtype(np.int64)
    if all(type(label) is dt.date for label in labels):
        return "date"
    is_iso = all(re.fullmatch(r"\d{4}-\d\d-\d\d", text_of(label)) for label in labels)
    return "iso" if is_iso else "text"
