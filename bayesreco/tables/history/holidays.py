"""The holidays of a history: those of a country, from the `holidays` package, or the user's own."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from os.path import isfile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import text_of
from bayesreco.core.lists import as_list
from bayesreco.tables.columns import first_column
from bayesreco.tables.frames import as_one_frame
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import HistoryOptions, ReadOptions, Undecided, option
from bayesreco.tables.read import open_table
from bayesreco.tables.reshape import has_dates
from bayesreco.tables.sources import is_path
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.dates import distinct_times, read_times

Days = NDArray[np.datetime64]

_UNNAMED = "holiday"
_KINDS = "a country such as 'IT', or days such as 2024-12-25"
_DATES = ("ds", "date", "day", "time")
_NAMES = ("holiday", "name", "holiday name", "event", "event name", "description")
_CODE = re.compile(r"[^\W\d][^./\\]*")
_WIDEST_WINDOW = 366


@dataclass(frozen=True, eq=False)
class Holidays:
    """Named days.

    Attributes:
        calendars: Objects of the `holidays` package, which know any year.
        listed: The days that the user gave, by name.
    """

    calendars: tuple[Any, ...]
    listed: Mapping[str, Days]

    def dates(self, first_day: Any, last_day: Any) -> dict[str, Days]:
        """Return each holiday's days from `first_day` to `last_day`, in order, if it has any."""
        first, last = np.datetime64(first_day, "D"), np.datetime64(last_day, "D")
        found = defaultdict(list, {name: list(days) for name, days in self.listed.items()})
        # A holiday may be observed in the year before its own.
        years = range(first.item().year, last.item().year + 2)
        for calendar in self.calendars:
            for day, name in _named_days(calendar, years):
                found[name].append(day)
        days = {name: np.unique(np.array(found[name], "M8[D]")) for name in sorted(found)}
        days = {name: each[(each >= first) & (each <= last)] for name, each in days.items()}
        return {name: each for name, each in days.items() if len(each)}


def read_holidays(timeline: Timeline, options: HistoryOptions, notes: list[str]) -> Holidays:
    """Read the option `holidays`, for periods that it can tell apart."""
    from holidays import HolidayBase

    first, last = _days_of(timeline)
    given = (
        as_one_frame(options.holidays) if isinstance(options.holidays, list) else options.holidays
    )
    is_one = _is_table(given)
    calendars: list[Any] = []
    plain, listed = [], defaultdict(list)
    for item in [given] if is_one else as_list(given):
        if isinstance(item, HolidayBase):
            calendars += deepcopy(getattr(item, "holidays", [item]))
        elif (
            isinstance(item, str)
            and _CODE.fullmatch(item)
            and not isfile(item)
            and not _is_date(item)
        ):
            calendars += map(_calendar_of, item.split(","))
        elif _is_table(item):
            for day, name in _table_days(item, options, notes):
                listed[name].append(day)
        else:
            plain.append(item)
    if plain:
        listed[_UNNAMED] += list(_as_days(pd.Series(plain, name="holidays"), options))
    found = Holidays(tuple(calendars), {name: np.array(x, "M8[D]") for name, x in listed.items()})
    if not found.dates(first[0], last[-1]):
        notes.append("No holiday falls within the history, so none can have an effect.")
    if listed:
        end = max(max(days) for days in listed.values())
        notes.append(
            f"The holidays that were listed end on {end}"
            + (", before the forecast starts" if end <= last[-1] else "")
            + ". Any later ones are forecast as ordinary days, unless they are added."
        )
    is_dated = timeline.form.spelling != "week" and timeline.frequency.unit == "day"
    if (is_dated or timeline.form.calendar is not None) and first[-1] < last[-1]:
        notes.append(f"For holidays, {timeline[-1]} was taken to cover {first[-1]} to {last[-1]}.")
    return found


def _days_of(timeline: Timeline) -> tuple[Days, Days]:
    if (days := timeline.days()) is None:
        raise InputError(
            f"{option('holidays')} needs dates, but the periods {timeline[0]} to {timeline[-1]} "
            f"have none. Write them as dates, or mark the holidays in {option('regressors')}."
        )
    if timeline.frequency.days >= 360:
        raise InputError(
            f"{option('holidays')} needs periods shorter than a year, since every year has each "
            "holiday. Leave it out."
        )
    return days


def _is_table(item: object) -> bool:
    if is_path(item):
        return bool(item) and not _is_date(item)
    return isinstance(item, Mapping | pd.Series) or hasattr(item, "columns")


def _is_date(item: object) -> bool:
    return isinstance(item, str) and not isfile(item) and has_dates(pd.Series([item]))


