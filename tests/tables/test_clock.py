"""Offsets from UTC, time zones, and days of 23 or 25 hours."""

import numpy as np
import pandas as pd
import pytest

import bayesreco as br
from bayesreco import InputError
from bayesreco.tables.history import load_history
from bayesreco.tables.options import Undecided

ZONE = "Europe/Berlin"
SNAIVE = {"forecaster": "snaive", "method": "ols", "n_jobs": 1}


def pattern(times):
    return np.asarray(100.0 + (times.hour * 7 % 24) + times.minute / 15 + 90 * (times.hour == 8))


def table(times, y):
    return pd.concat([pd.DataFrame({"k": k, "ds": times, "y": y}) for k in "AB"], ignore_index=True)


def hours(start, end, freq="h", zone=ZONE):
    return pd.date_range(start, end, freq=freq, tz=zone)


@pytest.mark.parametrize("zone", [ZONE, "America/Denver", "Australia/Adelaide", None])
def test_offsets_are_grouped_by_the_date_as_written(tmp_path, zone):
    times = hours("2024-03-01", "2024-04-30 23:00", zone=zone or ZONE)
    texts = times.astype(str)
    if zone is None:  # offsets that no zone has
        texts = texts.str.replace("+02:00", "+05:00")
    table(texts, times.day * 100.0 + times.hour).to_csv(tmp_path / "h.csv", index=False)
    history = load_history(tmp_path / "h.csv", "k", frequency="daily", repeats="sum")
    right = pd.Series(times.day * 100.0 + times.hour).groupby(times.date).sum()
    assert history.timeline.labels() == list(map(str, right.index))
    assert history.values[:, 1].tolist() == right.tolist()


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("written", ["zoned", "offsets", "local", "utc"])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-03-27", "2024-03-30 22:00Z"),
        ("2024-03-27", "2024-03-31 00:00Z"),
        ("2024-03-27", "2024-03-31 12:00Z"),
        ("2024-10-23", "2024-10-26 21:00Z"),
        ("2024-10-23", "2024-10-27 00:00Z"),
        ("2024-10-23", "2024-10-27 01:00Z"),
        ("2024-10-23", "2024-10-27 12:00Z"),
    ],
)
def test_patterns_follow_the_local_clock(start, end, written, freq):
    past = hours(pd.Timestamp(start, tz=ZONE), pd.Timestamp(end).tz_convert(ZONE), freq)
    future = pd.date_range(past[-1], periods=121, freq=freq)[1:]
    times = {
        "zoned": past,
        "offsets": past.astype(str),
        "local": past.tz_localize(None),
        "utc": past.tz_convert("UTC").astype(str),
    }[written]
    shows_zone = written == "zoned" or (written == "offsets" and "12:00" in end)
    options = {} if shows_zone else {"timezone": ZONE}
    fc = br.forecast(table(times, pattern(past)), "k", horizon=120, **options, **SNAIVE)
    rows = fc.to_frame().query("series == 'A'")
    assert pd.to_datetime(rows.time, utc=True).tolist() == list(future)
    np.testing.assert_allclose(rows.point, pattern(future))


@pytest.mark.parametrize("end", ["2024-03-30", "2024-04-01", "2024-10-26", "2024-10-28"])
def test_sums_over_time_are_of_real_hours(end):
    past = pd.date_range(end=f"{end} 23:00", periods=120, freq="h", tz=ZONE)
    future = pattern(pd.date_range(past[-1], periods=49, freq="h")[1:])
    fc = br.forecast(table(past, pattern(past)), "k", horizon=48, temporal=[24, 3, 1], **SNAIVE)
    rows = fc.to_frame().query("series == 'A'")
    for order in (24, 3, 1):
        right = future.reshape(-1, order).sum(axis=1)
        np.testing.assert_allclose(rows[rows.order == order].base, right)


def test_a_backtest_and_its_cache_tell_clocks_apart(tmp_path, rng):
    past = hours("2024-03-26", "2024-04-02")
    y = pattern(past) + rng.normal(0, 0.01, len(past))
    options = {"horizon": 24, "origins": 3, "step": 20, "forecaster": "snaive", "n_jobs": 1}

    def worst(times):
        bt = br.backtest(table(times, y), "k", methods=["auto"], cache=tmp_path, **options)
        return bt.summary().filter(regex="(?i)^rmse$").to_numpy().max()

    assert worst(past.tz_convert("UTC")) > 10
    assert worst(past) < 0.1
    assert worst(past) < 0.1


