"""Read a column's distinct times together: one label alone is often ambiguous."""

import datetime as dt
import fnmatch
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import InputError
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.columns import factorize, rows_of
from bayesreco.tables.headers import PART_OF
from bayesreco.tables.options import Undecided, option
from bayesreco.tables.times import frequency as fq
from bayesreco.tables.times.spellings import Reading, has_day_or_month_first, read_time
from bayesreco.tables.times.zones import can_be_zoned, zone_of_offsets

_SERIAL_ZERO = np.datetime64("1899-12-30", "s")
_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")
_COUNTED = re.compile(r"([^\d{}]+)(\d{1,9})")
_FISCAL = re.compile(r"(?:FY ?)?(\d{4})[-/–](?:\d\d)?(\d\d)")
_NAMES_WEEKS = re.compile(r"week|(?<![a-z])(?:y+|year)?(?:ww|wk)(?![a-z])")
_NAMES_MONTHS = re.compile(r"month|(?<![a-z])(?:y+|year) ?mm?o?(?![a-z])")
_MOST_LISTED = 4  # more labels to leave out are written as patterns

Locate = Callable[[int], str]  # describes the label at a position, for a message


@dataclass(frozen=True)
class Times:
    """Dates, or whole numbers, with what their spelling said.

    `spelling` is "week" or "fiscal" for such labels, or a template like "d_{:d}" for numbers.

    Attributes:
        numbers, template: Each period's year and number, and how fiscal ones were written.
        instants, written: Times that have offsets: in UTC, and on the clock that they show.
    """

    values: pd.Index
    grain: fq.Frequency | None = None
    spelling: str = ""
    notes: tuple[str, ...] = ()
    numbers: Ints | None = None
    template: str = ""
    instants: pd.DatetimeIndex | None = None
    written: pd.DatetimeIndex | None = None


def name_times(column: pd.Series) -> str:
    """Name a column of times in a message."""
    return "the times" if column.name is None else f"column {column.name!r}"


def distinct_times(column: pd.Series) -> tuple[Ints, pd.Index, Locate]:
    """Return each row's code, the distinct labels, and what describes one of them in a message."""
    codes, labels = factorize(column)
    if not len(labels) or codes.min() < 0:
        raise InputError(
            f"There is no time in {name_times(column)}, {rows_of(column, codes < 0)}. Fill it in, "
            "or delete any row that holds totals, units or notes."
        )

    def at(position: int) -> str:
        row = column.index[np.argmax(codes == position)]
        return f"{text_of(labels[position])!r} in {name_times(column)}, row {row},"

    return codes, _typed(labels).rename(column.name), at


def _typed(labels: pd.Index) -> pd.Index:
    """Give timestamps and periods their own index type, whatever held them."""
    if isinstance(labels.dtype, pd.ArrowDtype) and isinstance(labels[0], pd.Timestamp):
        return pd.DatetimeIndex(list(labels))
    if labels.dtype == object and all(isinstance(x, dt.datetime | pd.Period) for x in labels):
        return pd.Index(list(labels))
    return labels


def read_times(
    labels: pd.Index, day_first: bool | None, wanted: fq.Frequency | None, at: Locate
) -> Times:
    """Read distinct labels. `at` describes the label at a position, for messages."""
    if isinstance(labels, pd.PeriodIndex):
        return Times(_starts(labels), _grain_of(labels))
    if isinstance(labels, pd.DatetimeIndex):
        return Times(_whole_seconds(labels) if labels.tz is None else labels)
    texts = [unicodedata.normalize("NFKC", text_of(label)).strip() for label in labels]
    if all(map(_NUMBER.fullmatch, texts)):
        return _from_numbers(texts, wanted, _grain_named(labels.name), at)
    return _fiscal_years(texts) or _counted(texts) or _from_text(texts, day_first, at)


def _grain_named(column: Any) -> fq.Frequency | None:
    """Tell whether the name of a column says that it holds weeks, or months."""
    name = fold(column)
    if PART_OF.get(name) == "week" or _NAMES_WEEKS.search(name):
        return fq.WEEKLY
    return fq.MONTHLY if PART_OF.get(name) == "month" or _NAMES_MONTHS.search(name) else None


