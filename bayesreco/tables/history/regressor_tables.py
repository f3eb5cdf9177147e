"""Read the regressors from the table of history, and from that of their future."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few, warn
from bayesreco.core.labels import Matcher, fold, text_of
from bayesreco.core.limits import MAX_HORIZON, check_size
from bayesreco.structure import Structure
from bayesreco.tables import headers
from bayesreco.tables.columns import (
    Columns,
    KeyColumns,
    factorize,
    first_column,
    match_column,
    objects,
    series_of_rows,
)
from bayesreco.tables.door import as_table
from bayesreco.tables.history.categories import Coding
from bayesreco.tables.history.panel import Panel
from bayesreco.tables.history.regressors import ROLL_UPS, Regressor, Regressors
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import HistoryOptions, Undecided, option
from bayesreco.tables.read import RawTable, open_unchecked
from bayesreco.tables.roles import Roles
from bayesreco.tables.scatter import conflicting, scatter
from bayesreco.tables.selection import chosen_rows, regressor_columns
from bayesreco.tables.series.split import fitting, keys_in, split_names, without_fields
from bayesreco.tables.table import Table
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.clock import in_timezone
from bayesreco.tables.times.periods import read_periods

_ROUNDING = 1e-12  # of a mean of equal values
_FAR = 1_000  # periods without a row, after which later rows cannot be needed


@dataclass(frozen=True, eq=False)
class Rows:
    """A table with regressors, matched with a history.

    Attributes:
        when: Each row's period, counted from the history's first.
        ids: The columns that tell series apart, and each bottom series' label in them.
    """

    raw: RawTable
    when: Ints
    ids: Mapping[Hashable, Any]


def read_regressors(
    whole: Table,
    table: Table,
    panel: Panel,
    sources: Ints,
    h: Structure,
    options: HistoryOptions,
    notes: list[str],
) -> Regressors:
    """Read them from `table`, from `future`, and from the rows of the `whole` table after `end`.

    `sources` says which of the table's series each bottom series is.
    """
    if table.time is None:
        raise InputError(
            f"{option('regressors')} needs a row for each period, but the table has a column for "
            "each. Reshape it to the columns: keys, time, value and the regressors."
        )
    timeline, length = panel.timeline, len(panel.timeline)
    ids = {
        column: x[sources] for column, x in zip(table.ids, table.written[1].labels, strict=False)
    }
    past = Rows(table.raw, (panel.ticks - timeline.start) // timeline.frequency.step, ids)
    later = []
    if options.future is not None:
        later.append(_open_future(table, ids, h, timeline, options))
    elif options.end is not None and len(whole.frame) > len(table.frame):
        later.append(Rows(whole.raw, _periods(whole.time, timeline, options), ids))
    found: list[Regressor] = []
    for name, columns in regressor_columns(table.raw, options).items():
        is_template = match_column(table.frame, name) is None
        called = without_fields(name) if is_template else text_of(columns[0])
        table.raw.check_used(columns, ())
        coding = Coding.of(called, table.raw, columns)
        numbers = coding.read(table.raw, columns)
        blocks = [_placed(past, name, columns, numbers, h, 0, is_strict=False)]
        for rows in later:
            own = _columns_in(rows.raw, name)
            is_strict = options.repeats != "sum" and options.future is not None
            cells = coding.read(rows.raw, own)
            blocks.append(_placed(rows, name, own, cells, h, length, is_strict=is_strict))
        is_indicator = bool((np.isnan(numbers) | (numbers == 0) | (numbers == 1)).all())
        new = [
            Regressor(each, called, _joined(values, length), options.regressors[name], is_indicator)
            for each, *values in zip(coding.names, *blocks, strict=True)
        ]
        notes.append(_note(coding, new, length, h))
        for doubt in filter(None, (each.unlike_its_past(length, h) for each in new)):
            notes.append(doubt)
            warn(doubt)
        found += new
    if len(names := [each.name for each in found]) > len(set(names)):
        raise InputError(f"Some of the regressors {first_few(names)} are the same. Name each once.")
    return Regressors(tuple(found), timeline)


def _open_future(
    table: Table,
    ids: Mapping[Hashable, Any],
    h: Structure,
    timeline: Timeline,
    options: HistoryOptions,
) -> Rows:
    """Find the time, and those of the history's keys or names that the future has too."""
    source = options.future
    if hasattr(source, "to_dataframe"):  # an xarray's variables are regressors here, and no series
        is_named = hasattr(source, "data_vars") or source.name is not None
        source = source.to_dataframe() if is_named else source.to_dataframe("values")
    source = as_table("future", source, None)
    try:
        raw = chosen_rows(open_unchecked(source, options.beside(source)), options, (), binds=False)
    except InputError as error:
        raise InputError(f"{option('future')}: {error}") from None
    taken = [column for name in options.regressors for column in _columns_in(raw, name)]
    found = _id_columns(raw.frame.drop(columns=taken), ids, h)
    taken += found
    assert table.time is not None
    if options.time is None and match_column(raw.frame, table.time.name) is not None:
        options = replace(options, time=table.time.name)
    time = Roles("future", raw, replace(options, value=None), Matcher([]), taken).find_time()[1]
    if time is None and table.time.name is None:
        time = raw.frame.index.to_series()  # as in the history
    if time is None:
        raise InputError(
            f"Cannot tell which of the columns {first_few(raw.frame.columns, 12)} of future holds "
            "the time. Give it one that is named as in the history."
        )
    try:
        return Rows(raw, _periods(time, timeline, options), found)
    except Undecided:  # the history's dates may show whether the day comes first
        both = pd.concat([time, table.time.drop_duplicates()])
        return Rows(raw, _periods(both, timeline, options)[: len(time)], found)


