"""However several models are laid out, `combine=True` gives what arrays by model give."""

import numpy as np
import pandas as pd
import pytest

import bayesreco as br
from tests.oracle import assert_close
from tests.structures import triple

H = triple()
PAST, FUTURE = np.split(pd.date_range("2020-01-01", periods=33, freq="MS").to_numpy(), [30])
RNG = np.random.default_rng(0)
BASE = {m: RNG.normal(10, 2, (3, 3)) for m in ("ets", "arima")}
SD = {m: RNG.uniform(1, 2, (3, 3)) for m in BASE}
COMMON, ACTUAL = RNG.normal(size=(30, 3)), H.aggregate(RNG.normal(5, 1, (30, 2)))
ERRORS = {m: COMMON + RNG.normal(0, 0.5, (30, 3)) for m in BASE}


def long(times, names=("series", "time"), **columns):
    keys = {names[0]: np.tile(H.names, len(times)), names[1]: np.repeat(times, 3)}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def nixtla(times, **columns):
    return long(times, ("unique_id", "ds"), **columns)


def by_rows(times, **columns):
    models = next(iter(columns.values()))
    return pd.concat(
        long(times, **{c: v[m] for c, v in columns.items()}).assign(model=m) for m in models
    )


def wide(times, values):
    return pd.DataFrame(values, pd.Index(times, name="time"), H.names)


def combined(base, hierarchy=H, method="blend", **options):
    return br.reconcile(base, hierarchy, method, combine=True, **options)


def assert_same(actual, expected):
    assert_close(actual.point, expected.point)
    assert_close(actual.sd, expected.sd)


