"""Calls that read each kind of table, and that use every keyword on a table that needs it.

A signature cannot show that `**table` still takes a keyword, or what it does with it.
"""

from functools import partial
from pathlib import Path

import pandas as pd
import polars as pl

import bayesreco as br
from tests.release import inputs


def _text(table):
    """Write a Central European file with a title, and days that could be months."""
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(table["day"], "D")
    table = table.assign(day=days.dt.strftime("%d/%m/%Y"), shop=table["shop"].replace("a", "ő"))
    text = table.to_csv(sep="|", decimal=",", float_format="%.3f", index=False)
    Path("table.txt").write_bytes(f"Sales|of|shops\n{text}".encode("cp1250"))
    options = {"encoding": "cp1250", "delimiter": "|", "decimal": ",", "header_row": 2}
    return "table.txt", "shop", options | {"day_first": True}


def _workbook(table):
    with pd.ExcelWriter("table.xlsx", engine="xlsxwriter") as book:
        table.assign(sales=1).to_excel(book, sheet_name="old", index=False)
        table.to_excel(book, sheet_name="new", index=False)
    return "table.xlsx", "shop", {"sheet": "new", "time": "day"}


def _parquet(table):
    table.astype({"shop": "category"}).to_parquet("table.parquet")
    return "table.parquet", "shop", {"time": "day"}


def _polars(table):
    table = pl.DataFrame(table.to_dict("list"), schema_overrides={"shop": pl.Categorical})
    return table, "shop", {"time": "day"}


def _untidy(table):
    """Give a row twice, leave one out, and add a series and a column that are not wanted."""
    table = pd.concat([table.drop(index=3), table[:1], table[:12].assign(shop="test")])
    options = {"repeats": "sum", "gaps": "zero", "ignore": ["test"]}
    return table.assign(price=2.5), "shop", options | {"time": "day", "value": "sales"}


def _names(table):
    table = table[table["shop"] != "All"].assign(code=lambda rows: "N_" + rows.pop("shop"))
    options = {"series": "code", "split": "_", "time": "day"}
    return table[["code", "day", "sales"]], "region / shop", options


def _calendar(table):
    options = {"frequency": "index", "season": 3, "late_starts": "zero", "totals": "rebuild"}
    return table.drop(index=[0, 1]), "shop", options | {"time": "day"}


def _call(function, write):
    sales = inputs.history().groupby("shop").head(12).reset_index(drop=True)
    table = pd.DataFrame({"shop": sales["shop"], "day": sales.index % 12 + 1})
    table["sales"] = sales["sales"] / 8
    total = table.groupby("day", as_index=False)["sales"].sum().assign(shop="All")
    if function == "reconcile" or write is _calendar:
        total["sales"] += 5
    if function == "reconcile" or write is not _untidy:
        table = pd.concat([table, total], ignore_index=True)
    source, hierarchy, options = write(table)
    options |= {} if write is _names else {"total_label": "All"}
    if function == "reconcile":
        method = "bottom_up" if write is _names else "ols"
        return br.reconcile(source, hierarchy, method, **options)
    options |= {"horizon": 2, "forecaster": "snaive", "season": 3, "n_jobs": 1}
    if function == "forecast":
        return br.forecast(source, hierarchy, method="wls_var", **options)
    result = br.backtest(source, hierarchy, methods=["wls_var"], origins=2, **options)
    return {"point": result.forecasts()["point"], "sd": result.forecasts()["sd"]}


def _tags():
    history = inputs.history().rename(columns={"shop": "unique_id", "quarter": "ds", "sales": "y"})
    summing = pd.DataFrame({"unique_id": list("Tabc"), "a": [1, 1, 0, 0], "b": [1, 0, 1, 0]})
    options = {"horizon": 2, "origins": 2, "forecaster": "naive", "methods": ["ols"], "n_jobs": 1}
    tags = {"top": ["T"], "shops": ["a", "b", "c"]}
    result = br.backtest(
        history.drop(columns="region"), summing.assign(c=[1, 0, 0, 1]), tags=tags, **options
    )
    return {"mse": result.summary("level").set_index("level").loc["shops", "mse"]}


def _comparisons():
    result = inputs.backtest(methods=["ols", "wls_var"], origins=6)
    options = {"score": "mae", "level": "region", "horizon": [2], "per": ["origin", "series"]}
    options |= {"rope": 0.01, "draws": 200, "seed": 3}
    test = result.compare("wls_var", "base", **options)
    options |= {"level": None, "per": "origin", "by": "level"}
    table = result.compare_all(methods=["wls_var"], against="base", **options)
    return {
        "differences": test.differences,
        "samples": test.samples,
        "median_ratio": table["median_ratio"],
    }


CALLS = {
    f"{function}{write.__name__}": partial(_call, function, write)
    for function in ("reconcile", "forecast", "backtest")
    for write in (_text, _workbook, _parquet, _polars, _untidy, _names, _calendar)
    if (function, write) != ("reconcile", _calendar)
} | {"backtest_tags": _tags, "comparisons": _comparisons}
