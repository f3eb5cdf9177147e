"""A table's numbers, each with its series, time, cutoff and draw."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.columns import combine, factorize
from bayesreco.tables.forecasts.identify import find_series
from bayesreco.tables.forecasts.roles import Table
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.numbers import to_numbers
from bayesreco.tables.options import option
from bayesreco.tables.times.periods import Periods, numbered, read_periods, read_runs


@dataclass(frozen=True, eq=False)
class Cells:
    """Some rows of a table. `series` and `draw` broadcast against `values`; the rest are by row.

    Attributes:
        rows: Positions in the table.
        when: Positions in `periods`; with temporal orders, that of a run's first period.
        cutoff: Positions in `cutoffs`, which is None if the table has none.
        is_amount: False for a spread or a bound, which does not add up over repeated rows.
    """

    table: Table
    hierarchy: Hierarchy
    periods: Periods
    cutoffs: Periods | None
    rows: Ints
    series: Ints
    when: Ints
    order: Ints
    cutoff: Ints
    draw: Ints
    values: Floats
    is_amount: bool = True

    @classmethod
    def of(cls, table: Table, hierarchy: Hierarchy) -> "Cells":
        """Place every row. There are no values yet: see `holding`."""
        frame, day_first = table.frame, table.options.day_first
        series = find_series(table, hierarchy)[table.which]
        zeros: Ints = np.zeros(len(frame), dtype=np.int64)
        order = _orders(table, hierarchy) if "order" in table.marks else zeros + 1
        if table.time is not None:
            when, periods = read_runs(table.time, order, day_first)
        elif table.by_period and (order > 1).any():
            raise InputError(f"{table.argument} has orders but no times. Name {option('time')}.")
        elif table.ids or table.marks.keys() - {"model"}:
            when, periods = zeros, numbered(pd.RangeIndex(1))[1]
        else:
            when, periods = numbered(frame.index)
        cutoff, cutoffs, draw = zeros, None, zeros[:1]
        if "cutoff" in table.marks:
            cutoff, cutoffs = read_periods(frame[table.marks["cutoff"]], day_first)
        if "draw" in table.marks:
            draw = factorize(frame[table.marks["draw"]])[0]
        rows, nothing = np.arange(len(frame)), np.empty((len(frame), 0))
        placed = (rows, series, when, order, cutoff, draw[:, None], nothing)
        cells = cls(table, hierarchy, periods, cutoffs, *placed)
        return cells if table.is_wide else cells.where(series[:, 0] >= 0)

    def holding(self, values: Floats) -> "Cells":
        """Attach values, with a row for each row of the table. In a long one, columns are draws."""
        cells = replace(self, values=values if len(values) == len(self.rows) else values[self.rows])
        if self.table.is_wide:
            kept = self.series[0] >= 0
            return replace(cells, series=self.series[:, kept], values=cells.values[:, kept])
        width = values.shape[1]
        return cells if width == 1 else replace(cells, draw=np.arange(width)[None, :])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the table."""
        return (*self.table.notes, *self.periods.notes)

    def numbers(self, columns: Sequence[Hashable]) -> Floats:
        """Return columns of the whole table as numbers."""
        return to_numbers(self.table.frame, columns)

    def model_names(self) -> list[str]:
        """List the names in a column of models, unless each series and time has just one."""
        if "model" not in self.table.marks:
            return []
        codes, names = self._models()
        places = [self.when, self.order, self.cutoff]
        places += [] if self.table.is_wide else [self.series[:, 0]]
        repeats = len(combine([*places, codes])[1]) > len(combine(places)[1])
        return names if repeats else []

    def of_model_named(self, name: str | None) -> "Cells":
        """Keep one model's rows, if the table has a column of models."""
        if name is None or "model" not in self.table.marks:
            return self
        codes, names = self._models()
        if name not in names:
            raise InputError(f"{self.table.argument} has no rows of the model {name!r}. Add them.")
        return self.where(codes == names.index(name))

    def _models(self) -> tuple[Ints, list[str]]:
        codes, labels = factorize(self.table.frame[self.table.marks["model"]].iloc[self.rows])
        names = [*map(text_of, labels), *[""] * int(codes.min() < 0)]
        return codes % len(names), names

    def where(self, wanted: Bools) -> "Cells":
        """Keep some rows."""
        if wanted.all():
            return self
        by_row = ("rows", "series", "when", "order", "cutoff", "draw", "values")
        arrays: dict[str, Any] = {name: getattr(self, name) for name in by_row}
        return replace(self, **{n: a[wanted] for n, a in arrays.items() if len(a) == len(wanted)})


def _orders(table: Table, hierarchy: Hierarchy) -> Ints:
    codes, labels = factorize(table.frame[table.marks["order"]])
    known = {f"{k}{order}": order for order in hierarchy.orders or (1,) for k in ("", "k")}
    texts = [str(label).removesuffix(".0") for label in labels] + [""] * int(codes.min() < 0)
    if unknown := [text for text in texts if text not in known]:
        orders = sorted({int(text) for text in texts if text.isdecimal()}, reverse=True)
        raise InputError(
            f"The column 'order' of {table.argument} has {first_few(unknown)}, but the temporal "
            f"orders are {first_few(hierarchy.orders or (1,), 12)}. List them all, as in "
            f"{option('temporal', orders or [12, 3, 1])}, or use {option('ignore', 'order')}."
        )
    return np.array([known[text] for text in texts])[codes]
