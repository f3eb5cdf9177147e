import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesreco.forecasters import forecast_all
from bayesreco.forecasters.spikes import spikes


@pytest.fixture
def monthly(rng):
    return 100 + np.arange(60) + 20 * np.sin(np.arange(60) * np.pi / 6) + rng.normal(0, 2, 60)


def raised(y, at, by=500):
    return y + by * np.isin(np.arange(len(y)), at)


@pytest.mark.parametrize("by", [500, -500])
@pytest.mark.parametrize("at", [[0], [20], [58], [30, 31], [7, 40]], ids=str)
def test_isolated_spikes_are_found(monthly, at, by):
    y = raised(monthly, at, by)
    y[[3, 45]] = np.nan
    assert np.flatnonzero(spikes(y, 12)).tolist() == at


def test_what_is_no_spike(monthly, rng):
    year = raised(rng.normal(100, 2, 800), [100, 465])
    for y, season in [
        (monthly, 12),
        (raised(monthly, [59]), 12),  # perhaps a new level
        (raised(monthly, range(50, 60)), 12),
        (raised(monthly, [11, 23, 35, 47]), 12),
        (raised(monthly[:30], [11, 23]), 12),
        (raised(monthly[:18], [8]), 12),  # perhaps the season
        (raised(monthly, [2, 9, 19, 28, 38, 46, 55]), 12),
        (raised(rng.poisson(0.4, 60), [20]), 12),
        (year, 7),
    ]:
        assert not spikes(y, season).any()
    assert spikes(year, 1).sum() == 2


def test_a_lower_threshold_finds_more(monthly):
    y = raised(monthly, [20], 25)
    assert (spikes(y, 12).sum(), np.flatnonzero(spikes(y, 12, 6)).tolist()) == (0, [20])


@pytest.mark.parametrize("name", ["ets", "ets_additive", "arima", "theta"])
def test_a_spike_moves_neither_level_nor_sd(monthly, name):
    history = np.column_stack([monthly, raised(monthly, [57], 5000)])
    fit = forecast_all(history, name, horizon=6, season=12)
    assert_allclose(fit.mean[:, 1], fit.mean[:, 0], rtol=0.03)
    assert_allclose(fit.sd[:, 1], fit.sd[:, 0], rtol=0.4)
    assert fit.fallbacks == {1: "one-off spikes left out: 1"}
    assert np.isnan(fit.residuals[57, 1])
