"""The models that fit all series at once, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bayesreco.forecasters import pooled_model
from bayesreco.forecasters.arima111 import arima111_moments
from bayesreco.forecasters.pooled_model import Design, Regression, pooled_moments
from bayesreco.forecasters.roots import Moments, Roots


@pytest.mark.parametrize(("phi", "theta", "drift"), [(0.5, -0.9, 0), (0.7, 0, 0), (0, -0.54, 0.4)])
def test_arima111_is_near_the_maximum_likelihood_fit(phi, theta, drift, rng):
    y = (drift + lfilter([1, theta], [1, -phi], rng.normal(size=1500))).cumsum()
    right = sm.tsa.SARIMAX(y, order=(1, 1, 1), trend="c" if drift else "n").fit(disp=False)
    ahead, own = right.get_forecast(10), arima111_moments(y[:, None], 10)
    assert np.abs((own.mean[:, 0] - ahead.predicted_mean) / ahead.se_mean).max() < 0.1
    assert_allclose(own.sd[:, 0], ahead.se_mean, rtol=0.04)
    assert_allclose(own.residuals[100:, 0], right.resid[100:], atol=0.2)


@pytest.mark.parametrize(
    "model", [arima111_moments, lambda table, horizon: pooled_moments(table, horizon, 4)]
)
def test_units_and_the_order_of_series_do_not_matter(model, rng):
    table = rng.normal(size=(60, 5)).cumsum(axis=0)
    table[:20, 1] = table[30:33, 2] = table[-2:, 3] = np.nan
    units = np.array([1e-6, 1, 3, 1e9, 7])
    for own, other in zip(model(table, 4), model((table * units)[:, ::-1], 4), strict=True):
        assert_allclose(other[:, ::-1] / units, own, atol=1e-8)


def test_arima111_goes_on_from_the_last_known_value(rng):
    y = rng.normal(size=(50, 1)).cumsum(axis=0)
    whole = arima111_moments(y, 7)
    padded = arima111_moments(np.pad(y, ((5, 3), (0, 0)), constant_values=np.nan), 4)
    assert_allclose(padded.mean, whole.mean[3:])
    assert_allclose(padded.sd, whole.sd[3:])
    assert_allclose(padded.residuals[5:-3], whole.residuals)


def by_hand(z, t):
    """The centre and the regressors of period `t` of a quarterly series."""
    centre = z[t - 4 : t].mean()
    lags = [z[t - lag] - centre for lag in (1, 2, 3, 4, 5, 8)]
    levels = [z[t - span : t].mean() for span in (12, 48)]
    places = [z[t - span : t : 4].mean() for span in (12, 48)]
    return centre, [*lags, *np.subtract(levels, centre), *np.subtract(places, levels)]


def test_the_pooled_fit_is_least_squares_on_the_stacked_rows(rng, monkeypatch):
    monkeypatch.setattr(pooled_model, "HUBER", 1e9)
    monkeypatch.setattr(pooled_model, "_RIDGE", 1e-7)
    table = lfilter([1], [1, -0.6], rng.normal(size=(120, 8)), axis=0) * rng.uniform(1, 50, 8)
    regression = Regression(table, 1, Design.of(120, 4))
    regression.weights[:, :48] = 0
    z = table / regression.unit
    centres, x = zip(*(by_hand(each, t) for each in z.T for t in range(48, 120)), strict=True)
    weights = regression.weights[:, 48:].ravel()
    # The first four lags, less their own mean, sum to zero.
    right = sm.WLS(z[48:].T.ravel() - centres, np.array(x)[:, 1:], weights).fit()

    coefficients, pool = regression.fit()
    assert_allclose(np.array(x) @ pool.coefficients[:, 0], right.fittedvalues, atol=1e-5)
    centre, row = by_hand(z[:, 0], 120)
    ahead = regression.moments(coefficients, pool).mean[0, 0]
    assert_allclose(ahead, (centre + row @ coefficients[0]) * regression.unit[0])


def test_the_pool_recovers_an_autoregression_that_each_series_is_too_short_for(rng):
    table = lfilter([1], [1, -0.7], rng.normal(size=(160, 400)), axis=0)[-60:]
    fit = pooled_moments(table, 3, 1)
    assert np.abs(fit.mean - table[-1] * 0.7 ** np.arange(1, 4)[:, None]).mean() < 0.3
    assert_allclose(fit.sd.mean(axis=1), np.sqrt(np.cumsum(0.49 ** np.arange(3))), rtol=0.1)


def test_a_pool_from_a_sample_of_series_forecasts_all_alike(rng, monkeypatch):
    table = lfilter([1], [1, -0.5], rng.normal(size=(100, 300)), axis=0)
    whole = pooled_moments(table, 2, 1)
    monkeypatch.setattr(pooled_model, "_POOL_ROWS", 10_000)
    assert 0 < np.abs(pooled_moments(table, 2, 1).mean - whole.mean).mean() < 0.06


@pytest.mark.parametrize("others", [0, 20])
def test_a_jump_from_nothing_does_not_explode(others, rng):
    table = np.column_stack([np.r_[np.zeros(98), 1, 4], rng.normal(10, 1, (100, others))])
    assert np.abs(pooled_moments(table, 24, 12).mean[:, 0]).max() < 12


def test_squaring_gives_the_moments_of_a_squared_normal(rng):
    errors = np.array([[2.0], [-2.0]])
    fit = Roots.of(np.full((2, 1), 400.0)).squared(
        Moments(np.full((1, 1), 20.0), errors[:1], errors)
    )
    draws = rng.normal(20, 2, 1_000_000) ** 2
    assert_allclose([fit.mean[0, 0], fit.sd[0, 0]], [draws.mean(), draws.std()], rtol=2e-3)
