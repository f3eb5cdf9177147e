"""Tables as other programs export them give the right history from `inspect` alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco.tables.history import load_history

MONTHS = list(pd.period_range("2021-01", periods=24, freq="M").astype(str))
YEARS = list(range(2000, 2024))
VALUES = np.random.default_rng(0).integers(100, 900, (4, 24))
A, B, C, D = VALUES
TOTAL = VALUES.sum(axis=0)


def across(rows, *keys, periods=MONTHS):
    return pd.DataFrame([[*row[:-1], *row[-1]] for row in rows], columns=[*keys, *periods])


def long(rows, *keys, time="date", periods=MONTHS):
    frame = across(rows, *keys, periods=periods)
    return frame.melt(list(keys), var_name=time).infer_objects()


@pytest.fixture
def read(tmp_path):
    def read(frame):
        frame.to_csv(path := tmp_path / "table.csv", index=False)
        found = br.inspect(path)
        return found, load_history(path, found.formula, **found.options).values[:, 0]

    return read


TABULAR = [
    ("North", "Leeds", A), (None, "York", B), (None, "Hull", C), ("North Total", None, A + B + C),
    ("West", "Ayr", D), ("West Total", None, D), ("Grand Total", None, TOTAL),
]  # fmt: skip
OUTLINE = [
    ("North", None, A + B + C), (None, "Leeds", A), (None, "York", B), (None, "Hull", C),
    ("West", None, D), (None, "Ayr", D), ("Grand Total", None, TOTAL),
]  # fmt: skip
PLAIN = [row for row in TABULAR if row[1]]


@pytest.mark.parametrize("rows", [TABULAR, OUTLINE, PLAIN])
def test_a_pivot_table_writes_each_key_once(rows, read):
    frame = across(rows, "region", "city")
    found, total = read(frame)
    assert found.formula == "region / city"
    assert "North/York" in found.hierarchy.names
    assert_allclose(total, TOTAL)


def test_rows_are_chosen_after_their_keys_are_filled():
    frame = across(PLAIN, "region", "city")
    history = load_history(frame, "region / city", where={"region": "North"})
    assert_allclose(history.values[:, 0], A + B + C)


def test_a_long_pivot_table_writes_each_series_once():
    frame = long([("a", A), ("b", B)], "shop").sort_values(["shop", "date"])
    frame["shop"] = frame["shop"].mask(frame["shop"].duplicated())
    assert_allclose(load_history(frame, "shop").values[:, 0], A + B)


def test_a_key_that_is_lost_from_one_row_is_not_filled():
    rows = [("North", "Leeds", A), ("North", "York", B), (None, "Ayr", C), ("West", "Bute", D)]
    with pytest.raises(br.InputError, match="'region' is empty"):
        load_history(across(rows, "region", "city"), "region / city")


def test_a_compact_pivot_table_has_a_group_of_one(read):
    rows = [(region or city, values) for region, city, values in OUTLINE]
    assert_allclose(read(across(rows, "Row Labels"))[1], TOTAL)


def test_countries_without_provinces_are_shorter_branches(read):
    rows = [(None, "Chile", A), (None, "Peru", B), ("Yukon", "Canada", C), ("Quebec", "Canada", D)]
    found, total = read(across(rows, "province", "country"))
    assert found.formula == "country / province"
    assert_allclose(total, TOTAL)


def test_the_world_bank_codes_its_years(read):
    rows = [("Chile", "GDP", A), ("Chile", "People", B), ("Peru", "GDP", C), ("Peru", "People", D)]
    years = [f"{year} [YR{year}]" for year in YEARS]
    assert_allclose(read(across(rows, "Country Name", "Series Name", periods=years))[1], A + C)


def test_the_day_of_an_export_is_not_its_time(read):
    frame = long([("AT", A), ("BE", B)], "geo", time="TIME_PERIOD", periods=YEARS)
    assert_allclose(read(frame.assign(**{"LAST UPDATE": "12/03/24 23:00:00"}))[1], A + B)


def test_paths_of_every_depth_are_cut_into_keys(read):
    rows = [("UK", TOTAL), ("UK/N", A + B), ("UK/S", C + D)]
    rows += zip(["UK/N/a", "UK/N/b", "UK/S/c", "UK/S/d"], VALUES, strict=True)
    found, total = read(long(rows, "unique_id", time="ds"))
    assert found.hierarchy.n_bottom == 4
    assert_allclose(total, TOTAL)


@pytest.mark.parametrize(
    ("key", "labels", "right"),
    [
        ("scenario", ("Budget", "Actual"), B + D),
        ("type", ("Revenue", "Units"), A + C),
        ("business unit", ("Sales", "Service"), TOTAL),
    ],
)
def test_measures_are_not_added_up_and_parts_are(key, labels, right, read):
    rows = zip("NNSS", labels * 2, VALUES, strict=True)
    assert_allclose(read(long(rows, "region", key))[1], right)


@pytest.mark.parametrize(
    "columns",
    [{"Total": A + B, "a": A, "b": B, "staff": C}, {"a": A, "b": B, "temperature": C / 7}],
)
def test_columns_beside_the_parts_are_left_out(columns, read):
    assert_allclose(read(pd.DataFrame({"date": MONTHS, **columns}))[1], A + B)


def test_a_covariate_draws_a_warning_and_a_part_with_such_a_name_does_not(read):
    frame = pd.DataFrame({"date": MONTHS, "business": A, "holiday": B, "visiting": C})
    assert_allclose(read(frame)[1], A + B + C)
    with pytest.warns(br.ReconciliationWarning, match="'holiday' seem to be no parts"):
        load_history(frame.assign(holiday=B % 2), "purpose")


def test_a_formula_may_sum_over_a_row_of_the_header(tmp_path):
    columns = pd.MultiIndex.from_product([["N", "S"], ["a", "b"]], names=["state", "kind"])
    frame = pd.DataFrame(VALUES.T, pd.Index(MONTHS, name="date"), columns)
    frame.to_csv(path := tmp_path / "table.csv")
    assert_allclose(load_history(path, "state", repeats="sum").values.T, [TOTAL, A + B, C + D])


@pytest.mark.parametrize("items", ["1231", "ABCA"])
def test_items_that_are_counted_within_their_brand_are_nested(items, read):
    assert (
        read(long(zip("xxxy", items, VALUES, strict=True), "brand", "item"))[0].formula
        == "brand / item"
    )


def test_keys_in_names_get_a_split_that_works():
    frame = long(zip(["N/a", "N/b", "S/a", "S/b"], VALUES, strict=True), "unique_id")
    with pytest.raises(br.InputError, match="call again") as error:
        load_history(frame, "state * kind")
    assert error.value.advice == {"split": "{state}/{kind}"}
    assert_allclose(load_history(frame, "state * kind", **error.value.advice).values[:, 0], TOTAL)


def test_measures_are_chosen_before_parts_are_summed():
    rows = zip("NNNN", "mmff", ["count", "share"] * 2, VALUES, strict=True)
    with pytest.raises(br.InputError, match="call again") as error:
        load_history(long(rows, "state", "sex", "measure"), "state")
    assert error.value.advice == {"where": {"measure": "count"}, "repeats": "sum"}


@pytest.mark.parametrize("parts", [["quarter"], ["month"], ["year"], ["year", "month"]])
def test_dates_under_any_name_come_before_their_parts(parts, read):
    days = pd.date_range("2021-03-20", periods=24)
    frame = long([("a", A), ("b", B)], "shop", time="booked_on", periods=days)
    frame = frame.assign(**{part: getattr(frame["booked_on"].dt, part) for part in parts})
    assert_allclose(read(frame)[1], A + B)


def test_a_log_is_keyed_by_its_shops_and_not_by_its_customers(read):
    rng = np.random.default_rng(0)
    seconds = pd.to_timedelta(np.sort(rng.integers(0, 60 * 86_400, 2_000)), "s")
    frame = pd.DataFrame({"timestamp": pd.Timestamp("2023-01-01") + seconds})
    frame["customer"] = [f"c{number}" for number in rng.integers(0, 900, 2_000)]
    frame["shop"], frame["qty"] = rng.choice(["a", "b"], 2_000), rng.integers(1, 5, 2_000)
    found, total = read(frame)
    assert found.formula == "shop"
    assert_allclose(total, frame.groupby(frame["timestamp"].dt.date)["qty"].sum())


def test_base_models_that_fall_back_for_one_cause_make_one_line():
    frame = long([("a", A), ("b", B), ("c", C), ("d", D)], "shop")
    starts = frame["shop"].map({"a": "2021-01", "b": "2022-04", "c": "2022-06", "d": "2022-08"})
    options = {"forecaster": "snaive", "method": "ols", "late_starts": "partial"}
    fc = br.forecast(frame[frame["date"] >= starts], "shop", horizon=1, **options)
    assert fc.diagnostics.fallbacks == (
        "Base model of 'b', 'c', 'd': 5 to 9 values are too few for a season of 12.",
    )
