import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayesreco import InputError
from bayesreco.tables.times.ticks import parse_times


def timeline(times, **options):
    return parse_times(times.split("|") if isinstance(times, str) else times, **options)[1]


@pytest.mark.parametrize(
    ("times", "season", "following"),
    [
        *[
            (times, 12, "2020-05")
            for times in (
                "2020-03|2020-04",
                "2020/3|2020/4",
                "03/2020|04/2020",
                "Mar 2020|April 2020",
                "Mar-20|Apr-20",
                "2020 Mar|2020 Apr",
                "März 2020|avr. 2020",
                "2020M03|2020M04",
                "2020年3月|2020年4月",
                "202003|202004",
                "2020.03|2020.04",
                "2020.167|2020.25",
                "20200331|20200430",
                "31/03/2020|30/04/2020",
                "3/31/20|4/30/20",
                "31.03.2020|30.04.2020",
                "31 Mar 2020|30-Apr-20",
                "March 31, 2020|Thu, April 30th 2020",
                "2020-03-01T00:00:00Z|2020-04-01 00:00:00.000",
                "2020-03-01T00:00+01:00|2020-04-01T00:00+02:00",
                "2020-01-31|2020-02-28|2020-03-31|2020-04-30",
                "43891|43922",
                "2020-03-01|43922",
            )
        ],
        *[
            (times, 4, "2020Q2")
            for times in (
                "2019Q4|2020Q1",
                "2019 Q4|2020-q1",
                "Q4 2019|Q1/20",
                "4Q19|1Q2020",
                "20194|20201",
                "2019.75|2020",
                "2019.4|2020.1",
                "2019-12|2020-03",
                "2019-12-31|2020-03-31",
            )
        ],
        ("2019|2020", 1, "2021"),
        ("2010|2015|2020", 1, "2025"),
        ("2019-06-30|2020-06-30", 1, "2021"),
        ("2010-11|2011-12", 1, "2012-13"),
        ("2019H2|2020-S1", 2, "2020H2"),
        ("2020-W51|2020W52", 52, "2020-W53"),
        ("201952|202001", 52, "2020-W02"),
        ("2020-01-05|2020-01-12", 52, "2020-01-19"),
        ("2020-01-05|2020-02-02|2020-03-01", 13, "2020-03-29"),
        ("2020-02-27|2020-02-28", 7, "2020-02-29"),
        ("2020-01-01 22:00|1/1/2020 11:00 PM", 24, "2020-01-02 00:00"),
        ("2020-01-01 23:45|2020-01-01 24:00", 96, "2020-01-02 00:15"),
        ("2020-03-29T01:00+01:00|2020-03-29T03:00+02:00", 24, "2020-03-29 04:00+02:00"),
        ("1|2|3", 1, "4"),
        ("0|10|20", 1, "30"),
        ("d_9|d_10", 1, "d_11"),
        ("t08|t09", 1, "t10"),
    ],
)
def test_spellings(times, season, following):
    positions, line = parse_times(times.split("|"))
    assert positions.tolist() == list(range(len(line)))
    assert (line.season, line.future(1).labels()) == (season, [following])


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
@pytest.mark.parametrize(
    "freq",
    ["YS", "YE-JUN", "QS", "QE", "QS-FEB", "MS", "ME", "W-WED", "2W", "D", "B", "h", "15min"],
)
def test_future_agrees_with_pandas_for_shuffled_rows_with_gaps(rng, freq, zone):
    start = pd.Timestamp("2021-03-20") + pd.Timedelta(days=int(rng.integers(7)))
    stamps = pd.date_range(start, periods=230 if freq == "h" else 40, freq=freq, tz=zone)
    past = len(stamps) - 10
    rows = rng.permutation(np.tile(np.delete(np.arange(past), [7, 8, 20]), 2))
    positions, line = parse_times(stamps[rows])
    np.testing.assert_array_equal(positions, rows)
    pd.testing.assert_series_equal(pd.Series(line.future(10).native()), pd.Series(stamps[past:]))


