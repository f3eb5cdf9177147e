"""Tables that are held in memory as something else: columns, records, or a frame in pieces."""

from collections import UserList, deque
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np

from bayesreco.core.arrays import as_floats, is_frame
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import Matcher, fold, text_of
from bayesreco.tables.axes import Axis
from bayesreco.tables.headers import MARKS, STEPS, is_measure, is_time_name


def as_one_frame(value: Any, names: Sequence[Any] = ()) -> Any:
    """Make one frame of records, or of frames that share no cell. Pass anything else on.

    `names` are those of the series, if they are known.
    """
    if isinstance(value, np.ndarray):
        return _from_records(value) if value.dtype.names and value.ndim == 1 else value
    if isinstance(value, deque | UserList):
        value = list(value)
    if isinstance(value, Mapping) and value and all(map(_is_table, value.values())):
        return _by_series(value, names)
    if not isinstance(value, list | tuple) or not value:
        return value
    if all(map(_is_table, value)):
        return _from_pieces(value, names)
    return _from_records(value) if _has_keys(value[0], names) else value


def _is_table(value: Any) -> bool:
    return is_frame(value) and len(getattr(value, "shape", ())) == 2


def _is_label(cell: Any) -> bool:
    return isinstance(cell, str | np.datetime64) or hasattr(cell, "year")


def _holds_several(cell: Any) -> bool:
    return isinstance(cell, Sized) and not isinstance(cell, str)


def _has_keys(row: Any, names: Sequence[Any]) -> bool:
    """Tell a record, which says whose it is or when, from a row of values by series."""
    cells = row._asdict() if hasattr(row, "_asdict") else row
    if not isinstance(cells, Mapping) or any(map(_holds_several, cells.values())):
        return False
    times = [key for key in cells if is_time_name(key) or fold(key) in STEPS]
    return any(map(_is_label, cells.values())) or bool((Matcher(names).find(times) < 0).any())


def _from_records(records: Any) -> Any:
    import pandas as pd

    if isinstance(records, np.ndarray):
        return pd.DataFrame(records)
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in records]
    if not all(isinstance(row, Mapping) for row in rows):
        return records
    return pd.DataFrame(list(map(dict, rows)))


def _from_pieces(frames: Sequence[Any], names: Sequence[Any]) -> Any:
    """Join frames with other rows or other columns. Those that overlap are draws, or horizons."""
    import pandas as pd

    plain = list(map(_in_pandas, frames))
    if len(frames) < 2 or not all(isinstance(frame, pd.DataFrame) for frame in plain):
        return frames
    keyed = [indexed(frame, names) for frame in plain]
    rows = [frame.index for frame in keyed]
    # Slices of a long frame are left with row numbers, which may look like years.
    are_named = all(index.name is not None or not Axis(index).is_whole for index in rows)
    if are_named and _are_apart(rows):
        return pd.concat(plain)
    are_matched = all(index.equals(rows[0]) or (are_named and index.is_unique) for index in rows)
    if are_matched and rows[0].is_unique and _are_apart([frame.columns for frame in keyed]):
        return pd.concat(keyed, axis=1)
    return frames


def _are_apart(indexes: list[Any]) -> bool:
    return bool(indexes[0].unique().append([index.unique() for index in indexes[1:]]).is_unique)


def _by_series(frames: Mapping[Any, Any], names: Sequence[Any]) -> Any:
    """Read a frame for each series: one column of its values, or its forecasts and their spread."""
    import pandas as pd

    keyed = {key: _in_pandas(indexed(frame, names)) for key, frame in frames.items()}
    is_own = (key in frame.columns or any(map(is_measure, frame)) for key, frame in keyed.items())
    are_series = (Matcher(names).find(keyed) >= 0).all()
    if not all(is_own) or (len(names) and not are_series):
        return frames
    if all(frame.shape[1] == 1 for frame in keyed.values()):
        return {key: frame.iloc[:, 0] for key, frame in keyed.items()}
    return pd.concat(keyed, names=["series"]) if are_series else frames


