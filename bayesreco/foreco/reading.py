"""Read what a script would pass: lists, arrays, sparse matrices, and frames with names."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayesreco.core.arrays import Floats, Ints, all_finite, as_floats, is_frame
from bayesreco.core.errors import InputError, first_few
from bayesreco.covariance import Block, Covariance, Dense, Diagonal
from bayesreco.structure.matrix import as_sparse
from bayesreco.tables.hierarchy import Hierarchy

Names = list[str] | None


def numbers(argument: str, value: Any) -> Floats:
    """Convert to a dense array."""
    if value is None:
        raise InputError(f"{argument} is needed here. Pass it.")
    return as_floats(argument, value.toarray() if sparse.issparse(value) else value)


def finite(argument: str, values: Floats) -> Floats:
    """Refuse gaps."""
    if not all_finite(np.ascontiguousarray(values)):
        raise InputError(f"{argument} has missing or infinite values. Fill them in.")
    return values


def sparse_matrix(argument: str, value: Any) -> sparse.csr_array:
    """Convert to sparse rows, without filling in a frame that is sparse already."""
    return as_sparse(argument, value.sparse.to_coo() if hasattr(value, "sparse") else value)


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


def labels(value: Any, axis: int) -> Names:
    """Return a frame's text labels along an axis. A column's only axis serves as either."""
    if not is_frame(value):
        return None
    found = getattr(value, "columns" if axis and len(value.shape) > 1 else "index", None)
    return list(found) if found is not None and all(isinstance(x, str) for x in found) else None


def aligned(argument: str, value: Any, names: Names, *axes: int) -> Floats:
    """Convert, and put labelled axes in the order of `names`."""
    values = numbers(argument, value)
    for axis in axes:
        order = matching(argument, labels(value, axis), names)
        if order is not None:
            values = values.take(order, axis=min(axis, values.ndim - 1))
    return values


def matching(argument: str, given: Names, names: Names) -> Ints | None:
    """Return how to reorder the same names. Others go by position, if nothing contradicts it."""
    if given is None or names is None or given == names or len(given) != len(names):
        return None
    place = {name: position for position, name in enumerate(given)}
    if len(place) == len(given) and place.keys() == set(names):
        return np.array([place[name] for name in names])
    counts = Counter(given + names)
    moved = [name for i, name in enumerate(names) if counts[name] == 2 and place.get(name, i) != i]
    if moved:
        raise InputError(
            f"{argument} has {first_few(moved)} in another position than the other arguments, and "
            f"its names are not the same as theirs ({first_few(names)}). Rename or reorder them."
        )
    return None


def matrices(value: Any) -> list[Any]:
    """List several matrices, or a single one, which may itself be a list of rows."""
    if isinstance(value, list | tuple):
        several = bool(value) and (isinstance(value[0], Covariance) or np.ndim(value[0]) == 2)
    else:
        several = isinstance(value, Mapping) or np.ndim(value) == 3
    return (listed(value) if several else []) or [value]


def listed(value: Any) -> list[Any]:
    """Return the items of a list, or the values of a dict, which stands for R's named list."""
    return list(value.values() if isinstance(value, Mapping) else value)


def read_covariance(argument: str, value: Any, size: int, names: Names) -> Covariance:
    """Keep a diagonal or block-diagonal matrix in that form."""
    if not sparse.issparse(value) and not isinstance(value, Covariance):
        value = finite(argument, aligned(argument, value, names, 0, 1))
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
