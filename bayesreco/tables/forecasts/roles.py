"""Recognise a table of forecasts, residuals or the like: which column or row is which series."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.structure.formula import parse
from bayesreco.tables.columns import (
    SERIES_COLUMNS,
    Columns,
    KeyColumns,
    factorize,
    find_column,
    first_column,
    is_row_numbers,
    keys_of_columns,
    match_column,
    objects,
    series_of_rows,
)
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.numbers import is_numeric
from bayesreco.tables.options import ForecastOptions, option
from bayesreco.tables.read import open_table
from bayesreco.tables.series.sktime import with_plain_columns
from bayesreco.tables.series.split import split_names
from bayesreco.tables.times.detect import (
    detect_time_columns,
    is_period_label,
    join_time_columns,
    named_time_columns,
)

_STEPS = ("horizon", "h", "step", "lead")
_MARKS = {
    "cutoff": ("cutoff", "origin", "forecast origin"),
    "model": ("model", ".model"),
    "order": ("order",),
    "draw": ("draw", "sample", "sample id", ".rep", "path"),
}
_PERIOD_NAME = re.compile(r"(?i)(h|f|t\+?|d|step|horizon)?[_ ]?\d+")


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose columns have their roles.

    Attributes:
        ids: The columns that tell series apart.
        keys: The hierarchy's keys if `labels` are their values; empty if they are names.
        labels: An array for each key, or one of names, with an entry for each distinct series.
        which: Each cell's entry in those: a column of rows, or a row of columns.
        is_wide: Whether each series is a column.
        marks: The columns of "cutoff", "model", "order" and "draw", where there are any.
        values: The other columns.
        by_period: Whether the series of a temporal structure have a row for each period.
    """

    argument: str
    frame: pd.DataFrame
    backend: str
    options: ForecastOptions
    ids: Columns
    keys: Sequence[str]
    labels: KeyColumns
    which: Ints
    is_wide: bool
    time: pd.Series | None
    marks: dict[str, Hashable]
    values: Columns
    by_period: bool
    notes: tuple[str, ...]


def read_roles(
    argument: str, source: Any, structure: Hierarchy | Sequence[str], options: ForecastOptions
) -> Table:
    """Open a frame or file, given its hierarchy, or only the formula or keys of one."""
    frame, backend = _open(argument, source, options)
    names, keys, by_period = _sought(frame, structure)
    ignored = {match_column(frame, name) for name in options.ignore}
    free = [column for column in frame.columns if column not in ignored]
    ids, keyed = _find_ids(argument, frame, free, names, keys, options)
    is_wide = not ids and bool(names or keys)
    named = _series_columns(free, names) if is_wide else set()
    rest = [column for column in free if column not in named and column not in ids]
    marks, when, rest = _sort_out(argument, frame, rest, options, is_wide=is_wide)
    if ids and not when and _are_periods(rest):
        frame, when, rest = _melt(frame, rest), ["time"], ["value"]
    notes = frame.attrs.get("notes", ())
    if named and (texts := [column for column in rest if not is_numeric(frame[column])]):
        rest = [column for column in rest if column not in texts]
        notes = (*notes, f"These columns of {argument} were not used: {first_few(texts)}.")
    values = [column for column in free if column in named] + rest
    which: Ints
    if is_wide:
        which, (labels, keyed) = np.arange(len(values))[None], _column_labels(frame, values, keys)
    else:
        which, labels = _row_labels(frame, ids)
    if options.split is not None and not keyed:
        labels, keyed = _split(labels[0], options.split, keys, options.ignore), True
    if not len(labels[0]) or (keys and not keyed and not names):
        raise _no_series(argument, frame, names, keys)
    if options.total_label is not None and not keyed and argument == "base":
        raise InputError(f"{option('total_label')} needs a table with key columns.")
    time = join_time_columns(frame, when) if when else None
    return Table(
        argument=argument,
        frame=frame,
        backend=backend,
        options=options,
        ids=ids,
        keys=keys if keyed else (),
        labels=labels,
        which=which,
        is_wide=is_wide,
        time=time,
        marks=marks,
        values=values,
        by_period=by_period,
        notes=notes,
    )


def _open(argument: str, source: Any, options: ForecastOptions) -> tuple[pd.DataFrame, str]:
    if type(source).__name__ in ("Series", "ChunkedArray") and not isinstance(source, pd.Series):
        raise InputError(f"{argument} is a column without labels. Pass a frame, or an array.")
    if isinstance(source, pd.Series) and source.index.names == [None]:
        source = source.rename_axis("index")  # even whole numbers may be names
    own = options if argument == "base" else options.beside(source)
    frame, backend = open_table(with_plain_columns(source), own)
    if isinstance(frame.columns, pd.MultiIndex):
        frame.attrs["column_keys"] = tuple(frame.columns.names)
        frame.columns = frame.columns.to_flat_index()
    return frame, backend


def _sought(
    frame: pd.DataFrame, structure: Hierarchy | Sequence[str]
) -> tuple[list[str], Sequence[str], bool]:
    """Return the names and keys to look for, and whether rows are periods of temporal orders."""
    if not isinstance(structure, Hierarchy):
        return [], parse(structure).keys if isinstance(structure, str) else structure, False
    if structure.orders is None:
        return structure.names, tuple(structure.keys), False
    nodes = set(structure.names)
    cells = [*frame.columns, *frame.iloc[0, :50]]
    if any(isinstance(cell, str) and cell in nodes for cell in cells):
        return structure.names, (), False
    series = structure.factors[0] if structure.factors else None
    return (series.names, tuple(series.keys), True) if series else ([], (), True)


