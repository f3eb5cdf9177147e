import numpy as np
import pytest

import bayesreco as br
from tests.cycle_oracle import TREE, conditional
from tests.oracle import assert_close
from tests.structures import crossed, triple

STRUCTURES = {
    "tree": br.Hierarchy.from_matrix(TREE),
    "table": br.Hierarchy.from_matrix(crossed(2, 3)),
    "temporal": br.Hierarchy.temporal(6),
    "cross-temporal": br.Hierarchy.from_matrix(TREE).cross(br.Hierarchy.temporal(4)),
}


@pytest.mark.parametrize("model", [br.LCC, br.CCC])
@pytest.mark.parametrize("constraints", ["exogenous", "endogenous"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_matches_the_formulas(name, constraints, model, rng):
    h = STRUCTURES[name]
    S, rows = h.summing_matrix().toarray(), rng.normal(size=(len(h) + 5, len(h)))
    W, base, sd = rows.T @ rows, rng.normal(size=(2, len(h))), rng.uniform(1, 2, len(h))
    levels = list(h.levels.values())[:-1]
    gains = [conditional(S, W, level, constraints == "exogenous") for level in levels]
    M = S @ np.mean(gains + [np.eye(len(h))[h.bottom]] * (model is br.CCC), axis=0)
    fc = br.reconcile(base, h, model(constraints, weights=W), sd=sd)
    assert_close(fc.point, base @ M.T)
    assert_close(fc.sd[0] ** 2, M**2 @ sd**2)


def test_default_weights_follow_what_was_passed():
    h, base = triple(), [12, 3, 5]
    assert_close(br.reconcile(base, h, "lcc").point, [[12, 5, 7]])
    assert_close(br.reconcile(base, h, "ccc").point, [[10, 4, 6]])
    fitted = br.LCC().fit(h)
    assert_close(fitted.predict(base, sd=[9, 1, 3**0.5]).point, [[12, 4, 8]])
    assert_close(fitted.predict(base).point, [[12, 5, 7]])
    assert_close(br.reconcile(base, h, "lcc", residuals=[[9, 3**0.5, 1]], sd=1).point, [[12, 6, 6]])


def test_one_level_needs_no_other_and_keeps_a_short_branch():
    h = br.Hierarchy.from_children({"T": ["A", "B"], "A": ["A1", "A2"]})
    model = br.LCC(levels="level 1", weights=np.eye(3) + 0.5)
    fc = br.reconcile({"A": 10, "B": 4, "A1": 3, "A2": 5}, h, model)
    expected = {"T": 14, "A": 10, "B": 4, "A1": 4, "A2": 6}
    assert dict(zip(h.names, fc.point[0], strict=True)) == pytest.approx(expected)


def test_nonnegativity_acts_on_each_level():
    fc = br.reconcile([4, 9, 1], triple(), "ccc", nonnegative=True, sd=1)
    assert_close(fc.point, [[7, 6.5, 0.5]])  # the average of (4, 4, 0) and (10, 9, 1)
    assert fc.sample(20, seed=0).min() >= 0
    assert_close(
        br.reconcile([4, 9, 1], triple(), "ccc", nonnegative="sntz").point, [[7.5, 7.5, 0]]
    )
    assert not br.reconcile([-1, 2, 1], triple(), "lcc", nonnegative=True).point.any()


def test_a_level_that_zero_weights_cannot_meet_is_reported():
    with pytest.warns(br.ReconciliationWarning, match="'T' was rebuilt"):
        fc = br.reconcile([12, 3, 5], triple(), br.LCC(weights=[0, 0]))
    assert_close(fc.point, [[8, 3, 5]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": "endogenous", "weights": [1, 1]}, "all 3 series"),
        ({"levels": "level 1"}, "A level must be one of 'level 0'"),
        ({"levels": []}, "at least one level"),
        ({"weights": [1, -1]}, "not negative"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile([12, 3, 5], triple(), br.LCC(**options))
