import numpy as np
import pandas as pd
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesreco as br
from bayesreco import scores
from bayesreco.distributions.student_t import StudentT

TRIPLE = br.Hierarchy.from_children({"T": ["A", "B"]})
ACTUAL = np.array([[9.0, 4, 5], [14, 6, 8]])


def gaussian():
    return br.reconcile([[10, 3, 5], [11, 4, 6]], TRIPLE, "bayes_diag", sd=[[2, 1, 1], [3, 2, 1]])


def test_point_scores_by_hand():
    actual, point = [[1, 5], [2, np.nan], [6, 5]], [[2, 5], [2, 9], [3, 7]]
    history = [[1, 4], [3, 4], [2, 4], [7, 4]]
    assert_allclose(scores.mse(actual, point), [10 / 3, 2])
    assert_allclose(scores.rmse(actual, point, axis=None), np.sqrt(14 / 5))
    assert_allclose(scores.mae(actual, point, axis=1), [0.5, 0, 2.5])
    assert_allclose(scores.mase(actual, point, history), [(4 / 3) / (8 / 3), np.nan])
    assert_allclose(scores.mase(actual, point, history, season=2), [(4 / 3) / 2.5, np.nan])
    assert_allclose(scores.rmsse(actual, point, history), [np.sqrt(10 / 3 / 10), np.nan])


def test_a_history_shorter_than_the_season_scales_by_its_steps():
    assert scores.mase([4], [1], [np.nan, np.nan, 1, 3], season=2) == 1.5
    assert scores.mase([4], [1], [1, 3], season=12) == 1.5


def test_gaussian_scores_agree_with_scoringrules():
    fc = gaussian()
    expected = sr.crps_normal(ACTUAL, fc.mean, fc.sd, backend="numpy")
    assert_allclose(scores.crps(ACTUAL, fc), expected)
    assert_allclose(scores.scaled_crps(ACTUAL, fc), expected.sum() / ACTUAL.sum())
    lower, upper = fc.interval(0.8)
    expected = sr.interval_score(ACTUAL, lower, upper, 0.2, backend="numpy")
    assert_allclose(scores.interval_score(ACTUAL, lower, upper, level=0.8), expected)
    densities = [stats.multivariate_normal(fc.mean[h, 1:], fc.cov(h)[1:, 1:]) for h in range(2)]
    expected = [-density.logpdf(y[1:]) for density, y in zip(densities, ACTUAL, strict=True)]
    assert_allclose(scores.log_score(ACTUAL, fc), expected)


def test_the_crps_through_quantiles_agrees_with_the_student_t_formula():
    fc, df = gaussian(), np.array([4.0, 30.0])
    t = StudentT(fc._distribution, df, np.ones(2))
    expected = sr.crps_t(ACTUAL, df[:, None], fc.point, fc.sd, backend="numpy")
    assert_allclose(scores.crps(ACTUAL, br.Forecast(TRIPLE, fc.base, t, None, {})), expected, 1e-3)


def test_scores_of_draws_agree_with_scoringrules(rng):
    draws, actual = 1e6 + rng.gamma(2, size=(60, 4, 5)), 1e6 + rng.gamma(2, size=(4, 5))
    theirs = {"m_axis": 0, "backend": "numpy"}
    assert_allclose(
        scores.crps(actual, draws), sr.crps_ensemble(actual, draws, estimator="fair", **theirs)
    )
    assert_allclose(
        scores.energy_score(actual, draws),
        sr.es_ensemble(actual, draws, estimator="fair", **theirs),
    )
    for power in (0.5, 1):
        expected = sr.vs_ensemble(actual, draws, p=power, **theirs)
        assert_allclose(scores.variogram_score(actual, draws, power=power), expected)


def test_a_forecast_from_draws_is_scored_on_them_under_every_name(rng):
    h = br.Hierarchy.from_children({"T": ["A", "B"], "A": ["A1"]})
    samples = rng.normal(5, 1, (50, 1, 3))[..., [0, 1, 1, 2]]
    samples = samples[..., [["T", "A", "A1", "B"].index(name) for name in h.names]]
    fc, actual = br.reconcile(None, h, "ols", samples=samples), h.aggregate([[4, 5]])
    assert fc._source is not None
    assert_allclose(scores.crps(actual, fc), scores.crps(actual, fc.sample(50)))


def test_sampled_pairs_estimate_the_variogram_score(rng):
    draws, actual = rng.normal(size=(50, 300)), rng.normal(size=300)
    exact = scores.variogram_score(actual, draws)
    assert scores.variogram_score(actual, draws, pairs=5000) == pytest.approx(exact, rel=0.05)
    assert scores.variogram_score(actual, draws, pairs=10**6) == exact


def test_no_spread_and_zero_denominators():
    assert_array_equal(scores.crps_gaussian([3, 1, np.nan], 1, 0), [2, 0, np.nan])
    assert np.isnan(scores.scaled_crps([0, 0], [[1, 2], [3, 4]]))
    assert scores.coverage([0.3, 1, 2, np.nan], [0.1 + 0.2, 0, 3, 0], [0.1 + 0.2, 1, 4, 1]) == 2 / 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scores.mse(np.ones((3, 1)), np.ones(3)), "shape of actual"),
        (lambda: scores.mae([1, 2], [1, np.nan]), "point is NaN"),
        (lambda: scores.mse(pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})), "not the same"),
        (lambda: scores.mse([1, 2], [1, 2], axis=1), "axis"),
        (lambda: scores.mase(ACTUAL, ACTUAL, np.ones((5, 2))), "history must"),
        (lambda: scores.crps(ACTUAL, np.ones((2, 3, 9))), "first axis"),
        (lambda: scores.crps([1], [[1], [np.nan]]), "NaN or infinite"),
        (lambda: scores.crps_gaussian(1, 1, -1), "negative"),
        (lambda: scores.interval_score(1, 0, 2, level=80), "0.8 for 80%"),
        (lambda: scores.coverage(1, 2, 0), "swapped"),
        (lambda: scores.log_score(ACTUAL, np.ones((9, 2, 3))), "no density"),
        (lambda: scores.energy_score(ACTUAL, gaussian()), "sample"),
        (lambda: scores.variogram_score(np.ones(20_000), np.ones((2, 20_000))), "pairs="),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(br.InputError, match=message):
        call()


def test_other_labels_infinite_outcomes_and_several_levels_are_refused():
    actual = pd.Series({"a": 1, "b": 2})
    assert br.scores.mse(actual, actual + 2) == 4
    assert br.scores.mse(actual, actual[::-1]) == 0
    with pytest.raises(br.InputError, match="same labels"):
        br.scores.mse(actual, actual.rename({"b": "c"}))
    with pytest.raises(br.InputError, match="infinite"):
        br.scores.mse([1, np.inf], [1, np.inf])
    with pytest.raises(br.InputError, match="one coverage"):
        br.scores.interval_score(1, 0, 2, level=[0.5, 0.8])
