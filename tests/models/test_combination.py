"""Several models in the update, against generalised least squares on the dense stack."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, optimize, sparse

import bayesreco as br
from tests.oracle import assert_close, rescaled, shrunk, summing
from tests.structures import crossed, examples, triple

TABLE = crossed(2, 3)


def models(rng, size, times=150, horizon=2, count=3):
    """Models with much of their errors in common, and series that move together."""
    common = rng.normal(size=(times, size)) + rng.normal(size=(times, 1))
    names = "abc"[:count]
    base = {m: rng.normal(10, 3, (horizon, size)) for m in names}
    own = {m: rng.normal(size=(times, size)) + 0.5 * rng.normal(size=(times, 1)) for m in names}
    residuals = {m: (common + own[m]) * rng.uniform(0.5, 2, size) for m in names}
    return base, residuals, {m: rng.uniform(0.5, 2, (horizon, size)) for m in names}


def stack(S, rows, blocks):
    """The stack's forecasts, design and precision. `blocks` are of the series that are there."""
    has = [~np.isnan(row) for row in rows]
    values = np.concatenate([row[at] for row, at in zip(rows, has, strict=True)])
    return values, np.vstack([S[at] for at in has]), np.linalg.inv(linalg.block_diag(*blocks))


def gls(S, rows, blocks):
    """The point, and the map to it from the stack."""
    values, X, P = stack(S, rows, blocks)
    M = S @ np.linalg.solve(X.T @ P @ X, X.T @ P)
    return M @ values, M


def two_blocks(E, upper):
    W = np.zeros((E.shape[1],) * 2)
    for at in (upper, ~upper):
        W[np.ix_(at, at)] = shrunk(E[:, at])[0]
    return W


WEIGHTS = {
    "ols": lambda E, sd, S, upper: np.eye(len(sd)),
    "wls_struct": lambda E, sd, S, upper: np.diag((S != 0).sum(axis=1)),
    "wls_var": lambda E, sd, S, upper: np.diag((E**2).mean(axis=0)),
    "mint_sample": lambda E, sd, S, upper: E.T @ E / len(E),
    "mint_shrink": lambda E, sd, S, upper: shrunk(E)[0],
    "bayes_diag": lambda E, sd, S, upper: np.diag(sd**2),
    "bayes_shrink": lambda E, sd, S, upper: rescaled(two_blocks(E, upper), sd),
    "bayes_t": lambda E, sd, S, upper: rescaled(shrunk(E)[0], sd),
    "half of blend": lambda E, sd, S, upper: np.diag(sd),
}


def expected(method, A, base, residuals, sd, step):
    if method == "blend":
        halves = ("bayes_t", "half of blend")
        return sum(expected(half, A, base, residuals, sd, step) for half in halves) / 2
    S, blocks = summing(A), []
    for m in base:
        ever = ~np.isnan(base[m]).all(axis=0)
        W = WEIGHTS[method](
            residuals[m][:, ever], sd[m][step, ever], S[ever], np.flatnonzero(ever) < len(A)
        )
        now = ~np.isnan(base[m][step, ever])
        blocks.append(W[np.ix_(now, now)])
    return gls(S, [each[step] for each in base.values()], blocks)[0]


