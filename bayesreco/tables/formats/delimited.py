"""CSV and its relatives. Every cell stays text until its column is used."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayesreco.core.errors import InputError
from bayesreco.tables.formats.header import HEAD_ROWS, find_header
from bayesreco.tables.formats.header_rows import Header
from bayesreco.tables.formats.kinds import is_remark
from bayesreco.tables.options import ReadOptions, option

# On a tie the earlier wins: commas also occur inside the numbers of the other kinds of file.
_DELIMITERS = "\t;|,"
_GUARDED_FORMULA = r"^'([-=+@])"


def read_delimited(
    data: bytes, name: str, options: ReadOptions, notes: list[str]
) -> tuple[Header, pd.DataFrame, str]:
    """Read UTF-8 text into its header, the strings below by row number, and its delimiter."""
    if re.match(rb"\s*(<[!?a-zA-Z][^,;\t\n]*>\s*[<\n]|[\[{]\s*[\[{\"])", data):
        raise InputError(f"{name} holds HTML, XML or JSON. Save the table as CSV, Parquet or xlsx.")
    data, declared = _strip_wrapping(data)
    delimiter = options.delimiter or declared or _sniff(data, options.header_row)
    head = list(islice(_records(data, delimiter, name), HEAD_ROWS + (options.header_row or 0)))
    rows = [row for row, _ in head]
    if b"'" in data:
        rows = [[re.sub(_GUARDED_FORMULA, r"\1", cell) for cell in row] for row in rows]
    header = find_header(rows, name, options.header_row, notes)
    at, width = max(header.rows) - 1, len(header.names)
    columns = _parse_quickly(data, head[at][1], delimiter, width)
    if columns is None:
        columns = _parse_carefully(data, at, delimiter, width, name)
    if b"'" in data:
        columns = [pc.replace_substring_regex(c, _GUARDED_FORMULA, r"\1") for c in columns]
    table = pa.table([_trim(column) for column in columns], names=list(map(str, range(width))))
    body = table.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    body.index = pd.RangeIndex(at + 2, at + 2 + len(body))
    return header, body, delimiter


def _strip_wrapping(data: bytes) -> tuple[bytes, str | None]:
    """Blank out Excel's `sep=;` line and a Markdown fence, keeping the row numbers."""
    if fence := re.match(rb"\s*```\w*", data):
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    if line := re.match(rb'"?sep=([\t -~])"?(?=\n)', data, re.IGNORECASE):
        return data[line.end() :], line[1].decode()
    return data, None


def _sniff(data: bytes, header_row: int | None) -> str:
    """Pick the delimiter that splits the most rows into one number of fields."""
    skip = (header_row or 1) - 1
    lines = [line.decode() for line in islice(io.BytesIO(data), skip, skip + HEAD_ROWS)]

    def agreeing_rows(delimiter: str) -> int:
        try:
            rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        except csv.Error:
            return 0

    best = max(_DELIMITERS, key=agreeing_rows)
    return best if agreeing_rows(best) else ","


def _records(data: bytes, delimiter: str, name: str) -> Iterator[tuple[list[str], int]]:
    """Yield each row with the offset of the byte after it."""
    stream = io.BytesIO(data)
    # Spaces after a closing quote are harmless, but the strict reader would refuse them.
    padding = re.compile(rf'(?<=[^"{re.escape(delimiter)} ]") +(?={re.escape(delimiter)}|$)')
    lines = (padding.sub("", line.decode()) if b'" ' in line else line.decode() for line in stream)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for row in reader:
            yield row, stream.tell()
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {start} of {name} has a quotation mark that is not closed where its field ends "
            f'({error}). Close it, or write "" for one inside a field.'
        ) from None


def _parse_quickly(data: bytes, offset: int, delimiter: str, width: int) -> list[pa.Array] | None:
    """Parse a regular body with Arrow. Return None for one that needs more care."""
    if b'"' in data and (data.count(b'"') % 2 or f'{delimiter} "'.encode() in data):
        return None
    names = list(map(str, range(width)))
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[offset:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 25),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).columns
    except pa.ArrowInvalid:
        return None


def _parse_carefully(data: bytes, at: int, delimiter: str, width: int, name: str) -> list[pa.Array]:
    """Parse row by row. Short rows are padded; a long row has shifted its values."""
    rows = [[""] * width]
    for number, (row, _) in enumerate(
        islice(_records(data, delimiter, name), at + 1, None), at + 2
    ):
        if any(cell.strip() for cell in row[width:]) and not is_remark(row[0]):
            raise InputError(
                f"Row {number} of {name} has {len(row)} fields but the header (row {at + 1}) has "
                f"{width}: {delimiter.join(row)[:80]!r}. Quote any field that holds "
                f"{delimiter!r}, or set {option('delimiter')} or {option('header_row')}."
            )
        rows.append(row[:width])
    return [pa.array(cells[1:], pa.large_string()) for cells in zip_longest(*rows, fillvalue="")]


def _trim(column: pa.Array) -> pa.Array:
    column = pc.utf8_trim_whitespace(column)
    empty = pc.equal(pc.binary_length(column), 0)
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column
