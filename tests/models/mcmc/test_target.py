"""Everything short of sampling, which needs no compiled graph."""

import numpy as np
import pytest
from scipy import stats

import bayesreco as br
from bayesreco.distributions.chains import complaints, convergence
from bayesreco.models.mcmc.approximation import approximate
from bayesreco.models.mcmc.moves import Walk
from tests.oracle import assert_close, projection, rescaled, shrunk, summing
from tests.structures import crossed, examples, triple

NESTED = br.Hierarchy.from_children({"T": ["A", "c"], "A": ["a", "b"]})


def horizon(base, h, model=None, **arguments):
    return (model or br.PyMC()).build(base, h, **arguments)._horizons[0]


def moments(target):
    near = approximate(target)
    factor = target.region.basis @ near.factor
    return target.region.expand(near.mean), factor @ factor.T


@pytest.mark.parametrize("name", ["ragged tree", "weighted tree", "table", "any weights"])
def test_gaussian_target_is_the_closed_form(rng, name):
    A = examples()[name][0]
    S, h, size = summing(A), br.Hierarchy.from_matrix(A), sum(A.shape)
    base, sd = rng.normal(size=size), rng.uniform(1, 2, size)
    E = rng.normal(size=(20, size)) + rng.normal(size=(20, 1))
    W = rescaled(shrunk(E)[0], sd)
    mean, cov = moments(horizon(base, h, sd=sd, residuals=E).target)
    assert_close(mean, projection(S, W) @ base)
    assert_close(cov, projection(S, W) @ W)


@pytest.mark.parametrize("model", [br.Bayes("diag"), br.Bayes("shrink"), br.BayesGlasso(0.1)])
def test_fixed_certain_and_missing_series_match_the_linear_model(rng, model):
    h, sd = br.Hierarchy.from_matrix(crossed(2, 3)), rng.uniform(1, 2, 12)
    sd[[1, 8, 9]] = np.inf, 0, np.inf
    E = rng.normal(size=(20, 12)) + rng.normal(size=(20, 1))
    base, given = rng.normal(size=12), {"sd": sd, "residuals": E, "fixed": [0, 7]}
    mean, cov = moments(horizon(base, h, br.PyMC(model), **given).target)
    expected = br.reconcile(base, h, model, **given)
    assert_close(mean, expected.point[0])
    assert_close(cov, expected.cov())


def test_residuals_correlate_the_gaussian_forecasts_among_others(rng):
    E = rng.normal(size=(20, 5)) + rng.normal(size=(20, 1))
    base = [stats.norm(9, 2), stats.norm(4, 1), *(stats.poisson(2) for _ in range(3))]
    target = horizon(base, NESTED, residuals=E).target
    W, A = rescaled(shrunk(E)[0][:2, :2], np.array([2, 1])), NESTED.matrix.toarray()
    assert_close(target.root.T @ target.root, A.T @ np.linalg.solve(W, A))


@pytest.mark.parametrize("limit", [12, 7, -40])
def test_approximation_finds_a_truncated_total_in_any_units(limit):
    scale = (2 / 3) ** 0.5
    exact = stats.truncnorm(-np.inf, (limit - 28 / 3) / scale, 28 / 3, scale)
    for unit in (1e-6, 1, 1e9):
        bounds = (None, {"T": limit * unit})
        target = horizon(np.array([10, 3, 5]) * unit, triple(), sd=unit, bounds=bounds).target
        mean, cov = moments(target)
        assert abs(mean[0] / unit - exact.mean()) < 0.1 * exact.std()
        assert cov[0, 0] ** 0.5 / unit == pytest.approx(exact.std(), rel=0.15)


def test_limits_that_leave_no_room_become_equalities():
    region = horizon([3, 0, 2, 1, 1], NESTED, sd=1, nonnegative=True, fixed=["A"]).target.region
    assert NESTED.named(region.varies) == ["T", "c"]
    assert not region.offset.any()


def test_nothing_left_to_sample():
    fc = br.reconcile([8, 3, 5], triple(), "pymc", sd=[1, 0, 0])
    assert fc.quantile([0.1, 0.9]).tolist() == [[[8, 3, 5]]] * 2


