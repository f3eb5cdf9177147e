"""The solvers for block covariances, against dense algebra."""

import numpy as np
import pytest

import bayesreco as br
from bayesreco.covariance.block import ByOrder
from bayesreco.update import build_update
from bayesreco.update.blocks import BlockSolver
from bayesreco.update.by_order import ByOrderUpdate
from bayesreco.update.conditioned import ConditionedUpdate
from bayesreco.update.known import given
from tests import oracle
from tests.cycle_oracle import TREE, Cycles
from tests.oracle import assert_close
from tests.structures import crossed

MATRICES = {"tree": TREE, "table": crossed(2, 2), "weights": np.array([[1, -2, 0.5], [0, 3, 1]])}
ORDERS = [(2, 1), (12, 6, 4, 3, 2, 1), (12, 3, 1), (7, 1), (10, 5, 2, 1)]


def random_matrix(rng, size):
    rows = rng.normal(size=(size + 3, size)) * rng.uniform(0.2, 5, size)
    return rows.T @ rows


def structure(A, orders):
    return br.Hierarchy.from_matrix(A).cross(br.Hierarchy.temporal(orders)), Cycles(A, orders)


def check(update, M, W, rng):
    rows, variances = rng.normal(size=(3, len(W))), rng.uniform(0, 4, len(W))
    mean, gradient = update.apply_with_gradient(rows)
    assert_close(update.dense(), M)
    assert_close(mean, rows @ M.T)
    assert_close(update.posterior_variance(), np.diag(M @ W @ M.T))
    assert_close(update.posterior_multiply(rows), rows @ M @ W @ M.T)
    assert_close(update.independent_variance(variances), M**2 @ variances)
    varying = np.diag(W) > 0
    assert_close((gradient @ W)[:, varying], (rows - mean)[:, varying])
    assert (
        np.abs(gradient @ update.hierarchy.summing_matrix()).max() < 1e-9 * np.abs(gradient).max()
    )


@pytest.mark.parametrize("orders", ORDERS, ids=str)
@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("solver", ["orders", "blocks"])
def test_matches_dense_algebra(solver, name, orders, rng):
    h, dense = structure(MATRICES[name], orders)
    if solver == "orders":
        matrices = [br.Dense(random_matrix(rng, dense.n)) for _ in orders]
        W = ByOrder(matrices, [dense.m // k for k in orders])
        update = ByOrderUpdate.of(h, W)
    else:
        W = br.Block([br.Dense(random_matrix(rng, dense.kt)) for _ in range(dense.n)])
        update = build_update(h, W, solver="sparse")
        assert isinstance(update.solver, BlockSolver)
        dense_solver = build_update(h, W, solver="dense")
        assert update.log_det() == pytest.approx(dense_solver.log_det())
    check(update, oracle.projection(dense.S, W.dense()), W.dense(), rng)


@pytest.mark.parametrize("held", [[4], [0], [2, 6, 7], [0, 1, 2, 3]], ids=str)
def test_held_series_match_the_general_update(held, rng):
    h, dense = structure(TREE, (6, 3, 2, 1))
    varying = 1.0 - np.isin(np.arange(dense.n), held)
    matrices = [br.Dense(random_matrix(rng, dense.n)).scaled(varying) for _ in range(4)]
    W = ByOrder(matrices, [1, 2, 3, 6])
    update, general = ByOrderUpdate.of(h, W), build_update(h, W, solver="dense")
    check(update, general.dense(), W.dense(), rng)
    assert np.array_equal(update.redundant, general.redundant)


@pytest.mark.parametrize("held", [[], [2, 6, 7]], ids=str)
def test_known_series_need_no_new_factorisation(held, rng):
    h, dense = structure(TREE, (4, 2, 1))
    varying = 1.0 - np.isin(np.arange(dense.n), held)
    W = ByOrder([br.Dense(random_matrix(rng, 8)).scaled(varying) for _ in range(3)], [1, 2, 4])
    update = given(given(build_update(h, W), np.array([0, 25])), np.array([33]))
    assert isinstance(update, ConditionedUpdate)
    known = W.given(np.array([0, 25, 33]))
    check(update, build_update(h, known, solver="dense").dense(), known.dense(), rng)
    assert ConditionedUpdate.of(update, np.array([1, 2])) is None  # the two halves of a known year


def test_blocks_take_zero_variances_and_missing_series(rng):
    h, dense = structure(TREE, (4, 2, 1))
    blocks = [br.Dense(random_matrix(rng, 7)) for _ in range(7)] + [br.Diagonal(np.arange(7.0))]
    W, missing = br.Block(blocks).given(np.arange(21, 28)), np.arange(56) == 8
    M = build_update(h, W, solver="dense", missing=missing).dense()
    check_rows = rng.normal(size=(2, len(dense.S)))
    update = build_update(h, W, solver="sparse", missing=missing)
    assert_close(update.apply(check_rows), check_rows @ M.T)
    assert_close(update.posterior_variance(), np.diag(M @ W.dense() @ M.T))


def test_orders_solver_declines_what_it_would_get_wrong(rng):
    h, _ = structure(TREE, (2, 1))
    good = br.Dense(random_matrix(rng, 8))
    singular = br.LowRank(np.full(8, 1e-10), rng.normal(size=(6, 8)))
    held_at_one_order = good.scaled(np.arange(8.0))
    for matrix in (singular, held_at_one_order):
        assert ByOrderUpdate.of(h, ByOrder([matrix, good], [1, 2])) is None
    alike = ByOrder([good, good], [1, 2])
    assert build_update(h, alike).solver_name == "orders"
    assert build_update(h, alike.scaled(np.arange(1.0, 25))).solver_name == "dense"


def test_blocks_of_too_low_a_rank_are_refused(rng):
    h, _ = structure(TREE, (4, 2, 1))
    thin = [rng.normal(size=(2, 7)) for _ in range(8)]
    with pytest.raises(br.InputError, match="too low a rank"):
        build_update(h, br.Block([br.Dense(rows.T @ rows) for rows in thin]), solver="sparse")
