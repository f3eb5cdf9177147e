from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import bayesreco as br
from bayesreco.forecasters import Naive
from tests.evaluation.panels import HIERARCHY, Median, panel, run
from tests.oracle import assert_close


@dataclass
class Misjudging:
    """A random walk whose sd is off by a factor: `upper` for series near 5,000 or more."""

    bottom: float = 1.0
    upper: float = 1.0
    lengths: list = field(default_factory=list)

    def forecast(self, y, *, horizon, season):
        self.lengths.append(len(y))
        fit = Naive().forecast(y, horizon=horizon)
        return replace(fit, sd=fit.sd * (self.upper if y[0] > 3000 else self.bottom))


def walks(rng, groups=60, times=64):
    """Groups of five random walks, as a wide frame."""
    children = {f"g{g}": [f"s{g}_{i}" for i in range(5)] for g in range(groups)}
    h = br.Hierarchy.from_children(children)
    values = 1000 + rng.normal(size=(times, h.n_bottom)).cumsum(axis=0)
    return pd.DataFrame(values, columns=h.named(h.bottom)).assign(year=1900 + np.arange(times)), h


def auto(frame=None, hierarchy=HIERARCHY, **options):
    usual = {"horizon": 4, "forecaster": Median(), "n_jobs": 1}
    return br.forecast(panel() if frame is None else frame, hierarchy, **usual | options)


def test_each_level_recovers_the_factor_by_which_its_sd_is_wrong(rng):
    fc = auto(*walks(rng), forecaster=Misjudging(2, 0.5))
    reach = (fc.quantile(0.9) - fc.point)[0]
    widths = [reach[level].mean() for level in fc.hierarchy.levels.values()]
    np.testing.assert_allclose(widths, stats.norm.ppf(0.9) * np.sqrt([5, 1]), rtol=0.15)


@pytest.mark.parametrize("factor", [0.4, 1, 2.5])
def test_intervals_hold_however_wrong_the_sd(factor, rng):
    options = {"horizon": 2, "origins": 5, "step": 2, "joint": False, "n_jobs": 1}
    forecaster = Misjudging(factor, factor)
    bt = br.backtest(*walks(rng), forecaster=forecaster, methods=["auto"], **options)
    scores = bt.summary().set_index("method")
    assert abs(scores.loc["auto", "coverage_80"] - 0.8) < 0.04
    assert abs(scores.loc["auto", "coverage_95"] - 0.95) < 0.04
    assert (abs(scores.loc["base", "coverage_80"] - 0.8) < 0.04) == (factor == 1)


@pytest.mark.parametrize(("groups", "each"), [(1, 6), (20, 28), (200, 28)])
def test_refits_are_few_however_many_the_series(groups, each, rng):
    (frame, h), forecaster = walks(rng, groups), Misjudging()
    fc = auto(frame, h, forecaster=forecaster)
    shorter = [length for length in forecaster.lengths if length < 64]
    assert len(shorter) == fc.diagnostics.refits == 8 * each
    assert set(shorter) == set(range(48, 64, 2))


@pytest.mark.parametrize("temporal", [None, 4])
def test_auto_is_blend_with_the_scales_that_it_reports(temporal):
    fc = auto(temporal=temporal, nonnegative=False)
    assert fc.diagnostics.method == "blend"
    assert "method='auto' picked blend, and scaled" in " ".join(fc.diagnostics.notes)
    scale = np.zeros(len(fc.hierarchy))
    for name, level in fc.hierarchy.levels.items():
        scale[level] = fc.diagnostics.scale[name]
    blend = br.Blend(scale=scale, df=fc.diagnostics.df)
    same = auto(temporal=temporal, method=blend)
    assert_close(fc.quantile([0.1, 0.5]), same.quantile([0.1, 0.5]))
    assert_close(fc.point, auto(temporal=temporal, method=br.Blend()).point)


@pytest.mark.parametrize("temporal", [None, 4])
def test_a_backtest_gives_what_forecast_gave_at_the_time(temporal):
    bt = run(methods=["auto"], horizon=4, temporal=temporal, joint=False)
    then = auto(panel()[:26], temporal=temporal)
    assert_close(bt.forecast("auto", "2016Q2").quantile(0.9), then.quantile(0.9), 1e-12)


def test_a_backtest_calibrates_where_it_chooses_models():
    bt = run(methods=["auto"], reselect=3, joint=False)
    scales = [bt.forecast("auto", origin).diagnostics.scale for origin in bt.origins]
    assert scales[0] == scales[1] == scales[2] != scales[3]


