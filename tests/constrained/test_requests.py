"""Constraints as a user meets them: worked values, draws, conflicts and refusals."""

import pickle

import numpy as np
import pytest

import bayesreco as br
from bayesreco.constrained import splitting
from tests import oracle, structures
from tests.constrained.test_exact import nnls
from tests.oracle import assert_close

H = structures.triple()


@pytest.mark.parametrize("solver", [True, "bpv", "pcg", "sgp", "osqp"])
def test_the_nearest_nonnegative_point(solver):
    assert_close(br.reconcile([1, 10, 1], H, "ols", nonnegative=solver).point, [[5.5, 5.5, 0]])


def test_sntz_is_a_labelled_heuristic():
    fc = br.reconcile([1, 10, 1], H, "ols", nonnegative="sntz")
    assert_close(fc.point, [[20 / 3, 20 / 3, 0]])
    assert fc.diagnostics.heuristic
    assert "heuristic" in str(fc.diagnostics)


def test_kann_clips_and_projects_ten_times_and_owns_up_to_what_is_left():
    M = oracle.projection(oracle.summing(np.ones((1, 2))), np.eye(3))
    expected = M @ [1, 10, 1]
    for _ in range(10):
        expected = M @ np.maximum(expected, 0)
    with pytest.warns(br.ReconciliationWarning, match="negative values left"):
        fc = br.reconcile([1, 10, 1], H, "ols", sd=2, nonnegative="kann")
    assert_close(fc.point[0], expected)
    assert fc.sample(100, seed=0).min() >= 0


@pytest.mark.parametrize("solver", [True, "pcg", "sgp", "osqp", "sntz"])
def test_intervals_come_from_draws_that_each_obey(solver):
    options = {"nonnegative": solver, "settings": {"project_draws": solver != "sntz"}}
    fc = br.reconcile([1, 0.5, 0.5], H, "ols", sd=2, seed=3, draws=200, **options)
    draws = fc.sample(200, seed=3)
    assert draws.min() == 0
    assert H.incoherence(draws) < 1e-12
    assert_close(np.stack(fc.interval(0.8)), np.quantile(draws, [0.1, 0.9], axis=0))
    assert_close(fc.point, [[1, 0.5, 0.5]])
    assert (fc.mean > fc.point).all()


@pytest.mark.filterwarnings("ignore:Projecting each draw")
@pytest.mark.parametrize("size", [(3, 4), (15, 21)], ids=["dense pins", "structured pins"])
def test_each_draw_is_the_optimum_for_its_own_base_forecast(size, rng):
    A = structures.crossed(*size)
    S = oracle.summing(A)
    samples = rng.normal(0.5, 1, (6, 1, len(S)))
    fc = br.reconcile(None, br.Hierarchy.from_matrix(A), "ols", samples=samples, nonnegative=True)
    assert_close(fc.sample(6)[:, 0], nnls(S, np.eye(len(S)), samples[:, 0]))


def test_draws_are_made_only_when_asked_for():
    fc = br.reconcile(np.tile([1, 10, 1], (200, 1)), H, "ols", sd=1, nonnegative=True, draws=10**7)
    assert fc.diagnostics.kkt_residual < 1e-12
    with pytest.raises(br.InputError, match=r"48.0 GB.*Lower draws"):
        fc.interval()


def test_bounds_by_name_and_by_horizon():
    cap = np.array([[9, np.inf, np.inf], [np.inf, np.inf, 5]])
    fc = br.reconcile([[10, 3, 5]] * 2, H, "ols", sd=1, bounds=({"A": 3.6}, cap), seed=0)
    assert_close(fc.point, [[9, 3.6, 5.4], [9, 4, 5]])
    assert fc.diagnostics.constrained_solver == "osqp"
    draws = fc.sample(300, seed=1)
    assert (draws <= cap).all()
    assert draws[..., 1].min() == 3.6
    assert_close(pickle.loads(pickle.dumps(fc)).sample(300, seed=1), draws)


def test_osqp_is_set_up_once_for_all_horizons_and_draws(monkeypatch):
    made, build = [], splitting.Splitting.__init__
    monkeypatch.setattr(splitting.Splitting, "__init__", lambda *a: made.append(build(*a)))
    fc = br.reconcile(
        [[1, 10, 1]] * 3,
        H,
        "ols",
        sd=1,
        nonnegative="osqp",
        settings={"polish": False, "project_draws": True},
    )
    fc.sample(20, seed=0)
    assert len(made) == 1
    assert_close(fc.point[2], [5.5, 5.5, 0])
    assert fc.diagnostics.solver_info[0]["status"] == "solved"


