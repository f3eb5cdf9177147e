"""Build an update. This is the one place that picks a solver, or checks the user's pick.

Solvers are imported when they are picked, so that a call loads only the compiled code it needs.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesreco.core.arrays import Bools
from bayesreco.core.errors import InputError
from bayesreco.core.limits import check_size
from bayesreco.covariance import Block, Covariance, Diagonal
from bayesreco.covariance.block import ByOrder
from bayesreco.structure import Structure
from bayesreco.structure.parts import determined
from bayesreco.update.dense import DenseSolver
from bayesreco.update.linear_map import at_step
from bayesreco.update.partial import PartialUpdate
from bayesreco.update.update import FactorisedUpdate, Update

SOLVERS = ("auto", "tree", "table", "sparse", "dense")
# Woodbury's identity loses digits as the diagonal's share of a variance falls below this.
_LEAST_DIAGONAL_SHARE = 1e-6
_FEW_PAIRS = 100_000  # of constraints that share a series: too few to slow the sparse solver


def build_updates(
    hierarchy: Structure, covariances: Sequence[Covariance], missing: Bools | None, solver: str
) -> list[Update]:
    """Return an update for each horizon, or one if neither `W` nor `missing` differs by horizon."""
    masks: Any = [None] if missing is None else missing
    return [
        build_update(hierarchy, at_step(covariances, i), solver=solver, missing=at_step(masks, i))
        for i in range(max(len(covariances), len(masks)))
    ]


def build_update(
    hierarchy: Structure,
    covariance: Covariance,
    *,
    solver: str = "auto",
    missing: Bools | None = None,
) -> Update:
    """Return the update for `W = covariance`, with infinite variance where `missing` is set."""
    if missing is not None and not missing.any():
        missing = None
    if isinstance(covariance, ByOrder) and missing is None and solver == "auto":
        from bayesreco.update.by_order import ByOrderUpdate

        if by_order := ByOrderUpdate.of(hierarchy, covariance):
            return by_order
    if missing is not None and covariance.diagonal()[missing].any():
        # Their errors say nothing of the others'.
        covariance = covariance.scaled(np.where(missing, 0.0, 1.0))
    variances, redundant = covariance.diagonal(), None
    if variances.min() == 0:
        known = variances == 0 if missing is None else (variances == 0) & ~missing
        redundant = determined(hierarchy, known)
    update: Update
    if missing is None and redundant is None and hierarchy.n_upper:
        update = _factorise(solver, hierarchy, covariance)
    else:
        factorise = partial(_factorise_part, solver)
        update = PartialUpdate(hierarchy, covariance, missing, redundant, factorise)
    update.requested = solver
    return update


def _factorise_part(solver: str, part: Structure, covariance: Covariance) -> FactorisedUpdate:
    """What is left of a table may be no table, and the sparse solver takes any structure."""
    broken = solver == "table" and part.table is None
    return _factorise("sparse" if broken else solver, part, covariance)


def _factorise(solver: str, hierarchy: Structure, covariance: Covariance) -> FactorisedUpdate:
    if isinstance(covariance, Block) and _wants_blocks(hierarchy, covariance, solver):
        from bayesreco.update.blocks import BlockSolver

        return FactorisedUpdate(hierarchy, covariance, BlockSolver(hierarchy, covariance))
    name = _pick(hierarchy, covariance) if solver == "auto" else solver
    if name == "dense":
        return FactorisedUpdate(hierarchy, covariance, DenseSolver(hierarchy, covariance))
    if not covariance.rank:
        return _diagonal_update(name, hierarchy, covariance)
    if not _has_diagonal_part(covariance):
        raise InputError(
            f"solver={name!r} needs a covariance that is diagonal, or diagonal plus low rank as "
            "shrinkage makes it; this one has no diagonal part. Use solver='dense' or 'auto'."
        )
    from bayesreco.update.woodbury import WoodburyUpdate

    diagonal = _diagonal_update(name, hierarchy, Diagonal.unchecked(covariance.independent))
    return WoodburyUpdate(diagonal, covariance)


def _wants_blocks(hierarchy: Structure, covariance: Block, solver: str) -> bool:
    full = [block for block in covariance.blocks if block.rank]
    if not full or any(block.kind != "dense" for block in full):
        return False
    # A few large blocks would fill the sparse factor in, and a small system is quicker dense.
    small = max(block.size for block in full) <= 16 * len(covariance.blocks)
    return solver == "sparse" or (solver == "auto" and small and hierarchy.n_series > 500)


def _has_diagonal_part(covariance: Covariance, share: float = 0.0) -> bool:
    total = covariance.diagonal()
    return bool(((covariance.independent > share * total) | (total == 0)).all())


def _pick(hierarchy: Structure, covariance: Covariance) -> str:
    dense_size = hierarchy.n_upper * hierarchy.n_series
    if covariance.rank:
        # Woodbury's identity gains nothing at a high rank, nor on a few dozen series.
        affordable = dense_size < 50_000_000
        if hierarchy.n_series <= max(covariance.rank, 64) or not _has_diagonal_part(
            covariance, _LEAST_DIAGONAL_SHARE if affordable else 0.0
        ):
            return "dense"
    if hierarchy.local.is_tree:
        return "tree"
    table = hierarchy.table
    if table is not None and len(table.short) * len(table.long) <= 10 * hierarchy.n_bottom:
        return "table"
    # With series that are each in most constraints, there is no sparsity to use.
    pairs = float(np.sum((hierarchy.local.n_parents + 1.0) ** 2))
    return "dense" if pairs > max(10 * dense_size, _FEW_PAIRS) else "sparse"


def _diagonal_update(name: str, hierarchy: Structure, covariance: Covariance) -> FactorisedUpdate:
    variances = covariance.independent
    if name == "tree":
        from bayesreco.update.tree import TreeSolver, TreeUpdate

        if not hierarchy.local.is_tree:
            raise InputError(
                "solver='tree' needs a structure in which no series has two parents, and this one "
                "is crossed. Use solver='sparse' or 'auto'."
            )
        return TreeUpdate(hierarchy, covariance, TreeSolver(hierarchy, variances))
    if name == "table":
        from bayesreco.update.table import TableSolver, UnweightedTableSolver

        if hierarchy.table is None:
            raise InputError(
                "solver='table' needs a two-way table: row sums, column sums and at most one "
                "total, with no weights. Use solver='sparse' or 'auto'."
            )
        shape = (len(hierarchy.table.short), len(hierarchy.table.long))
        check_size("The full table", shape, "Use solver='sparse'.")
        equal = UnweightedTableSolver.fits(hierarchy, variances)
        solver = (UnweightedTableSolver if equal else TableSolver)(hierarchy, variances)
        return FactorisedUpdate(hierarchy, covariance, solver)
    from bayesreco.update.sparse import SparseSolver

    return FactorisedUpdate(hierarchy, covariance, SparseSolver(hierarchy, variances))
