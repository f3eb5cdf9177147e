"""Which columns of a long table hold the forecasts, their spread, residuals or actual values."""

from collections.abc import Hashable, Sequence

from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, find_column, first_column, match_column
from bayesreco.tables.headers import ACTUAL, POINT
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
    owners += _quantiles_by_model(table)
    return [
        column
        for column, name in zip(table.values, names, strict=True)
        if not any(headers.describes(name, owner) for owner in owners)
        and is_numeric(table.frame[column])
    ]


def _quantiles_by_model(table: Table) -> dict[str, dict[Hashable, str]]:
    """Group limits and quantiles by the name before them, which may be empty or no column's."""
    groups: dict[str, dict[Hashable, str]] = {}
    for column in table.values:
        if split := headers.split_quantile(column):
            groups.setdefault(split[0], {})[column] = split[1]
    return {name: says for name, says in groups.items() if headers.states_quantiles(says)}


def _medians(table: Table) -> dict[str, Hashable | None]:
    """Return the median, or None, of each model that has quantiles and no column of its own."""
    names = set(map(text_of, table.values))
    groups = {name: says for name, says in _quantiles_by_model(table).items() if name not in names}
    return {name: headers.by_percent(says).get(50) for name, says in groups.items()}


def point_columns(table: Table) -> Columns:
    """Return the columns that may hold point forecasts: a median where there is no other."""
    found = {column for column in plain_columns(table) if fold(column) not in ACTUAL}
    found |= {median for name, median in _medians(table).items() if name or not found}
    if not found - {None}:
        found = {column for column in table.values if _is_median(text_of(column).casefold())}
    return [column for column in table.values if column in found]


def _is_median(says: str) -> bool:
    return headers.percent_below(says) == 50


def model_of(column: Hashable | None) -> Hashable | None:
    """Return the model whose median a column is, as `N` of `N-median`; or else the column."""
    name, says = headers.split_quantile(column) or ("", "")
    return name if name and _is_median(says) else column


def column_for(table: Table, model: Hashable | None) -> Hashable | None:
    """Return the name under which a table holds a model's points: its own, or its median's."""
    if model is None or model in table.values:
        return model
    alike = (c for c in point_columns(table) if fold(model_of(c)) == fold(model_of(model)))
    return next(alike, model)


def stands_in(table: Table, column: Hashable | None) -> bool:
    """Tell whether a column is a median that serves as the point, without having been named."""
    is_named = table.options.value is not None and fold(table.options.value) == fold(column)
    return column is not None and not is_named and column in _medians(table).values()


def forecast_columns(table: Table, value: Hashable | None) -> Columns:
    """Return the columns of point forecasts: one, several models, or none beside draws."""
    if value is not None:
        return [find_column(table.frame[table.values], column_for(table, value), "value")]
    models = point_columns(table)
    if not models:
        models = plain_columns(table)
        # Actual values are no forecast of a model that has another name.
        if not draw_columns(table, None) and (limits := _without_point(table, bare=not models)):
            raise InputError(
                f"{table.argument} has the limits {first_few(limits)}, but no point forecast. Add "
                "the mean or the median. Limits do not add up, so they cannot take its place."
            )
    if (is_nixtla(table) and models) or (not models and draw_columns(table, None)):
        return models
    return [pick(table, (headers.SIMULATED, *POINT, "value"), among=models)]


def model_columns(table: Table) -> Columns:
    """Return the columns to combine, where there are several and none is marked as the forecast."""
    if table.is_wide or table.options.value is not None or is_nixtla(table):
        return []
    columns, usual = point_columns(table), (headers.SIMULATED, *POINT, "value")
    return columns if len(columns) > 1 and named(table, usual) is None else []


def _without_point(table: Table, *, bare: bool = False) -> Columns:
    """Return the limits of models that have no point; with `bare`, also those that name none."""
    groups = _quantiles_by_model(table)
    names = [name for name, median in _medians(table).items() if median is None and (name or bare)]
    return [column for name in names for column in groups[name]]


def choice_notes(table: Table, value: Hashable | None) -> list[str]:
    """Say how the column of forecasts was chosen, where that is not plain."""
    if table.is_wide or value is None:
        return []
    notes, split = [], headers.split_quantile(value)
    is_named = fold(table.options.value) == fold(value)
    if not is_named and split and _is_median(split[1]):
        notes.append(f"The median {value!r} serves as the point forecast, as there is no other.")
    if table.options.value is not None:
        return notes
    if limits := _without_point(table):
        notes.append(f"{first_few(limits)} were left out: they are limits with no point forecast.")
    usual = (*ACTUAL, "base") if value == "point" else ACTUAL  # as this library writes them
    others = [c for c in point_columns(table) if fold(c) not in (*usual, headers.INNOVATION)]
    if not is_nixtla(table) and (others := [column for column in others if column != value]):
        notes.append(
            f"The forecasts were taken from {value!r}, and not from {first_few(others)}. "
            f"{option('value')} picks another column."
        )
    return notes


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
    own = _described(table, text_of(value))
    if not own and (model := text_of(model_of(value))) in _quantiles_by_model(table):
        own = _described(table, model)
    # In a table that this library wrote, the bare `sd` belongs to `point` and not to `base`.
    if own or (value is not None and match_column(table.frame, "point") not in (None, value)):
        return own
    return _described(table, "")


def _described(table: Table, owner: str) -> dict[Hashable, str]:
    return {c: says for c in table.values if (says := headers.describes(text_of(c), owner))}


def draw_columns(table: Table, value: Hashable | None) -> Columns:
    """Return the columns that each hold one joint draw."""
    return [
        column
        for column, says in spread_columns(table, value).items()
        if headers.DRAW.fullmatch(says)
    ]
