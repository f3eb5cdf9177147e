import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreco as br
from bayesreco import InputError, ReconciliationWarning
from bayesreco.forecasters import ETS, SeriesForecast, forecast_all, get_forecaster

MODELS = {
    **{name: get_forecaster(name) for name in ("ets", "ets_additive", "arima", "naive", "snaive")},
    "theta": get_forecaster("theta"),
    "log": get_forecaster("arima", transform="log"),
    "boxcox": get_forecaster("ets", transform="boxcox"),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


class Mean:
    """A user's forecaster, which takes no form and fails on negative values."""

    calls = 0

    def forecast(self, y, *, horizon, season):
        self.calls += 1
        if y.min() < 0:
            raise ArithmeticError("negative")
        return SeriesForecast([y.mean()] * horizon, [y.std()] * horizon, y - y.mean())


@every_model
@pytest.mark.parametrize("unit", [1e-200, 0.3, 1e200])
def test_other_units_give_the_same_answer(model, unit, table):
    one, other = (forecast_all(table * u, model, horizon=6, season=4) for u in (1, unit))
    for field in "mean", "sd", "residuals":
        assert_allclose(getattr(other, field) / unit, getattr(one, field), rtol=1e-6, atol=1e-6)


@every_model
def test_constant_short_and_late_series(model, table):
    history = np.full((48, 6), np.nan)
    history[:, 0], history[:, 1] = 0, np.tile([0.3, 0.1 + 0.2], 24)
    for column, length in enumerate([1, 3, 7, 30], 2):
        history[-length:, column] = table[-length:, 0]
    names = ["zero", "flat", "one", "three", "seven", "late"]
    result = forecast_all(history, model, horizon=3, season=4, names=names)
    assert not result.sd[:, :2].any()
    assert not result.residuals[:, :2].any()
    assert_allclose(result.mean[0, :3], history[-1, :3])
    assert (result.sd[:, 2:] > 0).all()
    assert np.isnan(result.residuals[np.isnan(history)]).all()
    assert (result.fallbacks["zero"], result.fallbacks["flat"]) == ("all zero", "constant")
    assert "one" in result.fallbacks
    assert "late" not in result.fallbacks
    alone = forecast_all(history[-30:, 5:], model, horizon=3, season=4)
    assert_array_equal(result.mean[:, 5:], alone.mean)
    assert_array_equal(result.residuals[-30:, 5:], alone.residuals)


@pytest.mark.parametrize("name", ["ets", "arima"])
def test_short_series_say_what_was_left_out(name, quarterly):
    def reason(length):
        return forecast_all(quarterly[:length, None], name, horizon=1, season=4).fallbacks.get(0)

    assert reason(4) == "only 4 values"
    assert reason(7) == "no season fitted: 7 values are under two cycles of 4"
    assert reason(8) is None


@pytest.mark.filterwarnings("error", "ignore:The base forecasts of 5 reach over")  # heavy tails
@every_model
def test_awkward_series_are_fitted_without_failure(model, rng):
    for season in 1, 2, 4, 12:
        for length in 2, 5, 6, 9, 24, 40:
            time, noise = np.arange(length), rng.normal(size=length)
            columns = [
                time == length - 1,
                time >= length // 2,
                time % 2,
                1.3**time,
                1e9 + noise,
                np.exp(2 * noise),
                rng.poisson(0.3, length),
            ]
            result = forecast_all(np.transpose(columns), model, horizon=4, season=season, n_jobs=1)
            assert np.isfinite([result.mean, result.sd]).all()


@every_model
def test_reuse_keeps_the_forms_and_estimates_again(model, table):
    early = pickle.loads(pickle.dumps(forecast_all(table[:30], model, horizon=2, season=4)))
    same = forecast_all(table[:30], model, horizon=2, season=4, reuse=early)
    assert_array_equal(same.mean, early.mean)
    later = forecast_all(
        table[:, ::-1], model, horizon=2, season=4, names=[3, 2, 1, 0], reuse=early
    )
    assert later.models[::-1] == early.models
    assert not np.allclose(later.sd[:, ::-1], early.sd)


def test_a_reused_form_that_no_longer_suits_is_chosen_again(quarterly):
    early = forecast_all(quarterly[:, None], horizon=1, season=4)
    with_zero = np.append(quarterly, 0)[:, None]
    for name in "ets", "arima":
        later = forecast_all(with_zero, name, horizon=1, season=4, reuse=early)
        assert later.fallbacks[0].startswith("chosen again")
        assert later.models == forecast_all(with_zero, name, horizon=1, season=4).models


def test_identical_columns_are_fitted_once(table):
    model, history = Mean(), table[:, [0, 1, 0, 0]]
    before = history.copy()
    result = forecast_all(history, model, horizon=2, n_jobs=1)
    assert model.calls == 2
    assert result.models == ("Mean",) * 4
    assert_allclose(result.mean[1], history.mean(axis=0))
    assert_array_equal(history, before)


def test_a_failure_falls_back_and_warns(table):
    with pytest.warns(ReconciliationWarning, match="1 of 4 series.*'d'.*ArithmeticError"):
        result = forecast_all(table, Mean(), horizon=4, season=4, names=list("abcd"))
    assert result.fallbacks == {"d": "the fit failed (ArithmeticError: negative)"}
    assert_array_equal(result.mean[:, 3], table[-4:, 3])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([1], [1], np.zeros(48)), "must return a SeriesForecast"),
        (SeriesForecast([1, 2], [1], np.zeros(48)), "shapes"),
        (SeriesForecast([np.nan], [1], np.zeros(48)), "not finite"),
        (SeriesForecast([1], [-1], np.zeros(48)), "negative"),
    ],
)
def test_a_broken_answer_is_a_failure(answer, message, table):
    class Broken:
        def forecast(self, y, **options):
            return answer

    with pytest.warns(ReconciliationWarning, match=message):
        forecast_all(table, Broken(), horizon=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": [1.0, 2.0]}, r"history\[:, None\]"),
        ({"history": np.zeros((0, 2))}, "at least one"),
        ({"history": [[1, np.nan], [2, np.nan]]}, "no values for series 1"),
        ({"history": [[1], [np.nan], [2]], "names": ["a"]}, "'a'.*row 1"),
        ({"history": [[1], [np.inf]]}, "infinite"),
        ({"forecaster": "arma"}, "Did you mean 'arima'"),
        ({"forecaster": ETS}, r"pass ETS\(\)"),
        ({"forecaster": np.mean}, "must have a method forecast"),
        ({"horizon": 0}, "horizon"),
        ({"season": 52.18}, "season"),
        ({"names": ["a"]}, "each of the 2 series"),
        ({"names": ["a", "a"]}, "repeats 'a'"),
        ({"reuse": "yes"}, "earlier result"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        forecast_all(**{"history": np.ones((9, 2)), "horizon": 1, **options})


def test_reuse_needs_a_name_in_common():
    early = forecast_all(np.ones((9, 1)), horizon=1, names=["a"])
    with pytest.raises(InputError, match="same names"):
        forecast_all(np.ones((9, 1)), horizon=1, reuse=early)


def test_an_engine_is_never_ignored():
    with pytest.raises(InputError, match="Did you mean 'statsforecast'"):
        get_forecaster("ets", engine="statforecast")
    for model in "naive", Mean():
        with pytest.raises(InputError, match="Leave engine out"):
            get_forecaster(model, engine="statsforecast")


def test_importing_loads_nothing_heavy():
    code = "import sys, bayesreco.forecasters; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"statsmodels", "numba", "pandas", "statsforecast"} & set(loaded.stdout.split())


def test_a_frames_columns_name_its_series():
    frame = pd.DataFrame({"up": np.arange(12.0) ** 1.1, "flat": np.arange(12) % 3})
    earlier = forecast_all(frame, "ets_additive", horizon=1)
    later = forecast_all(frame[["flat", "up"]], "ets_additive", horizon=1, reuse=earlier)
    assert later.names == ("flat", "up")
    assert later.models == earlier.models[::-1] != earlier.models


@pytest.mark.parametrize("name", ["ets", "arima", "naive", "snaive"])
@pytest.mark.parametrize("transform", [None, "log"])
def test_a_forecaster_called_directly_reads_and_checks_its_series(name, transform):
    model, y = br.forecasters.get_forecaster(name, transform=transform), [3, 5, 4, 6, 8, 7, 9, 8]
    expected = model.forecast(np.array(y, float), horizon=2).mean.tolist()
    assert model.forecast(pd.Series(y), horizon=2).mean.tolist() == expected
    for series, horizon, message in (
        ([*y, np.inf], 2, "infinite"),
        ([np.nan], 2, "missing"),
        ([y], 2, "one series"),
        (y, 0, "horizon"),
    ):
        with pytest.raises(br.InputError, match=message):
            model.forecast(series, horizon=horizon)
