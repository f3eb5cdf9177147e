"""Scores match their arguments by label."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco import scores
from tests.labelled import as_xarray, columns, months, quick, shuffled, tables

RNG = np.random.default_rng(0)
NAMES = list("TAB")
Y, POINT, PAST, DRAWS = (RNG.normal(size=(*shape, 3)) for shape in ([3], [3], [8], [4, 3]))


def frame(values, start="2020"):
    return pd.DataFrame(values, months(len(values), start), NAMES)


@quick
@given(st.data())
def test_forecasts_and_history_in_any_order_and_container(data):
    point, past = data.draw(tables(frame(POINT))), data.draw(tables(frame(PAST, "2019")))
    scale = np.abs(np.diff(PAST, axis=0)).mean(axis=0)
    assert_allclose(scores.mase(frame(Y), point, past), np.abs(Y - POINT).mean(axis=0) / scale)
    upper = data.draw(tables(frame(POINT + 1)))
    inside = (POINT - 1 <= Y) & (Y <= POINT + 1)
    assert_allclose(scores.coverage(Y, frame(POINT - 1), upper, axis=0), inside.mean(axis=0))
    row = data.draw(columns(frame(POINT).iloc[0]))
    assert_allclose(scores.mse(frame(Y).iloc[0], row), ((Y - POINT)[0] ** 2).mean())


@quick
@given(st.data())
def test_draws_in_any_order_and_container(data):
    listed = [data.draw(shuffled(frame(each))) for each in DRAWS]
    cube = xr.concat([as_xarray(frame(each)) for each in DRAWS], "draw").isel(series=[2, 0, 1])
    cube = cube.transpose(*data.draw(st.permutations(cube.dims)))
    for draws in (listed, cube):
        assert_allclose(scores.crps(frame(Y), draws), scores.crps(Y, DRAWS))
        assert_allclose(scores.energy_score(frame(Y), draws), scores.energy_score(Y, DRAWS))


@quick
@given(shuffled(frame(Y)))
def test_a_forecast_finds_its_actuals(actual):
    fc = br.reconcile(frame(POINT), {"T": ["A", "B"]}, "ols", sd=1)
    assert_allclose(scores.crps(actual, fc), scores.crps(Y, fc))
    assert_allclose(scores.scaled_crps(actual, fc, axis=0), scores.scaled_crps(Y, fc, axis=0))


def test_times_are_compared_as_periods():
    by_period = frame(POINT).to_period()[::-1]
    assert_allclose(scores.mae(frame(Y), by_period), np.abs(Y - POINT).mean(axis=0))
    with pytest.raises(br.InputError, match="same labels"):
        scores.mae(frame(Y), frame(POINT, "2021"))
    past = pd.Series([1.0, 2, 10, 11], months(5).delete(2))
    assert scores.mase([3], [0], past) == 3  # no change is measured across the skipped month
