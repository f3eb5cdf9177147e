import pickle

import numpy as np
import pandas as pd
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import bayesreco as br
from tests import oracle
from tests.evaluation.panels import HIERARCHY, QUARTERS, Median, panel, run, values_of

ENDS = (26, 27, 28, 29)
BOTTOM = HIERARCHY.bottom


@pytest.fixture(scope="module")
def result():
    return run()


@pytest.fixture(scope="module")
def by_hand():
    """Arrays of (origins, horizons, series) for the base forecasts and `ols`, from the textbook."""
    y, M = values_of(panel()), oracle.projection(HIERARCHY.summing_matrix().toarray(), np.eye(7))
    parts = {name: [] for name in ("actual", "base", "base_sd", "point", "cov", "naive")}
    for end in ENDS:
        fits = [Median().forecast(column, horizon=3, season=4) for column in y[:end].T]
        base, sd, errors = (
            np.array([getattr(f, n) for f in fits]).T for n in ("mean", "sd", "residuals")
        )
        cov = [M @ oracle.rescaled(oracle.shrunk(errors[1:])[0], row) @ M.T for row in sd]
        found = (y[end : end + 3], base, sd, base @ M.T, cov, y[4:end] - y[: end - 4])
        for name, value in zip(parts, found, strict=True):
            parts[name].append(value)
    naive = parts.pop("naive")
    parts |= {f"scale{p}": [[(np.abs(each) ** p).mean(axis=0)] for each in naive] for p in (1, 2)}
    return {name: np.array(value) for name, value in parts.items()}


def expected_scores(arrays, at):
    """Pool everything that `at` selects from (origins, horizons, series)."""
    sds = np.sqrt(np.einsum("ohii->ohi", arrays["cov"]))
    y, point, base, base_sd, sd, scale1, scale2 = (
        np.broadcast_to(each, sds.shape)[at]
        for each in (
            *map(arrays.get, ("actual", "point", "base", "base_sd")),
            sds,
            arrays["scale1"],
            arrays["scale2"],
        )
    )
    crps, base_crps = (
        sr.crps_normal(y, *pair, backend="numpy") for pair in ((point, sd), (base, base_sd))
    )
    lower, upper = stats.norm.interval(0.8, point, sd)
    expected = {
        "n": y.size,
        "rmse": np.sqrt(((y - point) ** 2).mean()),
        "mase": (abs(y - point) / scale1).mean(),
        "rmsse": np.sqrt(((y - point) ** 2 / scale2).mean(axis=1)).mean(),
        "scaled_crps": crps.sum() / abs(y).sum(),
        "coverage_80": ((lower <= y) & (y <= upper)).mean(),
        "interval_score_80": sr.interval_score(y, lower, upper, 0.2, backend="numpy").mean(),
    }
    pairs = {"mse": ((y - point) ** 2, (y - base) ** 2), "mae": (abs(y - point), abs(y - base))}
    for name, (own, other) in {**pairs, "crps": (crps, base_crps)}.items():
        expected |= {name: own.mean(), f"{name}_ratio": own.mean() / other.mean()}
        expected[f"{name}_geomean"] = stats.gmean(own.mean(axis=(0, 1)) / other.mean(axis=(0, 1)))
    return expected


@pytest.mark.parametrize(
    "by", [[], ["level"], ["horizon"], ["origin"], ["series"], ["level", "horizon", "origin"]]
)
def test_every_pooled_score_agrees_with_the_textbook(result, by_hand, by):
    table = result.scores if len(by) == 3 else result.summary(by)
    rows = table[table["method"] == "ols"].to_dict("records")
    sizes = {"level": 4, "horizon": 3, "origin": 4, "series": 7}
    assert len(rows) == np.prod([sizes[key] for key in by])
    for row in rows:
        origins = [result.origins.index(row["origin"])] if "origin" in by else range(4)
        horizons = [row["horizon"] - 1] if "horizon" in by else range(3)
        series = HIERARCHY.levels.get(row.get("level"), range(7))
        series = [HIERARCHY.names.index(row["series"])] if "series" in by else series
        expected = expected_scores(by_hand, np.ix_(origins, horizons, series))
        names = [name for name in expected if "series" not in by or not name.endswith("_80")]
        assert_allclose([row[name] for name in names], [expected[name] for name in names], 1e-9)


