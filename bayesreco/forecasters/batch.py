"""Forecast every column of a table: once for each distinct series, and never losing the run."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, repeat
from json import JSONDecodeError
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreco.core import parallel
from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, check_choice, first_few, warn
from bayesreco.core.labels import Matcher
from bayesreco.core.limits import MAX_HORIZON, check_count, check_size
from bayesreco.forecasters.intermittent import are_counts
from bayesreco.forecasters.naive import SeasonalNaive, degenerate, usable_season
from bayesreco.forecasters.protocol import (
    FAILED,
    BaseForecasts,
    Forecaster,
    SeriesForecast,
    check_names,
    collect,
    ended,
    forecast_with,
    from_last_known,
    known_zero,
    noting,
)
from bayesreco.forecasters.registry import get_forecaster
from bayesreco.tables.alignment import aligned, in_time_order
from bayesreco.tables.axes import SERIES, TIME, Axis
from bayesreco.tables.containers import read_labelled

_RUNAWAY = 100


class _Attempt(NamedTuple):
    """One series' forecast, whether it stands in for a failed fit, and whether that may pass."""

    fit: SeriesForecast
    failed: bool = False
    transient: bool = False


def forecast_all(
    history: ArrayLike,
    forecaster: str | Forecaster = "ets",
    *,
    horizon: int,
    season: int = 1,
    names: Iterable[Hashable] | None = None,
    reuse: BaseForecasts | None = None,
    gaps: str = "error",
    n_jobs: int = -1,
    client: Any = None,
    progress: bool = False,
) -> BaseForecasts:
    """Fit a model to each series and forecast it.

    Constant and very short series get a simple model, and so does a series whose fit fails, with
    a warning. All are listed in the result's `fallbacks`. Identical columns are fitted once. The
    result is the same wherever it is computed.

    Args:
        history: Shape (time, series). Leading NaN marks a series that starts late. Dated rows, in
            an index or a column, may come in any order but may not skip a period.
        forecaster: `"ets"`, `"ets_additive"`, `"arima"`, `"theta"`, `"intermittent"`, `"naive"`,
            `"snaive"`, a `Forecaster`, or a model of statsforecast or sktime.
        horizon: The number of steps ahead.
        season: Values per cycle: 12 for monthly data, 1 for no season.
        names: The series' names, for reports and to match `reuse`. By default a frame's column
            names, or positions. Columns that have these names are put in their order.
        reuse: An earlier result, whose models are estimated again but not chosen again.
        gaps: `"missing"` takes any NaN after a series' start as an unknown value, and forecasts a
            series with no value yet as zero. By default both are errors.
        n_jobs: The number of local processes. The default uses all cores if the work repays it.
        client: A `distributed.Client` or a scheduler's address, to fit on a Dask cluster.
        progress: Whether to show a progress bar on standard error.
    """
    model = get_forecaster(forecaster)
    horizon = check_count("horizon", horizon, MAX_HORIZON)
    season = check_count("season", season, MAX_HORIZON)
    check_choice("gaps", gaps, ("error", "missing"))
    table, labels = _read_history(history, names)
    check_size("The forecasts", (horizon, table.shape[1]), "Lower the horizon.")
    starts, forms = _starts(table, labels, gaps == "missing"), _forms(reuse, labels)

    # NaN has many bit patterns, and zero has two.
    table = np.where(np.isnan(table), np.nan, table + 0.0)
    keys = [table[start:, column].tobytes() for column, start in enumerate(starts)]
    distinct = dict(zip(keys, forms, strict=True))
    results = parallel.run(
        partial(_forecast_one, model, horizon, season),
        distinct.items(),
        n_jobs=n_jobs,
        client=client,
        progress="Fitting base models" if progress else None,
    )
    by_key = dict(zip(distinct, results, strict=True))
    fits, failed, transient = zip(*(by_key[key] for key in keys), strict=True)
    result = collect(fits, labels, len(table))
    result = replace(result, _retry=frozenset(compress(labels, transient)))
    if naive := list(compress(labels, failed)):
        warn(
            f"{len(naive):,} of {len(labels):,} series got a naive forecast: "
            f"{first_few(naive)}. For the first, {result.fallbacks[naive[0]]}."
        )
    if message := describe_runaways(result.mean, table, labels):
        warn(message)
    return result


def _read_history(history: Any, names: Any) -> tuple[Floats, tuple[Hashable, ...]]:
    """Return a row per period from the earliest, and the name of each column."""
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else names
    wanted = Axis(names, SERIES.name) if isinstance(names, list) else SERIES
    data = read_labelled("history", history, wanted.labels or ())
    if isinstance(history, list | tuple) and data.axes[0].is_stated and not data.axes[0].is_dated:
        data = data.relabelled(0, Axis(data.axes[0].labels, SERIES.name))  # named columns
    data = aligned("history", data, (TIME, wanted), strict=False)
    table = data.values
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"history must have shape (time, series), with at least one of each; got {table.shape}."
            + (" For one series, pass history[:, None]." if table.ndim == 1 else "")
        )
    if names is None:
        own = data.axes[1].labels
        names = getattr(history, "columns", None) if own is None else own
    return in_time_order("history", data).values, check_names(names, table.shape[1])


