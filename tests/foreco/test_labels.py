"""Labels decide: any order and any container gives what arrays in FoReco's layout give."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesreco as br
from bayesreco import foreco
from tests.labelled import as_xarray, columns, months, quick, shuffled, tables

MATRIX = np.array([[1, 1, 1], [0, 1, 1]])
TEXT = ["T", "BC", "a", "b", "c"]
NAMINGS = st.sampled_from([TEXT, [10, 20, 31, 32, 33]])
NODES = ["k4h1", "k2h1", "k2h2", "k1h1", "k1h2", "k1h3", "k1h4"]
RNG = np.random.default_rng(0)
BASE, RES = RNG.normal(10, 3, (3, 5)), RNG.normal(size=(12, 5)) * [1, 2, 3, 4, 5]
CYCLE, CYCLES = RNG.normal(10, 3, (5, 7)), RNG.normal(size=(5, 7 * 9))
W = RES.T @ RES


def labelled(names):
    C = pd.DataFrame(MATRIX, names[:2], names[2:])
    return C, pd.DataFrame(BASE, months(3), names), pd.DataFrame(RES, months(12, "2019"), names)


@quick
@given(st.data(), NAMINGS)
def test_cross_sectional_arguments(data, names):
    C, base, res = labelled(names)
    bounds = np.column_stack([np.full(5, -np.inf), [99, 99, 3, 99, 99]])
    basef = data.draw(tables(base, [1]))
    found = foreco.htsrec(basef, "shr", C, data.draw(tables(res))).recf
    assert_allclose(found, foreco.htsrec(BASE, "shr", MATRIX, RES).recf)
    own = data.draw(shuffled(pd.DataFrame(W, names, names)))
    own = data.draw(st.sampled_from([own, own.to_dict(), as_xarray(own, "ij")]))
    limits = data.draw(shuffled(pd.DataFrame(bounds, names, ["lower", "upper"])))
    found = foreco.htsrec(base, "w", data.draw(shuffled(C)), W=own, bounds=limits, v=str(names[0]))
    expected = foreco.htsrec(BASE, "w", MATRIX, W=W, bounds=bounds, v=0)
    assert_allclose(found.recf[names], expected.recf, atol=1e-6)


@quick
@given(st.data(), NAMINGS)
def test_zero_constraints_and_single_levels(data, names):
    C, base, _ = labelled(names)
    Ut = pd.DataFrame(np.c_[np.eye(2), -MATRIX], columns=names)
    found = foreco.htsrec(base, "ols", Ut=data.draw(shuffled(Ut, [1]))).recf[names]
    assert_allclose(found, foreco.htsrec(BASE, "ols", MATRIX).recf)
    bottom = base.iloc[:, 2:]
    summed = np.c_[BASE[:, 2:] @ MATRIX.T, BASE[:, 2:]]
    assert_allclose(foreco.htsrec(data.draw(tables(bottom, [1])), "bu", C).recf, summed)
    totals = pd.Series(summed[:, 0], base.index)
    assert_allclose(foreco.tdrec(totals, C, weights=data.draw(tables(bottom))), summed)
    weights = pd.Series([1.0, 2, 3], names[2:])
    found = foreco.lccrec(
        base, C=C, nl=[1, 1], weights=data.draw(columns(weights)), const="exo",
        bnaive=data.draw(tables(bottom + 1)),
    )  # fmt: skip
    plain = foreco.lccrec(BASE, C=MATRIX, nl=[1, 1], weights=[1, 2, 3], bnaive=BASE[:, 2:] + 1)
    assert_allclose(found.recf, plain.recf)


@quick
@given(st.data())
def test_temporal_and_cross_temporal_arguments(data):
    C, base = labelled(TEXT)[0], pd.DataFrame(CYCLE, TEXT, NODES)
    omega = np.cov(CYCLES.reshape(7, -1))
    own = data.draw(shuffled(pd.DataFrame(omega, NODES, NODES)))
    found = foreco.thfrec(data.draw(columns(base.loc["T"])), 4, "omega", Omega=own).recf
    assert_allclose(found, foreco.thfrec(CYCLE[0], 4, "omega", Omega=omega).recf)
    basef, res = data.draw(shuffled(base)), data.draw(shuffled(pd.DataFrame(CYCLES, TEXT), [0]))
    found = foreco.tcsrec(basef, "wlsv", "shr", res, m=4, C=C).recf
    assert list(found.columns) == NODES
    assert_allclose(found, foreco.tcsrec(CYCLE, "wlsv", "shr", CYCLES, m=4, C=MATRIX).recf)
    variances = np.diag(np.arange(1.0, 36))
    cells = pd.MultiIndex.from_product([TEXT, NODES])
    own = data.draw(shuffled(pd.DataFrame(variances, cells, cells)))
    expected = foreco.octrec(CYCLE, 4, MATRIX, "omega", Omega=variances).recf
    assert_allclose(foreco.octrec(basef, 4, C, "w", W=own).recf, expected)
    finest = pd.DataFrame(CYCLE[2:, 3:].T, pd.period_range("2020Q1", periods=4, freq="Q"), TEXT[2:])
    found = foreco.ctbu(data.draw(shuffled(finest)).T, 4, C)
    assert_allclose(found, foreco.ctbu(CYCLE[2:, 3:], 4, MATRIX))


@quick
@given(st.data(), NAMINGS)
def test_accuracy_indices(data, names):
    arrays = RES.reshape(2, 2, 3, 5)
    recf, base = ([pd.DataFrame(x, months(3), names) for x in each] for each in arrays)
    test = {origin: pd.DataFrame(BASE + at, months(3), names) for at, origin in enumerate("xy")}
    expected = foreco.score_index(*arrays, [BASE, BASE + 1], nb=3, compact=False).Rel_mat
    found = foreco.score_index(
        {origin: data.draw(shuffled(each, [0])) for origin, each in zip("xy", recf, strict=True)},
        [data.draw(tables(each)) for each in base],
        {origin: data.draw(tables(test[origin])) for origin in "yx"},
        nb=3,
        compact=False,
    ).Rel_mat
    assert list(found.index) == names
    assert_allclose(found, expected)


def test_polars_labels_its_columns_alone():
    C, base, _ = labelled(TEXT)
    order = ["T", "BC", "c", "a", "b"]
    own = pl.from_pandas(pd.DataFrame(W, TEXT, TEXT).loc[order, order])
    found = foreco.htsrec(base[order], "w", pl.from_pandas(C), W=own).recf
    assert_allclose(found[TEXT], foreco.htsrec(BASE, "w", MATRIX, W=W).recf)
    unnamed = foreco.htsrec(pl.DataFrame(BASE), "ols", pl.DataFrame(MATRIX, orient="row")).recf
    assert_allclose(unnamed, foreco.htsrec(BASE, "ols", MATRIX).recf)
    with pytest.warns(br.ReconciliationWarning, match="no names for some series"):
        foreco.htsrec(base.iloc[:, ::-1], "ols", pl.from_pandas(C))


def test_dated_orders_and_covariances_by_date():
    times = ["2020", "2020H1", "2020H2", "2020Q1", "2020Q2", "2020Q3", "2020Q4"]
    base = pd.Series(CYCLE[0], times)
    found = foreco.thfrec(base.iloc[[0, 2, 1, 6, 5, 4, 3]], 4, "struc").recf
    assert_allclose(found[times], foreco.thfrec(CYCLE[0], 4, "struc").recf)
    with pytest.raises(br.InputError, match="basef"):
        foreco.thfrec(base[::-1], 4, "struc")
    C, base, _ = labelled(TEXT)
    own = [W, np.eye(5), np.diag(np.diag(W))]
    found = foreco.htsrec(base[::-1], "w", C, W=dict(zip(base.index, own, strict=True))).recf
    assert_allclose(found[::-1], foreco.htsrec(BASE, "w", MATRIX, W=own).recf)


def test_labels_that_disagree_are_refused():
    C, base, _ = labelled(TEXT)
    later = base.set_axis(months(3, "2021"))
    for call in (
        lambda: foreco.lccrec(base, C=C, nl=[1, 1], bnaive=later.iloc[:, 2:]),
        lambda: foreco.score_index(base, base + 1, later, nb=3),
        lambda: foreco.htsrec(base.rename(columns={"c": "B "}), "ols", C),
    ):
        with pytest.raises(br.InputError, match="same labels"):
            call()


@pytest.mark.parametrize(
    "unused", [{"W": W}, {"Ut": [[1, 0, -1, -1, -1]]}, {"nn_type": "sntz"}, {"settings": {"a": 1}}]
)
def test_an_unused_argument_is_reported(unused):
    with pytest.warns(br.ReconciliationWarning, match=f"{next(iter(unused))}.* is not used"):
        foreco.htsrec(BASE, "ols", MATRIX, RES, **unused)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda base, C, res, W: foreco.htsrec(base, "sam", C, res), "W"),
        (lambda base, C, res, W: foreco.htsrec(base, "shr", C, res), "M"),
        (lambda base, C, res, W: foreco.htsrec(base, "w", C, W=W), "M"),
        (lambda base, C, res, W: foreco.lccrec(base, C=C, nl=[1, 1]), "levrecf"),
        (lambda base, C, res, W: foreco.shrink_estim(res), "scov"),
        (lambda base, C, res, W: foreco.ctf_tools(C, 2, sparse=False), "hts"),
        (lambda base, C, res, W: foreco.FoReco2ts(base, frequency=4), 0),
    ],
)
def test_a_result_does_not_follow_its_arguments(call, field):
    arguments = [np.array(each, float) for each in (BASE, MATRIX, RES, W)]
    result, expected = call(*arguments), call(BASE, MATRIX, RES, W)[field]
    for each in arguments:
        each[0] *= 2
    if field == "hts":
        assert_allclose(result[field].S, expected.S)
    else:
        assert_allclose(result[field], expected)


def test_a_list_of_rows_is_not_transposed_for_having_titles():
    rows = [pd.Series(row, name=title) for row, title in zip(BASE, "xyz", strict=True)]
    expected = foreco.htsrec(BASE, "ols", MATRIX).recf
    assert_allclose(foreco.htsrec(rows, "ols", MATRIX).recf, expected)
