"""What stands around a table's values in a file: rows of header, flags, legends and repeats."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from bayesreco import InputError
from bayesreco.tables.history.load import load_history
from bayesreco.tables.options import ReadOptions, Undecided
from bayesreco.tables.read import open_unchecked, read_table

MONTHS = ["2024-01", "2024-02", "2024-03"]
WIDE = "2024-01,10,20\n2024-02,11,21\n2024-03,12,22\n"
ACROSS = "A,10,11,12\nB,20,21,22\n"
LONG = "".join(
    f"{key},{month},{first + i}\n"
    for key, first in (("A", 10), ("B", 20))
    for i, month in enumerate(MONTHS)
)
LEGEND = "\nSpecial value\n:,not available\nAvailable flags:\ne,estimated\np,provisional\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return saved


def by_name(history):
    return dict(zip(history.hierarchy.names, history.values.T.tolist(), strict=True))


TABLES = {
    "unnamed flags and a legend": "TIME,2024-01,,2024-02,,2024-03,\nGEO (Labels),,,,,,\n"
    "A,10,,11,e,12,\nB,20,,21,,22,\n" + LEGEND,
    "a flag on every value": "Dataset:,Nights\n\nk,2024-01,,2024-02,,2024-03,\n"
    "A,10,e,11,e,12,p\nB,20,e,21,e,22,bp\n" + LEGEND,
    "named flags": "month,A,A flag,B,B flag\n2024-01,10,,20,\n2024-02,11,e,21,\n2024-03,12,,22,\n",
    "flags of one name": "month,A,Flag,B,Flag\n2024-01,10,,20,*\n2024-02,11,e,21,\n"
    "2024-03,12,,22,\n",
    "an empty column of flags": "k,month,sales,OBS_FLAG\n" + LONG.replace("\n", ",\n"),
    "codes and labels": "TIME,TIME,2024-01,2024-02,2024-03\nGEO (Codes),GEO (Labels),,,\n"
    "A,A,10,11,12\nB,B,20,21,22\n",
    "a legend without a heading": "k,month,sales\n" + LONG + "e,estimated\n",
    "a source in two cells": "month,A,B\n" + WIDE + "Source:,ABS\nUpdated:,2024\n",
    "numbered footnotes": "month,A,B\n" + WIDE + "\nFootnotes\n1,Revised\n2,Not audited\n",
    "a repeated header": "k,month,sales\n" + LONG.replace("B", "k,month,sales\nB", 1),
    "part of a repeated header": "k,month,sales\n" + LONG.replace("B", ",month,\nB", 1),
    "units": "month,A,B\n,kg,t\n" + WIDE,
    "dashes for units": "k,2024-01,2024-02,2024-03\n,-,-,-\n" + ACROSS,
    "a dash in a long table": "k,month,sales\n,,-\n" + LONG,
    "a title of three cells": "From,2020,2024\nk,month,sales,checked\n"
    + LONG.replace("\n", ",ok\n"),
    "signs and blanks among details": "Title,A,B\nPreUnit,£,£\nUnit,m,m\nNotes,,\n" + WIDE,
    "a source cut by commas": "month,A,B\n" + WIDE + "Source: ABS, Births, table 2, 2023\n",
    "a legend in capitals": "k,2024-01,2024-02,2024-03\n" + ACROSS + "\nE,Estimated value\n",
    "a legend of three cells": "month,A,B\n" + WIDE + "Legend:\nE,Estimated,see notes\n",
    "a year in the title": ",Sales,2024\nk,2024-01,2024-02,2024-03\n" + ACROSS,
    "labelled units": "Unit,kg,kg\nmonth,A,B\n" + WIDE,
    "units above the names": ",kg,t\nmonth,A,B\n" + WIDE,
    "units in a long table": "k,month,sales\n,,EUR\n" + LONG,
    "units, repeated": "k,month,sales\n,,EUR\n" + LONG.replace("B", "k,month,sales\n,,EUR\nB", 1),
    "units under periods": "k,2024-01,2024-02,2024-03\nUnit,kg,kg,kg\n" + ACROSS,
    "details": ",A,B\nUnit,Number,Number\nStart,2024-01,2024-01\nCount,3,3\nID,X1,X2\n" + WIDE,
    "one group": ",Sales,Sales\nmonth,A,B\n" + WIDE,
    "a year over months": ",2024,,\nk,Jan,Feb,Mar\n" + ACROSS,
    "a year beside the key's name": "k,2024,,\n,Jan,Feb,Mar\n" + ACROSS,
    "a year over numbered months": "year,2024,2024,2024\nmonth,1,2,3\nk,,,\n" + ACROSS,
}


@pytest.mark.parametrize("kind", TABLES)
def test_the_values_are_found_and_the_rest_is_reported(saved, kind):
    history = load_history(saved(TABLES[kind]), {"T": ["A", "B"]})
    assert by_name(history) == {"T": [30, 32, 34], "A": [10, 11, 12], "B": [20, 21, 22]}
    assert list(history.timeline.labels()) == MONTHS
    assert history.notes


@pytest.mark.parametrize(
    "text",
    [
        "k,2024-01,2024-02\nA,NM,NM\nB,1,2\nC,3,4\n",
        "k,2024-01,2024-02\nA,,\nB,1,2\nC,3,4\n",
        "k,2024-01,2024-02\nA,1,2\nB,1,2\nC,NM,\n",
        "k,2024-01,2024-02\nA,1,2\nB,1,2\nf,:,\n",
        "month,A,B\n2024-01,x,x\n2024-02,1,2\n2024-03,,\n",
        "month,A,B\n,1,2\n2024-02,1,2\n2024-03,3,4\n",
        "k,month,sales\nf,2024-01,1\nf,2024-02,2\nf,2024-03,\n",
        "series,forecast\na,1\nb,2\nc,none yet\n",
        "parent,child,weight\nT,a,1\n\na,x,\na,y,\n",
        "k,2020,2021\na,-,NA\nMay,1,2\nw1,3,4\n",
        "0,1\n0,1\n2,3\n4,5\n",
    ],
)
def test_rows_of_data_are_not_taken_for_a_header_or_a_legend(saved, text):
    raw = read_table(saved(text))
    assert len(raw.frame) == 3
    assert not raw.notes


def test_a_column_named_like_flags_may_be_a_key(saved):
    text = "month,sales,status\n2024-01,1,a\n2024-01,2,b\n2024-02,3,a\n2024-02,4,b\n"
    assert by_name(load_history(saved(text), "status"))["b"] == [2, 4]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("names", [["state", "sex"], [None, None]])
@pytest.mark.parametrize("index", ["month", None])
@pytest.mark.parametrize("sexes", [["f", "m"], [1, 2]])
def test_columns_of_two_levels_saved_by_pandas(tmp_path, suffix, names, index, sexes):
    columns = pd.MultiIndex.from_product([["A", "B"], sexes], names=names)
    frame = pd.DataFrame(np.arange(12).reshape(3, 4) ** 2, pd.Index(MONTHS, name=index), columns)
    path = tmp_path / f"x.{suffix}"
    frame.to_csv(path) if suffix == "csv" else frame.to_excel(path)
    values = by_name(load_history(path, "state / sex"))
    for state, sex in columns:
        assert values[f"{state}/{sex}"] == frame[state, sex].tolist()
    if names[0]:
        turned = by_name(load_history(path, "sex / state"))
        assert turned[f"{sexes[1]}/A"] == frame["A", sexes[1]].tolist()


def test_merged_years_over_quarters(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Sales")
        sheet.merge_range(2, 0, 3, 0, "shop")
        for left, year in ((1, 2023), (3, 2024)):
            sheet.merge_range(2, left, 2, left + 1, "")
            sheet.write(2, left, year)
        sheet.write_row(3, 1, ["Q3", "Q4", "Q1", "Q2"])
        sheet.write_row(4, 0, ["A", 1, 2, 3, 4])
        sheet.write_row(5, 0, ["B", 5, 6, 7, 8])
    history = load_history(tmp_path / "x.xlsx", "shop")
    assert list(history.timeline.labels()) == ["2023Q3", "2023Q4", "2024Q1", "2024Q2"]
    assert by_name(history)["B"] == [5, 6, 7, 8]


def test_a_row_of_details_tells_repeated_names_apart(saved):
    rows = "".join(f"{month},1,2,3,4\n" for month in MONTHS)
    path = saved(",A,B,A,B\nUnit,n,n,n,n\nType,Raw,Raw,Trend,Trend\nID,p,q,r,s\n" + rows)
    with pytest.raises(Undecided, match="'Raw', 'Trend'") as caught:
        load_history(path, {"T": ["A", "B"]})
    assert caught.value.advice == {"where": {"Type": "Raw"}}
    trend = open_unchecked(path, ReadOptions()).with_columns_where("Type", ["trend"])
    assert trend.numbers(["A", "B"])[0].tolist() == [3, 4]
    assert not trend.repeated


@pytest.mark.parametrize("as_frame", [False, True])
def test_repeated_names_matter_only_where_they_are_used(saved, as_frame):
    source = saved("k,month,sales,rate,rate\n" + LONG.replace("\n", ",1,2\n"))
    if as_frame:
        source = pd.read_csv(source).set_axis(["k", "month", "sales", "rate", "rate"], axis=1)
    assert by_name(load_history(source, "k", value="sales"))["A"] == [10, 11, 12]
    with pytest.raises(Undecided, match="more than one column named 'rate'") as caught:
        load_history(source, "k", value="rate")
    assert by_name(load_history(source, "k", value="rate", **caught.value.advice))["A"] == [1] * 3
    assert by_name(load_history(source, "k", value="rate (2)"))["A"] == [2] * 3


@pytest.mark.parametrize("name", ["k", "month", "y"])
def test_a_repeated_key_time_or_value_is_refused(saved, name):
    with pytest.raises(InputError, match=f"more than one column named '{name}'"):
        load_history(saved(f"k,month,y,{name}\n" + LONG.replace("\n", ",1\n")), "k")


def test_repeated_columns_are_not_taken_for_series(saved):
    with pytest.raises(Undecided) as caught:
        load_history(saved("month,A,B,C,A,B,C\n" + WIDE.replace("\n", ",1,2,3,4\n")), None)
    assert caught.value.advice == {"ignore": ["* (2)"]}


def test_the_advised_sheet_is_the_first_with_data(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        for name, title, rows in (
            ("Summary", "All", 30),
            ("Sheet 0", "Tables", 2),
            ("Sheet 1", "Hotels", 20),
            ("Sheet 2", "Camping", 24),
        ):
            sheet = book.add_worksheet(name)
            sheet.write_column(0, 0, ["Nights", title, "year", *range(2000, 2000 + rows)])
            sheet.write_column(2, 1, ["n", *range(rows)])
    with pytest.raises(
        Undecided, match=r"'Sheet 1' \(.*; Hotels\), 'Sheet 2' \(.*; Camp"
    ) as caught:
        read_table(tmp_path / "x.xlsx")
    assert caught.value.advice == {"sheet": "Sheet 1"}


def test_an_unnamed_first_column_of_words_is_no_time(saved):
    with pytest.raises(InputError, match="holds the time"):
        load_history(saved(",A,B\nx,1,2\ny,3,4\n"), None)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(
    ("part", "count", "last"), [("month", 12, "2024-12"), ("quarter", 4, "2024Q4")]
)
def test_two_levels_on_both_sides_saved_by_pandas(tmp_path, suffix, is_turned, part, count, last):
    times = pd.MultiIndex.from_product([[2023, 2024], range(1, count + 1)], names=["year", part])
    keys = pd.MultiIndex.from_tuples([(7, "a"), (7, "b"), (8, "c"), (8, "d")], names=["s", "item"])
    frame = pd.DataFrame(np.arange(8 * count).reshape(4, -1) ** 2, keys, times)
    table, path = frame.T if is_turned else frame, tmp_path / f"x.{suffix}"
    table.to_csv(path) if suffix == "csv" else table.to_excel(path)
    history = load_history(path, "s / item")
    assert history.timeline.labels()[-1] == last
    for (store, item), values in frame.iterrows():
        assert by_name(history)[f"{store}/{item}"] == values.tolist()


@pytest.mark.parametrize(
    "header",
    [
        "Title\n\n,North,,South,\nmonth,a,b,c,d\n",
        "month,North,,South,\n,a,b,c,d\n",
        "region,North,,South,\ncity,a,b,c,d\n",
        "region,North,,South,\nSold in,a,b,c,d\n",
        ",North,,South,\nmonth,a,b,c,d\n,kg,kg,kg,kg\n",
    ],
)
def test_groups_continued_by_blanks(saved, header):
    path = saved(header + "2024-01,1,2,4,8\n2024-02,2,3,5,9\n")
    values = by_name(load_history(path, "region / city"))
    assert (values["North"], values["South/d"]) == ([3, 5], [8, 9])
    assert by_name(load_history(path, {"T": list("abcd")}))["T"] == [15, 19]


@pytest.mark.parametrize(
    "text",
    [
        "year,month,N,,S,\n,,7,8,7,8\n2023,12,1,2,4,8\n2024,1,2,3,5,9\n",
        "r,k,2023,2024\n,,Dec,Jan\nN,7,1,2\nN,8,2,3\nS,7,4,5\nS,8,8,9\n",
        "r,k,2023,2024,2024\n,,12,1,2\nN,7,1,2,\nN,8,2,3,\nS,7,4,5,\nS,8,8,9,\n",
    ],
)
def test_numbers_left_of_the_values_are_keys_or_times(saved, text):
    history = load_history(saved(text), "r / k")
    assert list(history.timeline.labels()) == ["2023-12", "2024-01"]
    assert (by_name(history)["N"], by_name(history)["S/8"]) == ([3, 5], [8, 9])


def test_months_of_two_years_under_one_are_refused(saved):
    with pytest.raises(InputError, match="months under 2023"):
        load_history(saved(",2023,,\nk,Nov,Dec,Jan\n" + ACROSS), "k")


def test_flags_inside_cells_make_a_note(saved):
    history = load_history(saved("k\t2020 \t2021 \nA\t: c\t2 e\nB\t3 \t4 bp\n"), "k")
    np.testing.assert_array_equal(history.values[:, 1:], [[np.nan, 3], [2, 4]])
    assert any("'2 e' in column '2021'" in note for note in history.notes)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("C,,,\nD,.5,.5,.25\n", [0.5, 0.5, 0.25]),
        ("C,,,\nD,5 €,6 €,7 €\n", [5, 6, 7]),
        ("C,,,\nD,5 p,6 p,7 p\n", [5, 6, 7]),
        ("C,,,\nD,-,-,-\n", [0, 0, 0]),
        ("Source: web,5,6,7\n", [5, 6, 7]),
        ("Others:,,,7\n", [0, 0, 7]),
    ],
)
def test_last_rows_that_resemble_a_legend_are_kept(saved, rows, expected):
    path = saved(f"k,{','.join(MONTHS)}\n{ACROSS}{rows}")
    name = rows.splitlines()[-1].partition(",")[0]
    assert by_name(load_history(path, "k", late_starts="zero"))[name] == expected


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", "\n1,Includes Berlin\n2,Provisional\n"),
        ("", "\n..,not available\n*,Provisional\n"),
        ("", "\nP,Provisional\nR,Revised\n"),
        (",W1,W5,W9\n", ""),
        ("Report,Sales,Printed,today\n", ""),
    ],
)
def test_text_around_periods_across(saved, above, below):
    history = load_history(saved(f"{above}k,{','.join(MONTHS)}\n{ACROSS}{below}"), "k")
    assert by_name(history) == {"Total": [30, 32, 34], "A": [10, 11, 12], "B": [20, 21, 22]}
    assert history.timeline.labels() == MONTHS


@pytest.mark.parametrize("header", ["month,sales,status", "year,sales,Flag"])
def test_codes_that_tell_series_apart_are_no_flags(saved, header):
    times = MONTHS if header.startswith("month") else [2021, 2022, 2023]
    rows = [f"{t},{n + i},{k}" for k, n in (("new", 1), ("old", 5)) for i, t in enumerate(times)]
    history = load_history(saved("\n".join([header, *rows])), None)
    assert by_name(history) == {"new": [1, 2, 3], "old": [5, 6, 7]}


def test_an_unknown_encoding_matters_only_in_names_that_are_used(tmp_path):
    path = tmp_path / "dos.csv"
    path.write_bytes(("k,month,sales,Prüfung\n" + LONG.replace("\n", ",ok\n")).encode("cp850"))
    assert by_name(load_history(path, "k"))["Total"] == [30, 32, 34]
    for text, key in (
        ("Größe,month,sales\n" + LONG, "Größe"),
        ("month,A,Zürich\n" + WIDE, "k"),
        ("k,Jan 2024,Feb 2024,März 2024\n" + ACROSS, "k"),
    ):
        path.write_bytes(text.encode("cp850"))
        with pytest.raises(Undecided) as error:
            load_history(path, key)
        assert "encoding" in error.value.advice


@pytest.mark.parametrize("other", ["notes.txt", "Data Dictionary.csv", "codebook.txt"])
def test_documents_beside_the_table_in_a_zip_are_passed_over(tmp_path, other):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr(other, "column,meaning\nk,shop\n")
        archive.writestr("t.csv", "k,month,sales\n" + LONG)
    assert by_name(load_history(tmp_path / "t.zip", "k"))["Total"] == [30, 32, 34]
