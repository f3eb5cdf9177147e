"""Read what a script would pass: lists, arrays, sparse matrices, and frames with names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayesreco.core.arrays import Floats, all_finite, is_labelled
from bayesreco.core.errors import InputError
from bayesreco.core.labels import Matcher
from bayesreco.covariance import Block, Covariance, Dense, Diagonal
from bayesreco.structure.matrix import as_sparse
from bayesreco.tables.alignment import reordering
from bayesreco.tables.axes import Axis, Labelled
from bayesreco.tables.containers import axes_of, read_labelled
from bayesreco.tables.hierarchy import Hierarchy


def table(argument: str, value: Any, names: Sequence[Any] = ()) -> Labelled:
    """Convert to a dense array, with any labels."""
    if value is None:
        raise InputError(f"{argument} is needed here. Pass it.")
    return read_labelled(argument, value.toarray() if sparse.issparse(value) else value, names)


def finite(argument: str, values: Floats) -> Floats:
    """Refuse gaps."""
    if not all_finite(np.ascontiguousarray(values)):
        raise InputError(f"{argument} has missing or infinite values. Fill them in.")
    return values


def whole(value: Any) -> Any:
    """Turn floats such as 12.0, which R does not tell from integers, into integers."""
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list, which the caller refuses by name
        return value
    exact = array.dtype.kind == "f" and all_finite(array) and (array % 1 == 0).all()
    return (array.astype(np.int64) if exact else array).tolist()


def wholes(value: Any) -> list[Any]:
    """Read R's vector of integers, of which a single number is one too."""
    return list(whole(np.ravel(np.array(value, dtype=object)).tolist()))


def check_texts(**texts: Any) -> None:
    """Refuse anything but text."""
    for argument, value in texts.items():
        if not isinstance(value, str):
            raise InputError(f"{argument} must be text; got {value!r}.")


def read_counts(nl: Any, upper: int) -> list[int]:
    """Check the numbers of series in the upper levels."""
    counts = wholes(nl)
    if not all(isinstance(count, int) and count > 0 for count in counts) or sum(counts) != upper:
        raise InputError(
            f"nl must list the number of series in each upper level, {upper:,} in all; got {nl!r}."
        )
    return counts


def read_cycle(m: Any) -> Hierarchy:
    """One number stands for all its factors, and several for themselves."""
    if m is None:
        raise InputError("m is needed: the periods in a cycle, such as 12, or a list of orders.")
    orders = wholes(m)
    return Hierarchy.temporal(orders[0] if len(orders) == 1 else orders)


def matrices(value: Any) -> list[Any]:
    """List several matrices, or a single one, which may itself be a list of rows."""
    if isinstance(value, list | tuple):
        several = bool(value) and (isinstance(value[0], Covariance) or np.ndim(value[0]) == 2)
    else:
        several = isinstance(value, Mapping) or np.ndim(value) == 3
    return (listed(value) if several else []) or [value]


def covariances(argument: str, value: Any, horizons: Axis) -> list[Any]:
    """List one covariance or several. Those that are labelled by horizon follow `horizons`."""
    found = matrices(value)
    if isinstance(value, Mapping) and all(map(_is_labelled_row, found)):
        return [value]
    order = order_of_items(argument, value, horizons) if len(found) > 1 else None
    return found if order is None else [found[at] for at in order]


def item_labels(value: Any) -> Axis:
    """Return the labels of what `listed` lists."""
    if isinstance(value, Mapping):
        return Axis(list(value))
    return axes_of(value, value.ndim)[0] if hasattr(value, "dims") else Axis()


def order_of_items(argument: str, value: Any, wanted: Axis) -> Any:
    """Match items by their labels, unless those are just the names of an R list."""
    own = item_labels(value)
    if own.labels is None or wanted.labels is None:
        return None
    shares_any = (Matcher(wanted.labels).find(own.labels) >= 0).any()
    return reordering(argument, own, wanted) if shares_any else None


def listed(value: Any) -> list[Any]:
    """Return the items of a list, or the values of a dict, which stands for R's named list."""
    return list(value.values() if isinstance(value, Mapping) else value)


def _is_labelled_row(value: Any) -> bool:
    return isinstance(value, Mapping) or (is_labelled(value) and np.ndim(value) == 1)


def as_covariance(argument: str, value: Any, size: int) -> Covariance:
    """Keep a diagonal or block-diagonal matrix in that form."""
    shape = (value.size,) * 2 if isinstance(value, Covariance) else value.shape
    if shape != (size, size):
        raise InputError(f"{argument} must be a {size:,} x {size:,} matrix; got shape {shape}.")
    if isinstance(value, Covariance):
        return value
    if not sparse.issparse(value) and np.count_nonzero(value) > max(value.size / 2, size):
        return Dense(value)
    matrix = as_sparse(argument, value)
    group = connected_components(matrix, directed=False)[1]
    sizes = np.bincount(group)
    if sizes.max() == 1:
        return Diagonal(matrix.diagonal())
    positions = np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
    return Block([Dense(matrix[at][:, at]) for at in positions], positions=positions)
