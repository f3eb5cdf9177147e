"""Find a table's series in a hierarchy, or build the hierarchy from their keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few, warn
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.columns import combine, unknown_to_ignore, warn_of_look_alikes
from bayesreco.tables.forecasts.roles import Table
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import SeriesOptions, option
from bayesreco.tables.series import matching
from bayesreco.tables.series.matching import TableSeries
from bayesreco.tables.series.split import check_order
from bayesreco.tables.series.totals import is_total_word

_FABLE_TOTAL = "<aggregated>"
_EMPTY_IS_TOTAL = SeriesOptions(total_label="")


def find_series(table: Table, hierarchy: Hierarchy) -> Ints:
    """Return the position of each of the table's series, or -1 for one that is to be ignored."""
    if table.by_period and hierarchy.factors is None:
        return np.zeros(len(table.labels[0]), dtype=np.int64)
    known = hierarchy.factors[0] if table.by_period and hierarchy.factors else hierarchy
    labels = _labels(table)
    if table.keys:
        positions = matching.find_keys(labels, known)
    else:
        positions = known.matcher.find(labels[0])
    ignored = _ignored(table)
    if (extra := (positions < 0) & ~ignored).any():
        raise _unknown(table, known, np.flatnonzero(extra), positions)
    return np.where(ignored, -1, positions)


def from_formula(tables: Sequence[Table], formula: str) -> Hierarchy:
    """Build the hierarchy of all the series in the tables. Empty keys mark its upper series."""
    parts = [[c[~_ignored(table)] for c in (*_labels(table), _rows(table))] for table in tables]
    *labels, rows = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    if (split := tables[0].options.split) is not None:
        check_order(labels, split, formula)
    _, distinct = combine([pd.factorize(pd.Index(map(text_of, column)))[0] for column in labels])
    where = None if tables[0].is_wide else pd.Index(rows[distinct])
    series = TableSeries([column[distinct] for column in labels], where)
    for key, column in zip(tables[0].keys, labels, strict=True):
        warn_of_look_alikes(column, f"the key {key!r}")
    hierarchy, positions = matching.by_formula(series, formula, _EMPTY_IS_TOTAL, [])
    if not np.isin(positions, hierarchy.upper).any():
        _warn_of_total_words(hierarchy)
    return hierarchy


def independent(table: Table) -> Hierarchy | None:
    """Hold the table's series without sums among them. None if it has one series, with no name."""
    if not table.ids:
        return None
    return matching.independent(TableSeries([table.labels[0][~_ignored(table)]]))[0]


def check_ignored(tables: Sequence[Table], names: Sequence[str]) -> None:
    """Refuse a name to ignore that none of the tables has, as it is probably mistyped."""
    for name in names:
        known = [x for table in tables for xs in (table.frame.columns, *table.labels) for x in xs]
        if fold(name) not in map(fold, known):
            raise unknown_to_ignore(name, known)


def _rows(table: Table) -> Any:
    """Name a row, or a column, of each series."""
    first = np.unique(table.which, return_index=True)[1]
    return first if table.is_wide else table.frame.index.to_numpy()[first]


def _warn_of_total_words(hierarchy: Hierarchy) -> None:
    for key, values in hierarchy.keys.items():
        for word in filter(is_total_word, dict.fromkeys(values)):
            warn(
                f"{word!r} in the key {key!r} was taken for one more part. If it marks totals, "
                f"set {option('total_label', word)}."
            )


def _labels(table: Table) -> list[Any]:
    """Return the labels, with any key that marks a total emptied."""
    if not table.keys:
        return table.labels
    mark = table.options.total_label or _FABLE_TOTAL
    return list(matching.without_total_marks(table.labels, mark)[1])


def _ignored(table: Table) -> Any:
    unwanted = set(map(fold, table.options.ignore))
    ignored = np.zeros(len(table.labels[0]), dtype=bool)
    for column in table.labels if unwanted else ():
        ignored |= [fold(label) in unwanted for label in column]
    if ignored.all():
        raise InputError(f"{option('ignore')} leaves no series in {table.argument}. Name fewer.")
    return ignored


def _unknown(table: Table, hierarchy: Hierarchy, extra: Ints, positions: Ints) -> InputError:
    names = TableSeries([column[extra] for column in table.labels]).names
    absent = hierarchy.named(np.setdiff1d(np.arange(hierarchy.n_series), positions))
    remedy = f"Rename them, or leave them out with {option('ignore')}."
    if table.keys:
        remedy += f" If a key's value marks totals, name it with {option('total_label')}."
    elif table.is_wide and names[0] in ("0", "value"):
        remedy = "Frames are matched by label: name the series, or pass frame.to_numpy()."
    lacks = f" It lacks {first_few(absent)}.{did_you_mean(names[0], absent)}" if absent else ""
    return InputError(
        f"{table.argument} has series that the hierarchy does not: {first_few(names)}.{lacks} "
        + remedy
    )
