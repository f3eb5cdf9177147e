"""Archives, code pages and the corners of spreadsheets and frames."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import bayesreco as br
from bayesreco import InputError
from bayesreco.tables.history.load import load_history
from bayesreco.tables.options import Undecided
from bayesreco.tables.read import read_table
from bayesreco.tables.write import write_table

TABLE = "k,year,y\na,2021,1\na,2022,2\nb,2021,3\nb,2022,4\n"
VALUES = [[4, 1, 3], [6, 2, 4]]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "beside", [[], ["data/", "__MACOSX/._t.csv", ".DS_Store"], ["README.txt", "t_MetaData.csv"]]
)
def test_a_zip_of_one_table(tmp_path, beside):
    path = zipped(tmp_path / "x.zip", dict.fromkeys(beside, "") | {"data/t.csv": TABLE})
    history = load_history(path, "k")
    assert history.values.tolist() == VALUES
    assert any("'data/t.csv' was read" in note for note in history.notes) == (len(beside) == 2)


def test_a_zip_of_a_workbook_or_of_two_tables(tmp_path):
    pd.DataFrame({"k": ["a"], "y": [7]}).to_excel(tmp_path / "x.xlsx", index=False)
    path = zipped(tmp_path / "x.zip", {"x.xlsx": (tmp_path / "x.xlsx").read_bytes()})
    assert read_table(path).numbers(["y"]).tolist() == [[7]]
    with pytest.raises(InputError, match=r"holds 'a\.csv', 'b\.csv'\. Unpack"):
        read_table(zipped(path, {"a.csv": TABLE, "b.csv": TABLE}))


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (("Storvägen", "Peña"), "cp850"),
        (("Storvägen", "Malmö"), "cp850"),
        (("Łódź", "Gdańsk"), "cp1250"),
        (("Москва", "Тверь"), "cp1251"),
        (("北京", "上海"), "gbk"),
        (("東京都", "さいたま"), "shift_jis"),
    ],
)
def test_an_unknown_code_page_matters_only_in_a_used_column(tmp_path, words, encoding):
    text = TABLE.replace("k,", "k,town,").replace("\na,", f"\na,{words[0]},")
    path = tmp_path / "x.csv"
    path.write_bytes(text.replace("\nb,", f"\nb,{words[1]},").encode(encoding))
    assert load_history(path, "k").values.tolist() == VALUES
    with pytest.raises(Undecided, match=f"Line 2 .* gives '{words[0]}'") as caught:
        load_history(path, "town")
    assert caught.value.advice == {"encoding": encoding}
    assert set(load_history(path, "town", encoding=encoding).hierarchy.names[1:]) == set(words)


def test_errors_in_xls():
    """The file has a typed #REF!, a computed #DIV/0! and #N/A, all in row 3 of its second sheet."""
    raw = read_table(Path(__file__).parent / "files" / "errors.xls")
    for column, code in (("typed", "#REF!"), ("computed", "#DIV/0!")):
        with pytest.raises(InputError, match=f"'{code}' in column '{column}', row 3"):
            raw.numbers([column])
    np.testing.assert_array_equal(raw.numbers(["absent"]).ravel(), [1, np.nan, 3])


@pytest.mark.parametrize(
    "saved_as",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'office:value-type="float" office:value="0"',
    ],
)
def test_errors_in_ods(tmp_path, saved_as):
    def row(*cells, times=1):
        cells = "".join(
            f"<table:table-cell {about}><text:p>{text}</text:p></table:table-cell>"
            for about, text in cells
        )
        return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'

    twice = 'office:value-type="float" office:value="1" table:number-columns-repeated="2"', 1
    three = 'office:value-type="float" office:value="3"', 3
    rows = row(*(('office:value-type="string"', name) for name in "abc"))
    rows += row(twice, three, times=2) + row(twice, (saved_as, "#DIV/0!"))
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    files = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="S">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>",
    }
    raw = read_table(zipped(tmp_path / "x.ods", files))
    assert raw.numbers(["a", "b"]).tolist() == [[1, 1]] * 3
    with pytest.raises(InputError, match="'#DIV/0!' in column 'c', row 4"):
        raw.numbers(["c"])


@pytest.mark.parametrize("shared", [5, "5"])
def test_a_merged_number_is_a_key_in_each_row_but_a_value_once(tmp_path, shared):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["store", "year", "item", "y"])
        for top, left, bottom, cell in ((1, 0, 4, 101), (1, 1, 2, 2021), (3, 1, 4, 2022)):
            sheet.merge_range(top, left, bottom, left, "")
            sheet.write(top, left, cell)
        sheet.write_column(1, 2, list("abab"))
        sheet.write_column(1, 3, [type(shared)(1), type(shared)(2)])
        sheet.merge_range(3, 3, 4, 3, "")
        sheet.write(3, 3, shared)
    history = load_history(tmp_path / "x.xlsx", "store / item", gaps="zero")
    values = dict(zip(history.hierarchy.names, history.values.T.tolist(), strict=True))
    assert (values["101/a"], values["101/b"], values["Total"]) == ([1, 5], [2, 0], [3, 5])


@pytest.mark.parametrize("first", [1, 10**30])
def test_polars_integers_of_128_bits(first):
    pl = pytest.importorskip("polars")
    columns = {"k": [first] * 2 + [first + 1] * 2, "year": [2021, 2022] * 2, "y": [1, 2, 3, 4]}
    history = load_history(pl.DataFrame(columns, dict.fromkeys(columns, pl.Int128)), "k")
    assert history.values.tolist() == VALUES
    assert list(history.hierarchy.names[1:]) == [str(first), str(first + 1)]
    base = pl.DataFrame({"T": [9], "a": [1], "b": [2]}, dict.fromkeys("Tab", pl.Int128))
    np.testing.assert_allclose(br.reconcile(base, {"T": ["a", "b"]}, "ols").point, [[7, 3, 4]])


def test_long_keys_stay_distinct_in_xlsx(tmp_path):
    keys = [12345678901234567, 12345678901234568, -(10**15) - 1, 7]
    write_table(pd.DataFrame({"k": keys, "y": 1.5}), tmp_path / "x.xlsx")
    assert list(map(str, read_table(tmp_path / "x.xlsx").frame["k"])) == list(map(str, keys))
