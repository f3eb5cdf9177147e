"""A hierarchy from Nixtla's summing frame `S_df` and its `tags`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.columns import is_row_numbers
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.numbers import to_numbers


def summing_frame(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return a table whose first column names series and whose others are some of them, or None."""
    for start in (0, 1) if is_row_numbers(frame, frame.columns[0]) else (0,):
        if len(frame.columns) > start + 1:
            names = map(text_of, frame.iloc[:, start])
            if text_of(frame.columns[-1]) in names:
                return frame.iloc[:, start:]
    return None


def from_summing_frame(frame: pd.DataFrame, tags: Mapping[str, Any] | None) -> Hierarchy:
    """Build from a row for every series and a column for every bottom one."""
    columns = [_nonzero(frame, column) for column in frame.columns[1:]]
    starts = np.cumsum([0, *(len(rows) for rows, _ in columns)])
    rows, weights = map(np.concatenate, zip(*columns, strict=True))
    summing = sparse.csc_array((weights, rows, starts), shape=(len(frame), len(columns)))
    return from_summing_matrix(summing, frame.iloc[:, 0], frame.columns[1:], tags)


def from_summing_matrix(
    summing: Any, series: Any, bottom: Any, tags: Mapping[str, Any] | None
) -> Hierarchy:
    """Build from a sparse `S` and the names of its rows and columns."""
    names, leaves = (pd.Index([text_of(name) for name in each]) for each in (series, bottom))
    if not names.is_unique:
        raise InputError(f"S_df repeats {first_few(names[names.duplicated()])}. Keep one row each.")
    at = names.get_indexer(leaves)
    if (at < 0).any():
        raise InputError(f"S_df has columns but no rows for {first_few(leaves[at < 0])}. Add them.")
    summing = sparse.csr_array(summing)
    if len(wrong := (summing[at] - sparse.eye_array(len(at))).nonzero()[0]):
        raise InputError(
            f"In S_df, the row of a bottom series must have a 1 in its own column and 0 elsewhere, "
            f"but those of {first_few(leaves[np.unique(wrong)])} do not."
        )
    upper = np.setdiff1d(np.arange(len(names)), at)
    if tags is not None and not isinstance(tags, Mapping):
        raise InputError(f"tags must map each level to its series; got {type(tags).__name__}.")
    levels = tags and {level: list(map(text_of, members)) for level, members in tags.items()}
    return Hierarchy.from_matrix(summing[upper], [*names[upper], *leaves], levels=levels)


def _nonzero(frame: pd.DataFrame, column: Any) -> tuple[Ints, Any]:
    """Take a column at a time, as the whole frame may be too large to hold densely."""
    cells = frame[column]
    values = np.asarray(cells) if cells.dtype.kind in "iufb" else to_numbers(frame, [column])[:, 0]
    rows = np.flatnonzero(values)
    return rows, values[rows].astype(np.float64)
