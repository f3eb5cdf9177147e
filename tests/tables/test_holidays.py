"""Holidays, and the days that periods cover."""

import datetime as dt
import pickle

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayesreco as br
from bayesreco.tables.history import load_history
from bayesreco.tables.times.ticks import parse_times

DAYS = pd.date_range("2023-12-01", periods=60)
OWN = {"Fair": ["2023-12-13", "2024-12-14"], "Sale": ["2023-12-13"]}
TABLE = pd.DataFrame([(day, name) for name in OWN for day in OWN[name]], columns=["ds", "holiday"])


def load(given, times=DAYS):
    return load_history(pd.DataFrame({"time": times, "y": 1.0}), None, holidays=given)


def dates(given, first="2023-01-01", last="2024-12-31"):
    found = pickle.loads(pickle.dumps(load(given).between(0, 30))).holidays.dates(first, last)
    assert all(days.dtype == "M8[D]" for days in found.values())
    return {name: days.astype(str).tolist() for name, days in found.items()}


def test_countries_and_regions_in_english(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk")
    bavaria = dates("DE-BY")
    assert bavaria["Easter Monday"] == ["2023-04-10", "2024-04-01"]
    assert "Epiphany" in bavaria.keys() - dates("DE").keys()
    for same in ("de-by", holidays.DE(subdiv="BY"), holidays.DE(subdiv="BY", language="de")):
        assert dates(same) == bavaria
    both = dates(["Italy", "US"])
    assert both.keys() == dates("IT").keys() | dates("US").keys()
    assert dates(holidays.IT() + holidays.US()) == both


def test_observed_days_and_two_on_one_day():
    assert dates("US", "2021-12-30", "2022-01-01") == {
        "New Year's Day": ["2022-01-01"],
        "New Year's Day (observed)": ["2021-12-31"],
    }
    assert dates("DE", "2008-05-01", "2008-05-01").keys() == {"Ascension Day", "Labor Day"}


def test_a_calendar_keeps_what_was_added_to_it():
    calendar = holidays.IT()
    calendar["2023-12-07"] = "Sant'Ambrogio"
    assert dates(calendar) == dates("IT") | {"Sant'Ambrogio": ["2023-12-07"]}
    assert calendar.years == {2023}


def test_tables_dicts_and_lists(tmp_path):
    TABLE.set_axis(["When", "What"], axis=1).to_csv(path := tmp_path / "h.csv", index=False)
    stamped = TABLE.assign(ds=pd.to_datetime(TABLE.ds))
    by_date = {"2023-12-13": ["Fair", "Sale"], "2024-12-14": "Fair"}
    series = stamped.set_index("ds").holiday.rename_axis(None)
    for given in (TABLE[::-1], pl.from_pandas(stamped), path, [str(path)], OWN, by_date, series):
        assert dates(given) == OWN
    assert dates(TABLE.to_dict("list")) == dates(TABLE.to_dict("records")) == OWN
    days = OWN["Fair"]
    stamps = pd.to_datetime(days)
    for given in (
        days,
        stamps,
        stamps.to_numpy(),
        pd.Series(stamps),
        pl.Series(stamps),
        list(stamps.date),
    ):
        assert dates(given) == {"holiday": days}
    assert dates({dt.date(2023, 12, 13): "Sale"}) == {"Sale": OWN["Sale"]}
    assert dates(["IT", TABLE]) == dates("IT") | OWN


def test_windows():
    assert dates(TABLE[2:].assign(lower_window=-1, upper_window=1)) == {
        "Sale": ["2023-12-13"],
        "Sale (-1)": ["2023-12-12"],
        "Sale (+1)": ["2023-12-14"],
    }


def test_a_table_that_ends_early_is_reported():
    assert "end on 2023-12-13, before the forecast" in load(TABLE[2:]).notes[0]


@pytest.mark.parametrize(
    ("given", "times", "message"),
    [
        ("Itly", DAYS, "Did you mean 'Italy'"),
        ("DE-XY", DAYS, "no region 'XY'.*'BY'"),
        ("days.csv", DAYS, "no file 'days.csv'"),
        ([1, 2], DAYS, "must be a country"),
        (True, DAYS, "must be a country"),
        ("", DAYS, "must be a country"),
        (["2024-03"], DAYS, "or days such as"),
        (TABLE[["holiday"]], DAYS, "column of dates"),
        (TABLE.assign(lower_window=2), DAYS, "lower_window"),
        ("IT", range(1, 9), "needs dates"),
        ("IT", ["FY24 Q1", "FY24 Q2"], "needs dates"),
        ("IT", range(2000, 2009), "shorter than a year"),
    ],
)
def test_refusals(given, times, message):
    with pytest.raises(br.InputError, match=message):
        load(given, times)


def every(frequency, start="2024-01-01", **more):
    return pd.date_range(start, periods=6, freq=frequency, **more)


RETAIL = pd.Timestamp("2023-12-30") + pd.to_timedelta(np.cumsum([4, 4, 5] * 4) * 7, "D")


@pytest.mark.parametrize(
    ("times", "first", "last"),
    [
        (every("h", "2024-01-01 23:00", tz="Asia/Tokyo"), "2024-01-02", "2024-01-02"),
        (every("B", "2024-01-05"), "2024-01-08", "2024-01-08"),
        (every("W-MON"), "2024-01-08", "2024-01-14"),
        (every("W-FRI"), "2024-01-06", "2024-01-12"),
        (every("W-SUN"), "2024-01-08", "2024-01-14"),
        (every("W-TUE").to_period("W-TUE"), "2024-01-03", "2024-01-09"),
        (["2024-W01", "2024-W02"], "2024-01-08", "2024-01-14"),
        (["2020-W52", "2021-W01"], "2021-01-04", "2021-01-10"),
        (every("ME"), "2024-02-01", "2024-02-29"),
        (every("QE"), "2024-04-01", "2024-06-30"),
        (["2024Q1", "2024Q2"], "2024-04-01", "2024-06-30"),
        (every("QS-FEB"), "2024-05-01", "2024-07-31"),
        (every("QE-JAN"), "2024-02-01", "2024-04-30"),
        (every("YE"), "2025-01-01", "2025-12-31"),
        (RETAIL, "2024-01-28", "2024-02-24"),
        (RETAIL + pd.Timedelta(days=15), "2024-03-10", "2024-04-13"),
    ],
)
def test_the_days_of_the_second_period(times, first, last):
    timeline = parse_times(times)[1]
    assert [str(days[1]) for days in timeline.days()] == [first, last]
    assert [days.astype(str).tolist() for days in timeline[1:2].days()] == [[first], [last]]
