"""A model's options and its base distributions go by their labels, and are copied."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayesreco as br
from tests.labelled import as_xarray, columns, months, quick, shuffled

NAMES = list("TAB")
H = br.Hierarchy.from_children({"T": ["A", "B"]})
RESIDUALS = np.random.default_rng(0).normal(size=(9, 3)) * [3, 1, 2]
W, VARIANCES = RESIDUALS.T @ RESIDUALS, [7.0, 1, 3]
RATES = pd.DataFrame([[9.0, 2, 3], [4, 5, 1]], months(2), NAMES)
WITH_VARIANCES = [
    lambda own: br.LCC("endogenous", weights=own),
    lambda own: br.BayesT(prior_scale=own),
    lambda own: br.Blend(scale=own),
]


def summary(model):
    fc = br.reconcile([14, 3, 5], H, model, residuals=RESIDUALS)
    return fc.point, fc.sd


def conditioned(base):
    return br.Conditioning().fit(H).predict(base).mean


@quick
@given(st.data(), shuffled(pd.DataFrame(W, NAMES, NAMES)))
def test_a_covariance_in_any_order_and_container(data, own):
    in_polars = pl.from_pandas(own.loc[own.columns])
    rows = [row for _, row in own.iterrows()]
    own = data.draw(st.sampled_from([own, own.to_dict(), as_xarray(own, "ij"), in_polars, rows]))
    assert_allclose(summary(br.MinT(own)), summary(br.MinT(W)))
    assert_allclose(summary(br.BayesT(prior_scale=own)), summary(br.BayesT(prior_scale=W)))


@quick
@given(columns(pd.Series(VARIANCES, NAMES)), st.sampled_from(WITH_VARIANCES))
def test_numbers_by_name(own, model):
    assert_allclose(summary(model(own)), summary(model(VARIANCES)))


@pytest.mark.parametrize("model", [*WITH_VARIANCES, br.MinT])
def test_options_are_copied_and_name_each_series_once(model):
    own = dict(zip(NAMES, VARIANCES, strict=True))
    built, expected = model(own), summary(model(dict(own)))
    own["A"] = 100.0
    assert_allclose(summary(built), expected)
    with pytest.raises(br.InputError, match="same series"):
        summary(model(own | {("A",): 2.0}))


def test_other_options_are_copied():
    levels, penalty, own = ["level 0"], {"upper": 0.1, "bottom": 0.2}, W.copy()
    lcc, glasso, pymc = br.LCC(levels=levels), br.BayesGlasso(penalty), br.PyMC(own)
    levels.clear(), penalty.clear(), own.fill(0)
    assert (lcc.levels, glasso.penalty) == (["level 0"], {"upper": 0.1, "bottom": 0.2})
    assert_allclose(pymc.covariance, W)


@pytest.mark.parametrize("build", [br.Dense, lambda own: br.LowRank(VARIANCES, own)])
def test_a_typed_covariance_refuses_labels_of_every_kind(build):
    frame = pd.DataFrame(W, NAMES, NAMES)
    for own in (as_xarray(frame, "ij"), [row for _, row in frame.iterrows()], frame.to_dict()):
        with pytest.raises(br.InputError, match="is labelled"):
            build(own)


@quick
@given(st.data(), shuffled(RATES))
def test_distributions_in_any_order_and_container(data, rates):
    expected = conditioned(stats.poisson(RATES.to_numpy()))
    table = rates.map(stats.poisson)
    by_name = {name: data.draw(shuffled(table[name])) for name in table}
    containers = [
        table,
        as_xarray(table).T,
        by_name,
        list(by_name.values()),
        [row for _, row in table.iterrows()],
        table.sort_index().to_dict("records"),
        stats.poisson(rates),
        {name: stats.poisson(data.draw(shuffled(rates[name]))) for name in rates},
    ]
    assert_allclose(conditioned(data.draw(st.sampled_from(containers))), expected)
    assert_allclose(conditioned(table.loc[RATES.index[0]]), expected[:1])


def test_labelled_parameters_and_probabilities():
    mean, sd = RATES.iloc[0], pd.Series(VARIANCES, NAMES)
    expected = conditioned(stats.norm(mean.to_numpy(), VARIANCES))
    assert_allclose(conditioned(stats.norm(mean[::-1], sd.iloc[[1, 2, 0]])), expected)
    assert br.PMF(xr.DataArray([0.25, 0.75], [("count", [8, 4])])).mean == 5
    later = {name: stats.poisson(RATES[name]) for name in "AB"}
    with pytest.raises(br.InputError, match="same labels"):
        conditioned(later | {"T": stats.poisson(RATES["T"].shift(1, freq="MS"))})


def test_long_dated_series_are_points_and_not_draws():
    points = pd.DataFrame(np.arange(120.0).reshape(40, 3), months(40), NAMES)
    assert br.Conditioning().read_marginals(dict(points.items()), H) is None


@pytest.mark.parametrize("hold", [lambda f: f, lambda f: dict(f.items()), as_xarray])
def test_the_dates_of_distributions_reach_the_result_and_the_bounds(hold):
    base = hold(RATES.map(lambda mean: stats.norm(mean, 1))[::-1])
    fc = br.reconcile(base, H)
    assert list(fc.to_frame().iloc[:2, 2]) == list(RATES.index)
    upper = pd.DataFrame({"T": [6.0, 2.0]}, RATES.index)
    bounded = br.Conditioning().fit(H).predict(base, bounds=(None, upper[::-1]), seed=0)
    limits = np.c_[[6.0, 2.0], np.full((2, 2), np.inf)]
    plain = br.reconcile(stats.norm(RATES.values), H, bounds=(None, limits), seed=0)
    assert_allclose(bounded.point, plain.point)
    with pytest.raises(br.InputError, match="times of the forecasts"):
        br.reconcile(base, H, bounds=(None, upper.shift(1, freq="MS")))


def test_dated_covariances_are_sorted():
    own = xr.DataArray([np.eye(3), W], {"time": RATES.index[::-1], "i": NAMES, "j": NAMES})
    found = br.reconcile(RATES, H, br.MinT(own)).point
    assert_allclose(found, br.reconcile(RATES, H, br.MinT([W, np.eye(3)])).point)
