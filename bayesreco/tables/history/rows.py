"""Which columns and rows of a table of history are counted."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import fold, text_of
from bayesreco.structure import Structure
from bayesreco.tables.columns import factorize
from bayesreco.tables.layout import may_be_values
from bayesreco.tables.options import option
from bayesreco.tables.series.totals import is_total_mark, is_total_word
from bayesreco.tables.table import Table


def with_one_measure(table: Table, structure: Structure | str | None) -> Table:
    """Settle what a history cannot leave open: its time, and its columns of values."""
    frame, values = table.frame, table.values
    if table.shape != "across" and table.time is None:
        is_plain = table.is_wide and all(may_be_values(frame[c]) for c in table.unused)
        if table.raw.is_file or table.ids or not (is_plain or table.options.value is not None):
            raise InputError(
                f"Cannot tell which of the columns {first_few(frame.columns, 12)} holds the time. "
                f"Name it with {option('time')}."
            )
        table = replace(table, time=frame.index.to_series().rename(None))
    if table.shape == "long":
        values = [_find_value(table)]
    elif table.is_wide and isinstance(structure, Structure) and not table.keys:
        named = [values[at] for at in np.flatnonzero(structure.matcher.find(values) >= 0)]
        values = named if len(named) > 1 else values
    if len(values) == len(table.values):
        return table
    spare = {*table.unused, *table.values}.difference(values)
    return replace(table, values=values, unused=[c for c in frame.columns if c in spare])


def _find_value(table: Table) -> Hashable:
    if table.options.value is not None:
        return table.raw.find(table.options.value, "value")
    if not table.values:
        raise InputError("The table has no column of values beside its keys and its time.")
    numeric = [column for column in table.values if may_be_values(table.frame[column])]
    customary = [column for column in numeric if fold(column) in ("value", "y")]
    for found in (table.values, numeric, customary):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"The values could be in {first_few(numeric or table.values, 12)}. "
        f"Pick with {option('value')}."
    )


def drop_rows(table: Table, notes: list[str]) -> Table:
    """Drop a closing row of totals, and totals that a sum would count again."""
    frame, drop = table.frame, np.zeros(len(table.frame), dtype=bool)
    if table.options.repeats == "sum":
        for column in table.unused:
            drop |= _summed_totals(frame, column, table.options.total_label)
    if _ends_with_totals(table):
        drop[-1] = True
        notes.append(f"Row {frame.index[-1]} holds totals over time and was left out.")
    if drop.all():
        raise InputError("No rows are left once totals and ignored series are set aside.")
    return table.where(~drop)


def _summed_totals(frame: pd.DataFrame, column: Hashable, marks: Sequence[str]) -> Bools:
    """Find the totals over a key that the formula leaves out, and is thus summed over."""
    if frame[column].dtype.kind in "iufbM":
        return np.zeros(len(frame), dtype=bool)
    codes, labels = factorize(frame[column])
    marked = np.array([*(is_total_mark(label, marks) for label in labels), False])
    if not marked.any() and len(labels) > 1:
        for word in filter(is_total_word, labels):
            warn(
                f"Rows whose {column!r} is {word!r} were added to the others. If they are totals, "
                f"set {option('total_label', word)}."
            )
    return marked[codes] & (marked.sum() < len(labels))


def _ends_with_totals(table: Table) -> bool:
    frame = table.frame
    if table.time is None or len(frame) < 2:
        return False
    time = text_of(table.time.iloc[-1])
    return is_total_word(time) or (not time and any(map(is_total_word, frame.iloc[-1])))
