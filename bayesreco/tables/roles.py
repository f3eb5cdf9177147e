"""The search for each column's role, from the most certain to the least.

Named series and keys come first, then marks, the time, and last the shape. What the user has not
named must be the only sensible choice.
"""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import Matcher, fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import (
    Columns,
    factorize,
    first_column,
    is_row_numbers,
    match_column,
)
from bayesreco.tables.headers import is_time_name, spells_dates
from bayesreco.tables.key_across import LONG_REPEATS, no_key_column
from bayesreco.tables.numbers import has_number, is_numeric, may_be_values
from bayesreco.tables.options import SeriesOptions, Undecided, option
from bayesreco.tables.read import RawTable
from bayesreco.tables.reshape import (
    has_dates,
    with_years_unfolded,
)
from bayesreco.tables.table import HISTORY, Shape
from bayesreco.tables.times.detect import (
    detect_time_columns,
    is_period_label,
    join_time_columns,
    named_time_columns,
)

_NUMBERED_DATES = (r"(19|20)\d\d(\d\d){0,2}", r"[2-5]\d{4}")  # calendar; spreadsheet serial
# A table with more columns than this is wide, and looking into each would be slow.
_LONG_COLUMNS = 50
_NEARLY_ALL = 0.9
_STATISTICAL_TIMES = ("time period", "ref date")  # of SDMX, and of Statistics Canada


