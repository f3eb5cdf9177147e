"""The one reader of containers, and the one matcher."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

import bayesreco as br
from bayesreco.core.labels import Matcher
from bayesreco.tables.alignment import aligned, in_time_order, oriented, reordering
from bayesreco.tables.axes import SERIES, TIME, Axis
from bayesreco.tables.containers import read_labelled
from tests.labelled import as_xarray, months, quick, tables

FRAME = pd.DataFrame(np.arange(12.0).reshape(4, 3), months(4), list("TAB"))


@quick
@given(tables(FRAME))
def test_every_container_reads_back_the_same(table):
    data = in_time_order("x", oriented(read_labelled("x", table), (TIME, SERIES)))
    assert_array_equal(aligned("x", data, (TIME, Axis(list("TAB"))), strict=True).values, FRAME)


def test_items_are_matched_with_each_other():
    data = read_labelled("x", {"T": FRAME["T"][1:], "A": FRAME.A[:2], "B": 7})
    expected = [[np.nan, 3, 6, 9], [1, 4, np.nan, np.nan], [7] * 4]
    assert_array_equal(in_time_order("x", data, 1).values, expected)
    array = as_xarray(FRAME)
    assert_array_equal(read_labelled("x", [array, array.T]).values, [FRAME, FRAME])
    slices = [array.sel(series=name) for name in "BA"]
    assert list(read_labelled("x", slices).axes[0].labels) == ["B", "A"]
    row = namedtuple("Row", "B A")(1, 2)
    assert read_labelled("x", row, "TAB").axes[0].labels == ["B", "A"]
    with pytest.raises(br.InputError, match="Label them all"):
        read_labelled("x", [FRAME.A[::-1], [1, 2, 3, 4]])


def test_the_matcher_forgives_spelling_but_not_repeats():
    matcher = Matcher(["North", "7", "a/b"])
    assert matcher.find([("a", "b"), 7.0, " north"]).tolist() == [2, 1, 0]
    assert matcher.match("x", [("a", "b"), 7.0]).tolist() == [2, 1]
    with pytest.raises(br.InputError, match="same series"):
        matcher.match("x", ["7", 7])
    with pytest.raises(br.InputError, match="Did you mean 'North'"):
        matcher.match("x", ["north"])


def test_whole_numbers_are_names_unless_they_could_be_positions():
    def order(own, wanted):
        return reordering("x", Axis(pd.Index(own)), Axis(wanted))

    assert order([12, 1, 11], ["1", "11", "12"]).tolist() == [1, 2, 0]
    assert order([2, 0, 1], ["0", "1", "2"]).tolist() == [1, 2, 0]
    assert order([0, 1, 2], ["1", "2", "3"]) is None
    for own, wanted in (([0, 1, 2], ["2", "0", "1"]), ([2, 0, 1], pd.RangeIndex(3))):
        with pytest.warns(br.ReconciliationWarning, match="by position"):
            assert order(own, wanted) is None
