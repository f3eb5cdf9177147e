"""Backtests across launches, ends and unknown values. The oracle is `forecast` on a cut table."""

import numpy as np
import pandas as pd
import pytest

import bayesreco as br
from bayesreco.tables.history import load_history
from tests.evaluation.panels import QUARTERS, Median
from tests.oracle import assert_close

ITEMS = [("X", "new"), ("Y", "a"), ("Y", "b"), ("X", "c"), ("X", "d"), ("Z", "last")]
FORMULA, NEW = "group / item", ["Z", "X/new", "Z/last"]
USUAL = {"horizon": 3, "forecaster": Median(), "n_jobs": 1}


def values(seed=0, launches=(25, 27)):
    y = 40 + np.random.default_rng(seed).normal(size=(32, 6)).cumsum(axis=0)
    y[: launches[0], 0] = y[: launches[1], 5] = np.nan
    return y


def table(y):
    parts = [
        pd.DataFrame({"group": group, "item": item, "quarter": QUARTERS[: len(y)], "y": column})
        for (group, item), column in zip(ITEMS, y.T, strict=True)
    ]
    return pd.concat(parts, ignore_index=True).dropna()


def run(y, **options):
    usual = USUAL | {"origins": QUARTERS[23:29], "methods": ["ols"], "joint": False}
    return br.backtest(table(y), FORMULA, **usual | options)


def assert_like_forecast(bt, label, y, end, first=0, **options):
    own = bt.forecast(label, QUARTERS[end - 1])
    cut = table(y[:end]).query(f"quarter >= '{QUARTERS[first]}'")
    expected = br.forecast(cut, FORMULA, **USUAL | {"method": label} | options)
    at = own.hierarchy.positions(expected.names)
    assert_close(own.point[:, at], expected.point)
    assert not np.delete(np.r_[own.point, own.sd], at, axis=1).any()
    if "bounds" not in options:
        assert_close(own.sd[:, at], expected.sd)


@pytest.mark.parametrize("late_starts", ["missing", "partial"])
def test_an_origin_is_the_forecast_of_the_table_cut_there(late_starts):
    y, methods = values(), ["ols", "wls_struct", "mint_shrink", "bayes_diag", "top_down"]
    bt = run(y, methods=methods, late_starts=late_starts, origins=[QUARTERS[24], QUARTERS[26]])
    for method in methods:
        for end in (25, 27):
            assert_like_forecast(bt, method, y, end, late_starts=late_starts)


def test_auto_and_its_cache(tmp_path):
    y, options = values(launches=(20, 27)), {"origins": [QUARTERS[18], QUARTERS[25]]}
    bt = run(y, methods=["auto"], cache=tmp_path, **options)
    for end in (19, 26):
        own = bt.forecast("auto", QUARTERS[end - 1])
        expected = br.forecast(table(y[:end]), FORMULA, **USUAL)
        assert own.diagnostics.scale == pytest.approx(expected.diagnostics.scale)
        assert_close(own.point[:, own.hierarchy.positions(expected.names)], expected.point)
    files = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    again = run(y, methods=["auto"], cache=tmp_path, **options)
    pd.testing.assert_frame_equal(again.scores, bt.scores)
    assert files == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}


def test_windows_and_temporal_orders():
    y = values()
    assert_like_forecast(run(y, window=12), "ols", y, 27, first=15)
    options = {"temporal": 4, "horizon": 4}
    bt = run(y, methods=["wls_struct"], **options)
    assert_like_forecast(bt, "wls_struct", y, 24, **options)
    assert bt.fallbacks.query("method != 'base' and message.str.startswith('Failed')").empty
    assert bt.summary("origin")["mase"].notna().all()


def test_options_may_name_what_has_not_started():
    y, weights = values(), {f"{group}/{item}": at + 1 for at, (group, item) in enumerate(ITEMS)}
    limits = {"fixed": ["Z", "Y/a"], "bounds": ({"X/new": 5}, {"X/c": 30}), "draws": 10}
    started = {name: weight for name, weight in weights.items() if name not in NEW}
    methods = {"ols": limits, "top_down": br.TopDown(weights)}
    bt = run(y, methods=methods, origins=[QUARTERS[23]])
    assert_like_forecast(bt, "ols", y, 24, fixed=["Y/a"], bounds=(None, {"X/c": 30}), draws=10)
    assert_like_forecast(bt, "top_down", y, 24, method=br.TopDown(started))


def test_a_launch_brings_a_new_choice_of_models():
    y = values()
    bt = run(y, reselect=6)
    for end in (24, 26, 28):
        assert_like_forecast(bt, "ols", y, end)
    kept = bt.forecast("ols", QUARTERS[24])  # which on its own would take the median of 5
    assert kept.base[0, kept.names.index("X/c")] == np.median(y[22:25, 3])


@pytest.mark.parametrize("seed", range(6))
def test_nothing_after_an_origin_changes_it(seed):
    rng, end = np.random.default_rng(seed), 24
    y = values(seed, launches=(rng.integers(10, 30), 27))
    y[rng.integers(1, 20, 3), rng.integers(1, 5, 3)] = np.nan
    y[rng.integers(18, 30) :, 2] = np.nan
    other = y.copy()
    other[end:] = rng.normal(500, 100, other[end:].shape)
    other[end:, 5] = other[end + 1 :, 3] = other[end : end + 2, 4] = np.nan
    methods = {name: name for name in ("auto", "ols", "wls_struct", "mint_shrink")}
    methods["top_down"] = br.TopDown("forecast")
    options = {"gaps": ("zero", "missing")[seed % 2], "window": (None, 16)[seed % 3 == 0]}
    runs = [
        run(each, methods=methods, origins=[QUARTERS[end - 1]], **options) for each in (y, other)
    ]
    for method in methods:
        first, second = (bt.forecast(method) for bt in runs)
        at = first.hierarchy.positions(second.names)
        np.testing.assert_array_equal(first.point[:, at], second.point)
        np.testing.assert_array_equal(first.sd[:, at], second.sd)


