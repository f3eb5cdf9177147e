"""Read a table from a file, standard input or any kind of frame."""

import io
import os
import sys
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import fold
from bayesreco.tables.columns import find_column, match_column
from bayesreco.tables.formats.body import flag_columns, trim
from bayesreco.tables.formats.decode import decompress, to_utf8
from bayesreco.tables.formats.delimited import read_delimited
from bayesreco.tables.formats.header import Header
from bayesreco.tables.formats.names import number_repeats
from bayesreco.tables.numbers import to_numbers
from bayesreco.tables.options import ReadOptions, Undecided, option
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
        header: The rows of a file that name its columns.
        header_levels: If a file's header has several rows, a row for each column of values,
            indexed by its name in `frame`, and a column for what each row of the header says.
        repeated: The columns that were numbered, as `rate (2)`, and the name that each repeats.
        flags: The columns that seem only to qualify the values to their left.
        notes: What was assumed or skipped, for the user.
    """

    frame: pd.DataFrame
    backend: str = "pandas"
    is_file: bool = False
    index_columns: tuple[Hashable, ...] = ()
    column_keys: tuple[Hashable, ...] = ()
    header: Header | None = None
    header_levels: pd.DataFrame | None = None
    repeated: Mapping[Hashable, Hashable] = field(default_factory=dict)
    flags: tuple[Hashable, ...] = ()
    decimal: str | None = None
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    def numbers(self, columns: Sequence[Hashable]) -> Floats:
        """Return some columns as numbers, by the table's own decimal mark."""
        return to_numbers(self.frame, columns, self.decimal, self.delimiter)

    def find(self, name: Hashable, argument: str) -> Hashable:
        """Return the column that `argument` names, which must be there."""
        try:
            return find_column(self.frame, name, argument)
        except InputError as error:
            if self.header is None or fold(name) in map(fold, self.frame.columns):
                raise
            below = {row: cells for row, *cells in self.frame.iloc[:3, :100].itertuples()}
            for row, cells in (self.header.rows | below).items():
                if row != min(self.header.rows) and fold(name) in map(fold, cells):
                    raise Undecided(
                        f"{error} It is in row {row}: {option('header_row', row)} takes the "
                        "column names from there, and skips the rows above.",
                        header_row=row,
                    ) from None
            raise

    def with_columns_where(self, level: Hashable, labels: Collection[str]) -> "RawTable":
        """Keep the columns of values with one of `labels` in a level of `header_levels`."""
        assert self.header is not None
        assert self.header_levels is not None
        cells = self.header_levels[level]
        kept = self.header_levels[cells.map(fold).isin(list(map(fold, labels)))]
        if kept.empty:
            raise InputError(
                f"No column has {first_few(labels)} as its {level!r}; they have "
                f"{first_few(cells.unique(), 12)}."
            )
        raw = replace(self, frame=self.frame.drop(columns=cells.index.difference(kept.index)))
        return raw._renamed(kept, self.header.names_of(kept))

    def with_column_keys(self, keys: Sequence[str]) -> "RawTable":
        """Turn `header_levels` into `column_keys`, if a formula's `keys` are to be found there.

        Levels go by their names, or else top down if as many of them vary as there are keys.
        """
        levels = self.header_levels
        if levels is None or not keys or not (self.header and self.header.has_times):
            return self
        if any(match_column(self.frame, key) is not None for key in keys):
            return self
        found, notes = [match_column(levels, key) for key in keys], self.notes
        if None in found:
            varying = [level for level in levels if levels[level].nunique() > 1]
            free = [level for level in varying if level not in found and "level_" in str(level)]
            if len(keys) == 1 or len(free) != found.count(None):
                return self
            found = [free.pop(0) if level is None else level for level in found]
            first = ", ".join(
                f"{k} {levels[f].iloc[0]!r}" for k, f in zip(keys, found, strict=True)
            )
            notes += (f"The header's rows were taken as the keys, top down: a column is {first}.",)
        names = list(levels[found].itertuples(index=False, name=None))
        return replace(self._renamed(levels, names), column_keys=tuple(keys), notes=notes)

    def _renamed(self, levels: pd.DataFrame, names: Sequence[Hashable]) -> "RawTable":
        new = dict(zip(levels.index, names, strict=True))
        old = self.frame.columns
        distinct, repeated = number_repeats([new.get(c, self.repeated.get(c, c)) for c in old])
        final = dict(zip(old, distinct, strict=True))
        return replace(
            self,
            frame=self.frame.set_axis(_labels(distinct), axis=1),
            header_levels=levels.set_axis(_labels([final[c] for c in levels.index])),
            repeated=repeated,
            flags=tuple(final[column] for column in self.flags if column in final),
        )

    def check_used(self, used: Collection[Hashable], ignored: Collection[Hashable] = ()) -> None:
        """Refuse to use a column that shares its name with another, unless that is `ignored`."""
        rivals = [c for c, name in self.repeated.items() if name in used and c not in ignored]
        rivals = [column for column in rivals if column not in self.flags]
        if not rivals:
            return
        names = dict.fromkeys(self.repeated[column] for column in rivals)
        fault = f"The table has more than one column named {first_few(names)}."
        for level, cells in () if self.header_levels is None else self.header_levels.items():
            chosen = cells.index[cells == cells.iloc[0]]
            if len(chosen) > 1 and not any(column in self.repeated for column in chosen):
                where = {level: cells.iloc[0]}
                raise Undecided(
                    f"{fault} The header's row {level!r} tells them apart, as "
                    f"{first_few(cells.unique())}. {option('where', where)} keeps those alone.",
                    where=where,
                )
        ignore = rivals
        if len(rivals) == len(self.repeated) > 2:
            ignore = list(dict.fromkeys("* (" + str(c).rpartition(" (")[2] for c in rivals))
        raise Undecided(
            f"{fault} The later ones are called {first_few(rivals, 3)} here, and "
            f"{option('ignore', ignore)} leaves them out. To use a later one, ignore the first.",
            ignore=ignore,
        )


