"""Find the header in a sheet of cells: below any title, and of one row or several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.formats.kinds import Kind, is_flag, is_year, kind_of, usual_kind
from bayesreco.tables.formats.names import are_details, names_of
from bayesreco.tables.headers import is_time_name
from bayesreco.tables.numbers import has_number, is_missing
from bayesreco.tables.options import option

HEAD_ROWS = 100
_MOST_ROWS = 15  # of a header; the Australian Bureau of Statistics writes ten
_SAMPLE_ROWS = 12
_SAMPLE_COLUMNS = 60  # keys and times stand at the left, and a wide table is slow to search
_ABOUT_COLUMNS = re.compile(r"(unit[sàé]?|einheit|unidade?|eenheid)( of .*)?")
_ABOUT_ROWS = re.compile(r".*\((labels|codes)\)")  # Eurostat's

Rows = Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Header:
    """The rows above a table's data.

    Attributes:
        rows: Their cells as text, by row number.
        names: A name for each column. It may be empty, or repeat another.
        levels: If there are several rows, what each says (columns) of each column of values
            (rows, indexed by its position).
        has_times: Whether a column holds the times, so that the header does not.
        is_led_by_last: Whether the last row names the keys or times, and so the values too.
    """

    rows: dict[int, list[str]]
    names: list[str]
    levels: pd.DataFrame | None = None
    has_times: bool = False
    is_led_by_last: bool = False

    def names_of(self, levels: pd.DataFrame) -> list[str]:
        """Name the columns of values that some rows of `levels` describe."""
        return names_of(levels, has_times=self.has_times, is_led_by_last=self.is_led_by_last)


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
    columns = _Columns(cells[max(at - 1, 0) : at + 1], [cells[i] for i in below])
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


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _flag_places(rows: Rows) -> list[int]:
    """Find where flags follow numbers, if they do so in several columns."""
    places = {
        j
        for row in rows[-_SAMPLE_ROWS:]
        for j, (left, cell) in enumerate(pairwise(row), 1)
        if cell.isalpha() and is_flag(cell) and has_number([left])
    }
    return sorted(places) if len(places) > 1 else []


def _first_full_row(cells: Rows, used: list[int]) -> int:
    """Find the first row as full as a typical one. An index column has no name, nor have flags."""
    data = [i for i in used if has_number(cells[i])][-2:]
    is_wide = len(data) == 2 and all(_filled(cells[i]) > 2 for i in data)
    # A legend below a short table would make narrow rows seem typical.
    table = [cells[i] for i in used if not is_wide or i <= data[-1] or _filled(cells[i]) > 2]
    counts, flags = [count for row in table if (count := _filled(row)) > 1], _flag_places(table)
    if not counts:
        return used[0]
    typical = sorted(counts[len(counts) // 2 :])[len(counts) // 4]
    margin = min(next(j for j, cell in enumerate(cells[i]) if cell) for i in used)
    for row, below in pairwise(used):
        count = _filled(cells[row])
        if all(_cell(cells[row], j - 1) and not _cell(cells[row], j) for j in flags):
            count += len(flags)
        # Other columns may lack a name too, but then the numbers must start right below.
        nearly = count > max(2, 0.7 * typical) and has_number(cells[below])
        if nearly or count + (not cells[row][margin]) >= typical:
            return row
    return used[-1]


def _spread_over_rows(cells: Rows, full: int) -> int:
    """Go back from a row of data, if the rows just above it name all its columns between them."""
    top = full
    while top and _filled(cells[top - 1]) > 1:
        top -= 1
    above, row = cells[top:full], cells[full]
    last = next(cell for cell in reversed(row) if cell)
    is_data = kind_of(last) == "number" and not is_year(last)
    is_named = all(any(_cell(names, j) for names in above) for j in range(1, len(row)) if row[j])
    if len(above) < 2 or not is_data or not is_named:
        return full
    return next((i for i in range(top, full) if _filled(cells[i]) > 2), full)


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


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _names_keys(row: Sequence[str]) -> bool:
    """Tell a row of a few words and then blanks, in which pandas names the columns of keys."""
    count = _filled(row)
    return 1 < count < len(row) and all(kind_of(cell) == "word" for cell in row[:count])


class _Columns:
    """What the data say of the columns, which tells a row of data from one more of the header.

    Attributes:
        times: The columns of times.
        start: The first column that may hold values.
        values: The first columns of numbers from there on, and those that are still empty.
    """

    def __init__(self, above: Rows, below: Rows) -> None:
        names = above[-1]
        sample = below[len(below) // 2 :][-_SAMPLE_ROWS:]
        if dated := [row for row in below if _filled(row) > 1 and has_number(row[1:9])]:
            sample = dated[len(dated) // 2 :][-_SAMPLE_ROWS:]
        width = min(max(map(len, [names, *sample])), _SAMPLE_COLUMNS)
        cells = [[_cell(row, j) for row in sample] for j in range(width)]
        self.kinds: list[Kind] = list(map(usual_kind, cells))
        first = next((j for j, kind in enumerate(self.kinds) if kind != "missing"), 0)
        # Beside years in the header, `month` and the like name its rows and not a column.
        has_years = any(is_year(cell) for row in above for cell in row[first + 1 :])
        key_names = next((row for row in below[:3] if _names_keys(row)), [])
        self.times = []
        for j, kind in enumerate(self.kinds):
            is_named = is_time_name(_cell(key_names, j))
            is_named |= not has_years and any(is_time_name(_cell(row, j)) for row in above)
            is_years = j == first and all(map(is_year, cells[j]))
            if kind == "time" or (kind == "number" and (is_named or is_years)):
                self.times.append(j)
        keys = max(first + 1, _filled(key_names))
        if has_years and not self.times:
            keys = max(keys, min(j for row in above for j, c in enumerate(row) if is_year(c)))
        numbers = [j for j in range(keys, width) if self.kinds[j] == "number"]
        self.start = next((j for j in numbers if j not in self.times), width)
        while self.start > keys and self.kinds[self.start - 1] == "missing":
            self.start -= 1
        self.values = [j for j in range(self.start, width) if self._may_be_values(j)]
        self.has_numbers = any(self.kinds[j] == "number" for j in self.values)

    def _may_be_values(self, column: int) -> bool:
        is_other = column < len(self.kinds) and self.kinds[column] in ("word", "time")
        return not is_other and column not in self.times

    def _labels(self, row: Sequence[str]) -> list[str]:
        return [_cell(row, j) for j in self.values]

    def are_grouped(self, row: Sequence[str], names: Sequence[str]) -> bool:
        """Tell a row that heads groups of the columns below, from a title."""
        labels = [_cell(row, j) for j in self.values if _cell(names, j)]
        filled = list(filter(None, labels))
        is_several = len(filled) > 1 or (len(labels) > 1 and any(map(is_year, filled)))
        is_title = any(cell.endswith(":") for cell in row)
        is_needed = len(set(self._labels(names))) < len(self.values)
        is_needed |= not any(row[: self.start]) or not any(names[: self.start])
        is_needed |= any(labels[:1]) and not all(labels) and not any(map(is_year, filled))
        is_dated = all(map(is_year, filled)) and not self.times and not any(map(is_year, names))
        return self.has_numbers and is_several and not is_title and (is_needed or is_dated)

    def rows_under(self, header: Rows, below: Rows) -> int:
        """Count the rows `below` that continue the `header`."""
        rows, count = list(header), 0
        for number, row in enumerate(below[: min(_MOST_ROWS, len(below) - 1)], 1):
            is_open = self._has_repeats(rows)
            if not self.has_numbers or not self._may_continue(rows, row, is_open):
                break
            # What may be values passes for details only above a row of words, or if names need it.
            labels = self._labels(row)
            is_absent = any(row[: self.start]) and any(labels) and all(map(is_missing, labels))
            is_needed = is_open and not self._has_repeats([*rows, row])
            if not is_absent and (is_needed or not has_number(labels)):
                count = number
            rows.append(row)
        return count

    def _has_repeats(self, rows: Rows) -> bool:
        """Tell whether some columns of numbers still lack a name of their own."""
        numbers = [j for j in self.values if self.kinds[j] == "number" or _cell(rows[0], j)]
        labels = [_continued([_cell(row, j) for j in numbers]) for row in rows]
        return len(set(zip(*labels, strict=True))) < len(numbers)

    def _may_continue(self, rows: Rows, row: Sequence[str], is_open: bool) -> bool:
        labels, stubs = self._labels(row), row[: self.start]
        if self.times:
            times = [_cell(row, j) for j in self.times]
            return not any(re.search(r"\d", cell) or kind_of(cell) == "time" for cell in times)
        if not any(row[self.start :]):  # it can only name the columns of keys
            is_unnamed = not any(cell for above in rows for cell in above[: self.start])
            is_marked = any(_ABOUT_ROWS.fullmatch(fold(stub)) for stub in stubs)
            return is_marked or (len(rows) > 1 and (is_unnamed or all(rows[-1][self.start :])))
        years = list(filter(None, self._labels(rows[-1])))
        if is_open and years and all(map(is_year, years)):
            parts = [int(label) for label in labels if label.isdecimal() and len(label) <= 2]
            if len(parts) == len(labels):
                return all(b in (a + 1, 1) for a, b in pairwise(parts))
        is_own = all(
            stub in ("", _cell(rows[-1], j)) or _ABOUT_COLUMNS.fullmatch(fold(stub))
            for j, stub in enumerate(stubs)
        )
        return (is_own or is_open) and "number" not in map(kind_of, labels)

    def read(self, numbered: dict[int, list[str]]) -> Header:
        """Read a header of several rows."""
        width = max(map(len, numbered.values()))
        rows = [[*row, *[""] * (width - len(row))] for row in numbered.values()]
        says = [row for row in rows if any(row[self.start :])] or rows[:1]
        # A last row with nothing above the values names the columns of keys, as pandas writes it.
        key_names = rows[-1] if rows[-1] is not says[-1] else [""] * width
        if len(says) == 1:
            top = says[0]
            names = [
                below if below and (not above or top.count(above) > 1) else above
                for above, below in zip(top, key_names, strict=True)
            ]
            return Header(numbered, names)
        start = next(j for j in range(self.start, width) if says[0][j])
        values = [j for j in range(start, width) if self._is_labelled(j, says)]
        labels = [[row[j] for j in values] for row in says]
        has_details = are_details(labels[0])
        if not has_details:
            labels = _within_groups(labels)
        names = [
            key_names[j] or self._key_name(j, [row[j] for row in says], has_details)
            for j in range(width)
        ]
        titles = [_title(row[:start], names, self.times) for row in says]
        titles = [t if t and titles.count(t) == 1 else f"level_{i}" for i, t in enumerate(titles)]
        levels = pd.DataFrame(dict(zip(titles, labels, strict=True)), values, dtype=object)
        is_led_by_last = any(names[:start]) and names[:start] == says[-1][:start] != says[0][:start]
        header = Header(numbered, names, levels, bool(self.times), is_led_by_last)
        for j, name in zip(values, header.names_of(levels), strict=True):
            names[j] = name
        return header

    def _is_labelled(self, column: int, rows: Rows) -> bool:
        return self._may_be_values(column) and any(row[column] for row in rows)

    def _key_name(self, column: int, cells: list[str], has_details: bool) -> str:
        """Pick the name of a column of keys or times. Its other cells name the header's rows."""
        words = list(dict.fromkeys(filter(None, cells)))
        words = [word for word in words if not _ABOUT_COLUMNS.fullmatch(fold(word))]
        if has_details and cells[0] in words:
            return cells[0]
        if len(words) == 1:
            return words[0]
        fitting = [word for word in words if is_time_name(word) == (column in self.times)]
        return (fitting or ([] if has_details else words) or [""])[-1]


def _title(stubs: Sequence[str], names: Sequence[str], times: Sequence[int]) -> str:
    """Find what a row of the header is called, among its cells above the keys and times."""
    for j, cell in enumerate(stubs):
        # An odd name above the times may be meant for the row, as when pandas' index has none.
        if cell and (cell != names[j] or (j in times and not is_time_name(cell))):
            return cell
    return ""


def _continued(labels: Sequence[str]) -> list[str]:
    continued: list[str] = []
    for label in labels:
        continued.append(label or (continued[-1] if continued else ""))
    return continued


def _within_groups(rows: list[list[str]]) -> list[list[str]]:
    """Continue each label over the blanks to its right, as far as the group above it goes."""
    filled = [list(row) for row in rows]
    for j in range(1, len(rows[0])):
        for row in filled[:-1]:
            if row[j] and row[j] != row[j - 1]:
                break
            row[j] = row[j - 1]
    return filled
