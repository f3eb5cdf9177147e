"""Pick a solver from the structure and the covariance, or check the user's pick."""

import numpy as np

from bayesreco.core.errors import InputError
from bayesreco.core.limits import check_size
from bayesreco.covariance import Block, Covariance, Diagonal
from bayesreco.structure import Structure
from bayesreco.update.update import Update

SOLVERS = ("auto", "tree", "table", "sparse", "dense")


def factorise(hierarchy: Structure, covariance: Covariance, solver: str) -> Update:
    """Return the update, for a `K` that has an inverse."""
    if isinstance(covariance, Block) and _wants_blocks(hierarchy, covariance, solver):
        from bayesreco.update.blocks import BlockSolver

        return Update(hierarchy, covariance, BlockSolver(hierarchy, covariance))
    name = _pick(hierarchy, covariance) if solver == "auto" else solver
    if name == "dense":
        from bayesreco.update.dense import DenseSolver

        return Update(hierarchy, covariance, DenseSolver(hierarchy, covariance))
    if covariance.rank and not _has_diagonal_part(covariance):
        raise InputError(
            f"solver={name!r} needs a covariance that is diagonal, or diagonal plus low rank as "
            "shrinkage makes it; this one has no diagonal part. Use solver='dense' or 'auto'."
        )
    if not covariance.rank:
        return _diagonal_update(name, hierarchy, covariance)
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
        # Woodbury's identity gains nothing at a high rank, and loses digits as the diagonal part
        # vanishes. On a few dozen series, its extra steps cost more than they save.
        affordable = dense_size < 50_000_000
        if hierarchy.n_series <= max(covariance.rank, 64) or not _has_diagonal_part(
            covariance, 1e-6 if affordable else 0.0
        ):
            return "dense"
    if hierarchy.local.is_tree:
        return "tree"
    table = hierarchy.table
    if table is not None and len(table.short) * len(table.long) <= 10 * hierarchy.n_bottom:
        return "table"
    # With series that are each in most constraints, there is no sparsity to use.
    pairs = float(np.sum((hierarchy.local.n_parents + 1.0) ** 2))
    return "dense" if pairs > max(10 * dense_size, 1e5) else "sparse"


def _diagonal_update(name: str, hierarchy: Structure, covariance: Covariance) -> Update:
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
        return Update(hierarchy, covariance, solver)
    from bayesreco.update.sparse import SparseSolver

    return Update(hierarchy, covariance, SparseSolver(hierarchy, variances))