def _whole_seconds(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Round off a spreadsheet's noise, but keep ends such as 23:59:59.999 in their period."""
    return stamps.floor("s") if (stamps.microsecond >= 999_000).all() else stamps.round("s")


def _grain_of(periods: pd.PeriodIndex) -> fq.Frequency | None:
    return fq.infer(_starts(pd.period_range(periods.min(), periods=9)))


def _starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """Count in seconds, since `to_timestamp` reaches only from 1677 to 2262."""
    return _dates(periods.asfreq("s", "start").asi8)


def _dates(values: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(values, dtype="M8[s]"))


def _months(months: Any, grain: fq.Frequency, spelling: str = "") -> Times:
    """Make times from months since the year 0."""
    return Times(
        _dates((np.asarray(months, np.int64) - 1970 * 12).astype("M8[M]")), grain, spelling
    )


def _within(numbers: Floats, low: float, high: float) -> bool:
    return bool(low <= numbers.min() and numbers.max() <= high)


def _from_numbers(
    texts: list[str], wanted: fq.Frequency | None, named: fq.Frequency | None, at: Locate
) -> Times:
    numbers = np.array(texts, dtype=float)
    whole = numbers == np.round(numbers)
    if wanted == fq.INDEX:
        times = None
    elif whole.all() and _within(numbers, 180000, 220099):
        times = _months_or_weeks(numbers, wanted if wanted == fq.WEEKLY else named, at)
    else:
        times = _as_calendar(texts, numbers, wanted)
    if times is None and not whole.all():
        raise InputError(
            f"{at(int(whole.argmin()))} is not a whole number, a date or a period. "
            "Write periods like 2020-03 or 2020Q1."
        )
    return times or Times(pd.Index(numbers.astype(np.int64)))


def _months_or_weeks(numbers: Floats, grain: fq.Frequency | None, at: Locate) -> Times | None:
    """Read 202003. Unless the `grain` is known, it is a month if all the others can be."""
    years, parts = np.divmod(numbers.astype(np.int64), 100)
    if grain is None and parts.max() == 13 and np.ptp(years):
        grain = fq.MONTHLY  # weeks would not stop at 13 every year
    for mark in {fq.WEEKLY: "w", fq.MONTHLY: "m", None: "mw"}[grain]:
        readings = [read_time(f"{y}{mark}{n}", True) for y, n in zip(years, parts, strict=True)]
        if all(readings):
            return _join(list(filter(None, readings)))
    if grain is None:
        return None
    texts = [f"{number:.0f}" for number in numbers]
    is_bad = np.array([reading is None for reading in readings])
    kind = "week" if grain == fq.WEEKLY else "month"
    raise _refusal(f"{at(int(is_bad.argmax()))} is no {kind}. Correct it.", texts, is_bad)


def _as_calendar(texts: list[str], numbers: Floats, wanted: fq.Frequency | None) -> Times | None:
    """Recognise 2020, 2020.25, 2020.03, 20201, 20200331 and spreadsheet serial numbers."""
    whole = bool((numbers == np.round(numbers)).all())
    if _within(numbers, 1500, 2500):
        if whole:
            return _months(12 * numbers, fq.YEARLY) if wanted in (None, fq.YEARLY) else None
        if np.abs(12 * numbers - np.round(12 * numbers)).max() < 0.05:
            return Times(_months(np.round(12 * numbers), fq.MONTHLY).values)
        if all(re.fullmatch(r"\d{4}\.[1-4]", text) for text in texts):
            return _all_read([text.replace(".", "q") for text in texts])
        # A spreadsheet drops the last zero of October, 2020.10.
        return _all_read([f"{number:.2f}" for number in numbers])
    digits = [f"{number:.0f}" for number in numbers]
    if whole and _within(numbers, 19001, 21004) and all(text[-1] in "1234" for text in digits):
        return _all_read([f"{text[:4]}q{text[4]}" for text in digits])
    if whole and _within(numbers, 18000101, 22001231):
        return _all_read(digits)
    if _within(numbers, 18_264, 73_050):  # 1950 to 2099
        seconds = np.round(numbers * 1440).astype(np.int64) * 60
        dates = _dates(_SERIAL_ZERO + seconds.astype("m8[s]"))
        note = (
            f"Times such as {texts[0]} were read as spreadsheet dates ({text_of(dates[0])}). "
            f"{option('frequency', 'index')} keeps them as numbers."
        )
        return Times(dates, notes=(note,))
    return None


def _all_read(texts: list[str]) -> Times | None:
    readings = [reading for text in texts if (reading := read_time(text, True))]
    return _join(readings) if len(readings) == len(texts) else None


def _fiscal_years(texts: list[str]) -> Times | None:
    """Recognise 2019-20. Alone, 2011-12 is a month."""
    found = [match for text in texts if (match := _FISCAL.fullmatch(text))]
    if len(found) < len(texts) or any((int(m[1]) + 1) % 100 != int(m[2]) for m in found):
        return None
    if len(texts) == 1 and read_time(texts[0], True):
        return None
    return _months([12 * int(match[1]) for match in found], fq.YEARLY, "fiscal")


def _counted(texts: list[str]) -> Times | None:
    """Recognise one word before a count, as in d_1, d_2."""
    found = [match for text in texts if (match := _COUNTED.fullmatch(text))]
    if len(found) < len(texts) or len({match[1] for match in found}) > 1:
        return None
    if read_time(texts[0], True):
        return None
    width = max(len(match[2]) if match[2].startswith("0") else 1 for match in found)
    return Times(pd.Index([int(m[2]) for m in found]), spelling=f"{found[0][1]}{{:0{width}d}}")


def _from_text(texts: list[str], day_first: bool | None, at: Locate) -> Times:
    either = day_first is None and any(map(has_day_or_month_first, texts))
    orders = (True, False) if either else (bool(day_first),)
    tries = {order: [_read_cell(text, order) for text in texts] for order in orders}
    read = {
        order: [reading for reading in readings if reading]
        for order, readings in tries.items()
        if all(readings)
    }
    if not read:
        raise _unreadable(texts, list(tries.values()), day_first, at)
    grains = [(reading.grain, bool(reading.template)) for reading in next(iter(read.values()))]
    if len(set(grains)) > 1:
        usual = Counter(grains).most_common(1)[0][0]
        is_other = np.array([grain != usual for grain in grains])
        raise _refusal(
            f"{at(int(is_other.argmin()))} and {at(int(is_other.argmax()))} are different kinds of "
            "period. Write all times one way.",
            texts,
            is_other,
        )
    times = {order: _join(readings) for order, readings in read.items()}
    is_settled = len(times) == 1 or read[True] == read[False]
    settled = next(iter(times.values())) if is_settled else _settle_order(times, at)
    if day_first is None and _may_lead_with_years(texts):
        note = f"{at(0)} was read as {settled.values[0]:%d %B %Y}. If the year comes first, "
        return replace(settled, notes=(f"{note}write it with four digits.",))
    return settled


def _may_lead_with_years(texts: list[str]) -> bool:
    """Tell whether dates like 20/03/01 would also be a series without gaps with the year first."""
    if len(texts) < 2 or not all(re.fullmatch(r"\d\d([-/.]\d\d){2}", text) for text in texts):
        return False
    times = _all_read([f"20{text}" for text in texts])
    return times is not None and fq.is_unbroken(times.values)


def _read_cell(text: str, day_first: bool) -> Reading | None:
    if re.fullmatch(r"[2-6]\d{4}", text):  # a date among others that lost its cell format
        return Reading((_SERIAL_ZERO + np.timedelta64(int(text), "D")).item())
    return read_time(text, day_first)


def _join(readings: Sequence[Reading]) -> Times:
    local = _dates([reading.moment for reading in readings])
    grain = readings[0].grain
    if grain is not None:
        numbers = np.array([reading.number for reading in readings])
        template = readings[int(numbers[:, 1].argmin())].template  # it shows any leading zero
        return Times(local, grain, "week" if grain == fq.WEEKLY else "", (), numbers, template)
    offsets = [reading.offset for reading in readings if reading.offset is not None]
    if len(offsets) < len(readings):
        return Times(local)
    utc = (local - pd.TimedeltaIndex(offsets).as_unit("s")).tz_localize("UTC")
    if len(set(local.time)) == 1:
        return Times(local, instants=utc)
    if not can_be_zoned(local):
        return Times(local)
    # Across a change of the clocks, only UTC keeps the hours evenly spaced.
    times = Times(utc.tz_convert(dt.timezone(offsets[int(utc.argmax())])), instants=utc)
    if len(set(offsets)) == 1:
        return times
    if (zone := zone_of_offsets(utc, local)) is None:
        return replace(times, written=local)
    note = (
        f"The offsets from UTC are those of {zone}, whose clock is followed from here on. "
        f"{option('timezone')} names another zone."
    )
    return replace(times, values=utc.tz_convert(zone), notes=(note,))


def _settle_order(times: dict[bool, Times], at: Locate) -> Times:
    """Take the one order in which the dates make a series without gaps."""
    even = [order for order, read in times.items() if fq.is_unbroken(read.values)]
    differs = int(np.argmax(times[True].values != times[False].values))
    as_days, as_months = (f"{times[o].values[differs]:%d %B %Y}" for o in (True, False))
    if len(even) != 1:
        # Firsts of months are likelier than a few days of January; else the closer dates are.
        spans = {order: np.ptp(read.values.asi8) for order, read in times.items()}
        likely = (spans[True] > spans[False]) == bool(even)
        raise Undecided(
            f"{at(differs)} could be {as_days} or {as_months}. Say which: "
            f"{option('day_first', True)} or {option('day_first', False)}.",
            day_first=bool(likely),
        )
    note = (
        f"{at(differs)} was read as {as_days if even[0] else as_months}, the only order that "
        f"spaces the dates evenly. {option('day_first', not even[0])} reverses it."
    )
    return replace(times[even[0]], notes=(note, *times[even[0]].notes))


def _unreadable(
    texts: list[str], tries: list[list[Reading | None]], day_first: bool | None, at: Locate
) -> InputError:
    never = [i for i in range(len(texts)) if not any(readings[i] for readings in tries)]
    if not never:
        month_first, day_leads = (at(readings.index(None)) for readings in tries)
        return InputError(
            f"{day_leads} has the day first, but {month_first} has the month first. "
            "Write all dates one way."
        )
    # Among years or counts, the odd one out is the label that is no number.
    bad = next((i for i in never if not _NUMBER.fullmatch(texts[i])), never[0])
    if day_first is not None and read_time(texts[bad], not day_first):
        return InputError(f"{at(bad)} is no date with {option('day_first', day_first)}.")
    is_bad = np.isin(np.arange(len(texts)), never)
    if is_bad.all():
        is_bad = np.array([not _NUMBER.fullmatch(text) for text in texts])
    return _refusal(
        f"{at(bad)} is not a date or period that exists. Write times like 2020-03-31, 2020-03, "
        f"2020Q1, 2020-W14 or 2020, or name another column with {option('time')}.",
        texts,
        is_bad,
    )


def _refusal(message: str, texts: list[str], is_bad: Bools) -> InputError:
    """Refuse some labels, with the advice to leave out their rows if that is easily said."""
    if not (names := leaving_out(texts, is_bad)):
        return InputError(f"{message} Delete any rows that are not data.")
    return Undecided(
        f"{message} If such rows hold totals or notes, {option('ignore', names)} leaves them out.",
        ignore=names,
    )


def leaving_out(labels: Iterable[Any], is_bad: Bools) -> list[str]:
    """Return a few names or patterns for `ignore` that match the bad labels alone, if any do."""
    texts = np.array([text_of(label) for label in labels], dtype=object)
    names = list(texts[is_bad])
    if len(names) > _MOST_LISTED:
        names = sorted({re.sub(r"(?<!\d)(19|20)\d\d", r"\1??", name, count=1) for name in names})
    if len(names) > _MOST_LISTED or is_bad.all():
        return []
    return [] if any(fnmatch.filter(texts[~is_bad], name) for name in names) else names
