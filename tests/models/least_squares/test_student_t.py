import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesreco as br
from tests.oracle import assert_close, rescaled, shrunk, summing
from tests.structures import crossed, triple

A = crossed(2, 3)
S, H = summing(A), br.Hierarchy.from_matrix(A)
C = np.hstack([np.eye(6), -A])


def conditioned(base, W, df, C, values=0):
    """The mean, scale and degrees of freedom of a multivariate t, given `C y = values`."""
    gap, K = C @ base - values, C @ W @ C.T
    gain = np.linalg.solve(K, C @ W).T
    stretch = (df + gap @ np.linalg.solve(K, gap)) / (df + len(C))
    return base - gain @ gap, stretch * (W - gain @ C @ W), df + len(C)


def assert_is(fc, step, mean, scale, df):
    assert fc.diagnostics.df[step] == df
    assert_close(fc.point[step], mean)
    assert_close(fc.cov(step), scale * df / (df - 2))
    assert_close(fc.sd[step] ** 2, np.diag(scale) * df / (df - 2))


@pytest.fixture
def data(rng):
    E = rng.normal(size=(9, 6)) @ S.T + rng.normal(size=(9, 12)) + rng.normal(size=(9, 1))
    return rng.normal(3, 1, (2, 6)) @ S.T + rng.normal(size=(2, 12)), E


@pytest.mark.parametrize("form", [np.asarray, np.diag, lambda m: br.Diagonal(np.diag(m))])
def test_matches_r(form):
    reference = json.loads((Path(__file__).parents[2] / "reference" / "bayes.json").read_text())
    given, expected = reference["inputs"], reference["expect"]["bayes_t"]
    model = br.BayesT(prior_scale=form(np.array(given["prior_Psi"])), prior_df=given["prior_nu"])
    h = br.Hierarchy.from_matrix(given["A"])
    fc = br.reconcile(given["base"], h, model, residuals=given["residuals"])
    assert_is(fc, 0, expected["mean"], np.array(expected["scale"]), expected["df"])
    assert fc.diagnostics.covariance == ("dense" if form is np.asarray else br.LowRank.kind)


def test_default_prior_with_sd_at_each_horizon(rng, data):
    (base, E), sd = data, rng.uniform(1, 3, (2, 12))
    plain, scaled = (br.reconcile(base, H, "bayes_t", residuals=E, sd=each) for each in (None, sd))
    for step in range(2):
        assert_is(plain, step, *conditioned(base[step], shrunk(E)[0], 9, C))
        assert_is(scaled, step, *conditioned(base[step], rescaled(shrunk(E)[0], sd[step]), 9, C))


def test_quantiles_density_and_draws_match_scipy(data):
    base, E = data
    fc = br.reconcile(base, H, "bayes_t", residuals=E)
    draws = fc.sample(20_000, seed=0)
    assert H.incoherence(draws) < 1e-12
    for step in range(2):
        mean, scale, df = conditioned(base[step], shrunk(E)[0], 9, C)
        assert_close(fc.quantile(0.99)[step], stats.t.ppf(0.99, df, mean, np.diag(scale) ** 0.5))
        joint = stats.multivariate_t(mean[6:], scale[6:, 6:], df)
        assert_close(fc.logpdf(draws[:5])[:, step], joint.logpdf(draws[:5, step, 6:]))
        errors = draws[:, step, 6:] - mean[6:]
        distances = np.sum(errors @ np.linalg.inv(scale[6:, 6:]) * errors, axis=1)
        assert stats.kstest(distances / 6, stats.f(6, df).cdf).pvalue > 0.001


def test_few_residuals_give_wider_and_better_intervals(rng):
    hits = {"bayes_t": [], "mint_shrink": []}
    for _ in range(300):
        base, E = rng.normal(size=3), rng.normal(size=(4, 3))
        for method, found in hits.items():
            lower, upper = br.reconcile(base, triple(), method, residuals=E).interval(0.95)
            found.append((lower < 0) & (upper > 0))
    assert np.mean(hits["mint_shrink"]) + 0.04 < np.mean(hits["bayes_t"]) < 0.97


def test_fixed_series_are_further_conditions(data):
    base, E = data
    fc = br.reconcile(base, H, "bayes_t", residuals=E, fixed=[0, 7])
    rows, values = np.vstack([C, np.eye(12)[[0, 7]]]), np.r_[np.zeros(6), base[1, [0, 7]]]
    assert_is(fc, 1, *conditioned(base[1], shrunk(E)[0], 9, rows, values))


def test_a_series_with_no_forecast_is_one_condition_fewer(rng, data):
    (base, E), sd = data, rng.uniform(1, 3, 12)
    W = rescaled(shrunk(E)[0], sd)[1:, 1:]
    sd[0] = np.inf
    fc = br.reconcile(base, H, "bayes_t", residuals=E, sd=sd)
    mean, scale, df = conditioned(base[0, 1:], W, 9, C[1:, 1:])
    assert_is(fc, 0, S @ mean[5:], S @ scale[5:, 5:] @ S.T, df)


