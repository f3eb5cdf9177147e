"""How often periods recur, and the whole numbers (ticks) that count them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.tables.options import Undecided, option

Unit = Literal["index", "month", "day", "weekday", "second"]
HOUR, DAY = 3600, 86_400
_WANDER = 0.2  # readings that are taken a little early or late keep within this share of a period


@dataclass(frozen=True)
class Frequency:
    """One period every `step` units. Ticks count units from 1970; an index is its own tick."""

    unit: Unit
    step: int = 1

    @property
    def season(self) -> int:
        """Periods in a year; for days, in a week; for less than a day, in a day."""
        if self.unit == "day" and self.step > 1:
            return 364 // self.step if self.step in (7, 14, 28) else 1
        cycle = {"index": 1, "month": 12, "day": 7, "weekday": 5, "second": DAY}[self.unit]
        return cycle // self.step if cycle % self.step == 0 else 1

    @property
    def days(self) -> float:
        """The rough length of a period."""
        return self.step * {"month": 30, "second": 1 / DAY}.get(self.unit, 1)

    def __str__(self) -> str:
        named = [name for name, frequency in FREQUENCIES.items() if frequency == self]
        if self.unit == "second" and self.step % 60 == 0 and not named:
            return f"every {self.step // 60} minutes"
        unit = "step" if self.unit == "index" else self.unit
        return named[0] if named else f"every {self.step} {unit}s"


YEARLY, HALF_YEARLY, QUARTERLY, MONTHLY = (Frequency("month", step) for step in (12, 6, 3, 1))
WEEKLY, DAILY, INDEX = Frequency("day", 7), Frequency("day"), Frequency("index")
FOUR_WEEKLY, HOURLY = Frequency("day", 28), Frequency("second", HOUR)
FREQUENCIES = {
    "yearly": YEARLY,
    "half-yearly": HALF_YEARLY,
    "quarterly": QUARTERLY,
    "monthly": MONTHLY,
    "weekly": WEEKLY,
    "daily": DAILY,
    "business-daily": Frequency("weekday"),
    "hourly": HOURLY,
    "half-hourly": Frequency("second", 1800),
    "index": INDEX,
}
_ALIASES = {
    "yearly": "y ys ye a year annual",
    "quarterly": "q qs qe quarter",
    "monthly": "m ms me month",
    "weekly": "w week",
    "daily": "d day",
    "business-daily": "b business",
    "hourly": "h hour",
}


def named_frequency(name: str) -> Frequency:
    """Look up a frequency by its name, or by its letter in pandas."""
    word = str(name).strip().lower()
    for full, frequency in FREQUENCIES.items():
        if word == full or word in _ALIASES.get(full, "").split():
            return frequency
    raise InputError(
        f"frequency must be one of {first_few(FREQUENCIES, 12)}; got {name!r}."
        + did_you_mean(name, FREQUENCIES)
    )


def to_ticks(stamps: pd.DatetimeIndex, unit: Unit) -> Ints:
    """Count in UTC below a day, which keeps hours even, and on the local calendar above."""
    if unit == "second":
        return stamps.as_unit("s").asi8
    local = stamps.tz_localize(None).to_numpy()
    if unit == "weekday":
        return np.busday_count("1970-01-01", local.astype("M8[D]"))
    return local.astype("M8[M]" if unit == "month" else "M8[D]").astype(np.int64)


def from_ticks(ticks: Ints, unit: Unit, zone: Any = None) -> pd.DatetimeIndex:
    """Return the moments at which ticks start. Only those below a day are put in the zone."""
    if unit == "weekday":
        moments = np.busday_offset(np.datetime64(0, "D"), ticks)
    else:
        moments = ticks.astype({"month": "M8[M]", "day": "M8[D]", "second": "M8[s]"}[unit])
    stamps = pd.DatetimeIndex(moments.astype("M8[s]"))
    return stamps.tz_localize("UTC").tz_convert(zone) if zone and unit == "second" else stamps


def period_starts(stamps: pd.DatetimeIndex, frequency: Frequency) -> Ints:
    """Return the first tick of the period that holds each time. Weeks start on Monday."""
    monday = 4 if frequency == WEEKLY else 0
    local = to_ticks(stamps.tz_localize(None), frequency.unit)
    return to_ticks(stamps, frequency.unit) - (local - monday) % frequency.step


def common_step(ticks: Ints) -> int | None:
    """Return the usual distance between ticks, or None if some fall between the steps."""
    steps, counts = np.unique(np.diff(np.unique(ticks)), return_counts=True)
    if not len(steps):
        return 1
    # A stray date in a weekly series must not make it a daily one full of gaps.
    even = counts[0] >= counts.max() / 2 and not (steps % steps[0]).any()
    return int(steps[0]) if even else None


def infer(stamps: pd.DatetimeIndex) -> Frequency | None:
    """Find the frequency of dates or times, which may have gaps. None if they have none."""
    stamps = stamps.unique().sort_values()
    days = to_ticks(stamps, "day")
    unit: Unit = "day"
    if len(np.unique(days)) < len(days) or (np.diff(to_ticks(stamps, "second")) < DAY / 4).any():
        unit = "second"
    elif len(days) > 1 and _one_a_month(stamps, days):
        unit = "month"
    elif len(days) > 5 and stamps.day_of_week.max() < 5 and np.diff(days).min() == 1:
        unit = "weekday"
    step = common_step(to_ticks(stamps, unit))
    return None if step is None else Frequency(unit, step)


def _one_a_month(stamps: pd.DatetimeIndex, days: Ints) -> bool:
    if np.diff(days).min() < 25:
        return False
    day, length = stamps.day.to_numpy(), stamps.days_in_month.to_numpy()
    if (day == np.minimum(day.max(), length)).all():
        return True
    # First or last working days wander a little, as four-weekly dates do at first.
    return bool((np.diff(days) % 28).any() and (day.max() <= 7 or (length - day).max() < 7))


def is_unbroken(stamps: pd.DatetimeIndex) -> bool:
    """Tell whether the dates have a frequency and miss no period."""
    frequency = infer(stamps)
    if frequency is None:
        return False
    return bool((np.diff(np.unique(to_ticks(stamps, frequency.unit))) == frequency.step).all())


def uneven(what: str, times: pd.Index, ticks: Ints) -> InputError:
    """Describe the first step that breaks the rhythm of the others."""
    ticks, first = np.unique(ticks, return_index=True)
    steps = np.diff(ticks)
    usual = np.median(steps)
    at = int(np.argmax(np.abs(steps - usual) * (steps % usual > 0)))
    before, after = (str(times[i]).removesuffix(" 00:00:00") for i in first[at : at + 2])
    problem = f"The times in {what} are not evenly spaced: {after} follows {before}."
    if isinstance(times, pd.DatetimeIndex) and usual >= 28 * DAY and not (steps % (7 * DAY)).any():
        return InputError(f"{problem} Periods of whole weeks must all be there, in one pattern.")
    likely = _likely(usual / DAY) if isinstance(times, pd.DatetimeIndex) else INDEX
    effect = "keeps the numbers" if likely == INDEX else "puts each in the period that holds it"
    return Undecided(
        f"{problem} Correct them, or name their periods: {option('frequency', str(likely))} "
        f"{effect}.",
        frequency=str(likely),
    )


def _likely(days: float) -> Frequency:
    """Return the frequency of times that are usually so far apart. Single events make days."""
    named = (HOURLY, WEEKLY, MONTHLY, QUARTERLY, HALF_YEARLY, YEARLY)
    return next((each for each in named if abs(days / each.days - 1) < _WANDER), DAILY)
