"""Recognise how a table of history is laid out: long, a column a series, or a column a period."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence, Set
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.structure.formula import parse
from bayesreco.tables.columns import (
    SERIES_COLUMNS,
    Columns,
    factorize,
    find_column,
    is_row_numbers,
    match_column,
)
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.numbers import has_number, is_numeric
from bayesreco.tables.options import HistoryOptions, option
from bayesreco.tables.times.detect import (
    detect_time_columns,
    is_period_label,
    is_time_name,
    join_time_columns,
    named_time_columns,
)

_PERIOD_NAMES = (r"(19|20)\d\d(\d\d){0,2}", r"(?i)(d|t|day|week|month)[_ ]?\d+", r"[2-5]\d{4}")
# A table with more columns than this is wide, and looking into each would be slow.
_LONG_COLUMNS = 50


@dataclass(frozen=True)
class Layout:
    """Which columns hold what. No `ids` means a column a series; no `time`, a column a period.

    `keys` are those of the hierarchy if they identify the series, and empty if names do.
    """

    keys: Sequence[str]
    ids: Columns
    time: pd.Series | None
    values: Columns
    unused: Columns


def find_layout(
    frame: pd.DataFrame,
    structure: Hierarchy | str | None,
    time: Any,
    value: Hashable | None,
    options: HistoryOptions,
) -> Layout:
    """Give each column its role. What the user has not named must be the only sensible choice."""
    keys = _keys(frame, structure, options)
    ids = _named_ids(frame, keys, options)
    values = [] if value is None else [find_column(frame, value, "value")]
    ignored = [match_column(frame, name) for name in options.ignore]
    free = _without(frame.columns, ids + values + ignored)
    if time is None:
        when = detect_time_columns(frame, free)
    else:
        when = named_time_columns(frame, time, free, summed=options.repeats == "sum")
    if twice := [c for c, count in Counter(ids + values + when).items() if count > 1]:
        raise InputError(
            f"The column {twice[0]!r} can be only one of a key, the time and the value."
        )
    free = [c for c in _without(free, when) if not _numbers_the_rows(frame, c)]
    names = set(map(fold, structure.names if isinstance(structure, Hierarchy) and not keys else ()))
    if not when and not values and (periods := _period_columns(free, names)):
        ids = ids or _find_ids(frame, _without(free, periods), names)
        return Layout(keys, ids, None, periods, _without(free, ids + periods))
    times = join_time_columns(frame, when) if when else _index_as_time(frame, free, bool(ids))
    if not ids and not values:
        values = _series_columns(frame, free, times, names)
        if values:
            return Layout(keys, ids, times, values, _without(free, values))
    ids = ids or _find_ids(frame, free, names, single=not times.duplicated().any())
    values = values or [_find_value(frame, _without(free, ids))]
    return Layout(keys, ids, times, values, _without(free, ids + values))


def _without(columns: Any, taken: Columns) -> Columns:
    skip = set(taken)
    return [column for column in columns if column not in skip]


def _numbers_the_rows(frame: pd.DataFrame, column: Hashable) -> bool:
    """Tell the row numbers that pandas and R write into files."""
    if not is_row_numbers(frame, column) and fold(column) != "index":
        return False
    cells = [text_of(cell) for cell in frame[column].iloc[:100]]
    counts_up = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    return counts_up and (fold(column) != "index" or cells[0] in "01")


def _keys(
    frame: pd.DataFrame, structure: Hierarchy | str | None, options: HistoryOptions
) -> Sequence[str]:
    if isinstance(structure, str):
        keys = parse(structure).keys
    else:
        keys = () if structure is None else tuple(structure.keys)
        present = options.series is None and all(match_column(frame, k) is not None for k in keys)
        keys = keys if present or options.split or "column_keys" in frame.attrs else ()
    for name in ("split", "total_label"):
        if getattr(options, name) is not None and not keys:
            raise InputError(f"{option(name)} needs a hierarchy of keys, such as 'state * sex'.")
    if keys and options.series is not None and options.split is None:
        raise InputError(f"With a formula, {option('series')} needs {option('split')} too.")
    return keys


def _named_ids(frame: pd.DataFrame, keys: Sequence[str], options: HistoryOptions) -> Columns:
    if options.series is not None:
        return [find_column(frame, options.series, "series")]
    if options.split is not None or "column_keys" in frame.attrs:
        return []
    if keys and not any(did_you_mean(key, frame.columns) for key in keys):
        raise InputError(
            f"The hierarchy names the columns {first_few(keys, 12)}, but the table has "
            f"{first_few(frame.columns, 12)}. If the names of the series hold these keys, say how "
            f"with {option('split')}."
        )
    return [find_column(frame, key, "The hierarchy") for key in keys]


def _may_be_values(column: pd.Series) -> bool:
    return column.dtype.kind == "b" or is_numeric(column) or not column.notna().any()


def _period_columns(free: Columns, names: Set[str]) -> Columns:
    """Return the columns that are named after periods, if there are several."""
    labels = {column: text_of(column) for column in free if fold(column) not in names}
    found = [column for column, label in labels.items() if is_period_label(label)]
    for pattern in _PERIOD_NAMES:
        if len(found) < 2:
            found = [column for column, label in labels.items() if re.fullmatch(pattern, label)]
    return found if len(found) > 1 else []


def _index_as_time(frame: pd.DataFrame, free: Columns, is_long: bool) -> pd.Series:
    is_file = "notes" in frame.attrs
    if is_file or is_long or not all(_may_be_values(frame[c]) for c in free[:_LONG_COLUMNS]):
        raise InputError(
            f"Cannot tell which of the columns {first_few(frame.columns, 12)} holds the time. "
            f"Name it with {option('time')}."
        )
    return frame.index.to_series().rename(None)


def _series_columns(
    frame: pd.DataFrame, free: Columns, time: pd.Series, names: Set[str]
) -> Columns:
    """Return the columns of a wide table, or nothing for a long one."""
    if len(named := [column for column in free if fold(column) in names]) > 1:
        return named
    free = [column for column in free if not is_time_name(column)]
    if 1 < len(free) <= _LONG_COLUMNS and _is_long(frame, free, time):
        return []
    # Remarks stand beside the series, not among them, and thousands of columns are slow to search.
    ends = dict.fromkeys(free[:5] + free[-5:])
    return _without(free, [column for column in ends if _is_prose(frame[column])])


def _is_prose(column: pd.Series) -> bool:
    return not _may_be_values(column) and not has_number(factorize(column)[1].tolist())


def _is_long(frame: pd.DataFrame, free: Columns, time: pd.Series) -> bool:
    texts = sum(not _may_be_values(frame[column]) for column in free)
    has_ids = texts or len(free) == 2 or any(fold(column) in SERIES_COLUMNS for column in free)
    return bool((texts and len(free) - texts == 1) or (has_ids and time.duplicated().mean() > 0.3))


def _find_ids(frame: pd.DataFrame, free: Columns, names: Set[str], single: bool = False) -> Columns:
    """Find what tells the series apart. A `single` series needs no name."""
    matches = {
        column: len(names & set(map(fold, factorize(frame[column])[1][:1000])))
        for column in (free[:_LONG_COLUMNS] if names else ())
    }
    if any(matches.values()):
        return [max(matches, key=matches.__getitem__)]
    customary = [column for name in SERIES_COLUMNS for column in free if fold(column) == name]
    index = [column for column in free if column in frame.attrs.get("index_columns", ())]
    texts = [c for c in free if not is_time_name(c) and not _may_be_values(frame[c])]
    if single and not names:
        return [c for c in customary[:1] or index if len(factorize(frame[c])[1]) == 1]
    if not customary and not index and len(texts) > 1:
        raise InputError(
            f"The series could be named by {first_few(texts)}. Name one column with "
            f"{option('series')}, or give a formula of key columns as the hierarchy."
        )
    return customary[:1] or index or texts


def _find_value(frame: pd.DataFrame, free: Columns) -> Hashable:
    if not free:
        raise InputError("The table has no column of values beside its keys and its time.")
    numeric = [c for c in free if not is_time_name(c) and _may_be_values(frame[c])]
    customary = [column for column in numeric if fold(column) in ("value", "y")]
    for found in (free, numeric, customary):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"The values could be in {first_few(numeric or free, 12)}. Pick with {option('value')}."
    )