METHODS = [*list(WEIGHTS)[:-1], "blend"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("structure", ["ragged tree", "wide table", "any weights", "large"])
def test_the_point_is_least_squares_on_the_stack(rng, method, structure):
    A = crossed(8, 9) if structure == "large" else examples()[structure][0]
    h = br.Hierarchy.from_matrix(A)
    base, residuals, sd = models(rng, len(h), 20 if len(h) > 80 and "sample" not in method else 150)
    base["b"][:, rng.random(len(h)) < 0.3] = np.nan
    base["c"][rng.random(base["c"].shape) < 0.5] = np.nan
    for each in base.values():
        each[1, [0, -1]] = np.nan  # which the rest determine
    fc = br.reconcile(base, h, method, residuals=residuals, sd=sd, combine=True)
    for step in range(2):
        assert_close(fc.point[step], expected(method, A, base, residuals, sd, step))
        assert_close(fc.sd[step] ** 2, fc.cov(step).diagonal())
    assert np.isnan(fc.base[1, 0])
    assert_close(pickle.loads(pickle.dumps(fc)).sd, fc.sd)


@pytest.mark.parametrize("method", [*METHODS[:6], "bayes_shrink", "blend"])
@pytest.mark.parametrize("times", [14, 150])
@pytest.mark.parametrize("with_sd", [False, True])
def test_a_model_given_twice_is_that_model(rng, method, times, with_sd):
    h = br.Hierarchy.from_matrix(TABLE)
    base, E, sd = (each["a"] for each in models(rng, len(h), times))
    sd = sd if with_sd else None
    once = br.reconcile(base, h, method, residuals=E, sd=sd)
    for count in (1, 2):
        fc = br.reconcile([base] * count, h, method, residuals=[E] * count, sd=sd, combine=True)
        assert_close(fc.point, once.point)
        assert_close(fc.cov(1), once.cov(1))
        assert_close(fc.base, base)


@pytest.mark.parametrize("method", ["wls_struct", "wls_var", "mint_shrink", "mint_sample"])
def test_the_spread_has_the_correlation_between_models(rng, method):
    S, h = summing(TABLE), br.Hierarchy.from_matrix(TABLE)
    base, residuals, _ = models(rng, len(h), 300)
    fc = br.reconcile(base, h, method, residuals=residuals, combine=True)
    blocks = [WEIGHTS[method](E, np.ones(len(h)), S, None) for E in residuals.values()]
    M = gls(S, [each[0] for each in base.values()], blocks)[1]
    E = np.hstack(list(residuals.values()))
    share = np.repeat([shrunk(e)[1] * ("sample" not in method) for e in residuals.values()], len(h))
    same_series = np.kron(np.ones((3, 3)), np.eye(len(h)))
    kept = np.sqrt(np.outer(1 - share, 1 - share)) + same_series * np.sqrt(np.outer(share, share))
    cov = M @ (kept * (E.T @ E / len(E))) @ M.T
    assert_close(fc.cov(), cov)
    assert_close(np.cov(fc.sample(20_000, seed=0)[:, 0].T), cov, 0.05)


@pytest.mark.parametrize("with_sd", [False, True])
def test_a_planner_is_one_more_observation(rng, with_sd):
    S, h = summing(TABLE), br.Hierarchy.from_matrix(TABLE)
    base, E, sd = (each["a"] for each in models(rng, len(h), 40, 1))
    spreads = {"planner": 0.3, **({"ets": sd} if with_sd else {})}
    forecasts = {"ets": base, "planner": {h.names[0]: 120}}
    fc = br.reconcile(forecasts, h, residuals={"ets": E}, sd=spreads, combine=True)
    W, plan = shrunk(E)[0], np.r_[120, np.full(len(h) - 1, np.nan)]
    point, M = gls(S, [base[0], plan], [W, [[0.09]]])
    assert_close(fc.point[0], point)
    assert_close(fc.cov(), M @ linalg.block_diag(rescaled(W, sd[0]) if with_sd else W, 0.09) @ M.T)
    share = W[0, 0] / (W[0, 0] + 0.09)
    top, *_, bottom = fc.diagnostics.weights.values()
    assert top == pytest.approx({"ets": 1 - share, "planner": share})
    assert bottom == {"ets": 1, "planner": 0}
    assert_close(fc.base[0], np.r_[share * 120 + (1 - share) * base[0, 0], base[0, 1:]])
    assert any("'planner'" in note and "independent" in note for note in fc.diagnostics.notes)


def test_many_series_do_not_explain_away_a_common_error(rng):
    """With few residuals, the stack's own covariance would leave the total almost none."""
    h = br.Hierarchy.from_matrix(np.ones((1, 150)))

    def errors(times):
        common = rng.normal(size=(times, 150)) + rng.normal(size=(times, 1))
        own = rng.normal(0, 0.5, (2, times, 150))
        return list(h.aggregate(common + own) + rng.normal(0, 0.1, (2, times, 151)))

    fc = br.reconcile(errors(400), h, "mint_shrink", residuals=errors(40), combine=True)
    ratios = np.sqrt((fc.point**2).mean(axis=0)) / fc.sd[0]
    assert 0.7 < ratios[0] < 1.4
    assert 0.7 < ratios[1:].mean() < 1.4


@pytest.mark.parametrize(
    "method", ["wlsv", "wlsh", "acov", "sar1", "Sshr", "Ssam", "bdshr", "bdsam", "t_struc"]
)
def test_temporal_methods(rng, method):
    h = triple().cross(br.Hierarchy.temporal(4))
    base, residuals, sd = models(rng, len(h), 40, count=2)
    base["planner"] = np.where(np.arange(len(h)) == 0, 50.0, np.nan) * np.ones((2, 1))
    fc = br.reconcile(base, h, method, residuals=residuals, sd={"planner": 0.5}, combine=True)
    blocks = []
    for E in residuals.values():
        alone = br.reconcile(base["a"], h, method, residuals=E)
        blocks.append(alone._distribution.maps[0].covariance.dense())
    blocks.append([[4 if method == "t_struc" else 0.25]])
    S = h.summing_matrix().toarray()
    assert_close(fc.point[0], gls(S, [each[0] for each in base.values()], blocks)[0])
    one = {"residuals": residuals["a"], "sd": np.sort(sd["a"], axis=0)}
    twice = br.reconcile([base["a"]] * 2, h, method, combine=True, **one)
    once = br.reconcile(base["a"], h, method, **one)
    assert_close(twice.point, once.point)
    assert_close(twice.sd, once.sd)


def test_a_covariance_of_ones_own_serves_each_model(rng):
    S, h = summing(TABLE), br.Hierarchy.from_matrix(TABLE)
    base, residuals, _ = models(rng, len(h), count=2)
    base["b"][:, 3:7] = np.nan
    W, has = shrunk(residuals["a"])[0], ~np.isnan(base["b"][0])
    blocks = [W, W[np.ix_(has, has)]]
    point, M = gls(S, [each[0] for each in base.values()], blocks)
    fc = br.reconcile(base, h, br.MinT(W), combine=True)
    assert_close(fc.point[0], point)
    assert_close(fc.cov(), M @ linalg.block_diag(*blocks) @ M.T)
    fc = br.reconcile(base, h, br.MinT(W), sd={"b": 2}, combine=True)
    assert_close(fc.cov(), M @ linalg.block_diag(W, 4 * np.eye(has.sum())) @ M.T)


def test_constraints_minimise_the_stacks_objective(rng):
    S, h = summing(TABLE), br.Hierarchy.from_matrix(TABLE)
    base, residuals, _ = models(rng, len(h), horizon=1)
    base = {m: each - 9 for m, each in base.items()}
    values, X, P = stack(
        S, [b[0] for b in base.values()], [shrunk(E)[0] for E in residuals.values()]
    )
    root = np.linalg.cholesky(P).T
    call = {"residuals": residuals, "combine": True, "seed": 0}
    fc = br.reconcile(base, h, nonnegative=True, **call)
    bottom = optimize.nnls(root @ X, root @ values)[0]
    assert (bottom == 0).any()
    assert_close(fc.point[0], S @ bottom)
    assert fc.sample(50).min() >= 0
    ceiling = np.r_[np.full(len(TABLE), np.inf), np.full(6, 0.2)]
    bottom = optimize.lsq_linear(root @ X, root @ values, (-np.inf, 0.2), "bvls").x
    assert_close(br.reconcile(base, h, bounds=(None, ceiling), **call).point[0], S @ bottom)
    fc = br.reconcile(base, h, fixed=[0], **call)
    system = np.block([[X.T @ P @ X, S[:1].T], [S[:1], np.zeros((1, 1))]])
    bottom = np.linalg.solve(system, np.r_[X.T @ P @ values, fc.base[0, 0]])[:-1]
    assert_close(fc.point[0], S @ bottom)
    assert fc.sd[0, 0] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "times"),
    [("mint_shrink", 3), ("mint_shrink", 30), ("mint_sample", 30), ("blend", 30)],
)
def test_a_figure_without_error_is_kept(rng, method, times):
    base, residuals, _ = models(rng, 3, times, count=2)
    base["planner"] = {"T": [30, 31]}
    fc = br.reconcile(base, triple(), method, residuals=residuals, sd={"planner": 0}, combine=True)
    assert_close(fc.point[:, 0], [30, 31])
    near = br.reconcile(
        base, triple(), method, residuals=residuals, sd={"planner": 1e-5}, combine=True
    )
    assert_close(fc.point, near.point, 1e-4)
    assert_close(fc.sd, near.sd, 1e-3)


