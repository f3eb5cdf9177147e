"""`reconcile`: base forecasts in, a coherent distribution out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

from bayesreco.core.arrays import Floats, Seed
from bayesreco.core.errors import InputError
from bayesreco.models.fitted import Fitted
from bayesreco.models.inputs import holds_distributions, read_rows
from bayesreco.models.model import Model
from bayesreco.models.registry import choose, get_model
from bayesreco.results import Forecast
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.sources import is_table


def reconcile(
    base: Any,
    hierarchy: Any = None,
    method: str | Model | Fitted = "auto",
    *,
    residuals: Any = None,
    fitted: Any = None,
    sd: Any = None,
    samples: Any = None,
    history: Any = None,
    nonnegative: bool | str = False,
    bounds: Any = None,
    fixed: Any = None,
    settings: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: Seed = None,
    solver: str = "auto",
    duplicates: str = "once",
    tags: Mapping[str, Any] | None = None,
    temporal: Any = None,
    **table: Any,
) -> Forecast | Any:
    """Make forecasts add up, and return their predictive distribution.

    In arrays, columns follow `hierarchy.names`. Frames, files and dicts are matched by label.
    A long table may bring its own `sd`, intervals or draws. If it holds several models or cutoffs,
    each is reconciled apart, and the result maps them to their forecasts and has `to_frame` too.

    Args:
        base: Base forecasts, a row per horizon. May be None if `samples` is given.
        hierarchy: What must add up to what: a `Hierarchy`, a formula over the keys of `base`,
            parents and their children, or Nixtla's `S_df`. None for sktime's MultiIndex.
        method: A name, a model such as `MinT("shrink")`, or a fitted model. `"auto"` picks from
            what was passed, and reports its pick.
        residuals: Past one-step errors, a row per time; NaN where missing.
        fitted: Past one-step forecasts, in place of `residuals`. The actual values are in a column
            `y` beside them, or in `history`.
        sd: The base forecasts' standard deviations: a number, a row, or a row per horizon.
            Zero holds a series at its forecast; infinity says that it has none.
        samples: Joint draws of the base forecasts: (draws, horizons, series).
        history: Past values, for top-down proportions.
        nonnegative: True, or a solver: `"bpv"`, `"pcg"`, `"sgp"`, `"osqp"`; or a heuristic:
            `"sntz"`, `"kann"`.
        bounds: `(lower, upper)`; each is None, a number, a dict, a row or a row per horizon.
        fixed: Names or positions of series that keep their base forecast.
        settings: Options for the constrained solver.
        draws: How many draws the summaries rest on, where they rest on draws.
        seed: Makes those draws repeatable.
        solver: `"auto"`, `"tree"`, `"table"`, `"sparse"` or `"dense"`.
        duplicates: `"once"` counts a parent and its only child once if they have the same forecast
            and errors; `"both"` counts both, as the papers do.
        tags: The levels of Nixtla's `S_df`.
        temporal: Temporal orders to cross the hierarchy with, such as `12` or `[12, 3, 1]`.
        **table: How to read the tables: `time`, `value`, `series`, `split`, `ignore`, `repeats`,
            `gaps`, `total_label`, `day_first` and `decimal`; for files also `encoding`,
            `delimiter`, `sheet` and `header_row`.

    >>> import bayesreco as br
    >>> h = br.Hierarchy.from_children({"T": ["A", "B"]})
    >>> br.reconcile({"A": 3, "B": 5, "T": 10}, h, method="ols").point.round(3)
    array([[9.333, 3.667, 5.667]])
    """
    data = {"base": base, "samples": samples, "sd": sd}
    data |= {"residuals": residuals, "fitted": fitted, "history": history}
    options: dict[str, Any] = {"method": method, "solver": solver, "duplicates": duplicates}
    options |= {"nonnegative": nonnegative, "fixed": fixed, "settings": settings}
    options |= {"draws": draws, "seed": seed}
    is_plain = isinstance(hierarchy, Hierarchy) and tags is None and temporal is None and not table
    if is_plain and not any(is_table(value) for value in data.values() if value is not None):
        return _on_arrays(hierarchy=hierarchy, bounds=bounds, **data, **options)

    from bayesreco.pipeline.labelled import reconcile_tables
    from bayesreco.tables.options import ForecastOptions

    ForecastOptions.check_names(table, signature(reconcile).parameters)
    on_arrays, sources = partial(_on_arrays, **options), {**data, "bounds": bounds}
    return reconcile_tables(on_arrays, hierarchy, sources, table, tags=tags, temporal=temporal)


def _residuals(fitted: Any, history: Any, residuals: Any, hierarchy: Hierarchy) -> Floats:
    """Subtract an array of fitted values from the history."""
    if residuals is not None or history is None:
        raise InputError(
            "An array of fitted values takes the place of residuals, and needs history with "
            "the same rows. Pass fitted and history, or residuals."
        )
    actual = read_rows("history", history, hierarchy, None)
    values = read_rows("fitted", fitted, hierarchy, None)
    if len(values) != len(actual):
        raise InputError(
            f"fitted has {len(values)} rows and history {len(actual)}. Give both a row for each "
            "time, with NaN where there is no fitted value."
        )
    return actual - values


def _on_arrays(
    *,
    base: Any,
    hierarchy: Hierarchy,
    method: str | Model | Fitted,
    residuals: Any,
    fitted: Any,
    history: Any,
    solver: str,
    duplicates: str,
    **request: Any,
) -> Forecast:
    note = None
    if fitted is not None:
        residuals = _residuals(fitted, history, residuals, hierarchy)
    if isinstance(method, Fitted):
        model = method
        refit = (residuals is not None, history is not None, solver != "auto", duplicates != "once")
        if hierarchy is not model.hierarchy or any(refit):
            raise InputError(
                "A fitted model keeps its own hierarchy, residuals, history, solver and "
                "duplicates. Call fitted.predict(base), or pass the unfitted model."
            )
    else:
        if isinstance(method, str) and method == "auto":
            method, reason = choose(
                hierarchy,
                distributions=holds_distributions(base),
                residuals=residuals is not None,
                sd=request["sd"] is not None or request["samples"] is not None,
            )
            note = f"method='auto' picked {method}, because {reason}."
        model = Fitted(get_model(method), hierarchy, residuals, history, solver, duplicates)
    result = model.predict(base, **request)
    return (
        result
        if note is None
        else replace(result, _diagnostics={**result._diagnostics, "notes": (note,)})
    )