def test_bounds_move_student_draws(rng):
    model = br.BayesT(prior_scale=[3, 3, 3], prior_df=4)
    free = br.reconcile([1, 4, 0], triple(), model)
    fc = br.reconcile(
        [1, 4, 0],
        triple(),
        model,
        nonnegative=True,
        settings={"project_draws": True},
        draws=4000,
        seed=0,
    )
    assert_close(fc.point, [[2.5, 2.5, 0]])
    # With equal variances, the nearest non-negative point is one of four.
    draws = free.sample(40_000, seed=1)[:, 0]
    edges = [np.outer(np.maximum(draws @ e / 2, 0), e) for e in np.array([[1, 1, 0], [1, 0, 1]])]
    candidates = np.array([np.where(draws.min(axis=1, keepdims=True) < 0, 1e9, draws), *edges])
    nearest = candidates[((candidates - draws) ** 2).sum(axis=2).argmin(axis=0), range(40_000)]
    for got in (fc._distribution.draws, fc.sample(4000, seed=2)):
        assert got.min() >= 0
        for series in range(3):
            assert stats.ks_2samp(got[:, 0, series].round(9), nearest[:, series]).pvalue > 0.001


def test_a_repeated_series_counts_once(rng):
    E, h = rng.normal(size=(6, 3)), br.Hierarchy.from_children({"U": ["T"], "T": ["A", "B"]})
    twice = br.BayesT(prior_scale=[2, 2, 1, 1], prior_df=7)
    fc = br.reconcile([10, 10, 3, 5], h, twice, residuals=E[:, [0, 0, 1, 2]])
    once = br.BayesT(prior_scale=[2, 1, 1], prior_df=6)
    assert_close(fc.sd[:, 1:], br.reconcile([10, 3, 5], triple(), once, residuals=E).sd)


def test_temporal_structure_counts_cycles(rng):
    year, E, base = br.Hierarchy.temporal(4), rng.normal(size=(6, 7)), rng.normal(size=7)
    rows = np.hstack([np.eye(3), -year.matrix.toarray()])
    fc = br.reconcile(base, year, br.BayesT(prior_scale=np.ones(7), prior_df=9), residuals=E)
    assert_is(fc, 0, *conditioned(base, (np.eye(7) + E.T @ E) / 9, 9, rows))
    linear = br.reconcile(base, year, "mint_shrink", residuals=E)
    fc = br.reconcile(base, year, "bayes_t", residuals=E)
    assert_close(fc.point, linear.point)
    assert_close(fc.cov(), linear.cov() * 6 / (6 - 2))


def test_two_degrees_of_freedom_have_intervals_but_no_variance():
    fc = br.reconcile([10, 3, 5], triple(), br.BayesT(prior_scale=[1, 1, 0], prior_df=3))
    assert fc.sd.tolist() == [[np.inf, np.inf, 0]]
    assert np.isfinite(fc.interval(0.9)).all()


def test_unequal_residual_counts_are_reported(data):
    base, E = data
    E[:5, 3] = np.nan
    assert "median number of residuals, 9" in str(
        br.reconcile(base, H, "bayes_t", residuals=E).diagnostics
    )


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {"sd": 1}, "residuals or a prior"),
        ({"prior_df": 9}, {}, "needs prior_scale"),
        ({"prior_scale": [1, 1, 1], "prior_df": 2}, {}, "above 2"),
        ({"prior_scale": [1, 1]}, {}, "2 series and the hierarchy 3"),
        ({"prior_scale": [1, -1, 1]}, {}, "prior_scale: "),
        ({"prior_scale": [1, 1, 1]}, {"samples": np.eye(3)}, "takes no samples"),
    ],
)
def test_refusals(options, arguments, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile([10, 3, 5], triple(), br.BayesT(**options), **arguments)


def test_intervals_hold_on_a_temporal_structure(rng):
    year, hits = br.Hierarchy.temporal(12), []
    for _ in range(30):
        errors = year.aggregate(rng.normal(size=(60, 12))) + 0.2 * rng.normal(size=(60, 28))
        lower, upper = br.reconcile(errors[10:], year, "bayes_t", residuals=errors[:10]).interval()
        hits.append((lower < 0) & (upper > 0))
    assert np.mean(hits, axis=(0, 1))[[0, -1]] == pytest.approx([0.8, 0.8], abs=0.06)
    posterior = br.reconcile(errors[0], year, "bayes_diag", sd=1)
    assert "too narrow" in str(posterior.diagnostics)


def test_a_bounded_result_can_be_pickled(rng):
    E, base = rng.normal(size=(20, 12)), rng.normal(size=12)
    fc = br.reconcile(base, H, "bayes_t", residuals=E, nonnegative=True, draws=20)
    assert_close(pickle.loads(pickle.dumps(fc)).sd, fc.sd)
