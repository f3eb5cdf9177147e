import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesreco import InputError, ReconciliationWarning, reconcile
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.history import load_history
from bayesreco.tables.write import write_table

MONTHS = ["2020-11", "2020-12", "2021-01"]
SERIES = {("A", "x"): [1, 2, 3], ("A", "y"): [10, 20, 30], ("B", "x"): [100, 200, 300]}
NAMES = ["Total", "A", "B", "A/x", "A/y", "B/x"]
VALUES = np.outer([1, 2, 3], [111, 11, 100, 1, 10, 100])
FORMULA = "state / city"
TREE = {"Total": ["A", "B"], "A": ["A/x", "A/y"], "B": ["B/x"]}


def long(series=SERIES):
    rows = [(*k, m, v) for k, vs in series.items() for m, v in zip(MONTHS, vs, strict=True)]
    return pd.DataFrame(rows, columns=["state", "city", "month", "sales"])


def wide(separator="/"):
    return pd.DataFrame({"month": MONTHS} | {separator.join(k): v for k, v in SERIES.items()})


def named():
    return wide().melt("month", var_name="unique_id", value_name="y")


def across():
    return long().pivot(index=["state", "city"], columns="month", values="sales")


def year_and_month(months):
    return long().assign(Year=[2020, None, 2021] * 3, month=months * 3)


def assert_expected(history):
    assert history.hierarchy.names == NAMES
    assert history.timeline.labels() == MONTHS
    assert_array_equal(history.values, VALUES)


