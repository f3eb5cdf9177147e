"""Any text is read or refused, and every spelling of a time reads back."""

import datetime as dt
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bayesreco import InputError
from bayesreco.structure.formula import parse
from bayesreco.tables.times.detect import join_time_columns
from bayesreco.tables.times.frequency import FREQUENCIES
from bayesreco.tables.times.periods import read_periods
from bayesreco.tables.times.ticks import place_times
from tests.labelled import quick

pytestmark = pytest.mark.filterwarnings("error")
many = settings(quick, max_examples=150)

WORDS = (
    "0 1 02 12 13 24 31 53 99 0000 0001 1677 2020 2262 9999 - / . : T Z + Q W P H M FY Mar pm ² ٣ {"
)
pieces = st.lists(st.sampled_from([*WORDS.split(), " "]), max_size=7).map("".join)
offsets = st.sampled_from(["", "Z", "+01:00", "-0530", "+23:59", "+24:00"])
stamps = st.builds("{}{}".format, st.datetimes().map(lambda x: x.replace(microsecond=0)), offsets)
periods = st.builds(
    str.format,
    st.sampled_from(["{:04d}-W{}", "{:04d}{:02d}", "FY{} P{}", "{}-P{}", "{:04d}Q{}", "{}.{}"]),
    st.sampled_from([0, 1, 24, 1999, 2020, 2021, 9999]),
    st.sampled_from([0, 1, 2, 4, 12, 13, 52, 53]),
)
kinds = [st.text(), pieces, stamps, periods, st.dates().map(str), st.integers().map(str)]
columns = st.one_of([st.lists(kind, min_size=1, max_size=4) for kind in (*kinds, st.one_of(kinds))])


@many
@example(["0999-W52", "9999-W53"], None, None)
@given(columns, st.sampled_from([None, None, *FREQUENCIES]), st.sampled_from([None, True, False]))
def test_any_text_is_a_time_or_is_refused(texts, frequency, day_first):
    with suppress(InputError):
        places, found = read_periods(pd.Series(texts), day_first, is_file=True)
        assert set(places) == set(range(len(found)))
    with suppress(InputError):
        positions, timeline, *_ = place_times(texts, frequency=frequency, day_first=day_first)
        assert (positions.min(), positions.max()) == (0, len(timeline) - 1)
        assert timeline.future(1)[0]


@many
@given(pieces, pieces, st.sampled_from(["month", "period", "week", "hour"]))
def test_any_two_columns_are_a_time_or_are_refused(year, part, name):
    with suppress(InputError):
        column = join_time_columns(pd.DataFrame({"year": [year], name: [part]}), ["year", name])
        assert len(place_times(column).timeline) == 1


@many
@given(st.text() | st.lists(st.sampled_from([*"ab */()`~", "key"]), max_size=12).map("".join))
def test_any_text_is_a_formula_or_is_refused(text):
    with suppress(InputError):
        formula = parse(text)
        assert formula.levels[0] == ()
        assert sorted(formula.levels[-1]) == sorted(formula.keys)


SPELLINGS = {
    "Y": ["%Y", "FY%Y", "FY%y"],
    "Q": ["%YQ%q", "%Y Q%q", "Q%q %Y", "%qQ%y", "%Y-q%q", "FY%y Q%q", "Q%q FY%Y"],
    "M": ["%Y-%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y", "%YM%m", "%Y%m", "%Y年%m月", "%Y-P%m"],
    "W": ["%G-W%V", "%GW%V", "Week %V %G"],
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", "%a, %d %b %Y"],
    "h": ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %I:%M %p"],
}


@pytest.mark.parametrize(
    ("unit", "spelling"), [(unit, each) for unit, known in SPELLINGS.items() for each in known]
)
@settings(quick, max_examples=8)
@given(first=st.dates(dt.date(1951, 1, 1), dt.date(2030, 1, 1)), order=st.permutations(range(14)))
def test_spellings_read_back(unit, spelling, first, order):
    written = pd.period_range(first, periods=14, freq=unit)
    texts = (written.start_time if unit == "W" else written).strftime(spelling)
    positions, timeline, *_ = place_times(texts[order], day_first=True)
    assert positions.tolist() == order
    assert timeline.stamps().tolist() == written.start_time.tolist()
    assert place_times(timeline.labels()).timeline.labels() == timeline.labels()
