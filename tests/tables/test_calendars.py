"""Fiscal and retail calendars, incomplete periods, and labels that are no periods."""

import numpy as np
import pandas as pd
import pytest

import bayesreco as br
from bayesreco import InputError
from bayesreco.tables.history import load_history
from bayesreco.tables.options import Undecided
from bayesreco.tables.times.ticks import parse_times

SNAIVE = {"forecaster": "snaive", "method": "ols", "n_jobs": 1}


def table(times, y=1.0, name="ds"):
    return pd.concat([pd.DataFrame({"k": k, name: times, "y": y}) for k in "AB"], ignore_index=True)


def following(frame, n=2, **options):
    timeline = load_history(frame, "k", **options).timeline
    return timeline.season, timeline.future(n).labels()


def numbered(lengths, columns=("year", "week")):
    rows = [(year, n) for year, last in lengths.items() for n in range(1, last + 1)]
    return pd.DataFrame(rows, columns=columns).assign(k="A", y=np.arange(len(rows)))


@pytest.mark.parametrize(
    ("times", "season", "future"),
    [
        ("FY2023|FY2024", 1, "FY2025|FY2026"),
        ("FY98|FY99", 1, "FY00|FY01"),
        ("FY24 Q2|FY24 Q3", 4, "FY24 Q4|FY25 Q1"),
        ("Q4 FY2023|Q1 FY2024", 4, "Q2 FY2024|Q3 FY2024"),
        ("2QFY24|3QFY24", 4, "4QFY24|1QFY25"),
        ("2023-24 Q2|2023-24 Q3", 4, "2023-24 Q4|2024-25 Q1"),
        ("FY24 H1|FY24 H2", 2, "FY25 H1|FY25 H2"),
        ("2023-P12|2024-P01", 12, "2024-P02|2024-P03"),
        ("2023-P13|2024-P01|2024-P12", 13, "2024-P13|2025-P01"),
        ("FY23 P12|FY24 P1|FY24 P11", 12, "FY24 P12|FY25 P1"),
        ("FY23 W52|FY23 W53|FY24 W01", 52, "FY24 W02|FY24 W03"),
        ("2019-11-01|2020-02-01", 4, "2020-05|2020-08"),
        ("2019-10-31|2020-01-31", 4, "2020-04|2020-07"),
        ("2019-11-15|2020-02-15", 4, "2020Q2|2020Q3"),
        ("2019-04-01|2019-10-01", 2, "2020-04|2020-10"),
    ],
)
def test_own_labels_go_on(times, season, future):
    line = parse_times(times.split("|"))[1]
    assert (line.season, line.future(2).labels()) == (season, future.split("|"))


def test_thirteen_periods_can_be_stated():
    line = parse_times(["2024-P11", "2024-P12"], season=13)[1]
    assert line.future(2).labels() == ["2024-P13", "2025-P01"]


@pytest.mark.parametrize(
    ("columns", "last", "future"),
    [
        (("year", "period"), 13, ["2024-P01", "2024-P02"]),
        (("year", "period"), 12, ["2024-01", "2024-02"]),
        (("Fiscal Year", "Period"), 12, ["FY2024-P01", "FY2024-P02"]),
        (("fiscal_year", "fiscal_quarter"), 4, ["FY2024 Q1", "FY2024 Q2"]),
        (("FY", "Quarter"), 4, ["FY2024 Q1", "FY2024 Q2"]),
    ],
)
def test_a_year_beside_its_periods(columns, last, future):
    assert following(numbered({2022: last, 2023: last}, columns)) == (last, future)


def test_fiscal_columns_beside_another_time_only_describe_it():
    months = pd.date_range("2021-01", periods=12, freq="MS")
    fiscal = {"fiscal_year": 2021, "label": "FY21", "fiscal_quarter": np.tile(months.quarter, 2)}
    for name, times, label in [
        ("month", months.strftime("%Y%m").astype(int), "2022-01"),
        ("when", months.astype(str), "2022-01"),
        ("t", range(12), "12"),
    ]:
        assert following(table(times, name=name).assign(**fiscal), 1, value="y")[1] == [label]


def test_fiscal_periods_are_not_compared_with_dates():
    rows = table(["FY23 Q4", "FY24 Q1", "FY24 Q2"])
    assert load_history(rows, "k", start="FY24").timeline.labels() == ["FY24 Q1", "FY24 Q2"]
    with pytest.raises(InputError, match="dates of the fiscal year"):
        load_history(rows, "k", start="2024-01-01")


