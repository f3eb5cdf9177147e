import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.forecasting.theta import ThetaModel

from bayesreco.forecasters import Theta


@pytest.mark.parametrize(
    ("column", "shift", "model"),
    [(0, 0, "Theta(M)[4]"), (0, -150, "Theta(A)[4]"), (2, 0, "Theta"), (3, 0, "Theta")],
)
def test_forecasts_agree_with_statsmodels(table, column, shift, model):
    y = table[:, column] + shift + np.linspace(0, 1, 48)
    ours = Theta().forecast(y, horizon=9, season=4)
    assert ours.model == model
    assert_allclose(ours.mean, ThetaModel(y, period=4).fit().forecast(9), atol=1e-3 * np.ptp(y))


def test_sd_is_that_of_the_errors_at_each_step(rng):
    shocks = rng.normal(size=(300, 92))
    paths = shocks + 0.5 * (shocks.cumsum(axis=1) - shocks)
    fits = [Theta().forecast(y[:80], horizon=12) for y in paths]
    errors = np.array([(y[80:] - fit.mean) / fit.sd for y, fit in zip(paths, fits, strict=True)])
    assert_allclose(errors.std(axis=0), 1, atol=0.15)
    assert np.corrcoef(fits[0].residuals[5:], shocks[0, 5:80])[0, 1] > 0.95
