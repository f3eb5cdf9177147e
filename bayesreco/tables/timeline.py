"""A run of evenly spaced periods, and how to write them."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.tables.times.calendars import Calendar, Numbering, WeekCalendar
from bayesreco.tables.times.frequency import (
    DAY,
    HALF_YEARLY,
    QUARTERLY,
    YEARLY,
    Frequency,
    from_ticks,
)

_ONE_DAY = np.timedelta64(1, "D")
_FRIDAY, _SUNDAY = 4, 6


@dataclass(frozen=True)
class Form:
    """How the user wrote their times, so that new ones can be written alike.

    Attributes:
        native: Their dtype, or "date" for date objects, "iso" for ISO dates as text, "text".
        spelling: "week", "fiscal", or a template for numbers.
        day, clock: Day of the month (31 is its end) and second of the day that stand for a period.
        zone: The time zone.
        weekdays: The days, as in "Mon Tue", to the nearest of which `day` moves within its month.
        calendar: A fiscal or retail calendar, which names or dates the periods.
    """

    native: Any = "text"
    spelling: str = ""
    day: int = 1
    clock: int = 0
    zone: Any = None
    weekdays: str = ""
    calendar: Calendar | None = None


@dataclass(frozen=True, repr=False)
class Timeline:
    """`length` periods from the tick `start`. Slice it like a list; an index gives a label."""

    frequency: Frequency
    start: int
    length: int
    season: int
    form: Form = Form()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, at: Any) -> Any:
        chosen = range(self.length)[at]
        if isinstance(chosen, int):
            return self._run(chosen, 1).labels()[0]
        if chosen.step != 1:
            raise InputError(f"A timeline is sliced without a step; got {chosen.step}.")
        return self._run(chosen.start, len(chosen))

    def __repr__(self) -> str:
        span = f", {self[0]} to {self[-1]}" if self.length else ""
        return (
            f"<Timeline of {self.length:,} periods, {self.frequency}{span}, season {self.season}>"
        )

    @property
    def follows_calendar(self) -> bool:
        """False for periods of the user's own, such as quarters that start in February."""
        if self.form.calendar is not None:
            return False
        if self.frequency not in (QUARTERLY, HALF_YEARLY):
            return True
        # A calendar quarter may be dated by its start, its middle or its last month.
        month, last, day = self.start % self.frequency.step, self.frequency.step - 1, self.form.day
        return month == last or (month == 0 and day < 28) or (2 * month == last and 14 <= day <= 16)

    def future(self, n: int) -> "Timeline":
        """Return the `n` periods that follow."""
        future = self._run(self.length, check_count("horizon", n, MAX_HORIZON))
        last = replace(future[-1:], form=Form())
        if self.frequency.unit != "index" and last.stamps().year[0] > dt.MAXYEAR:
            raise InputError(
                f"The horizon of {n:,} after {self[-1]} reaches past the year {dt.MAXYEAR}. "
                "Shorten it, or number the periods 1, 2, 3, ..."
            )
        return future

    def offset(self, other: "Timeline") -> int:
        """Return the position of the first period on another timeline of the same frequency."""
        return (self.start - other.start) // self.frequency.step

    def labels(self) -> list[str]:
        """Return each period as text: 2020, 2020Q1, 2020-03, 2020-W14, 2020-03-31, ..."""
        unit, spelling = self.frequency.unit, self.form.spelling
        if unit == "index":
            return [(spelling or "{}").format(tick) for tick in self._ticks().tolist()]
        if unit == "month" and isinstance(self.form.native, pd.PeriodDtype):
            return [str(period) for period in self.native()]  # its year may be a fiscal one
        if isinstance(self.form.calendar, Numbering):
            return self.form.calendar.labels(self._ticks())
        if unit == "month" and self.form.calendar is None:
            named = self.frequency if self.follows_calendar else Frequency("month")
            return [_month_label(tick, named, spelling) for tick in self._ticks().tolist()]
        if spelling == "week":
            weeks = self.stamps().isocalendar()
            return [f"{year}-W{week:02d}" for year, week, _ in weeks.itertuples(index=False)]
        if unit != "second":
            return np.datetime_as_string(self.timestamps(), "D").tolist()
        precision = "seconds" if self.frequency.step % 60 or self.start % 60 else "minutes"
        return [stamp.isoformat(" ", precision) for stamp in self.stamps()]

    def native(self) -> pd.Index:
        """Return the periods in the type of the user's column, or as labels if that was text."""
        native = self.form.native
        if isinstance(native, pd.PeriodDtype):
            return self.stamps().to_period(native.freq)
        if isinstance(native, str):
            if native == "date":
                return pd.Index(self.stamps().date)
            if native == "iso" and self.frequency.unit == "month":
                return pd.Index(np.datetime_as_string(self.timestamps(), "D").tolist())
        elif native.kind == "M":
            stamps = self.stamps()
            unit = getattr(native, "unit", None) or np.datetime_data(native)[0]
            return stamps if (stamps.year > 2261).any() and unit == "ns" else stamps.as_unit(unit)
        elif self.frequency == YEARLY or self.frequency.unit == "index":
            return pd.Index([int(label) for label in self.labels()], dtype=np.int64)
        return pd.Index(self.labels(), dtype=object)

    def timestamps(self) -> NDArray[Any]:
        """Return an axis for plots: local `datetime64` values, or the numbers of a plain index."""
        if self.frequency.unit == "index":
            return self._ticks()
        return self.stamps().tz_localize(None).to_numpy()

    def days(self) -> tuple[NDArray[np.datetime64], NDArray[np.datetime64]] | None:
        """Return the first and the last local day of each period, or None if it has no dates.

        A date stands for the week that it ends if it is a Friday, Saturday or Sunday, and else for
        the one that it starts. Quarters and years off the calendar are ended by a month's end.
        """
        unit, step, calendar = self.frequency.unit, self.frequency.step, self.form.calendar
        if isinstance(self.form.native, pd.PeriodDtype) and unit != "second":
            periods = self.native()
            return _days(periods.start_time), _days(periods.end_time)
        if unit == "index":
            return None
        if isinstance(calendar, Numbering):
            if not calendar.counts_from_new_year:
                return None
            mondays = [dt.datetime.strptime(f"{week}-1", "%G-W%V-%u") for week in self.labels()]
            first = np.array(mondays, "M8[D]")
            return first, first + 6 * _ONE_DAY
        if unit == "month" and calendar is None:
            months = self._ticks()
            if self.frequency in (QUARTERLY, HALF_YEARLY) and self.follows_calendar:
                months -= months % step
            elif self.form.day >= 28 or (step == 12 and self.start % 12 == 11):
                months -= step - 1
            first, following = ((months + i).astype("M8[M]").astype("M8[D]") for i in (0, step))
            return first, following - _ONE_DAY
        dates = _days(self._run(0, self.length + 1).stamps())
        if calendar is None and (unit != "day" or step == 1):
            return dates[:-1], dates[:-1]
        weekday = dates[0].item().weekday()
        is_weeks = calendar is not None or step % 7 == 0
        # Retail calendars start their periods on a Sunday.
        if not is_weeks or weekday < _FRIDAY or (weekday == _SUNDAY and calendar is not None):
            return dates[:-1], dates[1:] - _ONE_DAY
        if calendar is None:
            return dates[:-1] - (step - 1) * _ONE_DAY, dates[:-1]
        before = dates[0] - 7 * calendar.weeks[-1] * _ONE_DAY
        if self.start > calendar.start:
            before = _days(self._run(-1, 1).stamps())[0]
        return np.r_[before, dates][:-2] + _ONE_DAY, dates[:-1]

    def spans(self, k: int) -> list[str]:
        """Label consecutive runs of `k` periods: 2017Q1, 2017, or 2016-07..2017-06.

        Runs are counted in periods from the first one. They get a calendar name only where they
        are that quarter, half, year or day: 4 weeks are no month, and 52 weeks no year.
        """
        if self.length % check_count("k", k, MAX_HORIZON):
            raise InputError(f"{self.length:,} periods do not divide into runs of {k}.")
        labels = self.labels()
        if k == 1 or not labels:
            return labels
        unit, step = self.frequency.unit, self.frequency.step
        whole = replace(self.frequency, step=k * step)
        is_named = whole in (QUARTERLY, HALF_YEARLY, YEARLY) and self.follows_calendar
        if is_named and self.start % whole.step < step:
            return [_month_label(tick, whole, "") for tick in self._ticks()[::k].tolist()]
        ends = list(zip(labels[::k], labels[k - 1 :: k], strict=True))
        if unit == "second" and whole.step == DAY and all(a[:10] == b[:10] for a, b in ends):
            return [first[:10] for first, _ in ends]
        return [f"{first}..{last}" for first, last in ends]

    def _run(self, offset: int, length: int) -> "Timeline":
        return replace(self, start=self.start + offset * self.frequency.step, length=length)

    def _ticks(self) -> Ints:
        return self.start + self.frequency.step * np.arange(self.length, dtype=np.int64)

    def stamps(self) -> pd.DatetimeIndex:
        """Return the moment that stands for each dated period, in any time zone."""
        ticks, unit, zone = self._ticks(), self.frequency.unit, self.form.zone
        if unit == "second":
            return from_ticks(ticks, unit, zone)
        if isinstance(self.form.calendar, WeekCalendar):
            days = self.form.calendar.days(ticks).astype("M8[D]")
        elif unit == "month":
            first, following = ((ticks + i).astype("M8[M]").astype("M8[D]") for i in (0, 1))
            days = np.minimum(first + (self.form.day - 1) * _ONE_DAY, following - _ONE_DAY)
            if self.form.weekdays:
                roll: Any = "forward" if self.form.day == 1 else "backward"
                days = np.busday_offset(days, 0, roll, self.form.weekdays)
        else:
            days = from_ticks(ticks, unit).to_numpy()
        stamps = pd.DatetimeIndex(days.astype("M8[s]") + np.timedelta64(self.form.clock, "s"))
        return stamps.tz_localize(zone, np.ones(len(stamps), bool), "shift_forward")


def _days(stamps: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    return np.asarray(stamps.tz_localize(None).to_numpy().astype("M8[D]"))


def _month_label(tick: int, frequency: Frequency, spelling: str) -> str:
    year, month = 1970 + tick // 12, tick % 12
    if spelling == "fiscal":
        return f"{year}-{(year + 1) % 100:02d}"
    if frequency.step % 12 == 0:
        return str(year)
    if frequency in (QUARTERLY, HALF_YEARLY):
        return f"{year}{'Q' if frequency == QUARTERLY else 'H'}{month // frequency.step + 1}"
    return f"{year}-{month + 1:02d}"
