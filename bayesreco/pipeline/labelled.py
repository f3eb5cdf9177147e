"""`reconcile` for tables: each model and cutoff in them becomes one call on arrays."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bayesreco.core.errors import InputError, first_few
from bayesreco.distributions.distribution import merge_diagnostics
from bayesreco.results import Forecast
from bayesreco.results.forecast_set import ForecastSet
from bayesreco.tables.cutoffs import Origin, split_by_cutoff
from bayesreco.tables.forecasts.structures import resolve
from bayesreco.tables.options import ForecastOptions
from bayesreco.tables.sources import is_table


def reconcile_tables(
    on_arrays: Callable[..., Forecast],
    hierarchy: Any,
    sources: dict[str, Any],
    table: dict[str, Any],
    *,
    tags: Mapping[str, Any] | None,
    temporal: Any,
) -> Forecast | ForecastSet:
    """Read `sources`, the data arguments of `reconcile`, and call `on_arrays` on each part."""
    options = ForecastOptions(**table)
    if table and not any(map(is_table, sources.values())):
        raise InputError(f"{first_few(table)} says how to read a table, but none was passed.")
    # A table of fitted values turns into residuals as it is read; an array is passed on.
    fitted = None if is_table(sources["fitted"]) else sources.pop("fitted")
    structure, sources = resolve(hierarchy, sources, options, tags=tags, temporal=temporal)

    def one(origin: Origin) -> Forecast:
        data = {name: getattr(origin, name) for name in sources if name != "fitted"}
        try:
            result = on_arrays(hierarchy=structure, fitted=fitted, **data)
        except InputError as error:
            if origin.cutoff is None:
                raise
            raise InputError(f"At the cutoff {origin.cutoff.texts[0]}: {error}") from None
        diagnostics = merge_diagnostics({"notes": origin.labels.notes}, result._diagnostics)
        return replace(result, _diagnostics=diagnostics, _labels=origin.labels)

    results = list(map(one, split_by_cutoff(hierarchy=structure, options=options, **sources)))
    return results[0] if len(results) == 1 else ForecastSet(results)
