import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreco as br
from bayesreco.forecasters import forecast_all
from bayesreco.models.marginals import Normal
from bayesreco.pipeline.count_marginals import Count, count_marginals, which_are_counts
from bayesreco.pipeline.reconcile import reconcile_arrays

SHOP = br.Hierarchy.from_children({"T": ["L", "R"], "L": ["a", "b"], "R": ["c", "d"]})


def grid_of(mean, variance, counts=True):
    return count_marginals(
        SHOP, np.array([mean], float), np.sqrt([variance]), np.array(counts, bool)
    )


@pytest.mark.parametrize("theirs", [stats.poisson(0.3), stats.nbinom(0.2, 0.1)], ids=["p", "nb"])
def test_a_count_is_scipys(theirs, rng):
    ours, x = Count(theirs.mean(), theirs.std()), np.array([-1, 0, 0.5, 1, 7, 90])
    assert_allclose([ours.logpdf(x), ours.cdf(x)], [theirs.logpmf(x), theirs.cdf(x)])
    assert np.mean(ours.sample(20_000, rng) == 0) == pytest.approx(theirs.pmf(0), abs=0.015)


def test_a_tree_is_exact_with_series_that_are_all_zero():
    grid = grid_of([4, 2, 0, 1, 0.5, 0, 0], [8, 0, 0, 3, 0.2, 0, 0])
    unused = dict.fromkeys(["sd", "bounds", "residuals", "history"])
    ours = reconcile_arrays(
        SHOP,
        "conditioning",
        None,
        base=grid.mean,
        marginals=grid,
        solver="auto",
        duplicates="once",
        nonnegative=False,
        fixed=None,
        settings=None,
        draws=None,
        seed=0,
        **unused,
    )
    a, b = np.ogrid[:60, :60]
    p = stats.nbinom.pmf(a, 0.5, 1 / 3) * stats.poisson.pmf(b, 0.5)
    p *= stats.poisson.pmf(a + b, 2) * stats.nbinom.pmf(a + b, 4, 0.5)
    assert ours.diagnostics.algorithm == "exact"
    assert_allclose(ours.mean[0, 3:], np.array([(p * a).sum(), (p * b).sum(), 0, 0]) / p.sum())


def test_upper_series_never_contradict_their_parts():
    (row,) = grid_of([9, 0, 0, 1, 1, 2, 1], [9, 0, 0, 1, 1, 0, 1], [1, 1, 1, 1, 0, 1, 1]).rows
    assert row[:3] == (Normal(9, 3), None, None)
    assert row[3:6] == (Count(1, 1), Normal(1, 1), Normal(2, 0))
    assert grid_of([1] * 7, [1] * 7, [1, 1, 1, 0, 0, 0, 0]) is None


def test_counts_are_marked_at_every_order(rng):
    y = rng.poisson(2, (24, 2)) * [1, 0.3]
    sums = {2: y[::2] + y[1::2], 1: y}
    fits = {k: forecast_all(each, "intermittent", horizon=2 // k) for k, each in sums.items()}
    assert which_are_counts(fits).tolist() == [[True] * 3 + [False] * 3]
