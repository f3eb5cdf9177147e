"""Whatever holds labelled values, the labels decide: the answer is that of the plain arrays."""

from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesreco as br

H = br.Hierarchy.from_children({"T": ["A", "B"]})
FUTURE = pd.period_range("2024-01", periods=3, freq="M")
PAST = pd.period_range("2023-01", periods=12, freq="M")
RNG = np.random.default_rng(0)
BASE = pd.DataFrame([[10.0, 4, 5], [20, 8, 10], [30, 12, 15]], FUTURE, H.names)
SD = pd.DataFrame(RNG.uniform(1, 2, (3, 3)), FUTURE, H.names)
UPPER = BASE * [0.9, 2, 2]
ERRORS = pd.DataFrame(RNG.normal(size=(12, 3)), PAST, H.names)
HISTORY = pd.DataFrame(H.aggregate(RNG.uniform(1, 9, (12, 2))), PAST, H.names)
DRAWS = RNG.normal(size=(5, 3, 3))
QUICK = {"forecaster": "naive", "n_jobs": 1}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)


def long(frame):
    return frame.rename_axis("time").reset_index().melt("time", var_name="series")


def array(frame):
    return xr.DataArray(frame.to_numpy(), {"time": frame.index, "series": list(frame)})


CONTAINERS = {
    "wide": lambda f: f,
    "years": lambda f: f.set_axis(f.index.asi8 + 1400),
    "long": long,
    "polars": lambda f: pl.from_pandas(long(f).astype({"time": str})),
    "across": lambda f: f.T,
    "dict of columns": lambda f: long(f).to_dict("list"),
    "dict of Series": lambda f: {
        name: f[name].sample(frac=1, random_state=at) for at, name in enumerate(f)
    },
    "dict of dicts": lambda f: f.to_dict(),
    "dict of rows": lambda f: dict(f.iterrows()),
    "list of rows": lambda f: [row for _, row in f.iterrows()],
    "list of columns": lambda f: [f[name] for name in f],
    "xarray": array,
    "xarray, transposed": lambda f: array(f).T,
    "Dataset": lambda f: array(f).to_dataset("series"),
}
DATED = [name for name in CONTAINERS if name != "years"]


@st.composite
def disguised(draw, frame, kinds=tuple(DATED)):
    rows, columns = (draw(st.permutations(range(size))) for size in frame.shape)
    return CONTAINERS[draw(st.sampled_from(list(kinds)))](frame.iloc[rows, columns])


@seeded
@given(disguised(BASE), disguised(SD), disguised(ERRORS), disguised(UPPER))
def test_permuting_the_arguments_of_reconcile_changes_nothing(base, sd, errors, upper):
    def run(base, sd, errors, upper):
        options = {"residuals": errors, "sd": sd, "draws": 5, "seed": 0}
        fc = br.reconcile(base, H, "mint_shrink", bounds=(None, upper), **options)
        again = br.MinT().fit(H, residuals=errors).predict(base, sd=sd)
        return fc.point, fc.sd, again.point, again.sd, br.bootstrap(base, H, **options)[0]

    expected = run(*(frame.to_numpy() for frame in (BASE, SD, ERRORS, UPPER)))
    assert_allclose(run(base, sd, errors, upper), expected, atol=1e-12)


@seeded
@given(disguised(HISTORY), disguised(HISTORY - ERRORS), disguised(BASE))
def test_permuting_history_fitted_values_and_proportions_changes_nothing(history, fitted, weights):
    by_errors = br.reconcile(BASE, H, "wls_var", fitted=fitted, history=history)
    assert_allclose(by_errors.sd, br.reconcile(BASE, H, "wls_var", residuals=ERRORS.to_numpy()).sd)
    parts = BASE[["A", "B"]].to_numpy()
    expected = parts / parts.sum(axis=1, keepdims=True) * BASE[["T"]].to_numpy()
    assert_allclose(br.reconcile(BASE, H, br.TopDown(weights)).point[:, 1:], expected)
    fc = br.forecast(history, H, horizon=1, method="ols", **QUICK)
    assert_allclose(fc.point[0], HISTORY.iloc[-1])


@seeded
@given(disguised(BASE, CONTAINERS), disguised(BASE[["A", "B"]], CONTAINERS))
def test_permuting_what_is_added_up_or_checked_changes_nothing(everything, bottom):
    assert H.incoherence(everything) == 3
    assert_array_equal(H.aggregate(bottom), BASE[["A", "B"]].to_numpy() @ [[1, 1, 0], [1, 0, 1]])


