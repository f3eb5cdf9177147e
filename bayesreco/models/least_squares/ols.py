"""Ordinary least squares (Hyndman et al., 2011)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.covariance import Covariance, Diagonal
from bayesreco.models.error_model.base_errors import BaseErrors
from bayesreco.models.least_squares.model import LeastSquares
from bayesreco.models.reconciler import Training


@dataclass(frozen=True)
class OLS(LeastSquares):
    """The orthogonal projection: `W = I`."""

    name = "ols"
    weighs_by = ()

    @property
    def is_structural(self) -> bool:
        return type(self) is OLS  # a subclass may have other weights

    def weights(
        self, training: Training, errors: BaseErrors, sd: Floats | None
    ) -> Sequence[Covariance]:
        return [Diagonal.unchecked(np.ones(training.hierarchy.n_series))]
