import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesreco import InputError
from bayesreco.evaluation.cache import _describe
from bayesreco.forecasters import Naive, SeasonalNaive, Transformed, forecast_all, get_forecaster

models = pytest.importorskip("statsforecast.models")


@pytest.fixture
def sktime_naive():
    return pytest.importorskip("sktime.forecasting.naive").NaiveForecaster


def test_foreign_random_walks_are_ours(table, sktime_naive):
    ours = forecast_all(table, SeasonalNaive(), horizon=6, season=4)
    for model in models.SeasonalNaive(4), sktime_naive(sp=4):
        before = pickle.dumps(model)
        theirs = forecast_all(table, model, horizon=6, n_jobs=1)
        assert_allclose([theirs.mean, theirs.sd], [ours.mean, ours.sd], rtol=1e-6)
        assert_allclose(theirs.residuals[4:], ours.residuals[4:])
        assert pickle.dumps(model) == before
    logged = (Transformed(m).forecast(table[:, 0], horizon=2).sd for m in (models.Naive(), Naive()))
    assert_allclose(*logged)


def test_without_intervals_the_sd_comes_from_the_errors(table):
    fit = get_forecaster(models.SimpleExponentialSmoothing(0.6)).forecast(table[:, 1], horizon=4)
    assert_allclose(fit.sd**2, np.nanmean(fit.residuals**2) * (1 + 0.36 * np.arange(4)))
    for model in models.CrostonClassic(), models.ADIDA(), models.TSB(0.1, 0.1):
        fit = forecast_all(table[:, 2:3], model, horizon=2, n_jobs=1)
        assert_allclose(fit.mean[:, 0], model.forecast(table[:, 2], 2)["mean"])
        assert_allclose(fit.sd, table[:, 2].std(), rtol=0.25)
        assert fit.fallbacks == {}


def test_without_fitted_values_the_last_ones_are_held_out(table):
    y = table[:, 1]
    fit = get_forecaster(models.WindowAverage(2)).forecast(y, horizon=1)
    assert_allclose(fit.residuals[-12:], y[-12:] - (y[-13:-1] + y[-14:-2]) / 2)
    assert np.isnan(fit.residuals[:-12]).all()


def test_the_cache_tells_parameters_apart(sktime_naive):
    def key(model):
        return repr(_describe(pickle.loads(pickle.dumps(get_forecaster(model)))))

    for make in models.SeasonalNaive, lambda season: sktime_naive(sp=season):
        assert key(make(4)) == key(make(4)) != key(make(12))


def test_a_whole_statsforecast_is_refused():
    from statsforecast import StatsForecast

    with pytest.raises(InputError, match="one model of"):
        get_forecaster(StatsForecast([models.Naive()], freq=1))
