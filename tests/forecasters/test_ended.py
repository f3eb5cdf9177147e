import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesreco.core.ended import has_ended
from bayesreco.forecasters import forecast_all, get_forecaster
from bayesreco.forecasters.filtering import Ongoing

SUMMER = [0, 0, 0, 0, 0, 40, 90, 50, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("past", "tail", "season", "expected"),
    [
        ([100] * 30, [0] * 6, 12, True),
        ([100] * 30, [0] * 3, 12, False),
        ([100] * 30, [np.nan] * 6, 12, False),
        ([100] * 30, [np.nan] * 12, 12, True),
        ([100] * 30, [0] * 4 + [np.nan] * 4, 12, True),
        ([100] * 300, [0] * 21, 7, False),
        ([100] * 300, [0] * 40, 7, True),
        (SUMMER * 3, [0] * 5, 12, False),
        (SUMMER * 3, [0] * 20, 12, True),
        ([100] * 8, [0] * 9, 12, False),
        ([1, 0, 0, 1, 0, 0, 0] * 5, [0] * 14, 12, False),
        ([1], [0] * 60, 12, True),
        ([0], [0] * 60, 12, False),
    ],
)
def test_what_has_ended(past, tail, season, expected):
    assert has_ended(np.array(past + tail, float), season) is expected


def test_slow_movers_seldom_seem_to_end(rng):
    for season, length in (12, 48), (7, 400):
        rates = rng.uniform(0.1, 2, 1000)
        assert sum(has_ended(rng.poisson(r, length).astype(float), season) for r in rates) <= 3


@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("name", ["ets", "arima", "theta", "intermittent"])
def test_an_ended_series_is_forecast_as_zero(name, transform, quarterly):
    model = get_forecaster(name, transform=transform)
    history = np.column_stack([np.append(quarterly, [last] * 9) for last in (0, np.nan, 50)])
    fit = forecast_all(history, model, horizon=3, season=4, gaps="missing")
    assert not any(part[:, :2].any() for part in (fit.mean, fit.sd, fit.residuals))
    assert fit.models[:2] == ("Ended", "Ended")
    assert "the last 9 periods" in fit.fallbacks[0]
    assert model.forecast(history[:, 0], horizon=1, season=4).model == "Ended"
    assert "Ended" not in fit.models[2]


def test_naive_models_are_left_as_they_are(quarterly):
    history = np.append(quarterly, [np.nan] * 20)[:, None]
    fit = forecast_all(history, "naive", horizon=1, season=4, gaps="missing")
    assert_allclose(fit.mean, quarterly[-1])


def test_an_ongoing_series_never_ends():
    history = np.append(np.tile([3.0, 5, 4], 20), np.zeros(8))[:, None]
    model = get_forecaster("intermittent")
    assert forecast_all(history, model, horizon=1).models == ("Ended",)
    assert forecast_all(history, Ongoing(model), horizon=1).mean > 0
