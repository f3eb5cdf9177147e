"""The one reader of numbers in memory: any container, as an array with the labels of its axes.

It takes arrays, lists, dicts, named tuples, pandas, polars and Arrow objects and xarray, nested in
any way. It loads pandas only for labels that came from pandas.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Number
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints, as_floats, is_frame
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher

BY_NAME = "series"  # what the axis of a dict's keys is called
# Whole numbers in these ranges spell years, months or weeks, and days.
_CALENDARS = ((1500, 2500), (180001, 220053), (18000101, 22001231))


def is_labelled(value: Any) -> bool:
    """Tell whether anything in `value` carries labels that a plain array would lose."""
    if isinstance(value, np.ndarray | Number | str | None):
        return False
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return bool(value) and not isinstance(value[0], Number) and any(map(is_labelled, value))
    return isinstance(value, Mapping | tuple) or is_frame(value) or hasattr(value, "dims")


def spells_dates(numbers: Any) -> bool:
    """Tell whole numbers such as 2024, 202403 or 20240331 from the numbers of rows."""
    return bool(len(numbers)) and any(
        low <= numbers.min() and numbers.max() <= high for low, high in _CALENDARS
    )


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

    def positions(self, argument: str, matcher: Matcher) -> Ints | None:
        """Return where each label is among some names, or None if the axis goes by position.

        Numbers are names only if they can be nothing else.
        """
        if not self.is_numbered:
            return None if self.labels is None else matcher.match(argument, self.labels)
        found, count = matcher.find(self.labels), np.arange(len(self.labels))
        could_count = np.array_equal(np.sort(self.labels), count)
        if (found >= 0).all() and not could_count:
            return matcher.match(argument, self.labels)
        if ((found >= 0) & (found != count)).any() and ((found >= 0).all() or not could_count):
            warn(
                f"{argument} was read by position, but its labels {first_few(self.labels)} could "
                "be names of series. Write names as text, or pass an array."
            )
        return None


@dataclass(frozen=True, eq=False)
class Labelled:
    """Numbers, which may be the caller's own array, and an `Axis` for each of their dimensions."""

    values: Floats
    axes: tuple[Axis, ...]

    def ordered(
        self, argument: str, axis: int, matcher: Matcher, *, absent: float | None = None
    ) -> "Labelled":
        """Put an axis in the order of some names. Those it lacks are `absent`, or else refused."""
        positions = self.axes[axis].positions(argument, matcher)
        if positions is None:
            return self
        size, axes = len(matcher.names), list(self.axes)
        if absent is None and len(positions) < size:
            lacking = [matcher.names[at] for at in np.setdiff1d(np.arange(size), positions)]
            raise InputError(f"{argument} has no values for {first_few(lacking)}. Add them.")
        values = np.moveaxis(self.values, axis, -1)
        out = np.full((*values.shape[:-1], size), absent, dtype=np.float64)
        out[..., positions] = values
        axes[axis] = Axis(matcher.names, BY_NAME)
        return Labelled(np.ascontiguousarray(np.moveaxis(out, -1, axis)), tuple(axes))


def read_labelled(argument: str, value: Any, names: Sequence[Any] = ()) -> Labelled:
    """Read any container of numbers. The items of a list or dict lie along a new first axis.

    Items are matched with each other by their labels, and are NaN where they lack one. `names` is
    the order that an item without labels has, if it stands beside items labelled by series.
    """
    if not is_labelled(value):
        values = as_floats(argument, value)
        return Labelled(values, (Axis(),) * values.ndim)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        are_names = (Matcher(names).find(value._fields) >= 0).any()
        value = dict(zip(value._fields, value, strict=True)) if are_names else list(value)
        return read_labelled(argument, value, names)
    if isinstance(value, Mapping):
        parts = [read_labelled(f"{argument}[{key!r}]", item, names) for key, item in value.items()]
        return _stack(argument, parts, Axis(list(value), BY_NAME), names)
    if isinstance(value, list | tuple):
        parts = [read_labelled(f"{argument}[{at}]", item, names) for at, item in enumerate(value)]
        return _stack(argument, parts, _titles(value), names)
    values = as_floats(argument, value)
    return Labelled(values, _axes(value, values.ndim))


def _axes(value: Any, dimensions: int) -> tuple[Axis, ...]:
    if hasattr(value, "dims"):  # xarray calls a dimension without a name dim_0
        return tuple(
            Axis(value.indexes.get(dim), None if str(dim).startswith("dim_") else dim)
            for dim in value.dims
        )
    if hasattr(value, "axes"):
        return tuple(Axis(index, index.name) for index in value.axes)
    if dimensions == 2:  # polars and Arrow label their columns alone
        return Axis(), Axis(list(getattr(value, "column_names", None) or value.columns))
    return (Axis(),) * dimensions


