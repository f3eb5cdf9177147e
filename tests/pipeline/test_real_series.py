"""Forecasts that their owner would sign, with the defaults."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco.forecasters import forecast_all, get_forecaster
from tests.core.test_parallel import loopback_cluster
from tests.oracle import assert_close

WAVE = 1 + 0.4 * np.sin(np.arange(60) * np.pi / 6)
MONTHS = pd.period_range("2020-01", periods=60, freq="M")


def long(times, **series):
    parts = [pd.DataFrame({"k": k, "t": times[: len(y)], "y": y}) for k, y in series.items()]
    return pd.concat(parts, ignore_index=True).dropna(subset="y")


def forecast(frame, horizon, **options):
    where = {} if "client" in options else {"n_jobs": 1}
    return br.forecast(frame, "k", horizon=horizon, time="t", value="y", **where | options)


def said(fc):
    return " ".join(fc.diagnostics.notes + fc.diagnostics.fallbacks)


def of(fc, name, values=None):
    return (fc.point if values is None else values)[..., fc.names.index(name)]


def shop(rng):
    noise = rng.normal(0, 10, (3, 48))
    return long(
        MONTHS,
        steady=np.round(1000 * WAVE[:48] + noise[0]),
        slow=rng.poisson(0.3, 48),
        gone=np.r_[np.round(300 * WAVE[:20] + noise[1, :20]), np.zeros(28)],
        new=np.r_[[np.nan] * 43, np.round(50 * WAVE[43:48])],
    )


def test_auto_picks_models_by_what_each_series_is_like(rng):
    fc = forecast(shop(rng), 12)
    models = fc.diagnostics.base_models
    assert models["steady"].startswith("ETS(A,")
    assert models["steady"].endswith("PooledAR, with a seasonal index")
    assert models["slow"].startswith("Intermittent")
    assert models["gone"] == "Ended"
    assert "nothing in the last 28 periods" in said(fc)
    assert "+" not in models["new"]
    assert not of(fc, "gone", fc.sample(50)).any()
    assert_allclose(of(fc, "steady"), 1000 * WAVE[48:], rtol=0.03)
    assert_allclose(of(fc, "new"), 50 * WAVE[48:], rtol=0.25)
    for weights in fc.diagnostics.weights.values():
        assert_allclose(sum(weights.values()), 1)


@pytest.mark.parametrize("temporal", [None, [12, 3, 1]])
def test_counts_stay_whole_and_never_negative(temporal, rng):
    fc = forecast(shop(rng), 12, temporal=temporal)
    draws = fc.sample(300, seed=0)
    assert min(draws.min(), fc.point.min(), fc.quantile(0.001).min()) >= 0
    assert (draws % 1 == 0).all()
    assert fc.hierarchy.incoherence(draws) == 0


def test_a_slow_mover_has_its_mass_at_zero_unless_negatives_are_allowed(rng):
    frame = shop(rng)
    fc, free = forecast(frame, 3), forecast(frame, 3, nonnegative=False)
    values, probabilities = fc.pmf("slow")
    assert values[0] == 0
    assert abs(probabilities[0] - np.exp(-0.3)) < 0.1
    assert of(free, "slow", free.quantile(0.05)).max() < 0


@pytest.mark.parametrize("temporal", [None, 3])
def test_one_series_of_returns_does_not_let_the_others_go_negative(temporal, rng):
    frame = long(MONTHS, net=rng.normal(0, 5, 48), slow=rng.poisson(0.3, 48) * 1.5)
    fc, free = (forecast(frame, 3, temporal=temporal, nonnegative=n) for n in (None, False))
    slow = np.array([name.startswith("slow") for name in fc.names])
    draws = fc.sample(4000, seed=0)
    assert draws[..., slow].min() >= 0 > fc.quantile(0.01)[:, ~slow].max()
    assert fc.hierarchy.incoherence(draws) < 1e-9
    assert "history of 'net'" in said(fc)
    assert_allclose(fc.point, free.point, atol=1e-6)
    assert_allclose(fc.sd[:, ~slow], free.sd[:, ~slow], rtol=0.1)
    assert_allclose(draws.mean(axis=0), fc.point, atol=0.6)
    assert_allclose(fc.logpdf(fc.point), free.logpdf(free.point), rtol=1e-6)


def test_a_rare_return_lets_a_series_fall_only_as_far_as_it_has(rng):
    sales = rng.gamma(0.5, 2, (2, 48))
    sales[0, 10] = -0.01
    fc = forecast(long(MONTHS, a=sales[0], b=sales[1]), 3)
    assert (fc.sample(2000, seed=0).min(axis=(0, 1)) >= [-0.0101, -0.0101, 0]).all()


def test_signed_series_keep_their_units(rng):
    frame = long(MONTHS, net=rng.normal(0, 5, 48), sales=rng.gamma(1, 2, 48))
    assert_allclose(
        forecast(frame.assign(y=frame.y * 1e-18), 2).point * 1e18,
        forecast(frame, 2).point,
        rtol=1e-5,
    )


def test_a_difference_may_be_negative_while_its_parts_are_not(rng):
    h = br.Hierarchy.from_children({"net": {"in": 1, "out": -1}})
    frame = pd.DataFrame({"t": MONTHS, "in": rng.poisson(3, 60), "out": rng.poisson(3, 60)})
    least = br.forecast(frame, h, horizon=2, n_jobs=1, draws=200).quantile(0.01).max(axis=0)
    assert least[0] < 0 <= least[1:].min() + 1e-9


def test_a_loose_bound_does_not_bias_slow_movers(rng):
    frame = long(MONTHS, **{f"s{i}": rng.poisson(0.2, 60) for i in range(30)})
    fc = forecast(frame, 1, bounds=(None, {"Total": 1000}))
    assert_allclose(fc.mean[0, 0], fc.point[0, 0], rtol=0.05)


@pytest.mark.parametrize("rate", [0.05, 0.2, 5])
def test_poisson_items_get_the_sd_that_they_have(rate, rng):
    fc = forecast(long(MONTHS, **{f"s{i}": rng.poisson(rate, 60) for i in range(30)}), 6)
    assert_allclose(np.sqrt((fc.sd[:, 1:] ** 2).mean()), np.sqrt(rate), rtol=0.2)


@pytest.mark.parametrize("replaces", [False, True])
def test_last_months_launch_is_in_the_total_unless_it_replaces_a_product(replaces, rng):
    new = np.r_[[np.nan] * 57, rng.normal(50, 2, 3)]
    old = rng.normal(200, 5, 60) - replaces * np.nan_to_num(new)
    fc = forecast(long(MONTHS, old=old, other=rng.normal(100, 5, 60), new=new), 3)
    assert_allclose(fc.point[:, 0], 300 if replaces else 350, rtol=0.04)
    assert_allclose(of(fc, "new"), 50, rtol=0.2)


def test_a_part_that_runs_out_leaves_its_sibling_alone(rng):
    fading = np.maximum(500 - 10.0 * np.arange(60), 0)
    fc = forecast(long(MONTHS, fading=fading, steady=rng.normal(10, 0.5, 60)), 12)
    assert_allclose(of(fc, "steady"), 10, rtol=0.15)


def test_an_item_that_sells_only_on_promotion(rng):
    days, promo = pd.date_range("2024-01-01", periods=204), np.r_[rng.random(200) < 0.2, 1, 0, 1, 0]
    frame = long(days, a=rng.poisson(50 * promo), b=rng.poisson(100, 204)).assign(
        promo=np.r_[promo, 0 * promo]
    )
    fc = forecast(frame[frame.t < days[200]], 4, regressors="promo", future=frame.drop(columns="y"))
    assert_allclose(of(fc, "a"), [50, 0, 50, 0], atol=5)


def test_parts_under_a_constant_total_keep_it(rng):
    share = np.clip(np.linspace(60, 0, 48) + rng.normal(0, 3, 48), 0, None)
    fc = forecast(long(MONTHS, falling=share, rising=100 - share), 12)
    assert_allclose(fc.point[:, 0], 100)
    assert fc.sample(100, seed=0).min() >= 0


def test_a_bound_below_zero_wins_over_the_history(rng):
    fc = forecast(shop(rng), 2, bounds=(None, {"slow": -1}), draws=20)
    assert of(fc, "slow").max() <= -1 + 1e-9
    assert "Forecasts may be negative" in said(fc)


@pytest.mark.parametrize("forecaster", ["ets", "arima", "theta", "pooled"])
def test_a_newcomer_borrows_its_parents_season_under_any_method(forecaster, rng):
    fc = forecast(shop(rng).query("k != 'gone'"), 12, method="bottom_up", forecaster=forecaster)
    assert_allclose(of(fc, "new"), 50 * WAVE[48:], rtol=0.15)


def test_a_year_and_a_half_of_weeks_gets_last_years_peak(rng):
    weeks = pd.date_range("2022-03-04", periods=86, freq="7D")
    peak = 1 + (weeks == "2022-12-23")
    fc = forecast(long(weeks, a=rng.normal(100, 4, 86) * peak, b=rng.normal(200, 4, 86) * peak), 10)
    assert_allclose(fc.point[:, 0], 300 * (1 + (np.arange(10) == 8)), rtol=0.06)


def days_of(years, rng, ahead=0):
    days = pd.date_range(end="2023-12-16", periods=round(365.25 * years)).append(
        pd.date_range("2023-12-17", periods=ahead)
    )
    mean = (1 + 0.3 * np.cos((days.dayofyear - 190) * 2 * np.pi / 365)) * (
        1 - (days.weekday > 4) / 2
    )
    mean = np.where((days.month == 12) & (days.day == 25), 0.1, 1) * mean
    past = mean[: len(days) - ahead]
    return long(days, a=rng.poisson(500 * past), b=rng.poisson(900 * past)), 1400 * mean[
        len(past) :
    ]


def test_daily_data_get_their_year_and_their_christmas(rng):
    frame, truth = days_of(4, rng, 210)
    fc = forecast(frame, 210)
    assert_allclose(fc.point[:, 0], truth, rtol=0.05, atol=10)
    assert "yearly pattern was found in 3 of 3" in said(fc)
    assert "25 December" in said(fc)


def test_the_lack_of_a_yearly_pattern_is_noted(rng):
    assert "takes a year and a half" in said(forecast(days_of(1, rng)[0], 7))
    assert "forecaster='auto' has one" in said(forecast(days_of(2, rng)[0], 7, method="ols"))


@pytest.mark.parametrize("temporal", [None, [24, 1]])
def test_hourly_data_get_their_week_across_a_change_of_the_clocks(temporal, rng):
    hours = pd.date_range("2024-02-23", periods=24 * 39, freq="h", tz="Europe/Rome")
    mean = 10 + 200 * ((hours.hour == 8) & (hours.weekday < 5)) + 50 * (hours.hour == 14)
    frame = long(hours, a=rng.poisson(5 * mean[:-96]), b=rng.poisson(10 * mean[:-96]))
    table = forecast(frame, 96, temporal=temporal).to_frame().query("series == 'Total'")
    assert_allclose(table.point[-96:], 15 * mean[-96:], rtol=0.1, atol=40)


class Mean:
    """A forecaster as release 0.1.0 described them."""

    def forecast(self, y, *, horizon, season):
        assert np.isfinite(y).all()
        ones = np.ones(horizon)
        return br.forecasters.SeriesForecast(y.mean() * ones, y.std() * ones, y - y.mean())


def promoted(rng):
    days = pd.date_range("2023-01-01", "2024-07-10")
    shut = days.strftime("%m-%d").isin(["07-04", "12-25"])
    parts = []
    for key, size, lift in (("a", 100, 1.0), ("b", 300, 0.2)):
        promo = (rng.random(len(days)) < 0.3) * 1
        mean = size * (1 + lift * promo) * ~shut
        columns = {"k": key, "t": days, "y": rng.poisson(mean), "promo": promo, "mean": mean}
        parts.append(pd.DataFrame(columns))
    frame = pd.concat(parts, ignore_index=True)
    later = frame.t > "2024-06-26"
    truth = frame[later].pivot(index="t", columns="k", values="mean").to_numpy()
    frame = frame.drop(columns="mean")
    return frame[~later], {"regressors": "promo", "future": frame[later].drop(columns="y")}, truth


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "mint_shrink"},
        {"forecaster": Mean()},
        {"temporal": 7},
        {"forecaster": ["ets", "theta"], "method": "wls_var"},
    ],
)
def test_holidays_and_promotions_reach_the_forecast_and_can_be_seen(options, rng):
    frame, planned, truth = promoted(rng)
    fc = forecast(frame, 14, holidays="US", **planned, **options)
    table = fc.to_frame()
    table = table[table["order"] == 1] if "temporal" in options else table
    assert_allclose(table.point[14:].to_numpy().reshape(2, 14).T, truth, rtol=0.06, atol=6)
    effects = fc.diagnostics.effects
    assert_allclose(effects.promo[["a", "b"]], [1, 0.2], atol=0.05)
    assert_allclose(effects["Independence Day"], -1, atol=0.02)
    assert_allclose(effects["Labor Day"], 0, atol=0.15)
    assert "promo" in repr(fc.diagnostics)


@pytest.mark.parametrize("frequency", ["MS", "W-MON"])
def test_easter_moves_in_monthly_and_weekly_data(frequency, rng):
    from dateutil.easter import easter

    starts = pd.date_range("2010-01-01", "2024-07-01", freq=frequency)
    easters = pd.to_datetime([easter(year) for year in range(2010, 2025)])
    mean = 100 + 60.0 * np.isin(np.arange(len(starts)), starts.searchsorted(easters, "right") - 1)
    past = int((starts < "2024-01-01").sum())
    frame = long(starts, a=rng.normal(mean[:past], 2), b=rng.normal(2 * mean[:past], 2))
    fc = forecast(frame, len(starts) - past, holidays=dict.fromkeys(easters, "Easter"))
    assert_allclose(fc.point[:, 0], 3 * mean[past:], rtol=0.05)


def test_a_backtest_with_effects_is_the_forecast_of_its_time_and_is_cached(rng, tmp_path):
    frame = promoted(rng)[0]
    options = {"regressors": "promo", "holidays": "US", "time": "t", "value": "y", "n_jobs": 1}
    options |= {"horizon": 3, "origins": 1, "methods": ["auto", "ols"], "cache": tmp_path}
    first, second = (br.backtest(frame, "k", joint=False, **options) for _ in range(2))
    pd.testing.assert_frame_equal(first.scores, second.scores, check_exact=True)
    assert "came from the cache" in " ".join(second.notes)
    then = {"regressors": "promo", "holidays": "US", "future": frame.drop(columns="y")}
    for method in ("auto", "ols"):
        right = forecast(frame[frame.t <= first.origins[0]], 3, method=method, **then)
        assert_close(second.forecast(method, first.origins[0]).point, right.point)
    other = br.backtest(frame, "k", joint=False, **options | {"holidays": "IT"})
    assert "came from the cache" not in " ".join(other.notes)


@pytest.mark.parametrize("method", ["ols", "wls_var", "mint_shrink"])
def test_a_list_of_forecasters_is_combined_in_the_update(method, rng):
    table = 100 + rng.normal(size=(40, 2)).cumsum(axis=0)
    fc = forecast(
        long(MONTHS, a=table[:, 0], b=table[:, 1]), 3, forecaster=["ets", "snaive"], method=method
    )
    history = fc.hierarchy.aggregate(table)
    fits = {n: forecast_all(history, n, horizon=3, season=12, n_jobs=1) for n in ("ets", "snaive")}
    base, sd, residuals = (
        {n: getattr(f, p) for n, f in fits.items()} for p in ("mean", "sd", "residuals")
    )
    right = br.reconcile(base, fc.hierarchy, method, sd=sd, residuals=residuals, combine=True)
    assert_close(fc.quantile(0.9), right.quantile(0.9))
    assert list(fc.diagnostics.weights["Total"]) == ["ets", "snaive"]


def test_held_out_errors_weigh_the_better_model_of_a_list(rng):
    fc = forecast(shop(rng).query("k in ['steady', 'slow']"), 6, forecaster=["naive", "snaive"])
    assert fc.diagnostics.weights["Total"]["snaive"] > 0.9


@pytest.mark.parametrize("forecaster", ["intermittent", "auto"])
def test_conditioning_runs_from_a_history(forecaster, rng):
    frame = long(MONTHS, a=rng.poisson(0.4, 60), b=rng.poisson(0.8, 60))
    fc = forecast(frame, 2, method="conditioning", forecaster=forecaster)
    assert fc.diagnostics.algorithm == "exact"
    assert abs(fc.pmf("a")[1][0] - np.exp(-0.4)) < 0.15


def test_auto_serves_arrays_and_single_series_too(rng):
    y = 100 * WAVE + rng.normal(0, 1, 60)
    fit = forecast_all(y[:48, None], "auto", horizon=12, season=12, n_jobs=1)
    assert_allclose(fit.mean[:, 0], 100 * WAVE[48:], rtol=0.04)
    assert_close(
        get_forecaster("auto").forecast(y[:48], horizon=12, season=12).mean, fit.mean[:, 0]
    )
    with pytest.raises(br.InputError, match="takes square roots itself"):
        get_forecaster("auto", transform="log")
    with pytest.raises(br.InputError, match="list of forecasters"):
        get_forecaster([])


def test_a_spike_moves_neither_the_level_nor_the_sd(rng):
    y = rng.normal(100, 5, 48)
    calm = forecast(long(MONTHS, a=y, b=y[::-1]), 3)
    spiked = forecast(long(MONTHS, a=np.where(np.arange(48) == 45, 900, y), b=y[::-1]), 3)
    assert_allclose(spiked.point, calm.point, rtol=0.03)
    assert_allclose(spiked.sd, calm.sd, rtol=0.4)


def test_sums_over_the_horizon_are_as_wide_as_those_of_random_walks(rng):
    walks = 1000 + rng.normal(size=(60, 40)).cumsum(axis=0)
    fc = forecast(long(MONTHS, **{f"s{i}": y for i, y in enumerate(walks.T)}), 6, season=1)
    right = np.sqrt((np.arange(1, 7) ** 2).sum())
    assert_allclose(np.median(fc.cumulative().sd[-1, 1:]), right, rtol=0.2)


def test_dask_gives_the_same_default_forecast(rng):
    from distributed import Client

    frame = shop(rng)
    with loopback_cluster(1) as cluster, Client(cluster) as client:
        there = forecast(frame, 3, client=client, holidays="IT")
    assert_close(there.quantile(0.9), forecast(frame, 3, holidays="IT").quantile(0.9), 1e-12)
