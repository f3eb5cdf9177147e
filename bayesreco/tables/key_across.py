"""A key that has no column, because the names of the columns are its values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, combine, factorize, match_column
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import Undecided, option
from bayesreco.tables.read import RawTable
from bayesreco.tables.reshape import melted
from bayesreco.tables.series.totals import SINGLE_PRECISION, is_total_word
from bayesreco.tables.table import HISTORY, Table

LONG_REPEATS = 0.3  # a wide table repeats a smaller share of its times, if any
_SAMPLED_ROWS = 200


def with_key_across(table: Table, key: str) -> Table:
    """Take the names of the columns of numbers for the values of a key that has no column."""
    frame = table.frame
    values = [column for column in table.values if may_be_values(frame[column])]
    numeric = set(values)
    others = [*table.unused, *(column for column in table.values if column not in numeric)]
    if table.shape == "long" and table.time is not None and table.ids:
        places = [factorize(cells)[0] for cells in (table.time, *map(frame.get, table.ids))]
        repeats = 1 - len(combine(places)[1]) / len(frame)
    else:
        repeats = 0 if table.time is None or table.marks else table.time.duplicated().mean()
    is_mistyped = did_you_mean(key, others) or repeats > LONG_REPEATS
    measures = sum(map(headers.is_measure, values))
    if table.argument == HISTORY:
        is_measured = not table.is_wide and 3 * measures >= len(values)
    else:
        is_measured = measures > 0
    is_named = table.is_wide or (table.shape == "long" and len(table.ids) == len(table.keys) - 1)
    if is_mistyped or is_measured or not is_named or len(values) < 2 or table.options.value:
        raise no_key_column(table.argument, table.raw, table.keys)
    if (run := added_up(table.raw, values)) and (extra := [c for c in values if c not in run]):
        raise Undecided(
            f"The columns {first_few(run[:-1])} add up to {run[-1]!r}, so {first_few(extra)} are "
            f"no parts of it. {option('ignore')} leaves them out.",
            ignore=extra,
        )
    note = f"The columns {first_few(values)} were taken for the values of the key {key!r}."
    raw = replace(table.raw, notes=(*table.raw.notes, note))
    if table.is_wide:
        options = replace(table.options, split=f"{{{key}}}")
        return replace(table, raw=raw, options=options, is_split=True)
    raw, across, value = melted(raw, values, key)
    time = (
        None if table.time is None else table.time.iloc[np.tile(np.arange(len(frame)), len(values))]
    )
    ids = [*table.ids]
    ids.insert(list(table.keys).index(key), across)
    return replace(table, raw=raw, ids=ids, time=time, values=[value], unused=others)


def no_key_column(argument: str, raw: RawTable, keys: Sequence[str]) -> InputError:
    absent = [key for key in keys if match_column(raw.frame, key) is None]
    if any(did_you_mean(key, raw.frame.columns) for key in keys):
        raw.find(absent[0], "The hierarchy")
    return InputError(
        f"The hierarchy names the columns {first_few(keys, 12)}, but {argument.lower()} has "
        f"{first_few(raw.frame.columns, 12)}. If the names of the series hold these keys, say how "
        f"with {option('split')}."
    )


def added_up(raw: RawTable, columns: Columns) -> Columns:
    """Return the first columns and the one called a total after them, if that is their sum."""
    end = next((at for at, column in enumerate(columns) if at > 1 and is_total_word(column)), 0)
    if not end:
        return []
    values = np.nan_to_num(
        replace(raw, frame=raw.frame.iloc[:_SAMPLED_ROWS]).numbers(columns[: end + 1])
    )
    is_sum = np.allclose(values[:, :-1].sum(axis=1), values[:, -1], SINGLE_PRECISION, 0)
    return columns[: end + 1] if is_sum and values.any() else []
