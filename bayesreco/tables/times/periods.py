"""The times of a table of forecasts or residuals, which need an order but no frequency."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times import zones
from bayesreco.tables.times.calendars import Numbering, WeekCalendar
from bayesreco.tables.times.dates import Times, distinct_times, read_times
from bayesreco.tables.times.frequency import FOUR_WEEKLY, YEARLY, to_ticks
from bayesreco.tables.times.spellings import read_time
from bayesreco.tables.times.ticks import parse_times


@dataclass(frozen=True, eq=False)
class Periods:
    """Distinct times from the earliest: as the user wrote them, and as dates or numbers.

    Attributes:
        stated: False if they only number the rows of a table that has no times.
    """

    labels: pd.Index
    keys: pd.Index
    day_first: bool | None = None
    stated: bool = True
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, timeline: Timeline) -> "Periods":
        """Return a timeline's periods, keyed as a table's would be."""
        labels = pd.Index(timeline.labels())
        if isinstance(timeline.form.calendar, Numbering) and not isinstance(
            timeline.form.native, pd.PeriodDtype
        ):
            return read_periods(pd.Series(labels), None)[1]
        is_hourly = timeline.frequency.unit == "second"
        return cls(labels, timeline.stamps() if is_hourly else pd.Index(timeline.timestamps()))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, chosen: Any) -> "Periods":
        return replace(self, labels=self.labels[chosen], keys=self.keys[chosen])

    @cached_property
    def texts(self) -> list[str]:
        """The labels, for messages."""
        return [text_of(label) for label in self.labels]

    @cached_property
    def timeline(self) -> Timeline | None:
        """The same periods as a timeline, if they are evenly spaced and none is skipped."""
        try:
            timeline = parse_times(self.labels, day_first=self.day_first)[1]
        except InputError:
            return None
        return timeline if self.stated and len(timeline) == len(self) else None

    @property
    def counts_steps(self) -> bool:
        """Whether they say only how far ahead a forecast is: 1, 2, ... or no time at all."""
        return not self.stated or any(
            self.keys.equals(pd.RangeIndex(at, at + len(self))) for at in (0, 1)
        )

    def is_like(self, other: "Periods") -> bool:
        """Tell whether both state their times, and both as dates or both as numbers."""
        return self.stated and other.stated and _is_dated(self) == _is_dated(other)

    def against(self, other: "Periods") -> tuple[Any, Any]:
        """Return both sets of times as numbers on one scale."""
        if _is_dated(self) and _is_dated(other):
            if {_kind(self), _kind(other)} == {"fiscal", "date"}:
                raise InputError(
                    f"The times {first_few(self.texts, 2)} cannot be compared with "
                    f"{first_few(other.texts, 2)}, as the dates of the fiscal year are not known. "
                    "Write both one way."
                )
            zoned = self.keys.tz is not None and other.keys.tz is not None
            both = _keys_beside(self, other), _keys_beside(other, self)
            first, second = (keys if zoned else keys.tz_localize(None) for keys in both)
            return to_ticks(first, "second"), to_ticks(second, "second")
        # 1999 may have been read as a year in one table and as a count in the other.
        if all(not _is_dated(p) or all(map(str.isdecimal, p.texts)) for p in (self, other)):
            return self._numbers(), other._numbers()
        raise InputError(
            f"The times {first_few(self.texts, 2)} cannot be compared with "
            f"{first_few(other.texts, 2)}. Use dates in every table, or numbers in every table."
        )

    def span_of(self, period: Any) -> tuple[int, int]:
        """Return the positions of the first and the last time within a period, day or moment."""
        if (text := text_of(period)) in self.texts and not (
            _is_dated(self) and self.keys.hour.any()
        ):
            return self.texts.index(text), self.texts.index(text)
        own = read_periods(pd.Series([period]), self.day_first)[1]
        times, (first,) = self.against(own)
        if not (_is_dated(self) and _is_dated(own)):
            return int(np.searchsorted(times, first)), int(
                np.searchsorted(times, first, "right")
            ) - 1
        grain = read_times(own.labels, self.day_first, None, str).grain
        numbers = read_times(self.labels, self.day_first, None, str).numbers
        if grain == YEARLY and numbers is not None:  # week 1 may start in December
            years, year = numbers[:, 0], own.keys.year[0]
            return int(np.searchsorted(years, year)), int(np.searchsorted(years, year + 1)) - 1
        if grain is not None and grain.unit == "month":
            length = pd.DateOffset(months=grain.step)
        elif ":" in text:
            length = pd.DateOffset(seconds=1)
        else:
            length = pd.DateOffset(days=1 if grain is None else grain.step)
        (following,) = self.against(replace(own, keys=own.keys + length))[1]
        return int(np.searchsorted(times, first)), int(np.searchsorted(times, following)) - 1

    def on(self, timeline: Timeline, *, within: bool = False) -> Ints:
        """Return each time's position on a timeline, which may lie beyond its ends.

        With `within`, a time may lie anywhere in its period.
        """
        unit, step, start = timeline.frequency.unit, timeline.frequency.step, timeline.start
        if unit == "index" and (not _is_dated(self) or all(map(str.isdecimal, self.texts))):
            ticks: Ints | None = self._numbers()
        elif unit != "index" and _is_dated(self):
            ticks = self._dated_ticks(timeline)
        else:
            ticks = None
        if ticks is not None and unit == "month" and 12 % step == 0 and timeline.follows_calendar:
            return ticks // step - start // step  # any of its months may stand for a quarter
        if ticks is None or (not within and ((ticks - start) % step).any()):
            raise InputError(
                f"The times {first_few(self.texts, 3)} are not periods of the history, "
                f"{timeline!r}. Write them as the history does."
            )
        return (ticks - start) // step

    def _dated_ticks(self, timeline: Timeline) -> Ints | None:
        keys, calendar, zone = self.keys, timeline.form.calendar, timeline.form.zone
        if isinstance(calendar, WeekCalendar):
            return calendar.ticks(to_ticks(keys, "day"))
        if isinstance(calendar, Numbering) and not isinstance(self.labels, pd.PeriodIndex):
            times = read_times(self.labels, self.day_first, None, self.texts.__getitem__)
            if times.numbers is not None and times.grain in (calendar.frequency, FOUR_WEEKLY):
                return calendar.ticks(*times.numbers.T)
            if not isinstance(timeline.form.native, pd.PeriodDtype):
                return None  # nothing says on which dates fiscal periods fall
        if timeline.frequency.unit == "second" and (keys.tz is None) != (zone is None):
            keys = keys.tz_localize(None) if zone is None else zones.instants(keys, zone)
        return None if keys.hasnans else to_ticks(keys, timeline.frequency.unit)

    def _numbers(self) -> Ints:
        return np.array(self.texts if _is_dated(self) else self.keys, dtype=np.int64)


def _is_dated(periods: Periods) -> bool:
    return isinstance(periods.keys, pd.DatetimeIndex)


def _keys_beside(own: Periods, other: Periods) -> pd.DatetimeIndex:
    """Let the last days of months, quarters or years stand for those that `other` names."""
    reading = read_time(text_of(other.labels[0]), True) if len(other) else None
    grain, keys = reading and reading.grain, own.keys
    if not grain or grain.unit != "month" or keys.tz is not None:
        return keys
    are_ends = (keys.is_month_end & (keys.month % grain.step == 0)).all()
    return keys.normalize() - pd.offsets.MonthBegin(grain.step) if are_ends else keys


def _kind(periods: Periods) -> str:
    """Tell whether times are written as a "date", as a "fiscal" period or as another "period"."""
    reading = read_time(text_of(periods.labels[0]), True) if len(periods) else None
    if reading is not None and reading.template:
        return "fiscal"
    return "period" if reading is None or reading.grain else "date"


def read_periods(
    column: pd.Series, day_first: bool | None, *, is_file: bool = False
) -> tuple[Ints, Periods]:
    """Return each row's place among the column's distinct times."""
    codes, labels, at = distinct_times(column)
    if labels.dtype == object or isinstance(labels.dtype, pd.ArrowDtype):
        labels = pd.Index(list(labels), name=labels.name)
    times = read_times(labels, day_first, None, at)
    if is_file:  # the same table gives the same labels, however it was saved
        labels = _standard(labels, times)
    ranks, keys = pd.factorize(times.values, sort=True)
    labels = labels[np.unique(ranks, True)[1]].rename(column.name)
    return ranks[codes], Periods(labels, keys, day_first, notes=times.notes)


def _standard(labels: pd.Index, times: Times) -> pd.Index:
    """Write a file's times as 7, 2020Q1, 2020-03 or 2020-03-31."""
    if times.template or times.written is not None:
        return labels
    if not isinstance(times.values, pd.DatetimeIndex):
        return labels if times.spelling else times.values
    if times.grain is None or times.grain.unit != "month":
        return labels if times.spelling else times.values.astype(str)
    positions, timeline = parse_times(labels, frequency=str(times.grain))
    return pd.Index(timeline.labels())[positions]


