"""Limits and quantiles are one model's spread, and their skew reaches the result."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesreco as br
from bayesreco.distributions import skewed

TREE = br.Hierarchy.from_children({"T": ["A", "B"]})
DAYS = pd.date_range("2024-01-01", periods=2)
BASE, SD = np.array([[21.0, 8, 11], [25, 10, 12]]), np.array([[3.0, 1, 2], [4, 2, 3]])
ERRORS = np.random.default_rng(0).normal(size=(60, 3)) @ [[1, 0, 0], [1, 1, 1], [0, 0.2, 0]]
LOGNORMAL = stats.lognorm(0.6, scale=BASE)
PERCENTS = (5, 25, 50, 75, 95)


def table(columns, times=DAYS, names=("series", "time")):
    labels = {names[0]: TREE.names * len(times), names[1]: times.repeat(3)}
    numbers = {name: np.broadcast_to(x, (len(times), 3)).ravel() for name, x in columns.items()}
    return pd.DataFrame(labels | numbers)


def nixtla(columns, times=DAYS):
    return table(columns, times, ("unique_id", "ds"))


def normal(names, shift=0.0):
    return {name: stats.norm.ppf(p, BASE + shift, SD) for name, p in names.items()}


def lognormal(percents=PERCENTS):
    return table({f"q{p}": LOGNORMAL.ppf(p / 100) for p in percents})


def noted(fc, words):
    return any(words in note for note in fc.diagnostics.notes)


def assert_gaussian(fc, base=BASE, **arguments):
    right = br.reconcile(base, TREE, "ols", sd=SD, **arguments)
    assert_allclose(fc.point, right.point, rtol=1e-6)
    assert_allclose(fc.interval(0.9), right.interval(0.9), rtol=1e-5)


@pytest.mark.parametrize(
    "names",
    [
        {"N-median": 0.5, "N-lo-80": 0.1, "N-hi-80": 0.9},
        {"N-median": 0.5, "N-lo-95.0": 0.025, "N-lo-80.0": 0.1, "N-hi-80.0": 0.9},
        {"N_ql0.1": 0.1, "N_ql0.5": 0.5, "N_ql0.9": 0.9},
        {"N_ql0.5": 0.5, "N_ql0.9": 0.9, "N_ql0.99": 0.99},
        {"N-q-10": 0.1, "N-q-50": 0.5, "N-q-90": 0.9},
        {"median": 0.5, "lo_80": 0.1, "hi_80": 0.9},
        {"q0.5": 0.005, "q50": 0.5, "q99.5": 0.995},
        {"q0.1": 0.1, "q0.5": 0.5, "q0.9": 0.9},
        {0.1: 0.1, 0.5: 0.5, 0.9: 0.9},
    ],
)
@pytest.mark.parametrize("layout", [table, nixtla])
def test_a_median_is_the_point_where_there_is_no_other(names, layout):
    fc = br.reconcile(layout({"y": 0.0, **normal(names)}), TREE, "ols")
    assert_gaussian(fc)
    assert noted(fc, "serves as the point")


@pytest.mark.parametrize("name", ["median", "q50", 0.5, "N-median", "N_ql0.5"])
def test_a_lone_median_goes_before_the_actual_values(name):
    fc = br.reconcile(nixtla({"y": 0.0, name: BASE}), TREE, "ols")
    assert_array_equal(fc.base, BASE)
    assert noted(fc, "serves as the point")


def test_a_mean_goes_before_the_median_and_parameters_are_no_models():
    columns = normal({"N-median": 0.5, "N-lo-80": 0.1, "N-hi-80": 0.9}, shift=1)
    others = dict.fromkeys(["N-df", "N-loc", "N-scale", "N-total_count", "N-mu-1"], 3.0)
    fc = br.reconcile(nixtla({"N": BASE, **columns, **others}), TREE, "ols")
    assert_gaussian(fc)
    assert noted(fc, "'N-df'")
    assert_gaussian(br.reconcile(nixtla({"N": BASE, "N-loc": BASE, "N-scale": SD}), TREE, "ols"))


def test_models_side_by_side_with_cutoffs_and_fitted_values():
    columns = normal({"N-median": 0.5, "N-lo-80": 0.1, "N-hi-80": 0.9})
    columns |= normal({"N1": 0.5, "N1_ql0.1": 0.1, "N1_ql0.9": 0.9}, shift=2)
    later = DAYS.shift(1)
    base = pd.concat([nixtla(columns, t).assign(cutoff=t.shift(-1)[0]) for t in (DAYS, later)])
    fitted = {
        "y": 9.0,
        "N-lo-80": 0.0,
        "N-median": 9 - ERRORS,
        "N-hi-80": 20.0,
        "N1": 9 - ERRORS**3,
    }
    fitted = nixtla(fitted, pd.date_range(end="2023-12-31", periods=60))
    result = br.reconcile(base, TREE, "ols", fitted=fitted)
    assert len(result) == 4
    assert_gaussian(result["N", "2024-01-01"], residuals=ERRORS)
    assert_gaussian(result["N1", "2023-12-31"], BASE + 2, residuals=ERRORS**3)
    frame = result.to_frame(layout="nixtla", intervals=[0.8])
    made = [f"{model}/ols{limit}" for model in ("N", "N1") for limit in ("", "-lo-80", "-hi-80")]
    assert set(frame.columns) == {*base.columns, "N", *made}
    for value in ("N", "N-median"):
        chosen = br.reconcile(base, TREE, "ols", fitted=fitted, value=value)
        assert_gaussian(chosen["2024-01-01"], residuals=ERRORS)


@pytest.mark.parametrize("names", [["N-lo-80", "N-hi-80"], ["N_ql0.9"], ["q10", "q90"]])
def test_a_limit_is_never_the_point(names):
    limits = {name: BASE + at for at, name in enumerate(names)}
    with pytest.raises(br.InputError, match="no point forecast"):
        br.reconcile(nixtla(limits), TREE, "ols")


def test_limits_without_a_point_are_left_out_beside_a_model():
    with pytest.raises(br.InputError, match="no point forecast"):
        br.reconcile(nixtla({"y": BASE, "N_ql0.9": BASE}), TREE, "ols")
    fc = br.reconcile(nixtla({"ETS": BASE, "N_ql0.9": BASE + 1}), TREE, "ols")
    assert_array_equal(fc.base, BASE)
    assert noted(fc, "'N_ql0.9' were left out")


def test_models_whose_names_look_like_quantiles_stay_models():
    names = ["lgbm_0.1", "lgbm_0.5", "ar_p1", "ar_p2", "ensemble_median", "scale"]
    assert list(br.reconcile(nixtla(dict.fromkeys(names, BASE)), TREE, "ols")) == names


def test_crossed_quantiles_are_sorted():
    frame = table(normal({"q10": 0.1, "q50": 0.5, "q90": 0.9}))
    frame.iloc[1, 2:] = frame.iloc[1, [3, 4, 2]].to_numpy()
    fc = br.reconcile(frame, TREE, "ols")
    assert_gaussian(fc)
    assert noted(fc, "cross in row 1,")


@pytest.mark.parametrize(
    "store", [lambda x: (x + 1e5).astype("float32"), lambda x: (x / 9).round(2)]
)
def test_rounding_is_no_skew(store):
    names = {"N": 0.5, "N-lo-95": 0.025, "N-lo-80": 0.1, "N-hi-80": 0.9, "N-hi-95": 0.975}
    frame = nixtla({name: store(values) for name, values in normal(names).items()})
    fc = br.reconcile(frame, TREE, "ols")
    widest = br.reconcile(frame.drop(columns=["N-lo-80", "N-hi-80"]), TREE, "ols")
    assert_array_equal(fc.interval(0.5), widest.interval(0.5))


@pytest.mark.parametrize("residuals", [None, ERRORS])
def test_bottom_up_gives_a_bottom_series_its_quantiles_back(residuals):
    fc = br.reconcile(lognormal(), TREE, "bottom_up", residuals=residuals)
    shares = np.array(PERCENTS) / 100
    right = LOGNORMAL.ppf(shares[:, None, None])
    assert_allclose(fc.quantile(shares)[..., 1:], right[..., 1:], rtol=1e-3)
    assert_allclose(fc.point, TREE.aggregate(BASE[:, 1:]))
    draws = fc.sample(20_000, seed=1)
    assert_allclose(draws[..., 0], draws[..., 1:].sum(axis=-1))
    assert_allclose(np.quantile(draws, shares, axis=0)[..., 1:], right[..., 1:], rtol=0.04)
    gaussian = br.reconcile(BASE, TREE, "bottom_up", sd=SD, residuals=residuals).cov()
    ranks = 6 / np.pi * np.arcsin(gaussian[1, 2] / SD[0, 1:].prod() / 2)
    assert stats.spearmanr(draws[:, 0, 1:]).statistic == pytest.approx(ranks, abs=0.03)


@pytest.mark.parametrize("method", ["ols", "bayes_diag"])
def test_skewed_results_are_those_of_reconciled_draws(method):
    percents = (0.1, *range(1, 100), 99.9)  # so many that the lines between them hardly matter
    fc = br.reconcile(lognormal(percents), TREE, method)
    sd = (LOGNORMAL.ppf(0.999) - LOGNORMAL.ppf(0.001)) / (2 * stats.norm.ppf(0.999))
    samples = LOGNORMAL.rvs((100_000, 2, 3), random_state=0)
    right = br.reconcile(BASE, TREE, method, sd=sd, samples=samples)
    assert_allclose(fc.point, right.point)
    assert_allclose(fc.quantile([0.1, 0.5, 0.9]), right.quantile([0.1, 0.5, 0.9]), atol=0.6)


def test_skew_comes_through_every_door_and_is_repeatable():
    frame = lognormal()
    fc = br.reconcile(frame, TREE, "ols")
    assert fc.diagnostics.skewed
    assert_array_equal(br.OLS().fit(TREE).predict(frame).sd, fc.sd)
    assert_array_equal(br.reconcile(BASE, TREE, "ols", sd=frame).sd, fc.sd)
    assert_array_equal(pickle.loads(pickle.dumps(br.reconcile(frame, TREE, "ols"))).sd, fc.sd)
    first, again, other = (br.reconcile(frame, TREE, "ols", seed=s, draws=50).sd for s in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()


def test_skew_under_constraints():
    fc = br.reconcile(lognormal(), TREE, "ols", nonnegative=True, fixed=["B"], seed=0)
    draws = fc.sample(2000)
    assert draws.min() >= 0
    assert_allclose(draws[..., 2], np.broadcast_to(BASE[:, 2], (2000, 2)))
    assert (stats.skew(draws[..., 0]) > 0.3).all()


def test_an_only_child_keeps_its_skew():
    h = br.Hierarchy.from_children({"T": ["A"]})
    frame = pd.DataFrame({"series": ["T", "A"], "time": 1, "q10": 4.0, "q50": 5.0, "q90": 9.0})
    assert_allclose(br.reconcile(frame, h).quantile([0.1, 0.9])[:, 0, 0], [4, 9], rtol=1e-3)


@pytest.mark.parametrize("method", ["blend", "bayes_t", "conditioning"])
def test_methods_with_their_own_distribution_say_that_the_skew_is_lost(method):
    frame = lognormal()
    fc = br.reconcile(frame, TREE, method, residuals=ERRORS)
    right = br.reconcile(
        frame.drop(columns=["q25", "q75", "q50"]).assign(mean=BASE.ravel()),
        TREE,
        method,
        residuals=ERRORS,
    )
    assert_allclose(fc.interval(), right.interval())
    assert noted(fc, "does not keep their skew")


def test_logpdf_is_that_of_the_gaussian():
    fc, y = br.reconcile(lognormal(), TREE, "ols"), BASE[:, 1:]
    right = br.reconcile(lognormal((5, 95)).assign(mean=BASE.ravel()), TREE, "ols")
    assert_allclose(fc.logpdf(y), right.logpdf(y))
    assert noted(fc, "logpdf")


def test_a_backtest_says_that_the_skew_is_lost():
    days = pd.date_range(end=DAYS[-1], periods=20)
    history = pd.DataFrame({"time": days, "A": 10 + ERRORS[:20, 1], "B": 10 + ERRORS[:20, 2]})
    base = lognormal().assign(cutoff=days[-3])
    result = br.backtest(history, TREE, base=base, methods=["ols"], n_jobs=1)
    assert any("backtest takes only" in note for note in result.notes)


def test_a_large_table_keeps_its_skew_only_if_draws_are_asked_for(monkeypatch):
    monkeypatch.setattr(skewed, "_MOST_VALUES", 100)
    fc = br.reconcile(lognormal(), TREE, "ols")
    assert noted(fc, "set draws=")
    assert_allclose(np.mean(fc.interval(), axis=0), fc.point)
    assert br.reconcile(lognormal(), TREE, "ols", draws=200).diagnostics.skewed


def test_a_row_that_lacks_a_quantile_is_normal():
    frame = lognormal()
    frame.loc[1, "q25"] = np.nan
    fc = br.reconcile(frame, TREE, "bottom_up")
    assert np.mean(fc.interval(), axis=0)[0, 1] == pytest.approx(BASE[0, 1])
    assert noted(fc, "taken as normal: 1.")


@pytest.mark.parametrize("shares", [[0.005, 0.995], [0.005, 0.5, 0.9], [0.00001, 0.99999]])
def test_the_far_quantiles_of_sktime(shares):
    index = pd.MultiIndex.from_product(
        [DAYS, ["__total", "A", "B"]], names=["day", "k"]
    ).swaplevel()
    quantiles = {("y", p): stats.norm.ppf(p, BASE, SD).ravel() for p in shares}
    base = pd.DataFrame({"y": BASE.ravel()}, index)
    assert_gaussian(br.reconcile(base, method="ols", sd=pd.DataFrame(quantiles, index)))


@pytest.mark.parametrize("models", [["ets"], ["ets", "arima"]])
def test_the_draws_of_fable(models, tmp_path):
    draws = np.random.default_rng(0).normal(BASE, SD, (len(models), 12, 2, 3))
    levels = [models, map(str, range(1, 13)), ["2024 Q1", "2024 Q2"], ["<aggregated>", "A", "B"]]
    index = pd.MultiIndex.from_product(levels, names=[".model", ".rep", "Quarter", "State"])
    frame = pd.DataFrame({".innov": (draws - BASE).ravel(), ".sim": draws.ravel()}, index)
    frame.to_csv(path := tmp_path / "generated.csv")
    for source in (path, frame.reset_index()):
        result = br.reconcile(source, "State", "ols")
        fc = result["ets"] if len(models) > 1 else result
        assert_allclose(fc.sample(12), br.reconcile(None, TREE, "ols", samples=draws[0]).sample(12))
