"""Regressors: read from the history and its future, filled, and rolled up to the totals."""

import pickle
from argparse import ArgumentParser

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreco as br
from bayesreco.cli import flags, keywords
from bayesreco.tables.history import load_history
from bayesreco.tables.options import HistoryOptions
from bayesreco.tables.write import write_table

FORMULA, NAMES = "brand / item", ["promo", "price", "heat"]
DAYS = pd.date_range("2024-01-01", periods=43).strftime("%Y-%m-%d")
ITEMS = [("A", 1), ("A", 2), ("B", 1)]
MEMBERS = [[0, 1, 2], [0, 1], [2], [0], [1], [2]]
_rng = np.random.default_rng(0)
SALES = _rng.uniform(50, 60, (43, 3)).round() * [1, 3, 9]
PROMO, PRICE = _rng.random((43, 3)) < 0.3, _rng.uniform(1, 2, (43, 3)).round(2)
HEAT = _rng.normal(size=(43, 1)).round(1)
WHOLE = pd.DataFrame(
    [
        (*item, day, SALES[t, j], PROMO[t, j], PRICE[t, j], HEAT[t, 0])
        for t, day in enumerate(DAYS)
        for j, item in enumerate(ITEMS)
    ],
    columns=["brand", "item", "day", "sales", *NAMES],
)
PAST, FUTURE = WHOLE[:120], WHOLE[120:].drop(columns="sales")


def weighted(values, end=40):
    sizes = SALES[:end].sum(axis=0)
    return np.array([np.average(values[:, at], 1, sizes[at]) for at in MEMBERS]).T


def read(frame=PAST, regressors=NAMES, horizon=3, formula=FORMULA, **options):
    return load_history(frame, formula, regressors=regressors, **options).regressor_values(horizon)


def assert_expected(found):
    assert list(found) == NAMES
    for ours, right in zip(found.values(), (weighted(PROMO), weighted(PRICE), HEAT), strict=True):
        assert ours.shape == right.shape
        assert_allclose(ours, right)


@pytest.mark.parametrize("form", ["pandas", "polars", "indexed", "csv", "xlsx", "parquet"])
def test_any_container_in_any_order(form, tmp_path):
    def convert(frame, name):
        frame = frame.sample(frac=1, random_state=1)
        if form == "indexed":
            return frame.set_index(["brand", "item", "day"])
        if form in ("pandas", "polars"):
            return frame if form == "pandas" else pl.from_pandas(frame)
        write_table(frame, path := tmp_path / f"{name}.{form}")
        return path

    extra = WHOLE[100:].assign(remark="x", price=WHOLE.price.where(WHOLE.index >= 120, 99))
    assert_expected(read(convert(PAST, "past"), future=convert(extra, "future")))


def test_later_rows_are_the_future():
    assert_expected(read(pd.concat([PAST, FUTURE])))
    assert_expected(read(WHOLE, end=DAYS[39]))
    history = pickle.loads(pickle.dumps(load_history(WHOLE, FORMULA, regressors=NAMES)))
    assert_expected(history.between(0, 40).regressor_values(3))
    assert_array_equal(history.between(5, 20).regressor_values(2)["heat"], HEAT[5:22])
    assert load_history(PAST, FORMULA, value="sales").regressor_values(3) == {}


@pytest.mark.parametrize("rule", ["mean", "sum", "max"])
def test_rules_for_totals(rule):
    history = load_history(PAST, FORMULA, value="sales", regressors={"price": rule}, future=FUTURE)
    right = np.array([getattr(np, rule)(PRICE[:, at], axis=1) for at in MEMBERS]).T
    assert_allclose(history.regressor_values(3)["price"], right)
    assert "a total gets" in history.notes[0]


@pytest.mark.parametrize("rule", ["weighted", "mean", "sum", "max"])
def test_an_origin_knows_nothing_of_a_later_launch(rule):
    frame = WHOLE[(WHOLE.item == 1) | (WHOLE.day > DAYS[21])]
    options = {"value": "sales", "regressors": {"price": rule}}
    ours = load_history(frame, FORMULA, **options).between(0, 20).regressor_values(5)["price"]
    theirs = read(frame[frame.day < DAYS[20]], horizon=5, future=frame, **options)["price"]
    assert_allclose(np.delete(ours, 4, axis=1), theirs)
    assert np.isfinite(ours).all()


@pytest.mark.filterwarnings("ignore:The regressor .price. is to be")
def test_a_future_with_fewer_keys():
    by_brand = pd.DataFrame({"Brand": ["b", "A"], "date": pd.Timestamp(DAYS[40]), "price": [7, 5]})
    options = {"value": "sales", "horizon": 1}
    assert_allclose(read(PAST, "price", future=by_brand, **options)["price"][-1, 3:], [5, 5, 7])
    shared = pd.Series([4.0], pd.to_datetime(DAYS[40:41]), name="price")
    assert_allclose(read(PAST, "price", future=shared, **options)["price"][-1], 4)
    apart = read(PAST, "heat", future=by_brand.rename(columns={"price": "heat"}), **options)["heat"]
    assert_allclose(apart[-2:, 3:], [[HEAT[39, 0]] * 3, [5, 5, 7]])


def test_the_future_is_read_as_the_history_is():
    past, future = (
        f.assign(day=pd.to_datetime(f.day).dt.strftime("%d/%m/%Y")) for f in (PAST, FUTURE)
    )
    assert_expected(read(past, future=future))
    assert_expected(read(future=FUTURE.rename(columns={"brand": "make"})))
    assert_expected(read(future=FUTURE.set_index(["brand", "item", "day"]).to_xarray()))


