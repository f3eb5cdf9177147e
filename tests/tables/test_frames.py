"""Tables held as records, in pieces or long, wherever numbers are taken."""

from collections import deque

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayesreco as br
from bayesreco.tables.containers import read_labelled

H = br.Hierarchy.from_children({"T": ["A", "B"]})
MONTHS = pd.period_range("2024-01", periods=3, freq="M", name="time")
BASE = pd.DataFrame({"T": [10.0, 20, 30], "A": [4.0, 8, 12], "B": [5.0, 10, 16]}, MONTHS)
OLS = BASE.to_numpy() + np.outer([1, 2, 2], [-1, 1, 1]) / 3


def long(frame, value="value"):
    return frame.reset_index().melt("time", var_name="series", value_name=value)


HOLDERS = {
    "records": lambda d: d.reset_index().to_dict("records"),
    "long records": lambda d: long(d).to_dict("records"),
    "named tuples": lambda d: list(d.reset_index().itertuples(index=False)),
    "record array": lambda d: d.to_timestamp().to_records(),
    "deque": lambda d: deque(d[name] for name in d),
    "frames by time": lambda d: [d.iloc[[at]] for at in range(len(d))],
    "frames by series": lambda d: [d[[name]] for name in d],
    "long frames": lambda d: [long(d[[name]]) for name in d],
    "dict of frames": lambda d: {name: d[[name]] for name in d},
    "dict of forecasts": lambda d: {name: d[name].rename("yhat").reset_index() for name in d},
    "long": long,
    "stacked": lambda d: d.stack().to_frame(),
    "unstacked": lambda d: d.unstack().to_frame(),
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_any_holder_is_read_by_its_labels(holder):
    given = holder(BASE.iloc[::-1, ::-1])
    assert_allclose(br.reconcile(given, H, "ols").point, OLS)
    assert_allclose(br.scores.rmse(BASE.add([1, 2, 3]), given), [1, 2, 3])
    naive = br.forecasters.forecast_all(given, "naive", horizon=1, names=H.names, n_jobs=1)
    assert_allclose(naive.mean, [[30, 12, 16]])


def test_records_with_years_are_no_series():
    rows = [{"year": 2022, "A": 3}, {"year": 2020, "A": 1}, {"year": 2021, "A": 2}]
    assert_allclose(br.forecasters.forecast_all(rows, "naive", horizon=1, n_jobs=1).mean, [[3]])


def test_draws_may_have_a_series_that_is_named_like_a_time():
    h = br.Hierarchy.from_children({"all": ["day", "night"]})
    draws = [{"night": 2, "day": 1, "all": 3}, {"night": 4, "day": 3, "all": 7}]
    assert_allclose(br.reconcile(None, h, "ols", samples=draws).point, [[5, 2, 3]])


def test_frames_that_overlap_are_draws():
    assert_allclose(br.reconcile(None, H, "ols", samples=[BASE - 1, BASE + 1]).point, OLS)


def test_a_dict_of_models_is_not_averaged():
    given = {"ets": BASE, "arima": 2 * BASE}
    results = br.reconcile(given, H, "ols", sd={"arima": 0 * BASE + 2, "ets": 0 * BASE + 1})
    assert_allclose(results["ets"].point, OLS)
    assert_allclose(results["arima"].point, 2 * OLS)
    assert_allclose(results["arima"].sd, 2 * results["ets"].sd)


def test_an_axis_that_does_not_say_what_it_holds_is_refused():
    coordinates = {"quantile": [0.1, 0.9], "time": MONTHS.to_timestamp(), "series": H.names}
    for base in ([BASE, BASE + 1], xr.DataArray([BASE, BASE + 1], coordinates)):
        with pytest.raises(br.InputError, match="does not say what that holds"):
            br.reconcile(base, H, "ols")


def test_a_stacked_column_stays_one_column():
    stacked = BASE.stack()
    assert br.scores.rmse(stacked, stacked[::-1] + 1) == 1
    with pytest.raises(br.InputError, match="scaled as one"):
        br.scores.mase(stacked, stacked + 1, stacked)


def test_a_frame_for_each_series_brings_its_spread():
    given = {name: pd.DataFrame({"yhat": BASE[name], "sd": 2.0}) for name in "BAT"}
    assert_allclose(br.reconcile(given, H, "bottom_up").sd[0], [8**0.5, 2, 2])


def test_long_tables_are_scored_series_by_series():
    history = long(BASE.shift(-3, freq="M"))
    assert_allclose(br.scores.mase(long(BASE), long(BASE + 1), history), [1 / 10, 1 / 4, 1 / 5.5])
    with pytest.raises(br.InputError, match="Keep one column"):
        br.scores.rmse(long(BASE).assign(price=1.0), BASE)
    with pytest.raises(br.InputError, match="Keep one row each"):
        br.scores.rmse(pd.concat([long(BASE)] * 2), BASE)


@pytest.mark.parametrize("parts", [["H1", "H2"], [1, 2]])
def test_parts_of_a_year_in_an_index_are_no_series(parts):
    index = pd.MultiIndex.from_product([[2020, 2021], parts], names=["year", "half"])
    y = pd.DataFrame({"A": [1.0, 2, 3, 4]}, index)
    assert_allclose(br.forecasters.forecast_all(y, "naive", horizon=1, n_jobs=1).mean, [[4]])


def test_a_matrix_may_be_labelled_by_series_and_period():
    index = pd.MultiIndex.from_product([["A", "B"], MONTHS], names=["series", "time"])
    matrix = pd.DataFrame(np.eye(6), index, index)
    assert_allclose(read_labelled("W", matrix).values, np.eye(6))


def test_a_closing_row_of_totals_is_left_out(tmp_path):
    table = BASE.set_axis(MONTHS.astype(str))
    table.loc["Total"] = table.sum()
    table.to_csv(tmp_path / "base.csv")
    result = br.reconcile(tmp_path / "base.csv", H, "ols")
    assert_allclose(result.point, OLS)
    assert "Row 5 holds totals over time and was left out." in result.diagnostics.notes


def test_years_and_months_keep_their_labels():
    table = BASE.reset_index(drop=True).assign(year=2024, month=[1, 2, 3])
    times = br.reconcile(table, H, "ols").to_frame()["time"]
    assert list(times.unique()) == ["2024 m1", "2024 m2", "2024 m3"]


@pytest.mark.parametrize(
    "columns",
    [
        ("10%", "50%", "90%"),
        ("N 10.0%", "N", "N 90.0%"),
        ("N-conformal-lo-80", "N", "N-conformal-hi-80"),
    ],
)
def test_limits_are_not_models(columns):
    table = long(BASE).set_axis(["ds", "unique_id", "value"], axis=1)
    point = table.pop("value")
    for column, share in zip(columns, (0.1, 0.5, 0.9), strict=True):
        table[column] = stats.norm.ppf(share, point, 2)
    assert_allclose(br.reconcile(table, H, "bottom_up").sd[0], [8**0.5, 2, 2])


def test_the_rows_of_distributions_go_by_their_times_or_warn():
    normals = BASE.map(stats.norm)
    result = br.reconcile(normals[::-1].reset_index(), H, "conditioning")
    assert_allclose(result.point, OLS)
    with pytest.warns(br.ReconciliationWarning, match="taken in their order"):
        br.reconcile(normals.set_axis(["late", "early", "mid"]), H, "conditioning")


def by_date(dates):
    """The n-th covariance makes series n take the whole correction."""
    values = [np.diag(np.where(np.arange(3) == at % 3, 1e12, 1)) for at in range(len(dates))]
    return xr.DataArray(values, {"time": dates, "row": H.names, "column": H.names})


@pytest.mark.parametrize("frequency", ["MS", "ME"])
def test_covariances_by_date_serve_their_own_periods(frequency):
    own = by_date(pd.date_range("2023-12", periods=5, freq=frequency))[::-1]
    right = [[10, 5, 5], [20, 8, 12], [28, 12, 16]]
    frames = {each.time.values[()]: each.to_pandas() for each in own}
    assert_allclose(br.reconcile(BASE, H, br.MinT(own)).point, right)
    assert_allclose(br.MinT(frames).fit(H).predict(BASE).point, right)
    assert_allclose(br.reconcile(BASE, H, br.MinT(own[-1:])).point[:, 0], [9, 18, 28])
    with pytest.raises(br.InputError, match="lacks or repeats '2024-03'"):
        br.reconcile(BASE, H, br.MinT(own[2:]))


def test_the_method_does_not_run_while_errors_are_gathered(monkeypatch):
    monkeypatch.setattr(br.OLS, "prepare", lambda *_: pytest.fail("The method ran."))
    table = long(BASE).drop(index=4)
    with pytest.raises(br.InputError, match="repeats='once', gaps='zero'"):
        br.reconcile(pd.concat([table, table[:1]]), H, "ols")


def test_a_backtest_warns_of_proportions_from_after_its_cutoffs():
    y = pd.DataFrame(
        {"A": np.arange(1.0, 13), "B": 5.0}, pd.period_range("2020", periods=12, freq="M")
    )
    with pytest.warns(br.ReconciliationWarning, match="after its cutoff"):
        br.backtest(
            y, H, horizon=1, origins=1, methods=[br.TopDown(y)], forecaster="naive", n_jobs=1
        )