def test_totals_are_scored_on_what_happened_and_newcomers_from_their_launch():
    y = values()
    bt = run(y, joint=True)
    rows = bt.forecasts().query("method == 'ols'").set_index(["series", "origin", "horizon"])
    assert rows.loc[("Total", QUARTERS[24], 3), "actual"] == pytest.approx(y[27].sum())
    for name, launch in zip(NEW, (27, 25, 27), strict=True):
        assert rows.loc[name].index.unique("origin").tolist() == QUARTERS[launch:29]
    first = bt.summary("origin").query("method == 'ols'").iloc[0]
    errors = rows.xs(QUARTERS[23], level="origin").eval("abs(actual - point)")
    inside = errors <= 1.2815515655 * rows.xs(QUARTERS[23], level="origin")["sd"]
    assert (first["n"], first["mae"]) == (7 * 3, pytest.approx(errors.mean()))
    assert first["coverage_80"] == pytest.approx(inside.mean())
    assert np.isfinite(first[["log_score", "energy_score"]].astype(float)).all()
    assert any("At 4 of 6 origins" in note and "'X/new'" in note for note in bt.notes)
    assert any("too few past values" in note for note in bt.notes)
    assert len(bt.compare("ols", per="series").differences) == 10


def test_unknown_values_are_not_scored_and_scales_use_known_ones():
    y = values(launches=(10, 0))
    y[[15, 29], 1] = y[30:, 2] = np.nan
    bt = run(y, gaps="missing", origins=[QUARTERS[27]])
    table = bt.summary("series").query("method == 'ols'").set_index("series")
    assert table.loc[["Total", "Y", "Y/a", "Y/b", "X"], "n"].tolist() == [1, 1, 2, 2, 3]
    pasts = {
        "Y/a": y[:28, 1],
        "X/new": y[:28, 0],
        "Total": y[:28, 1] + np.nansum(np.delete(y[:28], 1, 1), 1),
    }
    for name, past in pasts.items():
        scale = np.nanmean(np.abs(past[4:] - past[:-4]))
        assert table.loc[name, "mase"] == pytest.approx(table.loc[name, "mae"] / scale)
    assert any(note.startswith("Unknown values are not scored: 6 in all") for note in bt.notes)


def test_regressors_are_those_of_the_started_series():
    frame = table(values()).assign(price=lambda rows: np.sqrt(rows.index))
    options = {"origins": [QUARTERS[23]], "methods": [], "regressors": ["price"]}
    past = br.backtest(frame, FORMULA, **USUAL | options)._trials[0].origin.past
    known = frame[~frame["item"].isin(["new", "last"])].copy()
    known.loc[known["quarter"] > QUARTERS[23], "y"] = np.nan
    expected = load_history(known, FORMULA, regressors=["price"])
    assert_close(past.regressor_values(3)["price"], expected.regressor_values(3)["price"])


def test_your_own_forecasts_need_not_know_of_later_series():
    y, rows = values(), []
    for end in (24, 26):
        fc = br.forecast(table(y[:end]), FORMULA, method="ols", **USUAL)
        for step, at in np.ndindex(fc.base.shape):
            when = {"cutoff": QUARTERS[end - 1], "quarter": QUARTERS[end + step]}
            rows.append({"series": fc.names[at], **when, "forecast": fc.base[step, at]})
    frame = pd.DataFrame(rows)
    by_cutoff = {
        cutoff: part.groupby("series")["forecast"].apply(list).to_dict()
        for cutoff, part in frame.groupby("cutoff")
    }
    expected = run(y, origins=list(by_cutoff)).summary("origin")["mse"]
    for base in (frame, by_cutoff):
        bt = br.backtest(table(y), FORMULA, base=base, methods=["ols"], n_jobs=1)
        assert_close(bt.summary("origin")["mse"], expected)


@pytest.mark.parametrize(("launch", "count"), [(0, 10), (20, 4), (28, 1), (29, 10), (31, 10)])
def test_default_origins_follow_the_last_launch_if_they_can(launch, count):
    assert len(run(values(launches=(0, launch)), origins=None, methods=[]).origins) == count


def test_a_whole_forecast_has_zeros_for_the_rest():
    fc = run(values()).forecast("ols", QUARTERS[23])
    draws, new = fc.sample(5, seed=0), fc.hierarchy.positions(NEW)
    assert fc.hierarchy.incoherence(draws) < 1e-9
    assert not draws[..., new].any()
    assert_close(np.diag(fc.cov(1)), fc.sd[1] ** 2)
    assert np.isfinite(fc.logpdf(draws)).all()
    assert (fc.logpdf(draws + 1) == -np.inf).all()
    assert len(fc.to_frame()) == 3 * 10
    sums = fc.cumulative()
    own = br.forecast(table(values()[:24]), FORMULA, method="ols", **USUAL).cumulative()
    assert sums.sd[:, fc.hierarchy.positions(own.names)] == pytest.approx(own.sd, rel=0.03)
