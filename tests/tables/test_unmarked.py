"""Base forecasts whose total has a name of its own."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreco as br


def states(**forecasts):
    return pd.DataFrame({"state": list(forecasts), "time": 1, "mean": list(forecasts.values())})


BUND = states(Bayern=3.0, Bund=10.0, Hessen=5.0)


@pytest.mark.parametrize(
    "base",
    [
        BUND,
        BUND.assign(sd=1.0, cutoff=0),
        pd.concat([BUND.assign(draw=1), BUND.assign(draw=2)]),
    ],
)
@pytest.mark.parametrize("method", ["auto", "ols"])
def test_the_error_names_the_total(base, method):
    with pytest.raises(br.InputError, match=r"'Bund'.*looks like the total.*--total-label Bund"):
        br.reconcile(base, "state", method)
    fc = br.reconcile(base, "state", "ols", total_label="Bund")
    assert_allclose(fc.point, [[28 / 3, 11 / 3, 17 / 3]])


def test_each_key_may_have_its_own():
    index = pd.MultiIndex.from_product([["Bund", "a", "b"], ["Beide", "f", "m"]], names=["k", "s"])
    base = pd.DataFrame({"time": 1, "mean": np.outer([10, 4, 5.5], [7, 3, 4]).ravel()}, index)
    with pytest.raises(br.InputError, match="--total-label Bund --total-label Beide"):
        br.reconcile(base.reset_index(), "k * s", "ols")


def test_a_method_that_needs_no_total_warns():
    with pytest.warns(br.ReconciliationWarning, match="'Bund'.*count everything twice"):
        br.reconcile(states(Bayern=4.0, Bund=10.0, Hessen=5.5), "state", "bottom_up")


@pytest.mark.parametrize(
    "base",
    [states(a=5, b=5), states(a=5.1, b=5, c=0.1), states(a=5, b=5, c=5), states(a=0, b=0, c=0)],
)
def test_parts_of_equal_size_are_no_total(base):
    with warnings.catch_warnings(action="error"):
        br.reconcile(base, "state", "bottom_up")
    with pytest.raises(br.InputError, match="missing or infinite for 'Total'"):
        br.reconcile(base, "state", "ols")


def test_half_of_a_marked_total_is_a_part():
    with warnings.catch_warnings(action="error"):
        fc = br.reconcile(states(__total=20, a=10, b=4, c=6), "state", "bottom_up")
    assert fc.point[0, 0] == 20
