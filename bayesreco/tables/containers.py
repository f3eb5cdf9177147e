"""The one reader of numbers in memory: any container, as an array with the labels of its axes.

It takes arrays, lists, dicts, named tuples, pandas, polars and Arrow objects and xarray, nested in
any way. It loads pandas only for labels that came from pandas.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints, as_floats
from bayesreco.core.arrays import is_labelled as is_labelled
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher

BY_NAME = "series"  # what the axis of a dict's keys is called
# Whole numbers in these ranges spell years, months or weeks, and days.
_CALENDARS = ((1500, 2500), (180001, 220053), (18000101, 22001231))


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

    @property
    def is_count(self) -> bool:
        """Whether the labels are 0, 1, 2, ..., which pandas gives to what has none."""
        return self.is_numbered and np.array_equal(self.labels, np.arange(len(self.labels)))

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
        size = len(matcher.names)
        if absent is None and len(positions) < size:
            lacking = [matcher.names[at] for at in np.setdiff1d(np.arange(size), positions)]
            raise InputError(f"{argument} has no values for {first_few(lacking)}. Add them.")
        return self.scattered(axis, positions, Axis(matcher.names, BY_NAME), absent)

    def scattered(self, axis: int, positions: Ints, onto: Axis, absent: float | None) -> "Labelled":
        """Put the entries at some positions of a new axis, whose other entries are `absent`."""
        shape = list(self.values.shape)
        shape[axis] = len(onto.labels)
        out = np.full(shape, absent, dtype=np.float64)
        np.moveaxis(out, axis, 0)[positions] = np.moveaxis(self.values, axis, 0)
        return self._with(out, axis, onto)

    def take(self, axis: int, order: Ints | None) -> "Labelled":
        """Pick entries along an axis, with their labels. None picks them all."""
        if order is None:
            return self
        return self._with(self.values.take(order, axis), axis, self.axes[axis].take(order))

    def transposed(self, order: Sequence[int]) -> "Labelled":
        """Put the axes in another order."""
        values = np.asarray(self.values.transpose(order), order="C")
        return Labelled(values, tuple(self.axes[at] for at in order))

    def _with(self, values: Floats, axis: int, new: Axis) -> "Labelled":
        axes = list(self.axes)
        axes[axis] = new
        return Labelled(values, tuple(axes))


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
        return _stack(argument, parts, titles_of(value), names)
    values = as_floats(argument, value)
    return Labelled(values, axes_of(value, values.ndim))


def axes_of(value: Any, dimensions: int) -> tuple[Axis, ...]:
    """Return the labels of one frame, column or xarray, whatever its values are."""
    if hasattr(value, "dims"):  # xarray calls a dimension without a name dim_0
        return tuple(
            Axis(value.indexes.get(dim), None if str(dim).startswith("dim_") else dim)
            for dim in value.dims
        )
    if hasattr(value, "axes"):
        return tuple(Axis(index, index.name) for index in value.axes)
    if dimensions == 2 and hasattr(value, "columns"):  # polars and Arrow label their columns alone
        names = list(getattr(value, "column_names", None) or value.columns)
        is_default = all(name == f"column_{at}" for at, name in enumerate(names))
        return Axis(), Axis(None if is_default else names)
    return (Axis(),) * dimensions


def labels_of(column: Any) -> Axis:
    """Return the keys of a dict or the labels of a column, whatever its values are."""
    if isinstance(column, Mapping):
        return Axis(list(column))
    return axes_of(column, 1)[0] if getattr(column, "ndim", None) == 1 else Axis()


def titles_of(items: Sequence[Any]) -> Axis:
    """Label a list by what its items call themselves, as the rows or columns of a frame do."""
    titles = list(map(_title, items))
    if not all(isinstance(title, Hashable) and title not in (None, "") for title in titles):
        return Axis()
    import pandas as pd

    index = pd.Index(titles)
    return Axis(index) if index.is_unique else Axis()


def _title(item: Any) -> Any:
    """A slice of an xarray keeps its label as a coordinate, and the name of the whole."""
    coordinates = item.coords.values() if hasattr(item, "dims") else ()
    single = [each.values[()] for each in coordinates if not each.ndim]
    return single[0] if len(single) == 1 else getattr(item, "name", None)


def _stack(argument: str, parts: list[Labelled], new: Axis, names: Sequence[Any]) -> Labelled:
    """Join items along a new axis. A single number stands for a whole item."""
    parts = [_transposed_like(part, parts[0]) for part in parts]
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


def _transposed_like(part: Labelled, first: Labelled) -> Labelled:
    own, wanted = ([axis.name for axis in each.axes] for each in (part, first))
    if own != wanted and set(own) == set(wanted) and len(set(own)) == len(own) == len(wanted):
        return part.transposed([own.index(name) for name in wanted])
    return part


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
    for at, (own, joint) in enumerate(zip(part.axes, axes, strict=True)):
        if joint.labels is None or own.labels is None or own.is_numbered != joint.is_numbered:
            continue
        if not joint.labels.equals(own.labels):
            part = part.scattered(at, joint.labels.get_indexer(own.labels), joint, np.nan)
    return part


def _unequal(argument: str, parts: list[Labelled]) -> InputError:
    shapes = sorted({part.values.shape for part in parts})
    return InputError(
        f"The values of {argument} must be numbers, or lists of one length; got the shapes "
        f"{first_few(shapes)}. Pad with NaN where a series has no value."
    )
