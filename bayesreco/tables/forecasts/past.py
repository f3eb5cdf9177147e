"""Residuals, fitted values and history from tables, as far as a cutoff."""

from collections.abc import Hashable

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.core.labels import fold
from bayesreco.structure.cycles import of_order
from bayesreco.tables.forecasts import measures
from bayesreco.tables.forecasts.cells import Cells
from bayesreco.tables.forecasts.grid import to_array
from bayesreco.tables.forecasts.measures import ACTUAL, FITTED, POINT, RESIDUAL
from bayesreco.tables.history import History
from bayesreco.tables.times.periods import Periods

Dated = tuple[Floats, Periods]


def column_of(cells: Cells, *names: Hashable) -> Cells:
    """Attach a wide table's numbers, or the long one's column that has one of these names."""
    table = cells.table
    columns = table.values if table.is_wide else [measures.pick(table, [*names, "value"])]
    return cells.holding(cells.numbers(columns))


def actuals_in(cells: Cells) -> Cells | None:
    """Return the actual values that a long table has beside its fitted ones, if it does."""
    table = cells.table
    column = None if table.is_wide or len(table.values) < 2 else measures.named(table, ACTUAL)
    return None if column is None else cells.holding(cells.numbers([column]))


def fitted_in(cells: Cells, model: Hashable | None) -> Cells:
    """Return the fitted values of a model."""
    table = cells.table
    if table.is_wide:
        return column_of(cells)
    others = [column for column in measures.plain_columns(table) if fold(column) not in ACTUAL]
    own = [] if fold(model) in ACTUAL else [model]
    column = measures.pick(table, [*own, *FITTED, *POINT, "value"], among=others)
    _check_model(cells, column, model)
    return cells.holding(cells.numbers([column]))


def residuals_in(cells: Cells, model: Hashable | None, notes: list[str]) -> Cells:
    """Return residuals: as given, or actual less fitted values if the table has both."""
    table, actual = cells.table, actuals_in(cells)
    if table.is_wide or measures.named(table, RESIDUAL) is not None:
        return column_of(cells, *RESIDUAL)
    if actual is None:
        if (column := measures.named(table, FITTED)) is not None:
            raise InputError(
                f"residuals has a column {column!r} and no actual values. Pass the table as "
                "fitted= (--fitted), with history= (--history)."
            )
        column = measures.pick(table, [model, *RESIDUAL, "value"])
        _check_model(cells, column, model)
        return cells.holding(cells.numbers([column]))
    fitted = fitted_in(cells, model)
    errors = actual.values - fitted.values
    if (
        np.nansum(np.abs(errors)) > 3 * np.nansum(np.abs(fitted.values))
        and table.argument != "fitted"
    ):
        raise InputError(
            "residuals has actual values, and beside them a column that may hold residuals or "
            "fitted values. Call it 'residual', or pass the table as fitted= (--fitted)."
        )
    notes.append("Residuals are actual less fitted values.")
    return fitted.holding(errors)


def _check_model(cells: Cells, column: Hashable, model: Hashable | None) -> None:
    """Refuse the only column there is, if it bears the name of another model."""
    generic = (*FITTED, *POINT, *RESIDUAL, *ACTUAL, "value")
    named = model is not None and not {fold(model), fold(column)}.intersection(generic)
    if named and measures.is_nixtla(cells.table) and fold(column) != fold(model):
        raise InputError(
            f"{cells.table.argument} has {column!r} but no column for the model {model!r}. Add one."
        )


def until(cells: Cells, cutoff: Periods | None, *, strict: bool) -> Cells:
    """Keep what was known at a cutoff. If `strict`, a table without times is refused."""
    argument = cells.table.argument
    if cutoff is None or not cells.periods.stated:
        if cutoff is not None and strict:
            raise undated(argument)
        return cells
    if cells.cutoffs is not None:
        times, own = cells.periods.against(cells.cutoffs)
        # Fitted values belong to one cutoff. Errors of past forecasts serve any later one.
        if (times[cells.when] <= own[cells.cutoff]).any():
            cells = at_cutoff(cells, cutoff)
    times, (last,) = cells.periods.against(cutoff)
    known = times[cells.when + cells.order - 1] <= last
    if not known.any():
        raise InputError(
            f"{argument} has nothing up to the cutoff {cutoff.texts[0]}, and later rows must not "
            "be used. Add earlier rows, or drop that cutoff."
        )
    return cells.where(known)


def at_cutoff(cells: Cells, cutoff: Periods | None) -> Cells:
    """Keep the rows of one cutoff, if the table has cutoffs."""
    if cutoff is None or cells.cutoffs is None:
        return cells
    own, (wanted,) = cells.cutoffs.against(cutoff)
    if wanted not in own:
        raise InputError(f"{cells.table.argument} lacks the cutoff {cutoff.texts[0]}. Add it.")
    return cells.where(own[cells.cutoff] == wanted)


def undated(argument: str) -> InputError:
    """Refuse past values that might reach beyond a cutoff."""
    return InputError(
        f"base has several cutoffs, so {argument} must be a table with times: otherwise later "
        "values could reach an earlier cutoff."
    )


def past_rows(cells: Cells) -> Dated:
    """Return a row per time. Residuals may lack any pair, and history those before a start."""
    values, periods = to_array(cells, "leading" if cells.table.argument == "history" else "any")
    if len(values) > 1:
        raise InputError(f"{cells.table.argument} has a column of draws. Pass one value a time.")
    return values[0], periods


def with_totals(cells: Cells) -> Dated:
    """Return history, with the upper series that it lacks summed from the bottom ones."""
    values, periods = past_rows(cells)
    sums = cells.hierarchy.aggregate(values[:, cells.hierarchy.bottom])
    return np.where(np.isnan(values), sums, values), periods


def subtract(history: Dated, fitted: Dated, by_cycle: bool) -> Floats:
    """Return history less fitted values, at the times of the fitted ones."""
    (actual, known), (values, wanted) = history, fitted
    if not (known.stated and wanted.stated):
        if len(actual) == len(values):
            return actual - values
        problem = f"it has {len(actual)} rows and fitted {len(values)}, with no times to match"
    else:
        have, need = known.against(wanted)
        rows = np.searchsorted(have, need).clip(max=len(have) - 1)
        if (have[rows] != need).any():
            problem = f"it lacks {wanted.texts[int(np.argmax(have[rows] != need))]}"
        elif not by_cycle:
            return actual[rows] - values
        elif have[-1] == need[-1]:
            return actual[-len(values) :] - values
        else:
            problem = f"it must end at {wanted.texts[-1]} too, for their cycles to agree"
    raise InputError(f"history must cover the times of fitted, but {problem}.")


def as_history(cells: Cells, dated: Dated) -> History | None:
    """Return the history for plots, if its times are evenly spaced."""
    (values, periods), hierarchy = dated, cells.hierarchy
    if periods.timeline is None or (hierarchy.orders and not cells.table.by_period):
        return None
    if hierarchy.orders:
        if hierarchy.factors is None:
            return None
        hierarchy, cycle = hierarchy.factors
        values = of_order(values, cycle, 1)[-len(periods) :]
    return History(hierarchy, values, periods.timeline, (), cells.table.backend)