def test_a_thirteenth_period_may_be_a_total():
    rows = numbered({2022: 13, 2023: 13}, ("year", "period"))
    assert any("*P13" in note for note in load_history(rows, "k").notes)
    assert following(rows, 1, ignore="*P13")[0] == 12


def test_fiscal_periods_add_up_to_fiscal_years():
    quarters = [f"FY{year} Q{n}" for year in (22, 23, 24) for n in (1, 2, 3, 4)][:-1]
    history = load_history(table(quarters), "k", frequency="yearly", repeats="sum")
    assert history.timeline.labels() == ["FY2022", "FY2023"]
    assert history.values[:, 0].tolist() == [8, 8]


def test_fiscal_periods_of_pandas_keep_their_labels_in_a_file(tmp_path):
    periods = pd.period_range("2020Q1", periods=10, freq="Q-MAR")
    table(periods[:8]).to_parquet(tmp_path / "h.parquet")
    assert following(tmp_path / "h.parquet") == (4, list(periods[8:].astype(str)))


def test_weeks_keep_their_own_numbers():
    retail = load_history(numbered({2022: 52, 2023: 53, 2024: 10}), "k")
    assert retail.values[:, 0].tolist() == list(range(115))
    future = retail.timeline.future(400).labels()
    assert future[0] == "2024-W11"
    assert [label for label in future if label.endswith("53")] == ["2028-W53"]
    assert following(numbered({2020: 52, 2021: 52})) == (52, ["2022-W01", "2022-W02"])
    assert following(numbered({2019: 52, 2020: 52})) == (52, ["2020-W53", "2021-W01"])


@pytest.mark.parametrize("shape", [[4, 4, 5], [4, 5, 4], [5, 4, 4], [4]])
@pytest.mark.parametrize("variation", ["nearest", "last"])
@pytest.mark.parametrize("first", [0, 4])
def test_periods_of_whole_weeks_agree_with_the_years_of_pandas(shape, variation, first):
    ends = pd.date_range("2014-06", periods=17, freq=pd.offsets.FY5253(1, False, 5, 1, variation))
    season = 13 if shape == [4] else 12
    weeks = pd.to_timedelta(7 * np.cumsum([0, *np.resize(shape, season - 1)]), "D")
    dates = pd.DatetimeIndex(np.concatenate([end + weeks for end in ends]))[first:]
    positions, line = parse_times(dates[:80])
    assert (positions.tolist(), line.season) == (list(range(80)), season)
    assert line.future(len(dates) - 80).native().equals(dates[80:])


