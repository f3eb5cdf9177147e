import numpy as np
import pytest

import bayesreco as br
from bayesreco.models.reconciler import Training
from tests.cycle_oracle import TREE, Cycles, nonnegative
from tests.oracle import assert_close

DENSE = Cycles(TREE, (6, 3, 2, 1))
BOTH = br.Hierarchy.from_matrix(TREE).cross(br.Hierarchy.temporal(6))
STEPS = {"temporal": "acov", "cross_sectional": "shr"}
NAMES = ("temporal_first", "cross_sectional_first", "iterative")


def textbook(E):
    temporal, cross = DENSE.steps("acov", "shr", E)
    T, X = DENSE.step_matrices(temporal, cross)
    weighted = np.average(cross, axis=0, weights=DENSE.orders)
    return {
        br.TwoStep("temporal", **STEPS): np.kron(np.mean(cross, axis=0), np.eye(12)) @ T,
        br.TwoStep("temporal", average="order", **STEPS): np.kron(weighted, np.eye(12)) @ T,
        br.TwoStep("cross_sectional", **STEPS): np.kron(np.eye(8), np.mean(temporal, axis=0)) @ X,
        br.Iterative(**STEPS): np.linalg.matrix_power(X @ T, 256),
        br.Iterative(start="cross_sectional", **STEPS): np.linalg.matrix_power(T @ X, 256),
    }


def test_points_and_spreads_match_the_textbook(rng):
    E, base, sd = DENSE.residuals(rng, 30), DENSE.base(rng, 2), rng.uniform(1, 3, 96)
    errors = br.Temporal("wlsv").prepare(Training(BOTH, E)).errors.at_horizons(sd[None])
    for model, M in textbook(E).items():
        fc = br.reconcile(base, BOTH, model, residuals=E, sd=sd)
        assert_close(fc.point, base @ M.T)
        assert_close(fc.sd[0] ** 2, np.diag(M @ errors[0].dense() @ M.T))
        assert_close(model.fit(BOTH, residuals=E).projection(), M)
        assert fc.diagnostics.incoherence_after < 1e-11


@pytest.mark.parametrize("name", NAMES)
def test_with_structural_weights_every_heuristic_is_the_optimum(name, rng):
    base = DENSE.base(rng, 2)
    fc, optimal = (br.reconcile(base, BOTH, method, sd=2) for method in (name, "struc"))
    assert_close(fc.point, optimal.point)
    assert_close(fc.sd, optimal.sd)


def test_the_automatic_start_keeps_the_nearer_result(rng):
    E, starts = DENSE.residuals(rng, 30), set()
    for base in DENSE.base(rng, 8):
        points = {
            start: br.reconcile(
                base, BOTH, br.Iterative(start=start, norm="one"), residuals=E
            ).point
            for start in ("temporal", "cross_sectional")
        }
        fc = br.reconcile(base, BOTH, br.Iterative(start="auto", norm="one"), residuals=E)
        assert fc.diagnostics.start == min(points, key=lambda s: np.abs(points[s] - base).sum())
        assert_close(fc.point, points[fc.diagnostics.start])
        starts.add(fc.diagnostics.start)
    assert len(starts) == 2


def test_nonnegativity_acts_on_the_first_step_and_holds_at_the_end(rng):
    E, base = DENSE.residuals(rng, 30), DENSE.base(rng, 1, level=0.5)
    parts = zip(np.split(E, 8, axis=1), np.split(base[0], 8), strict=True)
    first = np.array([nonnegative(DENSE.R, DENSE.one_series("acov", e), y) for e, y in parts])
    second = (np.mean(DENSE.steps("acov", "shr", E)[1], axis=0) @ first).ravel()
    fc = br.reconcile(base, BOTH, br.TwoStep(**STEPS), residuals=E, nonnegative=True, draws=5)
    assert second.min() < 0
    assert_close(fc.point[0], DENSE.S @ np.maximum(second[BOTH.bottom], 0))


@pytest.mark.parametrize("name", NAMES)
def test_constraints_hold_in_every_draw(name, rng):
    E, base = DENSE.residuals(rng, 30), DENSE.base(rng, 1, level=1)
    draws = br.reconcile(base, BOTH, name, residuals=E, nonnegative=True).sample(5, seed=0)
    assert draws.min() >= 0
    assert BOTH.incoherence(draws) < 1e-9
    fc = br.reconcile(base, BOTH, name, residuals=E, fixed=[0])
    assert (fc.point[0, 0], fc.sd[0, 0]) == pytest.approx((base[0, 0], 0), abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_gaps_and_dead_series(name, rng):
    E, base = DENSE.residuals(rng, 30), DENSE.base(rng, 1)
    E[:12, 36:48] = E[:, 48:60] = np.nan
    E[:, 84:] = base[:, 84:] = 0
    fc = br.reconcile(base, BOTH, name, residuals=E)
    assert fc.diagnostics.held_fixed == tuple(BOTH.names[84:])
    assert any("structural weights" in note for note in fc.diagnostics.fallbacks)
    assert np.isfinite(fc.sd).all()
    base[0, 84] = 5
    with pytest.warns(br.ReconciliationWarning, match="did not keep"):
        br.reconcile(base, BOTH, name, residuals=E)


@pytest.mark.parametrize("name", NAMES)
def test_an_only_child_is_counted_once(name, rng):
    twin = br.Hierarchy.from_matrix(np.vstack([TREE, np.eye(5)[0]])).cross(BOTH.factors[1])
    source = np.r_[0:48, 36:96]
    E, base = DENSE.residuals(rng, 20), DENSE.base(rng, 1)
    fc = br.reconcile(base[:, source], twin, name, residuals=E[:, source])
    assert_close(fc.point, br.reconcile(base, BOTH, name, residuals=E).point[:, source])


def test_probed_variances_are_close_and_reported(rng, monkeypatch):
    base = DENSE.base(rng, 1)
    exact = br.reconcile(base, BOTH, "iterative", sd=2).sd
    monkeypatch.setattr("bayesreco.update.linear_map._EXACT_SERIES", 50)
    fc = br.reconcile(base, BOTH, "iterative", sd=2)
    np.testing.assert_allclose(fc.sd, exact, rtol=0.08)
    assert any("probes" in note for note in fc.diagnostics.notes)


def test_an_iteration_that_stops_short_raises(rng):
    E, base = DENSE.residuals(rng, 30), DENSE.base(rng, 1)
    with pytest.raises(br.ConvergenceError, match="after 2 iterations"):
        br.reconcile(base, BOTH, br.Iterative(max_iter=2), residuals=E)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: br.reconcile([1] * 8, BOTH.factors[0], "iterative"), "cross-temporal structure"),
        (lambda: br.TwoStep(temporal="bayes_diag"), "does not read sd"),
        (lambda: br.TwoStep("cross_sectional", average="order"), "first='temporal' only"),
        (lambda: br.TwoStep(cross_sectional="wlsv").fit(BOTH), "needs temporal orders"),
        (lambda: br.Iterative(tolerance=0), "positive"),
        (lambda: br.Iterative(start="auto").fit(BOTH).projection(), "pass base="),
        (lambda: br.reconcile([1] * 96, BOTH, "iterative", sd=np.inf), "needs a forecast"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(br.InputError, match=message):
        call()
