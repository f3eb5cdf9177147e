"""Trim the rows below a header to the table: no empty rows, repeated header or legend."""

import re
from collections.abc import Hashable
from itertools import pairwise, starmap

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.formats.header_rows import Header
from bayesreco.tables.formats.kinds import is_flag, is_remark, kind_of, usual_kind
from bayesreco.tables.headers import is_time_name
from bayesreco.tables.numbers import has_number, is_missing, is_numeric, without_flag

_LEGEND_ROWS = 200
_LEGEND_CELLS = 6  # in one row; commas may have cut a sentence into several
_SAMPLE_ROWS = 20
_FLAG_NAME = re.compile(r"(.*\W)?(flags?|status|symbols?|footnotes?|qualifiers?)( \(\d+\))?")

_Line = dict[int, str]  # the filled cells of a row, by column


def trim(body: pd.DataFrame, header: Header, name: str, notes: list[str]) -> pd.DataFrame:
    """Keep the rows of data, and the columns with a name or a cell. Label those by position."""
    body.columns = pd.RangeIndex(body.shape[1])
    is_named = np.zeros(body.shape[1], dtype=bool)
    is_named[: len(header.names)] = list(map(bool, header.names))
    filled = body.notna().to_numpy(dtype=bool)
    rows = np.flatnonzero(filled.any(axis=1))
    if len(repeats := _repeats_of(header, body, filled, rows)):
        notes.append(
            f"The header of {name} is repeated in row {first_few(body.index[repeats])}, "
            "which was skipped."
        )
        rows = np.setdiff1d(rows, repeats)
    if not len(rows):
        raise InputError(f"{name} has column names but no rows of data.")
    if is_named.sum() > 1 and (end := _legend_start(body, filled, rows)) < len(rows):
        notes.append(f"The text from row {body.index[rows[end]]} of {name} on was skipped.")
        rows = rows[:end]
    if len(rows) < len(body):
        body, filled = body.iloc[rows], filled[rows]
    keep = filled.any(axis=0) | is_named
    return body if keep.all() else body.loc[:, keep]


def _repeats_of(header: Header, body: pd.DataFrame, filled: Bools, rows: Ints) -> Ints:
    """Find the rows that say nothing but what the header says above each cell."""
    if has_number(header.names[:1]):
        return rows[:0]  # they could be data
    for j in range(body.shape[1]):
        said = {row[j] for row in header.rows.values() if j < len(row)}
        cells = body.iloc[:, j]
        if len(rows) < len(body):
            cells = cells.iloc[rows]
        if cells.dtype == object:
            cells = cells.map(text_of)
        rows = rows[cells.isin(said).to_numpy(dtype=bool) | ~filled[rows, j]]
        if not len(rows):
            break
    return rows


def _legend_start(body: pd.DataFrame, filled: Bools, rows: Ints) -> int:
    """Find where the notes begin among the last `rows`: lone lines, and codes with meanings."""
    lines = _lines_without_data(body, filled, rows)
    if not lines:
        return len(rows)
    start = len(rows) - len(lines)
    above = body.iloc[rows[:start][-_SAMPLE_ROWS:]]
    seen = {j for line in lines for j in line}
    kinds = {j: usual_kind(map(text_of, above.iloc[:, j])) for j in seen}
    margin = filled.any(axis=0).argmax()
    # Without numbers, as in a parent-child file, any row with two words may be data.
    has_values = any(has_number(row) for row in above.to_numpy()[:, margin + 1 :])

    def is_misplaced(line: _Line) -> bool:
        """Tell a line whose second cell has words where the table has numbers or times."""
        second = list(line.items())[1:2]
        return any(kinds[j] in ("number", "time") and kind_of(c) == "word" for j, c in second)

    for at, line in enumerate(lines, start):
        (column, first), *cells = line.items()
        rest = lines[at - start :]
        if not cells:
            is_note = all(len(each) == 1 for each in rest) or (has_values and column == margin)
        else:
            is_apart = rows[at] > rows[at - 1] + 1
            is_narrow = len(line) == 2 < filled[rows[at - 1]].sum()
            # A capital letter beside a word may also be a series and its mark for a missing value.
            is_code = is_flag(first) and (first == first.lower() or " " in cells[0][1])
            is_note = first.endswith(":") or is_remark(first) or (is_code and is_misplaced(line))
            is_note |= is_apart and is_narrow and any(map(is_misplaced, rest))
            is_note &= has_values and (is_apart or is_narrow or is_remark(first))
        if is_note and kind_of(first) != "time":
            return at
    return len(rows)


def _lines_without_data(body: pd.DataFrame, filled: Bools, rows: Ints) -> list[_Line]:
    """Return the last rows, as far back as none of them is data."""
    upper = body.iloc[rows[: (len(rows) + 1) // 2][-_SAMPLE_ROWS:]]

    def fits(column: int, cell: str) -> bool:
        return kind_of(cell) in ("missing", usual_kind(map(text_of, upper.iloc[:, column])))

    lines: list[_Line] = []
    for row in rows[:0:-1][:_LEGEND_ROWS]:
        columns = np.flatnonzero(filled[row])[: _LEGEND_CELLS + 1]
        line = {int(j): text_of(body.iat[row, j]) for j in columns}
        first, *others = line.values()
        has_data = has_number([without_flag(cell) for cell in others] or [first])
        has_data |= "time" in map(kind_of, others) or len(line) > _LEGEND_CELLS
        is_pair = columns[-1] <= columns[0] + 1
        is_heading = is_remark(first) or (first.endswith(":") and is_pair)
        if (has_data and not is_heading) or (not is_pair and all(starmap(fits, line.items()))):
            break
        lines.insert(0, line)
    return lines


def flag_columns(frame: pd.DataFrame, repeated: dict[Hashable, Hashable]) -> list[Hashable]:
    """Find the columns of codes, such as `e` for an estimate, that follow columns of numbers."""
    found = []
    for left, column in pairwise(frame.columns):
        name = fold(column)
        if name.startswith("unnamed: ") or _FLAG_NAME.fullmatch(name) or column in repeated:
            codes = list(map(text_of, frame[column].dropna().unique()[:_SAMPLE_ROWS]))
            values = list(map(text_of, frame[left].dropna().iloc[:_SAMPLE_ROWS]))
            is_beside = has_number(values) or all(map(is_missing, values))
            if is_beside and all(map(is_flag, codes)):
                found.append(column)
    return [] if len(found) == 1 and _is_key(frame, found[0]) else found


def _is_key(frame: pd.DataFrame, column: Hashable) -> bool:
    """Tell codes that every row has, and without which rows would be alike but for their values."""
    if frame[column].hasnans or frame[column].nunique() < 2:
        return False
    names = [name for name, cells in frame.items() if is_time_name(name) or not is_numeric(cells)]
    if len(names) < 2:  # the times are numbers under a name of their own
        return True
    labels = frame[names]
    return bool(labels.drop(columns=column).duplicated().sum() > labels.duplicated().sum())
