"""Which columns of a long table hold the forecasts, their spread, residuals or actual values."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.special import ndtri

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, find_column, first_column, match_column, rows_of
from bayesreco.tables.headers import ACTUAL, POINT, SD, VARIANCE
from bayesreco.tables.numbers import is_numeric
from bayesreco.tables.options import option
from bayesreco.tables.table import Table


def is_nixtla(table: Table) -> bool:
    """Tell Nixtla's layout, in which every column of numbers but `y` is a model."""
    has_ds = table.time is not None and table.time.name == "ds"
    return table.ids == ["unique_id"] and has_ds and "model" not in table.marks


def plain_columns(table: Table) -> Columns:
    """Return the columns of numbers that do not describe a spread."""
    names = list(map(text_of, table.values))
    owners = ["", *(name for name in names if not headers.DRAW.search(name.casefold()))]
    return [
        column
        for column, name in zip(table.values, names, strict=True)
        if not any(headers.is_spread(headers.suffix(name, owner)) for owner in owners)
        and is_numeric(table.frame[column])
    ]


def forecast_columns(table: Table, value: Hashable | None) -> Columns:
    """Return the columns of point forecasts: one, several models, or none beside draws."""
    if value is not None:
        return [find_column(table.frame[table.values], value, "value")]
    plain = plain_columns(table)
    models = [column for column in plain if fold(column) not in ACTUAL] or plain
    if (is_nixtla(table) and models) or (not models and draw_columns(table, None)):
        return models
    return [pick(table, (*POINT, "value"), among=models)]


def passed_over(table: Table, value: Hashable | None) -> list[str]:
    """Say so, if the forecasts were found by their name among other columns of numbers."""
    if table.is_wide or table.options.value is not None or is_nixtla(table):
        return []
    usual = (*ACTUAL, "base") if value == "point" else ACTUAL  # as this library writes them
    others = [c for c in plain_columns(table) if c != value and fold(c) not in usual]
    note = (
        f"The forecasts were taken from {value!r}, and not from {first_few(others)}. "
        f"{option('value')} picks another column."
    )
    return [note] if others and value is not None else []


def pick(table: Table, names: Sequence[Hashable], *, among: Columns | None = None) -> Hashable:
    """Return the column with the first of these names, or else the only one there is."""
    found = named(table, names)
    columns = plain_columns(table) if among is None else among
    if found is not None or len(columns) == 1 or len(table.values) == 1:
        return (columns or table.values)[0] if found is None else found
    if not table.values:
        raise InputError(f"{table.argument} has no column of values beside its series and times.")
    remedy = f"Call one of them {next(name for name in names if name is not None)!r}"
    raise InputError(
        f"The values of {table.argument} could be in {first_few(columns or table.values, 12)}. "
        f"{'Pick with ' + option('value') if table.argument == 'base' else remedy}."
    )


def named(table: Table, names: Sequence[Hashable]) -> Hashable | None:
    """Return the column of values with the first of these names, if there is one."""
    frame = table.frame[table.values]
    exact = next((name for name in names[:1] if name is not None and name in table.values), None)
    return exact or first_column(frame, [text_of(name) for name in names if name is not None])


def spread_columns(table: Table, value: Hashable | None) -> dict[Hashable, str]:
    """Return the columns that describe the spread of `value`, with what each says: `lo-80`."""
    suffixes = {column: headers.suffix(text_of(column), text_of(value)) for column in table.values}
    own = {column: suffix for column, suffix in suffixes.items() if headers.is_spread(suffix)}
    # In a table that this library wrote, the bare `sd` belongs to `point` and not to `base`.
    if own or (value is not None and match_column(table.frame, "point") not in (None, value)):
        return own
    return {
        c: text_of(c).casefold() for c in table.values if headers.is_spread(text_of(c).casefold())
    }


def draw_columns(table: Table, value: Hashable | None) -> Columns:
    """Return the columns that each hold one joint draw."""
    return [
        column
        for column, says in spread_columns(table, value).items()
        if headers.DRAW.fullmatch(says)
    ]


def read_sd(table: Table, value: Hashable | None, notes: list[str]) -> Floats | None:
    """Return a column of sd: as given, from variances, or from the widest interval as a normal."""
    columns = spread_columns(table, value)
    if given := [column for column, says in columns.items() if says in SD]:
        return table.raw.numbers(given[:1])
    if given := [column for column, says in columns.items() if says in VARIANCE]:
        variances = table.raw.numbers(given[:1])
        if (variances < 0).any():
            rows = rows_of(table.frame[given[0]], variances[:, 0] < 0)
            raise InputError(f"{given[0]!r} is negative in {rows}. A variance cannot be.")
        return np.sqrt(variances)
    tails = {headers.percent_below(says): column for column, says in columns.items()}
    lower = [tail for tail in tails if 0 < tail < 50 and round(100 - tail, 6) in tails]
    if not lower:
        if unused := [
            column for column, says in columns.items() if not headers.DRAW.fullmatch(says)
        ]:
            notes.append(
                f"The columns {first_few(unused)} were not used. An interval needs both limits and "
                "its coverage, as in 'lo_80' and 'hi_80'."
            )
        return None
    tail = min(lower)
    pair = [tails[tail], tails[round(100 - tail, 6)]]
    limits = table.raw.numbers(pair)
    width = np.diff(limits)
    if (width < 0).any():
        rows = rows_of(table.frame[pair[0]], width[:, 0] < 0)
        raise InputError(f"{pair[0]!r} is above {pair[1]!r} in {rows}. Swap or correct them.")
    notes.append(f"sd was taken from {pair[0]!r} and {pair[1]!r}, as for a normal distribution.")
    return width / (2 * ndtri(1 - tail / 100))
