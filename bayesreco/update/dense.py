"""Any structure and any covariance, by a dense factorisation of order `n_upper`."""

from typing import TYPE_CHECKING

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.cholesky import Cholesky
from bayesreco.core.limits import check_size
from bayesreco.core.tolerances import SOLVED
from bayesreco.covariance import Covariance
from bayesreco.covariance.dense import pivoted_cholesky
from bayesreco.structure import Structure
from bayesreco.update.linear_map import squares
from bayesreco.update.solver import SingularError, Solver, ill_conditioned, passes_for

if TYPE_CHECKING:
    from bayesreco.structure.local import LocalConstraints


class DenseSolver(Solver):
    """Holds `C W`, of upper series by all series, and the Cholesky factor of `K`."""

    name = "dense"

    def __init__(self, hierarchy: Structure, covariance: Covariance) -> None:
        self.covariance, local, count = covariance, hierarchy.local, hierarchy.n_upper
        most = covariance.rank + np.count_nonzero(covariance.independent)
        if most < count:
            raise _singular(f"at most {most:,}", count)
        check_size(
            "The dense solver's matrix",
            (count, hierarchy.n_series),
            "Use a diagonal or shrinkage covariance, with solver='auto'.",
        )
        self.C, absolute = local.cached(_constraints, local)
        self.CW = covariance.multiply(self.C)
        K = local.gaps(self.CW)
        # What K's diagonal would be with no cancellation: the yardstick for a negligible pivot.
        magnitudes = absolute @ covariance.diagonal()
        try:
            self.factor, failed = Cholesky(K), False
        except np.linalg.LinAlgError:
            failed = True
        if failed or (self.factor.pivots < SOLVED * magnitudes).any():
            rank = len(pivoted_cholesky(K, magnitudes)[0])
            if rank < count and not covariance.independent.any():
                raise _singular(f"{rank:,}", count)
            if failed:
                raise ill_conditioned()
        self.passes = passes_for(magnitudes, self.factor.pivots)

    def solve(self, gaps: Floats) -> Floats:
        return self.factor.solve(gaps)

    def log_det(self) -> float:
        return self.factor.log_det()

    def posterior_variance(self) -> Floats:
        return self.covariance.diagonal() - squares(self.factor.whiten @ self.CW)

    def propagated_variance(self, variances: Floats) -> Floats:
        gain = self.solve(self.CW.T).T  # M = I - gain' C
        weighted = self.C * variances
        return variances + np.einsum("ij,ij->j", gain, weighted @ self.C.T @ gain - 2 * weighted)


def _constraints(local: "LocalConstraints") -> tuple[Floats, Floats]:
    matrix = local.matrix.toarray()
    return matrix, matrix**2


def _singular(rank: str, count: int) -> SingularError:
    return SingularError(
        f"The covariance has rank {rank} across the {count:,} constraints, so it does not say how "
        "to close every gap. A sample covariance does this when there are fewer residuals than "
        "constraints, or when residuals add up exactly or repeat. Use a shrinkage method such as "
        "'mint_shrink', or give more residuals."
    )