def test_a_cache_keeps_calibrations_and_mends_a_damaged_one(tmp_path):
    def scores():
        forecaster = Misjudging()
        bt = run(methods=["auto"], forecaster=forecaster, cache=tmp_path, joint=False)
        return bt.scores, len(forecaster.lengths)

    (first, fits), (second, none) = scores(), scores()
    min(tmp_path.glob("*.json")).write_text('[[1, {"over')
    with pytest.warns(br.ReconciliationWarning, match="calibrated again"):
        third, some = scores()
    assert none == 0 < some <= 8 * 7 < fits
    assert_frame_equal(first, second, check_exact=True)
    assert_frame_equal(first, third, check_exact=True)


def test_other_units_give_the_same_forecast():
    frame = panel().set_index("quarter")
    assert_close(auto((frame * 1e-6).reset_index()).quantile(0.9), auto().quantile(0.9) * 1e-6)


@pytest.mark.parametrize("forecaster", ["ets", "snaive"])
@pytest.mark.parametrize("length", [2, 3, 5, 9, 32])
def test_short_constant_late_and_intermittent_series(length, forecaster, rng):
    frame = panel()[:length].assign(A1=0.0, B1=rng.poisson(0.3, length) * 1.0)
    frame.loc[: length // 2 - 1, "B2"] = np.nan
    fc = auto(frame, forecaster=forecaster, nonnegative=True, draws=20, seed=0)
    lower, upper = fc.interval(0.95)
    assert lower.min() >= 0
    assert (upper[:, fc.names.index("A1")] == 0).all()
    assert (upper[:, 0] > lower[:, 0]).all()
    assert fc.diagnostics.incoherence_after < 1e-9


@pytest.mark.parametrize("frame", [panel()[:2], panel().assign(A1=1.0, A2=2.0, B1=0.0, B2=3.0)])
def test_nothing_to_calibrate_on_is_reported(frame):
    diagnostics = auto(frame).diagnostics
    assert (diagnostics.refits, set(diagnostics.scale.values())) == (0, {1})
    assert any("Intervals were not calibrated" in each for each in diagnostics.fallbacks)


def test_refits_that_lose_their_season_count_only_if_most_do():
    """Quarterly models need 8 values. There are 7 series, and a third of the history is cut."""
    refits = [auto(panel()[:n], forecaster="ets").diagnostics.refits for n in (8, 10)]
    assert refits == [7, 7]  # of 7 with 6 values; of 7 with 8 values and 7 with 7


@pytest.mark.parametrize(
    ("part", "value", "picked", "message"),
    [
        ("sd", 0, "mint_shrink", "intervals were not calibrated"),
        ("residuals", np.nan, "blend", "base errors are taken as independent"),
    ],
)
def test_a_forecaster_without_a_spread_or_residuals(part, value, picked, message):
    class Partial(Median):
        def forecast(self, y, **options):
            fit = super().forecast(y, **options)
            return replace(fit, **{part: getattr(fit, part) * value})

    diagnostics = auto(forecaster=Partial()).diagnostics
    assert diagnostics.method == picked
    assert message in " ".join(diagnostics.fallbacks + diagnostics.notes)


@pytest.mark.parametrize("temporal", [None, 4])
def test_it_combines_with_transforms_bounds_and_fixed_series(temporal):
    free = auto(forecaster="naive", transform="log", temporal=temporal)
    cap = free.point.copy()
    cap[:, :-1] = np.inf
    options = {"bounds": (0, cap), "fixed": [0], "draws": 40, "seed": 0}
    fc = auto(forecaster="naive", transform="log", temporal=temporal, **options)
    draws = fc.sample(40, seed=0)
    assert_close(draws[..., 0], np.broadcast_to(fc.base[:, 0], draws.shape[:2]))
    assert (draws <= cap + 1e-8).all()
    assert fc.diagnostics.refits == free.diagnostics.refits > 0


def test_reconcile_keeps_its_own_auto(rng):
    fc = br.reconcile(np.ones(7), HIERARCHY, residuals=rng.normal(size=(9, 7)), sd=1)
    assert fc.diagnostics.method == "mint_shrink"


def test_processes_give_the_same_result():
    here, there = (run(methods=["auto"], joint=False, n_jobs=jobs).scores for jobs in (1, 2))
    assert_frame_equal(here, there, check_exact=True)