def test_joint_scores_agree_with_independent_values(result, by_hand, rng):
    y, summary = by_hand["actual"].reshape(-1, 7), result.summary().set_index("method")
    independent = [np.diag(sd**2) for sd in by_hand["base_sd"].reshape(-1, 7)]
    cases = {"ols": (by_hand["point"], by_hand["cov"]), "base": (by_hand["base"], independent)}
    for method, (means, covs) in cases.items():
        expected = []
        for row, mean, cov in zip(
            y, means.reshape(-1, 7), np.reshape(covs, (-1, 7, 7)), strict=True
        ):
            x, other = rng.multivariate_normal(mean, cov, (2, 20_000))
            density = stats.multivariate_normal(mean[BOTTOM], cov[np.ix_(BOTTOM, BOTTOM)])
            energy = (
                np.linalg.norm(x - row, axis=1) - np.linalg.norm(x - other, axis=1) / 2
            ).mean()
            expected.append(
                [-density.logpdf(row[BOTTOM]), energy, sr.vs_ensemble(row, x, backend="numpy")]
            )
        log, energy, variogram = np.mean(expected, axis=0)
        assert summary.loc[method, "log_score"] == pytest.approx(log)
        assert summary.loc[method, "energy_score"] == pytest.approx(energy, rel=0.02)
        assert summary.loc[method, "variogram_score"] == pytest.approx(variogram, rel=0.05)


@pytest.mark.parametrize("options", [{}, {"window": 12}, {"reselect": 3}, {"temporal": 4}])
def test_nothing_after_an_origin_reaches_it(options):
    changed = panel()
    changed.iloc[27:, :4] *= 3
    methods = {
        "a": "mint_shrink",
        "b": "top_down",
        "c": {"method": "ols", "bounds": (40, None), "draws": 5},
    }
    methods = {"a": "mint_shrink"} if "temporal" in options else methods
    before, after = (
        run(f, methods=methods, joint=False, **options).forecasts() for f in (panel(), changed)
    )
    known = before["origin"] <= QUARTERS[26]
    assert_frame_equal(
        before[known][["point", "sd"]], after[known][["point", "sd"]], check_exact=True
    )
    assert (before["point"] != after["point"])[~known].any()


@pytest.mark.parametrize("options", [{}, {"temporal": 4}, {"forecaster": "ets"}])
@pytest.mark.parametrize("window", [None, 14])
def test_an_origin_gives_what_forecast_gives_on_its_past(options, window):
    past, options = panel()[27 - (window or 27) : 27], {"forecaster": Median(), **options}
    expected = br.forecast(past, HIERARCHY, horizon=3, method="mint_shrink", n_jobs=1, **options)
    found = run(origins=["2016Q3"], window=window, **options).forecast("mint_shrink")
    assert_allclose([found.point, found.sd], [expected.point, expected.sd], 1e-12)
    assert_frame_equal(found.to_frame(), expected.to_frame())


def test_models_are_chosen_only_every_so_many_origins():
    table, total = run(reselect=3).forecasts(), values_of(panel())[:, 0]
    points = table.query("method == 'base' and series == 'T' and horizon == 1")["point"]
    counts = (3, 3, 3, 5)  # as chosen on 26 and on 29 values
    assert_array_equal(
        points, [np.median(total[e - n : e]) for e, n in zip(ENDS, counts, strict=True)]
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"origins": 3, "step": 4}, ("2015Q1", "2016Q1", "2017Q1")),
        ({"origins": None}, tuple(QUARTERS[19:29])),
        ({"origins": None, "step": 8}, ("2015Q1", "2017Q1")),
        ({"origins": "2014Q2"}, ("2014Q2",)),
        ({"origins": [pd.Period("2016Q2"), np.datetime64("2015-01-01")]}, ("2015Q1", "2016Q2")),
    ],
)
def test_origins_are_counted_or_named(options, expected):
    assert run(methods=[], joint=False, **options).origins == expected


def test_a_late_origin_is_scored_as_far_as_the_history_goes():
    table = run(origins=["2017Q1", "2017Q3"]).summary("horizon").query("method == 'ols'")
    assert table["n"].tolist() == [14, 7, 7]
    assert table.notna().all(axis=None)


def test_temporal_levels_count_horizons_in_their_own_periods():
    result, y = run(temporal=4, horizon=6, origins=["2016Q1"]), values_of(panel())[:, 0]
    top = result.levels[0].partition("@")[0]
    table = result.scores.query("method == 'base'").set_index(["level", "horizon"])
    assert [len(table.loc[f"{top}@k{k}"]) for k in (4, 2, 1)] == [1, 3, 6]
    halves = y[1:31].reshape(-1, 2).sum(axis=1)
    error = abs(halves[14] - np.median(halves[9:12]))
    assert table.loc[(f"{top}@k2", 3), "mae"] == pytest.approx(error)
    scale = abs(halves[2:12] - halves[:10]).mean()
    assert table.loc[(f"{top}@k2", 3), "mase"] == pytest.approx(error / scale)
    assert "counted back from each origin" in " ".join(result.notes)
    assert table.loc["all", "n"].tolist() == [7 * 7, 7 * 3]
    assert table.loc["all", "energy_score"].isna().tolist() == [False, True]


