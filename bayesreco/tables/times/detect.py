"""Find the column, or the columns, that say which period a row belongs to."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.columns import combine, factorize, match_column
from bayesreco.tables.headers import PART_OF, TIMES
from bayesreco.tables.options import option
from bayesreco.tables.read import RawTable
from bayesreco.tables.times.spellings import month_number, read_time

_BARE = re.compile(r"(?:([qwmh])[a-z]* ?)?(\d\d?)", re.IGNORECASE)


def named_time_columns(
    raw: RawTable, time: Any, free: Sequence[Hashable], *, summed: bool
) -> list[Hashable]:
    """Resolve `time`: a column, or several as in "Year,Month".

    A bare month brings its year from the `free` columns, and a year its month, unless the rows of
    one time are to be `summed`.
    """
    frame = raw.frame
    if isinstance(time, str) and "," in time and match_column(frame, time) is None:
        time = time.split(",")
    names = time if isinstance(time, list | tuple) and time else [time]
    columns = [raw.find(name, "time") for name in names]
    parts, own = _parts(free), PART_OF.get(fold(columns[0]))
    if len(columns) > 1 or "year" not in parts or own in ("day", "hour"):
        return columns
    if own == "year":
        pair = columns if summed else _calendar_parts(frame, parts)
        return pair if columns[0] in pair else columns
    return [parts["year"], *columns] if _is_bare(frame[columns[0]]) else columns


def detect_time_columns(frame: pd.DataFrame, free: Sequence[Hashable]) -> list[Hashable]:
    """Find the time among the `free` columns by name, type or look. It may not be there."""
    whole = [column for column in free if fold(column) in TIMES]
    parts = _parts(free)
    if len(whole) == 2 and (clocks := [c for c in whole if _is_clock(frame[c])]):
        return sorted(whole, key=clocks.__contains__)
    if len(whole) == 1 and _is_bare(frame[whole[0]]) and "year" in parts:
        return [parts["year"], *whole]
    if len(whole) == 1:
        has_clock = any(":" in cell for cell in _sample(frame[whole[0]]))
        return whole if has_clock or "hour" not in parts else [*whole, parts["hour"]]
    if not whole and parts.keys() - {"hour"}:
        return _calendar_parts(frame, parts)
    # Looking at every column of a very wide table would be slow, and the time is at one end.
    ends = dict.fromkeys([*free[:30], *free[-3:]])
    found = whole or [column for column in ends if _looks_like_time(frame[column])]
    if len(found) > 1:
        raise InputError(f"The time could be in {first_few(found)}. Pick with {option('time')}.")
    return found


def _parts(columns: Any) -> dict[str, Hashable]:
    return {PART_OF[fold(column)]: column for column in columns if fold(column) in PART_OF}


def _calendar_parts(frame: pd.DataFrame, parts: dict[str, Hashable]) -> list[Hashable]:
    hour = [parts["hour"]] if "hour" in parts else []
    if {"year", "month", "day"} <= parts.keys() and _is_bare(frame[parts["day"]]):
        return [parts["year"], parts["month"], parts["day"], *hour]
    finest = next(parts[p] for p in ("day", "week", "month", "quarter", "year") if p in parts)
    if finest != parts.get("day") and "year" in parts and _is_bare(frame[finest]):
        return list(dict.fromkeys([parts["year"], finest]))
    return [finest]


def _plain(cell: Any) -> str:
    """Write a part of a time. A column of years with blanks is often saved as 1998.0."""
    return text_of(cell).strip().removesuffix(".0")


def _sample(column: pd.Series) -> list[str]:
    return [text_of(cell).strip() for cell in column.iloc[:50].dropna()]


def _is_bare(column: pd.Series) -> bool:
    """Tell a month, quarter or week without its year."""
    cells = [_plain(cell) for cell in factorize(column)[1][:60]]
    return 0 < len(cells) <= 54 and _mostly([_BARE.fullmatch(c) or month_number(c) for c in cells])


def _is_clock(column: pd.Series) -> bool:
    return _mostly([re.match(r"\d\d?:\d\d", cell) for cell in _sample(column)])


def _looks_like_time(column: pd.Series) -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    cells = [cell for cell in _sample(column) if column.dtype.kind not in "iuf"]
    return _mostly([is_period_label(cell) for cell in cells])


def _mostly(found: list[Any]) -> bool:
    return sum(map(bool, found)) > len(found) / 2


def is_period_label(text: str) -> bool:
    """Tell a date or period from a number or a name."""
    is_number = re.fullmatch(r"[\d ]+([.,]\d+)?", text)
    return not is_number and bool(read_time(text, True) or read_time(text, False))


def join_time_columns(frame: pd.DataFrame, columns: Sequence[Hashable]) -> pd.Series:
    """Return one column of times. A year written once stands for the rows below it too."""
    if is_period_label(text_of(columns[0])):
        raise InputError(
            f"The column of times is named {columns[0]!r}, so the table seems to have no header. "
            "Add a first row that names the columns."
        )
    if len(columns) == 1:
        return frame[columns[0]]
    columns = sorted(columns, key=lambda column: PART_OF.get(fold(column)) != "year")
    parts = [frame[columns[0]].ffill(), *(frame[column] for column in columns[1:])]
    codes, examples = combine([factorize(part)[0] for part in parts])
    cells = zip(*(map(_plain, part.iloc[examples]) for part in parts), strict=True)
    kind = PART_OF.get(fold(columns[1]), "month")
    spelt, labels = pd.factorize(np.array([_spell(row, kind) for row in cells], dtype=object))
    times = pd.Categorical.from_codes(spelt[codes], labels)
    return pd.Series(times, frame.index, name=" and ".join(map(str, columns)))


def _spell(cells: tuple[str, ...], kind: str) -> str | None:
    first, second, *rest = cells
    if not all(cells):
        return None
    if not first.isdecimal():
        return f"{first} {_clock(second)}"
    bare = _BARE.fullmatch(second)
    number = bare[2] if bare else month_number(second)
    if number is None or not rest:
        return f"{first} {kind[0] if second.isdecimal() else ''}{second}"
    return " ".join([f"{first}-{number}-{rest[0]}", *map(_clock, rest[1:])])


def _clock(cell: str) -> str:
    return f"{cell}:00" if cell.isdecimal() else cell
