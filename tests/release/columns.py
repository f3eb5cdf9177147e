"""Every table that the library or the command line gives, by name."""

from functools import cache, partial

import pandas as pd

import bayesreco as br
from tests.release import commands, inputs


def _sktime():
    months = pd.period_range("2024-01", periods=2, freq="M")
    index = pd.MultiIndex.from_product([["__total", "a", "b"], months], names=["shop", "month"])
    return br.reconcile(pd.DataFrame({"sales": [10, 11, 3, 4, 5, 6]}, index), method="ols", sd=1)


def _nixtla():
    table = pd.DataFrame({"unique_id": list("TAB"), "ds": pd.Timestamp("2024-01-01")})
    table = table.assign(y=[9, 4, 5], ETS=[10, 3, 5], Naive=[8, 4, 5])
    return br.reconcile(table, inputs.TRIPLE, "ols", sd=1)


def _several(column, values):
    parts = [inputs.forecasts().assign(**{column: value}) for value in values]
    return br.reconcile(pd.concat(parts), "state", "ols")


def _on_arrays(structure, spread=True):
    p = inputs.problem(structure)
    return br.reconcile(p.base, p.h, "ols", sd=p.sd if spread else None)


RESULTS = {
    "arrays": partial(_on_arrays, "tree"),
    "point only": partial(_on_arrays, "tree", spread=False),
    "keys": partial(_on_arrays, "crossed"),
    "temporal": partial(_on_arrays, "temporal"),
    "cross-temporal": partial(_on_arrays, "cross_temporal"),
    "table": lambda: br.reconcile(inputs.forecasts(), "state"),
    "clashing key": lambda: br.reconcile(
        inputs.forecasts().rename(columns={"state": "level"}), "level"
    ),
    "models": partial(_several, "model", ["ETS", "ARIMA"]),
    "cutoffs": partial(_several, "cutoff", ["2023-11", "2023-12"]),
    "nixtla": _nixtla,
    "sktime": _sktime,
    "history": inputs.forecast,
    "history with orders": partial(inputs.forecast, temporal=4, method="wlsv"),
}
FRAMES = {
    "default": {},
    "wide": {"layout": "wide"},
    "nixtla": {"layout": "nixtla"},
    "sktime": {"layout": "sktime"},
    "intervals": {"intervals": [0.5, 0.995]},
    "polars": {"backend": "polars"},
    "pyarrow": {"backend": "pyarrow"},
}
BACKTESTS = {
    "scores": lambda bt: bt.scores,
    "fallbacks": lambda bt: bt.fallbacks,
    "forecasts": lambda bt: bt.forecasts(),
    "summary": lambda bt: bt.summary(),
    "summary by level and horizon": lambda bt: bt.summary(["level", "horizon"]),
    "summary by origin": lambda bt: bt.summary("origin"),
    "summary by series": lambda bt: bt.summary("series"),
    "calibration": lambda bt: bt.calibration(),
    "calibration by horizon": lambda bt: bt.calibration("horizon"),
    "compare_all": lambda bt: bt.compare_all(draws=100),
    "compare_all by level": lambda bt: bt.compare_all(by="level", against="base", draws=100),
    "forecast": lambda bt: bt.forecast("ols").to_frame(),
}
_HISTORY = "history.csv --hierarchy region/shop --horizon 4 --forecaster naive --jobs 1"
_BACKTEST = f"backtest {_HISTORY} --origins 3 --methods ols"
COMMANDS = {
    "forecast": [f"forecast {_HISTORY} -o out.csv"],
    "forecast wide": [f"forecast {_HISTORY} --layout wide -o out.csv"],
    "forecast nixtla": [f"forecast {_HISTORY} --method ols --layout nixtla -o out.csv"],
    "forecast intervals": [f"forecast {_HISTORY} --intervals 50 90 -o out.csv"],
    "forecast no intervals": [f"forecast {_HISTORY} --intervals none -o out.csv"],
    "forecast temporal": [f"forecast {_HISTORY} --temporal season -o out.csv"],
    "reconcile": ["reconcile base.csv --hierarchy state -o out.csv"],
    "reconcile wide": ["reconcile base.csv --hierarchy state --layout wide -o out.csv"],
    "reconcile nixtla": ["reconcile base.csv --hierarchy state --layout nixtla -o out.csv"],
    "backtest": [f"{_BACKTEST} -o out.csv"],
    "backtest no joint": [f"{_BACKTEST} --no-joint --intervals 80 -o out.csv"],
    "backtest forecasts": [f"{_BACKTEST} --forecasts out.csv"],
    "compare": [f"{_BACKTEST} -o scores.csv", "compare scores.csv ols base -o out.csv"],
    "compare by": [f"{_BACKTEST} -o scores.csv", "compare scores.csv --by level -o out.csv"],
}


@cache
def _backtest(temporal):
    return inputs.backtest(temporal=temporal, horizon=4)


def _written(lines):
    inputs.history().to_csv("history.csv", index=False)
    inputs.forecasts().to_csv("base.csv", index=False)
    for line in lines:
        commands.run(f"--quiet {line}")
    return pd.read_csv("out.csv")


TABLES = {
    **{
        f"to_frame/{result}/{frame}": lambda make=make, options=options: make().to_frame(**options)
        for result, make in RESULTS.items()
        for frame, options in FRAMES.items()
    },
    **{
        f"{kind}/{name}": lambda table=table, temporal=temporal: table(_backtest(temporal))
        for kind, temporal in {"backtest": None, "temporal backtest": 4}.items()
        for name, table in BACKTESTS.items()
    },
    **{f"command/{name}": partial(_written, lines) for name, lines in COMMANDS.items()},
}


def describe(name):
    """Make a table, in the current folder if it is a file, and describe it."""
    table = TABLES[name]()
    return {
        "library": type(table).__module__.partition(".")[0],
        "columns": list(table.column_names if hasattr(table, "column_names") else table.columns),
        "index": list(table.index.names) if isinstance(table, pd.DataFrame) else None,
        "rows": len(table),
    }
