"""A user's covariance, variances and draws are matched by name when they have names."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayesreco as br
from tests import oracle, structures
from tests.oracle import assert_close

H = structures.triple()
W = pd.DataFrame([[10.0, 2, 1], [2, 5, -1], [1, -1, 3]], list("TAB"), list("TAB"))
SHUFFLED = W.loc[list("BTA"), list("BTA")]


@pytest.mark.parametrize(
    "given",
    [SHUFFLED, W.loc[list("BTA"), list("ABT")], [SHUFFLED], pl.DataFrame(SHUFFLED.to_dict("list"))],
)
def test_a_frame_in_any_order(given):
    M = oracle.projection(oracle.summing(np.ones((1, 2))), W.to_numpy())
    assert_close(br.reconcile([26, 5, 3], H, br.MinT(given)).point[0], M @ [26, 5, 3])


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_variances_by_name(kind):
    model = br.MinT(kind({"B": 3, "T": 10, "A": 5}))
    assert_close(br.reconcile([26, 5, 3], H, model).point, [[16, 10, 6]])
    model = br.LCC(weights=kind({"B": 3, "A": 1}))
    assert_close(br.reconcile([12, 3, 5], H, model).point, [[12, 4, 8]])


def test_an_only_child_is_counted_once():
    h = br.Hierarchy.from_children({"T": ["P", "B"], "P": ["A"]})
    model = br.MinT({"B": 3, "A": 5, "P": 5, "T": 10})
    fc = br.reconcile({"T": 26, "P": 5, "A": 5, "B": 3}, h, model)
    assert_close(fc.point[0, h.positions(["T", "P", "A", "B"])], [16, 10, 10, 6])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.DataFrame(np.eye(3)), "nothing for 'T', 'A', 'B'"),
        (W.reset_index(drop=True), "Label both"),
        (pd.Series([1, 2, 3, 4], list("TABB")), "the same series"),
    ],
)
def test_labels_that_do_not_match_are_refused(given, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile([26, 5, 3], H, br.MinT(given))


def test_samples_by_name(rng):
    A, B = rng.normal(size=(2, 5, 2))
    fc = br.reconcile(None, H, "bottom_up", samples={"B": B, "A": A})
    assert_close(fc.sample(5), np.stack([A + B, A, B], axis=-1))


def test_a_prior_by_name_when_repeats_are_merged():
    h = br.Hierarchy.from_children({"T": ["A", "B"], "A": ["a"]})
    prior = {"a": 5, "B": 3, "A": 5, "T": 10}
    base = [{"T": 26, "B": 3}.get(name, 5) for name in h.names]
    named = br.reconcile(base, h, br.BayesT(prior_scale=prior, prior_df=7))
    listed = br.reconcile(base, h, br.BayesT(prior_scale=[prior[n] for n in h.names], prior_df=7))
    assert_close(named.point[0, h.positions(["T", "a", "B"])], [16, 10, 6])
    assert_close(named.sd, listed.sd)


def test_an_upper_covariance_by_name():
    h = br.Hierarchy.from_children({"T": ["A", "B"], "A": ["a", "b"], "B": ["c", "d"]})
    base = [20, 5, 9, 1, 2, 3, 4]
    named = br.reconcile(base, h, br.Conditioning(upper_covariance=SHUFFLED), sd=1)
    listed = br.reconcile(base, h, br.Conditioning(upper_covariance=W.to_numpy()), sd=1)
    assert_close(named.point, listed.point)
