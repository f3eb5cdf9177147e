import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import bayesreco as br
from tests import oracle, structures
from tests.oracle import assert_close

H = structures.triple()
METHODS = [
    "ols",
    "wls_struct",
    "wls_var",
    "mint_sample",
    "mint_shrink",
    "bayes_diag",
    "bayes_shrink",
]


def simulate(rng, A, times=60, horizon=3):
    S = oracle.summing(A)
    E = rng.normal(size=(times, A.shape[1])) @ S.T + rng.normal(size=(times, len(S)))
    E += rng.normal(size=(times, 1))
    return S, E, rng.normal(10, 3, (horizon, len(S))), rng.uniform(1, 4, (horizon, len(S)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("with_sd", [False, True])
@pytest.mark.parametrize("shape", ["tree", "table", "three-way"])
def test_each_method_is_its_covariance(method, with_sd, shape, rng):
    A = {"tree": structures.random_tree(rng, 60), "table": structures.crossed(8, 9)}.get(
        shape, structures.crossed(3, 4, 4)
    )
    S, E, base, sd = simulate(rng, A, times=130 if method == "mint_sample" else 20)
    sample, shrunk = E.T @ E / len(E), oracle.shrunk(E)[0]
    blocks = linalg.block_diag(oracle.shrunk(E[:, : len(A)])[0], oracle.shrunk(E[:, len(A) :])[0])
    W, Sigma = {
        "ols": (np.eye(len(S)), shrunk),
        "wls_struct": (np.diag(S.sum(axis=1)), shrunk),
        "wls_var": (np.diag(np.diag(sample)), shrunk),
        "mint_sample": (sample, sample),
        "mint_shrink": (shrunk, shrunk),
        "bayes_diag": (np.diag(np.diag(sample)),) * 2,
        "bayes_shrink": (blocks, blocks),
    }[method]
    fc = br.reconcile(
        base, br.Hierarchy.from_matrix(A), method, residuals=E, sd=sd if with_sd else None
    )
    for step in range(3):
        errors = oracle.rescaled(Sigma, sd[step]) if with_sd else Sigma
        M = oracle.projection(S, errors if method.startswith("bayes") else W)
        assert_close(fc.point[step], M @ base[step])
        assert_close(fc.sd[step] ** 2, np.diag(M @ errors @ M.T))
        assert_close(fc.cov(step), M @ errors @ M.T)
    assert fc.diagnostics.spread == ("posterior" if method.startswith("bayes") else "propagated")
    assert ("does not grow with the horizon" in str(fc.diagnostics)) != with_sd


@pytest.mark.parametrize("name", structures.examples())
@pytest.mark.parametrize("times", [4, 50])
def test_shrinkage_on_few_series(name, times, rng):
    A = structures.examples()[name][0]
    S, E, base, sd = simulate(rng, A, times=times)
    W = oracle.shrunk(E)[0]
    M = oracle.projection(S, W)
    fc = br.reconcile(base, br.Hierarchy.from_matrix(A), "mint_shrink", residuals=E, sd=sd)
    E[:] = 0  # the spread is worked out later, and must not depend on the caller's array
    assert_close(fc.point, base @ M.T)
    assert_close(fc.sd[1] ** 2, np.diag(M @ oracle.rescaled(W, sd[1]) @ M.T))


@pytest.mark.parametrize("method", ["bayes_diag", "bayes_shrink", "mint_shrink"])
def test_r_bayesrecon(method):
    reference = json.loads((Path(__file__).parents[2] / "reference" / "bayes.json").read_text())
    given, expected = reference["inputs"], reference["expect"][method]
    errors = {"sd": given["sd"]} if method == "bayes_diag" else {"residuals": given["residuals"]}
    fc = br.reconcile(given["base"], br.Hierarchy.from_matrix(given["A"]), method, **errors)
    assert_close(fc.mean[0], expected["mean"])
    assert_close(fc.cov(), expected["cov"])


def test_the_worked_example_of_corani_et_al():
    (u, b1, b2), (vu, v1, v2) = (26, 5, 3), (10, 5, 3)
    total, sd = vu + v1 + v2, np.sqrt([vu, v1, v2])
    g1, g2 = v1 / total, v2 / total
    fitted = br.Bayes("diag").fit(H)
    fc = fitted.predict([u, b1, b2], sd=sd)
    assert_close(fc.point[0, 1:], [b1 * (1 - g1) + (u - b2) * g1, b2 * (1 - g2) + (u - b1) * g2])
    assert_close(fc.point, [[16, 10, 6]])
    assert fc.cov()[1, 2] == pytest.approx(-v1 * v2 / total)
    assert_close(fitted.gain(sd=sd), [[g1], [g2]])
    assert_close(fitted.projection(sd=sd)[1:], [[g1, 1 - g1, -g1], [g2, -g2, 1 - g2]])


def test_a_bayes_gain_can_report_the_full_error_covariance(rng):
    A = structures.crossed(2, 3)
    S, E, base, sd = simulate(rng, A)
    model = br.Bayes("diag", spread="propagated")
    fc = br.reconcile(base, br.Hierarchy.from_matrix(A), model, residuals=E, sd=sd)
    M = oracle.projection(S, np.diag(sd[2] ** 2))
    assert_close(fc.cov(2), M @ oracle.rescaled(oracle.shrunk(E)[0], sd[2]) @ M.T)


def test_worked_values():
    assert_close(
        br.reconcile({"B": 5, "T": 10, "A": 3}, H, "ols").point, [[28 / 3, 11 / 3, 17 / 3]]
    )
    mean = br.Hierarchy.from_children({"T": {"A": 0.5, "B": 0.5}})
    assert_close(br.reconcile([13, 10, 12], mean, "ols").point, [[35 / 3, 32 / 3, 38 / 3]])
    assert_close(
        br.reconcile([26, 5, 3], H, "wls_var", sd=np.sqrt([10, 5, 3])).point, [[16, 10, 6]]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_idempotent_and_the_same_in_any_units(method, seed):
    rng = np.random.default_rng(seed)
    A = structures.random_tree(rng) if seed else structures.crossed(3, 3)
    h, (_, E, base, _) = br.Hierarchy.from_matrix(A), simulate(rng, A)
    before = E.copy(), base.copy()
    once = br.reconcile(base, h, method, residuals=E)
    assert_close(br.reconcile(once.point, h, method, residuals=E).point, once.point, 1e-12)
    for unit in (1e-12, 1e12):
        other = br.reconcile(base * unit, h, method, residuals=E * unit)
        assert_close(other.point / unit, once.point, 1e-11)
        assert_close(other.sd / unit, once.sd, 1e-11)
    assert all(map(np.array_equal, before, (E, base)))


def test_fit_once_and_predict_many_times(rng):
    A = structures.crossed(2, 3)
    h, (S, E, base, _) = br.Hierarchy.from_matrix(A), simulate(rng, A)
    M = oracle.projection(S, oracle.shrunk(E)[0])
    fitted = br.MinT("shrink").fit(h, residuals=E)
    E[:] = 0  # the fit must not depend on the caller's array
    assert_close(fitted.predict(base).point, base @ M.T)
    assert_close(br.reconcile(base[:1], h, method=fitted).point, base[:1] @ M.T)
    assert_close(fitted.projection(), M)
    bottom = base[0, 6:] + fitted.gain() @ (base[0, :6] - A @ base[0, 6:])
    assert_close(bottom, (M @ base[0])[6:])


def test_one_covariance_per_horizon():
    model = br.MinT([br.Diagonal([10, 5, 3]), np.eye(3)])
    fc = br.reconcile([[26, 5, 3], [10, 3, 5]], H, model)
    assert_close(fc.point, [[16, 10, 6], [28 / 3, 11 / 3, 17 / 3]])
    assert_close(model.fit(H).gain(step=1), [[1 / 3], [1 / 3]])
    with pytest.raises(br.InputError, match="2 covariances for 3 horizons"):
        br.reconcile(np.ones((3, 3)), H, model)


def test_zero_variance_holds_a_series(rng):
    E = np.c_[np.tile([[1, 1], [1, -1]], (5, 1)), np.zeros(10)]
    for method in ("wls_var", "mint_sample", "mint_shrink", "bayes_diag", "bayes_shrink"):
        fc = br.reconcile([12, 10, 0], H, method, residuals=E)
        assert_close(fc.point, [[11, 11, 0]])
        assert fc.diagnostics.held_fixed == ("B",)
        assert not fc.sample(5)[..., 2].any()


def test_conflicting_zero_variances_keep_the_finer_series():
    with pytest.warns(br.ReconciliationWarning, match="'T' was rebuilt"):
        fc = br.reconcile([12, 10, 1], H, "bayes_diag", sd=0)
    assert (fc.point.tolist(), fc.sd.tolist()) == ([[11, 10, 1]], [[0, 0, 0]])
    table = br.Hierarchy.from_matrix(structures.crossed(2, 2))
    with pytest.warns(br.ReconciliationWarning, match="do not add up"):
        fc = br.reconcile(
            [9, 4, 6, 3, 8, 1, 1, 1, 1], table, "bayes_diag", sd=[1, 0, 0, 0, 0, 1, 1, 1, 1]
        )
    assert np.isclose(fc.point[0, 1:5], [4, 6, 3, 8]).sum() == 3


def test_infinite_sd_means_no_forecast():
    for method in ("ols", "bayes_diag"):
        fc = br.reconcile(
            [[np.nan, 3, 5], [10, 3, np.nan]], H, method, sd=[[np.inf, 1, 1], [1, 1, np.inf]]
        )
        assert_close(fc.point, [[8, 3, 5], [10, 3, 7]])
        assert_close(fc.sd**2, [[2, 1, 1], [1, 1, 2]])
    with pytest.raises(br.InputError, match="do not determine"):
        br.reconcile([10, 0, 0], H, "ols", sd=[1, np.inf, np.inf])


@pytest.mark.parametrize("size", [(2, 3), (9, 10)])
@pytest.mark.parametrize("fault", ["add up", "repeat", "few", "one", "constant"])
def test_degenerate_residuals(size, fault, rng):
    A = structures.crossed(*size)
    h, (S, E, base, _) = br.Hierarchy.from_matrix(A), simulate(rng, A, times=40)
    E = {
        "add up": E[:, len(A) :] @ S.T,
        "repeat": np.c_[E[:, :-1], E[:, -2]],
        "few": E[:3],
        "one": E[:1],
        "constant": np.ones_like(E),
    }[fault]
    fc = br.reconcile(base, h, "mint_shrink", residuals=E)
    intensity, sample = fc.diagnostics.shrinkage, E.T @ E / len(E)
    W, C = (
        intensity * np.diag(np.diag(sample)) + (1 - intensity) * sample,
        np.c_[np.eye(len(A)), -A],
    )
    tolerance = 1e-5 if fault == "constant" else 1e-8  # there the oracle's own K loses eight digits
    assert_close(fc.point, base - base @ C.T @ np.linalg.solve(C @ W @ C.T, C @ W), tolerance)
    if fault == "repeat":
        expected = base - base @ C.T @ np.linalg.solve(C @ sample @ C.T, C @ sample)
        assert_close(br.reconcile(base, h, "mint_sample", residuals=E).point, expected)
    else:
        with pytest.raises(br.InputError, match=r"rank .* 'mint_shrink'"):
            br.reconcile(base, h, "mint_sample", residuals=E)


def test_residuals_of_unequal_length(rng):
    E = rng.normal(size=(24, 3))
    E[:18, 1] = E[:, 2] = np.nan
    fc = br.reconcile([10, 3, 5], H, "wls_var", residuals=E)
    total, a = np.nanmean(E[:, :2] ** 2, axis=0)
    assert_close(fc.point[0, 1:], np.array([3, 5]) + 2 * a / (total + 2 * a))
    assert fc.diagnostics.residual_counts.tolist() == [24, 6, 0]
    assert "No residuals for 'B'" in fc.diagnostics.fallbacks[0]
    assert np.linalg.eigvalsh(br.reconcile([10, 3, 5], H, residuals=E).cov()).min() > -1e-12
    informed = br.reconcile([10, 3, 5], H, "wls_var", residuals=E, sd=[1, 1, 30])
    assert informed.point[0, 2] == pytest.approx(5 + 2 * 900 / (total + a + 900))


def test_an_only_child_counts_once(rng):
    h = br.Hierarchy.from_children({"P": ["C"]})
    once = br.reconcile([5, 5], h, "bayes_diag", sd=2)
    assert (once.sd.tolist(), once.diagnostics.counted_once) == ([[2, 2]], ("P",))
    assert_close(br.reconcile([5, 5], h, "bayes_diag", sd=2, duplicates="both").sd ** 2, [[2, 2]])
    assert_close(br.reconcile([5, 7], h, "bayes_diag", sd=2).point, [[6, 6]])

    A = structures.crossed(2, 3)
    _, E, base, sd = simulate(rng, A)
    plain = br.reconcile(base, br.Hierarchy.from_matrix(A), residuals=E, sd=sd, nonnegative=True)
    columns = [0, 0, *range(6), 7, *range(6, 12)]
    repeated = br.Hierarchy.from_matrix(oracle.summing(A)[columns[:9]])
    fitted = br.MinT().fit(repeated, residuals=E[:, columns])
    fc = fitted.predict(base[:, columns], sd=sd[:, columns], nonnegative=True)
    assert_close(fc.point, plain.point[:, columns])
    assert_close(fitted.projection() @ base[0, columns], fitted.predict(base[0, columns]).point[0])


@pytest.mark.parametrize("method", ["ols", "wls_struct", "bottom_up", "mint_shrink"])
def test_intervals_cover(method, rng):
    A = structures.random_tree(rng, 12)
    h, (_, errors, _, _) = br.Hierarchy.from_matrix(A), simulate(rng, A, times=24_000)
    lower, upper = br.reconcile(errors[4000:], h, method, residuals=errors[:4000]).interval(0.8)
    covered = ((lower < 0) & (upper > 0)).mean(axis=0)  # the truth is zero
    assert abs(covered.mean() - 0.8) < 0.01
    assert np.abs(covered - 0.8).max() < 0.025


@pytest.mark.parametrize(
    ("given", "picked"),
    [({}, "wls_struct"), ({"sd": 1}, "bayes_diag"), ({"residuals": np.eye(3)}, "mint_shrink")],
)
def test_auto_reports_its_pick(given, picked):
    report = br.reconcile([10, 3, 5], H, **given).diagnostics
    assert report["method"] == picked
    assert any(f"picked {picked}" in note for note in report.notes)


@pytest.mark.parametrize(
    ("base", "options", "message"),
    [
        ([10, 3], {}, "a column for each of the 3 series"),
        (np.ones((3, 2)), {}, "transposed"),
        ([10, np.nan, 5], {}, "missing or infinite for 'A'"),
        ({"T": 10, "A": 3}, {}, "missing or infinite for 'B'"),
        ({"T": 10, "A": 3, "b": 1}, {}, "Did you mean 'B'"),
        ([10, 3, 5], {"method": "mint_shrnk"}, "Did you mean 'mint_shrink'"),
        ([10, 3, 5], {"method": "mint_shrink"}, "needs residuals"),
        ([10, 3, 5], {"method": "bayes_diag"}, "needs sd or residuals"),
        ([10, 3, 5], {"sd": [1, -1, 1]}, "negative for 'A'"),
        ([10, 3, 5], {"sd": np.ones((2, 3))}, "one for each of the 1 horizons"),
        ([10, 3, 5], {"residuals": [[1, np.inf, 1]]}, "infinite"),
        ([10, 3, 5], {"residuals": np.full((2, 3), np.nan)}, "holds no value"),
        ([10, 3, 5], {"samples": np.ones((5, 2, 3))}, "2 horizons and base 1"),
        ([10, 3, 5], {"method": br.MinT(np.eye(2))}, "has 2 series"),
        ([10, 3, 5], {"solver": "tre"}, "Did you mean 'tree'"),
    ],
)
def test_bad_input(base, options, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile(base, H, **options)


def test_distributions_are_sent_to_the_methods_that_take_them():
    h = br.Hierarchy.from_children({"T": ["A", "B"]})
    with pytest.raises(br.InputError, match=r"ols takes numbers.*conditioning"):
        br.reconcile([br.PMF([0.5, 0.5])] * 3, h, "ols")


def test_draws_cannot_differ_from_the_number_of_samples(rng):
    h, samples = br.Hierarchy.from_children({"T": ["A", "B"]}), rng.normal(size=(20, 3))
    with pytest.raises(br.InputError, match="draws is 500, but the result rests on the 20"):
        br.reconcile(None, h, "ols", samples=samples, draws=500)


def test_a_structure_keeps_its_own_updates_apart_and_out_of_pickles(rng):
    A = structures.examples()["table"][0]
    h, S = br.Hierarchy.from_matrix(A), oracle.summing(A)
    base = rng.normal(size=(2, len(h)))

    class Halved(br.OLS):
        def weights(self, training, errors, sd):
            return [br.Diagonal(S.sum(axis=1) ** 0.5)]

    for _ in range(2):
        for method, power in (("ols", 0), ("wls_struct", 1), (Halved(), 0.5)):
            for solver in ("table", "sparse"):
                fc = br.reconcile(base, h, method, solver=solver)
                assert_close(
                    fc.point, base @ oracle.projection(S, np.diag(S.sum(axis=1) ** power)).T
                )
                assert fc.diagnostics.solver == solver
            br.reconcile(base, h, method, fixed=[0])
    assert len(h.kept) == 6
    assert not pickle.loads(pickle.dumps(h)).kept