def _labels(names: Sequence[Hashable]) -> pd.Index:
    return pd.Index(names, tupleize_cols=False)


def read_table(path: str | os.PathLike[str], options: ReadOptions = _DETECT) -> RawTable:
    """Read CSV, TSV, gzip, Parquet or xlsx, known by content. The path "-" is standard input."""
    return open_table(path, options)


def open_table(source: Any, options: ReadOptions = _DETECT) -> RawTable:
    """Open a path, a frame or a dict of columns, all of whose columns may be used."""
    raw = open_unchecked(source, options)
    if raw.repeated:
        raise InputError(
            f"The table has more than one column named {first_few(set(raw.repeated.values()))}. "
            "Give each column its own name."
        )
    return raw


def open_unchecked(source: Any, options: ReadOptions) -> RawTable:
    """Open a table for a caller that will `check_used`. The user's frame is never changed."""
    raw = _read_file(source, options) if is_path(source) else _open_frame(source, options)
    return replace(raw, decimal=options.decimal)


def _read_file(path: str | os.PathLike[str], options: ReadOptions) -> RawTable:
    name = "standard input" if str(path) == "-" else str(path)
    data = decompress(_read_bytes(path), name)
    notes: list[str] = []
    if data.startswith(b"PAR1") and b"\0" in data:
        _refuse(options, _FILE_OPTIONS, f"{name} is a Parquet file")
        raw = _read_parquet(data, name)
    elif data.startswith(_WORKBOOK_MARKS):
        from bayesreco.tables.formats.workbook import read_workbook

        _refuse(options, ("encoding", "delimiter"), f"{name} is a workbook")
        raw = _from_cells(*read_workbook(data, name, options, notes), name, notes)
        raw = replace(raw, frame=raw.frame.infer_objects())
    else:
        _refuse(options, ("sheet",), f"{name} is a text file")
        text = to_utf8(data, name, options.encoding, notes)
        header, body, delimiter = read_delimited(text, name, options, notes)
        raw = replace(_from_cells(header, body, name, notes), delimiter=delimiter)
    return replace(raw, is_file=True, notes=tuple(notes))


def _from_cells(header: Header, body: pd.DataFrame, name: str, notes: list[str]) -> RawTable:
    frame = trim(body, header, name, notes)
    given = dict(enumerate(header.names))
    names, repeated = number_repeats([given.get(j) or f"Unnamed: {j}" for j in frame.columns])
    levels = header.levels
    if levels is not None:
        levels = levels.rename(dict(zip(frame.columns, names, strict=True)))
    frame.columns = _labels(names)
    return RawTable(
        frame,
        header_levels=levels,
        header=header,
        repeated=repeated,
        flags=tuple(flag_columns(frame, repeated)),
    )


def _open_frame(source: Any, options: ReadOptions) -> RawTable:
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
    if raw.frame.empty:
        raise InputError("The table has no rows of data.")
    return replace(raw, backend=backend)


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
    repeated: dict[Hashable, Hashable] = {}
    if not frame.columns.is_unique:
        names, repeated = number_repeats(list(frame.columns))
        frame.columns = _labels(names)
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        return RawTable(frame, column_keys=keys, repeated=repeated)
    frame.index = pd.RangeIndex(len(frame))
    inserted: list[Any] = []
    for level in reversed(range(index.nlevels)):
        unnamed = "index" if index.nlevels == 1 else f"level_{level}"
        name = unnamed if index.names[level] is None else index.names[level]
        if name not in frame.columns:
            frame.insert(0, name, _level_values(index, level))
            inserted.insert(0, name)
    return RawTable(frame, index_columns=tuple(inserted), column_keys=keys, repeated=repeated)


def _level_values(index: pd.Index, level: int) -> Any:
    if isinstance(index, pd.MultiIndex) and index.levels[level].dtype == object:
        # The index is factorised already.
        return pd.Categorical.from_codes(index.codes[level], index.levels[level])
    return index.get_level_values(level)