@pytest.mark.parametrize("method", ["mint_shrink", "blend"])
@pytest.mark.parametrize("repeating", ["a", "ab"])
def test_a_model_that_repeats_a_series_counts_it_once(rng, method, repeating):
    h = br.Hierarchy.from_children({"T": ["P", "B"], "P": ["A"]})
    parent, child = h.positions(["P", "A"])
    base, residuals, sd = models(rng, 4, count=2)
    without = {m: each.copy() for m, each in base.items()}
    for m in repeating:
        for arrays in (base, residuals, sd):
            arrays[m][:, parent] = arrays[m][:, child]
        without[m][:, parent] = np.nan
    call = {"residuals": residuals, "sd": sd, "combine": True}
    fc, alone = br.reconcile(base, h, method, **call), br.reconcile(without, h, method, **call)
    assert_close(fc.point, alone.point)
    assert_close(fc.sd, alone.sd)
    both = br.reconcile(base, h, method, duplicates="both", **call)
    assert not np.allclose(both.point, fc.point)


def test_figures_without_error_that_disagree_are_reported():
    base = {"ets": [9, 4, 4], "sales": {"T": 10}, "finance": {"T": 14}}
    with pytest.warns(br.ReconciliationWarning, match="zero variance for 'T' and disagree"):
        fc = br.reconcile(base, triple(), sd={"ets": 1, "sales": 0, "finance": 0}, combine=True)
    assert_close(fc.point, [[12, 6, 6]])