def test_a_fixed_series_keeps_its_forecast_and_has_no_spread():
    fc = br.reconcile([10, 3, 5], H, "ols", sd=1, fixed=["T"])
    assert_close(fc.point, [[10, 4, 6]])
    assert_close(fc.sd, [[0, 0.5**0.5, 0.5**0.5]])
    assert_close(fc.sample(10, seed=0)[:, 0, 0], np.full(10, 10))


def test_fixing_conditions_a_correlated_covariance(rng):
    A = structures.crossed(3, 4)
    E, base = rng.normal(size=(12, 20)) + rng.normal(size=(12, 1)), rng.normal(size=20)
    W, C = oracle.shrunk(E)[0], np.vstack([np.c_[np.eye(8), -A], np.eye(20)[[1, 9]]])
    gain = W @ C.T @ np.linalg.inv(C @ W @ C.T)
    for solver in ("dense", "table", "sparse"):
        fc = br.reconcile(
            base, br.Hierarchy.from_matrix(A), residuals=E, fixed=[1, 9], solver=solver
        )
        assert_close(fc.point[0], base - gain @ (C @ base - np.r_[np.zeros(8), base[[1, 9]]]))
        assert_close(fc.cov(), W - gain @ C @ W)
        assert fc.diagnostics.solver == solver


def test_redundant_fixed_series_pass_if_they_agree():
    assert_close(br.reconcile([8, 3, 5], H, "ols", fixed=["T", "A", "B"]).point, [[8, 3, 5]])
    h = br.Hierarchy.from_matrix(structures.crossed(2, 2))
    base = [10, 4, 6, 3, 7, 0, 0, 0, 0]
    assert_close(br.reconcile(base, h, "ols", fixed=range(5)).point[0, 5:], [1, 2, 3, 4])
    with pytest.raises(br.InputError, match="conflict"):
        br.reconcile([10, 4, 6, 3, 8, 0, 0, 0, 0], h, "ols", fixed=[1, 2, 3, 4])


@pytest.mark.parametrize(
    ("base", "options", "named"),
    [
        ([10, 3, 5], {"fixed": ["T", "A", "B"]}, "'T' fixed at 10; 'A' fixed at 3; 'B' fixed at 5"),
        ([2, 3, 5], {"fixed": ["T", "A"], "nonnegative": True}, "'A' fixed at 3; 'B' at least 0"),
        ([10, -3, 5], {"fixed": ["A"], "nonnegative": True}, "'A' fixed at -3 but at least 0"),
        ([10, 3, 5], {"bounds": ({"A": 4, "B": 4}, {"T": 7})}, "'T' at most 7; 'A' at least 4"),
        ([10, 3, 5], {"bounds": ({"A": 4}, {"A": 2})}, "'A' at least 4 and at most 2"),
    ],
)
@pytest.mark.parametrize("method", ["ols", "bottom_up"])
def test_an_infeasible_request_names_the_series(base, options, named, method):
    with pytest.raises(br.InputError, match=named):
        br.reconcile(base, H, method, **options)


def test_a_conflict_leaves_out_bystanders():
    h = br.Hierarchy.from_children({"T": ["A", "B"], "A": ["A1", "A2"], "B": ["B1", "B2"]})
    with pytest.raises(br.InputError, match="'A' at most -1") as caught:
        br.reconcile(
            np.ones(7), h, "ols", nonnegative=False, bounds=({"A1": 0, "A2": 0, "B1": 0}, {"A": -1})
        )
    assert "B1" not in str(caught.value)


def test_methods_with_no_covariance_move_the_bottom_series_least():
    assert_close(br.reconcile([1, 4, -1], H, "bottom_up", nonnegative=True).point, [[4, 4, 0]])
    assert_close(br.reconcile([10, 3, 5], H, "bottom_up", fixed=["T"]).point, [[10, 4, 6]])
    assert_close(
        br.reconcile([0, 3, 5], H, "bottom_up", bounds=(None, {"T": 6})).point, [[6, 2, 4]]
    )
    assert_close(br.reconcile([10, -1, 3], H, "top_down", nonnegative=True).point, [[10, 0, 10]])
    draws = br.reconcile([10, 1, 5], H, "bottom_up", sd=3, fixed=["T"], nonnegative=True).sample(50)
    assert draws.min() >= 0
    assert_close(draws[:, 0, 1:].sum(axis=1), np.full(50, 10))


