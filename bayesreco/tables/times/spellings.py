"""The ways in which people write one period or date."""

import datetime as dt
import re
import unicodedata
from dataclasses import dataclass

from bayesreco.tables.times.frequency import (
    FOUR_WEEKLY,
    HALF_YEARLY,
    MONTHLY,
    QUARTERLY,
    WEEKLY,
    YEARLY,
    Frequency,
)

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_GRAINS = {"q": QUARTERLY, "t": QUARTERLY, "h": HALF_YEARLY, "s": HALF_YEARLY, "m": MONTHLY}
_GRAINS |= {"w": WEEKLY, "p": FOUR_WEEKLY, "y": YEARLY}

# Some of these would pass for periods too. Spaces set off thousands, so `2023 01` is none of them.
PLAIN_NUMBER = re.compile(r"[-+]?\d+( \d{3})*([.,]\d+)?")

_Y4, _Y = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)"
_GAP, _MARK = r"[-/.,_: ]*", r"(?:[-/._] ?| )"
_GRAIN = r"(?P<grain>[qthsmw])(?:uarter|tr|eek|k|onth)?"
_N, _NAME = r"(?P<n>\d\d?)", r"(?P<name>[a-z]{3,})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"{_Y4}{_GAP}{_GRAIN}{_GAP}{_N}",
        rf"{_GRAIN} ?{_N}(?:[-/.,_ ]+|(?=')){_Y}",
        rf"{_N}\.? ?{_GRAIN}{_GAP}{_Y}",
        rf"(?P<year>\d\d){_GAP}(?P<grain>q){_N}",
        rf"{_Y4}{_MARK}{_N}",
        rf"{_N}{_MARK}{_Y4}",
        rf"{_NAME}{_GAP}{_Y}",
        rf"{_Y4}{_GAP}{_NAME}\.?",
    )
]
_FY = r"(?P<fy>fye?[-_ ]?'?)?(?P<year>(?:19|20)?\d\d)(?:[-/](?P<next>(?:19|20)?\d\d))?"
_PART = r"(?P<f>f)?(?P<grain>[qhmwp])(?:uarter|tr|eek|k|onth|eriod)?"
_FISCAL = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"{_FY}{_GAP}{_PART} ?{_N}",
        rf"{_PART} ?{_N}(?:[-/.,_ ]+|(?=f)){_FY}",
        rf"{_N}{_PART}{_GAP}{_FY}",
        _FY,
    )
]
_DATES = [
    re.compile(pattern)
    for pattern in (
        rf"{_Y4}{_MARK}{_N}{_MARK}{_DAY}\.?",
        rf"{_Y4}(?P<n>\d\d)(?P<day>\d\d)",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_Y}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_Y}",
        rf"{_Y4}{_GAP}{_NAME}{_GAP}{_DAY}",
    )
]
_DAY_OR_MONTH = re.compile(rf"{_DAY}{_MARK}{_N}{_MARK}{_Y}")
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? ")
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:\.0+|\.9+)?)? ?([ap]m)?"
    r" ?(z|utc|[-+]\d\d(?::?\d\d)?)?$"
)


@dataclass(frozen=True)
class Reading:
    """A moment, the kind of period that its spelling names, and any offset from UTC.

    Attributes:
        number: A period's year, and its number within that.
        template: How a fiscal period was written, for a `Numbering`. Its moment is only nominal.
    """

    moment: dt.datetime
    grain: Frequency | None = None
    offset: dt.timedelta | None = None
    number: tuple[int, int] | None = None
    template: str = ""


def month_number(word: str) -> int | None:
    """Return the number of a month from its name or abbreviation."""
    return _MONTHS.get(_simplify(word).rstrip("."))


def has_day_or_month_first(text: str) -> bool:
    """Tell whether the text is spelt like 01/02/2020."""
    return bool(_DAY_OR_MONTH.match(_WEEKDAY.sub("", _simplify(text))))


