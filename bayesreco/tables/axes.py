"""An array with labelled axes, and what the labels of an axis say: its role, and its times.

pandas is loaded only for labels that may be times.
"""

import datetime as dt
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher, fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.headers import spells_dates


@dataclass(frozen=True, eq=False)
class Axis:
    """The labels along an axis, as a list or a pandas index. With None it goes by position."""

    labels: Any = None
    name: Hashable = None

    @property
    def is_whole(self) -> bool:
        """Whether the labels are an index of whole numbers."""
        return getattr(getattr(self.labels, "dtype", None), "kind", "O") in "iu"

    @property
    def is_numbered(self) -> bool:
        """Whether the labels are unnamed whole numbers, which may only count rows or columns."""
        return self.name is None and self.is_whole and not spells_dates(self.labels)

    @property
    def is_stated(self) -> bool:
        """Whether there are labels that say more than a position."""
        return self.labels is not None and not self.is_numbered

    @property
    def is_count(self) -> bool:
        """Whether the labels are 0, 1, 2, ..., which pandas gives to what has none."""
        return self.is_numbered and np.array_equal(self.labels, np.arange(len(self.labels)))

    @property
    def is_dated(self) -> bool:
        """Whether the labels are dates or calendar periods, and no names or counts."""
        if self.labels is None or not len(self.labels):
            return False
        if self.is_whole:
            return spells_dates(self.labels)
        first = self.labels[0]
        if isinstance(first, dt.date | np.datetime64) or hasattr(first, "to_timestamp"):
            return True
        if not any(map(str.isdigit, text_of(first))):
            return False
        from bayesreco.tables.times.detect import is_period_label

        return is_period_label(text_of(first))

    @property
    def role(self) -> str | None:
        """What the axis holds, if it says: "time", "series" or one of `headers.MARKS`."""
        name = "draw" if self.name == "chain" else fold(self.name)
        if marks := [mark for mark, names in headers.MARKS.items() if name in names]:
            return marks[0]
        is_named_time = name in headers.STEPS or headers.is_time_name(name)
        if is_named_time or (self.is_dated and not self.is_whole):  # 2024 may be a store
            return "time"
        return "series" if name in headers.SERIES else None

    def time_ranks(self) -> Ints | None:
        """Return each label's place among the distinct times, or None if they are not times."""
        if not self.is_stated:
            return None
        import pandas as pd

        from bayesreco.tables.times.periods import read_periods

        index = self.labels
        is_numbers = isinstance(index, pd.MultiIndex) and all(t.kind in "iu" for t in index.dtypes)
        if is_numbers and spells_dates(index.get_level_values(0)):  # years, then parts of a year
            return pd.factorize(index, sort=True)[0]
        try:
            column = _time_column(index)
            if column.dtype.kind in "iufmM" or isinstance(column.dtype, pd.PeriodDtype):
                return pd.factorize(column, sort=True)[0]
            return read_periods(column, None)[0]
        except InputError:
            return None

    def time_order(self) -> Ints | None:
        """Return what to take to put the earliest time first, or None if there are no times."""
        ranks = self.time_ranks()
        return None if ranks is None else np.argsort(ranks, kind="stable")

    def on_timeline(self) -> tuple[Ints, Any]:
        """Return each label's position on an evenly spaced timeline, and that timeline, if any."""
        from bayesreco.tables.times.ticks import parse_times

        try:
            return parse_times(_time_column(self.labels))
        except InputError:
            return np.arange(len(self.labels)), None

    def take(self, order: Ints) -> "Axis":
        """Pick some labels."""
        if isinstance(self.labels, list):
            return replace(self, labels=[self.labels[at] for at in order])
        return self if self.labels is None else replace(self, labels=self.labels[order])

    def positions(self, argument: str, matcher: Matcher) -> Ints | None:
        """Return where each label is among some names, or None if the axis goes by position.

        Numbers are names only if they can be nothing else, or are those names' positions too.
        """
        if not self.is_numbered:
            return None if self.labels is None else matcher.match(argument, self.labels)
        found, count = matcher.find(self.labels), np.arange(len(self.labels))
        could_count = np.array_equal(np.sort(self.labels), count)
        if (found >= 0).all() and (not could_count or np.array_equal(found, self.labels)):
            return matcher.match(argument, self.labels)
        if ((found >= 0) & (found != count)).any() and ((found >= 0).all() or not could_count):
            warn(
                f"{argument} was read by position, but its labels {first_few(self.labels)} could "
                "be names of series. Write names as text, or pass an array."
            )
        return None


TIME, SERIES = Axis(name="time"), Axis(name="series")


@dataclass(frozen=True, eq=False)
class Labelled:
    """Numbers, which may be the caller's own array, and an `Axis` for each of their dimensions."""

    values: Floats
    axes: tuple[Axis, ...]

    def scattered(self, axis: int, positions: Ints, onto: Axis, absent: float) -> "Labelled":
        """Put the entries at some positions of a new axis, whose other entries are `absent`."""
        shape = list(self.values.shape)
        shape[axis] = len(onto.labels)
        out = np.full(shape, absent, dtype=np.float64)
        np.moveaxis(out, axis, 0)[positions] = np.moveaxis(self.values, axis, 0)
        return Labelled(out, self.relabelled(axis, onto).axes)

    def take(self, axis: int, order: Ints | None) -> "Labelled":
        """Pick entries along an axis, with their labels. None picks them all."""
        if order is None:
            return self
        axes = self.relabelled(axis, self.axes[axis].take(order)).axes
        return Labelled(self.values.take(order, axis), axes)

    def transposed(self, order: Sequence[int]) -> "Labelled":
        """Put the axes in another order."""
        values = np.asarray(self.values.transpose(order), order="C")
        return Labelled(values, tuple(self.axes[at] for at in order))

    def relabelled(self, axis: int, new: Axis) -> "Labelled":
        """Replace the labels of an axis."""
        axes = list(self.axes)
        axes[axis] = new
        return Labelled(self.values, tuple(axes))


def _time_column(labels: Any) -> Any:
    import pandas as pd

    from bayesreco.tables.times.detect import detect_time_columns, join_time_columns

    if not isinstance(labels, pd.MultiIndex):
        return pd.Series(labels)
    frame = labels.to_frame(index=False, allow_duplicates=True)
    if not frame.columns.is_unique or not (found := detect_time_columns(frame, list(frame))):
        raise InputError("There is no time among the levels of the index.")
    column = join_time_columns(frame, found)
    if not column.is_unique and len(found) < frame.shape[1]:
        raise InputError("The time is spread over levels of the index that have other names.")
    return column
