"""Which columns and rows of a table of history are counted."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.structure import Structure
from bayesreco.tables import headers
from bayesreco.tables.key_across import added_up
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import HistoryOptions, Undecided, option
from bayesreco.tables.reshape import has_dates
from bayesreco.tables.series.totals import is_total_word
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
    numeric = [column for column in numeric if not has_dates(table.frame[column])] or numeric
    customary = [column for column in numeric if fold(column) in ("value", "y")]
    for found in (table.values, numeric, customary):
        if len(found) == 1:
            return found[0]
    likely = headers.likely_values(added_up(table.raw, numeric)[-1:] or numeric or table.values)
    raise Undecided(
        f"The values could be in {first_few(numeric or table.values, 12)}. Pick one, as with "
        f"{option('value', likely)}.",
        value=likely,
    )


def without_closing_totals(table: Table, notes: list[str]) -> Table:
    """Drop a last row that holds totals over time."""
    frame = table.frame
    if table.time is None or len(frame) < 2:
        return table
    time = text_of(table.time.iloc[-1])
    if not is_total_word(time) and (time or not any(map(is_total_word, frame.iloc[-1]))):
        return table
    notes.append(f"Row {frame.index[-1]} holds totals over time and was left out.")
    return table.where(np.arange(len(frame)) < len(frame) - 1)


def without_headings(table: Table, options: HistoryOptions, notes: list[str]) -> Table:
    """Drop the rows with nothing at all under the periods, which head the sections of a table."""
    if table.shape != "across" or (options.late_starts == "zero" and not table.is_split):
        return table
    filled = table.frame[table.values].notna().any(axis=1).to_numpy()
    if filled.all() or not filled.any():
        return table
    notes.append(f"Rows without values were left out: {first_few(table.frame.index[~filled])}.")
    return table.where(filled)
