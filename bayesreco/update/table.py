"""Two-way tables (Hyndman, Lee and Wang, 2016, section 4).

The margins of the longer side share no cell, so their block of `K` is diagonal. Eliminating it
leaves one dense system, of the order of the shorter side. With equal weights in each level of a
complete table, even that has a closed form.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.cholesky import Cholesky
from bayesreco.structure import Structure
from bayesreco.update.pairs import Pairs
from bayesreco.update.solver import DiagonalSolver, ill_conditioned, passes_for


@dataclass(frozen=True)
class _Blocks:
    """`K` as three flat pieces: the long side's diagonal, short by long, and short by short."""

    short: Ints  # rows of the constraints; the total's is among them
    long: Ints
    pairs: Pairs
    slots: Ints

    @classmethod
    def of(cls, hierarchy: Structure) -> "_Blocks":
        assert hierarchy.table is not None
        is_long = np.isin(hierarchy.local.upper, hierarchy.table.long)
        short, long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
        place = np.argsort(np.r_[short, long])
        pairs = Pairs.of(hierarchy.local.matrix)
        a, b = place[pairs.first], place[pairs.second]
        a, b = np.minimum(a, b), np.maximum(a, b)
        m, n = len(short), len(long)
        slots = np.where(a >= m, a - m, np.where(b >= m, n + a * n + b - m, n + m * n + a * m + b))
        return cls(short, long, pairs, slots.astype(np.uint32))

    def eliminate(self, variances: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the diagonal block, the multipliers, the Schur complement and its old diagonal."""
        m, n = len(self.short), len(self.long)
        entries = self.pairs.assemble(self.slots, n + m * n + m * m, variances)
        diagonal, cross, corner = np.split(entries, [n, n + m * n])
        corner = corner.reshape(m, m)
        root = np.sqrt(diagonal)
        half = cross.reshape(m, n) / root
        return diagonal, half / root, corner + np.triu(corner, 1).T - half @ half.T, np.diag(corner)


class TableSolver(DiagonalSolver):
    """The weighted solver."""

    name = "table"

    def __init__(self, hierarchy: Structure, variances: Floats) -> None:
        self.hierarchy, self.variances = hierarchy, variances
        self._prepare()

    def _prepare(self) -> None:
        _, _, factor, before = self._factors
        self.passes = passes_for(before, factor.pivots)

    @property
    def _blocks(self) -> _Blocks:
        return self.hierarchy.local.cached(_Blocks.of, self.hierarchy)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Cholesky, Floats]:
        diagonal, multipliers, schur, before = self._blocks.eliminate(self.variances)
        try:
            return diagonal, multipliers, Cholesky(schur), before
        except np.linalg.LinAlgError:
            raise ill_conditioned() from None

    def solve(self, gaps: Floats) -> Floats:
        (diagonal, multipliers, factor, _), blocks = self._factors, self._blocks
        long = gaps[:, blocks.long]
        rest = gaps[:, blocks.short] - long @ multipliers.T
        short = factor.solve(rest)
        out = np.empty(gaps.shape)
        out[:, blocks.short], out[:, blocks.long] = short, long / diagonal - short @ multipliers
        return out

    def log_det(self) -> float:
        diagonal, _, factor, _ = self._factors
        return float(np.log(diagonal).sum()) + factor.log_det()

    def variance_at(self, variances: Floats) -> Floats:
        blocks = self._blocks
        diagonal, multipliers, schur, before = blocks.eliminate(variances)
        scale = np.sqrt(np.outer(before.real, before.real))
        corner = np.linalg.inv(schur / scale) / scale
        cross = -corner @ multipliers
        long = 1 / diagonal - np.einsum("ij,ij->j", multipliers, cross)
        inverse = np.concatenate([long, cross.ravel(), corner.ravel()])
        return blocks.pairs.posterior(blocks.slots, inverse, variances)


class UnweightedTableSolver(TableSolver):
    """A complete table with a total, and one variance for each of its four levels."""

    @staticmethod
    def fits(hierarchy: Structure, variances: Floats) -> bool:
        """Tell whether the closed form holds."""
        table = hierarchy.table
        assert table is not None
        return (
            len(table.total) == 1
            and len(table.short) > 1
            and len(table.short) * len(table.long) == hierarchy.n_bottom
            and table.distinct_cells
            and all(
                np.ptp(variances[level]) == 0 and variances[level[0]] > 0
                for level in (table.short, table.long, hierarchy.bottom)
            )
        )

    def _prepare(self) -> None:
        table, local, w = self.hierarchy.table, self.hierarchy.local, self.variances
        assert table is not None
        # The total is the last constraint, and sums the margins of one side: call those rows.
        rows, columns = table.short, table.long
        if local.child[-1] not in rows:
            rows, columns = columns, rows
        self._rows, self._columns = np.isin(local.upper, rows), np.isin(local.upper, columns)
        m, n = len(rows), len(columns)
        self._cell, self._row = w[self.hierarchy.bottom[0]], w[rows[0]]
        self._pivots = self._row + n * self._cell, w[columns[0]] + m * self._cell
        # Summing the equations of each level leaves three unknowns: the multipliers' sums.
        self._sums = np.array(
            [
                [self._pivots[0], m * self._cell, -m * self._row],
                [n * self._cell, self._pivots[1], 0],
                [-self._row, 0, w[table.total[0]] + m * self._row],
            ]
        )
        whole = self._sums.diagonal()
        self.passes = passes_for(np.ones(1), np.linalg.det(self._sums / whole[:, None])[None])

    def solve(self, gaps: Floats) -> Floats:
        rows, columns = gaps[:, self._rows], gaps[:, self._columns]
        totals = np.stack([rows.sum(axis=1), columns.sum(axis=1), gaps[:, -1]])
        of_rows, of_columns, total = np.linalg.solve(self._sums, totals)[:, :, None]
        out = np.empty(gaps.shape)
        out[:, self._rows] = (rows - self._cell * of_columns + self._row * total) / self._pivots[0]
        out[:, self._columns] = (columns - self._cell * of_rows) / self._pivots[1]
        out[:, -1:] = total
        return out
