"""Find a sheet's cells such as #DIV/0!, which calamine reports as empty or as zero."""

import io
import re
import struct
import xml.etree.ElementTree as ET
import zipfile
from collections.abc import Iterator

from xlsxwriter.utility import xl_cell_to_rowcol

Cells = Iterator[tuple[int, int, str]]  # row and column from 0, and what the cell shows

_ERROR = re.compile(r"#[A-Z][A-Z/0]*[!?]?|Err:\d+")
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_XLS_ERRORS[42] = "#N/A"
# The types of record in [MS-XLS], and the constants of its container, [MS-CFB].
_FORMULA, _END, _SHEET, _BOOL_OR_ERROR = 0x06, 0x0A, 0x85, 0x205
_SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 4096, 64, 128


def error_cells(data: bytes, sheet: int) -> Cells:
    """List the errors on a sheet of an xlsx, ods or xls file."""
    if not data.startswith(b"PK"):
        yield from _in_xls(_workbook_stream(data), sheet)
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            yield from _in_xlsx(archive, sheet)
        elif "content.xml" in archive.namelist():
            yield from _in_ods(archive.read("content.xml"), sheet)


def _in_xlsx(archive: zipfile.ZipFile, sheet: int) -> Cells:
    entry = ET.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/*")[sheet]
    links = ET.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = [link.attrib["Target"] for link in links if link.get("Id") in entry.attrib.values()]
    xml = archive.read(targets[0][1:] if targets[0].startswith("/") else f"xl/{targets[0]}")
    for cell in ET.fromstring(xml).iterfind(".//{*}c[@t='e'][@r]") if b't="e"' in xml else ():
        row, column = xl_cell_to_rowcol(cell.attrib["r"])
        yield row, column, cell.findtext("{*}v", "#ERROR")


def _in_ods(xml: bytes, sheet: int) -> Cells:
    if not re.search(rb'"error"|>#[A-Z]|>Err:', xml):
        return
    top = 0
    table = ET.fromstring(xml).findall(".//{*}spreadsheet/{*}table")[sheet]
    for row in table.iterfind(".//{*}table-row"):
        left, height = 0, _repeats(row, "rows")
        for cell in row:
            width, shown = _repeats(cell, "columns"), cell.findtext("{*}p", "")
            if _ERROR.fullmatch(shown) or "error" in _attributes(cell, "value-type"):
                for i in range(top, top + height):
                    yield from ((i, j, shown or "#ERROR") for j in range(left, left + width))
            left += width
        top += height


def _attributes(element: ET.Element, name: str) -> list[str]:
    return [value for key, value in element.items() if key.endswith("}" + name)]


def _repeats(element: ET.Element, what: str) -> int:
    return int(next(iter(_attributes(element, f"number-{what}-repeated")), 1))


def _in_xls(stream: bytes, sheet: int) -> Cells:
    starts = [body[:4] for kind, body in _records(stream, 0) if kind == _SHEET]
    for kind, body in _records(stream, int.from_bytes(starts[sheet], "little")):
        is_typed = kind == _BOOL_OR_ERROR and body[7] == 1
        is_computed = kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
        if is_typed or is_computed:
            row, column = struct.unpack_from("<HH", body)
            yield row, column, _XLS_ERRORS.get(body[6 if is_typed else 8], "#ERROR")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and body of each record, up to the end of the sheet or of the preamble."""
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """Take the records out of an xls file, which is a small file system of linked sectors."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory, _, _, small_links, _, more = struct.unpack_from("<6i", data, 48)
    sectors = _cut(data[size:], size)
    places = _integers(data[76:512])
    while more >= 0 and len(places) < len(sectors):
        *further, more = _integers(sectors[more])
        places += further
    links = _integers(b"".join(sectors[at] for at in places if 0 <= at < len(sectors)))
    entries = _cut(_follow(sectors, links, directory), _ENTRY)
    names = [entry[:64].decode("utf-16-le", "replace").split("\0")[0].lower() for entry in entries]
    entry = entries[names.index("workbook" if "workbook" in names else "book")]
    start, length = struct.unpack_from("<iI", entry, 116)
    if length >= _SMALL_STREAM:
        return _follow(sectors, links, start)
    small = _follow(sectors, links, struct.unpack_from("<i", entries[0], 116)[0])
    links = _integers(_follow(sectors, links, small_links))
    return _follow(_cut(small, _SMALL_SECTOR), links, start)


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def _integers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}i", data))


def _follow(sectors: list[bytes], links: list[int], at: int) -> bytes:
    chain: list[bytes] = []
    while at >= 0 and len(chain) < len(sectors):  # the links of a damaged file may form a loop
        chain.append(sectors[at])
        at = links[at]
    return b"".join(chain)
