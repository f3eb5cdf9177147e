"""Time zones, and the hours that a change of the clocks repeats or skips."""

import datetime as dt
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools, Ints

# Many zones share their rules. Where several fit, the first of these stands for them.
_COMMON = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "Asia/Jerusalem",
    "Africa/Cairo",
    "Africa/Casablanca",
    "America/Asuncion",
    "America/Havana",
    "Asia/Beirut",
    "Asia/Tehran",
    "Atlantic/Azores",
)


def can_be_zoned(local: pd.DatetimeIndex) -> bool:
    """Tell whether the times lie in the years for which pandas applies a zone."""
    return bool(
        pd.Timestamp.min.year < local.year.min() <= local.year.max() < pd.Timestamp.max.year
    )


def zone_of_offsets(utc: pd.DatetimeIndex, local: pd.DatetimeIndex) -> ZoneInfo | None:
    """Find a zone in which these instants read as these local times."""
    order = utc.argsort()
    offsets = (local - utc.tz_localize(None))[order]
    change = int(np.argmax(offsets != offsets[0]))
    probes = [(utc[order[at]].to_pydatetime(), offsets[at]) for at in (change - 1, change)]

    def fits(zone: ZoneInfo) -> bool:
        return all(
            instant.astimezone(zone).utcoffset() == offset for instant, offset in probes
        ) and bool((utc.tz_convert(zone).tz_localize(None) == local).all())

    common = next(filter(fits, map(ZoneInfo, _COMMON)), None)
    others = () if common else sorted(name for name in available_timezones() if "/" in name)
    return next(filter(fits, map(ZoneInfo, others)), common)


def instants(
    local: pd.DatetimeIndex, zone: dt.tzinfo, is_second: Bools | bool = False
) -> pd.DatetimeIndex:
    """Place local times in a zone: NaT if skipped, and the first of two unless `is_second`."""
    one, other = (local.tz_localize(zone, np.full(len(local), x), "NaT") for x in (True, False))
    return one.where((one <= other) != is_second, other)


def zone_of_changes(
    repeated: pd.DatetimeIndex, skipped: pd.DatetimeIndex
) -> tuple[str, str] | None:
    """Find the zone that best explains local times that come twice, or not at all.

    Also say what happened at the first change.
    """
    best, most = None, 0
    for name in _COMMON if len(repeated) or len(skipped) else ():
        zone = ZoneInfo(name)
        first, second = instants(repeated, zone), instants(repeated, zone, True)
        twice, never = repeated[first < second], skipped[instants(skipped, zone).isna()]
        if len(twice) + len(never) > most:
            most = len(twice) + len(never)
            if len(twice):
                best = name, f"{twice[0]:%Y-%m-%d %H:%M} comes twice, as when the clocks go back"
            else:
                best = name, f"{never[0]:%Y-%m-%d %H:%M} is missing, as when the clocks go forward"
    return best


def second_pass(local: Ints, is_ambiguous: Bools, series: Ints) -> Bools:
    """Mark the rows of the later of two like hours, by their order within each series."""
    order = np.argsort(series, kind="stable")
    steps = np.diff(local[order])[np.diff(series[order]) == 0]
    if np.sign(steps).sum() < 0:  # the newest row comes first
        order = order[::-1]
    rows = pd.DataFrame({"series": series, "time": local}).iloc[order]
    # A series that is summed over another key may pass through the hour once for each of its parts.
    rows = rows.assign(passage=np.cumsum(~is_ambiguous[order]))[is_ambiguous[order]]
    groups = rows.groupby(["series", "time", "passage"])["time"]
    if (groups.size() % 2).any():
        groups = rows.groupby(["series", "time"])["time"]
    is_second = np.zeros(len(local), dtype=bool)
    is_second[rows.index] = 2 * groups.cumcount() >= groups.transform("size")
    return is_second
