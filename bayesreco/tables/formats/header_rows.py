"""A header of several rows: which rows belong to it, and what they say of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from bayesreco.core.labels import fold
from bayesreco.tables.formats.kinds import (
    Kind,
    is_part_of_year,
    is_year,
    kind_of,
    usual_kind,
)
from bayesreco.tables.formats.names import are_details, names_of
from bayesreco.tables.headers import is_time_name
from bayesreco.tables.numbers import has_number, is_missing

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


def count_filled(row: Sequence[str]) -> int:
    """Count the cells of a row that are not empty."""
    return sum(map(bool, row))


def cell_at(row: Sequence[str], column: int) -> str:
    """Return a cell of a row that may end before it."""
    return row[column] if column < len(row) else ""


def _names_keys(row: Sequence[str]) -> bool:
    """Tell a row of a few words and then blanks, in which pandas names the columns of keys."""
    count = count_filled(row)
    return 1 < count < len(row) and all(kind_of(cell) == "word" for cell in row[:count])


def _are_parts(labels: Sequence[str]) -> bool:
    """Tell whether most labels are months, quarters or weeks, by name or by number."""
    parts = [is_part_of_year(text) or (text.isdecimal() and len(text) <= 2) for text in labels]
    return sum(parts) >= len(parts) / 2 > 0


def _are_periods(labels: Sequence[str]) -> bool:
    """Tell whether all labels are dates, or periods that have their year."""
    return bool(labels) and all(kind_of(x) == "time" and not is_part_of_year(x) for x in labels)


class ColumnKinds:
    """What the data say of the columns, which tells a row of data from one more of the header.

    Attributes:
        times: The columns of times.
        start: The first column that may hold values.
        values: The first columns of numbers from there on, and those that are still empty.
    """

    def __init__(self, rows: Rows, below: Rows) -> None:
        names = rows[-1]
        sample = below[len(below) // 2 :][-_SAMPLE_ROWS:]
        if dated := [row for row in below if count_filled(row) > 1 and has_number(row[1:9])]:
            sample = dated[len(dated) // 2 :][-_SAMPLE_ROWS:]
        width = min(max(map(len, [names, *sample])), _SAMPLE_COLUMNS)
        cells = [[cell_at(row, j) for row in sample] for j in range(width)]
        self.kinds: list[Kind] = list(map(usual_kind, cells))
        first = next((j for j, kind in enumerate(self.kinds) if kind != "missing"), 0)
        # Beside years in the header, `month` and the like name its rows and not a column.
        above = rows if _are_parts(names[first + 1 :][-2:]) else [names]
        has_years = any(is_year(cell) for row in above for cell in row[first + 1 :])
        key_names = next((row for row in below[:3] if _names_keys(row)), [])
        self.times = []
        for j, kind in enumerate(self.kinds):
            is_named = is_time_name(cell_at(key_names, j))
            is_named |= not has_years and any(is_time_name(cell_at(row, j)) for row in rows)
            is_years = j == first and all(map(is_year, cells[j]))
            if kind == "time" or (kind == "number" and (is_named or is_years)):
                self.times.append(j)
        keys = max(first + 1, count_filled(key_names))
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
        return [cell_at(row, j) for j in self.values]

    def are_grouped(self, row: Sequence[str], names: Sequence[str]) -> bool:
        """Tell a row that heads groups of the columns below, from a title."""
        labels = [cell_at(row, j) for j in self.values if cell_at(names, j)]
        filled, own = list(filter(None, labels)), list(filter(None, self._labels(names)))
        if not self.has_numbers or len(labels) < 2 or any(cell.endswith(":") for cell in row):
            return False
        if filled and all(map(is_year, filled)) and not self.times and _are_parts(own):
            return True
        is_needed = len(set(own)) < len(own) or not any(names[: self.start])
        is_spread = bool(labels[0]) and not all(labels) and not any(map(is_year, filled))
        is_above_values = all(labels) and not any(row[: self.start])
        return len(filled) > 1 and (is_needed or is_spread or is_above_values)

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
            if not is_absent and (is_needed or "number" not in map(kind_of, labels)):
                count = number
            rows.append(row)
        return count

    def _has_repeats(self, rows: Rows) -> bool:
        """Tell whether some columns of numbers still lack a name of their own."""
        numbers = [j for j in self.values if self.kinds[j] == "number" or cell_at(rows[0], j)]
        labels = [_continued([cell_at(row, j) for j in numbers]) for row in rows]
        return len(set(zip(*labels, strict=True))) < len(numbers)

    def _may_continue(self, rows: Rows, row: Sequence[str], is_open: bool) -> bool:
        labels, stubs = self._labels(row), row[: self.start]
        if self.times:
            times = [cell_at(row, j) for j in self.times]
            return not any(re.search(r"\d", cell) or kind_of(cell) == "time" for cell in times)
        if not any(row[self.start :]):  # it can only name the columns of keys
            is_unnamed = not any(cell for above in rows for cell in above[: self.start])
            is_marked = any(_ABOUT_ROWS.fullmatch(fold(stub)) for stub in stubs)
            return is_marked or (len(rows) > 1 and (is_unnamed or all(rows[-1][self.start :])))
        if _are_periods(labels):  # under their weekdays, or a title
            return True
        years = list(filter(None, self._labels(rows[-1])))
        if is_open and years and all(map(is_year, years)):
            parts = [int(label) for label in labels if label.isdecimal() and len(label) <= 2]
            if len(parts) == len(labels):
                return all(b in (a + 1, 1) for a, b in pairwise(parts))
        is_own = all(
            stub in ("", cell_at(rows[-1], j)) or _ABOUT_COLUMNS.fullmatch(fold(stub))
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
        start = self.start
        if not self.times:  # numbers to the left of the first period are keys
            start = next(j for j in range(start, width) if says[0][j])
        values = [j for j in range(start, width) if self._is_labelled(j, says)]
        labels = [[row[j] for j in values] for row in says]
        has_details = are_details(labels[0]) and not _are_periods(labels[-1])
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
