"""Repeated and missing rows, and rows of several models, in tables of forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco.tables.options import Undecided

TREE = br.Hierarchy.from_children({"T": ["A", "B"]})


def table(*rows, columns=("series", "time", "value")):
    return pd.DataFrame(rows, columns=list(columns))


FIRST = [("T", 1, 10.0), ("A", 1, 3.0), ("B", 1, 5.0)]
GAPPY = table(*FIRST, ("T", 2, 9.0), ("A", 2, 6.0))


def test_repeats_add_up_when_asked():
    base = table(("T", 1, 10), ("A", 1, 1), ("B", 1, 5), ("A", 1, 2))
    with pytest.raises(br.InputError, match=r"'A' at 1 \(rows 1, 3\).*repeats='sum'"):
        br.reconcile(base, TREE, "ols")
    assert_allclose(br.reconcile(base, TREE, "ols", repeats="sum").base, [[10, 3, 5]])
    with pytest.raises(br.InputError, match="spreads and bounds do not add up"):
        br.reconcile(base.assign(sd=1.0), TREE, repeats="sum")


def test_gaps_are_zero_when_asked():
    with pytest.raises(br.InputError, match=r"'B' at 2.*gaps='zero'"):
        br.reconcile(GAPPY, TREE, "ols")
    assert_allclose(br.reconcile(GAPPY, TREE, "ols", gaps="zero").point[1], [8, 7, 1])
    # The zero has no spread, so it stays.
    fc = br.reconcile(GAPPY.assign(sd=1.0), TREE, "bayes_diag", gaps="zero")
    assert_allclose(fc.point[1], [7.5, 7.5, 0])


def test_an_absent_total_a_separate_sd_and_residuals_are_never_zeroed():
    fc = br.reconcile(table(("A", 1, 3.0)), TREE, "bottom_up", gaps="zero")
    assert_allclose(fc.base, [[np.nan, 3, 0]])
    with pytest.raises(br.InputError, match="sd lacks 1"):
        br.reconcile(GAPPY, TREE, sd=GAPPY, gaps="zero")
    fc = br.reconcile(table(*FIRST), TREE, "wls_var", residuals=GAPPY, gaps="zero")
    assert list(fc.diagnostics.residual_counts) == [2, 2, 1]


def test_history_is_summed_and_filled_too():
    history = table(("A", 1, 1), ("A", 1, 2), ("B", 1, 1), ("A", 2, 4))
    options = {"history": history, "repeats": "sum", "gaps": "zero"}
    fc = br.reconcile(table(("T", 3, 8)), TREE, br.TopDown("proportion_averages"), **options)
    assert_allclose(fc.point, [[8, 7, 1]])


def test_a_column_of_variances_is_a_spread():
    rows = [("T", 26, 10), ("A", 5, 5), ("B", 3, 3)]
    base = table(*rows, columns=("series", "mean", "variance"))
    assert_allclose(br.reconcile(base, TREE).point, [[16, 10, 6]])


def test_numbers_that_were_passed_over_are_named():
    fc = br.reconcile(table(*FIRST).assign(adjusted=1.0), TREE, "ols")
    assert "from 'value', and not from 'adjusted'" in fc.diagnostics.notes[0]


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_several_models_come_back_in(layout):
    base = table(*FIRST, columns=("unique_id", "ds", "ETS")).assign(ARIMA=[7.0, 1.0, 2.0])
    first = br.reconcile(base, TREE, "ols")
    frame = first.to_frame(layout=layout)
    again = br.reconcile(frame, TREE, "ols")
    assert list(again) == ["ETS", "ARIMA"]
    assert_allclose(again["ARIMA"].base, first["ARIMA"].point)
    assert_allclose(br.reconcile(frame, TREE, "ols", value="ETS").base, first["ETS"].point)


def test_each_model_gets_its_own_residuals(rng):
    errors = {model: rng.normal(size=(6, 3)) for model in "xy"}
    base = pd.concat(table(*FIRST).assign(model=model) for model in "xy")
    past = pd.concat(
        pd.DataFrame(errors[model], columns=TREE.names).assign(time=range(6), model=model)
        for model in "yx"
    )
    result = br.reconcile(base, TREE, "wls_var", residuals=past)
    for model in "xy":
        alone = br.reconcile([10, 3, 5], TREE, "wls_var", residuals=errors[model])
        assert_allclose(result[model].point, alone.point)
    with pytest.raises(br.InputError, match="no rows of the model 'y'"):
        br.reconcile(base, TREE, "wls_var", residuals=past.query("model == 'x'"))


def test_one_model_for_each_series_is_one_forecast():
    base = table(*FIRST).assign(model=["ETS", "ARIMA", "ETS"])
    assert_allclose(br.reconcile(base, TREE, "ols").base, [[10, 3, 5]])


def test_a_column_of_numbers_called_model_holds_forecasts():
    base = table(*FIRST, columns=("unique_id", "ds", "model"))
    assert_allclose(br.reconcile(base, TREE, "ols").base, [[10, 3, 5]])


def test_what_is_ignored_must_be_in_some_table_and_leave_something():
    base = table(*FIRST)
    errors = pd.DataFrame(np.eye(4), columns=["T", "A", "B", 7])
    assert_allclose(br.reconcile(base, TREE, "ols", residuals=errors, ignore=7).base, [[10, 3, 5]])
    with pytest.raises(br.InputError, match=r"ignore names 'Bb'.*Did you mean 'B'"):
        br.reconcile(base, "series", ignore="Bb")
    with pytest.raises(br.InputError, match="leaves no series in base"):
        br.reconcile(base, "series", ignore=["T", "A", "B"])


def test_an_ignored_series_stays_out_of_a_temporal_structure():
    rows = [(name, *row) for name in "ab" for row in ((2, 1, 10), (1, 1, 3), (1, 2, 4))]
    base = table(*rows, columns=("series", "order", "time", "value"))
    assert_allclose(br.reconcile(base, method="ols", temporal=2, ignore="b").point, [[9, 4, 5]])


@pytest.mark.parametrize("name", ["c_z", "not_a_key_pair"])
def test_a_name_is_ignored_before_it_is_split(name):
    rows = [(series, 1, 2.0) for series in ("Total", "a", "a_x", "a_y", name)]
    fc = br.reconcile(table(*rows), "shop / item", "bottom_up", split="_", ignore=name)
    assert_allclose(fc.point, [[4, 4, 2, 2]])


def test_models_may_differ_in_their_times_and_cutoffs():
    def model(name, cutoff, time, scale):
        rows = [(series, time, scale * value) for series, _, value in FIRST]
        return table(*rows).assign(model=name, cutoff=cutoff)

    base = pd.concat([model("a", 0, 1, 1), model("a", 1, 2, 2), model("b", 1, 2, 3)])
    result = br.reconcile(base, TREE, "bottom_up")
    assert list(result) == [("a", 0), ("a", 1), ("b", 1)]
    total = result.to_frame(layout="nixtla").query("unique_id == 'T'")
    expected = [[1, 0, 8, np.nan], [2, 1, 16, 24]]
    assert_allclose(total[["ds", "cutoff", "a/bottom_up", "b/bottom_up"]], expected)


@pytest.mark.parametrize(
    ("base", "advice", "first"),
    [
        (table(*FIRST, FIRST[1]).assign(sd=1.0), {"repeats": "once"}, [10, 3, 5]),
        (table(*FIRST, ("A", 1, 2)), {"repeats": "sum"}, [10, 5, 5]),
        (
            table(*FIRST, ("A", 1, 2)).assign(case=["low"] * 3 + ["high"]),
            {"where": {"case": "low"}},
            [10, 3, 5],
        ),
        (GAPPY, {"gaps": "zero"}, [10, 3, 5]),
    ],
)
def test_the_advice_fits_the_cause_and_settles_it(base, advice, first):
    with pytest.raises(Undecided) as caught:
        br.reconcile(base, TREE, "ols")
    assert caught.value.advice == advice
    assert_allclose(br.reconcile(base, TREE, "ols", **advice).base[0], first)


def test_zero_is_not_advised_for_a_total():
    with pytest.raises(br.InputError, match="which a total seldom is") as caught:
        br.reconcile(table(*FIRST, ("A", 2, 3.0), ("B", 2, 6.0)), TREE, "ols")
    assert not isinstance(caught.value, Undecided)
