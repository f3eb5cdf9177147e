"""Frames give what the arrays behind them give, whatever their layout, kind and order."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesreco as br

TREE = br.Hierarchy.from_children({"T": ["A", "B"]})
FORMULA = "state * sex"
KEYED = br.Hierarchy.from_keys({"state": list("NNSS"), "sex": list("fmfm")}, FORMULA)
FUTURE = pd.date_range("2020-11-01", periods=3, freq="MS")
PAST = pd.date_range(end="2020-10-01", periods=14, freq="MS")
_RNG = np.random.default_rng(1)
BASE = KEYED.aggregate(_RNG.uniform(5, 9, (3, 4))) + _RNG.normal(size=(3, 9))
SD, ERRORS = _RNG.uniform(1, 2, (3, 9)), _RNG.normal(size=(14, 9))


def long(times, h=KEYED, *, keys=False, **columns):
    """A shuffled long frame of (times, series) arrays."""
    ids = h.keys if keys else {"series": h.names}
    frame = pd.DataFrame({name: np.tile(values, len(times)) for name, values in ids.items()})
    frame["time"] = pd.Index(times).repeat(len(h))
    return frame.assign(**{n: v.ravel() for n, v in columns.items()}).sample(frac=1, random_state=0)


def wide(times, values, h=KEYED):
    return pd.DataFrame(values, times, h.names).iloc[::-1, ::-1]


def keyed(times, values):
    return long(times, keys=True, value=values)


def multi_columns(times, values):
    keys = pd.DataFrame(KEYED.keys).fillna("__total")
    return pd.DataFrame(values, times, pd.MultiIndex.from_frame(keys)).iloc[::-1, ::-1]


LAYOUTS = {
    "wide": wide,
    "wide, numbered rows": lambda t, v: wide(range(len(t)), v),
    "wide, time column": lambda t, v: wide(t, v).rename_axis("month").reset_index(),
    "wide, periods": lambda t, v: wide(t.to_period("M"), v),
    "wide, keys in columns": multi_columns,
    "by period": lambda t, v: wide(t, v).T,
    "long": lambda t, v: long(t, value=v),
    "long, text times": lambda t, v: long(t.strftime("%b %Y"), value=v),
    "long, horizons": lambda t, v: long(range(len(t)), x=v).rename(columns={"time": "h"}),
    "null keys": keyed,
    "marked keys": lambda t, v: keyed(t, v).fillna("__total"),
    "fable": lambda t, v: keyed(t, v).fillna("<aggregated>"),
    "series": lambda t, v: long(t, value=v).set_index(["series", "time"])["value"],
    "polars wide": lambda t, v: pl.from_pandas(wide(t, v).reset_index(names="ds")),
    "polars keys": lambda t, v: pl.from_pandas(keyed(t, v)),
    "arrow": lambda t, v: pa.Table.from_pandas(long(t, value=v), preserve_index=False),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_result_of_the_arrays(layout):
    expected = br.reconcile(BASE, KEYED, residuals=ERRORS, sd=SD)
    base, sd, errors = layout(FUTURE, BASE), layout(FUTURE, SD), layout(PAST, ERRORS)
    fitted = br.MinT("shrink").fit(KEYED, residuals=errors)
    for fc in br.reconcile(base, KEYED, residuals=errors, sd=sd), fitted.predict(base, sd=sd):
        assert_allclose(fc.point, expected.point, rtol=1e-12)
        assert_allclose(fc.sd, expected.sd, rtol=1e-12)


def test_a_labelled_series_is_one_horizon():
    fc = br.reconcile(pd.Series({"B": 5, "T": 10, "A": 3}), TREE, "ols")
    assert_allclose(fc.point, [[28 / 3, 11 / 3, 17 / 3]])
    assert_array_equal(TREE.aggregate(pd.Series({"B": 5, "A": 3})), [8, 3, 5])


def test_names_that_are_numbers_are_names_and_never_positions():
    h = br.Hierarchy.from_children({2: [1, 0]})
    for base in (pd.Series([5, 3, 10]), pd.DataFrame([[5, 3, 10]])):
        with pytest.warns(br.ReconciliationWarning, match="read as names"):
            assert_array_equal(br.reconcile(base, h, "ols").base, [[10, 3, 5]])
    base = pd.DataFrame({"time": 1, "id": [0, 1, 2], "value": [5, 3, 10]})
    assert_array_equal(br.reconcile(base, h, "ols").base, [[10, 3, 5]])


def test_series_may_bear_the_names_of_special_columns():
    h = br.Hierarchy.from_children({"T": ["order", "sd", "id"]})
    base = pd.DataFrame({"t": [2, 1], "id": [1, 2], "sd": [3, 4], "order": [5, 6], "T": [7, 8]})
    assert_array_equal(br.reconcile(base, h, "ols").base, [[8, 6, 4, 2], [7, 5, 3, 1]])


def test_a_formula_builds_the_hierarchy_from_the_keys():
    expected = br.reconcile(BASE, KEYED, "wls_struct").point
    marked = keyed(FUTURE, BASE).fillna("All")
    assert_allclose(br.reconcile(keyed(FUTURE, BASE), FORMULA).point, expected)
    assert_allclose(br.reconcile(marked, FORMULA, total_label="All").point, expected)
    with pytest.raises(br.InputError, match=r"'All/All'.*total_label"):
        br.reconcile(marked, KEYED)
    with pytest.warns(br.ReconciliationWarning, match="total_label='All'"):
        br.reconcile(marked, FORMULA, "bottom_up")


def test_names_can_be_split_into_keys():
    base = pd.DataFrame({"S_b": [3], "Total": [12], "N": [4], "S": [7], "N_a": [5], "S_c": [2]})
    fc = br.reconcile(base, "state / town", "ols", split="_")
    assert dict(zip(fc.names, fc.base[0], strict=True)) == {
        "Total": 12, "N": 4, "S": 7, "N/a": 5, "S/b": 3, "S/c": 2,
    }  # fmt: skip


def test_a_method_needs_only_the_series_that_it_uses():
    total = pd.DataFrame({"state": [None], "time": [3], "value": [20]})
    history = pd.DataFrame({"state": list("NSNS"), "time": [1, 1, 2, 2], "value": [1, 3, 2, 6]})
    assert_allclose(br.reconcile(total, "state", "top_down", history=history).point, [[20, 5, 15]])
    bottom = pd.DataFrame({"B": [5], "A": [3]})
    assert_allclose(br.reconcile(bottom, TREE, "bottom_up").point, [[8, 3, 5]])
    with pytest.raises(br.InputError, match="missing or infinite for 'T'"):
        br.reconcile(bottom, TREE, "ols")


def test_missing_extra_and_repeated_pairs_are_listed():
    base = long(FUTURE, value=BASE).sort_index()
    with pytest.raises(br.InputError, match=r"lacks 1 of.*'N' at 2020-12-01"):
        br.reconcile(base.drop(10), KEYED)
    with pytest.raises(br.InputError, match=r"repeats 1 of.*'N' at 2020-12-01 .rows 10, 27"):
        br.reconcile(pd.concat([base, base.loc[[10]]], ignore_index=True), KEYED)
    with pytest.raises(br.InputError, match=r"does not: 'Totl'.*Did you mean 'Total'"):
        br.reconcile(base.replace("Total", "Totl"), KEYED)
    with pytest.raises(br.InputError, match="lacks '2021-01-01' and adds '2020-10-01'"):
        br.reconcile(base, KEYED, sd=wide(FUTURE.shift(-1), SD))
    with pytest.raises(br.InputError, match="history lacks 1 of"):
        br.reconcile(base, KEYED, "top_down", history=long(PAST, y=ERRORS).drop(50))


def test_an_extra_series_can_be_ignored():
    base = pd.DataFrame({"T": [10], "A": [3], "B": [5], "C": [1]})
    for frame in base, base.melt(var_name="series"):
        assert_array_equal(br.reconcile(frame, TREE, ignore="C").base, [[10, 3, 5]])


def test_a_column_of_remarks_is_left_out_and_reported():
    fc = br.reconcile(pd.DataFrame({"T": [10], "A": [3], "B": [5], "why": ["guess"]}), TREE, "ols")
    assert "not used: 'why'" in fc.diagnostics.notes[0]


def test_a_misspelt_key_of_a_total_is_named():
    base = keyed(FUTURE, BASE).sort_index()
    base.loc[3, "sex"] = "F"
    with (
        pytest.warns(br.ReconciliationWarning, match="'F', 'f'"),
        pytest.raises(br.InputError, match=r"row 3 .*no row holds a part"),
    ):
        br.reconcile(base, FORMULA)


def test_a_frame_without_names_is_not_taken_by_position():
    for base in pd.DataFrame([[10, 3, 5]]), pd.Series([10, 3, 5]), pl.Series([10, 3, 5]):
        with pytest.raises(br.InputError, match=r"to_numpy|an array"):
            br.reconcile(base, TREE)


def test_residuals_may_start_late_or_be_absent():
    errors = ERRORS.copy()
    errors[:8, 2] = errors[:, 4] = np.nan
    fc = br.reconcile(BASE, KEYED, residuals=long(PAST, residual=errors).dropna())
    assert_allclose(fc.point, br.reconcile(BASE, KEYED, residuals=errors).point)
    assert fc.diagnostics.residual_counts.tolist() == [14, 14, 6, 14, 0, 14, 14, 14, 14]


def test_fitted_values_give_residuals():
    actual = KEYED.aggregate(np.random.default_rng(2).uniform(5, 9, (14, 4)))
    fitted, expected = actual - ERRORS, br.reconcile(BASE, KEYED, residuals=ERRORS[2:]).point
    both = long(PAST[2:], y=actual[2:], fitted=fitted[2:])
    bottom = wide(PAST, actual)[KEYED.names[5:]]
    for given in (
        {"fitted": both},
        {"residuals": both},
        {"fitted": wide(PAST[2:], fitted[2:]), "history": bottom},
        {"fitted": fitted[2:], "history": actual[2:]},
    ):
        assert_allclose(br.reconcile(BASE, KEYED, **given).point, expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fitted": wide(PAST, ERRORS)}, "needs the actual values"),
        ({"fitted": wide(PAST, ERRORS), "history": wide(PAST[1:], ERRORS[1:])}, "lacks 2019-09"),
        ({"fitted": ERRORS, "history": ERRORS[1:]}, "14 rows and history 13"),
        ({"fitted": wide(PAST, ERRORS), "residuals": ERRORS}, "Pass one of them"),
        ({"residuals": long(PAST, fitted=ERRORS)}, "no actual values"),
        ({"residuals": long(PAST, y=ERRORS + 99, ets=ERRORS)}, "residuals or fitted values"),
        ({"samples": wide(FUTURE, BASE)}, "column 'draw'"),
        ({"tme": "month"}, "Did you mean 'time'"),
        ({"time": "month"}, "none was passed"),
        ({"tags": {}}, "S_df"),
    ],
)
def test_inputs_that_could_be_misread_are_refused(given, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile(BASE, KEYED, **given)


@pytest.mark.parametrize(
    ("lower", "upper", "coverage"),
    [
        ("lo_80", "hi_80", 0.8),
        ("Lo 95", "Hi 95", 0.95),
        ("mean-lo-99.5", "mean-hi-99.5", 0.995),
        ("80%_lower", "80%_upper", 0.8),
        ("q5", "q95", 0.9),
        ("0.1", "0.9", 0.8),
    ],
)
def test_intervals_give_the_sd_of_a_normal(lower, upper, coverage):
    limits = dict(zip((lower, upper), stats.norm.interval(coverage, BASE, SD), strict=True))
    fc = br.reconcile(long(FUTURE, mean=BASE, **limits), KEYED)
    assert_allclose(fc.sd, br.reconcile(BASE, KEYED, "bayes_diag", sd=SD).sd)
    assert any(repr(lower) in note for note in fc.diagnostics.notes)


def test_intervals_are_not_guessed_at():
    fc = br.reconcile(long(FUTURE, yhat=BASE, yhat_lower=BASE - 1, yhat_upper=BASE + 1), KEYED)
    assert not fc.has_spread
    assert "'yhat_lower', 'yhat_upper' were not used" in fc.diagnostics.notes[0]
    with pytest.raises(br.InputError, match="'lo_80' is above 'hi_80'"):
        br.reconcile(long(FUTURE, mean=BASE, lo_80=BASE + 1, hi_80=BASE), KEYED)
    with pytest.raises(br.InputError, match=r"could be in 'ets', 'arima'. Pick with value="):
        br.reconcile(long(FUTURE, ets=BASE, arima=BASE), KEYED)


def test_draws_come_as_rows_or_as_columns(rng):
    draws = BASE + rng.normal(size=(20, 3, 9))
    expected = br.reconcile(None, KEYED, "ols", samples=draws)
    rows = pd.concat(long(FUTURE, value=each).assign(draw=i) for i, each in enumerate(draws))
    across = pd.concat(wide(FUTURE, each).assign(sample=i) for i, each in enumerate(draws))
    columns = long(FUTURE, **{f"sample_{i}": each for i, each in enumerate(draws)})
    for frame in rows, across, columns:
        for fc in (
            br.reconcile(frame, KEYED, "ols"),
            br.reconcile(None, KEYED, "ols", samples=frame),
        ):
            assert_allclose(fc.quantile([0.1, 0.7]), expected.quantile([0.1, 0.7]))
    with pytest.raises(br.InputError, match="in some draws"):
        br.reconcile(rows.iloc[1:], KEYED, "ols")


def test_bounds_are_matched_by_label():
    base = pd.DataFrame({"T": [10, 10], "A": [3, 3], "B": [5, 5]}, FUTURE[:2])
    upper = pd.DataFrame({"T": [np.nan, 8.0]}, FUTURE[1::-1])
    fc = br.reconcile(base, TREE, "ols", bounds=(None, upper))
    assert_allclose(fc.point, [[8, 3, 5], [28 / 3, 11 / 3, 17 / 3]], atol=1e-7)


def test_times_need_an_order_but_no_frequency():
    days = ["2020-12-23", "2020-12-24", "2021-01-04"]
    fc = br.reconcile(long(days, value=BASE), KEYED)
    assert_array_equal(fc.base, BASE)
    assert fc.to_frame()["time"].tolist()[:3] == days


def test_the_callers_kind_of_frame_and_of_time_comes_back():
    frame = keyed(FUTURE.date, BASE)
    before = frame.copy()
    assert br.reconcile(frame, KEYED).to_frame()["time"][0] == dt.date(2020, 11, 1)
    pd.testing.assert_frame_equal(frame, before)
    for source in pl.from_pandas(frame), pl.from_pandas(frame).lazy():
        assert br.reconcile(source, KEYED).to_frame().schema["time"] == pl.Date
    table = br.reconcile(pa.Table.from_pandas(frame, preserve_index=False), KEYED).to_frame()
    assert table["state"].to_pylist()[2:4] == [None, "N"]


def test_actual_values_are_matched_by_series_and_time():
    actual = KEYED.aggregate(np.random.default_rng(3).uniform(5, 9, (17, 4)))
    frame = keyed(PAST.append(FUTURE), actual).dropna()
    own = br.reconcile(wide(FUTURE, BASE), KEYED, sd=SD)
    past = frame[frame["time"] < FUTURE[0]]
    made = br.forecast(past, KEYED, horizon=3, method="wls_var", forecaster="naive", n_jobs=1)
    for fc in own, made:
        assert_allclose(fc.logpdf(frame), fc.logpdf(actual[-3:]))
        with pytest.raises(br.InputError, match="lacks '2021-01"):
            fc.logpdf(frame[frame["time"] < FUTURE[2]])
    assert KEYED.incoherence(wide(FUTURE, BASE)) == KEYED.incoherence(BASE)
