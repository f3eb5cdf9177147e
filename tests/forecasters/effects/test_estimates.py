"""Each effect against a fit by statsmodels, a sum by hand, or the truth behind simulated data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco.forecasters.effects.events import event_effects
from bayesreco.forecasters.effects.family import Family, shrink
from bayesreco.forecasters.effects.levels import Adjustment, Observed, moving_sum
from bayesreco.forecasters.effects.recurring import recurring_days
from bayesreco.forecasters.effects.seasons import Cycle, seasonal_factor
from bayesreco.forecasters.effects.setting import Setting, estimate
from bayesreco.forecasters.roots import Moments

WAVE = 1 + 0.4 * np.sin(np.arange(12) * np.pi / 6)


def index(table, family=None, period=12):
    rows, size = table.shape
    cycle, ones = Cycle.regular(period, rows, period), np.ones((rows + period, size))
    factor = seasonal_factor(Observed.of(table), cycle, family or Family.unrelated(size), ones)
    return factor[rows:]


@pytest.mark.parametrize("window", [1, 2, 5, 12, 50])
def test_moving_sums_are_those_of_a_convolution(window, rng):
    values = rng.normal(size=(20, 2))
    kernel = np.ones(window) if window % 2 else np.convolve(np.ones(window), [0.5, 0.5])
    right = [np.convolve(each, kernel)[len(kernel) // 2 :][:20] for each in values.T]
    assert_allclose(moving_sum(values, window).T, right, atol=1e-12)


def test_a_parent_is_the_smallest_sum_that_holds_something_more():
    keys = pd.DataFrame({"a": list("xxxyy"), "b": list("pqrpq")})
    for formula in ("a * b", "a / b"):
        h = br.Hierarchy.from_keys(keys, formula)
        leaves = [set(np.flatnonzero(row)) for row in h.summing_matrix().toarray()]
        for own, parent in zip(leaves, Family.of(h).parents, strict=True):
            sizes = [len(other) for other in leaves if own < other]
            assert (parent < 0) if not sizes else own < leaves[parent]
            assert not sizes or len(leaves[parent]) == min(sizes)


def test_shrinkage_has_the_variance_of_a_random_effects_model(rng):
    variances = rng.uniform(0.5, 2, 4000)
    gaps = rng.normal(0, np.sqrt(variances + 3))
    share, between = shrink(gaps, variances)
    assert_allclose(between, 3, rtol=0.08)
    usual = np.abs(gaps) < 2
    assert_allclose(share[usual], (between / (between + variances))[usual])


def test_a_clear_season_is_that_of_a_poisson_regression(rng):
    y = rng.poisson(5000 * np.tile(WAVE, 6)).astype(float)
    months = pd.get_dummies(np.arange(72) % 12, dtype=float)
    right = np.exp(sm.GLM(y, months, sm.families.Poisson()).fit().params)
    assert_allclose(index(y[:, None])[:, 0], right / right.mean(), atol=0.015)


def test_noise_gets_much_less_of_a_season_than_its_raw_means_have(rng):
    table = rng.normal(100, 10, (36, 300))
    raw = table.reshape(3, 12, -1).mean(axis=0) / 100
    assert index(table).std() < raw.std() / 2


@pytest.mark.parametrize("length", [14, 18, 23, 30])
def test_a_trend_is_not_taken_for_a_season(length, rng):
    table = 100 + 5 * np.arange(length)[:, None] + rng.normal(0, 1, (length, 20))
    assert np.abs(index(table) - 1).max() < 0.03


def test_a_noisy_series_gains_from_its_parent_and_a_different_one_keeps_its_own(rng):
    alike = rng.poisson(4 * np.tile(WAVE, 3)[:, None], (36, 60))
    own = rng.poisson(40 * np.tile(WAVE[::-1], 3))
    table = np.column_stack([alike.sum(axis=1), alike, own]).astype(float)
    together, alone = index(table, Family(np.r_[-1, [0] * 61])), index(table)
    errors = [np.abs(each[:, 1:-1] - WAVE[:, None]).mean() for each in (together, alone)]
    assert errors[0] < 0.6 * errors[1]
    assert np.abs(together[:, -1] - WAVE[::-1]).mean() < 0.1


def test_a_season_that_changed_is_taken_from_its_recent_cycles(rng):
    week = np.array([1.2, 1.2, 1.2, 1.2, 1.2, 0.5, 0.5])
    y = 100 * np.r_[np.tile(week, 25), np.tile(week[::-1], 10)] + rng.normal(0, 2, 245)
    assert_allclose(index(y[:, None], period=7)[:, 0], week[::-1], atol=0.05)


def test_events_are_ratios_where_clear_and_shrunk_where_not(rng):
    expected = np.full((400, 2), [10_000.0, 2.0])
    events = {"shut": np.arange(5, 410, 100), "fair": np.arange(50, 400, 100), "new": np.r_[408]}
    mean = expected.copy()
    mean[events["shut"][:-1]], mean[events["fair"]] = 0, 1.5 * expected[0]
    y = rng.poisson(mean).astype(float)
    found = event_effects(Observed.of(y), expected, events, 410, Family(np.array([-1, 0])))
    assert_allclose(found.effects["fair"][0], y[events["fair"], 0].mean() / 10_000 - 1, atol=1e-3)
    assert_allclose(found.factor[405], 0, atol=0.01)
    assert_allclose(found.effects["fair"][1], 0.5, atol=0.25)
    # One that was never seen is in doubt, and like the others as far as they agree.
    del events["fair"]
    alike = event_effects(Observed.of(y), expected, events, 410, Family(np.array([-1, 0])))
    assert alike.effects["new"][0] < -0.9 < -0.3 < found.effects["new"][0]
    assert found.variance[408, 0] > 100 * found.variance[350, 0]


def recurring(y, days):
    level = np.full(len(y), np.median(y))
    return set(recurring_days(days, y, level, np.arange(len(y)) % 7))


def test_recurring_days_are_found_by_their_own_rule(rng):
    days = np.arange("2018-01-01", "2023-01-01", dtype="M8[D]")
    dates, y = pd.DatetimeIndex(days), rng.normal(100, 5, len(days))
    y[(dates.month == 7) & (dates.day == 14)] = 10
    y[(dates.month == 5) & (dates.day > 24) & (dates.weekday == 0)] = 200
    easters = ["2018-04-01", "2019-04-21", "2020-04-12", "2021-04-04", "2022-04-17"]
    y[dates.isin(pd.to_datetime(easters) + pd.Timedelta(days=1))] = 40
    assert recurring(y, days) == {"14 July", "last Monday of May", "Easter +1"}


def test_heavy_tails_seldom_pass_for_recurring_days(rng):
    days = np.arange("2020-01-01", "2023-01-01", dtype="M8[D]")
    assert sum(bool(recurring(rng.lognormal(3, 1, len(days)), days)) for _ in range(20)) <= 2


def test_slopes_are_those_of_a_poisson_regression_with_a_level_and_a_season(rng):
    promo, price = (rng.random(700) < 0.2) * 1.0, rng.uniform(2, 6, 700)
    level = 200 * np.exp(np.linspace(0, 0.7, 700)) * np.tile([1, 1, 1, 1, 1.2, 1.6, 0.5], 100)
    y = rng.poisson(level * np.exp(0.5 * promo - 0.4 * price)).astype(float)[:690]
    weekdays = np.eye(7)[np.arange(700) % 7]
    design = np.column_stack([promo, price, np.arange(700) / 700, weekdays])[:690]
    right = sm.GLM(y, design, sm.families.Poisson()).fit().params
    regressors = {"promo": promo[:, None], "price": price[:, None]}
    sizes = estimate(y[:, None], 10, Setting(Family.unrelated(1), 7, regressors=regressors)).sizes
    assert_allclose([np.log1p(sizes["promo"][0]), sizes["price"][0]], right[:2], atol=0.01)


@pytest.mark.parametrize("level", [300.0, 0.0])
def test_a_linear_effect_is_that_of_least_squares_whatever_the_sign(level, rng):
    x = rng.uniform(-10, 10, 210)
    y = (level + 20 * x + rng.normal(0, 2, 210))[:200]
    setting = Setting(Family.unrelated(1), 1, regressors={"x": x[:, None]})
    adjustment = estimate(y[:, None], 10, setting).adjustment
    flat = adjustment.remove(y[:, None], 13)
    ones = np.ones((10, 1))
    ahead = adjustment.restore(Moments(np.median(flat) * ones, ones, 0 * flat)).mean[:, 0]
    right = sm.OLS(y, sm.add_constant(x[:200])).fit().predict(sm.add_constant(x[200:]))
    assert_allclose(ahead, right, atol=1.5)


def test_a_regressor_that_never_moved_takes_the_effect_of_the_other_series(rng):
    promo = (rng.random((210, 12)) < 0.2) * 1.0
    promo[:200, 0] = 0
    y = rng.poisson(50 * (1 + promo[:200])).astype(float)
    sizes = estimate(y, 10, Setting(Family.unrelated(12), 1, regressors={"promo": promo})).sizes
    assert_allclose(sizes["promo"], 1, atol=0.1)


def test_a_closed_day_leaves_the_level_alone():
    factor = np.array([1, 1, 0, 1, 2, 1, 0.0])[:, None]
    adjusted = Adjustment(factor, np.zeros(1)).remove(10 * factor[:6], 5)
    assert_allclose(adjusted, 10)
