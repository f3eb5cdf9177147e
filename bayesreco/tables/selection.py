"""The rows and columns that the user chose: `where`, `ignore`, `start` and `end`."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools
from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.core.lists import optional_list
from bayesreco.tables.columns import Columns, factorize, match_column
from bayesreco.tables.options import HistoryOptions, SeriesOptions, option
from bayesreco.tables.read import RawTable
from bayesreco.tables.series.split import fitting
from bayesreco.tables.table import Table
from bayesreco.tables.times.clock import in_timezone
from bayesreco.tables.times.periods import read_periods


def matches(name: Any, labels: Iterable[Any]) -> Bools:
    """Mark the labels that are `name` or, if none is, those that its wildcards stand for."""
    wanted = fold(name)
    texts = [[fold(part) for part in x] if isinstance(x, tuple) else [fold(x)] for x in labels]
    found = np.array([wanted in parts for parts in texts], dtype=bool)
    if found.any() or not {"*", "?"} & set(wanted):
        return found
    pattern = re.compile(re.escape(wanted).replace(r"\*", ".*").replace(r"\?", "."))
    return np.array([any(map(pattern.fullmatch, parts)) for parts in texts], dtype=bool)


def _cells_among(column: pd.Series, names: Iterable[Any]) -> Bools:
    codes, labels = factorize(column)
    return np.any([matches(name, [*labels, None]) for name in names], axis=0)[codes]


def ignored_columns(frame: pd.DataFrame, names: Sequence[str]) -> dict[str, Columns]:
    """Return the columns that each name in `ignore` stands for, if it stands for any."""
    found = {}
    for name in names:
        exact = match_column(frame, name) if isinstance(name, Hashable) else None
        found[name] = [exact] if exact is not None else list(frame.columns[matches(name, frame)])
    return {name: columns for name, columns in found.items() if columns}


def regressor_columns(raw: RawTable, options: SeriesOptions) -> dict[Any, Columns]:
    """Return the column of each regressor, or all those that fit it if it is a template."""
    names = options.regressors if isinstance(options, HistoryOptions) else ()
    return {
        name: (match_column(raw.frame, name) is None and fitting(name, raw.frame.columns))
        or [raw.find(name, "regressors")]
        for name in names
    }


def chosen_rows(
    raw: RawTable, options: SeriesOptions, keys: Sequence[str], *, binds: bool
) -> RawTable:
    """Apply `where` to the columns, or levels of a header, that it names. Keys in names wait."""
    levels = list(map(fold, raw.column_keys))
    for name, wanted in (options.where or {}).items():
        frame, column = raw.frame, match_column(raw.frame, name)
        if column is not None:
            kept = _cells_among(frame[column], optional_list(wanted) or [None])
            _check_found(name, wanted, factorize(frame[column])[1])
            raw = replace(raw, frame=frame[kept])
        elif raw.header_levels is not None and match_column(raw.header_levels, name) is not None:
            level = match_column(raw.header_levels, name)
            labels = raw.header_levels[level]
            _check_found(name, wanted, labels.unique())
            raw = raw.with_columns_where(
                level, list(labels[_cells_among(labels, optional_list(wanted))])
            )
        elif fold(name) in levels:
            keyed = [column for column in frame.columns if isinstance(column, tuple)]
            labels = pd.Series([column[levels.index(fold(name))] for column in keyed], dtype=object)
            _check_found(name, wanted, labels.unique())
            dropped = {
                keyed[at] for at in np.flatnonzero(~_cells_among(labels, optional_list(wanted)))
            }
            raw = replace(raw, frame=frame.loc[:, [column not in dropped for column in frame]])
        elif binds and fold(name) not in map(fold, keys):
            raw.find(name, "where")
    return raw


def _check_found(name: Any, wanted: Any, labels: Sequence[Any]) -> None:
    for value in optional_list(wanted) or [None]:
        if not matches(value, [*labels, None]).any():
            raise InputError(
                f"{option('where', {name: value})} matches nothing: {name!r} has "
                f"{first_few(labels, 8)}.{did_you_mean(value, labels)}"
            )


def chosen_series(table: Table, names: Sequence[str]) -> Table:
    """Leave out what some `names` of `ignore` stand for, and apply `where` to keys in names.

    A name is sought among the series as written, then among their keys, then among the times.
    """
    table = _without(table, names, table.written[1].labels) if names else table
    if table.is_split:
        table = _without(table, names, table.series.labels) if names else table
        for name, wanted in (table.options.where or {}).items():
            for key, labels in zip(table.keys, table.series.labels, strict=True):
                if fold(key) == fold(name):
                    _check_found(name, wanted, pd.unique(labels))
                    table = table.with_series(
                        _cells_among(pd.Series(labels), optional_list(wanted))
                    )
    for name in names:
        times = None if name in table.ignored else table.times()
        if times is not None and (found := _cells_among(times, [name])).any():
            table = _noting(table.with_times(~found), name, times[found].unique())
    if (not table.values and table.shape != "long") or table.frame.empty:
        raise InputError(f"{option('ignore')} leaves nothing of {table.argument}. Name less.")
    return table


def _without(table: Table, names: Sequence[str], labels: Sequence[Any]) -> Table:
    kept = np.ones(len(labels[0]), dtype=bool)
    before = table
    for name in names:
        found = [_cells_among(pd.Series(column, dtype=object), [name]) for column in labels]
        if np.any(found):
            kept &= ~np.any(found, axis=0)
            named = np.concatenate([column[at] for column, at in zip(labels, found, strict=True)])
            table = _noting(table, name, pd.unique(named))
    if not kept.any():
        raise InputError(f"{option('ignore')} leaves no series in {table.argument}. Name fewer.")
    return before if kept.all() else table.with_series(kept)


def _noting(table: Table, name: str, found: Sequence[Any]) -> Table:
    """Record that a name was found, and what it stood for if it is a pattern."""
    raw = table.raw
    if fold(found[0]) != fold(name):
        note = f"{option('ignore', name)} left out {first_few(list(map(text_of, found)))}."
        raw = replace(raw, notes=(*raw.notes, note))
    return replace(table, raw=raw, ignored=table.ignored | {name})


def check_ignored(tables: Sequence[Table], names: Sequence[str]) -> None:
    """Refuse a name to ignore that none of the tables has, as it is probably mistyped."""
    for name in names:
        if not any(name in table.ignored for table in tables):
            known = [x for t in tables for xs in (t.frame.columns, *t.series.labels) for x in xs]
            raise InputError(
                f"ignore names {name!r}, which is no column, series or key value of the table."
                + did_you_mean(name, known)
            )


def chosen_times(table: Table, options: HistoryOptions) -> Table:
    """Keep the times from `start` to `end`. Each may be a longer period, such as a year."""
    for name, bound in (("start", options.start), ("end", options.end)):
        if bound is None or (times := table.times()) is None:
            continue
        places, periods = read_periods(in_timezone(times, options)[0], options.day_first)
        try:
            first, last = periods.span_of(bound)
        except InputError as error:
            raise InputError(f"{option(name, bound)}: {error}") from None
        kept = places >= first if name == "start" else places <= last
        if not kept.any():
            raise InputError(
                f"{option(name, bound)} leaves nothing: the times run from {periods.texts[0]} to "
                f"{periods.texts[-1]}."
            )
        table = table.with_times(kept)
    return table
