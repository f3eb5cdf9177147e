"""Find the table in a sheet of cells: below any title, above any footnote, without empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.numbers import has_number
from bayesreco.tables.options import option

HEAD_ROWS = 100

Rows = Sequence[Sequence[Any]]


def find_header(rows: Rows, name: str, header_row: int | None, notes: list[str]) -> int:
    """Return the position of the row of column names among a sheet's first rows."""
    cells = [[text_of(cell).strip() for cell in row] for row in rows]
    if header_row is not None:
        if header_row > len(cells) or not any(cells[header_row - 1]):
            raise InputError(f"Row {header_row} of {name} is empty. Check {option('header_row')}.")
        return header_row - 1
    used = [i for i, row in enumerate(cells) if any(row) and not row[0].startswith("# ")]
    if not used:
        raise InputError(f"{name} is empty.")
    header = _below_details(cells, used, _first_full_row(cells, used))
    if any(any(row) for row in cells[:header]):
        notes.append(
            f"The column names of {name} were taken from row {header + 1}, and the text above "
            f"was skipped. {option('header_row')} picks another row."
        )
    return header


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _first_full_row(cells: Rows, used: list[int]) -> int:
    """Find the first row as full as a typical one. An index column has no name."""
    counts = [count for i in used if (count := _filled(cells[i])) > 1]
    if not counts:
        return used[0]
    typical = sorted(counts[len(counts) // 2 :])[len(counts) // 4]
    margin = min(next(j for j, cell in enumerate(cells[i]) if cell) for i in used)
    for row, below in pairwise(used):
        count = _filled(cells[row])
        # Other columns may lack a name too, but then the numbers must start right below.
        nearly = count > max(2, 0.7 * typical) and has_number(cells[below])
        if nearly or count + (not cells[row][margin]) >= typical:
            return row
    return used[-1]


def _below_details(cells: Rows, used: list[int], first: int) -> int:
    """Pass over `name, value` lines of export details, which are as wide as a narrow table."""
    for above, row, below in zip(used, used[1:20], used[2:], strict=False):
        if above < first:
            continue
        if _filled(cells[above]) > 2:
            break
        apart = row > above + 1 or _filled(cells[row]) > len(cells[first])
        words = _filled(cells[row]) > 1 and not any(re.match(r"\d", cell) for cell in cells[row])
        if apart and words and cells[row] != cells[first] and has_number(cells[below]):
            return row
    return first


def finish(body: pd.DataFrame, header: Sequence[Any], name: str, notes: list[str]) -> pd.DataFrame:
    """Name the columns, and drop unnamed empty columns, empty rows and footnotes."""
    names = [" ".join(text_of(cell).split()) for cell in header]
    names += [""] * (body.shape[1] - len(names))
    filled = body.notna().to_numpy(dtype=bool)
    counts = filled.sum(axis=1)
    rows = np.flatnonzero(counts)
    end = len(rows)
    while end > 1 and sum(map(bool, names)) > 1 and counts[rows[end - 1]] == 1:
        cell = body.iat[rows[end - 1], filled[rows[end - 1]].argmax()]
        if not isinstance(cell, str) or has_number([cell]):
            break
        end -= 1
    if end < len(rows):
        notes.append(f"The text from row {body.index[rows[end]]} of {name} on was skipped.")
    if not end:
        raise InputError(f"{name} has column names but no rows of data.")
    keep = np.flatnonzero(filled.any(axis=0) | np.array(names, dtype=bool))
    if end < len(body) or len(keep) < len(names):
        body = body.iloc[rows[:end], keep]
    body.columns = pd.Index([names[j] or f"Unnamed: {j}" for j in keep])
    check_distinct(body, name)
    return body


def check_distinct(frame: pd.DataFrame, name: str) -> None:
    """Refuse repeated column names."""
    if not frame.columns.is_unique:
        repeated = [column for column, count in Counter(frame.columns).items() if count > 1]
        raise InputError(
            f"{name} has more than one column named {first_few(repeated)}. Give each column "
            f"its own name in one row; in a file, {option('header_row')} says which row."
        )