@dataclass
class Roles:
    """The state of the search. Each step takes columns out of those that are `free`."""

    argument: str
    raw: RawTable
    options: SeriesOptions
    names: Matcher
    ignored: Columns
    ids: Columns = field(default_factory=list)
    has_key_columns: bool = False
    is_outline: bool = False  # the keys are yet to be found, so any text may be one
    key_across: str | None = None  # a key whose values are the names of the columns

    def __post_init__(self) -> None:
        self.is_main, self.is_history = self.argument in (HISTORY, "base"), self.argument == HISTORY
        value, self.free = self.options.value, list(self.raw.frame.columns)
        self._take(self.ignored)
        if value is None and len(self.free) > 2:
            self.raw = with_years_unfolded(self.raw, self.free)
        self.frame = frame = self.raw.frame
        self.free = list(frame.columns)
        picked = (match_column(frame, name) for name in self.options.where or ())
        constant = [c for c in picked if c is not None and frame[c].nunique() == 1]
        self._take([*self.ignored, *(column for column in constant if not is_time_name(column))])
        # Among forecasts, `value` may also name a model's rows, or a column of another table.
        self.value = None if value is None else match_column(frame, value)
        if value is not None and self.is_history:
            self.value = self.raw.find(value, "value")
        known = set(self.names.names)
        self.named = {column for column in self.free if text_of(column) in known}
        if len(self.named) == 1 and self._is_prose(*self.named):
            self.named = set()  # it holds the names, and bears one by chance

    def _take(self, columns: Columns) -> Columns:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]
        return columns

    @property
    def _open(self) -> Columns:
        """The free columns that are not known to hold values."""
        return [c for c in self.free if c != self.value and (self.ids or c not in self.named)]

    def find_keys(self, keys: Sequence[str]) -> Sequence[str]:
        """Take the columns that were asked for as ids. Return the keys, if they are used."""
        frame, options = self.frame, self.options
        is_needed = bool(keys) and not self.names.names
        in_names = options.split is not None or bool(self.raw.column_keys)
        columns = [match_column(frame, f"key_{key}") or match_column(frame, key) for key in keys]
        if options.series is not None and (
            self.is_main or match_column(frame, options.series) is not None
        ):
            if is_needed and options.split is None:
                raise InputError(f"With a formula, {option('series')} needs {option('split')} too.")
            self.ids, keys = [self.raw.find(options.series, "series")], keys if in_names else ()
        elif keys and None not in columns and not (in_names and self.is_history):
            self.ids, self.has_key_columns = columns, True
        elif is_needed and not in_names:
            if columns.count(None) > 1:
                raise no_key_column(self.argument, replace(self.raw, frame=frame[self.free]), keys)
            self.ids = [column for column in columns if column is not None]
            self.key_across = keys[columns.index(None)]
        elif not in_names:
            keys = ()
        for name in ("split", "total_label") if self.is_main and not keys else ():
            if getattr(options, name):
                raise InputError(
                    f"{option(name)} needs a hierarchy of keys, such as 'state * sex', and a "
                    "table with key columns."
                )
        self._take(self.ids)
        return keys

    def find_names(self) -> None:
        """Take the column that holds most of the hierarchy's names, unless those are columns."""
        if self.ids or self.raw.column_keys or len(self.named) > 1 or not self.names.names:
            return
        ranks = {}
        for column in self._open[:_LONG_COLUMNS]:
            cells, is_customary = self.frame[column], fold(column) in headers.SERIES
            if is_customary and self.names.find(cells.iloc[:1])[0] >= 0 and not is_numeric(cells):
                self.ids = self._take([column])
                return
            if cells.dtype.kind != "M" and (is_customary or not self._is_measured(column)):
                labels = factorize(cells)[1]
                matches = np.count_nonzero(self.names.find(labels[:1000]) >= 0)
                ranks[column] = matches, is_customary, -len(labels)
        if any(rank[0] for rank in ranks.values()):
            self.ids = self._take([max(ranks, key=ranks.__getitem__)])

    def pass_over_flags(self) -> None:
        """Take the columns of flags that have no role, with a note."""
        free = set(self._open) if self.raw.flags else set()
        if flags := self._take([column for column in self.raw.flags if column in free]):
            note = f"The flags beside the values were passed over: columns {first_few(flags, 3)}."
            self.raw = replace(self.raw, notes=(*self.raw.notes, note))

    def used(self, shape: Shape, values: Columns) -> set[Hashable]:
        """Return the columns that have a role, or will be taken for values without more ado."""
        if shape == "long" and self.value is not None:
            values = [self.value]
        elif shape == "long" and self.is_history and len(values) > 1:
            values = [column for column in values if fold(column) in headers.VALUES]
        elif shape == "wide" and self.is_history and len(self.named) > 1:
            values = list(self.named)
        return set(self.frame.columns).difference(self.free, self.raw.flags).union(values)

    def _is_measured(self, column: Hashable) -> bool:
        """Tell numbers that may equal series' names by chance: values, or times."""
        is_time = is_time_name(column) or fold(column) == fold(self.options.time)
        return self.frame[column].dtype.kind == "f" or (is_time and is_numeric(self.frame[column]))

    def find_marks(self) -> dict[str, Hashable]:
        """Take the columns of cutoffs, models, temporal orders and draws."""
        frame = self.frame.iloc[:0][self._open]
        found = {mark: first_column(frame, names) for mark, names in headers.MARKS.items()}
        if found["model"] is not None and is_numeric(self.frame[found["model"]]):
            del found["model"]  # it holds a model's forecasts, and no names
        self._take(list(found.values()))
        return {mark: column for mark, column in found.items() if column is not None}

    def find_time(self) -> tuple[Columns, pd.Series | None]:
        """Take and return the columns of periods, if they run across; or else each row's time."""
        when = self._stated_time()
        if not when and self.value is None and (periods := self._period_columns()):
            return periods, None
        if not self.ids:
            # Loosely spelt names count from here on. A `t` beside `T` is not one.
            taken, found = {-1, *self.names.find(self.named)}, self.names.find(self.free)
            self.named |= {c for c, at in zip(self.free, found, strict=True) if at not in taken}
        time = self._time(when or self._take(self._counted_time()))
        self._take([column for column in self.free[:_LONG_COLUMNS] if self._counts_rows(column)])
        return [], time

    def find_shape(self, *, has_keys: bool) -> tuple[Shape, pd.Series | None, Columns]:
        """Return the shape, each row's time, and the columns that may hold values."""
        periods, time = self.find_time()
        if periods:
            return "across", None, periods
        if not self.ids and self._is_wide(time, has_keys):
            return "wide", time, self._series_columns()
        self.ids = self.ids or self._take(self._find_ids(time))
        spare = () if self.is_history else (*headers.STEPS, "series", "level", "cycle")
        values = [c for c in self.free if not is_time_name(c) and fold(c) not in spare]
        if self.value in self.free and self.value not in values:
            values.append(self.value)
        return "long", time, values or self.free

    def _stated_time(self) -> Columns:
        """Take the columns that were named as the time, or that have its name or its look."""
        options, when = self.options, None
        if options.time is not None:
            summed = self.is_history and options.repeats == "sum"
            try:
                when = named_time_columns(self.raw, options.time, self._open, summed=summed)
            except InputError:
                if self.is_main:
                    raise
        if when is None:
            when = detect_time_columns(self.frame, self._open)
            when = [] if len(when) == 1 and self._heads_periods(when[0]) else when
            when = self._better_time(when) or when
        roles = Counter([*self.ids, *when, self.value])
        if twice := [column for column, count in roles.items() if count > 1]:
            raise InputError(
                f"The column {twice[0]!r} can be only one of a key, the time and the value."
            )
        return self._take(when)

    def _better_time(self, when: Columns) -> Columns:
        """Find the time if `when` cannot be it: a month without a year, or the day of an export."""
        frame = self.frame
        others = [column for column in self._open[:_LONG_COLUMNS] if not is_time_name(column)]
        if len(when) > 1 or not self.is_history:
            return []
        stated = [column for column in others if fold(column) in _STATISTICAL_TIMES]
        if not when or (stated and frame[when[0]].nunique() == 1):
            return [] if self._counted_time() else stated[:1]
        if headers.PART_OF.get(fold(when[0])) in (None, "year") or has_dates(frame[when[0]]):
            return []
        dates = [column for column in others if has_dates(frame[column])][:1]
        is_count = is_numeric(frame[when[0]])
        if dates and is_count and frame[dates[0]].nunique() <= frame[when[0]].nunique():
            return []  # it numbers the periods
        return dates

    def _heads_periods(self, column: Hashable) -> bool:
        """Tell a corner cell such as TIME, which names the periods across and not its own rows."""
        cells = self.frame[column].iloc[:_LONG_COLUMNS]
        if may_be_values(cells) or any(is_period_label(text_of(cell)) for cell in cells):
            return False
        return sum(is_period_label(text_of(other)) for other in self._open[:_LONG_COLUMNS]) > 1

    def _counted_time(self) -> Columns:
        """Find a time that is only a count: in the index, or under a name such as `horizon`."""
        frame, free = self.frame, self._open
        index = [column for column in self.raw.index_columns[-1:] if column in free]
        found = [column for column in index if frame[column].dtype.kind in "iu"]
        found += [column for column in free if column == "t"]
        if self.ids or self.names.names or self.raw.is_file or not self.is_history:
            found += [column for step in headers.STEPS for column in free if fold(column) == step]
        found += index
        for column in free[:1]:  # an index of years, saved without a name
            cells = pd.to_numeric(frame[column], "coerce") if is_row_numbers(frame, column) else []
            found += [column] if spells_dates(pd.Series(cells, dtype=float)) else []
        return found[:1]

    def _time(self, columns: Columns) -> pd.Series | None:
        if columns:
            return join_time_columns(self.frame, columns)
        index = self.frame.index
        # A long frame's row numbers may look like years, but they do not repeat.
        is_dated = spells_dates(index) and not (self.ids and index.is_unique)
        return index.to_series().rename(None) if is_dated and not self.raw.is_file else None

    def _counts_rows(self, column: Hashable) -> bool:
        """Tell the row numbers that pandas and R write into files."""
        if column in self.named or column == self.value:
            return False
        if not is_row_numbers(self.frame, column) and fold(column) != "index":
            return False
        cells = [text_of(cell) for cell in self.frame[column].iloc[:100]]
        counts_up = len(set(cells)) == len(cells) and cells[0] in "01"
        return all(map(str.isdecimal, cells)) and (fold(column) != "index" or counts_up)

    def _may_name(self, column: Hashable) -> bool:
        return fold(column) in headers.SERIES or not may_be_values(self.frame[column])

    def _period_columns(self) -> Columns:
        """Take the columns that are named after periods, and the ids beside them."""
        labels = {column: text_of(column) for column in self._open}
        found = [column for column, label in labels.items() if is_period_label(label)]
        for pattern in _NUMBERED_DATES:
            numbered = [c for c, label in labels.items() if re.fullmatch(pattern, label)]
            found = numbered if len(found) < 2 <= len(numbered) else found
        is_counted = not found
        if is_counted and not any(fold(column) in headers.VALUES for column in labels):
            found = [c for c, label in labels.items() if headers.COUNTED_PERIOD.fullmatch(label)]
        if len(found) < 2 and (is_counted or not all(map(self._may_name, labels.keys() - found))):
            return []
        counted = [c for c in self._counted_time() if c == "t" or self.frame[c].dtype.kind in "iu"]
        counted = [column for column in counted if not self._may_name(column)]
        if counted and not self.ids and not is_period_label(labels[found[0]]):
            return []  # series may be called 2019 or h1, and the rows have times of their own
        free = self.free
        self._take(found)
        self._take([column for column in self.free if self._counts_rows(column)])
        is_bare = is_counted and text_of(found[0]).isdecimal()
        ids = self.ids or self._find_ids(None)
        # Without ids, h1 and h2 are more likely series, as 0 and 1 are.
        if not ids and ((is_counted and len(self.frame) > 1) or is_bare or self.names.names):
            self.free = free
            return []
        self.ids = self._take(ids)
        return found

    def _is_wide(self, time: pd.Series | None, has_keys: bool) -> bool:
        if self.raw.column_keys or len(self.named) > 1:
            return True
        if self.value is not None and self.value not in self.named:
            return False
        free = [column for column in self.free if not is_time_name(column)]
        if not self.named and 1 < len(free) <= _LONG_COLUMNS and self._has_ids(free, time):
            return False
        if self.is_history or has_keys or self.names.names:
            return bool(free)
        # One series' forecasts and spread, or several series that add up over time alone.
        numbers = [column for column in free if is_numeric(self.frame[column])]
        return len(numbers) > 1 and not any(map(headers.is_measure, numbers))

    def _has_ids(self, free: Columns, time: pd.Series | None) -> bool:
        texts = sum(not may_be_values(self.frame[column]) for column in free)
        customary = [column for column in free if fold(column) in headers.SERIES]
        if texts and len(free) - texts == 1:
            return True
        if customary and (time is None or len(factorize(self.frame[customary[0]])[1]) == 1):
            return True
        may_have = texts or customary or (self.is_history and len(free) == 2)
        return bool(may_have and time is not None and time.duplicated().mean() > LONG_REPEATS)

    def _series_columns(self) -> Columns:
        """Return the columns of a wide table, without remarks and parts of the time."""
        steps = () if self.is_history else headers.STEPS
        others = [column for column in self.free if column not in self.named]
        spare = {column for column in others if is_time_name(column) or fold(column) in steps}
        if self.named:
            spare |= {column for column in others if not is_numeric(self.frame[column])}
        else:  # remarks stand beside the series, and thousands of columns are slow to search
            spare |= {column for column in others[:5] + others[-5:] if self._is_prose(column)}
        return [column for column in self.free if column not in spare]

    def _is_prose(self, column: Hashable) -> bool:
        cells = self.frame[column]
        return not may_be_values(cells) and not has_number(factorize(cells)[1].tolist())

    def _find_ids(self, time: pd.Series | None) -> Columns:
        """Find what tells the series apart. A single series needs no name."""
        frame, free = self.frame, self._open
        customary = [column for name in headers.SERIES for column in free if fold(column) == name]
        index = [column for column in free if column in self.raw.index_columns]
        texts = [column for column in free if not may_be_values(frame[column])]
        texts = [column for column in texts if not is_time_name(column)] or (
            texts if time is None else []
        )
        if self.is_outline:
            return texts
        if self.key_across is not None:
            return customary[:1] or index or texts[:1]  # which shows that the key is mistyped
        if not self.names.names and not self.is_history and not self.options.split:
            return customary[:1]  # temporal orders and cutoffs repeat the times of one series
        if not self.names.names and time is not None and not time.duplicated().any():
            customary = customary[:1] or index
            return [c for c in customary if not self.is_history or frame[c].nunique() == 1]
        if not customary and not index and len(texts) > 1 and self.names.names:
            raise InputError(
                f"The columns {first_few(texts)} name series that the hierarchy does not have: its "
                f"own are {first_few(self.names.names)}. Use those, or give a formula of keys."
            )
        if not customary and not index and len(texts) > 1:
            counts = {column: frame[column].nunique() for column in texts}
            likely = next(c for c in texts if counts[c] >= _NEARLY_ALL * max(counts.values()))
            raise Undecided(
                f"The series could be named by {first_few(texts)}. Name one column, as with "
                f"{option('series', likely)}, or give a formula of key columns as the hierarchy.",
                series=likely,
            )
        return customary[:1] or index or texts
