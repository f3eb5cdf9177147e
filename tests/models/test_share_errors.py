import pickle

import numpy as np
import pytest
from scipy import stats

import bayesreco as br
from bayesreco.distributions.paths import Paths
from bayesreco.models.reconciler import Request, Training
from tests import structures
from tests.oracle import assert_close

H = structures.triple()
TREE = br.Hierarchy.from_children(
    {"T": ["A", "B", "c"], "A": {"a1": 1, "a2": 2}, "B": ["b1", "b2"]}
)
MODELS = {
    "average": br.TopDown(),
    "averages": br.TopDown("proportion_averages"),
    "forecast": br.TopDown("forecast"),
    "given": br.TopDown([[1, 2, 3, 4, 5], [2, 2, 3, 4, 5]]),
    "middle": br.MiddleOut(),
}


def problem(h, rng, periods=30):
    history = h.aggregate(rng.uniform(5, 9, h.n_bottom) + rng.normal(size=(periods, h.n_bottom)))
    residuals = history - history.mean(axis=0)
    sd = residuals.std(axis=0) * [[1], [1.5]]
    return history[-2:] + rng.normal(0, 0.1, sd.shape), history, {"residuals": residuals, "sd": sd}


def known_shares(model, h, base, history, **options):
    """The same split with no history, and so with no error in its shares."""
    if model.proportions is None or model.proportions == "proportion_averages":
        weights = br.reconcile(base, h, model, history=history).point[0, h.bottom]
        model = type(model)(proportions=weights)
    return br.reconcile(base, h, model, **options)


def notes(fc):
    return " ".join(fc.diagnostics.notes)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("fixed", [None, ["T"], ["a1"], ["B", "a2"]])
def test_points_stay_and_sd_covariance_and_draws_agree(model, fixed, rng):
    base, history, errors = problem(TREE, rng)
    fc = br.reconcile(base, TREE, model, history=history, fixed=fixed, **errors)
    before = known_shares(model, TREE, base, history, fixed=fixed, **errors)
    assert_close(fc.point, before.point)
    if fixed in (None, ["T"]):
        kept = TREE.positions(["T", "A", "B", "c"] if model.name == "middle_out" else ["T"])
        assert fc.sd[:, kept] == pytest.approx(before.sd[:, kept], rel=1e-9, abs=1e-12)
    assert_close(fc.sd[1] ** 2, np.diag(fc.cov(1)))
    assert (fc.sd[:, TREE.positions("b1")] > 0.5).all()
    draws = pickle.loads(pickle.dumps(fc)).sample(4000, seed=0)
    assert TREE.incoherence(draws) < 1e-9
    assert draws.std(axis=0) == pytest.approx(fc.sd, rel=0.06, abs=1e-6)


@pytest.mark.parametrize("model", [br.TopDown(), br.TopDown("forecast")])
@pytest.mark.parametrize("given", ["residuals", "sd"])
def test_a_small_noisy_part_gets_its_own_sd(model, given, rng):
    truth = np.array([np.hypot(20, 5), 20, 5])
    history = H.aggregate(rng.normal([100, 1000], truth[1:], (400, 2)))
    errors = {"residuals": history - history.mean(axis=0), "sd": truth}
    fc = br.reconcile([1100, 100, 1000], H, model, history=history, **{given: errors[given]})
    assert fc.sd[0] == pytest.approx(truth, rel=0.2)


def test_intervals_cover_short_histories_of_many_splits(rng):
    keys = np.indices((300, 3)).reshape(2, -1)
    h = br.Hierarchy.from_keys({"a": keys[0], "b": keys[1]}, "a / b")
    y = h.aggregate(rng.normal([100, 1000, 300], [20, 5, 10], (26, 300, 3)).reshape(26, -1))
    past, base = y[:24], np.tile(y[:24].mean(axis=0), (2, 1))
    for rule in ("average_proportions", "forecast"):
        model = br.MiddleOut("a", proportions=rule)
        fc = br.reconcile(base, h, model, history=past, residuals=past - base[0])
        lower, upper = fc.interval(0.8)
        assert 0.74 < ((lower < y[24:]) & (y[24:] < upper))[:, h.bottom].mean() < 0.86