def _find_ids(
    argument: str,
    frame: pd.DataFrame,
    free: Columns,
    names: list[str],
    keys: Sequence[str],
    options: ForecastOptions,
) -> tuple[Columns, bool]:
    """Return the columns that identify series in a long table, and whether they are the keys."""
    if options.series is not None and (
        argument == "base" or match_column(frame, options.series) is not None
    ):
        return [find_column(frame, options.series, "series")], False
    known = set(names)
    if "column_keys" in frame.attrs or sum(text_of(column) in known for column in free) > 1:
        return [], False
    columns = [match_column(frame, f"key_{key}") or match_column(frame, key) for key in keys]
    if keys and None not in columns:
        return columns, True
    if keys and not names and options.split is None and any(columns):
        return [find_column(frame, key, "The hierarchy") for key in keys], True
    free = [column for column in free[:50] if text_of(column) not in known]
    if (customary := first_column(frame[free], SERIES_COLUMNS)) is not None:
        return [customary], False
    folded = set(map(fold, names[:100_000])) if free else set()
    matches = {
        column: len(folded.intersection(map(fold, factorize(frame[column])[1][:1000])))
        for column in free
        if frame[column].dtype.kind not in "fM"
    }
    return ([max(matches, key=matches.__getitem__)] if any(matches.values()) else []), False


def _series_columns(free: Columns, names: list[str]) -> set[Hashable]:
    """Find the columns named after series. A `t` beside `T` is not one."""
    unseen = set(names).difference(map(text_of, free))
    exact, loose = set(names), set(map(fold, unseen))
    return {column for column in free if text_of(column) in exact or fold(column) in loose}


def _sort_out(
    argument: str, frame: pd.DataFrame, free: Columns, options: ForecastOptions, *, is_wide: bool
) -> tuple[dict[str, Hashable], Columns, Columns]:
    """Divide the `free` columns into marks, those of the time, and those that may hold values."""
    marks = _find_marks(frame[free])
    free = [column for column in free if column not in marks.values()]
    when = _find_time(argument, frame, free, options)
    spare = _STEPS if is_wide else (*_STEPS, "series", "level", "cycle")
    rest = [column for column in free if column not in when and fold(column) not in spare]
    return marks, when, [column for column in rest if not is_row_numbers(frame, column)]


def _find_marks(frame: pd.DataFrame) -> dict[str, Hashable]:
    found = {mark: first_column(frame, names) for mark, names in _MARKS.items()}
    if found["model"] is not None and is_numeric(frame[found["model"]]):
        del found["model"]  # it holds a model's forecasts, and no names
    return {mark: column for mark, column in found.items() if column is not None}


def _find_time(
    argument: str, frame: pd.DataFrame, free: Columns, options: ForecastOptions
) -> Columns:
    if options.time is not None:
        try:
            return named_time_columns(frame, options.time, free, summed=False)
        except InputError:
            if argument == "base":
                raise
    found = detect_time_columns(frame, free)
    step = first_column(frame[free], _STEPS)
    index = [column for column in frame.attrs.get("index_columns", ())[-1:] if column in free]
    return found or ([step] if step is not None else index)


def _are_periods(columns: Columns) -> bool:
    texts = [text_of(column) for column in columns]
    if len(texts) < 2:
        return any(map(is_period_label, texts))
    return all(_PERIOD_NAME.fullmatch(text) or is_period_label(text) for text in texts)


def _melt(frame: pd.DataFrame, periods: Columns) -> pd.DataFrame:
    """Turn a column for each period into a row for each."""
    long = frame.drop(columns=periods).iloc[np.tile(np.arange(len(frame)), len(periods))]
    values = pd.concat([frame[column] for column in periods]).array
    long = long.assign(time=pd.Index(periods).repeat(len(frame)), value=values)
    long.attrs = frame.attrs
    return long


def _row_labels(frame: pd.DataFrame, ids: Columns) -> tuple[Ints, KeyColumns]:
    if not ids:  # a temporal structure of one series
        return np.zeros((len(frame), 1), dtype=np.int64), [objects([None])]
    which, labels, _ = series_of_rows(frame, ids)
    return which[:, None], labels


def _column_labels(
    frame: pd.DataFrame, columns: Columns, keys: Sequence[str]
) -> tuple[KeyColumns, bool]:
    if "column_keys" in frame.attrs and keys:
        return list(keys_of_columns(frame, columns, keys).to_numpy().T), True
    names = ["/".join(map(text_of, c)) if isinstance(c, tuple) else c for c in columns]
    return [objects(names)], False


def _split(names: Any, split: str, keys: Sequence[str], ignore: Sequence[str]) -> KeyColumns:
    """Cut names into keys. One that is to be ignored need not fit, and stands in every key."""
    texts, unwanted = objects(list(map(text_of, names))), set(map(fold, ignore))
    kept = np.array([fold(text) not in unwanted for text in texts], dtype=bool)
    parts = split_names(texts[kept].tolist(), split, keys)
    columns = [texts.copy() for _ in keys]
    for column, part in zip(columns, parts, strict=True):
        column[kept] = part
    return columns


def _no_series(
    argument: str, frame: pd.DataFrame, names: list[str], keys: Sequence[str]
) -> InputError:
    wanted = f"series such as {first_few(names, 3)}" if names else f"the keys {first_few(keys, 12)}"
    hint = "" if names else f" If names hold the keys, say how with {option('split')}."
    return InputError(
        f"{argument} should have {wanted}, but its columns are {first_few(frame.columns, 12)}."
        + (did_you_mean((names or keys)[0], frame.columns) or hint)
    )