def test_series_that_add_up_over_time_alone_are_compared_one_by_one():
    result = br.backtest(
        panel(), horizon=4, temporal=True, origins=1, forecaster=Median(), methods="ols"
    )
    errors = result.forecasts().assign(squared=lambda t: (t["actual"] - t["point"]) ** 2)
    mse = errors.groupby(["method", errors["series"].str[:2]])["squared"].mean()
    assert_allclose(
        result.compare("ols", per="series").differences, np.log(mse["ols"] / mse["base"])
    )


def test_methods_have_labels_and_their_own_options():
    frame = panel()
    frame["A1"] = np.maximum(frame["A1"] - frame["A1"].median(), 0) * (np.arange(32) < 20)
    methods = {"free": {"method": br.OLS(), "nonnegative": False}, "ols": {"draws": 20}}
    lowest = (
        run(frame, methods=methods, nonnegative=True).forecasts().groupby("method")["point"].min()
    )
    assert lowest["free"] < 0 <= lowest["ols"]
    assert run(methods=["base", br.MinT("shrink"), "auto"]).methods == (
        "base",
        "mint_shrink",
        "auto",
    )


def test_bounds_in_a_frame_are_matched_by_label():
    lower = pd.DataFrame({"series": ["B1", "A1"], "lower": [70, 60]})
    table = run(methods=["ols"], bounds=(lower, None), draws=5, joint=False).forecasts()
    lowest = table.query("method == 'ols'").groupby("series")["point"].min()
    assert_allclose(lowest[["A1", "B1"]], [60, 70])


def test_dated_bounds_bind_in_their_own_periods():
    floors = dict(zip(QUARTERS, 100 + np.arange(32.0), strict=True))
    lower = pd.DataFrame({"quarter": QUARTERS, "series": "A1", "lower": floors.values()})
    options = {"methods": ["ols"], "origins": 2, "horizon": 2, "draws": 5, "joint": False}
    table = run(bounds=(lower, None), **options).forecasts()
    points = table.query("method == 'ols' and series == 'A1'")["point"]
    assert_allclose(points, [floors[q] for q in ("2017Q2", "2017Q3", "2017Q3", "2017Q4")])
    with pytest.raises(br.InputError, match="ols failed at 2 of 2"):
        run(bounds=(lower[:2], None), **options)


def test_a_methods_scores_depend_neither_on_other_methods_nor_on_other_origins(result):
    alone = run(methods=["mint_shrink"], origins=2)
    for origins in (slice(2, None), ["2017Q1", "2016Q4"]):
        part = result.select(origins=origins, methods="mint_shrink")
        assert_frame_equal(part.scores, alone.scores, check_exact=True)
    assert (run(seed=1).summary()["energy_score"] != result.summary()["energy_score"]).all()


def test_a_failing_method_is_reported_and_paired_with_base_where_it_worked():
    options = {"methods": ["ols", "mint_sample"], "origins": ["2010Q3", "2015Q1"]}
    with pytest.warns(br.ReconciliationWarning, match="mint_sample failed at 1 of 2 origins"):
        result = run(**options)
    failed = result.fallbacks.query("method == 'mint_sample'")
    assert failed["origin"].tolist() == ["2010Q3"]
    later = result.select(origins=["2015Q1"])
    assert_frame_equal(result.summary().iloc[2:], later.summary().iloc[2:])
    assert len(result.compare("mint_sample", "ols").differences) == 1
    with pytest.raises(br.InputError, match="mint_sample failed at 1 of 1 origins"):
        run(methods=["mint_sample"], origins=["2010Q3"])


def test_a_series_of_zeros_is_left_out_of_scaled_scores_and_reported():
    result = run(panel().assign(B2=0.0))
    by_series = result.summary("series").query("method == 'mint_shrink'").set_index("series")
    overall = result.summary().set_index("method").loc["mint_shrink"]
    assert by_series.loc["B2", ["mase", "rmsse", "scaled_crps", "mse_ratio"]].isna().all()
    assert overall["mase"] == pytest.approx(by_series["mase"].drop("B2").mean())
    assert overall["mse_geomean"] == pytest.approx(stats.gmean(by_series["mse_ratio"].drop("B2")))
    assert np.isfinite(result.summary()["log_score"][0])
    assert any("leave out 1 series" in note for note in result.notes)
    assert "'B2'" in result.fallbacks["message"][0]


def test_calibration_lists_the_coverage_of_each_interval():
    result = run(intervals=[0.975, 0.6])
    table = result.calibration().set_index(["method", "level", "nominal"])["coverage"]
    summary = result.summary("level")
    assert_array_equal(table.xs(0.975, level="nominal"), summary["coverage_97.5"])
    assert_array_equal(table.xs(0.6, level="nominal"), summary["coverage_60"])


