"""Backtests whose caches are kept, with every kind of file and of stored model between them."""

from tests.release import inputs

_USUAL = {"origins": 2, "methods": ["mint_shrink", "bayes_diag"], "joint": False}
BACKTESTS = {
    "ets_auto": {"forecaster": "ets", "reselect": 2, "methods": ["auto", "mint_shrink"]},
    "ets_additive_boxcox": {"forecaster": "ets_additive", "transform": "boxcox", "origins": 1},
    "arima_window": {"forecaster": "arima", "window": 20, "step": 2, "reselect": 2},
    "naive_power": {"forecaster": "naive", "transform": 0.5, "origins": 1},
    "snaive_orders_auto": {
        "forecaster": "snaive", "temporal": 4, "horizon": 4, "methods": ["auto", "wlsv"],
    },
    "statsforecast": {"forecaster": "ets", "engine": "statsforecast", "origins": 1},
}  # fmt: skip


def scores(name, folder):
    """Run a backtest on a cache. Return its scores by column, but for those of `"auto"`."""
    table = inputs.backtest(**_USUAL | BACKTESTS[name], cache=folder).scores
    return dict(table[table["method"] != "auto"].select_dtypes("number").items())