LAYOUTS = {
    "long": (long(), FORMULA, {}),
    "named columns": (long().assign(price=2), "state/city", {"time": "MONTH", "value": " Sales"}),
    "categories": (long().astype({"state": "category", "month": "category"}), FORMULA, {}),
    "built from keys": (long(), Hierarchy.from_keys(long(), FORMULA), {}),
    "built, wide": (wide(), Hierarchy.from_keys(long(), FORMULA), {}),
    "built, split": (wide("_"), Hierarchy.from_keys(long(), FORMULA), {"split": "_"}),
    "mapping, long": (named(), TREE, {}),
    "mapping, odd column": (named().rename(columns={"unique_id": "what"}).assign(u="kg"), TREE, {}),
    "mapping, wide": (wide().assign(remark="ok"), TREE, {}),
    "separator": (wide("_"), FORMULA, {"split": "_"}),
    "remarks": (wide().assign(remark=["ok", None, "see p. 2"]), FORMULA, {"split": "/"}),
    "widths": (wide(""), FORMULA, {"split": "1,1"}),
    "template": (wide(" - "), FORMULA, {"split": "{state} - {city}"}),
    "split, long": (named(), FORMULA, {"split": "/"}),
    "split, totals": (wide().assign(Total=VALUES[:, 0], A=VALUES[:, 1]), FORMULA, {"split": "/"}),
    "ignored column": (wide().assign(price=2), FORMULA, {"split": "/", "ignore": "price"}),
    "ignored series": (long(SERIES | {("C", "z"): [1, 1, 1]}), FORMULA, {"ignore": ["C"]}),
    "periods across": (across().reset_index(), FORMULA, {}),
    "month names": (year_and_month(["November", "Dec", "Jan"]), FORMULA, {}),
    "month numbers": (year_and_month([11, 12, 1]), FORMULA, {"time": "month"}),
    "year named": (year_and_month([11, 12, 1]), FORMULA, {"time": "Year"}),
    "both named": (year_and_month([11, 12, 1]), FORMULA, {"time": "month,Year"}),
    "marked totals": (long(SERIES | {("A", "All"): [11, 22, 33]}), FORMULA, {"total_label": "all"}),
    "blank totals": (long(SERIES | {("A", None): [11, 22, 33]}), FORMULA, {"total_label": ""}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_as_frames_and_files(tmp_path, layout):
    frame, hierarchy, options = LAYOUTS[layout]
    before = frame.copy()
    assert_expected(load_history(frame, hierarchy, **options))
    pd.testing.assert_frame_equal(frame, before)
    for suffix in ("csv", "xlsx", "parquet"):
        write_table(frame, tmp_path / f"x.{suffix}")
        assert_expected(load_history(tmp_path / f"x.{suffix}", hierarchy, **options))


@pytest.mark.parametrize(
    ("convert", "backend"),
    [
        (pl.from_pandas, "polars"),
        (lambda f: pl.from_pandas(f).lazy(), "polars"),
        (pa.table, "pyarrow"),
    ],
)
def test_polars_and_arrow(convert, backend):
    frame = long().astype({"city": "category"})
    history = load_history(
        convert(frame.assign(month=pd.to_datetime(frame.month).dt.date)), FORMULA
    )
    assert_expected(history)
    assert history.backend == backend
    assert pa.array(history.timeline.native()).type == pa.date32()


def test_pandas_indexes(tmp_path):
    by_time = wide().drop(columns="month").set_axis(pd.to_datetime(MONTHS))
    assert_expected(load_history(by_time, TREE))
    assert_expected(load_history(across(), FORMULA))
    assert_expected(load_history(across().T.swaplevel(axis=1), FORMULA))
    assert_expected(load_history(by_time.T, TREE))
    for frame, hierarchy in ((by_time, TREE), (by_time.T, TREE), (wide(), TREE), (long(), FORMULA)):
        frame.to_csv(tmp_path / "x.csv")
        assert_expected(load_history(tmp_path / "x.csv", hierarchy))


def test_sktime_frame_with_totals():
    totals = {("__total", "__total"): VALUES[:, 0], ("A", "__total"): VALUES[:, 1]}
    frame = long(SERIES | totals)
    frame["month"] = pd.PeriodIndex(frame.month, freq="M")
    history = load_history(frame.set_index(["state", "city", "month"]), FORMULA)
    assert_expected(history)
    assert history.timeline.native().dtype == "period[M]"
    by_state = load_history(frame[frame.state != "__total"], "state", repeats="sum")
    assert_array_equal(by_state.values, VALUES[:, :3])


def test_random_tables_match_a_group_by_whatever_the_row_order(rng):
    frame = pd.DataFrame({key: rng.integers(1, 12, 3000) for key in "abct"})
    frame["y"] = rng.normal(size=len(frame))
    options = {"repeats": "sum", "gaps": "zero", "late_starts": "zero"}
    history = load_history(frame, "a * (b / c)", **options)
    shuffled = load_history(frame.sample(frac=1, random_state=0).astype(str), "a*(b/c)", **options)
    assert shuffled.hierarchy.names == history.hierarchy.names
    assert_array_equal(shuffled.values, history.values)
    for level, at in list(history.hierarchy.levels.items())[1:]:
        keys = level.split("/")
        sums = frame.groupby([*keys, "t"]).y.sum().unstack(fill_value=0).reset_index()
        ours = pd.DataFrame({key: history.hierarchy.keys[key][at].astype(int) for key in keys})
        assert len(sums) == len(at)
        assert_allclose(history.values[:, at].T, ours.merge(sums).drop(columns=keys), atol=1e-12)


def test_series_that_do_not_add_up():
    for frame in (wide(), named(), long().set_index(["state", "city", "month"])):
        history = load_history(frame, None)
        assert (history.hierarchy.names, history.hierarchy.n_upper) == (NAMES[3:], 0)
        assert_array_equal(history.values, VALUES[:, 3:])
    one = load_history(pd.Series([1, 2, 3], pd.PeriodIndex(MONTHS, freq="M"), name="sales"), None)
    assert repr(one) == "<History of 1 series, monthly, 2020-11 to 2021-01>"
    counted = load_history(pd.DataFrame({"a": [1, 2, 3]}), None, season=2)
    assert (counted.timeline.labels(), counted.timeline.season) == (["0", "1", "2"], 2)


@pytest.mark.parametrize(
    ("columns", "last"),
    [
        ({"year": [2020, 2021], "quarter": ["Q4", "Q1"]}, "2021Q1"),
        ({"year": [2020, 2021], "quarter": [4, 1]}, "2021Q1"),
        ({"year": [2019, 2020], "week": [52, 1]}, "2020-W01"),
        ({"year": [2019, 2020], "period": ["M12", "M01"]}, "2020-01"),
        ({"year": 2020, "month": [1, 2], "day": [31, 1]}, "2020-02-01"),
        ({"date": "2020-01-01", "hour": [0, 1]}, "2020-01-01 01:00"),
        ({"date": "2020-01-01", "time": ["00:00", "00:30"]}, "2020-01-01 00:30"),
        ({"when": ["Jan 2020", "Feb 2020"]}, "2020-02"),
    ],
)
def test_the_time_is_found(columns, last):
    history = load_history(pd.DataFrame(columns | {"load": [1.0, 2.0]}), None)
    assert (history.timeline[-1], history.values.tolist()) == (last, [[1], [2]])


def test_awkward_keys():
    keys = [("a/b", "c"), ("a", "b/c"), ("Total", "NA"), ("007", "007"), ("7", None)]
    history = load_history(long({key: [2**i] * 3 for i, key in enumerate(keys)}), FORMULA)
    h = history.hierarchy
    assert len(set(h.names)) == h.n_series == 10
    found = {(h.keys["state"][i], h.keys["city"][i]): history.values[0, i] for i in h.bottom}
    assert found == {key: 2**i for i, key in enumerate(keys)}


def test_a_key_held_as_number_and_as_text():
    frame = pd.DataFrame({"store": [7, "7", 7.0], "month": MONTHS, "y": [1, 2, 3]})
    assert load_history(frame, "store").hierarchy.names == ["Total", "7"]


@pytest.mark.parametrize(
    ("frame", "hierarchy", "options", "message"),
    [
        (long().drop(4), FORMULA, {}, "no value for 'A/y' at 2020-12.*--gaps zero"),
        (long().drop(8), FORMULA, {}, "no value for 'B/x' at 2021-01"),
        (long().iloc[[*range(9), 4]], FORMULA, {}, "'A/y' at 2020-12 .rows 4, 4.*--repeats sum"),
        (long(), "state", {}, "differ in 'city'"),
        (long().drop(0), FORMULA, {"late_starts": "error"}, "start after 2020-11: 'A/x'"),
        (long().replace(20, np.inf), FORMULA, {}, "infinite for 'A/y' at 2020-12"),
        (long().replace("2021-01", "2201-01"), FORMULA, {}, "jump from 2020-12 to 2201-01"),
        (long().replace({"state": {"B": None}}), FORMULA, {}, "key 'state' is empty in row"),
        (long().replace({"city": {"y": None}}), FORMULA, {}, "key 'city' is empty.*--total-label"),
        (long().assign(state=[*"aAAAAABBB"]), FORMULA, {}, "'A/x', 'a/x' differ only in case"),
        (long().assign(price=2), FORMULA, {}, "'sales', 'price'.*--value"),
        (long(), "state / cty", {}, "Did you mean 'city'"),
        (long(), FORMULA, {"value": "city"}, "only one of"),
        (long(), FORMULA, {"ignore": "citty"}, "Did you mean 'city'"),
        (long(), None, {}, "'state', 'city'.*--series"),
        (long().drop(columns="month"), FORMULA, {}, "--time"),
        (long(), 3, {}, "hierarchy must be"),
        (VALUES, None, {}, "got ndarray"),
        (named(), {"T": ["A/x", "A/y"]}, {}, "does not: 'B/x'.*--ignore"),
        (wide(), {"T": ["A/x", "A/y", "B/z"]}, {}, "no history for 'B/z'.*Did you mean 'B/x'"),
        (wide().assign(**{"a/X": 1}), TREE, {}, "same series"),
        (wide().assign(**{"A/x": np.nan}), TREE, {}, "no values for 'A/x'"),
        (wide(), FORMULA, {}, "--split"),
        (wide(), TREE, {"split": "/"}, "needs a hierarchy of keys"),
        (wide(), FORMULA, {"split": "_"}, "does not cut"),
        (wide(), FORMULA, {"split": "1,1"}, "does not cut 'A/x'"),
        (wide(), FORMULA, {"split": "1,1,1"}, "3 widths"),
        (wide(), FORMULA, {"split": "{state}/{town}"}, "makes the keys"),
    ],
)
def test_refusals(frame, hierarchy, options, message):
    with pytest.raises(InputError, match=message):
        load_history(frame, hierarchy, **options)


def test_messages_count_the_rows_of_the_file(tmp_path):
    (tmp_path / "x.csv").write_text("Title\n\nk,year,v\na,2020,1\n\na,2021,two\n")
    with pytest.raises(InputError, match="'two' in column 'v', row 6"):
        load_history(tmp_path / "x.csv", "k")
    (tmp_path / "x.csv").write_text("2020-01,1\n2020-02,2\n2020-03,3\n")
    with pytest.raises(InputError, match="no header"):
        load_history(tmp_path / "x.csv", None)


def test_gaps_filled_and_repeats_added():
    history = load_history(
        long().iloc[[0, 0, 1, 2, 3, 5, 6, 7, 8]], FORMULA, gaps="zero", repeats="sum"
    )
    assert history.values[:, 1].tolist() == [12, 2, 33]
    assert history.notes == ("Missing values were set to zero: 'A/y' at 2020-12.",)


@pytest.mark.parametrize(
    ("rule", "first"),
    [
        ("missing", [np.nan, 11, np.nan, 1, 10, np.nan]),
        ("partial", [11, 11, np.nan, 1, 10, np.nan]),
        ("zero", [11, 11, 0, 1, 10, 0]),
    ],
)
def test_late_starts(rule, first):
    history = load_history(long().drop(6), FORMULA, late_starts=rule, gaps="zero")
    assert_array_equal(history.values, [first, *VALUES[1:]])
    assert "'B/x'" in history.notes[0]


@pytest.mark.parametrize("last", ["Total,6,60,600", "2021-02,,,\n2021-03,NA,,"])
def test_rows_below_the_data(tmp_path, last):
    (tmp_path / "x.csv").write_text(wide().to_csv(index=False) + last)
    history = load_history(tmp_path / "x.csv", TREE)
    assert_expected(history)
    assert history.notes


def test_published_totals():
    rounded = wide().assign(Total=[112, 221, 333])
    assert_expected(load_history(rounded, TREE))
    assert "up to 1 ('Total')" in load_history(rounded, TREE).notes[0]
    wrong = wide().assign(Total=[111, 230, 333])
    with pytest.raises(InputError, match="230 for 'Total' at 2020-12, but its parts add up to 222"):
        load_history(wrong, TREE)
    assert_expected(load_history(wrong, TREE, totals="rebuild"))
    assert load_history(wrong, TREE, totals="keep").values[:, 0].tolist() == [111, 230, 333]


def test_suspicious_keys_draw_a_warning():
    doubled = long({("A", "x"): [1, 2, 3], ("B", "x"): [2, 2, 2], ("Total", "x"): [3, 4, 5]})
    doubled.iloc[-1, -1] = 19
    with pytest.warns(ReconciliationWarning, match="added to the others"):
        load_history(doubled, "city", repeats="sum")
    with pytest.warns(ReconciliationWarning, match="'A', 'a' in the key 'state'"):
        load_history(long().replace("B", "a"), FORMULA)


def test_parent_child_tables(tmp_path):
    edges = pd.DataFrame([(c, p) for p in TREE for c in TREE[p]] + [("Total", None)])
    edges.columns = ["Series", "Parent"]
    write_table(edges, tmp_path / "tree.xlsx")
    for hierarchy in (edges, pl.from_pandas(edges), str(tmp_path / "tree.xlsx")):
        assert_expected(load_history(wide(), hierarchy))
    net = pd.DataFrame({"parent": "net", "child": ["B/x", "A/x"], "weight": [None, -0.5]})
    assert load_history(wide(), net).values[:, 0].tolist() == [99.5, 199, 298.5]
    with pytest.raises(InputError, match="needs the columns 'parent' and 'child'"):
        load_history(wide(), edges.set_axis(["a", "b"], axis=1))
    with pytest.raises(InputError, match="repeats 'A' under 'Total'"):
        load_history(wide(), pd.concat([edges, edges]))
    with pytest.raises(InputError, match="no file"):
        load_history(wide(), "no/tree.csv")


@pytest.mark.parametrize(
    ("formula", "split", "holidays"),
    [
        ("(state / zone / region) * purpose", "1,1,1,3", "A/B/Hol"),
        ("purpose * (state / zone / region)", "state:1,zone:1,region:1,purpose:3", "Hol/A/B"),
    ],
)
def test_tourism_as_published(shared, formula, split, holidays):
    path = shared / "data" / "TourismData_v3.csv"
    history = load_history(path, formula, split=split)
    raw = pd.read_csv(path)
    assert repr(history) == "<History of 555 series, monthly, 1998-01 to 2016-12>"
    assert np.unique(history.values.round(6), axis=1).shape == (228, 525)
    ours = history.values[:, history.hierarchy.names.index(holidays)]
    assert_allclose(ours, raw.filter(regex="^AB.Hol").sum(axis=1))


def test_whole_numbers_that_pandas_saved_with_a_point(tmp_path):
    year_and_month([11.0, 12.0, 1.0]).to_csv(tmp_path / "x.csv")
    assert_expected(load_history(tmp_path / "x.csv", FORMULA))
    (tmp_path / "tree.csv").write_text("id,parent\n1,\n2,1.0\n3,1.0\n")
    history = load_history({"year": [2020], "2": [5], "3": [6]}, tmp_path / "tree.csv")
    assert (history.hierarchy.names, history.values.tolist()) == (["1", "2", "3"], [[11, 5, 6]])


@pytest.mark.parametrize(
    ("names", "split", "meant"),
    [
        (["AAHol", "ABHol", "BAHol"], "1,1,3", "state:1,zone:1,purpose:3"),
        (["A_A_Hol", "A_B_Hol", "B_A_Hol"], "_", "{state}_{zone}_{purpose}"),
    ],
)
def test_parts_of_names_in_another_order_than_the_formula_are_refused(names, split, meant):
    names = [*names, *(name.replace("Hol", "Bus") for name in names)]
    frame = pd.DataFrame({"month": MONTHS} | dict.fromkeys(names, 1.0))
    formula = "purpose * (state / zone)"
    for read in (load_history, reconcile):
        with pytest.raises(InputError, match=f"probably split='{meant}'"):
            read(frame, formula, split=split)
    history = load_history(frame, formula, split=meant)
    assert len(history.hierarchy.levels["purpose"]) == 2
    assert len(load_history(frame, "(state / zone) * purpose", split=split).hierarchy) == 18


@pytest.mark.parametrize("rule", ["missing", "partial"])
def test_a_late_start_speaks_of_no_total_where_there_is_none(rule):
    history = load_history(named().iloc[1:], None, late_starts=rule)
    assert np.isnan(history.values).sum() == 1
    assert "total" not in history.notes[0]


def test_temporal_orders_in_the_hierarchy_point_to_their_option():
    with pytest.raises(InputError, match=r"temporal=\[4, 2, 1\] \(--temporal 4,2,1\)"):
        load_history(long(), Hierarchy.from_children(TREE).cross(Hierarchy.temporal(4)))


def test_widths_that_cut_one_word_into_nested_keys_are_refused():
    frame = pd.DataFrame({"month": MONTHS} | dict.fromkeys(["AHo", "BHo", "ABu", "BBu"], 1.0))
    with pytest.raises(InputError, match="no nested key divides"):
        load_history(frame, "purpose * (state / zone)", split="1,1,1")


def test_files_as_pandas_writes_them(tmp_path):
    long().to_excel(tmp_path / "margin.xlsx", startrow=2, startcol=1)
    across().T.to_parquet(tmp_path / "keys.parquet")
    for name in ("margin.xlsx", "keys.parquet"):
        assert_expected(load_history(tmp_path / name, FORMULA))
