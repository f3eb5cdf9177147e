"""A series that is the sum of others is never counted twice in silence, and no part is lost."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco.tables.history import load_history

MONTHS = pd.period_range("2021-01", periods=24, freq="M")


def parts(count, seed=0, periods=24):
    rng = np.random.default_rng(seed)
    return np.round(rng.uniform(50, 400, count) * rng.uniform(0.7, 1.3, (periods, count)))


def long(series, *keys):
    rows = [
        (*np.atleast_1d(labels), month, value)
        for labels, values in series.items()
        for month, value in zip(MONTHS, values, strict=False)
    ]
    return pd.DataFrame(rows, columns=[*keys, "month", "y"])


def total(frame, formula, **options):
    return load_history(frame, formula, **options).values[:, 0]


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.integers(2, 30), st.integers(0, 999), st.sampled_from([0, 1, -1]), st.integers(6, 24))
def test_a_total_is_found_under_any_name_up_to_rounding(count, seed, digits, periods):
    exact = 10 * parts(count, seed, periods) + np.random.default_rng(seed).random((periods, count))
    shown = np.round(exact, digits)
    series = {f"s{at}": column for at, column in enumerate(shown.T)}
    history = load_history(long(series | {"s0x": exact.sum(axis=1).round(digits)}, "k"), "k")
    assert_allclose(history.values[:, 0], shown.sum(axis=1))
    assert "'s0x' equals the sum of the others" in history.notes[0]


def test_totals_are_found_at_every_level_of_a_tree_under_their_own_names():
    a, b, c, d, e = parts(5).T
    series = {("N", "a"): a, ("N", "b"): b, ("N", "Northern"): a + b, ("W", "e"): e}
    series |= {("S", "c"): c, ("S", "d"): d, ("S", "Southern"): c + d}
    series[("Oz", "Oz")] = a + b + c + d + e
    history = load_history(long(series, "state", "city"), "state / city")
    assert history.hierarchy.names == ["Total", "N", "S", "W", "N/a", "N/b", "S/c", "S/d", "W/e"]
    assert_allclose(history.values[:, 0], a + b + c + d + e)


@pytest.mark.parametrize("margins", [("AUS", "b"), ("<aggregated>", "<aggregated>")])
@pytest.mark.parametrize("whole", [True, False])
def test_the_margins_of_a_crossed_table_are_found(margins, whole):
    cells, (country, both) = parts(6).reshape(24, 3, 2), margins
    series = {(s, x): cells[:, i, j] for i, s in enumerate("NSW") for j, x in enumerate("fm")}
    series |= {(s, both): cells[:, i].sum(axis=1) for i, s in enumerate("NSW")}
    series |= {(country, x): cells[..., j].sum(axis=1) for j, x in enumerate("fm") if whole}
    series[country, both] = cells.sum(axis=(1, 2))
    frame = long(series, "state", "sex")
    assert_allclose(total(frame, "state * sex"), series[country, both])
    if whole:  # a key that the formula leaves out is summed over, without its total
        assert_allclose(total(frame, "state", repeats="sum"), series[country, both])


@pytest.mark.parametrize("formula", ["state / city", "state * city"])
@pytest.mark.parametrize("rows", [("N Total", "S Total", "Grand Total"), ("N", "S", None)])
def test_the_subtotal_rows_of_a_pivot_table_are_found(formula, rows):
    a, b, c, d = parts(4).T
    keys = [("N", "a"), ("N", "b"), ("S", "a"), ("S", "b"), *((row, None) for row in rows)]
    frame = pd.DataFrame([a, b, c, d, a + b, c + d, a + b + c + d], columns=MONTHS)
    frame[["state", "city"]] = keys
    assert_allclose(total(frame, formula), a + b + c + d)


def test_a_total_holds_across_a_late_start_and_beside_a_negative_part():
    a, b, c = parts(3).T
    c[:8] = np.nan
    net = a - 2 * b + np.nan_to_num(c)
    frame = long({"a": a, "b": -2 * b, "c": c, "net": net}, "k").dropna()
    assert_allclose(total(frame, "k", late_starts="partial"), net)


def test_it_can_be_turned_off_and_a_given_hierarchy_is_only_doubted():
    a, b = parts(2).T
    frame = long({"a": a, "b": b, "c": a + b}, "k")
    assert_allclose(total(frame, "k", totals="none"), 2 * (a + b))
    with pytest.warns(br.ReconciliationWarning, match="'c' equals the sum"):
        assert_allclose(total(frame, br.Hierarchy.from_keys(frame, "k")), 2 * (a + b))


def test_a_total_with_unlisted_parts_draws_a_warning():
    values = parts(4)
    series = dict(zip("abc", values.T, strict=False))
    series["Oz"] = values[:, :3].sum(axis=1) + np.round(values[:, 3] / 8)
    with pytest.warns(br.ReconciliationWarning, match="'Oz' is within.*--total-label Oz"):
        load_history(long(series, "k"), "k")


@pytest.mark.parametrize(("countries", "periods"), [(4, 24), (9, 24), (30, 24), (12, 10)])
def test_a_world_with_its_regions_and_countries_draws_a_warning_with_the_names(countries, periods):
    values = parts(countries, periods=periods)
    series = {f"c{at:02d}": column for at, column in enumerate(values.T)}
    half = countries // 2
    series |= {"Earth": values.sum(axis=1), "East": values[:, :half].sum(axis=1)}
    series["West"] = values[:, half:].sum(axis=1)
    with pytest.warns(br.ReconciliationWarning, match="'Earth', 'East', 'West' seem to be sums"):
        load_history(long(series, "place"), "place")


def test_regions_are_found_wherever_their_countries_stand():
    values = parts(10)
    series = {f"c{at}": column for at, column in enumerate(values.T)}
    series |= {"c3x": values[:, ::2].sum(axis=1), "c7x": values[:, 1:6:2].sum(axis=1)}
    with pytest.warns(br.ReconciliationWarning, match="'c3x', 'c7x' seem to be sums"):
        load_history(long(series, "place"), "place")


@pytest.mark.parametrize("periods", [4, 12, 60])
@pytest.mark.parametrize("rate", [0.05, 0.5, 3, 100])
def test_chance_makes_no_total_among_many_small_groups(rate, periods):
    counts = np.random.default_rng(0).poisson(rate * np.tile([1, 1, 2], 2000), (periods, 6000))
    columns = pd.MultiIndex.from_arrays(
        [np.arange(6000) // 3, range(6000)], names=["shelf", "item"]
    )
    history = load_history(pd.DataFrame(counts, columns=columns), "shelf / item")
    assert history.hierarchy.n_bottom == 6000


def test_twins_and_constants_are_parts():
    (a,) = parts(1).T
    assert_allclose(total(long({"a": a, "b": a}, "k"), "k"), 2 * a)
    assert_allclose(total(long({"a": [10] * 9, "b": [20] * 9, "c": [30] * 9}, "k"), "k"), 60)


@pytest.mark.parametrize("shape", ["trend", "season", "lines"])
@pytest.mark.parametrize("weights", [(1, 2, 3, 4), (10, 20, 30, 40, 50, 60), (2, 3, 5, 5, 8)])
def test_series_that_share_a_shape_are_not_doubted(shape, weights):
    steps = np.arange(24)
    shapes = {
        "trend": lambda weight: weight * (10 + steps),
        "season": lambda weight: weight * (10 + 3 * np.sin(steps)),
        "lines": lambda weight: 100 * weight + (weight % 4) * steps,
    }
    series = {f"s{at}": shapes[shape](weight) for at, weight in enumerate(weights)}
    assert_allclose(total(long(series, "shop"), "shop"), sum(series.values()))


def test_one_two_and_three_times_a_trend_are_all_parts():
    series = {f"s{weight}": weight * (10 + np.arange(24)) for weight in (1, 2, 3)}
    with pytest.warns(br.ReconciliationWarning, match="'s3' equals the sum"):
        assert_allclose(total(long(series, "shop"), "shop"), 2 * series["s3"])


def test_a_shared_season_with_noise_of_their_own_is_no_near_total():
    season, rng = 10 + 3 * np.sin(np.arange(24)), np.random.default_rng(0)
    series = {f"s{weight}": weight * season + rng.normal(size=24) for weight in (20, 30, 50)}
    assert_allclose(total(long(series, "shop"), "shop"), sum(series.values()))


def test_a_series_that_ended_long_ago_does_not_stop_the_search():
    values = parts(5, periods=500)
    values[50:, 0] = 0
    frame = pd.DataFrame(values, pd.date_range("2020-01-01", periods=500), list("abcde"))
    assert_allclose(total(frame, "shop"), values.sum(axis=1))
