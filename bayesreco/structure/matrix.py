"""A structure from an aggregation matrix, and the checks on a user's matrix and labels."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Ints, as_floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import Matcher
from bayesreco.structure.blueprint import Blueprint, Levels


def from_matrix(
    matrix: Any, names: Iterable[Any] | None, levels: Mapping[str, Iterable[Any]] | None
) -> Blueprint:
    """Check `upper = matrix @ bottom`."""
    weights = as_sparse("A", matrix)
    n_upper, n_bottom = weights.shape
    labels = namer(names, {"upper": n_upper, "bottom": n_bottom})
    empty = np.flatnonzero(np.diff(weights.indptr) == 0)
    if len(empty):
        raise InputError(
            f"Rows {first_few(empty.tolist())} of A are all zero, so they add up nothing. "
            "Drop them."
        )
    if levels is None:
        return Blueprint(weights, labels)
    return Blueprint(weights, labels, levels=_check_levels(levels, labels()).copy)


def stack_summing(matrix: sparse.csr_array, upper: Ints, bottom: Ints) -> sparse.csr_array:
    """Return the `S` of `y = S @ y[bottom]`, where `y[upper] = matrix @ y[bottom]`."""
    stacked = sparse.vstack([matrix, sparse.eye_array(len(bottom))], format="csr")
    return sparse.csr_array(stacked)[np.argsort(np.r_[upper, bottom])]


def as_sparse(argument: str, matrix: Any) -> sparse.csr_array:
    """Copy a dense or sparse matrix to canonical float64 rows."""
    if not sparse.issparse(matrix):
        matrix = as_floats(argument, matrix)
    if matrix.ndim == 1:
        matrix = matrix.reshape(1, -1)
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        raise InputError(f"{argument} must be a matrix with columns; got shape {matrix.shape}.")
    rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError(f"{argument} has missing or infinite entries. Use 0 for no weight.")
    return rows


def namer(names: Iterable[Any] | None, counts: dict[str, int]) -> Callable[[], list[str]]:
    """Check a user's names against the counts of each kind of series, or number the series."""
    if names is None:
        return partial(_numbered, counts)
    given = [names] if isinstance(names, str) else list(map(str, names))
    if len(given) != sum(counts.values()):
        kinds = ", then ".join(f"{count:,} {kind}" for kind, count in counts.items())
        raise InputError(f"names must have one entry per series ({kinds}); got {len(given):,}.")
    if len(set(given)) < len(given):
        repeats = [name for name, count in Counter(given).items() if count > 1]
        raise InputError(f"names repeats {first_few(repeats)}. Give each series its own name.")
    return given.copy


def _numbered(counts: dict[str, int]) -> list[str]:
    return [f"{kind}_{i}" for kind, count in counts.items() for i in range(count)]


def _check_levels(levels: Mapping[str, Iterable[Any]], names: list[str]) -> Levels:
    if not isinstance(levels, Mapping) or not levels:
        raise InputError("levels must map each level's name to its series' names or positions.")
    matcher = Matcher(names)
    found = {
        str(level): matcher.select(f"levels[{level!r}]", series) for level, series in levels.items()
    }
    counts = np.bincount(np.concatenate(list(found.values())), minlength=len(names))
    if (counts != 1).any():
        wrong = [names[i] for i in np.flatnonzero(counts != 1)]
        raise InputError(
            f"levels must hold every series once, but omits or repeats {first_few(wrong)}."
        )
    return found
