"""Rows of a table of history that are not to be counted."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools
from bayesreco.core.errors import InputError, warn
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.columns import factorize, match_column, unknown_to_ignore
from bayesreco.tables.history.layout import Layout
from bayesreco.tables.options import HistoryOptions, option
from bayesreco.tables.series.totals import is_total_mark, is_total_word


def drop_rows(
    frame: pd.DataFrame, layout: Layout, options: HistoryOptions, notes: list[str]
) -> tuple[pd.DataFrame, Layout]:
    """Drop ignored series, a closing row of totals, and totals that a sum would count again."""
    drop = np.zeros(len(frame), dtype=bool)
    for name in options.ignore:
        if match_column(frame, name) is None:
            drop |= _rows_named(frame, layout, name)
    if options.repeats == "sum":
        for column in layout.unused:
            drop |= _summed_totals(frame, column, options.total_label)
    if _ends_with_totals(frame, layout):
        drop[-1] = True
        notes.append(f"Row {frame.index[-1]} holds totals over time and was left out.")
    if drop.all():
        raise InputError("No rows are left once totals and ignored series are set aside.")
    if not drop.any():
        return frame, layout
    return frame[~drop], replace(layout, time=None if layout.time is None else layout.time[~drop])


def _rows_named(frame: pd.DataFrame, layout: Layout, name: str) -> Bools:
    rows = np.zeros(len(frame), dtype=bool)
    known = list(frame.columns)
    for column in layout.ids:
        codes, labels = factorize(frame[column])
        rows |= np.array([*(fold(label) == fold(name) for label in labels), False])[codes]
        known.extend(labels)
    if not rows.any():
        raise unknown_to_ignore(name, known)
    return rows


def _summed_totals(frame: pd.DataFrame, column: Hashable, mark: str | None) -> Bools:
    """Find the totals over a key that the formula leaves out, and is thus summed over."""
    if frame[column].dtype.kind in "iufbM":
        return np.zeros(len(frame), dtype=bool)
    codes, labels = factorize(frame[column])
    marked = np.array([*(is_total_mark(label, mark) for label in labels), False])
    if not marked.any() and len(labels) > 1:
        for word in filter(is_total_word, labels):
            warn(
                f"Rows whose {column!r} is {word!r} were added to the others. If they are totals, "
                f"set {option('total_label', word)}."
            )
    return marked[codes] & (marked.sum() < len(labels))


def _ends_with_totals(frame: pd.DataFrame, layout: Layout) -> bool:
    if layout.time is None or len(frame) < 2:
        return False
    time = text_of(layout.time.iloc[-1])
    return is_total_word(time) or (not time and any(map(is_total_word, frame.iloc[-1])))
