"""Any supported spelling of a table reads back the same, and nothing else causes a crash."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesreco import InputError, ReconciliationWarning
from bayesreco.tables.numbers import to_numbers
from bayesreco.tables.options import ReadOptions
from bayesreco.tables.read import open_unchecked, read_table
from tests.labelled import quick

thorough = settings(quick, max_examples=100)
KEYS = ["Oslo", "Zürich", "007", "NA", "a, b", "x;y", 'the "Elm"', "São Paulo", "e", "12"]
MISSING = ["", "NA", "n.a.", "--", ":", "..", "Not Available", "#N/A", "k.A."]
TITLES = [[], [["Sales"]], [["Sales, by city"], []], [["Exported", "2024-05-01"], ["By", "me"], []]]
FOOTERS = [[], [["Source: a survey"]], [[], ["Flags:"], ["e", "estimated"], [":", "not available"]]]


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), data)
    return buffer.getvalue()


PACKERS = [bytes, lambda data: gzip.compress(data, mtime=0), bz2.compress, lzma.compress, zipped]


@st.composite
def tables(draw):
    """A long table with some values missing, but not the last."""
    keys = draw(st.lists(st.sampled_from(KEYS), min_size=2, max_size=4, unique=True))
    rows = [(key, f"2024-0{month}") for key in keys for month in range(1, draw(st.integers(3, 5)))]
    cents = st.integers(-(10**9), 10**9)
    values = [draw(st.none() | cents | cents) for _ in rows[1:]] + [draw(cents)]
    return pd.DataFrame(rows, columns=["city", "month"]).assign(y=np.array(values, float) / 100)


@st.composite
def files(draw, table):
    """The bytes of a table, in any format and spelling."""
    kind = draw(st.sampled_from(["text"] * 6 + ["xlsx", "parquet"]))
    if kind == "parquet":
        return table.to_parquet()
    group, decimal = draw(st.sampled_from([",.", ".,", " ,", "\xa0,", "'."]))
    grouping, missing = draw(st.sampled_from(["", ","])), draw(st.sampled_from(MISSING))

    def spell(value):
        if np.isnan(value):
            return missing
        text = f"{value:{grouping}.2f}".translate(str.maketrans(",.", group + decimal))
        return value if kind == "xlsx" and not grouping else text

    rows = [[key, month, spell(value)] for key, month, value in table.to_numpy()]
    rows = [*draw(st.sampled_from(TITLES)), list(table), *rows, *draw(st.sampled_from(FOOTERS))]
    if kind == "xlsx":
        pd.DataFrame(rows).to_excel(buffer := io.BytesIO(), header=False, index=False)
        return buffer.getvalue()
    csv.writer(
        text := io.StringIO(),
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(rows)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return draw(st.sampled_from(PACKERS))(text.getvalue().encode(encoding))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("spellings") / "table"


@thorough
@given(st.data(), tables())
def test_any_spelling_reads_back_the_same(path, data, table):
    path.write_bytes(data.draw(files(table)))
    raw = read_table(path)
    assert list(raw.frame) == list(table)
    assert raw.frame[["city", "month"]].to_numpy().tolist() == table.to_numpy()[:, :2].tolist()
    np.testing.assert_array_equal(raw.numbers(["y"])[:, 0], table["y"])


@thorough
@given(
    st.lists(st.text() | st.text("0123456789.,-+e '()$%:*x٣²", max_size=8), min_size=1, max_size=4),
    st.sampled_from([None, ".", ","]),
    st.sampled_from([None, ",", ";", "\t"]),
)
def test_any_text_is_a_number_or_an_input_error(cells, decimal, delimiter):
    with (
        suppress(InputError),
        warnings.catch_warnings(action="ignore", category=ReconciliationWarning),
    ):
        values = to_numbers(pd.DataFrame({"v": cells}), ["v"], decimal, delimiter)[:, 0]
        for cell, value in zip(cells, values, strict=True):
            assert not np.isfinite(value) or any(map(str.isdigit, cell))


@cache
def sound_files():
    table = pd.DataFrame({"k": ["a", "é"], "y": [1.5, 2]})
    table.to_excel(workbook := io.BytesIO())
    xls = (Path(__file__).parent / "files" / "errors.xls").read_bytes()
    texts = [pack(table.to_csv().encode()) for pack in PACKERS]
    return [*texts, table.to_parquet(), workbook.getvalue(), xls]


@st.composite
def damaged_files(draw):
    data = bytearray(sound_files()[draw(st.integers(0, len(sound_files()) - 1))])
    for _ in range(draw(st.integers(1, 3))):
        data[draw(st.integers(0, 10**6)) % len(data)] = draw(st.integers(0, 255))
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])


CELLS = ["", "", "a", "b", "1", "2", "2024", "Jan", "2024-01", "month", "Unit", "e", ":", '"', "é"]
GRIDS = st.lists(st.lists(st.sampled_from(CELLS), max_size=6).map(",".join), max_size=8)


@settings(thorough, max_examples=300)
@given(st.binary() | damaged_files() | GRIDS.map("\n".join).map(str.encode))
def test_any_bytes_are_a_table_or_an_input_error(path, data):
    path.write_bytes(data)
    with suppress(InputError):
        frame = open_unchecked(path, ReadOptions()).frame
        assert len(frame)
        assert frame.columns.is_unique