def test_445_forecasts_and_bounds_are_dated_by_the_calendar():
    dates = pd.Timestamp("2021-01-02") + pd.to_timedelta(np.cumsum([4, 4, 5] * 13) * 7, "D")
    cap = pd.DataFrame({"A": [1000.0, 1000, 450]}, dates[36:])
    history = table(dates[:36], np.tile([400.0, 400, 500], 12) + np.arange(36) // 12)
    fc = br.forecast(history, "k", horizon=3, bounds=(None, cap), draws=5, **SNAIVE)
    assert fc.point[:, 1] == pytest.approx([402, 402, 450], abs=0.01)
    assert fc.to_frame().time.unique().tolist() == list(dates[36:])
    with pytest.raises(InputError, match="do not nest in months"):
        load_history(history, "k", frequency="quarterly", repeats="sum")
    with pytest.raises(InputError, match="whole weeks must all be there"):
        load_history(table(dates.delete(7)), "k")


def test_own_forecasts_are_matched_to_retail_weeks():
    history = numbered({2023: 53, 2024: 4})
    base = pd.DataFrame({"cutoff": "2023-W53", "time": "2024-W01", "series": ["Total", "A", "B"]})
    bt = br.backtest(
        pd.concat([history, history.assign(k="B")]),
        "k",
        base=base.assign(forecast=[106.0, 53, 53]),
        methods=["ols"],
        n_jobs=1,
    )
    assert bt.summary().filter(regex="(?i)^rmse$").to_numpy().max() == pytest.approx(0)


@pytest.mark.parametrize(
    "freq", ["BMS", "BME", "BQS", "BQE", "BYS", "WOM-1MON", pd.offsets.LastWeekOfMonth(weekday=4)]
)
def test_business_dates_go_on(freq):
    dates = pd.date_range("2019-01-01", periods=40, freq=freq)
    assert parse_times(dates[:20])[1].future(20).native().equals(dates[20:])


@pytest.mark.parametrize(
    ("start", "end", "freq", "frequency", "kept"),
    [
        ("2022-01-01", "2022-04-04", "D", "monthly", "2022-01|2022-03"),
        ("2022-01-02", "2022-04-29", "D", "monthly", "2022-02|2022-03"),
        ("2022-01-01", "2022-04-30", "D", "monthly", "2022-01|2022-04"),
        ("2022-01-03", "2022-04-29", "B", "monthly", "2022-01|2022-04"),
        ("2022-01-04", "2022-04-28", "B", "monthly", "2022-02|2022-03"),
        ("2022-01-03", "2022-01-28", "B", "weekly", "2022-01-03|2022-01-24"),
        ("2022-01-05", "2022-01-29", "D", "weekly", "2022-01-10|2022-01-17"),
        ("2022-01-01 01:00", "2022-01-04 22:00", "h", "daily", "2022-01-02|2022-01-03"),
        ("2022-01-03 09:00", "2022-01-14 16:00", "bh", "daily", "2022-01-03|2022-01-14"),
        ("2022-01-03 09:00", "2022-01-14 12:00", "bh", "daily", "2022-01-03|2022-01-13"),
        ("2022-01-01", "2022-01-01 03:30", "15min", "hourly", "2022-01-01 00:00|2022-01-01 02:00"),
        ("2020-02-01", "2021-08-01", "MS", "quarterly", "2020Q2|2021Q2"),
        ("2020-01-01", "2022-09-30", "QE", "yearly", "2020|2021"),
        ("2020-01-01", "2022-12-30", "D", "yearly", "2020|2021"),
    ],
)
def test_incomplete_ends_are_left_out(start, end, freq, frequency, kept):
    rows = table(pd.date_range(start, end, freq=freq))
    history = load_history(rows, "k", frequency=frequency, repeats="sum", gaps="zero")
    assert [history.timeline[0], history.timeline[-1]] == kept.split("|")
    is_cut = history.values[:, 0].sum() < len(rows)
    assert any("Incomplete periods" in note for note in history.notes) == is_cut


def test_closures_and_sparse_rows_cost_no_period(rng):
    days = pd.date_range("2021-01-01", "2022-07-31")
    open_days = days[(days.day_of_week < 6) & (days.day_of_year != 1)]
    seconds = [rng.integers(len(days) * 86_400, size=size) for size in (100, 1000, 50_000)]
    sales = [days[0] + pd.to_timedelta(each, "s") for each in seconds]
    for times in (open_days, *sales, *(each.normalize() for each in sales)):
        history = load_history(table(times), "k", frequency="monthly", repeats="sum", gaps="zero")
        assert (len(history.timeline), history.values[:, 0].sum()) == (19, 2 * len(times))
    cut = table(sales[1][sales[1] < "2022-07-12"])
    assert load_history(cut, "k", frequency="monthly", repeats="sum").timeline[-1] == "2022-06"


def test_blank_rows_complete_no_period():
    rows = table(pd.date_range("2022-01-01", "2022-03-31"), [1.0] * 70 + [np.nan] * 20)
    history = load_history(rows, "k", frequency="monthly", repeats="sum", gaps="zero")
    assert history.values[:, 1].tolist() == [31, 28]
    with pytest.raises(InputError, match="no whole yearly period"):
        load_history(rows, "k", frequency="yearly", repeats="sum")


@pytest.mark.parametrize("name", ["YYYYMM", "month", "ds"])
@pytest.mark.parametrize("spelling", ["{}{:02d}", "{}-{:02d}", "{}M{:02d}"])
@pytest.mark.parametrize("first", [2022, 1990])
def test_a_thirteenth_month_is_named_and_can_be_left_out(name, spelling, first):
    months = [spelling.format(year, n) for year in range(first, 2024) for n in range(1, 14)]
    rows = table(months, name=name).replace({"k": {"B": "shop13"}})
    with pytest.raises(Undecided, match=months[12]) as raised:
        load_history(rows, "k", gaps="zero")
    history = load_history(rows, "k", **raised.value.advice)
    assert history.values.tolist() == [[2, 1, 1]] * (12 * (2024 - first))


def test_the_name_of_a_column_tells_weeks_from_months():
    numbers = [202001, 202002, 202003]
    assert following(table(numbers, name="week"), 1) == (52, ["2020-W04"])
    assert following(table(numbers, name="yearweek"), 1) == (52, ["2020-W04"])
    assert following(table(numbers, name="month"), 1) == (12, ["2020-04"])
    with pytest.raises(InputError, match=r"202020.* is no month"):
        following(table([202012, 202020], name="YYYYMM"))


def test_a_column_called_hour_may_hold_no_hours():
    rows = table(["2024-03-11", "2024-03-12"]).assign(Hour=276)
    with pytest.raises(Undecided, match="'Hour' holds no hours") as raised:
        following(rows)
    assert following(rows, 1, **raised.value.advice) == (7, ["2024-03-13"])


@pytest.mark.parametrize(
    ("times", "last"),
    [
        ("01/01/2020|01/02/2020|01/03/2020", "2020-03"),
        ("2020-01-06|2020-01-13|2020-01-21|2020-01-27|2020-02-03", "2020-02-03"),
        ("2020-11|2020-12|2020Q4", "2020-12"),
        ("2019|2020|Average", "2020"),
    ],
)
def test_advice_settles_the_times(times, last):
    with pytest.raises(Undecided) as raised:
        load_history(table(times.split("|")), "k")
    assert load_history(table(times.split("|")), "k", **raised.value.advice).timeline[-1] == last


@pytest.mark.parametrize(
    ("times", "future"),
    [
        ("2023 11|2023 12", "2024-01"),
        ("Q3 22/23|Q4 22/23", "Q1 23/24"),
        ("2023 FQ3|2023 FQ4", "2024 FQ1"),
        ("FY23 FW01|FY23 FW02", "FY23 FW03"),
        ("FYE 2022|FYE 2023", "FYE 2024"),
    ],
)
def test_periods_across_are_spelt_as_those_down(tmp_path, times, future):
    (tmp_path / "t.csv").write_text(f"k,{times.replace('|', ',')}\nA,1,2\nB,3,5\n")
    assert following(tmp_path / "t.csv", 1)[1] == following(table(times.split("|")), 1)[1]
    assert following(tmp_path / "t.csv", 1)[1] == [future]


@pytest.mark.parametrize("spelling", ["{}-W{:02d}", "FY{} W{:02d}"])
def test_a_year_of_weeks_runs_from_its_first_to_its_last(spelling):
    weeks = [spelling.format(year, n) for year in (2018, 2019, 2020) for n in range(1, 53)]
    history = load_history(table(weeks), "k", start="2019", end="2019")
    assert history.timeline.labels() == weeks[52:104]


@pytest.mark.parametrize(("quarters", "season"), [(1, 4), (4, 1)])
def test_retail_quarters_and_years_agree_with_pandas(quarters, season):
    calendar = {"weekday": 5, "startingMonth": 1, "variation": "nearest"}
    offset = pd.offsets.FY5253Quarter(qtr_with_extra_week=4, **calendar)
    dates = pd.date_range("2015-01-31", periods=80, freq=offset)[::quarters]
    known, future = dates[dates.year < 2025], dates[dates.year >= 2025]
    assert following(table(known), len(future)) == (season, future.astype(str).tolist())


def april_to_march(name, spelling):
    months = pd.date_range("2021-04", periods=36, freq="MS")
    starts = months.year - (months.month < 4)
    years = [spelling.format(year, year % 100 + 1) for year in starts]
    return pd.DataFrame({name: years, "month": months.strftime("%b"), "k": "A", "y": range(36)})


@pytest.mark.parametrize(
    ("name", "spelling", "future"),
    [("year", "{}-{}", "2024-04"), ("year", "FY{}", "FY2024 M01"), ("FY", "{}", "FY2024 M01")],
)
def test_named_months_follow_their_fiscal_year(name, spelling, future):
    frame = april_to_march(name, spelling)
    for rows in (frame, frame[::-1], frame[5:].sort_values("month")):
        history = load_history(rows, "k")
        assert history.values[:, 0].tolist() == sorted(rows.y)
        assert history.timeline.future(1).labels() == [future]
    by_calendar = frame.iloc[np.argsort((frame.y + 3) % 12, kind="stable")]
    for rows in (frame.sort_values("month"), by_calendar):
        with pytest.raises(InputError, match="in which month its fiscal years start"):
            load_history(rows, "k")


def test_plain_years_that_are_listed_from_april_draw_a_warning():
    with pytest.warns(br.ReconciliationWarning, match="listed from month 4"):
        load_history(april_to_march("year", "{}"), "k")


@pytest.mark.parametrize(("offset", "count"), [("+01:00", 1), ("Z", 0)])
def test_a_constant_offset_is_noted(offset, count):
    times = [f"2024-03-30T{hour:02d}:00{offset}" for hour in range(24)]
    assert sum("keep the offset" in note for note in load_history(table(times), "k").notes) == count