def test_inspect_passes_them_on():
    found = br.inspect(PAST, regressors=NAMES, future=FUTURE, holidays="IT")
    assert found.command.endswith("'heat'], holidays='IT', future=future)")


def test_absent_rows_are_filled():
    found = read(PAST.drop([0, 30]), future=FUTURE, gaps="zero")
    assert_array_equal(found["heat"], HEAT)
    assert_array_equal(found["promo"][[0, 10], 3], 0)
    assert_array_equal(found["price"][[0, 10], 3], PRICE[[1, 9], 0])


def test_a_series_that_has_ended_needs_no_future():
    past, future = (f[(f.brand == "A") | (f.day < DAYS[5])] for f in (PAST, FUTURE))
    assert_array_equal(read(past, future=future, gaps="zero")["price"][4:, 5], PRICE[4, 2])


@pytest.mark.parametrize(
    ("no", "yes", "name"),
    [
        ("No", "yes", "promo"),
        (None, 1, "promo"),
        (None, "X", "promo=X"),
        ("usual", "cut", "promo=cut"),
    ],
)
def test_two_values_are_an_indicator(no, yes, name):
    frame = WHOLE.assign(promo=WHOLE.promo.map({False: no, True: yes}))
    found = read(frame[:120], "promo", value="sales", future=frame[120:])
    assert_allclose(found[name], weighted(PROMO))


def test_categories():
    kinds = np.array(["plain", "flyer", "plain", "tv"])[np.arange(len(WHOLE)) % 4]
    frame = WHOLE.assign(ad=kinds)
    found = read(frame[:120], "ad", value="sales", future=frame[120:])
    assert list(found) == ["ad=flyer", "ad=tv"]
    assert_allclose(found["ad=tv"], weighted(kinds.reshape(-1, 3) == "tv"))
    with pytest.warns(br.ReconciliationWarning, match="never has 'flier'.*Did you mean 'flyer'"):
        read(frame[:120], "ad", value="sales", future=frame[120:].replace("flyer", "flier"))


def test_days_become_weeks():
    options = {"frequency": "weekly", "repeats": "sum", "value": "sales"}
    found = read(WHOLE[:105], "price", 1, future=WHOLE[105:], **options)
    assert_allclose(found["price"][:, 3:], PRICE[:42].reshape(6, 7, 3).mean(axis=1))


def test_wide_tables():
    wide = WHOLE.pivot(index="day", columns=["brand", "item"], values=["sales", "promo", "price"])
    wide = (
        wide.set_axis(["_".join(map(str, c)) for c in wide], axis=1).astype(float).assign(heat=HEAT)
    )
    names = ["promo_{brand}_{item}", "price_{brand}_{item}", "heat"]
    for future in (wide[40:], FUTURE):
        assert_expected(read(wide[:40], names, split="sales_{brand}_{item}", future=future))
    plain = wide.rename(columns=lambda name: name.removeprefix("sales_"))
    found = read(plain, ["promo_{series}", "price_{series}", "heat"], 0, None)
    assert_allclose(found["price"], PRICE)


def test_flags():
    flags.add_table(parser := ArgumentParser(), HistoryOptions)
    words = "--regressors promo,price=max --regressors heat --future f.csv --holidays DE-BY"
    assert keywords.for_table(parser.parse_args(words.split())) == {
        "regressors": {"promo": "weighted", "price": "max", "heat": "weighted"},
        "future": "f.csv",
        "holidays": ["DE-BY"],
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'promo' for 'A/1' at 2024-02-10.*'heat' for 'all series' at 2024-02-10.*--future"),
        (
            {"future": FUTURE.drop(124)},
            "'promo' for 'A/2' at 2024-02-11; 'price' for 'A/2' at 2024-02-11. ",
        ),
        ({"future": FUTURE.drop(columns="price")}, "lacks the regressor 'price'"),
        ({"future": FUTURE.drop(columns="day")}, "holds the time"),
        ({"future": FUTURE.drop(columns="item")}, "different values.*'item'"),
        ({"future": FUTURE.assign(price=np.inf)}, "infinite"),
        ({"future": FUTURE.assign(price="dear")}, "not a number"),
        ({"future": np.ones((3, 3))}, "future.*ndarray"),
        ({"future": FUTURE, "regressors": None}, "Name those with regressors"),
        ({"regressors": "prize"}, "Did you mean 'price'"),
        ({"regressors": "item"}, "only one of a regressor"),
        ({"regressors": {"price": "total"}}, "rule for the regressor 'price'"),
        ({"regressors": PAST[["price"]]}, "must name columns"),
        ({"regressors": ["price", "Price"], "value": "sales"}, "Name each once"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(br.InputError, match=message):
        read(**options)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("price", 150, r"'price' is to be 150 for 'B/1', but has only been 1[.\d]* to [12]"),
        ("price", -5, "'price' is to be -5 for 'B/1'"),
        ("launch", 1, "'launch' changes only after the history"),
    ],
)
def test_a_future_unlike_the_past_is_reported(column, value, message):
    past, future = PAST.assign(launch=0), FUTURE.assign(launch=0)
    read(past, [column], future=future, value="sales")
    future.loc[future.index[-1], column] = value
    with pytest.warns(br.ReconciliationWarning, match=message) as caught:
        history = load_history(past, FORMULA, regressors=[column], future=future, value="sales")
    assert str(caught[0].message) in history.notes
