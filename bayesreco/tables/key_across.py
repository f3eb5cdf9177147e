"""A key that has no column, because the names of the columns are its values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreco.core.errors import InputError, did_you_mean, first_few, warn
from bayesreco.core.labels import fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, combine, factorize, first_column, match_column
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import Undecided, option
from bayesreco.tables.quantities import covariates, covariates_note
from bayesreco.tables.read import RawTable
from bayesreco.tables.reshape import melted
from bayesreco.tables.series.templates import likely_template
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
    is_chosen = bool(run) or fold(key) in map(fold, table.options.where or ())
    if table.argument == HISTORY and not is_chosen and (found := covariates(table.raw, values)):
        warn(covariates_note(found))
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
    """Say that keys have no columns, and advise a `split` if the names seem to hold them."""
    frame = raw.frame
    absent = [key for key in keys if match_column(frame, key) is None]
    others = [column for column in frame.columns if not headers.is_time_name(column)]
    if any(did_you_mean(key, others) for key in keys):
        raw.find(absent[0], "The hierarchy")
    fault = (
        f"The hierarchy names the columns {first_few(keys, 12)}, but {argument.lower()} has "
        f"{first_few(frame.columns, 12)}. If the names of the series hold these keys, say how with"
    )
    if argument == HISTORY and len(absent) == len(keys) > 1:
        column = first_column(frame, headers.SERIES)
        labels = frame.columns[1:] if column is None else factorize(frame[column])[1]
        names = list(map(text_of, labels))
        if template := likely_template(names, keys, is_wide=column is None):
            return Undecided(
                f"{fault} {option('split', template)}, which takes the keys in this order from "
                f"names such as {max(names, key=len)!r}.",
                split=template,
            )
    return InputError(f"{fault} {option('split')}.")


def added_up(raw: RawTable, columns: Columns) -> Columns:
    """Return the columns that add up to one called a total, and that one last; or none.

    They are all those before it or, if it is the first, those that follow it up to some point.
    """
    at = next((at for at, column in enumerate(columns) if is_total_word(column)), None)
    if at is None:
        return []
    parts = columns[:at] if at > 1 else columns[at + 1 :]
    sample = replace(raw, frame=raw.frame.iloc[:_SAMPLED_ROWS])
    values = np.nan_to_num(sample.numbers([columns[at], *parts]))
    is_sum = np.isclose(values[:, 1:].cumsum(axis=1), values[:, :1], SINGLE_PRECISION, 0).all(
        axis=0
    )
    count = int(np.flatnonzero(is_sum).max(initial=0)) + 1
    return [*parts[:count], columns[at]] if count > 1 and values.any() else []
