"""Read a table from a file, standard input or any kind of frame."""

import io
import os
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, did_you_mean
from bayesreco.core.labels import fold
from bayesreco.tables.columns import find_column
from bayesreco.tables.formats.decode import decompress, to_utf8
from bayesreco.tables.formats.delimited import read_delimited
from bayesreco.tables.formats.header import check_distinct
from bayesreco.tables.numbers import to_numbers
from bayesreco.tables.options import ReadOptions, option
from bayesreco.tables.series.sktime import with_plain_columns
from bayesreco.tables.sources import is_path

_DETECT = ReadOptions()
_FILE_OPTIONS = ("encoding", "delimiter", "sheet", "header_row")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table's cells, before its columns have roles, and what was learnt in opening it.

    Attributes:
        frame: Cells of a text file stay text, trimmed, and only an empty one is missing. A file's
            index holds its row numbers, for messages.
        backend: The caller's kind of frame: "pandas", "polars" or "pyarrow".
        index_columns: The columns that were made from an index.
        column_keys: If the columns were a MultiIndex, the names of its levels.
        notes: What was assumed or skipped, for the user.
    """

    frame: pd.DataFrame
    backend: str = "pandas"
    is_file: bool = False
    index_columns: tuple[Hashable, ...] = ()
    column_keys: tuple[Hashable, ...] = ()
    decimal: str | None = None
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    def numbers(self, columns: Sequence[Hashable]) -> Floats:
        """Return some columns as numbers, by the table's own decimal mark."""
        return to_numbers(self.frame, columns, self.decimal, self.delimiter)

    def find(self, name: Hashable, argument: str) -> Hashable:
        """Return the column that `argument` names, which must be there."""
        hint = ""
        for row, *cells in self.frame.iloc[:3, :100].itertuples() if self.is_file else ():
            if fold(name) in map(fold, cells):
                hint = f" If the column names are in row {row}, set {option('header_row', row)}."
        return find_column(self.frame, name, argument, hint)


def read_table(path: str | os.PathLike[str], options: ReadOptions = _DETECT) -> RawTable:
    """Read CSV, TSV, gzip, Parquet or xlsx, known by content. The path "-" is standard input."""
    name = "standard input" if str(path) == "-" else str(path)
    data = decompress(_read_bytes(path), name)
    notes: list[str] = []
    if data.startswith(b"PAR1") and b"\0" in data:
        _refuse(options, _FILE_OPTIONS, f"{name} is a Parquet file")
        raw = _read_parquet(data, name)
    elif data.startswith(_WORKBOOK_MARKS):
        from bayesreco.tables.formats.workbook import read_workbook

        _refuse(options, ("encoding", "delimiter"), f"{name} is a workbook")
        raw = RawTable(read_workbook(data, name, options, notes))
    else:
        _refuse(options, ("sheet",), f"{name} is a text file")
        text = to_utf8(data, name, options.encoding, notes)
        frame, delimiter = read_delimited(text, name, options, notes)
        raw = RawTable(frame, delimiter=delimiter)
    return replace(raw, is_file=True, decimal=options.decimal, notes=tuple(notes))


def open_table(source: Any, options: ReadOptions = _DETECT) -> RawTable:
    """Open a path, a frame or a dict of columns. The caller's frame is never changed."""
    if is_path(source):
        return read_table(source, options)
    _refuse(options, _FILE_OPTIONS, "the table is a frame")
    backend = type(source).__module__.partition(".")[0]
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        raw, backend = _from_pandas(source), "pandas"
    elif backend == "polars" and hasattr(source, "lazy"):
        raw = _from_arrow(source.lazy().collect().to_arrow())
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
        raw, backend = _from_arrow(pa.table(source)), "pyarrow"
    else:
        raise InputError(
            "The table must be a pandas, polars or Arrow frame, or the path of a file; "
            f"got {type(source).__name__}."
        )
    check_distinct(raw.frame, "The table")
    if raw.frame.empty:
        raise InputError("The table has no rows of data.")
    return replace(raw, backend=backend, decimal=options.decimal)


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


def _read_parquet(data: bytes, name: str) -> RawTable:
    import pyarrow.parquet

    try:
        raw = _from_arrow(pyarrow.parquet.ParquetFile(io.BytesIO(data)).read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
    check_distinct(raw.frame, name)
    if raw.frame.empty:
        raise InputError(f"{name} has column names but no rows of data.")
    raw.frame.index = pd.RangeIndex(1, len(raw.frame) + 1)
    return raw


def _from_arrow(table: pa.Table) -> RawTable:
    def dtype(kind: pa.DataType) -> Any:
        # Text and dates would otherwise become one Python object a row.
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            return pd.StringDtype("pyarrow")
        return pd.ArrowDtype(kind) if pa.types.is_date(kind) else None

    return _from_pandas(table.to_pandas(types_mapper=dtype))


def columns_as_frame(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Make a frame of a dict of columns. Series among them are matched by their indexes."""
    try:
        return pd.DataFrame(
            {n: c.to_pandas() if hasattr(c, "dims") else c for n, c in columns.items()}
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"The table's columns must be lists of one length: {error}.") from None


def _from_pandas(source: Any) -> RawTable:
    """Turn an index that holds labels into columns."""
    source = with_plain_columns(source)
    if isinstance(source, pd.Series):
        if source.index.names == [None]:
            source = source.rename_axis("index")  # even whole numbers may be names
        source = source.to_frame("value" if source.name is None else source.name)
    frame = columns_as_frame(source) if isinstance(source, Mapping) else source.copy(deep=False)
    frame.attrs = {}  # pandas would copy them at every step
    keys = tuple(frame.columns.names) if isinstance(frame.columns, pd.MultiIndex) else ()
    if keys:
        frame.columns = frame.columns.to_flat_index()
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        return RawTable(frame, column_keys=keys)
    frame.index = pd.RangeIndex(len(frame))
    inserted: list[Any] = []
    for level in reversed(range(index.nlevels)):
        unnamed = "index" if index.nlevels == 1 else f"level_{level}"
        name = unnamed if index.names[level] is None else index.names[level]
        if name not in frame.columns:
            frame.insert(0, name, _level_values(index, level))
            inserted.insert(0, name)
    return RawTable(frame, index_columns=tuple(inserted), column_keys=keys)


def _level_values(index: pd.Index, level: int) -> Any:
    if isinstance(index, pd.MultiIndex) and index.levels[level].dtype == object:
        # The index is factorised already.
        return pd.Categorical.from_codes(index.codes[level], index.levels[level])
    return index.get_level_values(level)
