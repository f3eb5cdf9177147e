"""Spreadsheets. Cells keep the type they have there: number, date or text."""

import datetime as dt
import io
import re
import struct
import unicodedata
import xml.etree.ElementTree as ET
from textwrap import shorten
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.formats.decode import ZIP_ERRORS
from bayesreco.tables.formats.error_cells import error_cells
from bayesreco.tables.formats.header import HEAD_ROWS, find_header
from bayesreco.tables.formats.header_rows import Header
from bayesreco.tables.formats.kinds import kind_of
from bayesreco.tables.numbers import MergedCopy, has_number
from bayesreco.tables.options import ReadOptions, Undecided, option

_FRONT_MATTER = re.compile(
    r"(?i)\b(cover|summary|index|contents?|structure|notes?|about|info|read ?me|meta ?data|legend"
    r"|inhalt|übersicht|sommaire|[ií]ndice)\b"
)
_DESCRIBED_SHEETS = 4


def read_workbook(
    data: bytes, name: str, options: ReadOptions, notes: list[str]
) -> tuple[Header, pd.DataFrame]:
    """Read one sheet of an xlsx, xls or ods file: its header, and the cells below by row number."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is None:
            sheet, rows = _only_table(book, name, notes)
        else:
            sheet = _named_sheet(book.sheet_names, str(options.sheet), name)
            rows = _cells(book, sheet)
        errors = list(error_cells(data, book.sheet_names.index(sheet)))
    except InputError:
        raise
    except (CalamineError, ET.ParseError, LookupError, struct.error, *ZIP_ERRORS) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). If it is damaged, copy it again; "
            "if it has a password, save it without one."
        ) from None
    for i, j, code in errors:
        if i < len(rows) and j < len(rows[i]):
            rows[i][j] = code
    head = rows[: HEAD_ROWS + (options.header_row or 0)]
    header = find_header(head, name, options.header_row, notes)
    at = max(header.rows) - 1
    body = pd.DataFrame(rows[at + 1 :], columns=range(len(rows[at])), dtype=object)
    body.index = pd.RangeIndex(at + 2, at + 2 + len(body))
    return header, body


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
        raise _choice_of_sheet({sheet: sheets[sheet] for sheet in tables}, name)
    if len(used) > 1:
        notes.append(f"Sheet {tables[0]!r} of {name} was read. {option('sheet')} picks another.")
    return tables[0], sheets[tables[0]]


def _choice_of_sheet(sheets: dict[str, list[list[Any]]], name: str) -> Undecided:
    """Advise the first sheet that is rich in numbers and is not named as front matter."""
    likely = [sheet for sheet in sheets if not _FRONT_MATTER.search(sheet)] or list(sheets)
    numbers = {
        sheet: sum(has_number([cell]) for row in sheets[sheet][:HEAD_ROWS] for cell in row[:100])
        for sheet in likely
    }
    likely = [sheet for sheet in likely if numbers[sheet] >= max(numbers.values()) / 4]
    shown = [*likely, *(sheet for sheet in sheets if sheet not in likely)][:_DESCRIBED_SHEETS]
    titles = {sheet: _titles(rows) for sheet, rows in sheets.items()}
    # What all the likely sheets say does not tell them apart.
    common = set.intersection(*(set(titles[s]) for s in likely)) if len(likely) > 1 else set()
    lines = []
    for sheet in shown:
        own = [
            shorten(title, 50, placeholder="...") for title in titles[sheet] if title not in common
        ]
        size = f"{len(sheets[sheet]):,} rows by {len(sheets[sheet][0]):,} columns"
        lines.append(f"{sheet!r} ({'; '.join([size, *own[:3]])})")
    more = f" and {len(sheets) - len(shown)} more" if len(sheets) > len(shown) else ""
    return Undecided(
        f"{name} has tables on several sheets: {', '.join(lines)}{more}. "
        f"{option('sheet', likely[0])} reads that one alone.",
        sheet=likely[0],
    )


def _titles(rows: list[list[Any]]) -> list[str]:
    """List the words at the top of a sheet, without dates of export and the like."""
    cells = (cell for row in rows[:8] for cell in row[:6] if isinstance(cell, str))
    return list(dict.fromkeys(cell for cell in cells if not re.search(r"\d\d:\d\d", cell)))


def _cells(book: CalamineWorkbook, name: str) -> list[list[Any]]:
    sheet = book.get_sheet_by_name(name)
    rows = [[_clean(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    # A label merged down a column belongs to each of its rows. A number may be a label too.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                cell = rows[top][left]
                row[left] = (
                    MergedCopy(text_of(cell)) if kind_of(text_of(cell)) == "number" else cell
                )
    return rows


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip() or None
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if type(cell) is dt.date:
        return dt.datetime(cell.year, cell.month, cell.day)
    return cell