@pytest.mark.parametrize("kind", DATED)
def test_values_of_other_periods_are_refused(kind):
    later = CONTAINERS[kind](SD.shift(1, freq="M"))
    fc = br.reconcile(BASE, H, "ols", sd=1)
    assert_allclose(fc.logpdf(CONTAINERS[kind](BASE[::-1])), fc.logpdf(BASE.to_numpy()))
    for call in (
        lambda: br.reconcile(BASE, H, "ols", sd=later),
        lambda: br.reconcile(BASE, H, "ols", bounds=(later, None)),
        lambda: br.reconcile(BASE, H, br.TopDown(later)),
        lambda: br.TopDown(later).fit(H).predict(BASE),
        lambda: br.forecast(HISTORY, H, horizon=3, method=br.TopDown(later), **QUICK),
        lambda: fc.logpdf(later),
    ):
        with pytest.raises(br.InputError, match="2024-01"):
            call()


def test_the_last_day_of_a_month_stands_for_the_month():
    def at_ends(frame):
        return frame.set_axis(frame.index.to_timestamp(how="end").normalize())

    expected = br.reconcile(BASE, H, br.TopDown(UPPER), sd=SD)
    for fc in (
        br.reconcile(BASE, H, br.TopDown(at_ends(UPPER)), sd=at_ends(SD)[::-1]),
        br.reconcile(at_ends(BASE), H, br.TopDown(UPPER), sd=SD),
    ):
        assert_allclose([fc.point, fc.sd], [expected.point, expected.sd])
    fc = br.reconcile(long(BASE).assign(cutoff="2023-12"), H, residuals=at_ends(ERRORS))
    assert set(fc.diagnostics.residual_counts) == {12}


def test_proportions_are_picked_by_their_dates_and_an_earlier_row_serves_all():
    shares = pd.DataFrame({"A": [1.0, 2, 3, 4], "B": 4.0}, FUTURE.insert(0, PAST[-1]))
    fitted = br.TopDown(shares).fit(H)
    assert_allclose(fitted.predict(BASE).point[:, 1], [10 * 2 / 6, 20 * 3 / 7, 15])
    assert_allclose(fitted.predict(BASE[2:]).point[:, 1], [15])
    assert_allclose(br.reconcile(BASE, H, br.TopDown(shares[:1])).point[:, 1], [2, 4, 6])


def test_draws_are_matched_by_label_on_every_axis():
    draws = RNG.normal(size=(6, 3, 3))
    expected = br.reconcile(None, H, "ols", samples=draws).sample(6)
    cube = xr.DataArray(draws, {"draw": range(6), "time": FUTURE, "series": H.names})
    chains = xr.DataArray(
        draws.reshape(2, 3, 3, 3), {"series": H.names}, ["chain", "draw", "horizon", "series"]
    )
    for samples in (
        cube.transpose("series", "time", "draw")[::-1, ::-1],
        chains.transpose("horizon", "series", "chain", "draw").sel(series=["B", "T", "A"]),
        [pd.DataFrame(each, FUTURE, H.names).iloc[::-1, ::-1] for each in draws],
        {
            n: pd.DataFrame(draws[..., H.names.index(n)], columns=FUTURE).iloc[:, ::-1]
            for n in "BAT"
        },
    ):
        assert_allclose(br.reconcile(None, H, "ols", samples=samples).sample(6), expected)


def test_the_dimensions_of_an_xarray_may_be_the_keys():
    keys = {"state": ["N", "S"], "sex": ["f", "m"]}
    cube = xr.DataArray(
        RNG.uniform(size=(2, 12, 2)), {"sex": keys["sex"], "time": PAST, "state": keys["state"]}
    )
    fc = br.forecast(cube, "state * sex", horizon=1, method="ols", **QUICK)
    assert fc.point[0, fc.names.index("S/f")] == pytest.approx(float(cube[0, -1, 1]))
    assert_allclose(fc.hierarchy.aggregate(cube)[-1], fc.point[0])


def test_labels_that_cannot_be_matched_are_refused():
    row = namedtuple("Row", "B A T")(5, 4, 10)
    assert_array_equal(br.reconcile([row], H, "ols").base, [[10, 4, 5]])
    for base in (
        {"T": BASE["T"].shift(1, freq="M"), "A": BASE["A"], "B": BASE["B"]},
        {"T": BASE["T"][::-1], "A": [4, 8, 12], "B": [5, 10, 15]},
        [BASE.iloc[0, ::-1], [20, 8, 10]],
        [pd.Series([10, 4, 5], ["T", "A", "C"])],
        {"T": 10, "A": 4, "a": 4, "B": 5},
    ):
        with pytest.raises(br.InputError):
            br.reconcile(base, H, "ols")


