"""`reconcile` for tables: each model and cutoff in them becomes one call on arrays."""

from collections.abc import Callable
from typing import Any

from bayesreco.core.errors import InputError
from bayesreco.results import Forecast
from bayesreco.results.forecast_set import ForecastSet
from bayesreco.tables.forecasts.cutoffs import Origin, split_by_cutoff
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import SeriesOptions
from bayesreco.tables.sources import is_table


def reconcile_tables(
    on_arrays: Callable[..., Forecast],
    hierarchy: Hierarchy,
    sources: dict[str, Any],
    options: SeriesOptions,
) -> Forecast | ForecastSet:
    """Read `sources`, the data arguments of `reconcile`, and call `on_arrays` on each part."""
    # A table of fitted values turns into residuals as it is read; an array is passed on.
    fitted = None if is_table(sources["fitted"]) else sources.pop("fitted")

    def one(origin: Origin) -> Forecast:
        data = {name: getattr(origin, name) for name in sources if name != "fitted"}
        try:
            return on_arrays(origin.labels, fitted=fitted, **data)
        except InputError as error:
            if origin.cutoff is None:
                raise
            raise InputError(f"At the cutoff {origin.cutoff.texts[0]}: {error}") from None

    results = list(map(one, split_by_cutoff(hierarchy=hierarchy, options=options, **sources)))
    return results[0] if len(results) == 1 else ForecastSet(results)