def _titles(items: Sequence[Any]) -> Axis:
    """Label a list by what its items call themselves, as the rows or columns of a frame do."""
    titles = [getattr(item, "name", None) for item in items]
    if not all(isinstance(title, Hashable) and title not in (None, "") for title in titles):
        return Axis()
    import pandas as pd

    index = pd.Index(titles)
    return Axis(index) if index.is_unique else Axis()


def _stack(argument: str, parts: list[Labelled], new: Axis, names: Sequence[Any]) -> Labelled:
    """Join items along a new axis. A single number stands for a whole item."""
    arrays = [part for part in parts if part.axes]
    if len({len(part.axes) for part in arrays}) > 1:
        raise _unequal(argument, arrays)
    axes = [
        _joint(argument, each, names) for each in zip(*(part.axes for part in arrays), strict=True)
    ]
    parts = [_reindexed(part, axes) if part.axes else part for part in parts]
    shapes = {part.values.shape for part in parts} - {()}
    if len(shapes) > 1 or any(0 in shape for shape in shapes):
        raise _unequal(argument, arrays)
    values = np.empty((len(parts), *(shapes.pop() if shapes else ())))
    for at, part in enumerate(parts):
        values[at] = part.values
    return Labelled(values, (new, *axes))


def _joint(argument: str, axes: Sequence[Axis], names: Sequence[Any]) -> Axis:
    """Return the labels that several items share along an axis, or none to go by position."""
    if len(dimensions := {axis.name for axis in axes if axis.labels is None} - {None}) > 1:
        raise InputError(
            f"The items of {argument} have the dimensions {first_few(dimensions)} in one place. "
            "Transpose them to one order."
        )
    labelled = [axis for axis in axes if axis.labels is not None]
    if not labelled:
        return axes[0]
    import pandas as pd

    stated = [axis for axis in labelled if axis.is_stated]
    if any(axis.is_numbered for axis in labelled) and all(axis.is_whole for axis in stated):
        stated = []  # some of a long frame's row numbers look like years
    indexes = [pd.Index(axis.labels) for axis in stated or labelled]
    first, name = indexes[0], (stated or labelled)[0].name
    alike = all(index.equals(first) for index in indexes)
    if alike and len(indexes) == len(axes):
        return Axis(first, name)
    if not stated:
        return _joint_numbers(argument, indexes, complete=len(indexes) == len(axes))
    if len(stated) < len(axes):
        found = Matcher(names).find(first)
        in_order = (np.diff(found) > 0).all() if found.max() >= 0 else first.is_monotonic_increasing
        if alike and in_order:
            return Axis(first, name)
        raise InputError(
            f"Some items of {argument} have labels, such as {first_few(first, 3)}, and others have "
            "none to match them with. Label them all, or pass arrays in one order."
        )
    if repeated := [index[index.duplicated()] for index in indexes if not index.is_unique]:
        raise InputError(f"An item of {argument} repeats {first_few(repeated[0])}. Keep one each.")
    return Axis(reduce(lambda joint, index: joint.append(index).unique(), indexes), name)


def _joint_numbers(argument: str, indexes: list[Any], *, complete: bool) -> Axis:
    """The same numbers in other orders are labels. Others are what is left of a longer frame."""
    first = indexes[0].sort_values()
    if complete and first.is_unique and all(i.sort_values().equals(first) for i in indexes):
        return Axis(first)
    others = [i for i in indexes if len(i) == len(first) and not i.equals(indexes[0])]
    if any(index.isin(first).any() for index in others):
        warn(
            f"The items of {argument} were matched by position, although their indexes differ. "
            "If those are times, give them a name."
        )
    return Axis()


def _reindexed(part: Labelled, axes: list[Axis]) -> Labelled:
    values = part.values
    for at, (own, joint) in enumerate(zip(part.axes, axes, strict=True)):
        if joint.labels is None or own.labels is None or own.is_numbered != joint.is_numbered:
            continue
        if not joint.labels.equals(own.labels):
            out = np.full((*values.shape[:at], len(joint.labels), *values.shape[at + 1 :]), np.nan)
            np.moveaxis(out, at, 0)[joint.labels.get_indexer(own.labels)] = np.moveaxis(
                values, at, 0
            )
            values = out
    return replace(part, values=values)


def _unequal(argument: str, parts: list[Labelled]) -> InputError:
    shapes = sorted({part.values.shape for part in parts})
    return InputError(
        f"The values of {argument} must be numbers, or lists of one length; got the shapes "
        f"{first_few(shapes)}. Pad with NaN where a series has no value."
    )