def test_a_gradient_method_hands_over_what_it_cannot_do_and_says_so():
    fc = br.reconcile([1, 10, 1], H, "ols", nonnegative="pcg", fixed=["T"])
    assert_close(fc.point, [[1, 1, 0]])
    assert fc.diagnostics.constrained_solver == "bpv"
    assert "took over from 'pcg'" in fc.diagnostics.fallbacks[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nonnegative": "bvp"}, "Did you mean 'bpv'"),
        ({"nonnegative": "sntz", "fixed": ["T"]}, "cannot keep an upper series fixed"),
        ({"nonnegative": "kann", "bounds": (None, 5)}, "cannot keep to bounds"),
        ({"nonnegative": "osqp", "settings": {"eps_ab": 1}}, "Did you mean 'eps_abs'"),
        ({"nonnegative": "osqp", "settings": {"alpha": "x"}}, "rejected the settings"),
        ({"nonnegative": "pcg", "settings": {"max_iter": 1.5}}, "whole number"),
        ({"settings": {"max_iter": 5}}, "settings are for the solver"),
        ({"bounds": [0, 1, 2]}, "must be a pair"),
        ({"bounds": (np.nan, None)}, "Use -inf for no bound"),
        ({"fixed": ["C"]}, "not in the hierarchy"),
        ({"fixed": [True, False, False]}, "mask"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile([1, 10, 1], H, "ols", **options)


def test_fixed_takes_no_values():
    with pytest.raises(br.InputError, match="Put the values in base"):
        br.reconcile([10, 3, 5], H, "ols", fixed={"T": 12})


@pytest.mark.parametrize("method", ["bottom_up", br.TopDown(np.arange(1, 13))])
def test_the_sd_of_a_single_level_method_with_fixed_series(method, rng):
    h = br.Hierarchy.from_matrix(structures.crossed(3, 4))
    base, sd = rng.uniform(1, 2, (2, h.n_series))
    fc = br.reconcile(base, h, method, sd=sd, fixed=[1, 5, 9])
    rows = np.vstack([base, base + np.diag(np.where(np.isin(range(len(sd)), [1, 5, 9]), 0, sd))])
    moved = br.reconcile(rows, h, method, fixed=[1, 5, 9]).point
    assert_close(fc.sd[0] ** 2, ((moved[1:] - moved[0]) ** 2).sum(axis=0))


def test_bounds_as_one_array_and_counts_as_floats():
    bounds = np.array([[0, 0, 0], [9, 9, 5]])
    fc = br.reconcile([10, 3, 5], H, "ols", bounds=bounds, settings={"max_iter": 1e4})
    assert_close(fc.point, [[9, 4, 5]])


@pytest.mark.parametrize(("factors", "picked"), [(5, "osqp"), (450, "bpv")])
def test_bounds_go_to_pivoting_when_osqps_problem_is_large(factors, picked, rng):
    A = np.kron(np.eye(5), np.ones((1, 100)))
    U, base = rng.normal(size=(factors, 505)) / 30, rng.normal(2, 1, (1, 505))
    base[:, :5] = 200
    h, model = br.Hierarchy.from_matrix(A), br.MinT(br.LowRank(np.ones(505), U))
    fc = br.reconcile(base, h, model, bounds=(0, None))
    assert fc.diagnostics.constrained_solver == picked
    assert_close(fc.point, nnls(oracle.summing(A), np.eye(505) + U.T @ U, base))


def test_cross_temporal_draws_under_bounds_on_upper_series(rng):
    both = H.cross(br.Hierarchy.temporal(4))
    E = both.aggregate(rng.normal(size=(30, 8))) + rng.normal(size=(30, 21))
    rows = both.aggregate(np.full((6, 8), 0.5)) + rng.normal(size=(6, 21))
    fitted = br.Temporal("bdshr").fit(both, residuals=E)
    limits = {"bounds": (0, {"T@k2_1": 1.5, "A@k4_1": 2})}
    draws = fitted.predict(None, samples=rows, **limits).sample(6)[:, 0]
    assert_close(draws, fitted.predict(rows, nonnegative="osqp", **limits).point)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
@pytest.mark.parametrize("solver", [True, "pcg", "osqp"])
def test_bounds_that_a_singular_covariance_cannot_reach(solver, unit):
    # A and B move only in opposite directions, so their sum stays at -1.
    W = br.MinT(np.array([[1, 0, 0], [0, 4, -4], [0, -4, 4]]) * unit**2)
    with pytest.raises(br.InputError, match=r"singular.*'[TA]' at least 0"):
        br.reconcile(np.array([5, 2, -3]) * unit, H, W, nonnegative=solver)
    within_reach = br.reconcile(np.array([5, 4, -3]) * unit, H, W, nonnegative=solver)
    assert_close(within_reach.point / unit, [[1, 1, 0]])
