"""Line up the axes of labelled arrays: with each other, and with the order of time.

This serves the functions that have no hierarchy or forecast to match with, such as the scores. It
loads pandas only for input that has labels.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from bayesreco.core.arrays import Ints, as_floats, is_frame
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher, text_of
from bayesreco.tables.containers import BY_NAME, Axis, Labelled, read_labelled, spells_dates

TIME, SERIES = Axis(name="time"), Axis(name=BY_NAME)


def read_table(argument: str, value: Any, names: Sequence[Any] = ()) -> Labelled:
    """Like `read_labelled`, but a column of times or of text labels the rows, as an index does."""
    if isinstance(value, Mapping) or (is_frame(value) and len(getattr(value, "shape", ())) == 2):
        value = _indexed(value, names)
    data = read_labelled(argument, value, names)
    if isinstance(value, list | tuple) and len(data.axes) == 2 and not data.axes[1].is_stated:
        titles = data.axes[0]
        if titles.is_stated and not is_dated(titles):  # a list of named columns
            return replace(data, axes=(Axis(titles.labels, BY_NAME), data.axes[1]))
    return data


def oriented(data: Labelled, wanted: Sequence[Axis]) -> Labelled:
    """Transpose an array whose labels show that its axes are those wanted, in another order."""
    if len(data.axes) != len(wanted) or len(wanted) < 2:
        return data
    likeness = np.array([[_likeness(own, other) for own in data.axes] for other in wanted])
    places = range(len(wanted))
    return data.transposed(max(permutations(places), key=lambda to: likeness[places, to].sum()))


def aligned(argument: str, data: Labelled, wanted: Sequence[Axis], *, strict: bool) -> Labelled:
    """Give an array the orientation and the order of some axes. See `reordering`."""
    data = oriented(data, wanted)
    if len(data.axes) == len(wanted):
        for axis, other in enumerate(wanted):
            data = data.take(axis, reordering(argument, data.axes[axis], other, strict=strict))
    return data


def reordering(argument: str, own: Axis, wanted: Axis, *, strict: bool = False) -> Ints | None:
    """Return what to take from an axis to give it the order of another, or None to leave it.

    Other dates, and a shared label that is out of place, are refused. Other names are refused if
    `strict`, and otherwise go by position with a warning. Lengths are for the caller to check.
    """
    if own.labels is None or wanted.labels is None or len(own.labels) != len(wanted.labels):
        return None
    if list(own.labels) == list(wanted.labels):
        return None
    matcher, places = Matcher(wanted.labels), np.arange(len(own.labels))
    found, are_dated = matcher.find(own.labels), is_dated(own) and is_dated(wanted)
    if are_dated and found.min() < 0:
        found = Matcher(_spelt(wanted)).find(_spelt(own))
    numbered = [axis for axis in (own, wanted) if axis.is_numbered]
    if np.array_equal(np.sort(found), places):
        if strict or not numbered or np.array_equal(found, places):
            return np.argsort(found)
        if not wanted.is_count:
            return None if own.positions(argument, matcher) is None else np.argsort(found)
    else:
        clash = ((found >= 0) & (found != places) & ~_repeats(wanted)[found]).any()
        runs = [axis for axis in numbered if (np.diff(axis.labels) == 1).all()]
        if clash and (not runs or (strict and len(numbered) == 2)):
            raise _mismatch(argument, own, wanted, "one of them is in another position")
        if not numbered and (strict or are_dated):
            raise _mismatch(argument, own, wanted, "they are not the same")
        if numbered and all(map(_is_in_order, (own, wanted))):
            return None
    warn(
        f"{argument} was matched by position: its labels are {first_few(own.labels)}, and those it "
        f"goes with are {first_few(wanted.labels)}. Use the same text for both, or pass an array."
    )
    return None


def time_ranks(axis: Axis) -> Ints | None:
    """Return each label's place among the distinct times, or None if the labels are not times."""
    if not axis.is_stated:
        return None
    import pandas as pd

    from bayesreco.tables.times.periods import read_periods

    index = axis.labels
    is_numbers = isinstance(index, pd.MultiIndex) and all(t.kind in "iu" for t in index.dtypes)
    if is_numbers and spells_dates(index.get_level_values(0)):  # years, then parts of a year
        return pd.factorize(index, sort=True)[0]
    try:
        column = _time_column(axis)
        if column.dtype.kind in "iufmM" or isinstance(column.dtype, pd.PeriodDtype):
            return pd.factorize(column, sort=True)[0]
        return read_periods(column, None)[0]
    except InputError:
        return None


def in_time_order(
    argument: str, data: Labelled, axis: int = 0, *, skipped: float | None = None
) -> Labelled:
    """Sort an axis of times. Periods that it skips get the value `skipped`, or else are refused."""
    own = data.axes[axis]
    ranks = time_ranks(own)
    # Numbers that repeat may be places in a cycle, such as quarters without their years.
    if ranks is None or (ranks.max() + 1 < len(ranks) and own.is_whole and not is_dated(own)):
        if not _is_in_order(Axis(own.labels)):
            warn(
                f"{argument} was read in the order given, although its index runs "
                f"{first_few(own.labels)}. If those are times, give each once and name the index."
            )
        return data
    if ranks.min() < 0 or ranks.max() + 1 < len(ranks):
        wrong = np.flatnonzero((ranks < 0) | (np.bincount(ranks + 1)[ranks + 1] > 1))
        raise InputError(
            f"{argument} has missing or repeated times: {first_few(own.take(wrong).labels)}. Give "
            "each period once."
        )
    data = data.take(axis, np.argsort(ranks))
    positions, timeline = _on_timeline(data.axes[axis])
    gaps = np.flatnonzero(np.diff(positions) > 1)
    if not len(gaps) or np.diff(positions).min() != 1:
        return data
    first = timeline[int(positions[gaps[0]]) + 1]
    # Holidays, and closures that recur like nights or Sundays, are no periods of the series.
    if timeline.frequency.unit == "weekday" or (len(gaps) > 2 and not np.diff(gaps, 2).any()):
        warn(f"{argument} skips some times, first {first}. Its rows were read as consecutive.")
        return data
    if skipped is None:
        raise InputError(
            f"{argument} skips {len(timeline) - len(positions):,} periods, first {first}. Fill "
            "them in, or pass an array to read the rows as consecutive."
        )
    return data.scattered(axis, positions, Axis(timeline.labels(), own.name), skipped)


