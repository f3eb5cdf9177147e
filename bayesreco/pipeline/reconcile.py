"""`reconcile`: base forecasts in, a coherent distribution out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

from bayesreco.core.arrays import Floats, Seed
from bayesreco.core.errors import InputError, first_few
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.models.fitted import Fitted, numbers_of
from bayesreco.models.inputs import holds_distributions, read_rows
from bayesreco.models.model import Model
from bayesreco.models.reconciler import Marginals
from bayesreco.models.registry import choose, get_model
from bayesreco.results import Forecast
from bayesreco.tables import door
from bayesreco.tables.decisions import Doubt, decided
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import SeriesOptions
from bayesreco.tables.sources import repeatable

if TYPE_CHECKING:
    from bayesreco.tables.labels import Labels

_DETECT = SeriesOptions()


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

    In arrays, columns follow `hierarchy.names`. Whatever has labels is matched by them.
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
        **table: How to read the tables: `time`, `value`, `series`, `split`, `where`, `ignore`,
            `repeats`, `gaps`, `total_label`, `timezone`, `day_first`, `decimal` and
            `missing_values`; for files also `encoding`, `delimiter`, `sheet` and `header_row`.

    >>> import bayesreco as br
    >>> h = br.Hierarchy.from_children({"T": ["A", "B"]})
    >>> br.reconcile({"A": 3, "B": 5, "T": 10}, h, method="ols").point.round(3)
    array([[9.333, 3.667, 5.667]])
    """
    data = {"base": base, "samples": samples, "sd": sd}
    data |= {"residuals": residuals, "fitted": fitted, "history": history}
    options = (
        SeriesOptions.from_keywords(table, signature(reconcile).parameters) if table else _DETECT
    )
    request: dict[str, Any] = {"nonnegative": nonnegative, "fixed": fixed, "settings": settings}
    request |= {"draws": draws, "seed": seed, "solver": solver, "duplicates": duplicates}
    data = {name: repeatable(value) for name, value in data.items()}
    attempt = partial(_reconcile, hierarchy, method, data, bounds, request, tags, temporal, options)
    return decided(attempt, options)


def _reconcile(
    hierarchy: Any,
    method: str | Model | Fitted,
    data: dict[str, Any],
    bounds: Any,
    request: dict[str, Any],
    tags: Mapping[str, Any] | None,
    temporal: Any,
    asked: SeriesOptions,
    options: SeriesOptions,
    doubts: list[Doubt],
) -> Any:
    """Other `options` than those `asked` for are advice, tried only to find what else is wrong."""
    if not isinstance(hierarchy, Hierarchy) or tags is not None or temporal is not None:
        from bayesreco.tables.forecasts.structures import resolve

        hierarchy, data = resolve(hierarchy, data, options, tags=tags, temporal=temporal)
    data = dict(data)
    notes: tuple[str, ...] = ()
    if isinstance(method, str) and method == "auto" and holds_distributions(data["base"]):
        method, notes = choose(hierarchy, distributions=True, residuals=False, sd=False)
    marginals, model = None, None
    if not (isinstance(method, str) and method == "auto"):
        model = method.model if isinstance(method, Fitted) else get_model(method)
        marginals, data["base"] = numbers_of(model, data["base"], hierarchy)
    data = {name: door.admit(name, value, hierarchy) for name, value in data.items()}
    data["bounds"] = door.admit_bounds(bounds, hierarchy)
    # A history that only turns fitted values into residuals has had its use.
    request = request | {"marginals": marginals, "notes": notes}
    request["spare_history"] = data["fitted"] is not None
    on_arrays: Callable[..., Forecast] = partial(reconcile_arrays, hierarchy, method, **request)
    if not door.any_table(data):
        if given := [
            name for name, value in vars(options).items() if value != getattr(_DETECT, name)
        ]:
            raise InputError(f"{first_few(given)} says how to read a table, but none was passed.")
        return on_arrays(None, **data)

    from bayesreco.pipeline.by_cutoff import each_origin, reconcile_tables

    if options is asked:
        return reconcile_tables(on_arrays, hierarchy, data, options)
    check = partial(_check_forecasts, hierarchy, model or get_model("ols"), marginals)
    return each_origin(check, hierarchy, data, options)


def _check_forecasts(
    hierarchy: Hierarchy, model: Model, marginals: Marginals | None, labels: "Labels", **data: Any
) -> None:
    """Refuse forecasts that a model could not take, without the time that it may need to run."""
    unfitted = Fitted(model, hierarchy, None, data["history"], "auto", "once")
    unfitted._request(data["base"], data["sd"], data["samples"], marginals)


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


def reconcile_arrays(
    hierarchy: Hierarchy,
    method: str | Model | Fitted,
    labels: "Labels | None",
    *,
    base: Any,
    sd: Any,
    bounds: Any,
    residuals: Any,
    history: Any,
    samples: Any = None,
    fitted: Any = None,
    marginals: Marginals | None = None,
    notes: tuple[str, ...] = (),
    spare_history: bool = True,
    solver: str,
    duplicates: str,
    **request: Any,
) -> Forecast:
    """Reconcile what has come through the door. A `spare_history` is not reported if unused."""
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
            has_sd = sd is not None or samples is not None
            method, notes = choose(
                hierarchy, distributions=False, residuals=residuals is not None, sd=has_sd
            )
        unfitted = get_model(method)
        model = Fitted(unfitted, hierarchy, residuals, history, solver, duplicates, spare_history)
    result = model._at(labels)._predict(base, sd, samples, bounds, labels, marginals, **request)
    if not notes:
        return result
    return replace(result, _diagnostics=merge_diagnostics(result._diagnostics, {"notes": notes}))
