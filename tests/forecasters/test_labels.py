"""Forecasters read dates and names, in any order and container."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco.forecasters import SeasonalNaive, forecast_all, from_statsmodels
from tests.labelled import months, quick, shuffled, tables

VALUES = np.random.default_rng(0).normal(size=(12, 3)).cumsum(axis=0)
FRAME = pd.DataFrame(VALUES, months(12), list("abc"))
TIMES = [
    FRAME.index,
    pd.Index(range(2000, 2012)),
    pd.period_range("2020Q1", periods=12, freq="Q"),
    FRAME.index.strftime("%b %Y"),
    pd.Index(range(12), name="step"),
    pd.MultiIndex.from_product([[2020, 2021, 2022], [1, 2, 3, 4]]),
    pd.MultiIndex.from_product([[2020, 2021, 2022], [1, 2, 3, 4]], names=["year", "quarter"]),
]


def snaive(history, **options):
    return forecast_all(history, "snaive", horizon=4, season=4, n_jobs=1, **options)


@quick
@given(tables(FRAME))
def test_history_in_any_order_and_container(history):
    found = snaive(history, names=list("abc"))
    assert_allclose(found.mean, VALUES[-4:])
    assert_allclose(found.residuals[4:], VALUES[4:] - VALUES[:-4])
    found = snaive(history)
    assert_allclose(found.mean, FRAME[list(found.names)][-4:])


@quick
@given(st.data(), st.sampled_from(TIMES))
def test_any_kind_of_time(data, times):
    history = data.draw(shuffled(FRAME.set_axis(times), [0]))
    assert_allclose(snaive(history).mean, VALUES[-4:])
    assert_allclose(SeasonalNaive().forecast(history.a, horizon=4, season=4).mean, VALUES[-4:, 0])


def test_a_column_of_years_is_no_series():
    history = FRAME.reset_index(drop=True).assign(year=range(2000, 2012))[::-1]
    for table in (history, history.to_dict("list")):
        assert_allclose(snaive(table).mean, VALUES[-4:])
    assert snaive(FRAME.reset_index(drop=True).rename(columns={"a": "day"})).names[0] == "day"


def test_skipped_and_repeated_times():
    with pytest.raises(br.InputError, match="skips 1 periods, first 2020-06"):
        snaive(FRAME.drop(FRAME.index[5]))
    with pytest.raises(br.InputError, match="repeated times"):
        snaive(pd.concat([FRAME, FRAME[-1:]]))
    with pytest.raises(br.InputError, match="once a series has started"):
        snaive({"a": FRAME.a, "b": FRAME.b[:-1]})
    assert_allclose(snaive({"a": FRAME.a[3:], "b": FRAME.b}).mean, VALUES[-4:, :2])
    trading_days = pd.bdate_range("2024-12-16", periods=13).delete(7)
    with pytest.warns(br.ReconciliationWarning, match="first 2024-12-25"):
        assert_allclose(snaive(FRAME.set_axis(trading_days)).mean, VALUES[-4:])
    with pytest.warns(br.ReconciliationWarning, match="in the order given"):
        assert_allclose(snaive(pd.DataFrame(VALUES)[::-1]).mean, VALUES[3::-1])


def test_fitted_models_and_their_regressors():
    from statsmodels.tsa.ar_model import AutoReg

    fits = {"a": AutoReg(FRAME.a, 1, exog=FRAME[["b", "c"]]).fit(), "b": AutoReg(FRAME.b, 1).fit()}
    future = pd.DataFrame({"b": [1.0, 2], "c": [5.0, 3]}, months(2, "2021"))
    expected = np.c_[fits["a"].forecast(2, exog=future), fits["b"].forecast(2)]
    for results in (pd.Series(fits)[::-1], [fits["b"], fits["a"]]):
        exog = {"a": future.iloc[::-1, ::-1]}
        found = from_statsmodels(results, horizon=2, names=["a", "b"], exog=exog)
        assert_allclose(found.mean, expected)
    with pytest.raises(br.InputError, match="same labels"):
        from_statsmodels(fits, horizon=2, exog={"a": future.shift(1, freq="MS")})


def test_a_list_of_named_columns_needs_no_dates():
    found = snaive([column for _, column in FRAME.reset_index(drop=True).items()])
    assert list(found.names) == list("abc")
    assert_allclose(found.mean, VALUES[-4:])
