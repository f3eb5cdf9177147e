"""Find the header in a sheet of cells: below any title, and of one row or several."""

import re
from itertools import pairwise

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.formats.header_rows import ColumnKinds, Header, Rows, cell_at, count_filled
from bayesreco.tables.formats.kinds import (
    is_flag,
    is_year,
    kind_of,
)
from bayesreco.tables.numbers import has_number
from bayesreco.tables.options import option

HEAD_ROWS = 100
_FLAG_ROWS = 12  # the last ones are searched for flags


def find_header(rows: Rows, name: str, header_row: int | None, notes: list[str]) -> Header:
    """Find and read the header among a sheet's first rows."""
    cells = [[" ".join(text_of(cell).split()) for cell in row] for row in rows]
    used = [i for i, row in enumerate(cells) if any(row) and not row[0].startswith("# ")]
    if header_row is not None:
        if header_row > len(cells) or not any(cells[header_row - 1]):
            raise InputError(f"Row {header_row} of {name} is empty. Check {option('header_row')}.")
        at = header_row - 1
    elif used:
        at = _below_details(cells, used, _spread_over_rows(cells, _first_full_row(cells, used)))
    else:
        raise InputError(f"{name} is empty.")
    below = [i for i in used if i > at]
    columns = ColumnKinds(cells[max(at - 1, 0) : at + 1], [cells[i] for i in below])
    span = [at]
    while header_row is None and span[0] and columns.are_grouped(cells[span[0] - 1], cells[at]):
        span.insert(0, span[0] - 1)
    span += below[: columns.rows_under([cells[i] for i in span], [cells[i] for i in below])]
    if header_row is None and any(any(row) for row in cells[: span[0]]):
        notes.append(
            f"The column names of {name} were taken from row {span[0] + 1}, and the text above "
            f"was skipped. {option('header_row')} picks another row."
        )
    if len(span) == 1:
        return Header({at + 1: cells[at]}, cells[at])
    header = columns.read({i + 1: cells[i] for i in span})
    notes.append(
        f"Rows {span[0] + 1} to {span[-1] + 1} of {name} were read as its header, with the "
        f"columns {first_few([column for column in header.names if column], 3)}."
    )
    return header


def _flag_places(rows: Rows) -> list[int]:
    """Find where flags follow numbers, if they do so in several columns."""
    places = {
        j
        for row in rows[-_FLAG_ROWS:]
        for j, (left, cell) in enumerate(pairwise(row), 1)
        if cell.isalpha() and is_flag(cell) and has_number([left])
    }
    return sorted(places) if len(places) > 1 else []


def _first_full_row(cells: Rows, used: list[int]) -> int:
    """Find the first row as full as a typical one. An index column has no name, nor have flags."""
    data = [i for i in used if has_number(cells[i])][-2:]
    is_wide = len(data) == 2 and all(count_filled(cells[i]) > 2 for i in data)
    # A legend below a short table would make narrow rows seem typical.
    table = [cells[i] for i in used if not is_wide or i <= data[-1] or count_filled(cells[i]) > 2]
    counts, flags = (
        [count for row in table if (count := count_filled(row)) > 1],
        _flag_places(table),
    )
    if not counts:
        return used[0]
    typical = sorted(counts[len(counts) // 2 :])[len(counts) // 4]
    margin = min(next(j for j, cell in enumerate(cells[i]) if cell) for i in used)
    for row, below in pairwise(used):
        count = count_filled(cells[row])
        if all(cell_at(cells[row], j - 1) and not cell_at(cells[row], j) for j in flags):
            count += len(flags)
        # Other columns may lack a name too, but then the numbers must start right below.
        nearly = count > max(2, 0.7 * typical) and has_number(cells[below])
        if nearly or count + (not cells[row][margin]) >= typical:
            return row
    return used[-1]


def _spread_over_rows(cells: Rows, full: int) -> int:
    """Go back from a row of data, if the rows just above it name all its columns between them."""
    top = full
    while top and count_filled(cells[top - 1]) > 1:
        top -= 1
    above, row = cells[top:full], cells[full]
    last = next(cell for cell in reversed(row) if cell)
    is_data = kind_of(last) == "number" and not is_year(last)
    is_named = all(any(cell_at(names, j) for names in above) for j in range(1, len(row)) if row[j])
    if len(above) < 2 or not is_data or not is_named:
        return full
    return next((i for i in range(top, full) if count_filled(cells[i]) > 2), full)


def _below_details(cells: Rows, used: list[int], first: int) -> int:
    """Pass over `name, value` lines of export details, which are as wide as a narrow table."""
    for above, row, below in zip(used, used[1:20], used[2:], strict=False):
        if above < first:
            continue
        if count_filled(cells[above]) > 2:
            break
        apart = row > above + 1 or count_filled(cells[row]) > len(cells[first])
        words = count_filled(cells[row]) > 1 and not any(
            re.match(r"\d", cell) for cell in cells[row]
        )
        if apart and words and cells[row] != cells[first] and has_number(cells[below]):
            return row
    return first