def _calendar_of(code: str) -> Any:
    """Look up `IT`, `Italy`, `DE-BY` or a market such as `NYSE`."""
    import holidays
    from holidays.registry import COUNTRIES, FINANCIAL

    entries = [*COUNTRIES.values(), *FINANCIAL.values()]
    known = {alias.upper(): entry[0] for entry in entries for alias in entry}
    country, _, region = code.strip().replace("_", "-").partition("-")
    if (name := known.get(country.upper().replace(" ", ""))) is None:
        raise InputError(
            f"{option('holidays', code)} is no file, and no country such as 'IT' or region such as "
            f"'DE-BY'.{did_you_mean(country, [alias for entry in entries for alias in entry])}"
        )
    whole = getattr(holidays, name)()
    regions = [*whole.subdivisions, *whole.subdivisions_aliases]
    subdiv = {each.upper(): each for each in regions}.get(region.upper())
    if region and subdiv is None:
        raise InputError(
            f"{option('holidays', code)}: {name} has no region {region!r}. It has "
            f"{first_few(whole.subdivisions, 20) or 'none'}.{did_you_mean(region, regions)}"
        )
    return type(whole)(subdiv=subdiv, language=_english(whole))


def _english(calendar: Any) -> str | None:
    return "en_US" if "en_US" in calendar.supported_languages else calendar.default_language


def _named_days(calendar: Any, years: range) -> Iterator[tuple[Any, str]]:
    """List a calendar's days, under English names unless its owner gave them others."""
    own = deepcopy(calendar)
    own.expand = True
    for year in years:
        own.get(f"{year}-01-01")  # which adds the year
    settings = type(own), own.subdiv, own.observed, frozenset(own.categories), years
    is_translated = own.language != _english(own)
    native = _by_day(*settings, own.language) if is_translated else {}
    english = _by_day(*settings, _english(own)) if is_translated else {}
    for day in list(own):
        names = own.get_list(day)
        yield from ((day, name) for name in (english[day] if native.get(day) == names else names))


def _by_day(
    kind: type, subdiv: Any, observed: bool, categories: Any, years: range, language: str | None
) -> dict[Any, list[str]]:
    made = kind(
        years=years, subdiv=subdiv, observed=observed, categories=categories, language=language
    )
    return {day: made.get_list(day) for day in list(made)}


def _table_days(
    source: Any, options: HistoryOptions, notes: list[str]
) -> Iterator[tuple[Any, str]]:
    """List the days of a table or dict of dates and names. A day of a window has its own name."""
    if (
        isinstance(source, Mapping)
        and first_column(pd.DataFrame(columns=[*source]), _DATES) is None
    ):
        pairs = [(key, item) for key, items in source.items() for item in as_list(items)]
        if not pairs:
            return
        source = pd.DataFrame(pairs, dtype=object)
    reading = ReadOptions(encoding=options.encoding, day_first=options.day_first)
    raw = open_table(source, reading.beside(source))
    frame = raw.frame
    if not any(has_dates(frame[column]) for column in frame) and not raw.is_file:
        frame = frame.reset_index()
    dated = [column for column in frame if has_dates(frame[column])]
    when = first_column(frame[dated], _DATES) if len(dated) > 1 else next(iter(dated), None)
    when = first_column(frame, _DATES) if when is None else when
    if when is None:
        raise InputError(
            f"{option('holidays')} needs one column of dates, called date or ds, and may have one "
            f"of names; it has {first_few(raw.frame.columns, 12)}."
        )
    texts = [c for c in frame if c not in (when, *dated) and not may_be_values(frame[c])]
    called = first_column(frame, _NAMES)
    called = next(iter(texts), None) if called in (None, when) else called
    names = [""] * len(frame) if called is None else list(map(text_of, frame[called]))
    sides = [first_column(frame, [f"{side} window"]) for side in ("lower", "upper")]
    lower, upper = (
        np.zeros(len(frame)) if side is None else np.nan_to_num(raw.numbers([side])[:, 0])
        for side in sides
    )
    windows = np.r_[-lower, upper]
    if ((windows < 0) | (windows > _WIDEST_WINDOW) | (windows % 1 != 0)).any():
        raise InputError(
            f"In holidays, lower_window must be whole days from -{_WIDEST_WINDOW} to 0, and "
            f"upper_window from 0 to {_WIDEST_WINDOW}."
        )
    if unused := [column for column in frame if column not in (when, called, *sides)]:
        notes.append(
            f"Holidays hold for all series. Their columns {first_few(unused)} were not used."
        )
    for day, name, low, high in zip(
        _as_days(frame[when], options), names, lower, upper, strict=True
    ):
        for offset in range(int(low), int(high) + 1):
            suffix = f" ({offset:+d})" if offset else ""
            yield day + np.timedelta64(offset, "D"), (name.strip() or _UNNAMED) + suffix


def _as_days(column: pd.Series, options: HistoryOptions) -> Days:
    try:
        codes, labels, at = distinct_times(column)
        times = read_times(labels, options.day_first, None, at)
    except Undecided:
        raise
    except InputError as error:
        fault = str(error).partition(". ")[0]
        raise InputError(f"{option('holidays')} must be {_KINDS}: {fault}.") from None
    stamps = times.values if times.written is None else times.written
    if not isinstance(stamps, pd.DatetimeIndex) or (times.grain and times.grain.days > 1):
        raise InputError(f"{option('holidays')} must be {_KINDS}; got {first_few(labels)}.")
    return np.asarray(stamps.tz_localize(None).to_numpy().astype("M8[D]")[codes])