def test_drifting_shares_are_less_sure_further_ahead():
    history = H.aggregate(100 + np.arange(40.0)[:, None] * [1, -1])
    sd = br.reconcile([200] * 6, H, "top_down", history=history, sd=0).sd
    assert (np.diff(sd[:, 1]) > 0).all()
    assert sd[0, 1] == pytest.approx(20.5, rel=0.25)  # by which the average share misses
    assert sd[:, 0].max() < 1e-12


def test_a_share_that_is_off_stays_off_along_a_path():
    history = H.aggregate(100 + np.arange(40.0)[:, None] * [1, -1])
    request = Request(np.tile([200.0, 0, 0], (6, 1)), np.ones((1, 3)), paths=Paths())
    result = br.TopDown().prepare(Training(H, history=history)).predict(request)
    draws = result.sample(500, np.random.default_rng(0))
    assert np.corrcoef(draws[:, 0, 1], draws[:, 5, 1])[0, 1] > 0.7


def test_the_density_has_full_rank(rng):
    base, history, errors = problem(TREE, rng, periods=4)
    fc, at = br.reconcile(base, TREE, "top_down", history=history, **errors), TREE.bottom
    expected = stats.multivariate_normal(fc.point[1, at], fc.cov(1)[np.ix_(at, at)])
    assert fc.logpdf(history[:2])[1] == pytest.approx(expected.logpdf(history[1, at]))


@pytest.mark.parametrize("limits", [{"nonnegative": True}, {"bounds": (0, {"a1": 6})}])
def test_bounds_hold_the_wider_draws(limits, rng):
    base, history, errors = problem(TREE, rng)
    options = {"draws": 200, "seed": 0, **limits, **errors}
    fc = br.reconcile(base, TREE, "top_down", history=history, **options)
    before = known_shares(br.TopDown(), TREE, base, history, **options)
    assert_close(fc.point, before.point)
    assert fc.sd[0, -1] > 1.3 * before.sd[0, -1]
    assert fc.sample(50).min() >= 0


def test_a_users_draws_of_the_total_are_kept(rng):
    history = H.aggregate(rng.normal([100, 1000], [20, 5], (200, 2)))
    samples = rng.normal(1100, np.hypot(20, 5), (2000, 1, 1))
    fc = br.reconcile(None, H, "top_down", history=history, samples=samples)
    assert_close(fc.sample(2000)[:, :, :1], samples)
    assert fc.sd[0, 1:] == pytest.approx([20, 5], rel=0.25)


def test_temporal_shares(rng):
    year = br.Hierarchy.temporal(4)
    history = year.aggregate(rng.normal([10, 10, 10, 70], 3, (150, 4)))
    fc = br.reconcile([100], year, "top_down", history=history, sd=6)
    assert fc.sd[0] == pytest.approx(3 * np.sqrt(year.leaf_counts), rel=0.25)


@pytest.mark.parametrize(
    ("base", "options", "note"),
    [
        ([10, 4, 5], {"sd": 1}, "taken as known, so the intervals below 'T'"),
        ([10], {"sd": 1, "history": [[4, 1, 3]]}, "takes a longer history"),
        ([10, 1, -0.999], {}, "'A', 'B' lie outside 0 to 1 (from -999 to 1000)"),
        ([10, 1, -1], {}, "equal shares, as their forecasts add up to zero"),
        ([10], {"history": [[1, 60, -59], [9, 4, 5]]}, "'A', 'B' lie outside"),
        ([10], {"history": [[4, 5, -1]] + [[9, 4, 5]] * 9}, "include 1 period in which"),
        ([10], {"history": [[0, 0, 0], [4, 1, 3]]}, "1 of 2 periods, in which the total is zero"),
        ([10], {"history": [[0, np.nan, 2], [4, 1, 3]]}, "1 of 2 periods, in which a part is"),
        ([10], {"history": [[0, 0, 0]]}, "equal shares, as their past values add up to zero"),
    ],
)
def test_doubtful_shares_are_reported(base, options, note):
    assert note in notes(br.reconcile(base, H, "top_down", **options))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_ordinary_shares_need_no_note(model, rng):
    base, history, errors = problem(TREE, rng)
    assert not notes(br.reconcile(base, TREE, model, history=history, **errors))