def _starts(table: Floats, names: tuple[Hashable, ...], gaps: bool) -> list[int]:
    """Return the row in which each series starts. Without `gaps`, refuse any hole after it."""
    present = ~np.isnan(table)
    if not gaps and (empty := [names[at] for at in np.flatnonzero(~present.any(axis=0))]):
        raise InputError(
            f"history has no values for series {first_few(empty)}. Drop them, fill in zeros, or "
            "pass gaps='missing' to forecast them as zero."
        )
    holes = np.isinf(table) if gaps else np.logical_or.accumulate(present) & ~np.isfinite(table)
    if holes.any():
        columns = np.flatnonzero(holes.any(axis=0))
        raise InputError(
            "history must be finite once a series has started, but series "
            f"{first_few([names[column] for column in columns])} has "
            f"{'infinite' if gaps else 'missing or infinite'} values (the first in row "
            f"{holes[:, columns[0]].argmax()}). Fill them in, or mark unknown values with NaN and "
            "pass gaps='missing'."
        )
    return list(present.argmax(axis=0))


def _forms(reuse: BaseForecasts | None, names: tuple[Hashable, ...]) -> list[Any]:
    if reuse is None:
        return [None] * len(names)
    if not isinstance(reuse, BaseForecasts):
        raise InputError(
            f"reuse must be an earlier result of forecast_all; got {type(reuse).__name__}."
        )
    earlier = Matcher(reuse.names).find(names)
    if earlier.max() < 0:
        raise InputError(
            f"reuse holds series {first_few(reuse.names)}, and none of {first_few(names)}. "
            "Pass the same names in both calls."
        )
    return [reuse.forms[at] if at >= 0 else None for at in earlier]


def _forecast_one(
    model: Forecaster, horizon: int, season: int, task: tuple[bytes, Any]
) -> _Attempt:
    y = np.frombuffer(task[0])
    attempt = _attempt(model, y, horizon, season, task[1])
    # So that the stand-ins for constant and failed series are counts too.
    if getattr(model, "forecasts_counts", False) and are_counts(y):
        return attempt._replace(fit=replace(attempt.fit, counts=True))
    return attempt


def _attempt(model: Forecaster, y: Floats, horizon: int, season: int, form: Any) -> _Attempt:
    if np.isnan(y).all():
        return _Attempt(known_zero(len(y), horizon, "NotStarted", "not started: forecast as zero"))

    def forecast(y: Floats, horizon: int) -> SeriesForecast:
        return degenerate(y, horizon) or forecast_with(model, y, horizon, season, form)

    try:
        return _Attempt(ended(model, y, horizon, season) or from_last_known(forecast, y, horizon))
    except Exception as error:
        fit = SeasonalNaive().forecast(y, horizon=horizon, season=usable_season(len(y), season)[0])
        fit = noting(fit, f"{FAILED} ({type(error).__name__}: {error})")
        return _Attempt(fit, failed=True, transient=not _is_about_the_data(error))


def _is_about_the_data(error: BaseException) -> bool:
    """Tell a refusal of the values, or a numerical failure, which the same data would repeat."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    # These are kinds of ValueError too, but they come from reading files.
    of_files = (OSError, UnicodeError, JSONDecodeError)
    return all(
        isinstance(each, ValueError | ArithmeticError) and not isinstance(each, of_files)
        for each in chain
    )


def fit_again(
    fit: BaseForecasts,
    history: Floats,
    forecaster: Forecaster,
    season: int,
    reuse: BaseForecasts | None,
    **running: Any,
) -> BaseForecasts:
    """Fit the series that are marked for another try, and keep the others' forecasts."""
    columns = [at for at, name in enumerate(fit.names) if name in fit._retry]
    if not columns:
        return fit
    names = [fit.names[at] for at in columns]
    running |= {"horizon": len(fit.mean), "names": names, "gaps": "missing"}
    again = forecast_all(history[:, columns], forecaster, season=season, reuse=reuse, **running)
    fits = _by_name(fit) | _by_name(again)
    merged = collect(list(fits.values()), fit.names, len(fit.residuals))
    return replace(merged, forms=merged.forms if fit.forms else (), _retry=again._retry)


def _by_name(fit: BaseForecasts) -> dict[Hashable, SeriesForecast]:
    forms, reasons = fit.forms or [None] * len(fit.names), map(fit.fallbacks.get, fit.names)
    arrays, counts = (fit.mean.T, fit.sd.T, fit.residuals.T), fit._counts or repeat(False)
    parts = map(SeriesForecast, *arrays, fit.models, forms, reasons, counts)
    return dict(zip(fit.names, parts, strict=True))


def describe_runaways(mean: Floats, history: Floats, names: Sequence[Hashable]) -> str | None:
    """Name any absurd forecasts, which reconciliation would pass on to every total above them."""
    wild = np.abs(mean).max(axis=0) > _RUNAWAY * np.fmax.reduce(np.abs(history))
    if not wild.any():
        return None
    return (
        f"The base forecasts of {first_few(list(compress(names, wild)))} reach over "
        f"{_RUNAWAY} times the largest past value. A transform can do this to a noisy series: "
        "check them, and try a milder transform or another forecaster."
    )
