import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesreco.forecasters import Intermittent, forecast_all, intermittent


def only(monkeypatch, alpha, phi):
    for name, value in {"_ALPHA": alpha, "_PHI": phi, "_PRIOR": 1.0}.items():
        monkeypatch.setattr(intermittent, name, np.array([value]))


def test_one_undamped_setting_is_the_simple_smoothing_of_statsforecast(rng, monkeypatch):
    models = pytest.importorskip("statsforecast.models")
    only(monkeypatch, 0.2, 1.0)
    y = rng.poisson(0.6, 150).astype(float)
    theirs = models.SimpleExponentialSmoothing(0.2).forecast(y, 3, fitted=True)
    ours = Intermittent().forecast(y, horizon=3)
    assert_allclose(ours.mean, theirs["mean"])
    assert_allclose(ours.residuals[100:], (y - theirs["fitted"])[100:], atol=1e-8)


def test_moments_of_a_damped_setting_agree_with_simulation(rng, monkeypatch):
    only(monkeypatch, 0.3, 0.9)
    y = np.append(rng.negative_binomial(1, 0.5, 198), [3, 4]).astype(float)
    fit = Intermittent().forecast(y, horizon=8)
    rate = slow = (y.mean() + y[:20].mean()) / 2

    def step(rate, slow, value):
        slow = slow + (value - slow) / 201
        return 0.9 * (0.7 * rate + 0.3 * value) + 0.1 * slow, slow

    for value in y:
        rate, slow = step(rate, slow, value)
    dispersion, draws = fit.sd[0] ** 2 / rate, []
    for _ in range(8):
        draws.append(rng.negative_binomial(rate / (dispersion - 1), 1 / dispersion, 200_000))
        rate, slow = step(rate, slow, draws[-1])
    assert_allclose([fit.mean, fit.sd], [np.mean(draws, 1), np.std(draws, 1)], rtol=0.015)


def test_counts_are_calibrated(rng):
    y = rng.negative_binomial(rng.uniform(0.1, 1, 400), 0.4, (66, 400)).astype(float)
    y = y[:, y[:60].any(axis=0)]
    fit = forecast_all(y[:60], "intermittent", horizon=6, season=12, n_jobs=1)
    mean = np.maximum(fit.mean, 1e-9)
    variance = np.maximum(fit.sd**2, 1.0001 * mean)
    ahead = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    ranks = ahead.cdf(y[60:]) - rng.random(mean.shape) * ahead.pmf(y[60:])
    assert np.mean(abs(ranks - 0.5) < 0.4) == pytest.approx(0.8, abs=0.04)
    assert mean.mean() == pytest.approx(y.mean(), rel=0.05)
    assert sum("[12]" in model for model in fit.models) < 40


def test_the_rate_decays_in_zeros_but_not_in_unknown_values(rng):
    y = rng.poisson(0.5, 60).astype(float)

    def after(tail):
        return Intermittent()._forecast(np.r_[y, tail, 0], 1, 1, None).mean[0]

    assert after([0] * 30) < after([0] * 10) / 4 < after([np.nan] * 30) / 6


def test_a_weekday_pattern_is_learnt(rng):
    week = np.array([0.4, 0.4, 0.4, 0.4, 0.8, 2, 0])
    fit = Intermittent().forecast(rng.poisson(np.resize(week, 702)), horizon=7, season=7)
    assert_allclose(fit.mean, np.roll(week, -2), rtol=0.3, atol=0.05)


def test_only_whole_numbers_are_counts(rng):
    y = rng.poisson(0.7, 40)
    history = np.column_stack([y, y * 0.3, y - 1, np.zeros(40), np.full(40, np.nan)])
    fit = forecast_all(history, "intermittent", horizon=2, gaps="missing")
    assert fit._counts == (True, False, False, True, True)
    assert_allclose(fit.mean[:, 1], 0.3 * fit.mean[:, 0], rtol=0.05)
    assert "negative" in fit.fallbacks[2]
    assert forecast_all(history[:, :1], "naive", horizon=2)._counts == ()
