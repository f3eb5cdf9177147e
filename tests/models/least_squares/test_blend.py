import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

import bayesreco as br
from tests.oracle import assert_close, projection, rescaled, shrunk, summing
from tests.structures import crossed, examples

TRIPLE = br.Hierarchy.from_children({"T": ["A", "B"]})


def problem(rng, A, times=30):
    S = summing(A)
    common = rng.normal(size=(times, 1))
    E = (rng.normal(size=(times, S.shape[1])) + common) @ S.T + rng.normal(size=(times, len(S)))
    base = rng.uniform(5, 9, (3, S.shape[1])) @ S.T + rng.normal(size=(3, len(S)))
    return br.Hierarchy.from_matrix(A), S, base, rng.uniform(1, 3, base.shape), E


def textbook(S, sd, E, scale):
    """The two maps, and the scale matrix of the base errors."""
    W, intensity = shrunk(E)
    keep = np.full(len(S), len(E) / (len(E) + 1))
    keep[-S.shape[1] :] = min(keep[0], 1 - intensity)
    R = rescaled(E.T @ E, np.sqrt(keep)) + np.diag(1 - keep)
    return projection(S, rescaled(W, sd)), projection(S, np.diag(sd)), rescaled(R, scale * sd)


@pytest.mark.parametrize("times", [8, 200])
@pytest.mark.parametrize("name", ["triple", "ragged tree", "table", "any weights"])
def test_it_matches_the_textbook(name, times, rng):
    h, S, base, sd, E = problem(rng, examples()[name][0], times)
    scale = rng.uniform(0.5, 2, len(S))
    fitted = br.Blend(scale=scale, df=5).fit(h, residuals=E)
    fc = fitted.predict(base, sd=sd)
    for step in range(3):
        bold, cautious, errors = textbook(S, sd[step], E, scale)
        point, shape = (bold + cautious) @ base[step] / 2, cautious @ errors @ cautious.T
        assert_close(fc.point[step], point)
        assert_close(fitted.projection(sd=sd, step=step), (bold + cautious) / 2)
        assert_close(fc.cov(step), shape * 5 / 3)
        assert_close(fc.quantile(0.9)[step], stats.t.ppf(0.9, 5, point, np.diag(shape) ** 0.5))
        joint = stats.multivariate_t(point[h.bottom], shape[np.ix_(h.bottom, h.bottom)], 5)
        assert_close(fc.logpdf(base)[step], joint.logpdf(base[step, h.bottom]))
    assert h.incoherence(fc.sample(1, seed=0)[0]) < 1e-10


def test_either_sd_or_residuals_will_do(rng):
    h, S, base, sd, E = problem(rng, crossed(2, 3))
    bold, cautious, _ = textbook(S, np.sqrt((E**2).mean(axis=0)), E, 1)
    assert_close(
        br.reconcile(base, h, br.Blend(), residuals=E).point, base @ (bold + cautious).T / 2
    )
    both = projection(S, np.diag(sd[0])) + projection(S, np.diag(sd[0] ** 2))
    assert_close(br.reconcile(base, h, br.Blend(), sd=sd[0]).point, base @ both.T / 2)
    with pytest.raises(br.InputError, match="blend needs sd or residuals"):
        br.reconcile(base, h, br.Blend())


def test_a_fixed_series_is_fixed_in_both_halves(rng):
    h, S, base, sd, E = problem(rng, crossed(2, 3))
    fc = br.reconcile(base, h, br.Blend(), residuals=E, sd=sd, fixed=[0])
    halves = []
    for W in (rescaled(shrunk(E)[0], sd[1]), np.diag(sd[1])):
        free, V = projection(S, W) @ base[1], projection(S, W) @ W
        halves.append(free + V[0] / V[0, 0] * (base[1, 0] - free[0]))
    assert_close(fc.point[1], np.mean(halves, axis=0))
    assert (fc.point[:, 0] == base[:, 0]).all()
    assert fc.sd[:, 0].max() < 1e-7