FITTED = {m: ACTUAL - ERRORS[m] for m in BASE}
LAYOUTS = {
    "nixtla": {
        "base": nixtla(FUTURE, **BASE),
        "sd": nixtla(FUTURE, **SD),
        "fitted": nixtla(PAST, y=ACTUAL, **FITTED),
    },
    "columns": {"base": long(FUTURE, **BASE), "sd": SD, "residuals": long(PAST, **ERRORS)},
    "rows": {
        "base": by_rows(FUTURE, forecast=BASE, sd=SD),
        "residuals": by_rows(PAST, residual=ERRORS),
    },
    "dict of frames": {
        "base": {m: wide(FUTURE, BASE[m]).iloc[::-1, ::-1] for m in BASE},
        "sd": {m: wide(FUTURE, SD[m]) for m in reversed(BASE)},
        "fitted": nixtla(PAST, y=ACTUAL, **FITTED),
    },
    "dict of long frames": {
        "base": {m: long(FUTURE, forecast=BASE[m], sd=SD[m]) for m in BASE},
        "residuals": by_rows(PAST, residual=ERRORS),
    },
    "lists": {
        "base": [wide(FUTURE, v) for v in BASE.values()],
        "sd": list(SD.values()),
        "residuals": list(ERRORS.values()),
    },
    "cubes": {
        "base": np.array(list(BASE.values())),
        "sd": np.array(list(SD.values())),
        "fitted": list(FITTED.values()),
        "history": ACTUAL,
    },
    "fitted arrays": {
        "base": nixtla(FUTURE, **BASE),
        "sd": SD,
        "fitted": FITTED,
        "history": ACTUAL,
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    fc = combined(**LAYOUTS[layout])
    assert_same(fc, combined(BASE, sd=SD, residuals=ERRORS))
    for weights in fc.diagnostics.weights.values():
        assert len(weights) == 2
        assert sum(weights.values()) == pytest.approx(1)
    assert len(fc.to_frame()) == 9


def test_rows_that_a_model_lacks_are_matched_by_time():
    base = {m: each.copy() for m, each in BASE.items()}
    errors = {m: each.copy() for m, each in ERRORS.items()}
    base["ets"][2] = base["arima"][0] = base["arima"][1, 1] = np.nan
    errors["ets"][:4] = errors["arima"][-3:] = np.nan
    base["planner"] = np.where([[0, 0, 0], [1, 0, 0], [0, 0, 0]], 30.0, np.nan)
    sd = SD | {"planner": np.full((3, 3), 0.5)}
    residuals = by_rows(PAST, residual=errors).dropna()
    fc = combined(by_rows(FUTURE, forecast=base, sd=sd).dropna(), residuals=residuals)
    assert_same(fc, combined(base, sd=sd, residuals=errors))
    assert list(fc.to_frame().time[:3]) == list(FUTURE)


def test_a_planner_beside_a_table_of_models():
    plan = np.where([[0, 0, 0], [1, 0, 0], [0, 0, 0]], 30.0, np.nan)
    expected = combined(
        BASE | {"planner": plan}, method="auto", sd={"planner": 1}, residuals=ERRORS
    )
    base = {"stats": nixtla(FUTURE, **BASE), "planner": {"T": pd.Series([30], FUTURE[1:2])}}
    fitted = nixtla(PAST, y=ACTUAL, **FITTED)
    fc = combined(base, method="auto", sd={"planner": 1}, fitted=fitted)
    assert_same(fc, expected)
    assert "combined/mint_shrink" in fc.to_frame(layout="nixtla")


def test_a_formula_finds_the_series_of_every_model():
    items = pd.DataFrame({"item": ["A", "B"], "time": 1, "forecast": [3.0, 5]})
    total = pd.DataFrame({"item": [None], "time": 1, "forecast": [11.0]})
    for base in ({"top": total, "items": items}, [items, total]):
        assert_close(combined(base, "item", "ols").point, [[10, 4, 6]])


def test_models_that_share_no_series():
    table = pd.DataFrame(
        {"series": H.names, "model": ["top", "items", "items"], "time": 1, "forecast": [14, 3, 5]}
    )
    fc = combined(table, method="bayes_diag", sd={"top": 2, "items": 1})
    assert_close(fc.point, [[10, 4, 6]])


def test_each_cutoff_is_combined_from_its_own_past():
    times = np.r_[PAST, FUTURE]
    parts = [nixtla(times[at : at + 3], **BASE).assign(cutoff=times[at - 1]) for at in (20, 30)]
    result = combined(pd.concat(parts), fitted=nixtla(PAST, y=ACTUAL, **FITTED))
    assert len(result) == 2
    for fc, at in zip(result.values(), (20, 30), strict=True):
        assert_same(fc, combined(BASE, residuals={m: e[:at] for m, e in ERRORS.items()}))
    with pytest.raises(br.InputError, match="from which 'planner'"):
        combined({"stats": pd.concat(parts), "planner": {"T": 3}}, method="ols")


def test_one_model_in_a_table_is_plain_reconciliation():
    table, errors = nixtla(FUTURE, ets=BASE["ets"]), nixtla(PAST, ets=ERRORS["ets"])
    fc = combined(table, residuals=errors)
    expected = br.reconcile(table, H, "blend", residuals=errors)
    pd.testing.assert_frame_equal(fc.to_frame(layout="nixtla"), expected.to_frame(layout="nixtla"))


def test_dated_bounds_follow_the_joined_times():
    base = {"ets": wide(FUTURE[:2], BASE["ets"][:2]), "arima": wide(FUTURE[1:], BASE["arima"][1:])}
    ceiling = pd.DataFrame({"T": [3.0, 2, 1]}, FUTURE[::-1])
    assert_close(combined(base, method="ols", bounds=(None, ceiling)).point[:, 0], [1, 2, 3])


def test_cycles_are_matched_by_time(rng):
    quarters = pd.period_range("2015Q1", periods=32, freq="Q").astype(str)

    def table(values, first):
        rows = []
        for cycle, row in enumerate(values, first):
            rows.append((4, quarters[4 * cycle], row[0]))
            rows += [(1, quarters[4 * cycle + i], row[1 + i]) for i in range(4)]
        return pd.DataFrame(rows, columns=["order", "time", "value"])

    base, errors = rng.normal(size=(2, 2, 5)), rng.normal(size=(2, 6, 5))
    tables = {"a": table(base[0], 6), "b": table(base[1, 1:], 7)}
    residuals = {"a": table(errors[0], 0), "b": table(errors[1, :4], 0)}
    fc = combined(tables, None, "wlsv", residuals=residuals, temporal=[4, 1])
    base[1, 0] = errors[1, 4:] = np.nan
    assert_same(fc, combined(base, br.Hierarchy.temporal([4, 1]), "wlsv", residuals=errors))


def test_times_that_are_written_differently_are_refused():
    ends = FUTURE + np.timedelta64(14, "D")
    with pytest.raises(br.InputError, match="Write the same period alike"):
        combined([wide(FUTURE, BASE["ets"]), wide(ends, BASE["arima"])], method="ols")