def _id_columns(
    frame: pd.DataFrame, ids: Mapping[Hashable, Any], h: Structure
) -> dict[Hashable, Any]:
    """Find the columns of keys or names: by what they are called, or else by the text they hold."""
    known = {key: labels[h.bottom] for key, labels in h.keys.items()} | dict(ids)
    found = {match_column(frame, name): labels for name, labels in known.items()}
    found.pop(None, None)
    names = objects(h.named(h.bottom))
    if not found and (column := first_column(frame, headers.SERIES)) is not None:
        return {column: names}
    absent = [labels for name, labels in known.items() if match_column(frame, name) is None]
    for column in frame.columns if absent else ():
        if column not in found and not may_be_values(frame[column]):
            cells = set(map(fold, factorize(frame[column])[1]))
            for labels in (*absent, names):
                if cells <= set(map(fold, labels)):
                    found.setdefault(column, labels)
    return found


def _periods(time: pd.Series, timeline: Timeline, options: HistoryOptions) -> Ints:
    codes, periods = read_periods(in_timezone(time, options)[0], options.day_first)
    is_grouped = options.frequency is not None and options.repeats == "sum"
    return periods.on(timeline, within=is_grouped)[codes]


def _columns_in(raw: RawTable, name: Any) -> Columns:
    """Find a regressor: by its name, its template, or the plain text of its template."""
    frame = raw.frame
    column = match_column(frame, name)
    if column is None and (columns := fitting(name, frame.columns)):
        return columns
    column = match_column(frame, without_fields(str(name))) if column is None else column
    if column is None:
        raise InputError(
            f"{option('future')} lacks the regressor {name!r}: it has "
            f"{first_few(frame.columns, 12)}.{did_you_mean(name, frame.columns)}"
        )
    return [column]


def _groups(rows: Rows, name: Any, columns: Columns, h: Structure) -> tuple[Ints, Ints]:
    """Number the sets of series that cells are for. Return each cell's, and each bottom series'."""

    def matched(given: KeyColumns, wanted: list[Any]) -> tuple[Ints, Ints]:
        def spell(labels: Any) -> list[str]:
            return ["\x1f".join(map(text_of, each)) for each in zip(*labels, strict=True)]

        codes, distinct = pd.factorize(objects(spell(wanted)))
        return Matcher(list(distinct)).find(spell(given)), codes

    cells, bottom = np.zeros((len(rows.when), 1), dtype=int), np.zeros(h.n_bottom, dtype=int)
    if rows.ids:
        which, labels, _ = series_of_rows(rows.raw.frame, list(rows.ids))
        found, bottom = matched(labels, list(rows.ids.values()))
        cells = found[which, None]
    if fitting(name, columns) and match_column(rows.raw.frame, name) is None:
        fields, keys = keys_in(name, [name]), {fold(key): x[h.bottom] for key, x in h.keys.items()}
        wanted = [keys.get(fold(field)) for field in fields]
        if len(fields) == 1 and wanted[0] is None:
            wanted = [objects(h.named(h.bottom))]
        if any(labels is None for labels in wanted):
            raise InputError(
                f"The regressor {name!r} must have keys of the hierarchy in its braces, which are "
                f"{first_few(h.keys) or 'none'}; or one field for the name of a series."
            )
        found, codes = matched(split_names(list(map(text_of, columns)), name, fields), wanted)
        if (found < 0).all():
            raise InputError(f"The columns {first_few(columns)} of {name!r} name no bottom series.")
        width = codes.max() + 1
        cells = np.where((cells < 0) | (found < 0), -1, cells * width + found)
        bottom = bottom * width + codes
    distinct, bottom = np.unique(bottom, return_inverse=True)
    return pd.Index(distinct).get_indexer(cells.ravel()).reshape(cells.shape), bottom