def test_bounds_move_the_blend_to_the_nearest_allowed_point(rng):
    h, S, base, sd, E = problem(rng, crossed(2, 3))
    base -= 7 * S.sum(axis=1)
    free = br.reconcile(base, h, br.Blend(), residuals=E, sd=sd).point
    fc = br.reconcile(base, h, br.Blend(), residuals=E, sd=sd, nonnegative=True, draws=50, seed=0)
    assert free.min() < 0 <= fc.sample(50, seed=1).min()
    assert_close(pickle.loads(pickle.dumps(fc)).mean, fc.mean)
    for step, root in enumerate(sd**-0.5):
        assert_close(fc.point[step], S @ optimize.nnls(S * root[:, None], free[step] * root)[0])


def test_draws_under_a_bound_that_never_bites_keep_their_tails():
    options = {"method": br.Blend(df=3, scale=2), "sd": 1}
    free = br.reconcile([10, 3, 5], TRIPLE, **options)
    bounded = br.reconcile([10, 3, 5], TRIPLE, bounds=(-1e6, None), draws=20_000, seed=0, **options)
    assert_close(*(fc.quantile(0.975) - free.point for fc in (bounded, free)), 0.06)


def test_series_that_are_certain_missing_or_repeated():
    assert_close(br.reconcile([10, 0, 6], TRIPLE, br.Blend(), sd=[1, 0, 1]).point, [[8, 0, 8]])
    assert_close(
        br.reconcile([10, 0, 6], TRIPLE, br.Blend(), sd=[1, np.inf, 1]).point, [[10, 4, 6]]
    )
    twice = br.Hierarchy.from_children({"Top": ["T"], "T": ["A", "B"]})
    fc = br.reconcile([10, 10, 3, 5], twice, br.Blend(scale=[1, 1, 2, 3]), sd=1)
    assert_close(fc.sd[:, 1:], br.reconcile([10, 3, 5], TRIPLE, br.Blend(scale=[1, 2, 3]), sd=1).sd)


def test_no_matrix_of_series_by_series_is_built(rng):
    def peak(groups):
        h = br.Hierarchy.from_matrix(
            np.r_[np.ones((1, groups * 500)), np.eye(groups).repeat(500, 1)]
        )
        E = rng.normal(size=(10, len(h))) + rng.normal(size=(10, 1))
        tracemalloc.start()
        assert br.reconcile(E[:2], h, br.Blend(), residuals=E, sd=1).sd.min() > 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / (8 * len(h) ** 2)

    peak(2)  # loads the compiled kernels
    assert peak(20) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 0}, "scale must be a positive"),
        ({"scale": [1, np.nan, 1]}, "scale must be a positive"),
        ({"scale": np.ones((2, 3))}, "scale must be a positive"),
        ({"scale": [1, 2]}, "scale has 2 series and the hierarchy 3"),
        ({"df": 2}, "df must be a finite number above 2"),
        ({"df": "6"}, "df must be a finite number above 2"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        br.reconcile([10, 3, 5], TRIPLE, br.Blend(**options), sd=1)


def test_samples_are_refused(rng):
    with pytest.raises(br.InputError, match="takes no samples"):
        br.reconcile(None, TRIPLE, br.Blend(), samples=rng.normal(size=(9, 1, 3)))


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_share_weighs_the_two_projections(share):
    h = br.Hierarchy.from_children({"T": ["A", "B"]})
    base, sd = np.array([14.0, 3, 5]), np.array([2.0, 1, 1])
    # The gap of 6 is shared out in proportion to the variances, or to the sds.
    first, second = (base + 6 * w / w.sum() * [-1, 1, 1] for w in (sd**2, sd))
    point = br.reconcile(base, h, br.Blend(share=share), sd=sd).point[0]
    np.testing.assert_allclose(point, share * first + (1 - share) * second)
    with pytest.raises(br.InputError, match="share must be"):
        br.Blend(share=share + 1.1)