def test_joint_scores_of_large_hierarchies_must_be_asked_for(rng):
    h = br.Hierarchy.from_matrix(np.ones((1, 2001)))
    frame = pd.DataFrame(rng.normal(size=(8, 2001)), columns=h.names[1:]).assign(
        year=range(2000, 2008)
    )
    options = {"base": {2005: np.zeros(2002)}, "sd": {2005: 1}, "methods": ["ols"]}
    usual, asked = (br.backtest(frame, h, joint=joint, **options) for joint in (None, True))
    columns = ["log_score", "energy_score", "variogram_score"]
    assert usual.summary()[columns].isna().all(axis=None)
    assert "joint=True" in " ".join(usual.notes)
    assert asked.summary()[columns].isna().all().tolist() == [True, False, False]
    assert "log score was left out" in " ".join(asked.notes)


def test_a_result_can_be_pickled_and_its_table_cannot_be_changed(result):
    table = result.scores
    table["mse"] = 0.0
    assert (result.scores["mse"] > 0).all()
    assert_frame_equal(pickle.loads(pickle.dumps(result)).summary(), result.summary())


def test_progress_shows_on_standard_error(capsys):
    run(progress=True)
    shown = capsys.readouterr()
    assert "Fitting base models" in shown.err
    assert "Scoring methods" in shown.err
    assert not shown.out


class Untouchable:
    def forecast(self, y, *, horizon, season):
        pytest.fail("bad input must be refused before any base model is fitted")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": None}, "horizon must"),
        ({"horizon": 40}, "room for 0 origins"),
        ({"origins": 2015}, "room for 28 origins, not 2,015"),
        ({"origins": ["2030Q1"]}, "does not have"),
        ({"origins": ["2017Q4"]}, "one after it"),
        ({"origins": ["2012Q1"], "window": 12}, "needs 12 periods"),
        ({"origins": ["2015Q1", "2015Q1"]}, "more than once"),
        ({"origins": []}, "empty"),
        ({"origins": ["2015Q1"], "step": 2}, "lists them"),
        ({"window": 7, "temporal": 4}, "at least 8"),
        ({"reselect": 0}, "reselect must"),
        ({"methods": ["mint_shrnk"]}, "Did you mean 'mint_shrink'"),
        ({"methods": ["ols", br.OLS()]}, "Two methods"),
        ({"methods": {"base": "ols"}}, "Two methods"),
        ({"methods": [{"method": "ols"}]}, "needs a label"),
        ({"methods": {"ols": {"nonnegativ": True}}}, "Did you mean 'nonnegative'"),
        ({"methods": {"ols": {"fixed": ["Z"]}}}, "'Z'"),
        ({"draws": 0}, "draws must"),
        ({"intervals": 80}, "between 0 and 1"),
        ({"joint": "yes"}, "joint must"),
        ({"sd": {}}, "Pass base too"),
        ({"n_jobs": 0}, "n_jobs must"),
        ({"cache": True}, "path of a folder"),
        ({"gapz": "zero"}, "Did you mean 'gaps'"),
    ],
)
def test_bad_input_is_refused_before_fitting(options, message):
    with pytest.raises(br.InputError, match=message):
        run(forecaster=Untouchable(), **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda result: result.summary("levels"),
        lambda result: result.calibration("series"),
        lambda result: result.select(origins=slice(9, None)),
        lambda result: result.select(methods=["wls"]),
        lambda result: result.forecast("ols", "2010Q1"),
        lambda result: result.plot("fan"),
    ],
)
def test_a_result_refuses_what_it_does_not_have(result, call):
    with pytest.raises(br.InputError):
        call(result)


def test_a_crossed_hierarchy_stands_for_its_orders():
    options = {"horizon": 4, "origins": 1, "methods": "wlsv", "forecaster": Median(), "n_jobs": 1}
    crossed = br.backtest(panel(), HIERARCHY.cross(br.Hierarchy.temporal(4)), **options)
    assert crossed.scores.equals(run(temporal=4, **options).scores)


def test_runaway_forecasts_are_noted_even_from_the_cache(tmp_path):
    frame = panel().assign(A1=np.where(np.arange(32) % 2, 1e3, 10))
    options = {"forecaster": "naive", "transform": "log", "origins": 2, "cache": tmp_path}
    with pytest.warns(br.ReconciliationWarning, match="100 times"):
        run(frame, **options)
    assert "run away at 2 of 2 origins" in " ".join(run(frame, **options).notes)


def test_a_single_method_and_a_slice_of_labels_get_a_remedy():
    with pytest.raises(br.InputError, match=r"methods=\['ols'\]"):
        run(method="ols")
    with pytest.raises(br.InputError, match="list them"):
        run(origins=1).select(origins=slice("2016Q3", None))
