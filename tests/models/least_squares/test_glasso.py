import numpy as np
import pytest
from sklearn.covariance import graphical_lasso

import bayesreco as br
from bayesreco.covariance import glasso
from benchmarks.truncated import tourism
from tests.oracle import assert_close, projection, rescaled, shrunk, summing
from tests.structures import crossed, triple

A = crossed(2, 3)
S, H = summing(A), br.Hierarchy.from_matrix(A)


def unit(E):
    return E / np.linalg.norm(E, axis=0)


def peer(E, penalty):
    """A penalty on the diagonal is the same as adding it to the sample's diagonal."""
    R = unit(E).T @ unit(E) + penalty * np.eye(E.shape[1])
    return graphical_lasso(R, penalty, tol=1e-11, enet_tol=1e-13, max_iter=2000)


def two_blocks(E, penalty):
    W = np.zeros((12, 12))
    W[:6, :6], W[6:, 6:] = peer(E[:, :6], penalty)[0], peer(E[:, 6:], penalty)[0]
    return W


@pytest.fixture
def E(rng):
    return (rng.normal(size=(40, 6)) + rng.normal(size=(40, 1))) @ S.T + rng.normal(size=(40, 12))


@pytest.mark.parametrize("with_sd", [False, True])
def test_posterior_matches_scikit_learn_and_the_oracle(rng, E, with_sd):
    base, sd = rng.normal(10, 3, 12), rng.uniform(1, 3, 12) if with_sd else None
    W = rescaled(two_blocks(E, 0.2), sd if with_sd else np.sqrt((E**2).mean(axis=0)))
    fc = br.reconcile(base, H, br.BayesGlasso(0.2), residuals=E, sd=sd)
    assert_close(fc.point[0], projection(S, W) @ base)
    assert_close(fc.cov(), projection(S, W) @ W)
    assert fc.diagnostics.penalty == {"upper": 0.2, "bottom": 0.2}


def test_correlation_scale_has_no_units_in_its_gain_but_has_in_its_spread(rng, E):
    base, M = rng.normal(10, 3, 12), projection(S, two_blocks(E, 0.3))
    fc = br.reconcile(base, H, br.BayesGlasso(0.3, scale="correlation"), residuals=E)
    assert_close(fc.point[0], M @ base)
    assert_close(fc.cov(), M @ shrunk(E)[0] @ M.T)
    assert fc.diagnostics.spread == "propagated"


@pytest.mark.parametrize("penalty", [0.5, 0.1, 0.01])
def test_optimality_with_few_rows_and_repeated_columns(rng, penalty):
    E = rng.normal(size=(8, 25)) + rng.normal(size=(8, 1))
    E[:, 1], E[:, 2] = E[:, 0], -3 * E[:, 0]
    path = glasso.Path(unit(E))
    W = path.solve(penalty)
    gap, precision, edges = W - unit(E).T @ unit(E), np.linalg.inv(W), path.edges()
    assert np.linalg.eigvalsh(W).min() > 0
    assert np.abs(gap).max() < penalty + 1e-8
    assert_close(gap[edges], penalty * np.sign(precision[edges]), 1e-6)
    assert np.abs(precision[~edges & ~np.eye(25, dtype=bool)]).max() < 1e-5


def test_ebic_picks_the_least_score_on_its_grid(E):
    E = E[:, :6]
    R, grid = unit(E).T @ unit(E), list(glasso.Path(unit(E)).penalties())

    def score(penalty):
        precision = peer(E, penalty)[1] * (1 + penalty)
        edges = np.count_nonzero(np.abs(np.triu(precision, 1)) > 1e-9)
        misfit = np.trace(R @ precision) - np.linalg.slogdet(precision)[1]
        return 40 * misfit + edges * (np.log(40) + 2 * np.log(6))

    assert glasso.by_ebic(unit(E)) == min(grid, key=score)


@pytest.mark.parametrize("rule", ["ebic", "stars"])
def test_selection_finds_a_chain_and_little_else(rng, rule):
    lags = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    rows = unit(rng.multivariate_normal(np.zeros(20), 0.5**lags, 400))
    path = glasso.Path(rows)
    path.solve(glasso.by_ebic(rows) if rule == "ebic" else glasso.by_stars(rows, rng))
    assert path.edges()[lags == 1].all()
    assert path.edges()[lags > 1].mean() < 0.2


@pytest.mark.parametrize("rule", ["ebic", "stars", 0.1])
def test_awkward_residuals_repeat_exactly_and_follow_units(rng, E, rule):
    E, base = E[:5], rng.normal(10, 3, 12)
    E[:, 7], E[:, 8], E[:2, 9], E[:, 10] = E[:, 6], 0, np.nan, np.nan
    first, again, scaled = (
        br.reconcile(k * base, H, br.BayesGlasso(rule), residuals=k * E) for k in (1, 1, 1e6)
    )
    assert np.array_equal(first.point, again.point)
    assert_close(scaled.point, 1e6 * first.point)
    assert first.diagnostics.held_fixed == (H.names[8],)


def test_a_large_penalty_is_bayes_diag_and_one_upper_series_works(rng):
    E = rng.normal(size=(30, 3))
    expected = br.reconcile([10, 3, 5], triple(), "bayes_diag", residuals=E)
    for model in (br.BayesGlasso(1.0), "bayes_glasso", br.BayesGlasso("stars")):
        fc = br.reconcile([10, 3, 5], triple(), model, residuals=E)
        assert fc.diagnostics.edges["upper"] == 0
        assert_close(fc.point, expected.point, 0.02 if model != br.BayesGlasso(1.0) else 1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": 0}, "positive"),
        ({"penalty": float("nan")}, "positive"),
        ({"penalty": "bic"}, "ebic"),
        ({"scale": "cor"}, "scale"),
        ({"scale": "correlation", "spread": "posterior"}, "units"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(br.InputError, match=message):
        br.BayesGlasso(**options)


@pytest.mark.usefixtures("shared")
def test_tourism_with_more_series_than_residuals():
    h, base, sd, E = tourism()
    fc = br.reconcile(base[0], h, "bayes_glasso", residuals=E, sd=sd[0])
    assert min(fc.diagnostics.edges.values()) > 0
    assert (fc.sd[0] < sd[0]).all()


@pytest.mark.parametrize("h", [H, triple()])
def test_a_reported_penalty_can_be_passed_back(h, rng):
    E = h.aggregate(rng.normal(size=(80, h.n_bottom)) + rng.normal(size=(80, 1)))
    base = rng.normal(size=h.n_series)
    first = br.reconcile(base, h, "bayes_glasso", residuals=E)
    again = br.reconcile(base, h, br.BayesGlasso(first.diagnostics.penalty), residuals=E)
    assert first.diagnostics.edges["bottom"] > 0
    assert_close(again.cov(), first.cov(), 1e-4)
    with pytest.raises(br.InputError, match=r"penalty\['bottom'\] must be a positive"):
        br.reconcile(base, h, br.BayesGlasso({"upper": 0.1}), residuals=E)
