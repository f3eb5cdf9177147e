"""The constraints in local form: a series equals the sum of its children, not of its leaves.

This is the `C` that every solver uses. Written so, `C W C'` is sparse, with no fill on a tree.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.threads import in_parts
from bayesreco.structure import kernels

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class LocalConstraints:
    """One row per upper series, children before their parents.

    Within a row, the children that are upper series come first, up to `leaves_from`.
    """

    upper: Ints
    start: Ints
    child: Ints
    weight: Floats
    leaves_from: Ints
    n_series: int
    _analyses: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, matrix: sparse.csr_array, upper: Ints, bottom: Ints) -> "LocalConstraints":
        """Find the local form of `upper = matrix @ bottom`."""
        order = _smallest_first(matrix)
        start, leaf = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        ends, child, weight, leaves_from = kernels.find_children(
            start, leaf, matrix.data, order, upper.copy(), bottom.copy()
        )
        # Copying lets go of the room that was set aside for children and not needed.
        size = len(upper) + len(bottom)
        return cls(upper[order], ends, child.copy(), weight.copy(), leaves_from, size)

    @cached_property
    def rows(self) -> kernels.Rows:
        """The arrays that compiled loops take."""
        runs = np.diff(self.start) >= 8
        kernels.keep_runs(self.start, self.child, self.weight, runs)
        room = np.empty(len(runs) + 3, dtype=np.int64)
        edges = kernels.find_bands(self.start, self.child, self.weight, self.row_of(), room)
        return self.upper, self.start, self.child, self.weight, runs, edges

    def row_of(self) -> Ints:
        """Return each upper series' row, and -1 for a bottom series."""
        rows = np.full(self.n_series, -1)
        rows[self.upper] = np.arange(len(self.upper))
        return rows

    @cached_property
    def leaves(self) -> kernels.Leaves:
        """The same for each row's bottom series alone."""
        runs = self.rows[4] & (self.leaves_from == self.start[:-1])
        return self.leaves_from, self.start[1:].copy(), self.child, self.weight, runs

    @cached_property
    def n_parents(self) -> Ints:
        """The number of parents of each series."""
        return np.bincount(self.child, minlength=self.n_series)

    @cached_property
    def loose(self) -> Ints:
        """The series that are in no constraint."""
        free = np.ones(self.n_series, dtype=bool)
        free[self.child] = free[self.upper] = False
        return np.flatnonzero(free)

    @cached_property
    def is_tree(self) -> bool:
        """Whether no series has two parents. Several roots are allowed."""
        seen = np.zeros(self.n_series, dtype=bool)
        seen[self.child] = True
        return np.count_nonzero(seen) == len(self.child)

    @cached_property
    def children(self) -> sparse.csr_array:
        """The children's weights: a row per constraint, a column per series."""
        shape = (len(self.upper), self.n_series)
        return sparse.csr_array((self.weight, self.child, self.start), shape=shape, copy=True)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """`C` itself: 1 for the parent, minus the weights for its children."""
        count = len(self.upper)
        parents = (np.ones(count), self.upper, np.arange(count + 1))
        return sparse.csr_array(parents, shape=self.children.shape) - self.children

    @cached_property
    def transposed(self) -> sparse.csr_array:
        """`C'`, by rows."""
        return self.matrix.T.tocsr()

    @cached_property
    def parents(self) -> tuple[Ints, Floats]:
        """On a tree: the row of each row's parent (-1 for a root), and its weight there."""
        counts = self.leaves_from - self.start[:-1]
        owner = np.repeat(np.arange(len(counts)), counts)
        links = np.arange(len(owner)) + np.repeat(self.leaves_from - np.cumsum(counts), counts)
        rows = self.row_of()[self.child[links]]
        parent, share = np.full(len(counts), -1), np.zeros(len(counts))
        parent[rows], share[rows] = owner, self.weight[links]
        return parent, share

    def cached(self, analyse: Callable[[Any], Result], structure: object) -> Result:
        """Run a solver's analysis of the structure once, however many covariances follow."""
        key = f"{analyse.__module__}.{analyse.__qualname__}"
        if key not in self._analyses:
            self._analyses[key] = analyse(structure)
        return self._analyses[key]

    def implied(self, known: Bools) -> Bools:
        """Mark the upper series whose children are all known, or implied in their turn."""
        return kernels.implied(self.upper, self.start, self.child, known)

    def depths(self) -> Ints:
        """Return each series' longest distance from a root."""
        return kernels.depths(self.upper, self.start, self.child, self.n_series)

    def gaps(self, rows: Floats, scale: Floats | None = None) -> Floats:
        """Return `rows @ C'`: by how much each parent exceeds its children, after any scaling."""
        rows, out = np.ascontiguousarray(rows), np.empty((len(rows), len(self.upper)))
        in_parts(lambda at: kernels.gaps(self.rows, rows[at], scale, out[at]), *rows.shape)
        return out

    def spread(self, multipliers: Floats) -> Floats:
        """Return `multipliers @ C`."""
        out = np.zeros((len(multipliers), self.n_series))
        self.add_spread(multipliers, self._ones, out)
        return out

    def add_spread(self, multipliers: Floats, scale: Floats, rows: Floats) -> None:
        """Add `(multipliers @ C) * scale` to `rows`, in place."""
        steps = np.ascontiguousarray(multipliers)
        in_parts(lambda at: kernels.add_spread(self.rows, steps[at], scale, rows[at]), *rows.shape)

    def add_spread_part(self, columns: Floats, scale: Floats, series: slice, rows: Floats) -> None:
        """The same for the `scale` and `rows` of some series, with multipliers in `columns`."""
        links = self.transposed
        start = links.indptr[series.start : series.stop + 1]
        kernels.add_spread_part(start, links.indices, links.data, columns, scale, rows)

    def rebuild(self, rows: Floats) -> Floats:
        """Recompute the upper series from the bottom, in place, so that the rows add up."""
        in_parts(lambda at: kernels.rebuild(self.rows, rows[at]), *rows.shape)
        return rows

    @cached_property
    def _ones(self) -> Floats:
        return np.ones(self.n_series)


def _smallest_first(matrix: sparse.csr_array) -> Ints:
    """Order the rows by their number of leaves, and then as given, which reads memory forwards.

    But of rows that may hold the same leaves, the later comes first, and so becomes the child.
    """
    counts = np.diff(matrix.indptr).astype(np.int64)
    kind = counts * matrix.shape[1]
    kind[counts > 0] += matrix.indices[matrix.indptr[:-1][counts > 0]]  # the first leaf
    alike = np.argsort(kind, kind="stable")
    later = np.empty(len(counts), dtype=np.int64)
    later[alike] = np.searchsorted(kind[alike], kind[alike], "right") - 1 - np.arange(len(counts))
    return np.lexsort((later, counts))
