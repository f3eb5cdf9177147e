"""Small structures and data. They come from `RandomState`, whose numbers NumPy never changes."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

import bayesreco as br

TRIPLE = {"T": ["A", "B"]}


def _grid(rows, columns, formula):
    keys = {"row": [f"r{i}" for i in range(rows) for _ in range(columns)]}
    keys["column"] = [f"c{j}" for _ in range(rows) for j in range(columns)]
    return br.Hierarchy.from_keys(keys, formula)


STRUCTURES = {
    "triple": lambda: br.Hierarchy.from_children(TRIPLE),
    "tree": lambda: br.Hierarchy.from_children(
        {"T": ["A", "B"], "A": ["a1", "a2", "a3"], "B": ["b1", "b2"]}
    ),
    "only_child": lambda: br.Hierarchy.from_children(
        {"T": ["A", "B"], "A": ["a1", "a2"], "B": ["b1"]}
    ),
    "ragged_forest": lambda: br.Hierarchy.from_children(
        {"T": ["A", "b"], "A": ["a1", "a2"], "U": ["u1", "u2"]}
    ),
    "crossed": lambda: _grid(2, 3, "row * column"),
    "weighted": lambda: br.Hierarchy.from_matrix([[1, 1, 1, 1], [0.5, 0.5, 0, 0], [0, 0, 2, -1]]),
    "general": lambda: br.Hierarchy.from_constraints(
        [[1, -1, -1, 0, 0, 0], [1, 0, 0, -1, -1, 1], [2, -1, -1, -1, -1, 1]],
        ["gdp", "goods", "services", "consumption", "exports", "imports"],
    ),
    "temporal": lambda: br.Hierarchy.temporal(4),
    "months": lambda: br.Hierarchy.temporal(12),
    "cross_temporal": lambda: br.Hierarchy.from_children(TRIPLE).cross(br.Hierarchy.temporal(4)),
    # With more series than residuals, these reach the structured and low-rank solvers.
    "large_tree": lambda: _grid(12, 9, "row / column"),
    "large_crossed": lambda: _grid(12, 9, "row * column"),
    "large_cross_temporal": lambda: _grid(4, 4, "row / column").cross(br.Hierarchy.temporal(12)),
}


@cache
def _structure(name):
    return STRUCTURES[name]()


def problem(name):
    """Return fresh base forecasts for two horizons, and all that can go with them."""
    h, random = _structure(name), np.random.RandomState(7)
    n, m, times = h.n_series, h.n_bottom, 40
    level = random.uniform(4, 12, m)
    size = np.sqrt(np.abs(h.aggregate(np.ones(m))).ravel() + 0.5)
    shocks = random.normal(size=(times, m)) + 0.8 * random.normal(size=(times, 1))
    p = SimpleNamespace(
        h=h,
        base=h.aggregate(level) + size * random.normal(size=(2, n)),
        sd=size * random.uniform(0.7, 1.5, n) * random.uniform(1, 1.2, (2, n)) * [[1], [1.4]],
        residuals=h.aggregate(shocks) + 0.7 * random.normal(size=(times, n)) + 0.1,
        history=h.aggregate(level * random.uniform(0.5, 1.5, (12, m))),
        variances=size * random.uniform(0.5, 2, n),
        factors=random.normal(size=(2, n)),
        top=int(h.upper[0]),
        inner=int(h.upper[-1]),
        first=int(h.bottom[0]),
        last=int(h.bottom[-1]),
    )
    p.samples = p.base + p.sd * random.normal(size=(25, 2, n))
    if name == "only_child":
        parent, child = h.positions(["B", "b1"])
        for values in (p.base, p.sd, p.residuals, p.samples):
            values[..., parent] = values[..., child]
    return p


def history():
    """Return seven years of three shops' quarterly sales. Whole numbers hash alike anywhere."""
    random, t = np.random.RandomState(3), np.arange(28)
    quarters = [f"{2015 + each // 4}Q{each % 4 + 1}" for each in t]
    shops = {
        ("N", "a"): 200 + 4 * t + np.tile([30, -10, -40, 20], 7) + random.randint(-9, 10, 28),
        ("N", "b"): 90 + np.cumsum(random.randint(-6, 8, 28)),
        ("S", "c"): 50 + random.randint(-8, 9, 28),
    }
    parts = [
        pd.DataFrame({"region": region, "shop": shop, "quarter": quarters, "sales": sales})
        for (region, shop), sales in shops.items()
    ]
    return pd.concat(parts, ignore_index=True)


def forecasts():
    """Return a long table of base forecasts, in which an empty key marks the total."""
    return pd.DataFrame(
        {
            "state": [None, "North", "South"] * 2,
            "month": ["2024-01"] * 3 + ["2024-02"] * 3,
            "forecast": [26, 5, 3, 28, 6, 4],
            "sd": [3.0, 2.0, 1.5, 3.5, 2.5, 2.0],
        }
    )


def backtest(**options):
    usual = {"horizon": 2, "origins": 3, "forecaster": "naive", "n_jobs": 1}
    return br.backtest(history(), "region / shop", **usual | {"methods": ["ols"]} | options)


def forecast(**options):
    usual = {"horizon": 4, "forecaster": "naive", "method": "mint_shrink", "n_jobs": 1}
    return br.forecast(history(), "region / shop", **usual | options)