@pytest.mark.parametrize("zone", [ZONE, "Europe/London", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("span", [("2023-03-01", "2023-04-10"), ("2023-09-25", "2023-11-10")])
def test_a_clock_change_is_named_with_its_zone(zone, span):
    past = hours(*span, zone=zone)
    rows = table(past.tz_localize(None), np.arange(len(past)))
    with pytest.raises(Undecided, match=r"clock change.*--timezone") as raised:
        load_history(rows, "k")
    assert raised.value.advice == {"timezone": zone}
    for order in (rows, rows[::-1], rows.sort_values(["y", "k"])):
        assert load_history(order, "k", timezone=zone).values[:, 1].tolist() == list(
            range(len(past))
        )


def test_the_parts_of_a_sum_each_pass_through_the_repeated_hour():
    past = hours("2023-10-29", "2023-10-29 06:00")
    rows = table(past.tz_localize(None), np.arange(8))
    both = pd.concat([rows.assign(till="x"), rows.assign(till="z")])
    for order in (both, both.sort_values("y", kind="stable")):
        history = load_history(order, "k", timezone=ZONE, repeats="sum")
        assert history.values[:, 1].tolist() == list(range(0, 16, 2))
    assert any("clock change" in note for note in load_history(both, "k", repeats="sum").notes)


def test_tables_that_keep_to_24_rows_a_day():
    autumn = table(pd.date_range("2023-10-29", periods=5, freq="h"), np.arange(5))
    history = load_history(autumn, "k", timezone=ZONE)
    assert history.values[:, 1].tolist() == [0, 1, 2, 2, 3, 4]
    assert any("only one of the two" in note for note in history.notes)
    spring = table(pd.date_range("2023-03-26", periods=5, freq="h"), np.arange(5))
    with pytest.raises(Undecided, match="skip 2023-03-26 02:00") as raised:
        load_history(spring, "k", timezone=ZONE)
    history = load_history(spring, "k", timezone=ZONE, **raised.value.advice)
    assert history.values[:, 1].tolist() == [0, 1, 3, 4]


def test_utc_is_converted_before_days_are_chosen_and_summed():
    past = hours("2024-03-29", "2024-04-02 23:00")
    options = {"frequency": "daily", "repeats": "sum", "start": "2024-03-30", "timezone": ZONE}
    history = load_history(table(past.tz_convert("UTC"), 1.0), "k", **options)
    assert history.values[:, 1].tolist() == [24, 23, 24, 24]
    midnights = table(past[past.hour == 0].tz_convert("UTC").astype(str), 1.0)
    assert load_history(midnights, "k", timezone=ZONE).timeline[0] == "2024-03-29"


def test_hours_start_on_the_local_clock():
    past = hours("2024-01-01", "2024-01-01 02:45", "15min", "Asia/Kolkata")
    history = load_history(table(past, past.hour), "k", frequency="hourly", repeats="sum")
    assert history.values[:, 1].tolist() == [0, 4, 8]


def test_forecasts_across_a_clock_change(tmp_path):
    times, h = hours("2023-10-29", "2023-10-29 04:00"), {"T": ["A", "B"]}
    base = pd.DataFrame({"time": times, "T": 2.0 * np.arange(6), "A": range(6), "B": range(6)})
    base.to_csv(tmp_path / "base.csv", index=False)
    written = br.reconcile(tmp_path / "base.csv", h, "ols").to_frame().time.unique()
    assert list(written) == list(times.astype(str))
    local = base.assign(time=times.tz_localize(None)).melt("time", var_name="series")
    with pytest.raises(Undecided, match="clock change"):
        br.reconcile(local, h, "ols")
    np.testing.assert_allclose(
        br.reconcile(local, h, "ols", timezone=ZONE).point[:, 1], range(6), atol=1e-12
    )


@pytest.mark.parametrize("zone", ["Europe/Berln", "", "Europe", "../x", 3])
def test_an_unknown_zone(zone):
    with pytest.raises(InputError, match="timezone must be a name"):
        load_history(table([1, 2], 1.0), "k", timezone=zone)