def test_other_methods_take_the_weighted_mean():
    base, sd = {"a": {"A": 1, "B": 2}, "b": {"A": 6}}, {"a": 1, "b": 2}
    fc = br.reconcile(base, triple(), "bottom_up", sd=sd, combine=True)
    assert_close(fc.point, [[4, 2, 2]])
    assert_close(fc.sd**2, [[1.8, 0.8, 1]])
    assert any("mean of the models" in note for note in fc.diagnostics.notes)
    assert_close(br.reconcile(base, triple(), "bottom_up", combine=True).point, [[5.5, 3.5, 2]])


ROW, PAST = [10.0, 4, 5], np.random.default_rng(1).normal(size=(9, 3))


@pytest.mark.parametrize(
    ("base", "options", "message"),
    [
        ({"a": {"T": 9}, "b": {"T": 8}}, {}, "no forecast for '[AB]'"),
        ({"a": ROW, "b": ROW}, {"sd": {"ets": 1}}, "given for 'ets', but the models are 'a', 'b'"),
        ({"a": ROW, "b": ROW}, {"residuals": {"a": PAST}, "method": "shr"}, "'b'.*its sd or"),
        ({"a": ROW, "b": ROW}, {"sd": 1, "method": "shr"}, "needs residuals"),
        ({"a": ROW, "b": ROW}, {"residuals": PAST[:1], "method": "sam"}, "singular"),
        ({"a": ROW, "b": [1, 2]}, {}, "'b'.*a column for each"),
        ({"a": ROW, "b": [np.inf, 1, 2]}, {}, "'b'.*infinite for 'T'"),
        ({"a": ROW, "b": ROW}, {"sd": {"a": 1, "b": {"T": 1}}}, "'b'.*sd is missing"),
        ([ROW, ROW], {"residuals": [PAST]}, "lists 1 models and base 2"),
        ([ROW, ROW], {"method": br.OLS().fit(triple())}, "unfitted"),
        ([ROW] * 3, {"sd": [1, 2, 3]}, "for the models or for the series"),
        ([ROW, ROW], {"combine": "yes"}, "combine"),
    ],
)
def test_refusals(base, options, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile(base, triple(), **{"combine": True, **options})


def test_nothing_goes_dense(rng):
    size = 6_000
    h = br.Hierarchy.from_matrix(sparse.kron(sparse.eye_array(60), np.ones((1, 99))))
    base, residuals, sd = models(rng, size, 20)
    tracemalloc.start()
    fc = br.reconcile(base, h, "mint_shrink", residuals=residuals, sd=sd, combine=True)
    assert np.isfinite(fc.sd).all()
    assert np.isfinite(fc.sample(5)).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size**2 / 3