@pytest.mark.parametrize(
    "base",
    [
        [stats.norm(60, 1), stats.poisson(2), stats.poisson(3)],
        [stats.norm(9, 0.01), stats.nbinom(3, 0.5), stats.geom(0.3)],
        [br.PMF({12: 1}), stats.poisson(2), stats.binom(12, 0.3)],
        [br.PMF({10: 0.5, 12: 0.5}), br.PMF({0: 0.5, 10: 0.5}), stats.poisson(5)],
        [stats.lognorm(0.2, scale=9), stats.poisson(2), stats.poisson(3)],
    ],
)
def test_count_walk_matches_enumeration(rng, base):
    def logs(forecast, values):
        if isinstance(forecast, br.PMF):
            return forecast.logpdf(values)
        return (getattr(forecast, "logpmf", None) or forecast.logpdf)(values)

    a, b = np.mgrid[:80.0, :80.0].reshape(2, -1)
    y = np.c_[a + b, a, b]
    weights = np.exp(sum(logs(forecast, y[:, i]) for i, forecast in enumerate(base)))
    mean = weights @ y / weights.sum()
    sd = np.sqrt(weights @ (y - mean) ** 2 / weights.sum())
    target = horizon(base, triple()).target
    near = approximate(target)
    walk, x, draws = Walk(target, near), np.rint(near.mean), []
    for _ in range(2100):
        x = walk(x, rng)[0]
        draws.append(target.region.expand(x))
    assert (np.abs(np.mean(draws[100:], axis=0) - mean) <= 0.12 * sd + 1e-9).all()
    np.testing.assert_allclose(np.std(draws[100:], axis=0), sd, rtol=0.15, atol=1e-9)


def test_poor_chains_are_named(rng):
    chains = rng.normal(size=(4, 1000, 3))
    chains[..., 2] = 1
    assert not complaints(convergence(chains), 0, ["T", "A", "B"])
    chains[0, :, 1] += 1
    r_hat, ess, divergences = complaints(convergence(chains), 7, ["T", "A", "B"])
    assert r_hat.startswith("R-hat is up to 1.")
    assert r_hat.endswith("for 'A'")
    assert ess.endswith("for 'A'")
    assert divergences == "7 of the draws diverged"


COUNTS = [stats.poisson(9.5), stats.poisson(2), stats.poisson(3)]


@pytest.mark.parametrize(
    ("base", "arguments", "message"),
    [
        ([10, 3, 5], {}, "needs the base forecasts' spread"),
        ([10, 3, 5], {"sd": 1, "nonnegative": "osqp"}, "no constrained solver"),
        ([10, 3, 5], {"samples": np.eye(3)}, "needs a density"),
        ([10, 3, 5], {"sd": 1, "fixed": ["T", "A", "B"]}, "'T' fixed at 10"),
        ([10, 3, 5], {"sd": 1, "bounds": ({"A": 4, "B": 4}, {"T": 7})}, "'T' at most 7"),
        ([-1, 3, 5], {"sd": 1, "fixed": ["T"], "nonnegative": True}, "infeasible"),
        ([10, 3, 5], {"sd": 1, "seed": -1}, "seed"),
        (COUNTS, {"sd": 1}, "their own spread"),
        (COUNTS, {"residuals": np.eye(3)}, "only correlate the Gaussian"),
        (COUNTS, {"fixed": ["T"]}, "not a whole number"),
        ([stats.poisson(9), stats.norm(3, 1), stats.poisson(3)], {}, "'T' is a count"),
        ([stats.gumbel_r(9), *COUNTS[1:]], {}, "no density for gumbel_r"),
        ([br.PMF({1: 0.5, 3: 0.5}), *[br.PMF({0: 0.5, 2: 0.5})] * 2], {}, "No whole numbers"),
    ],
)
def test_refusals(base, arguments, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile(base, triple(), "pymc", **arguments)


@pytest.mark.parametrize(
    "options",
    [{"chains": 1}, {"tune": 0}, {"target_accept": 1}, {"cores": 0}, {"covariance": br.OLS()}],
)
def test_bad_options(options):
    with pytest.raises(br.InputError, match=next(iter(options))):
        br.PyMC(**options)


@pytest.mark.parametrize(
    ("arguments", "free", "walls"),
    [
        ({"sd": 2}, ["A", "B"], []),
        ({"sd": 2, "bounds": (None, {"T": 7})}, ["T", "A"], ["B"]),
        ({"sd": [0.01, 5, 5]}, ["T", "A"], ["B"]),
        ({"sd": 2, "fixed": ["T"]}, ["A"], ["B"]),
    ],
)
def test_awkward_sums_become_free_and_other_limits_become_walls(arguments, free, walls):
    region = horizon([10, 1, 6], triple(), nonnegative=True, **arguments).target.region
    assert triple().named(region.free) == free
    assert triple().named(np.isfinite(region.walls).any(axis=0)) == walls


def test_chains_that_never_move_are_noticed():
    still = np.tile([7.0, 3, 4], (2, 10, 1))
    assert horizon(COUNTS, triple()).is_stuck(still)
    assert not horizon([None, stats.poisson(1e-6), stats.poisson(1e-6)], triple()).is_stuck(still)


@pytest.mark.parametrize("total", [30, 100])
def test_approximation_stays_wide_between_modes(total):
    base = [stats.t(3, total), stats.t(3, 10), stats.t(3, 10)]
    assert approximate(horizon(base, triple()).target).sd.min() > 1