def test_row_numbers_left_by_a_long_frame_go_by_position():
    groups = {name: rows["value"] for name, rows in long(BASE).groupby("series")}
    assert_array_equal(br.reconcile(groups, H, "ols").base, BASE)
    mixed = {"T": BASE["T"], "A": [4, 8, 12], "B": BASE["B"].to_numpy()}
    assert_array_equal(br.reconcile(mixed, H, "ols").base, BASE)


def test_years_in_an_unnamed_index_are_times():
    history, errors = HISTORY.set_axis(range(2000, 2012)), ERRORS.set_axis(range(2000, 2012))
    fc = br.reconcile([10, 4, 5], H, "wls_var", fitted=(history - errors)[3:], history=history)
    assert_allclose(fc.sd, br.reconcile([10, 4, 5], H, "wls_var", residuals=errors.values[3:]).sd)
    with pytest.raises(br.InputError, match="lacks 2012"):
        br.reconcile([10, 4, 5], H, fitted=history.set_axis(range(2001, 2013)), history=history)


def test_numbers_that_could_be_positions_or_labels_keep_their_reading_and_warn():
    numbered = br.Hierarchy.from_children({2: [1, 0]})
    with pytest.warns(br.ReconciliationWarning, match="read as a position"):
        assert br.reconcile([10, 4, 5], numbered, "ols", fixed=[0]).point[0, 0] == 10
    stores = br.Hierarchy.from_children({10: [11, 12]})
    assert br.reconcile([10, 4, 5], stores, "ols", fixed=[12]).point[0, 2] == 5
    history = HISTORY.reset_index(drop=True)
    with pytest.warns(br.ReconciliationWarning, match="by position"):
        br.reconcile([10, 4, 5], H, fitted=history.set_axis(range(1, 13)) + 1, history=history)


@pytest.mark.parametrize("name", ["h{}", "week_{}", "d_{}", "t+{}", "{}", "Month {}", "2024-0{}"])
def test_forecast_and_reconcile_read_the_same_columns_of_periods(name):
    table = BASE.T.set_axis([name.format(step) for step in (1, 2, 3)], axis=1).iloc[:, ::-1]
    table = table.rename_axis("series").reset_index().assign(remark="none")
    assert_array_equal(br.reconcile(table, H, "ols").base, BASE)
    fc = br.forecast(table[1:], H, horizon=1, method="ols", **QUICK)
    assert_allclose(fc.point, [[27, 12, 15]])


def test_forecast_and_reconcile_read_the_same_wide_table_of_temporal_series():
    table = pd.DataFrame({"order": [2, 1, 1], "time": [1, 1, 2], "A": [14, 3, 5], "B": [2, 1, 1]})
    fc = br.reconcile(table, None, "ols", temporal=2)
    assert_allclose(fc.point, [[12, 5, 7, 2, 1, 1]])


QUARTERS = pd.period_range("2020Q1", "2024Q4", freq="Q")
YEAR = pd.DataFrame(
    {
        "order": [4, 1, 1, 1, 1],
        "time": ["2025", "2025Q1", "2025Q2", "2025Q3", "2025Q4"],
        "forecast": [100, 20, 20, 20, 20],
    }
)


@pytest.mark.parametrize("start", range(3))
@pytest.mark.parametrize("short", range(4))
def test_a_dated_past_lines_up_with_the_forecasts_place_in_the_cycle(start, short):
    times, cycle = QUARTERS[start : 20 - short], br.Hierarchy.temporal([4, 1])
    history = pd.DataFrame({"time": times.astype(str), "y": np.where(times.quarter == 4, 70, 10)})
    for fc in (
        br.reconcile(YEAR, cycle, "top_down", history=history),
        br.reconcile(YEAR, cycle, "top_down", history=history, gaps="zero"),
        br.TopDown().fit(cycle, history=history).predict(YEAR),
    ):
        assert_allclose(fc.point, [[100, 10, 10, 10, 70]])

    years = pd.DataFrame({"order": 4, "time": ["2021", "2022", "2023"], "y": 100, "fitted": 98})
    fitted = pd.concat([years, history.assign(order=1, fitted=history["y"] - times.quarter)])
    errors = fitted.assign(residual=fitted.pop("y") - fitted["fitted"]).drop(columns="fitted")
    expected = br.reconcile(YEAR, cycle, br.MinT(br.Diagonal([4, 1, 4, 9, 16]))).point
    for fc in (
        br.reconcile(YEAR, cycle, "wlsh", residuals=errors),
        br.reconcile(YEAR, cycle, "wlsh", fitted=fitted, history=history),
        br.Temporal("wlsh").fit(cycle, residuals=errors).predict(YEAR),
    ):
        assert_allclose(fc.point, expected)


