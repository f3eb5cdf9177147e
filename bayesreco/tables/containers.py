"""The one reader of numbers in memory: any container, as an array with the labels of its axes.

It takes arrays, lists, dicts, named tuples, pandas, polars and Arrow objects and xarray, nested in
any way. It loads pandas only for labels that came from pandas, or that may be times.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayesreco.core.arrays import as_floats, is_labelled
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher
from bayesreco.covariance import Covariance
from bayesreco.tables.axes import SERIES, Axis, Labelled
from bayesreco.tables.frames import as_one_frame, indexed, widened


def read_labelled(argument: str, value: Any, names: Sequence[Any] = ()) -> Labelled:
    """Read any container of numbers. The items of a list or dict lie along a new first axis.

    Items are matched with each other by their labels, and are NaN where they lack one. `names` is
    the order that an item without labels has, if it stands beside items labelled by series. In a
    table, a column of times or of text labels the rows, as an index does.
    """
    value = as_one_frame(value, names)
    if not is_labelled(value):
        values = as_floats(argument, value)
        return Labelled(values, (Axis(),) * values.ndim)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        are_names = (Matcher(names).find(value._fields) >= 0).any()
        value = dict(zip(value._fields, value, strict=True)) if are_names else list(value)
        return read_labelled(argument, value, names)
    value = indexed(value, names)
    if getattr(value, "ndim", 1) == 2:  # a column keeps its one dimension, however it is indexed
        value = widened(argument, value, names)
    if isinstance(value, Mapping):
        parts = [read_labelled(f"{argument}[{key!r}]", item, names) for key, item in value.items()]
        return _stack(argument, parts, Axis(list(value), SERIES.name), names)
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


def items_of(value: Any) -> list[Any]:
    """Return the values of a dict, or the items of a list or column."""
    if isinstance(value, Mapping):
        return list(value.values())
    return list(value.to_series() if hasattr(value, "dims") and value.ndim == 1 else value)


def one_or_several(argument: str, value: Any, dimensions: int = 2) -> tuple[list[Any], Axis]:
    """List several arrays of so many dimensions, or a single one. Also return the list's labels."""
    if isinstance(value, list | tuple | Mapping) and value:
        first = items_of(value)[0]
        is_matrix = isinstance(first, Covariance) or getattr(first, "ndim", 0) >= dimensions
        several = is_matrix or len(read_labelled(argument, first).axes) >= dimensions
    else:
        several = np.ndim(value) > 2
    if not several:
        return [value], Axis()
    return items_of(value), axes_of(value, 3)[0] if hasattr(value, "ndim") else labels_of(value)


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