def read_time(text: str, day_first: bool) -> Reading | None:
    """Read one label. Return None if it is no date or period, or one that does not exist."""
    written, text = " ".join(text.split()), _WEEKDAY.sub("", _simplify(text))
    clock = _CLOCK.search(text)
    try:
        if day := _read_date(text[: clock.start()] if clock else text, day_first):
            return _with_clock(day, clock) if clock else Reading(day)
        return _read_fiscal(written) or _read_period(text)
    except (ValueError, KeyError, OverflowError):
        return None


def _simplify(text: str) -> str:
    if not text.isascii():
        text = re.sub("[년年]|[월月](?= ?\\d)", "-", text).rstrip("月日월일")
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    return " ".join(text.lower().split())


def _year(match: re.Match[str]) -> int:
    year = int(match["year"])
    return year if len(match["year"]) == 4 else year + (2000 if year < 50 else 1900)


def _number(match: re.Match[str]) -> int:
    return _MONTHS[match["name"]] if "name" in match.re.groupindex else int(match["n"])


def _read_date(text: str, day_first: bool) -> dt.datetime | None:
    if match := _DAY_OR_MONTH.fullmatch(text):
        first, second = int(match["day"]), int(match["n"])
        return dt.datetime(_year(match), *((second, first) if day_first else (first, second)))
    for pattern in _DATES:
        if (match := pattern.fullmatch(text)) and match.groupdict().get("name", "may") in _MONTHS:
            return dt.datetime(_year(match), _number(match), int(match["day"]))
    return None


def _read_period(text: str) -> Reading | None:
    for pattern in _PERIODS:
        if match := pattern.fullmatch(text):
            grain = _GRAINS[match.groupdict().get("grain", "m")]
            return _period(_year(match), _number(match), grain)
    return None


def _period(year: int, n: int, grain: Frequency, template: str = "") -> Reading:
    if grain == WEEKLY and n == 53 and dt.date(year, 12, 28).isocalendar().week == 52:
        moment = dt.datetime.fromisocalendar(year, 52, 4)  # not ISO's, but it must sort after 52
    elif grain == WEEKLY:
        moment = dt.datetime.fromisocalendar(year, n, 1)
    elif grain == FOUR_WEEKLY and 1 <= n <= grain.season:
        moment = dt.datetime(year, 1, 1) + dt.timedelta(days=(n - 1) * grain.step)
    else:
        moment = dt.datetime(year, (n - 1) * grain.step + 1, 1)
    return Reading(moment, grain, number=(year, n), template=template)


def _read_fiscal(text: str) -> Reading | None:
    """Read FY2024, FY24 Q1, 2023-24 Q1, 2024 FQ1 or 2024-P01."""
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _FISCAL)), None)
    if match is None:
        return None
    parts, year = match.groupdict(), _year(match)
    grain = _GRAINS[parts.get("grain", "y").lower()]
    is_marked = parts.get("f") or (parts["next"] and "n" in parts)
    is_marked = is_marked or (grain == FOUR_WEEKLY and len(parts["year"]) == 4)
    if not (parts["fy"] or is_marked) or (int(parts["next"] or year + 1) - year - 1) % 100:
        return None
    fields = {
        "year": "{year}" if len(parts["year"]) == 4 else "{yy:02d}",
        "next": "{next}" if len(parts["next"] or "") == 4 else "{next_yy:02d}",
        "n": "{n:02d}" if len(parts.get("n", "")) == 2 else "{n}",
    }
    for name in sorted(filter(parts.get, fields), key=match.start, reverse=True):
        text = text[: match.start(name)] + fields[name] + text[match.end(name) :]
    return _period(year, int(parts.get("n", 1)), grain, text)


def _with_clock(day: dt.datetime, clock: re.Match[str]) -> Reading:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) > 59:
        raise ValueError("not a time of day")
    zone = clock[5] and ("Z" if clock[5].isalpha() else clock[5])
    offset = dt.time.fromisoformat("00:00" + zone).utcoffset() if zone else None
    return Reading(day + dt.timedelta(hours=hour, minutes=minute, seconds=second), offset=offset)
