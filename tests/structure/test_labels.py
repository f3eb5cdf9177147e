"""The labels of what defines a hierarchy."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesreco as br
from tests.labelled import as_xarray, columns, quick, shuffled

H = br.Hierarchy
MATRIX = np.array([[1, 1, 1], [0, 2, 3]])
TEXT = ["T", "BC", "a", "b", "c"]


def weights(h):
    """Each series' weight on each bottom series, by name."""
    return pd.DataFrame(h.summing_matrix().toarray(), h.names, h.named(h.bottom)).to_dict()


@quick
@given(st.data(), st.sampled_from([TEXT, [10, 20, 31, 32, 33]]))
def test_a_matrix_in_any_order_and_container(data, names):
    A = data.draw(shuffled(pd.DataFrame(MATRIX, names[:2], names[2:])))
    in_polars = pl.from_pandas(A.rename(index=str, columns=str).rename_axis("id").reset_index())
    containers = [A, as_xarray(A, "ij"), [row for _, row in A.iterrows()]]
    containers.append(in_polars if names == TEXT else A.astype(pd.SparseDtype(int, 0)))
    A, expected = data.draw(st.sampled_from(containers)), H.from_matrix(MATRIX, names)
    assert weights(H.from_matrix(A)) == weights(expected)
    h = H.from_matrix(A, names, levels={"upper": expected.names[:2], "lower": [2, 3, 4]})
    assert (h.names, h.matrix.toarray().tolist()) == (expected.names, MATRIX.tolist())
    C = data.draw(shuffled(pd.DataFrame(np.c_[np.eye(2), -MATRIX], columns=names), [1]))
    assert weights(H.from_constraints(C, names)) == weights(expected)
    assert weights(H.from_constraints(C)) == weights(expected)


def test_a_matrix_with_few_labels_or_other_ones():
    assert H.from_matrix(pd.DataFrame([[1, 1]])).names == ["upper_0", "bottom_0", "bottom_1"]
    assert H.from_matrix(pl.DataFrame({"b": [1], "a": [2]})).names == ["upper_0", "b", "a"]
    h = H.from_matrix(pl.DataFrame({"b": [1], "a": [2]}), ["T", "a", "b"])
    assert h.matrix.toarray().tolist() == [[2, 1]]
    A = pd.DataFrame(MATRIX, TEXT[:2], TEXT[2:])
    with pytest.warns(br.ReconciliationWarning, match="by position"):
        assert H.from_matrix(A, list("vwxyz")).names == list("vwxyz")
    for names, message in ((TEXT[::-1], "before its columns"), (list("TXbac"), "another position")):
        with pytest.raises(br.InputError, match=message):
            H.from_matrix(A, names)


@quick
@given(st.data())
def test_weights_and_keys_in_columns(data):
    children = pd.Series({"a": 1, "b": -1, "c": 2})
    found = H.from_children({"T": data.draw(columns(children))})
    assert weights(found) == weights(H.from_children({"T": children.to_dict()}))
    keys = pd.DataFrame({"state": list("AABB"), "city": list("wxyz")})
    keys = data.draw(st.sampled_from([keys, keys.set_axis(list("pqrs"))]))
    given_keys = {key: data.draw(columns(keys[key])) for key in keys}
    expected = weights(H.from_keys(keys, "state / city"))
    assert weights(H.from_keys(given_keys, "state / city")) == expected


def test_columns_of_children():
    table = pd.DataFrame({"parent": list("TTAA"), "child": list("ABxy")})
    by_parent = table.groupby("parent").child
    assert H.from_children(by_parent.agg(list)).names == list("TAxyB")
    assert H.from_children(dict(list(by_parent))).names == list("TAxyB")
    assert H.from_children({"T": pd.Series([7, 8])}).names == list("T78")
    assert H.from_children({"T": pd.Series({7: 0.5, 8: 2})}).aggregate([2, 1])[0] == 3
    with pytest.warns(br.ReconciliationWarning, match="could be the weights"):
        assert H.from_children({"T": pd.Series({7: 1, 8: 2})}).names == list("T12")
    with pytest.raises(br.InputError, match="twice"):
        H.from_children({1: ["a"], "1": ["b"]})
    with pytest.raises(br.InputError, match="same labels"):
        H.from_keys({"a": pd.Series({"p": 1, "q": 2}), "b": pd.Series({"p": 1, "r": 2})}, "a * b")
