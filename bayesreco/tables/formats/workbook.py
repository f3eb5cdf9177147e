"""Spreadsheets. Cells keep the type they have there: number, date or text."""

import datetime as dt
import io
import unicodedata
import xml.etree.ElementTree as ET
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol

from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.tables.formats.header import HEAD_ROWS, find_header, finish
from bayesreco.tables.numbers import has_number
from bayesreco.tables.options import ReadOptions, option


def read_workbook(data: bytes, name: str, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Read one sheet of an xlsx, xls or ods file, indexed by row number."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is None:
            sheet, rows = _only_table(book, name, notes)
        else:
            sheet = _named_sheet(book.sheet_names, str(options.sheet), name)
            rows = _cells(book, sheet)
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it has a password, save it without one."
        ) from None
    for i, j, code in _error_cells(data, book.sheet_names.index(sheet)):
        if i < len(rows) and j < len(rows[i]):
            rows[i][j] = code
    head = rows[: HEAD_ROWS + (options.header_row or 0)]
    at = find_header(head, name, options.header_row, notes)
    body = pd.DataFrame(rows[at + 1 :], columns=range(len(rows[at])), dtype=object)
    body.index = pd.RangeIndex(at + 2, at + 2 + len(body))
    return finish(body, rows[at], name, notes).infer_objects()


def _named_sheet(sheets: list[str], wanted: str, name: str) -> str:
    for sheet in sheets:
        if sheet.strip().casefold() == wanted.strip().casefold():
            return sheet
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise InputError(
        f"{name} has no sheet {wanted!r}; it has {first_few(sheets, 12)}."
        + did_you_mean(wanted, sheets)
    )


def _only_table(book: CalamineWorkbook, name: str, notes: list[str]) -> tuple[str, list[list[Any]]]:
    """Pick the one visible sheet with a table, passing over covers and notes."""
    sheets = {
        sheet.name: _cells(book, sheet.name)
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    }
    used = [sheet for sheet, rows in sheets.items() if rows]
    wide = [sheet for sheet in used if len(sheets[sheet][0]) > 1] or used
    tables = [s for s in wide if sum(map(has_number, sheets[s][:HEAD_ROWS])) > 1] or wide
    if not tables:
        raise InputError(f"{name} is empty.")
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {first_few(tables, 12)}. "
            f"Pick one with {option('sheet', tables[0])}."
        )
    if len(used) > 1:
        notes.append(f"Sheet {tables[0]!r} of {name} was read. {option('sheet')} picks another.")
    return tables[0], sheets[tables[0]]


def _cells(book: CalamineWorkbook, name: str) -> list[list[Any]]:
    sheet = book.get_sheet_by_name(name)
    rows = [[_clean(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    # A label merged down a column belongs to each of its rows. A merged number is not repeated,
    # which would count it twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and not isinstance(rows[top][left], float | int):
                row[left] = rows[top][left]
    return rows


def _error_cells(data: bytes, sheet: int) -> Iterator[tuple[int, int, str]]:
    """List an xlsx sheet's cells such as #DIV/0!, which calamine reports as empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entry = ET.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/*")[sheet]
            links = ET.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = next(x.attrib["Target"] for x in links if x.get("Id") in entry.attrib.values())
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError):
        return  # xls or ods
    for cell in ET.fromstring(xml).iterfind(".//{*}c[@t='e'][@r]") if b't="e"' in xml else ():
        row, column = xl_cell_to_rowcol(cell.attrib["r"])
        yield row, column, cell.findtext("{*}v", "#ERROR")


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip() or None
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if type(cell) is dt.date:
        return dt.datetime(cell.year, cell.month, cell.day)
    return cell
