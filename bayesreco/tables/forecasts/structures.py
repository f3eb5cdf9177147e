"""The hierarchy of base forecasts, however it was described, or as their own keys describe it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesreco.core.arrays import Bools
from bayesreco.core.errors import InputError
from bayesreco.structure.blueprint import Blueprint
from bayesreco.tables.forecasts.identify import find_series, from_formula, independent
from bayesreco.tables.forecasts.roles import Table, read_roles
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import ForecastOptions, option
from bayesreco.tables.series import sktime
from bayesreco.tables.series.parents import as_hierarchy
from bayesreco.tables.sources import is_table


def resolve(
    hierarchy: Any,
    sources: dict[str, Any],
    options: ForecastOptions,
    *,
    tags: Mapping[str, Any] | None = None,
    temporal: Any = None,
) -> tuple[Hierarchy, dict[str, Any]]:
    """Return the hierarchy, and the `sources` with those that had to be opened for it opened.

    The keys of `sources` are argument names, with the base forecasts first.
    """
    if temporal is True:
        raise InputError(
            f"Forecasts do not tell their season. List the orders: {option('temporal', [4, 2, 1])}."
        )
    temporal = None if temporal is False else temporal
    structure = as_hierarchy(hierarchy, options, tags)
    tables: dict[str, Table] = {}
    if not isinstance(structure, Hierarchy):
        structure, tables = _from_tables(structure, sources, options, temporal is not None)
    if temporal is not None:
        cycle = temporal if isinstance(temporal, Hierarchy) else Hierarchy.temporal(temporal)
        structure = cycle if structure is None else structure.cross(cycle)
        tables = {name: replace(table, by_period=True) for name, table in tables.items()}
    if structure is None:
        raise nothing_to_reconcile()
    return structure, sources | tables


def nothing_to_reconcile() -> InputError:
    """The error for series that add up neither to each other nor over time."""
    return InputError(
        "There is nothing to reconcile. Give a hierarchy, such as 'state * gender', or "
        "temporal orders, such as temporal=12 (--temporal 12)."
    )


def _from_tables(
    formula: str | None, sources: dict[str, Any], options: ForecastOptions, temporal: bool
) -> tuple[Hierarchy | None, dict[str, Table]]:
    given = {name: source for name, source in sources.items() if is_table(source)}
    first = next(iter(given.values()), None)
    inferred = formula is None and bool(sktime.index_keys(first))
    formula = sktime.formula_of(first) if inferred else formula
    if formula is None and not (temporal and given):
        return None, {}
    if not given:
        raise InputError(
            f"The formula {formula!r} needs a table of base forecasts with these keys. For arrays, "
            "pass br.Hierarchy.from_keys(frame, formula)."
        )
    tables = {n: read_roles(n, source, formula or (), options) for n, source in given.items()}
    if formula is None:
        return independent(next(iter(tables.values()))), tables
    hierarchy = from_formula(list(tables.values()), formula)
    present = np.zeros(hierarchy.n_series + 1, dtype=bool)  # the last is for ignored series
    present[find_series(next(iter(tables.values())), hierarchy)] = True
    return _as_forecast(hierarchy, present[:-1], only_present=inferred), tables


def _as_forecast(hierarchy: Hierarchy, present: Bools, *, only_present: bool) -> Hierarchy:
    """Drop the totals that sktime leaves out, or a top that a key with one value stands in for."""
    kept = np.ones(hierarchy.n_series, dtype=bool)
    if only_present and present[hierarchy.upper].any():
        kept[hierarchy.upper] = present[hierarchy.upper]
    else:
        top = next(iter(hierarchy.levels.values()))
        sums_all = hierarchy.aggregate(np.ones(hierarchy.n_bottom)) == hierarchy.n_bottom
        has_twin = (present & sums_all)[hierarchy.upper].any()
        kept[top] = present[top] | (not has_twin)
    if kept.all():
        return hierarchy
    rest = hierarchy.without(~kept)
    keys = {key: values[kept] for key, values in hierarchy.keys.items()}
    return Hierarchy(Blueprint(rest.matrix, rest.names.copy, None, rest.levels.copy, keys.copy))
