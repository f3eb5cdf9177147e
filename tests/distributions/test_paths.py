"""Draws that are dependent over the horizon, and their running sums."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.arima_process import arma2ma

import bayesreco as br
from bayesreco.distributions.paths import Paths, growth_of, step_correlation
from bayesreco.distributions.shifted import Shifted
from tests.distributions.arrays import reconcile

TRIPLE = br.Hierarchy.from_children({"T": ["A", "B"]})
STEPS = np.arange(1, 7)
BASE = np.tile([100.0, 40, 55], (6, 1))
WALK = np.sqrt(STEPS)[:, None] * [2, 1, 1.5]  # the sd of random walks
SUM_OF_WALK = np.sqrt((STEPS**2).cumsum())  # in units of the first step's sd


def test_the_correlation_between_steps_is_that_of_the_model():
    psi = arma2ma([1, -0.7], [1, 0.2], lags=6)
    loadings = np.array([[psi[h - t] if t <= h else 0 for t in range(6)] for h in range(6)])
    cov = loadings @ loadings.T
    sd = np.sqrt(cov.diagonal())
    (got,) = step_correlation(sd[:, None] ** 2, 0.25)
    assert_allclose(got, 0.75 * cov / np.outer(sd, sd) + 0.25)


def test_an_sd_that_follows_the_season_is_not_growth():
    mean = np.array([[1.0], [1.1], [3], [3.2], [8], [9]])
    assert_allclose(step_correlation(growth_of(0.1 * mean, mean))[0], np.eye(6), atol=1e-9)
    assert_allclose(growth_of(WALK[:, :1], mean), WALK[:, :1] ** 2)


@pytest.mark.parametrize("method", ["mint_shrink", "blend", "top_down", "conditioning"])
@pytest.mark.parametrize("times", [5, 40])
def test_paths_keep_each_step_exactly(method, times, rng):
    h = br.Hierarchy.from_children({"U": ["T"], "T": ["A", "B"], "A": list("abc"), "B": list("de")})
    residuals = h.aggregate(rng.normal(size=(times, 5)))
    residuals[:, 2:] += rng.normal(size=(times, 7))
    sd = np.sqrt(1 + np.arange(3)[:, None] * np.r_[1, 1, rng.random(7)])
    base, options = np.full((3, 9), 10.0), {"sd": sd, "residuals": residuals}
    fc = reconcile(base, h, method, paths=Paths(rng.random(9)), **options)
    plain = br.reconcile(base, h, method, **options)
    assert_allclose(fc.interval(), plain.interval())
    free = fc._distribution
    shape = free.path_errors.shape
    factors = fc._widen(free.errors_of(np.eye(shape[0] * shape[1]).reshape(-1, *shape)))
    for step in range(3):
        got = free.inflated(factors[:, step].T @ factors[:, step], step)
        assert_allclose(got, plain.cov(step), atol=1e-9)
    draws = fc.sample(8000, seed=0)
    assert_allclose((draws < plain.quantile(0.9)).mean(axis=0), 0.9, atol=0.015)
    assert_allclose(draws.cumsum(axis=1).std(axis=0), fc.cumulative().sd, rtol=0.06)


def test_a_total_can_persist_while_its_items_do_not(rng):
    h = br.Hierarchy.from_keys({"item": np.arange(40)}, "item")
    residuals = h.aggregate(rng.normal(size=(300, 40)))
    sd, paths = np.sqrt(h.leaf_counts), Paths(np.r_[0.8, np.zeros(40)])
    fc = reconcile(np.zeros((2, 41)), h, "blend", sd=sd, residuals=residuals, paths=paths)
    draws = fc.sample(4000, seed=0)
    correlation = (draws[:, 0] * draws[:, 1]).mean(axis=0) / fc.sd[0] ** 2
    assert correlation[0] > 0.6
    assert abs(correlation[1:].mean()) < 0.05


def test_running_sums_of_random_walks_are_exact():
    fc = br.reconcile(BASE, TRIPLE, "ols", sd=WALK)
    sums = pickle.loads(pickle.dumps(fc.cumulative()))
    assert_allclose(sums.point, fc.point.cumsum(axis=0))
    assert_allclose(sums.base, BASE.cumsum(axis=0))
    assert_allclose(sums.sd, np.outer(SUM_OF_WALK, fc.sd[0]))
    assert_allclose(sums.quantile(0.9), stats.norm(sums.point, sums.sd).ppf(0.9))
    assert_allclose(sums.cov(5), SUM_OF_WALK[5] ** 2 * fc.cov(0))
    assert_allclose(sums.sample(8000, seed=0).std(axis=0), sums.sd, rtol=0.04)
    # The forecast's own draws stay independent.
    assert_allclose(
        fc.sample(8000, seed=0).sum(axis=1).var(axis=0), (fc.sd**2).sum(axis=0), rtol=0.08
    )


def test_running_sums_of_a_student_t():
    fc = br.reconcile(BASE, TRIPLE, "blend", sd=WALK)
    half = (fc.quantile(0.99) - fc.point)[0]
    sums = fc.cumulative()
    assert_allclose(sums.quantile(0.99) - sums.point, np.outer(SUM_OF_WALK, half))
    assert_allclose(
        (sums.sample(20_000, seed=0) > sums.quantile(0.99)).mean(axis=0), 0.01, atol=0.003
    )


def test_running_sums_of_many_series_come_from_draws():
    h = br.Hierarchy.from_keys({"item": np.arange(700)}, "item")
    sd = np.sqrt(STEPS)[:, None] * np.ones(len(h))
    sums = br.reconcile(np.zeros(sd.shape), h, "bottom_up", sd=sd).cumulative()
    assert_allclose(sums.sd, np.outer(SUM_OF_WALK, np.sqrt(h.leaf_counts)), rtol=0.03)


def test_independent_steps_are_said_to_be():
    fc = br.reconcile(BASE, TRIPLE, "ols", sd=1)
    assert_allclose(fc.cumulative().sd, np.sqrt(STEPS)[:, None] * fc.sd)
    assert any("taken as independent" in note for note in fc.cumulative().diagnostics.notes)
    counts = br.reconcile([[None, stats.poisson(1), stats.poisson(2)]] * 3, TRIPLE).cumulative()
    values, probabilities = counts.pmf("T", 2)
    assert_allclose(probabilities, stats.poisson(9).pmf(values), atol=0.01)


def test_running_sums_of_a_users_paths(rng):
    paths = TRIPLE.aggregate(rng.normal(size=(50, 6, 2)).cumsum(axis=1))
    sums = br.reconcile(None, TRIPLE, "ols", samples=paths).cumulative()
    assert_allclose(sums.interval(0.8), np.quantile(paths.cumsum(axis=1), [0.1, 0.9], axis=0))
    assert_allclose(sums.sample(50), paths.cumsum(axis=1), atol=1e-12)


@pytest.mark.parametrize("options", [{"counts": True}, {"bounds": (None, 50), "draws": 50}])
def test_running_sums_of_non_negative_paths(options):
    fc = reconcile(
        BASE[:3] / 20, TRIPLE, "blend", sd=WALK[:3], nonnegative=True, paths=Paths(), **options
    )
    draws = fc.sample(300, seed=0)
    assert draws.min() >= 0
    assert np.corrcoef(draws[:, 1, 0], draws[:, 2, 0])[0, 1] > 0.6
    sums = fc.cumulative()
    assert_allclose(sums.quantile([0.1, 0.9])[:, 0], fc.quantile([0.1, 0.9])[:, 0])
    assert_allclose(sums.sd[2], draws.sum(axis=1).std(axis=0), rtol=0.25)


def test_running_sums_of_tables_points_and_cycles():
    months = pd.period_range("2024-01", periods=6, freq="M")
    table = pd.DataFrame({"unique_id": np.tile(TRIPLE.names, 6), "ds": months.repeat(3)})
    table = table.assign(one=BASE.ravel(), two=2 * BASE.ravel())
    models = br.reconcile(table, TRIPLE, "bottom_up").cumulative()
    assert_allclose(models["two"].point[:, 0], 190 * STEPS)
    assert len(models.to_frame()) == 36
    with pytest.raises(br.InputError, match="point forecast"):
        models["one"].interval()
    quarters = br.reconcile([10, 3, 7, 1, 2, 3, 4], br.Hierarchy.temporal(4), "ols").cumulative()
    assert_allclose(quarters.to_frame()["point"], [1, 3, 6, 10])


def test_running_sums_of_a_temporal_forecast_pass_through_its_coarser_orders(rng):
    h = br.Hierarchy.from_children({"T": ["A", "P"], "P": ["B"]})  # P repeats B
    months = pd.period_range("2020-01", periods=30, freq="M")
    history = pd.DataFrame(50 + rng.normal(size=(30, 2)).cumsum(axis=0), months, ["A", "B"])
    fc = br.forecast(
        history, h, horizon=5, temporal=[3, 1], forecaster="naive", method="wls_var", n_jobs=1
    )
    steps, sums = fc.to_frame(), pickle.loads(pickle.dumps(fc.cumulative()))
    finest, quarter, got = steps.query("order == 1"), steps.query("order == 3"), sums.to_frame()
    assert list(got["time"].astype(str)) == list(finest["time"])
    assert_allclose(got["point"], finest.groupby("series")["point"].cumsum())
    assert_allclose(sums.sd[2], quarter["sd"], rtol=0.03)
    assert_allclose(sums.cov(0).diagonal(), sums.sd[0] ** 2)
    assert h.incoherence(sums.sample(1, seed=0)[0]) < 1e-9


def test_sums_of_projected_draws_take_no_more_solves_than_were_asked_for():
    options = {"sd": WALK, "bounds": (0, 1000), "paths": Paths(), "draws": 2}
    sums = reconcile(BASE, TRIPLE, "ols", **options).cumulative()
    low, middle, high = sums.quantile([0.1, 0.5, 0.9])
    assert_allclose(middle, (low + high) / 2)  # as between two paths


def test_few_draws_do_not_bias_shaped_ones():
    fc = br.reconcile([2, 1, 1], TRIPLE, "ols", sd=1, nonnegative=True, draws=1)
    draws = fc.sample(20_000, seed=0)
    assert_allclose(draws.mean(axis=0), fc.point, rtol=0.04)
    assert_allclose(draws.std(axis=0), fc.sd, rtol=0.1)


def test_a_shifted_distribution_keeps_a_mean_that_is_not_its_point():
    inner = br.reconcile([2, 1, 1], TRIPLE, "ols", sd=2, bounds=(0, None), draws=50)
    offset = np.array([-5.0, -5, 0])
    assert_allclose(Shifted(inner._distribution, offset, {}).mean(), inner.mean + offset)


def test_running_sums_are_plotted_and_scored_without_the_history(rng):
    history = pd.DataFrame(
        50 + rng.normal(size=(20, 2)), pd.period_range("2020", periods=20, freq="Q"), ["A", "B"]
    )
    sums = br.forecast(
        history, TRIPLE, horizon=4, forecaster="naive", method="ols", n_jobs=1
    ).cumulative()
    assert max(len(line.get_xdata()) for line in sums.plot("T").lines) == 4
    assert_allclose(
        br.scores.crps(sums.point, sums), sums.sd * (2**0.5 - 1) / np.pi**0.5, rtol=0.01
    )


@pytest.mark.parametrize("block", [None, 1])
def test_the_bootstrap_carries_errors_over_and_keeps_each_steps_spread(block, rng):
    residuals = TRIPLE.aggregate(rng.normal(size=(400, 2)))
    residuals -= residuals.mean(axis=0)
    options = {"sd": WALK, "draws": 6000, "block": block, "seed": 0}
    errors = br.bootstrap(BASE, TRIPLE, residuals=residuals, **options) - BASE
    assert_allclose(errors.cumsum(axis=1).std(axis=0), np.outer(SUM_OF_WALK, WALK[0]), rtol=0.05)
    biased = br.bootstrap(BASE, TRIPLE, residuals=residuals + 1, **options) - BASE
    assert_allclose(np.sqrt((biased**2).mean(axis=0)), WALK, rtol=0.04)
