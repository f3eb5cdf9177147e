"""`reconcile` for tables: each model and cutoff in them becomes one call on arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.models.inputs import MissingSeries
from bayesreco.results import Forecast
from bayesreco.results.forecast_set import ForecastSet
from bayesreco.tables.forecasts import unmarked
from bayesreco.tables.forecasts.combined import join_by_cutoff
from bayesreco.tables.forecasts.cutoffs import Origin, split_by_cutoff
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import SeriesOptions
from bayesreco.tables.sources import is_table
from bayesreco.tables.table import Table
from bayesreco.tables.times.periods import Periods

Result = TypeVar("Result")


def reconcile_tables(
    on_arrays: Callable[..., Forecast],
    hierarchy: Hierarchy,
    sources: dict[str, Any],
    options: SeriesOptions,
) -> Forecast | ForecastSet:
    """Read `sources`, the data arguments of `reconcile`, and call `on_arrays` on each part."""
    results = each_origin(on_arrays, hierarchy, sources, options)
    if isinstance(sources["base"], Table):
        unmarked.warn_of_totals(results[0].base, hierarchy)
    return results[0] if len(results) == 1 else ForecastSet(results)


def combine_tables(
    on_arrays: Callable[..., Forecast] | None,
    hierarchy: Hierarchy,
    sources: dict[str, Any],
    options: SeriesOptions,
) -> Forecast | ForecastSet | None:
    """Call `on_arrays` on all models of each cutoff. Without it, only read the tables."""
    results = []
    for joined in join_by_cutoff(hierarchy, sources, options):
        with _saying(joined.cutoff):
            if on_arrays is not None:
                results.append(on_arrays(joined.labels, **joined.arrays))
    if not results:
        return None
    if any(isinstance(each, Table) for each in sources["base"].values()):
        unmarked.warn_of_totals(results[0].base, hierarchy)
    return results[0] if len(results) == 1 else ForecastSet(results)


@contextmanager
def _saying(cutoff: Periods | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if cutoff is None:
            raise
        raise InputError(f"At the cutoff {cutoff.texts[0]}: {error}") from None


def each_origin(
    on_arrays: Callable[..., Result],
    hierarchy: Hierarchy,
    sources: dict[str, Any],
    options: SeriesOptions,
) -> list[Result]:
    """Call `on_arrays` for each model and cutoff, and say at which cutoff it fails."""
    # A table of fitted values turns into residuals as it is read; an array is passed on.
    fitted = None if is_table(sources["fitted"]) else sources.pop("fitted")

    # Base forecasts arrive opened if their own keys made the hierarchy.
    has_own_keys = isinstance(sources["base"], Table)

    def one(origin: Origin) -> Result:
        data = {name: getattr(origin, name) for name in sources if name != "fitted"}
        try:
            return on_arrays(origin.labels, fitted=fitted, **data)
        except InputError as error:
            is_missing = has_own_keys and isinstance(error, MissingSeries)
            if is_missing and (cause := unmarked.missing_total(_points(origin), hierarchy)):
                raise cause from None
            with _saying(origin.cutoff):
                raise

    return list(map(one, split_by_cutoff(hierarchy=hierarchy, options=options, **sources)))


def _points(origin: Origin) -> Floats:
    return origin.samples.mean(axis=0) if origin.base is None else origin.base