def numbered(rows: pd.Index) -> tuple[Ints, Periods]:
    """Order the rows of a table without times by its index, or as they come if that repeats."""
    ranks, keys = pd.factorize(rows if rows.is_unique else pd.RangeIndex(len(rows)), sort=True)
    return ranks, Periods(keys, keys, stated=False)


def read_runs(
    column: pd.Series, orders: Ints, day_first: bool | None, *, is_file: bool
) -> tuple[Ints, Periods]:
    """Read times of several temporal orders. Return where each row starts among those of order 1.

    A run of periods is named by the calendar (2017Q1), as `first..last`, by its first or its last
    period, or by its number within the order.
    """
    if not (orders == 1).any():
        raise InputError("There are no rows of order 1. Add them, with empty values if need be.")
    starts = np.empty(len(column), dtype=np.int64)
    starts[orders == 1], finest = read_periods(column[orders == 1], day_first, is_file=is_file)
    for order in np.unique(orders[orders > 1]).tolist():
        names = column[orders == order].astype(object)
        firsts = names.map(lambda name: name.partition("..")[0] if isinstance(name, str) else name)
        codes, runs = read_periods(firsts, day_first, is_file=is_file)
        is_plain = not _is_dated(runs) and (firsts == names).all()
        is_count = is_plain and (np.diff(runs.keys) == 1).all()
        found = np.arange(len(runs)) * order if is_count else _starts(runs, finest, order)
        if found[0] < 0 or found[-1] + order > len(finest) or not np.diff(found).all():
            raise InputError(
                f"The periods of order {order}, {first_few(runs.texts, 3)}, do not lie within "
                f"those of order 1, {finest.texts[0]} to {finest.texts[-1]}. Cover the same time."
            )
        starts[orders == order] = found[codes]
    return starts, finest


def _starts(runs: Periods, finest: Periods, order: int) -> Ints:
    wanted, known = runs.against(finest)
    found = np.searchsorted(known, wanted)
    if len(known) > 1 and known[0] - wanted[0] > 1.1 * (known[1] - known[0]) - 1:
        found[0] = -1
    return found - (order - 1) if _bear_their_ends(runs, finest, found, order) else found


def _bear_their_ends(runs: Periods, finest: Periods, found: Ints, order: int) -> bool:
    """Tell runs that are named by their last period: the very last, or a calendar's end."""
    if found[-1] == len(finest) - 1:
        return True
    timeline = finest.timeline
    if found[0] < order - 1 or timeline is None or timeline.frequency.unit != "month":
        return False
    months = order * timeline.frequency.step
    return bool((runs.keys.is_month_end & (runs.keys.month % months == 0)).all())