def test_residuals_of_other_years_than_the_forecasts_keep_their_quarters():
    times = QUARTERS[2:-2]
    years = pd.DataFrame({"order": 4, "time": times[::4].astype(str), "residual": 2})
    errors = pd.DataFrame({"order": 1, "time": times.astype(str), "residual": times.quarter})
    with pytest.warns(br.ReconciliationWarning, match="not in step"):
        fc = br.reconcile(YEAR, None, "wlsh", temporal=[4, 1], residuals=pd.concat([years, errors]))
    assert_allclose(fc.point, [[100 - 80 / 34, *(20 + 20 * np.array([1, 4, 9, 16]) / 34)]])


@pytest.mark.parametrize("kind", DATED)
def test_a_backtest_uses_nothing_after_the_cutoff(kind):
    def point(base, residuals):
        given = {"base": {"2023-05": base}, "residuals": {"2023-05": residuals}}
        bt = br.backtest(HISTORY, H, methods=["mint_shrink"], n_jobs=1, **given)
        return bt.forecast("mint_shrink").point

    hold = CONTAINERS[kind]
    expected = point(BASE.to_numpy(), ERRORS[:5].to_numpy())
    assert_allclose(point(hold(BASE.set_axis(PAST[5:8])[::-1]), hold(ERRORS[::-1])), expected)
    with pytest.raises(br.InputError, match="right after it"):
        point(hold(BASE.set_axis(PAST[6:9])), hold(ERRORS))


def test_nothing_keeps_the_callers_objects():
    upper, lower, fixed = {"A": 3.0}, np.zeros(3), ["B"]
    weights, frame, errors = {"A": 1, "B": 3}, BASE.copy(), ERRORS.copy()
    methods = {"ols": {"bounds": (lower, upper), "fixed": fixed}, "split": br.TopDown(weights)}
    bt = br.backtest(HISTORY, H, horizon=1, origins=1, methods=methods, draws=9, **QUICK)
    fitted = br.TopDown(frame).fit(H, residuals=errors)

    def results():
        return [bt.forecast(name).point[0] for name in methods] + [fitted.predict(BASE[1:]).sd[0]]

    before = results()
    upper["A"], weights["A"], fixed[0], lower[:] = 1.0, 9, "T", 2
    frame.iloc[:, 1], errors.iloc[:, 0] = 1.0, 100.0
    assert_array_equal(results(), before)


@pytest.mark.parametrize(
    ("method", "options", "unused"),
    [
        ("ols", {"history": HISTORY}, ["history"]),
        (br.TopDown("forecast"), {"history": HISTORY}, ["history"]),
        ("top_down", {"history": HISTORY}, []),
        ("wls_var", {"history": HISTORY, "fitted": HISTORY - ERRORS}, []),
        ("bottom_up", {"duplicates": "both"}, ["duplicates"]),
        ("ols", {"sd": 1, "draws": 9}, ["draws"]),
        ("ols", {"sd": 1, "residuals": ERRORS, "samples": DRAWS}, ["residuals", "sd"]),
        ("mint_shrink", {"sd": 1, "residuals": ERRORS, "samples": DRAWS}, ["sd"]),
        ("bayes_diag", {"sd": 1, "samples": DRAWS}, []),
        ("ols", {"sd": 1, "draws": 9, "nonnegative": True}, []),
    ],
)
def test_an_argument_that_the_method_does_not_use_is_reported(method, options, unused):
    notes = br.reconcile(BASE, H, method, **options).diagnostics.notes
    assert [note.split()[0] for note in notes if "does not use" in note] == unused


def test_exact_conditioning_of_counts_uses_no_draws():
    base = pd.Series({"B": stats.poisson(3), "A": stats.poisson(2), "T": stats.poisson(9)})
    fc = br.reconcile(base, H, draws=9)
    assert_allclose(fc.mean, br.reconcile(list(base[::-1]), H).mean)
    assert [n.split()[0] for n in fc.diagnostics.notes if "does not use" in n] == ["draws"]


def test_two_axes_of_times_are_refused():
    with pytest.raises(br.InputError, match="more than one axis of times"):
        br.reconcile({PAST[-2]: BASE, PAST[-1]: BASE + 1}, H, "ols")


def test_a_column_of_times_labels_the_rows_in_any_container():
    years = {"year": [2022, 2021, 2020], **BASE[::-1].to_dict("list")}
    assert_array_equal(br.reconcile(years, H, "ols").base, BASE)
    draws = [pd.DataFrame(each, FUTURE, H.names).reset_index()[::-1] for each in DRAWS]
    assert_allclose(br.reconcile(None, H, "ols", samples=draws).base, DRAWS.mean(axis=0))
