"""Read a table from a file, standard input or any kind of frame."""

import io
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayesreco.core.errors import InputError, did_you_mean
from bayesreco.tables.formats.decode import decompress, to_utf8
from bayesreco.tables.formats.delimited import read_delimited
from bayesreco.tables.formats.header import check_distinct
from bayesreco.tables.options import ReadOptions, option
from bayesreco.tables.sources import is_path

_DETECT = ReadOptions()
_FILE_OPTIONS = ("encoding", "delimiter", "sheet", "header_row")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: str | os.PathLike[str], options: ReadOptions = _DETECT) -> pd.DataFrame:
    """Read CSV, TSV, gzip, Parquet or xlsx, known by content. The path "-" is standard input.

    Cells of a text file stay text, trimmed, and only an empty one is missing: `to_numbers` and
    `parse_times` convert the columns that are used. The index holds the file's row numbers, for
    messages, and `attrs["notes"]` holds what was assumed or skipped, for the user.
    """
    name = "standard input" if str(path) == "-" else str(path)
    data = decompress(_read_bytes(path), name)
    notes: list[str] = []
    if data.startswith(b"PAR1") and b"\0" in data:
        _refuse(options, _FILE_OPTIONS, f"{name} is a Parquet file")
        frame = _read_parquet(data, name)
    elif data.startswith(_WORKBOOK_MARKS):
        from bayesreco.tables.formats.workbook import read_workbook

        _refuse(options, ("encoding", "delimiter"), f"{name} is a workbook")
        frame = read_workbook(data, name, options, notes)
    else:
        _refuse(options, ("sheet",), f"{name} is a text file")
        frame = read_delimited(to_utf8(data, name, options.encoding, notes), name, options, notes)
    frame.attrs.update(decimal=options.decimal, notes=tuple(notes))
    return frame


def open_table(source: Any, options: ReadOptions = _DETECT) -> tuple[pd.DataFrame, str]:
    """Return a path or frame as pandas, and the caller's kind: "pandas", "polars" or "pyarrow".

    A pandas index that holds labels becomes columns. The caller's frame is never changed.
    """
    if is_path(source):
        return read_table(source, options), "pandas"
    _refuse(options, _FILE_OPTIONS, "the table is a frame")
    backend = type(source).__module__.partition(".")[0]
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        frame, backend = _from_pandas(source), "pandas"
    elif backend == "polars" and hasattr(source, "lazy"):
        frame = _from_arrow(source.lazy().collect().to_arrow())
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
        frame, backend = _from_arrow(pa.table(source)), "pyarrow"
    else:
        raise InputError(
            "The table must be a pandas, polars or Arrow frame, or the path of a file; "
            f"got {type(source).__name__}."
        )
    check_distinct(frame, "The table")
    if frame.empty:
        raise InputError("The table has no rows of data.")
    frame.attrs = {**frame.attrs, "decimal": options.decimal or frame.attrs.get("decimal")}
    return frame, backend


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' reads standard input, but nothing is piped in. Name a file.")
        return sys.stdin.buffer.read()
    file = Path(os.path.expanduser(path))
    try:
        return file.read_bytes()
    except FileNotFoundError:
        if "://" in str(path):
            raise InputError(f"{path} is an address. Download the file first.") from None
        hint = did_you_mean(file.name, (other.name for other in file.parent.glob("*")))
        raise InputError(f"There is no file {str(path)!r}.{hint}") from None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}.") from None


def _refuse(options: ReadOptions, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"{option(name)} does not apply, as {reason}. Leave it out.")


def _read_parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        frame = _from_arrow(pyarrow.parquet.ParquetFile(io.BytesIO(data)).read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
    check_distinct(frame, name)
    if frame.empty:
        raise InputError(f"{name} has column names but no rows of data.")
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    frame.attrs = {name: kept for name, kept in frame.attrs.items() if name == "column_keys"}
    return frame


def _from_arrow(table: pa.Table) -> pd.DataFrame:
    def dtype(kind: pa.DataType) -> Any:
        # Text and dates would otherwise become one Python object a row.
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            return pd.StringDtype("pyarrow")
        return pd.ArrowDtype(kind) if pa.types.is_date(kind) else None

    return _from_pandas(table.to_pandas(types_mapper=dtype))


def _from_pandas(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    try:
        frame = pd.DataFrame(source) if isinstance(source, Mapping) else source.copy(deep=False)
    except ValueError as error:
        raise InputError(f"The table's columns must be lists of one length: {error}.") from None
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        return frame
    frame.index = pd.RangeIndex(len(frame))
    if isinstance(frame.columns, pd.MultiIndex):
        frame.attrs = {**frame.attrs, "column_keys": tuple(frame.columns.names)}
        frame.columns = frame.columns.to_flat_index()
    inserted: list[Any] = []
    for level in reversed(range(index.nlevels)):
        unnamed = "index" if index.nlevels == 1 else f"level_{level}"
        name = unnamed if index.names[level] is None else index.names[level]
        if name not in frame.columns:
            frame.insert(0, name, _level_values(index, level))
            inserted.insert(0, name)
    frame.attrs = {**frame.attrs, "index_columns": tuple(inserted)}
    return frame


def _level_values(index: pd.Index, level: int) -> Any:
    if isinstance(index, pd.MultiIndex) and index.levels[level].dtype == object:
        # The index is factorised already.
        return pd.Categorical.from_codes(index.codes[level], index.levels[level])
    return index.get_level_values(level)
