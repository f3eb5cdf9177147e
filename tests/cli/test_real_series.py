"""The flags for real series."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

SMALL = (
    "forecast small.csv --hierarchy 'state * gender' --value count --horizon 3 --jobs 1 -o o.csv"
)


def test_cumulative_gives_running_sums(run):
    run(f"{SMALL} --forecaster naive")
    steps = pd.read_csv("o.csv")
    run(f"{SMALL} --forecaster naive --cumulative")
    sums = pd.read_csv("o.csv")
    assert_allclose(sums.point, steps.groupby("series").point.cumsum())
    assert sums.sd[2] > 1.2 * np.hypot.reduce(steps.sd[:3])


def test_several_forecasters_are_combined(run):
    points = []
    for names in ("naive", "snaive", "naive,snaive", "naive --forecaster snaive"):
        run(f"{SMALL} --method ols --forecaster {names}")
        points.append(pd.read_csv("o.csv").point)
    assert_allclose(points[2:], [(points[0] + points[1]) / 2] * 2)


def test_combine_makes_one_forecast_of_several_models(run):
    base = {"unique_id": list("TAB"), "ds": 1, "one": [10, 4, 6], "other": [14, 6, 8]}
    pd.DataFrame(base).to_csv("base.csv", index=False)
    pd.DataFrame({"parent": "T", "child": ["A", "B"]}).to_csv("tree.csv", index=False)
    run("reconcile base.csv --hierarchy tree.csv --method ols --combine -o o.csv")
    assert_allclose(pd.read_csv("o.csv").point, [12, 5, 7])


def test_slow_movers_are_not_negative_unless_allowed(run, rng):
    months = pd.period_range("2021-01", periods=24, freq="M")
    pd.DataFrame(rng.poisson(0.4, (24, 2)), months, ["a", "b"]).to_csv("slow.csv")
    line = "forecast slow.csv --hierarchy product --horizon 3 --jobs 1 -o o.csv"
    assert "not calibrated" not in run(line).err
    assert pd.read_csv("o.csv").lo_95.min() == 0
    run(f"{line} --no-nonnegative")
    assert pd.read_csv("o.csv").lo_95.min() < 0
    assert "shaped" not in run(f"{line} --project-draws").err


def test_effects_are_written(run, refuse, rng):
    days = pd.date_range("2023-01-01", "2023-12-31")
    sales = rng.poisson(np.where(days == "2023-07-04", 500, 1000)[:, None], (365, 2))
    pd.DataFrame(sales, days, ["a", "b"]).to_csv("days.csv")
    line = "forecast days.csv --hierarchy shop --horizon 3 --jobs 1 -o o.csv --effects e.csv"
    assert "--holidays" in refuse(line)
    run(f"{line} --holidays US")
    assert_allclose(pd.read_csv("e.csv")["Independence Day"], -0.5, atol=0.05)
