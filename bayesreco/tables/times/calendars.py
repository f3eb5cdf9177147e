"""Calendars of people's own: fiscal years, retail weeks, and periods of four or five weeks.

Their periods are given evenly spaced ticks like any others, and the calendar turns a tick back
into the label or the date that its owner uses.
"""

import calendar
import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.tables.times import frequency as fq

# The weeks in the periods of a year, which repeat, and the frequency that such periods count as.
_SHAPES: dict[tuple[int, ...], fq.Frequency] = {
    (4, 4, 5): fq.MONTHLY,
    (4, 5, 4): fq.MONTHLY,
    (5, 4, 4): fq.MONTHLY,
    (4,): fq.FOUR_WEEKLY,
    (13,): fq.QUARTERLY,
    (52,): fq.YEARLY,
}
_WEEK_LABEL = "{year}-W{n:02d}"
_FEWEST_DATES = 5  # with fewer, four and five weeks could alternate by chance
_YEARS_BETWEEN_LONG = 5  # a 53rd week comes every five or six years


@dataclass(frozen=True)
class Numbering:
    """Periods that are named by a year and a number within it, as in FY24 Q1 or 2024-P13.

    Attributes:
        template: A label, with the fields `year`, `yy`, `next`, `next_yy` and `n`.
        year, start: A year, and the tick of its first period.
        long_years: The years that have one period more than `frequency.season`, in order.
    """

    template: str
    frequency: fq.Frequency
    year: int
    start: int
    long_years: tuple[int, ...] = ()

    @property
    def counts_from_new_year(self) -> bool:
        """Whether these are the calendar's weeks, 52 to every year. Others' dates are unknown."""
        return self.template == _WEEK_LABEL and not self.long_years

    def ticks(self, years: Ints, numbers: Ints | int) -> Ints:
        """Return the tick of each year's period of that number."""
        extra = np.searchsorted(self.long_years, years)
        extra -= np.searchsorted(self.long_years, self.year)
        counts = (years - self.year) * self.frequency.season + extra + numbers - 1
        return np.asarray(self.start + self.frequency.step * counts)

    def labels(self, ticks: Ints) -> list[str]:
        """Name the periods."""
        step = self.frequency.step
        reach = (ticks.max(initial=self.start) - self.start) // (step * self.frequency.season)
        starts = self.ticks(self.year + np.arange(reach + 1), 1)
        at = np.searchsorted(starts, ticks, "right") - 1
        pairs = np.column_stack([self.year + at, (ticks - starts[at]) // step + 1]).tolist()
        return [
            self.template.format(year=y, yy=y % 100, next=y + 1, next_yy=(y + 1) % 100, n=n)
            for y, n in pairs
        ]

    def grouped(self, frequency: fq.Frequency) -> Self:
        """Return the numbering of the same years' quarters, halves or wholes."""
        year = "FY{year}-{next_yy:02d}" if "{next" in self.template else "FY{year}"
        part = {fq.QUARTERLY: " Q{n}", fq.HALF_YEARLY: " H{n}"}.get(frequency, "")
        return replace(self, template=year + part, frequency=frequency)


def numbered_periods(
    template: str, grain: fq.Frequency, numbers: Ints, *, is_given: bool
) -> Numbering:
    """Number fiscal periods from their (year, number). Their dates are unknown, and nominal.

    A year has 13 periods P1, P2, ... only if a 13th is seen, or that many `is_given`.
    """
    first, most = int(numbers[:, 0].min()), int(numbers[:, 1].max())
    if grain == fq.FOUR_WEEKLY and most < grain.season and not is_given:
        is_quarterly = most == fq.QUARTERLY.season and np.ptp(numbers[:, 0]) > 0
        grain = fq.QUARTERLY if is_quarterly else fq.MONTHLY
    start = np.datetime64(f"{first}-01-01").astype("M8[M]" if grain.unit == "month" else "M8[D]")
    return Numbering(template, grain, first, int(start.astype(np.int64)))


def numbered_weeks(template: str, numbers: Ints) -> Numbering | None:
    """Number weeks from their (year, week). Return None if they are plain ISO weeks."""
    given = set(map(tuple, numbers.tolist()))
    long = {year for year, week in given if week == 53}
    short = {year for year, week in given if week == 52 and (year + 1, 1) in given} - long
    if not template and all(map(_is_long_in_iso, long)) and not any(map(_is_long_in_iso, short)):
        return None
    first, last = int(numbers[:, 0].min()), int(numbers[:, 0].max())
    if long and all(map(_is_long_in_retail, long)) and not any(map(_is_long_in_retail, short)):
        long |= set(filter(_is_long_in_retail, range(last, dt.MAXYEAR)))
    monday = np.datetime64(dt.date.fromisocalendar(first, 1, 1)).astype(np.int64)
    template = template or _WEEK_LABEL
    return Numbering(template, fq.WEEKLY, first, int(monday), tuple(sorted(long)))


def _is_long_in_iso(year: int) -> bool:
    return dt.date(year, 12, 28).isocalendar().week == 53


def _is_long_in_retail(year: int) -> bool:
    """The National Retail Federation's year ends on the Saturday nearest to 31 January."""
    latest_end = calendar.weekday(year + 1, 2, 3)
    return latest_end == calendar.SATURDAY or (
        latest_end == calendar.SUNDAY and calendar.isleap(year)
    )


def fiscal_periods(periods: pd.PeriodIndex) -> Numbering | None:
    """Number pandas' quarters or years, if their year does not end in December."""
    kind, _, ending = periods.freqstr.partition("-")
    if kind not in ("Q", "Y") or ending == "DEC":
        return None
    year = periods.min().asfreq(f"Y-{ending}")
    start = year.asfreq("M", "start").ordinal
    if kind == "Y":
        return Numbering("{year}", fq.YEARLY, year.year, start)
    return Numbering("{year}Q{n}", fq.QUARTERLY, year.year, start)


@dataclass(frozen=True)
class WeekCalendar:
    """Dated periods of whole weeks: 4-4-5 and its kin, or 4, 13 or 52, with a 53rd now and then.

    Attributes:
        weeks: The usual lengths, which repeat from the first date on.
        known: The dates that were given, in days from 1970.
        long: The position among those of the date that follows the latest 53rd week, if any.
    """

    weeks: tuple[int, ...]
    known: tuple[int, ...]
    long: int | None

    @property
    def frequency(self) -> fq.Frequency:
        """Twelve periods a year count as months."""
        return _SHAPES[self.weeks]

    @property
    def start(self) -> int:
        """The tick of the first period."""
        first = pd.DatetimeIndex(np.array(self.known[:1], "M8[D]"))
        return int(fq.to_ticks(first, self.frequency.unit)[0])

    def days(self, ticks: Ints) -> Ints:
        """Return the periods' dates, in days from 1970."""
        positions = (ticks - self.start) // self.frequency.step
        return self._first(int(positions.max(initial=0)) + 1)[positions]

    def ticks(self, days: Ints) -> Ints | None:
        """Return the ticks of dates, or None unless all are the calendar's."""
        own = self._first(max(int(days.max()) - self.known[0], 0) // 28 + 1)
        if not np.isin(days, own).all():
            return None
        return self.start + self.frequency.step * np.searchsorted(own, days)

    def _first(self, count: int) -> Ints:
        days = list(self.known)
        for at in range(len(days), count):
            day = days[-1] + 7 * self.weeks[(at - 1) % len(self.weeks)]
            days.append(day + 7 if self._is_too_early(at, day) else day)
        return np.array(days)

    def _is_too_early(self, at: int, day: int) -> bool:
        """Years of 52 weeks end ever earlier, until they pass the day that the last 53rd mended."""
        if self.long is None or (at - self.long) % self.frequency.season:
            return False
        mended = np.datetime64(self.known[self.long] - 7, "D")
        # A leap year moves the end by two days, so the day between may be too early as well. It is
        # if years end on the last such weekday of a month, or on the one nearest to a month's end.
        if {(mended + np.timedelta64(days, "D")).item().day for days in (9, 6)} & {1}:
            mended += np.timedelta64(1, "D")
        month = mended.astype("M8[M]")
        later = month + np.timedelta64(12 * ((at - self.long) // self.frequency.season), "M")
        return bool(np.datetime64(day, "D") <= later + (mended - month))


def find_week_calendar(days: Ints) -> WeekCalendar | None:
    """Recognise dates that are whole weeks apart, in a pattern that repeats each year."""
    days = np.unique(days)
    lengths, rest = np.divmod(np.diff(days), 7)
    if len(days) < _FEWEST_DATES or rest.any():
        return None
    found = []
    for weeks in _SHAPES:
        extra = lengths - np.resize(weeks, len(lengths))
        long = np.flatnonzero(extra) + 1
        each = WeekCalendar(weeks, tuple(days.tolist()), int(long[-1]) if len(long) else None)
        years, rest = np.divmod(np.diff(long), each.frequency.season)
        if np.isin(extra, (0, 1)).all() and not rest.any() and all(years >= _YEARS_BETWEEN_LONG):
            found.append((len(long), each))
    return min(found, key=lambda pair: pair[0])[1] if found else None


Calendar = Numbering | WeekCalendar
