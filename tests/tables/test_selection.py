"""Choosing rows and columns, and the layouts that keep a key or the time in column names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayesreco as br
from bayesreco.tables.history import load_history

MONTHS = pd.period_range("2022-01", periods=24, freq="M")
WIDE = pd.DataFrame({"month": MONTHS.astype(str), "bus": np.arange(24), "rail": np.arange(24) % 5})
LONG = WIDE.melt("month", var_name="mode", value_name="y")
BOTH = (WIDE["bus"] + WIDE["rail"]).to_numpy()


def total(*arguments, **options):
    return load_history(*arguments, **options).values[:, 0]


def test_where_keeps_one_value_or_several_of_any_column():
    frame = pd.concat([LONG.assign(unit="rides", code=1), LONG.assign(unit="euros", code=2, y=-1)])
    for where in ({"unit": "rides"}, {"Code": 1}, {"code": "1", "mode": ["bus", "RAIL"]}):
        assert_array_equal(total(frame, "mode", value="y", where=where), BOTH)
    assert_array_equal(total(LONG, "mode", where={"mode": "b*"}), WIDE["bus"])
    with pytest.raises(br.InputError, match="Did you mean 'rides'"):
        load_history(frame, "mode", where={"unit": "ride"})
    with pytest.raises(br.InputError, match="Did you mean 'unit'"):
        load_history(frame, "mode", where={"units": "rides"})


def test_where_serves_forecasts_and_keys_in_names():
    base = pd.DataFrame({"series": list("TABTAB"), "run": [1, 1, 1, 2, 2, 2], "mean": range(6)})
    assert_array_equal(br.reconcile(base, {"T": ["A", "B"]}, where={"run": 2}).base, [[3, 4, 5]])
    named = WIDE.rename(columns={"bus": "N_bus", "rail": "S_rail"})
    assert_array_equal(total(named, "zone / mode", split="_", where={"zone": "S"}), WIDE["rail"])


@pytest.mark.parametrize(
    ("start", "end", "kept"),
    [
        ("2023", None, slice(12, None)),
        (None, 2022, slice(12)),
        ("2022Q2", "2022Q3", slice(3, 9)),
        ("2022-03", "Mar 2023", slice(2, 15)),
        (MONTHS[4], pd.Timestamp("2022-07-31"), slice(4, 7)),
        ("1990", "2050", slice(None)),
    ],
)
def test_start_and_end_may_be_longer_periods(start, end, kept):
    across = WIDE.set_index("month").T.rename_axis("mode").reset_index()
    for frame in (LONG, WIDE, across):
        assert_array_equal(total(frame, "mode", start=start, end=end), BOTH[kept])


def test_the_end_includes_its_whole_day_and_what_lies_outside_is_not_read():
    hours = pd.DataFrame({"t": pd.date_range("2024-01-01", periods=72, freq="h"), "a": 1, "b": 2})
    assert len(total(hours, "k", start="2024-01-02", end="2024-01-02")) == 24
    spoilt = pd.concat([LONG[:1].assign(y="x"), LONG.astype({"y": str})])
    assert_array_equal(total(spoilt, "mode", start="2022-02"), BOTH[1:])
    with pytest.raises(br.InputError, match=r"leaves nothing.*2022-01 to 2023-12"):
        load_history(LONG, "mode", start="2024")


def test_ignore_takes_patterns_for_columns_series_and_periods():
    assert_array_equal(total(WIDE.assign(P_1=1, P_2=0), "mode", ignore="P_*"), BOTH)
    assert_array_equal(total(LONG, "mode", ignore="r???"), WIDE["bus"])
    assert_array_equal(total(LONG, "mode", ignore="2022-*"), BOTH[12:])
    starred = LONG.replace({"bus": "b*", "rail": "bb"})
    assert_array_equal(total(starred, "mode", ignore="b*"), WIDE["rail"])
    with pytest.raises(br.InputError, match="no column, series or key value"):
        load_history(LONG, "mode", ignore="x*")


def test_repeats_once_counts_copies_once_and_refuses_corrections():
    assert_array_equal(total(pd.concat([LONG, LONG[:5]]), "mode", repeats="once"), BOTH)
    with pytest.raises(br.InputError, match="corrects another"):
        load_history(pd.concat([LONG, LONG[:5].assign(y=7)]), "mode", repeats="once")


def test_one_key_may_name_the_columns_beside_others_that_are_columns():
    assert load_history(WIDE, "mode").hierarchy.names == ["Total", "bus", "rail"]
    frame = pd.concat([WIDE.assign(city="Ayr"), WIDE.assign(city="Ely", bus=100)])
    history = load_history(frame, "mode * city")
    assert_array_equal(history.values[:, history.hierarchy.names.index("bus")], 100 + WIDE["bus"])
    for table, formula in ((LONG, "mod"), (LONG.assign(price=2.5), "kind"), (frame, "mode * town")):
        with pytest.raises(br.InputError, match="The hierarchy names the column"):
            load_history(table, formula)


@pytest.mark.parametrize(("down", "spelt"), [("Month of birth", "%B"), ("month", "%m")])
def test_months_may_run_down_and_years_across_or_the_reverse(down, spelt):
    times = pd.PeriodIndex(LONG["month"], freq="M")
    cells = LONG.assign(year=times.year, part=times.strftime(spelt))
    frame = cells.pivot(index=["mode", "part"], columns="year", values="y")
    frame = pd.concat([frame.reset_index(), frame.groupby("mode").sum().reset_index()])
    frame = frame.fillna({"part": "Total"}).rename(columns={"part": down})
    assert_array_equal(total(frame, "mode"), BOTH)
    cells["part"] = times.strftime("%b")
    frame = cells.pivot(index=["mode", "year"], columns="part", values="y")
    assert_array_equal(total(frame.assign(Total=frame.sum(axis=1)).reset_index(), "mode"), BOTH)


def test_headings_and_series_without_values_are_left_out():
    frame = pd.DataFrame(
        {"name": ["North", "N : a", "N : b", "N : c"], "2020": [None, 1, 5, "--"]}
    ).assign(**{"2021": [None, 2, 9, "--"]})
    history = load_history(frame, "zone / kind", split=" : ", series="name")
    assert history.hierarchy.names == ["Total", "N", "N/a", "N/b"]
    assert_array_equal(history.values[:, 0], [6, 11])


@pytest.mark.parametrize("years", [("FY2023", "FY2024"), ("2022-23", "2023-24")])
def test_months_may_run_down_under_fiscal_years(years):
    names = pd.period_range("2022-07", periods=12, freq="M").strftime("%b")
    values = np.c_[WIDE["bus"].to_numpy().reshape(2, 12), WIDE["rail"].to_numpy().reshape(2, 12)]
    frame = pd.DataFrame({"mode": np.repeat(["bus", "rail"], 12), "month": [*names, *names]})
    frame[list(years)] = values.T
    assert_array_equal(total(frame, "mode"), BOTH)


def test_equal_days_across_are_no_copies_when_added_up_to_months():
    frame = pd.DataFrame([[1], [2]], pd.Index(["a", "b"], name="k")).iloc[:, [0] * 60]
    frame.columns = pd.date_range("2024-01-01", periods=60)
    history = load_history(frame, "k", frequency="monthly", repeats="sum")
    assert_array_equal(history.values[:, 0], [93, 87])
    assert not any("identical" in note for note in history.notes)


def test_of_two_dates_the_first_is_advised():
    days = pd.date_range("2024-01-01", periods=20)
    frame = pd.DataFrame(
        {"Order Date": days[:15].repeat(2)[:20], "Ship Date": days[np.r_[0:15, 0:5]]}
    )
    with pytest.raises(br.InputError, match="time='Order Date'"):
        load_history(frame.assign(k=["a", "b"] * 10, y=1), "k")