def _indexed(table: Any, names: Sequence[Any]) -> Any:
    import pandas as pd

    from bayesreco.tables.headers import is_time_name

    if isinstance(table, Mapping):
        shapes = set(map(np.shape, table.values())) if any(map(is_time_name, table)) else set()
        if len(shapes) != 1 or len(shapes.pop()) != 1:
            return table
        frame = pd.DataFrame({key: _as_column(column) for key, column in table.items()})
    else:
        frame = table.to_pandas() if hasattr(table, "to_pandas") else table
    if not isinstance(frame, pd.DataFrame) or frame.shape[1] < 2 or not frame.columns.is_unique:
        return table
    kinds = frame.dtypes.items()
    keys = [key for key, kind in kinds if kind.kind not in "biuf" and not _is_numeric(frame[key])]
    if not Axis(frame.index, frame.index.name).is_stated:
        named = [key for key in frame.columns if isinstance(key, str) and is_time_name(key)]
        named = [key for key in named if key not in keys and Matcher(names).find([key])[0] < 0]
        if named and _count_periods(frame.set_index(named + keys).index):
            keys = named + keys
    return frame.set_index(keys) if keys and len(keys) < frame.shape[1] else table


def _as_column(column: Any) -> Any:
    return column.to_pandas() if hasattr(column, "to_pandas") else column


def _is_numeric(column: Any) -> bool:
    try:
        as_floats("The column", column)
    except InputError:
        return False
    return column.dtype.kind != "M"


def _count_periods(index: Any) -> bool:
    """Tell a column of years or steps from a series that happens to be called `day`."""
    positions, timeline = _on_timeline(Axis(index, TIME.name))
    return timeline is not None and index.is_unique and len(timeline) < 2 * len(positions)


def _time_column(axis: Axis) -> Any:
    import pandas as pd

    from bayesreco.tables.times.detect import detect_time_columns, join_time_columns

    if not isinstance(axis.labels, pd.MultiIndex):
        return pd.Series(axis.labels)
    frame = axis.labels.to_frame(index=False, allow_duplicates=True)
    if not frame.columns.is_unique or not (found := detect_time_columns(frame, list(frame))):
        raise InputError("There is no time among the levels of the index.")
    column = join_time_columns(frame, found)
    if not column.is_unique and len(found) < frame.shape[1]:
        raise InputError("The time is spread over levels of the index that have other names.")
    return column


def _on_timeline(axis: Axis) -> tuple[Ints, Any]:
    """Return each label's position on an evenly spaced timeline, and that timeline, if any."""
    from bayesreco.tables.times.ticks import parse_times

    try:
        return parse_times(_time_column(axis))
    except InputError:
        return np.arange(len(axis.labels)), None


def _spelt(axis: Axis) -> list[Any]:
    """Write dates as periods, since a month may be named by its first day or its last."""
    positions, timeline = _on_timeline(axis)
    if timeline is None:
        return list(axis.labels)
    texts = timeline.labels()
    return [texts[position] for position in positions]


def is_dated(axis: Axis) -> bool:
    """Tell dates and calendar periods from names and counts."""
    if axis.labels is None or not len(axis.labels):
        return False
    if axis.is_whole:
        return spells_dates(axis.labels)
    from bayesreco.tables.times.detect import is_period_label

    first = axis.labels[0]
    if isinstance(first, dt.date | np.datetime64) or hasattr(first, "to_timestamp"):
        return True
    return is_period_label(text_of(first))


def _is_in_order(axis: Axis) -> bool:
    """Tell whether nothing in the labels speaks against the order that they have."""
    if axis.is_numbered:
        return bool((np.diff(axis.labels) >= 0).all())
    ranks = time_ranks(axis) if is_dated(axis) else None
    return ranks is None or bool((np.diff(ranks) >= 0).all())


def _repeats(axis: Axis) -> Any:
    _, codes, counts = np.unique(list(map(str, axis.labels)), False, True, True)
    return counts[codes] > 1


def _likeness(own: Axis, other: Axis) -> int:
    """Rate two axes as the same one: shared labels say more than a shared name or kind."""
    if own.labels is None and own.name is None:
        return 0
    from bayesreco.tables.headers import is_time_name

    own_time, other_time = (
        (is_dated(axis) and not axis.is_whole) or is_time_name(axis.name) for axis in (own, other)
    )
    score = int((own_time and other_time) or (own.name is not None and own.name == other.name))
    if own.labels is None or other.labels is None or own.is_count or other.is_count:
        return score
    if own.is_numbered and len(own.labels) != len(other.labels):
        return score
    shared = (Matcher(other.labels).find(own.labels) >= 0).sum()
    return score + 3 if 2 * shared > len(own.labels) else score


def _mismatch(argument: str, own: Axis, wanted: Axis, cause: str) -> InputError:
    return InputError(
        f"{argument} has the labels {first_few(own.labels)}, and what it goes with has "
        f"{first_few(wanted.labels)}, but {cause}. Give both the same labels, or pass an array "
        "to match by position."
    )