def _placed(
    rows: Rows,
    name: Any,
    columns: Columns,
    numbers: Floats,
    h: Structure,
    first: int,
    *,
    is_strict: bool,
) -> Iterator[Floats]:
    """Give each of a regressor's `numbers` by period, from `first` on, with repeats averaged."""
    groups, bottom = _groups(rows, name, columns, h)
    when = rows.when[:, None] - first
    reach = min(len(pd.unique(rows.when)) + _FAR, MAX_HORIZON) if first else np.inf
    is_used = (groups >= 0) & (when >= 0) & (when < reach)
    places, width = (when * (bottom.max() + 1) + groups)[is_used], int(bottom.max()) + 1
    shape = (int(places.max(initial=-1)) // width + 1, width)
    check_size(f"The regressor {name!r}", (shape[0], h.n_bottom), "Check its times.")
    for each in np.moveaxis(numbers[is_used], -1, 0):
        at, each = places[~np.isnan(each)], each[~np.isnan(each)]
        if is_strict and len(at) and (differs := conflicting(at, each)).any():
            is_repeat = is_used & (when * width + groups == at[differs][0])
            raise InputError(
                f"{option('future')} has different values of {name!r} for the same series and "
                f"period, in the rows {first_few(rows.raw.frame.index[is_repeat.any(axis=1)])}. "
                f"Keep one, or add the keys that differ: {first_few(h.keys or ['series'])}."
            )
        sums = scatter(shape, at, each, repeats="sum", skip_missing=True)
        assert sums is not None
        means = sums[0] / np.maximum(np.bincount(at, minlength=sums[0].size), 1).reshape(shape)
        yield means[:, bottom] if width > 1 else means


def _joined(blocks: list[Floats], length: int) -> Floats:
    """Lay the future over any later rows of the history, in one column if all series share it."""
    own, future = blocks[0], blocks[-1] if len(blocks) > 1 else blocks[0][:0]
    past = _narrowed(own[:length])
    width = max(own.shape[1], future.shape[1])
    later = np.full((max(len(own) - length, len(future)), width), np.nan)
    later[: len(own[length:])] = own[length:]
    np.copyto(later[: len(future)], future, where=~np.isnan(future))
    if past.shape[1] == 1:
        later = _narrowed(later, is_shared=True)
    values = np.full((length + len(later), max(past.shape[1], later.shape[1])), np.nan)
    values[: len(past)], values[length:] = past, later
    return values


def _narrowed(values: Floats, *, is_shared: bool = False) -> Floats:
    """Return one column if the series agree in every period, and several have a value in some."""
    low, high = (pick.reduce(values, axis=1, keepdims=True) for pick in (np.fmin, np.fmax))
    is_shared = is_shared or (np.count_nonzero(~np.isnan(values), axis=1) > 1).any()
    return low if is_shared and np.allclose(low, high, _ROUNDING, 0, equal_nan=True) else values


def _note(coding: Coding, found: list[Regressor], length: int, h: Structure) -> str:
    if not found:
        return f"The regressor {coding.name!r} never changes, and was left out."
    if all(each.values.shape[1] == 1 for each in found):
        note = f"The regressor {coding.name!r} is the same for all series."
    else:
        totals = f"; a total gets {ROLL_UPS[found[0].rule]}" if h.n_upper else ""
        note = f"The regressor {coding.name!r} differs by series{totals}."
    if coding.categories is not None:
        note += f" Its categories are compared with {coding.categories[0] or 'empty'!r}."
    if np.isnan(found[0].values[:length]).any():
        rule = "zero" if found[0].is_indicator else "its last known value, or else its first"
        note += f" Where the history lacks it, it is {rule}."
    return note