def holds_columns(value: Any) -> bool:
    """Tell a dict of a table's columns, of which some hold keys or dates, from one by series."""
    if not isinstance(value, Mapping) or hasattr(value, "dims"):
        return False
    columns = [c for c in value.values() if isinstance(c, list | tuple | np.ndarray) or is_frame(c)]
    firsts = (next(iter(c), 0) for c in columns if getattr(c, "ndim", 1) == 1)
    return any(map(_is_label, firsts))


def indexed(table: Any, names: Sequence[Any]) -> Any:
    """Move a table's columns of times or of text to its index. Pass anything else on."""
    is_dict = isinstance(table, Mapping)
    if is_dict:
        has_time = (Matcher(names).find(filter(is_time_name, table)) < 0).any()
        shapes = set(map(np.shape, table.values())) if has_time or holds_columns(table) else set()
        if len(shapes) != 1 or len(shapes.pop()) != 1:
            return table
    elif not _is_table(table):
        return table
    import pandas as pd

    frame = pd.DataFrame({k: _in_pandas(table[k]) for k in table}) if is_dict else _in_pandas(table)
    if not isinstance(frame, pd.DataFrame) or not frame.columns.is_unique:
        return table
    kinds = frame.dtypes.items()
    keys = [key for key, kind in kinds if kind.kind not in "biuf" and not _is_numeric(frame[key])]
    if not Axis(frame.index, frame.index.name).is_stated:
        named = [key for key in frame.columns if isinstance(key, str) and is_time_name(key)]
        named = [key for key in named if key not in keys and Matcher(names).find([key])[0] < 0]
        if named and _count_periods(frame.set_index(named + keys).index):
            keys = named + keys
    return frame.set_index(keys) if keys and len(keys) < frame.shape[1] else table


def widened(argument: str, table: Any, names: Sequence[Any]) -> Any:
    """Give each series a column, if the index of a long table holds series and times."""
    if getattr(getattr(table, "index", None), "nlevels", 1) < 2 or not len(table):
        return table
    is_matrix = table.ndim == 2 and table.shape[1] > 1 and not any(map(is_measure, table.columns))
    if is_matrix or Matcher(names).find(table.index[:1])[0] >= 0:
        return table
    from bayesreco.tables.times.detect import is_period_label

    levels = [Axis(table.index.unique(at), name) for at, name in enumerate(table.index.names)]
    keys = [at for at, level in enumerate(levels) if level.role != "time"]
    if not 0 < len(keys) < len(levels) or table.index.droplevel(keys).is_unique:
        return table
    time = text_of(next(level.labels[0] for level in levels if level.role == "time"))
    for level in (levels[at] for at in keys):
        # Numbers, and text such as H1 or Jan, may be a part of the time.
        is_part = level.is_whole or is_period_label(f"{time} {text_of(level.labels[0])}")
        if level.role in MARKS or (level.role is None and is_part):
            return table
    if len(repeated := table.index[table.index.duplicated()]):
        raise InputError(f"{argument} repeats {first_few(repeated)}. Keep one row each.")
    if table.ndim == 2 and table.shape[1] > 1:
        raise InputError(
            f"{argument} has a row for each series and time, and the columns "
            f"{first_few(table.columns)}. Keep one column of values."
        )
    times = [at for at in range(len(levels)) if at not in keys]
    column = table if table.ndim == 1 else table.iloc[:, 0]
    return column.unstack(keys).reindex(columns=table.index.droplevel(times).unique())


def _in_pandas(value: Any) -> Any:
    return value.to_pandas() if hasattr(value, "to_pandas") else value


def _is_numeric(column: Any) -> bool:
    try:
        as_floats("The column", column)
    except InputError:
        return False
    return column.dtype.kind != "M"


def _count_periods(index: Any) -> bool:
    """Tell a column of years or steps from a series that happens to be called `day`."""
    positions, timeline = Axis(index).on_timeline()
    return timeline is not None and index.is_unique and len(timeline) < 2 * len(positions)