@pytest.mark.parametrize("freq", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-TUE", "D", "h"])
def test_periods_stay_periods(freq):
    periods = pd.period_range("2020-01-01", periods=8, freq=freq)
    pd.testing.assert_index_equal(timeline(periods[:5]).future(3).native(), periods[5:])


def test_other_native_types():
    def following(times):
        return timeline(times).future(1).native().tolist()

    assert following([dt.date(2020, 1, 31), dt.date(2020, 2, 29)]) == [dt.date(2020, 3, 31)]
    assert following("2020-01-15|2020-02-15") == ["2020-03-15"]
    assert following([2019, 2020]) == [2021]
    assert following([1, 2]) == [3]
    assert timeline(pd.period_range("2020Q1", periods=2, freq="Q-MAR"))[0] == "2020Q1"


def test_day_and_month():
    with pytest.raises(InputError, match=r"01 February 2020 or 02 January 2020.*--day-first"):
        timeline("01/01/2020|01/02/2020|01/03/2020")
    assert timeline("01/01/2020|01/02/2020", day_first=True).labels() == ["2020-01", "2020-02"]
    assert timeline("01/01/2020|01/02/2020", day_first=False)[-1] == "2020-01-02"
    settled = timeline("01/11/2020|01/12/2020|01/01/2021")
    assert settled.labels() == ["2020-11", "2020-12", "2021-01"]
    assert "--no-day-first" in settled.notes[0]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ("13/01/2020|01/14/2020", {}, "'13/01/2020'.* day first, but '01/14/2020'"),
        ("13/01/2020", {"day_first": False}, "no date with day_first=False"),
        ("2020-01-31|2020-02-30", {}, "'2020-02-30' in the times, row 1"),
        ("2019|2020|soon", {}, "'soon'"),
        ("2020Q4|2020Q5", {}, "'2020Q5'"),
        ("2021-W52|2021-W54", {}, "'2021-W54'"),
        ("Jan|Feb", {}, "not a date"),
        ("1|2.5", {}, "'2.5'"),
        ("2020-03|2020Q1", {}, "different kinds"),
        (["2020", None], {}, "no time .* row 1"),
        ("2020-01-06|2020-01-13|2020-01-21|2020-01-27|2020-02-03", {}, "not evenly spaced"),
        ("2020-01-06|2020-01-13", {"frequency": "monthly"}, "do not nest in months"),
        ("2020Q1|2020Q2", {"frequency": "monthly"}, "cannot be divided"),
        ("2020-01-04|2020-01-05", {"frequency": "B"}, "Saturdays"),
        ("1|2", {"frequency": "montly"}, "Did you mean 'monthly'"),
        ("1|2|99000000", {"frequency": "index"}, "limit of 10,000,000"),
    ],
)
def test_refusals(times, options, message):
    with pytest.raises(InputError, match=message):
        timeline(times, **options)


def test_overrides():
    assert timeline("1|2", frequency="quarterly").season == 4
    assert timeline("2020-01|2020-02", season=6).season == 6
    assert timeline("43891|43892", frequency="index").labels() == ["43891", "43892"]
    days = pd.date_range("2020-01-30", periods=6)
    positions, months = parse_times(days, frequency="monthly")
    assert (positions.tolist(), months.labels()) == ([0, 0, 1, 1, 1, 1], ["2020-01", "2020-02"])
    assert months.notes == ("Times were grouped into monthly periods.",)
    assert timeline(days, frequency="weekly").labels() == ["2020-01-27", "2020-02-03"]


def test_a_53_week_year_is_reported():
    weeks = timeline("2020-W52|2020-W53|2021-W01")
    assert (len(weeks), weeks.season) == (3, 52)
    assert "53 weeks" in weeks.notes[0]


def test_slices_and_spans():
    months = timeline(pd.date_range("2016-07", periods=18, freq="MS"))
    assert months[:12].spans(12) == ["2016-07..2017-06"]
    assert months[-12:].spans(12) == ["2017"]
    assert months[:12].spans(6) == ["2016H2", "2017H1"]
    assert months[6:9].spans(3) == ["2017Q1"]
    assert months[1:4].spans(3) == ["2016-08..2016-10"]
    assert months[:2].future(1).timestamps().tolist() == [dt.datetime(2016, 9, 1)]
    assert timeline(pd.date_range("2020", periods=4, freq="QE")).spans(4) == ["2020"]
    assert timeline(pd.date_range("2020", periods=24, freq="h")).spans(24) == ["2020-01-01"]
    assert timeline("2020-W01|2020-W04").spans(4) == ["2020-W01..2020-W04"]
    assert repr(months) == "<Timeline of 18 periods, monthly, 2016-07 to 2017-12, season 12>"
    with pytest.raises(InputError, match="runs of 4"):
        months.spans(4)


@pytest.mark.parametrize(
    ("start", "unit"), [("1500-01", "M"), ("2300Q1", "Q"), ("1600-02-27", "D")]
)
def test_periods_beyond_the_reach_of_nanoseconds(start, unit):
    periods = pd.period_range(start, periods=9, freq=unit)
    assert parse_times(periods[:6])[1].future(3).native().equals(periods[6:])


def test_the_future_ends_with_the_year_9999():
    timeline = parse_times(["9997-01-01", "9998-01-01"])[1]
    assert timeline.future(1).labels() == ["9999"]
    with pytest.raises(InputError, match="past the year 9999"):
        timeline.future(2)


def test_a_two_digit_year_that_could_come_first_is_noted():
    days = [f"20/03/{day:02}" for day in range(1, 20)]
    assert "read as 20 March 2001" in parse_times(days)[1].notes[0]
    assert not parse_times(["31/01/20", "29/02/20", "31/03/20"])[1].notes


@pytest.mark.parametrize("unit", ["Q", "M", "D"])
@pytest.mark.parametrize("kind", ["datetime64[ns]", "datetime64[ms]", "str"])
def test_the_last_instant_of_a_period_stays_in_it(unit, kind):
    periods = pd.period_range("2020-01-01", periods=8, freq=unit)
    ends = pd.Series(periods.to_timestamp(how="end")).astype(kind)
    assert parse_times(ends)[1].labels() == list(periods.astype(str))
