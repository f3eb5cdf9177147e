import numpy as np
import pytest

from bayesreco.core.cholesky import Cholesky
from tests.oracle import assert_close


@pytest.mark.parametrize("size", [1, 32, 33, 135])
@pytest.mark.parametrize("count", [1, 8, 9])
def test_against_a_general_solve_in_any_units(size, count, rng):
    rows, factors = rng.normal(size=(count, size)), rng.normal(size=(size + 3, size))
    matrix, units = factors.T @ factors, 10 ** rng.uniform(-8, 8, size)
    factor = Cholesky(matrix * np.outer(units, units))
    assert_close(factor.solve(rows * units) * units, np.linalg.solve(matrix, rows.T).T, 1e-10)
    assert not np.triu(factor.whiten, 1).any()
    assert_close(factor.log_det(), np.linalg.slogdet(matrix)[1] + 2 * np.log(units).sum())
