"""A covariance of many small blocks, such as one for each series' cycle, on any structure.

A block ties together only the constraints that touch it, so `K` is still sparse. The block's
posterior needs `K⁻¹` among those same constraints, which selected inversion gives.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Floats, Ints
from bayesreco.covariance import Block
from bayesreco.structure import Structure
from bayesreco.update.ldl import Pattern
from bayesreco.update.solver import SingularError, Solver, imaginary_step, passes_for

_NO_PIVOT = 1e-13  # of a diagonal entry of `K`: what rounding leaves where the rank runs out


@dataclass(frozen=True)
class _Piece:
    """One block, the constraints that touch it, and where the factor stores their pairs."""

    positions: Ints
    W: Floats
    C: Floats
    slots: Ints


class BlockSolver(Solver):
    """`K = Σ C_b W_b C_b' = L D L'` in a fill-reducing order."""

    name = "sparse"

    def __init__(self, hierarchy: Structure, covariance: Block) -> None:
        constraints, blocks = hierarchy.local.matrix, _separate(covariance)
        self.variances = covariance.diagonal()
        self.pattern = _pattern(constraints, [at for at, _ in blocks])
        by_series = constraints[self.pattern.order].tocsc()
        self.pieces = [self._piece(by_series[:, at], at, matrix) for at, matrix in blocks]
        self.entries = self._factorise([piece.W for piece in self.pieces])
        self.pivots = self.pattern.diagonal(self.entries)
        magnitudes = by_series.power(2) @ self.variances
        if not (self.pivots > _NO_PIVOT * magnitudes).all():
            raise _singular()
        self.passes = passes_for(magnitudes, self.pivots)

    def _piece(self, columns: sparse.csc_array, positions: Ints, matrix: Floats) -> _Piece:
        rows, index = np.unique(columns.indices.astype(np.int64), return_inverse=True)
        part = np.zeros((len(rows), len(positions)))
        part[index, np.repeat(np.arange(len(positions)), np.diff(columns.indptr))] = columns.data
        slots = self.pattern.locate(rows.repeat(len(rows)), np.tile(rows, len(rows)))
        return _Piece(positions, matrix, part, slots.reshape(len(rows), len(rows)))

    def _factorise(self, matrices: list[Floats]) -> Floats:
        entries = np.zeros(len(self.pattern.row), matrices[0].dtype)
        for piece, matrix in zip(self.pieces, matrices, strict=True):
            entries[piece.slots] += piece.C @ matrix @ piece.C.T  # a repeated slot is added once
        try:
            self.pattern.factorise(entries)
        except ZeroDivisionError:  # a complex division raises, where a real one gives NaN
            raise _singular() from None
        return entries

    def _variance(self, matrices: list[Floats], entries: Floats) -> Floats:
        inverse = self.pattern.selected_inverse(entries)
        out = np.empty(len(self.variances), entries.dtype)
        for piece, matrix in zip(self.pieces, matrices, strict=True):
            moved = piece.C @ matrix
            explained = (inverse[piece.slots] @ moved * moved).sum(axis=0)
            out[piece.positions] = matrix.diagonal() - explained
        return out

    def solve(self, gaps: Floats) -> Floats:
        return self.pattern.solve(self.entries, gaps)

    def log_det(self) -> float:
        return float(np.log(self.pivots).sum())

    def posterior_variance(self) -> Floats:
        return self._variance([piece.W for piece in self.pieces], self.entries)

    def propagated_variance(self, variances: Floats) -> Floats:
        """The derivative of the posterior in that direction, as for a diagonal `W`."""
        step = imaginary_step(self.variances, variances)
        nudged = [p.W + np.diag(1j * (step * variances[p.positions])) for p in self.pieces]
        return self._variance(nudged, self._factorise(nudged)).imag / step


def _separate(covariance: Block) -> list[tuple[Ints, Floats]]:
    """List the blocks' positions and matrices. A diagonal block is a block for each series."""
    blocks: list[tuple[Ints, Floats]] = []
    for block, positions in zip(covariance.blocks, covariance.positions, strict=True):
        if block.rank:
            blocks.append((positions, block.dense()))
        else:
            blocks += zip(positions[:, None], block.diagonal()[:, None, None], strict=True)
    return blocks


def _pattern(constraints: sparse.csr_array, blocks: list[Ints]) -> Pattern:
    """Two constraints are linked if they touch one block."""
    ends = np.cumsum([0, *map(len, blocks)])
    members = sparse.csc_array((np.ones(ends[-1]), np.concatenate(blocks), ends))
    touches = (abs(constraints) @ members).sign()
    return Pattern.of(touches @ touches.T)


def _singular() -> SingularError:
    return SingularError(
        "The covariance's blocks have too low a rank to say how to close every gap. A sample "
        "covariance does this when there are fewer cycles of residuals than nodes in a block. "
        "Use a shrinkage method such as 'Sshr', or 'wlsv', or give more residuals."
    )
