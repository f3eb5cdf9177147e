"""From the dates, holidays and regressors of a history to the `Setting` of its base models."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.forecasters import Forecaster
from bayesreco.forecasters.effects.family import Family
from bayesreco.forecasters.effects.recurring import Days
from bayesreco.forecasters.effects.seasons import Cycle
from bayesreco.forecasters.effects.setting import Setting
from bayesreco.tables.history import History
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.frequency import DAY

_YEAR, _WEEK = 365, 7
_FEWEST_YEARS, _FEWEST_WEEKS = 1.5, 2
_SURE = 0.9  # the confidence in a yearly pattern, since a wandering level can pass for one
_LEAP_DAY = 59  # of the year, from 0
_MONTH = 28  # days: in longer periods, only a holiday that moves between them can be told apart
_ONE_DAY = np.timedelta64(1, "D")


def setting_of(
    history: History, forecaster: Forecaster, rows: Ints, past: int, horizon: int
) -> tuple[Setting, list[str]]:
    """Return the setting and notes on it. Of the periods `rows`, the first `past` are history."""
    timeline, learns = history.timeline, getattr(forecaster, "learns_calendar", False)
    chooses = getattr(forecaster, "detects_ends", False)
    lent = chooses and not getattr(forecaster, "borrows_seasons", False)
    # Periods past the horizon only fill up a cycle, and need no values of their own.
    known = np.minimum(rows, len(timeline) + horizon - 1)
    setting = Setting(
        Family.of(history.hierarchy)
        if _needs_family(history, learns)
        else Family.unrelated(len(history.hierarchy)),
        timeline.season,
        regressors={name: x[known] for name, x in history.regressor_values(horizon).items()},
        lenders=("anyone" if learns else "ancestors") if lent else "nobody",
    )
    spans = replace(timeline, length=int(rows.max()) + 1).days()
    if spans is None:
        return setting, []
    first, last = spans[0][rows], spans[1][rows]
    if history.holidays is not None:
        dates = history.holidays.dates(first[0] - _ONE_DAY, last[-1] + _ONE_DAY)
        setting = _with_holidays(setting, dates, first, last)
    pattern, cycle = _long_cycle(timeline, first, past)
    if pattern is None or not chooses:
        return setting, []
    if cycle is None:
        needed = "a year and a half" if pattern == "yearly" else "two weeks"
        return setting, [f"No {pattern} pattern was fitted: that takes {needed} of history."]
    if not learns:
        return setting, [f"These base models have no {pattern} pattern. forecaster='auto' has one."]
    return replace(setting, long_cycle=cycle, days=first if pattern == "yearly" else None), []


def _needs_family(history: History, learns: bool) -> bool:
    asked = history.holidays is not None or history.regressors is not None
    return bool(learns or asked or np.isnan(history.values[0]).any())


def _long_cycle(timeline: Timeline, days: Days, past: int) -> tuple[str | None, Cycle | None]:
    """Name the longer season that such periods may have, and place them in it if there is room."""
    frequency, season = timeline.frequency, timeline.season
    if frequency.unit == "second" and frequency.step * season == DAY:
        week = _WEEK * season
        enough = past >= _FEWEST_WEEKS * week
        return "weekly", Cycle.regular(week, past, len(days) - past) if enough else None
    if frequency.unit not in ("day", "weekday") or frequency.step > 1 or season > _WEEK:
        return None, None
    if (days[past - 1] - days[0]) / _ONE_DAY < _FEWEST_YEARS * _YEAR:
        return "yearly", None
    years = days.astype("M8[Y]")
    places = (days - years).astype(np.int64)
    is_leap = (years + np.timedelta64(1, "Y")).astype("M8[D]") - years > _YEAR * _ONE_DAY
    places -= is_leap & (places >= _LEAP_DAY)
    return "yearly", Cycle(_YEAR, years.astype(np.int64), places, _SURE)


def _with_holidays(setting: Setting, dates: Mapping[str, Days], first: Days, last: Days) -> Setting:
    """Mark the periods that hold each holiday, and those just before and after it."""

    def rows_of(days: Days) -> Ints:
        return np.flatnonzero(np.searchsorted(days, last, "right") > np.searchsorted(days, first))

    rows = {name: at for name, days in dates.items() if len(at := rows_of(days))}
    length = (last[0] - first[0]).astype("m8[D]") + _ONE_DAY
    if length >= _MONTH * _ONE_DAY:
        moving = _moving(rows, len(first), setting.season)
        return replace(setting, regressors={**moving, **setting.regressors})
    taken = np.concatenate([np.zeros(0, dtype=np.int64), *rows.values()])
    near = {}
    for name in rows:
        for side, shift in (("before", -length), ("after", length)):
            if len(at := np.setdiff1d(rows_of(dates[name] + shift), taken)):
                near[f"{name} ({'day' if length == _ONE_DAY else 'period'} {side})"] = at
    return replace(setting, holidays=rows, near_holidays=near)


def _moving(rows: Mapping[str, Ints], length: int, season: int) -> dict[str, Floats]:
    """Return an indicator of each holiday that is not in the same period of every year."""
    found: dict[bytes, tuple[str, Floats]] = {}
    for name, at in rows.items():
        marks = np.bincount(at, minlength=length).astype(float)
        if season == 1 or (marks[season:] != marks[:-season]).any():
            earlier = found.get(marks.tobytes())
            found[marks.tobytes()] = f"{earlier[0]}, {name}" if earlier else name, marks[:, None]
    return dict(found.values())
