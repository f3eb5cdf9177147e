from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from bayesreco import InputError, ReconciliationWarning
from bayesreco.tables.numbers import to_numbers
from bayesreco.tables.options import Undecided


def parse(cells, delimiter=",", decimal=None):
    frame = pd.DataFrame({"v": cells})
    return to_numbers(frame, ["v"], decimal, delimiter)[:, 0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1e3", "+2", ".5", "1.234"], [1000, 2, 0.5, 1.234]),
        (["1,234", "987"], [1234, 987]),
        (["1.234", "5.670"], [1.234, 5.67]),
        (["1.234", "12,5"], [1234, 12.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1\u202f234,5", "1\xa0000"], [1234.5, 1000]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["(3)", "3-", "−3", "１２"], [-3, -3, -3, 12]),
        (["$1,200.50", "-$3", "($4)"], [1200.5, -3, -4]),
        (["NA", "n/a", "-", None, "NaN", "1"], [np.nan] * 5 + [1]),
        ([Decimal("1.234"), 2, "3,5", None], [1.234, 2, 3.5, np.nan]),
        (pd.array([1, None], "Int64"), [1, np.nan]),
        (pd.Categorical(["1", "2"]), [1, 2]),
    ],
)
def test_spellings(cells, expected):
    np.testing.assert_array_equal(parse(cells), expected)


@pytest.mark.parametrize(
    ("cells", "delimiter", "with_point", "with_comma"),
    [
        (["1.234", "987"], ";", 1.234, 1234),
        (["1,234", "987"], ";", 1234, 1.234),
        (["1.234", "987"], "\t", 1.234, 1234),
        (["1.230", "987"], ",", 1.23, 1230),
        (["1,234", "56789"], ",", 1234, 1.234),
        (["1,234"], None, 1234, 1.234),
    ],
)
def test_an_ambiguous_mark_needs_the_option(cells, delimiter, with_point, with_comma):
    with pytest.raises(InputError, match=r"row 0 could have .*--decimal"):
        parse(cells, delimiter)
    assert parse(cells, delimiter, ".")[0] == with_point
    assert parse(cells, delimiter, ",")[0] == with_comma


def test_another_column_settles_the_mark():
    frame = pd.DataFrame({"a": ["1.234"], "n": [7], "b": ["2,5"]})
    assert to_numbers(frame, ["a", "n", "b"]).tolist() == [[1234, 7, 2.5]]


@pytest.mark.parametrize("cell", ["about 3", "12%", "1,23,4", "12²", "1 2", "1_000", "0x10", "3-4"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match="column 'v', row 1 is not a number"):
        parse(["1", cell])


def test_conflicts_are_refused():
    with pytest.raises(InputError, match="marks are mixed"):
        parse(["1.5", "2,5"])
    with pytest.raises(InputError, match="Currencies are mixed"):
        parse(["$1", "€2"])
    with pytest.raises(InputError, match="not a number with decimal=','"):
        parse(["1.5"], decimal=",")


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_random_numbers_survive_each_locale(rng, marks):
    values = (rng.normal(size=300) * 10.0 ** rng.integers(0, 9, 300)).round(2)
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    np.testing.assert_array_equal(parse(cells, ";"), values)


def test_commas_are_thousands_only_with_evidence_or_a_warning():
    with pytest.warns(ReconciliationWarning, match="'1,234' .* was read as thousands"):
        assert parse(["1,234", "5,678"]).tolist() == [1234, 5678]
    assert parse(["1,234", "5,678"], decimal=".").tolist() == [1234, 5678]


@pytest.mark.parametrize(("mark", "delimiter"), [(".", ";"), (",", "\t"), (",", None)])
def test_many_grouped_counts_settle_the_mark(mark, delimiter):
    counts = [0, 987, 1230, *range(2001, 2020)]
    cells = [f"{count:,}".replace(",", mark) for count in counts]
    assert parse(cells, delimiter).tolist() == counts
    with pytest.raises(InputError, match="--decimal"):  # against the custom of the delimiter
        parse(cells, "," if mark == "." else ";")


def test_a_column_of_counts_proves_nothing_about_another():
    frame = pd.DataFrame(
        {"n": list(map(str, range(1, 21))), "x": [f"1,2{i:02}" for i in range(20)]}
    )
    with pytest.raises(InputError, match="--decimal"):
        to_numbers(frame, ["n", "x"])


@pytest.mark.parametrize(
    "word", ["Not Available", "n.a.", "N.A", "(NA)", "--", "—", "…", "k. A.", "n.d.", "[x]", ": c"]
)
def test_words_for_missing(word):
    np.testing.assert_array_equal(parse([word, "1,5"]), [np.nan, 1.5])


def test_all_odd_words_are_listed_and_the_advice_settles_them():
    frame = pd.DataFrame({"a": ["NM", "1", "NM"], "b": ["2", "W", "<5"]})
    with pytest.raises(Undecided, match=r"'NM' in column 'a', row 0 .* 'W', '<5'") as caught:
        to_numbers(frame, ["a", "b"])
    values = to_numbers(frame, ["a", "b"], missing=caught.value.advice["missing_values"])
    np.testing.assert_array_equal(values, [[np.nan, 2], [1, np.nan], [np.nan, np.nan]])


def test_numbers_in_a_unit_are_not_advised_to_be_missing():
    with pytest.raises(InputError, match="Leave only the number") as caught:
        parse([f"{n} kg" for n in range(9)])
    assert not isinstance(caught.value, Undecided)


@pytest.mark.parametrize(
    "cells", [[-999, 2], [-999.0, 2], ["-999.0", "2"], ["-999,0", "2,0"], ["nm", "2"]]
)
def test_a_named_code_is_missing_however_it_is_stored(cells):
    values = to_numbers(pd.DataFrame({"v": cells}), ["v"], missing=["-999", "NM"])
    np.testing.assert_array_equal(values, [[np.nan], [2]])


def test_flags_after_numbers_are_passed_over_and_reported():
    notes = []
    frame = pd.DataFrame({"v": ["1.5 e", "2 bep", "3(p)", "4 [r]", "5*", "6"]})
    assert to_numbers(frame, ["v"], report=notes.append).ravel().tolist() == [1.5, 2, 3, 4, 5, 6]
    assert "'1.5 e' in column 'v', row 0" in notes[0]


@pytest.mark.parametrize("cell", ["3 k", "3 m", "3 bn", "3 cr", "3 B", "3e", "####", "nil"])
def test_a_scale_is_no_flag(cell):
    with pytest.raises(InputError, match="is not a number"):
        parse(["1", cell])


@pytest.mark.parametrize(
    ("cells", "delimiter", "mark"),
    [(["1.234", "987"], ";", ","), (["1,234", "987"], "\t", "."), (["1,234", "56789"], ",", ",")],
)
def test_the_likelier_mark_is_advised(cells, delimiter, mark):
    with pytest.raises(Undecided) as caught:
        parse(cells, delimiter)
    assert caught.value.advice == {"decimal": mark}


@pytest.mark.parametrize("delimiter", [None, "\t"])
def test_points_that_could_all_be_thousands_are_reported(delimiter):
    with pytest.warns(ReconciliationWarning, match=r"'3\.054' .* was read as a fraction"):
        assert parse(["3.054", "2.899"], delimiter).tolist() == [3.054, 2.899]
    assert parse(["3.054", "2.899"], delimiter, ",").tolist() == [3054, 2899]
