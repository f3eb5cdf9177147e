"""Forecast every column of a table: once for each distinct series, and never losing the run."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from json import JSONDecodeError
from typing import Any, NamedTuple

import numpy as np

from bayesreco.core import parallel
from bayesreco.core.arrays import Floats
from bayesreco.core.errors import first_few, warn
from bayesreco.forecasters.filtering import Ongoing
from bayesreco.forecasters.intermittent import are_counts
from bayesreco.forecasters.naive import SeasonalNaive, degenerate, usable_season
from bayesreco.forecasters.protocol import (
    FAILED,
    BaseForecasts,
    Forecaster,
    SeriesForecast,
    collect,
    ended,
    forecast_with,
    from_last_known,
    known_zero,
    noting,
)
from bayesreco.forecasters.roots import known_mean
from bayesreco.forecasters.table import Job, TableForecaster

_RUNAWAY = 100


class _Attempt(NamedTuple):
    """One series' forecast, and whether it stands in for a fit whose failure may pass."""

    fit: SeriesForecast
    transient: bool = False


def fit_table(model: Forecaster, table: Floats, job: Job) -> BaseForecasts:
    """Forecast the columns of a table, in which NaN is an unknown value."""
    run = model.forecast_table if isinstance(model, TableForecaster) else partial(_each, model)
    return with_counts(run(table, job), model, table)


def with_counts(fit: BaseForecasts, model: Forecaster, table: Floats) -> BaseForecasts:
    """Mark the series of counts, if the model forecasts them as such. Stand-ins then do too."""
    if not getattr(model, "forecasts_counts", False):
        return fit
    small = known_mean(table) < getattr(model, "largest_count", np.inf)
    counts = tuple(bool(each and are_counts(y)) for each, y in zip(small, table.T, strict=True))
    return replace(fit, _counts=counts if any(counts) else ())


def _each(model: Forecaster, table: Floats, job: Job) -> BaseForecasts:
    if not job.has_ends and getattr(model, "detects_ends", False):
        model = Ongoing(model)
    starts = np.isnan(table).argmin(axis=0)
    # NaN has many bit patterns, and zero has two.
    table = np.where(np.isnan(table), np.nan, table + 0.0)
    keys = [table[start:, column].tobytes() for column, start in enumerate(starts)]
    distinct = dict(zip(keys, job.forms, strict=True))
    label = "Fitting base models" if job.running.get("progress") else None
    results = parallel.run(
        partial(_forecast_one, model, job.horizon, job.season),
        distinct.items(),
        **{**job.running, "progress": label},
    )
    by_key = dict(zip(distinct, results, strict=True))
    fits, transient = zip(*(by_key[key] for key in keys), strict=True)
    result = collect(fits, job.names, len(table))
    return replace(result, _retry=frozenset(compress(job.names, transient)))


def reported(fit: BaseForecasts, table: Floats) -> BaseForecasts:
    """Warn of failed fits and of absurd forecasts."""
    for message in describe_failures(fit), describe_runaways(fit.mean, table, fit.names):
        if message:
            warn(message)
    return fit


def describe_failures(fit: BaseForecasts) -> str | None:
    """Name any series whose fit failed."""
    naive = [name for name, reason in fit.fallbacks.items() if FAILED in reason]
    if not naive:
        return None
    return (
        f"{len(naive):,} of {len(fit.names):,} series got a naive forecast: "
        f"{first_few(naive)}. For the first, {fit.fallbacks[naive[0]]}."
    )


def _forecast_one(
    model: Forecaster, horizon: int, season: int, task: tuple[bytes, Any]
) -> _Attempt:
    return _attempt(model, np.frombuffer(task[0]), horizon, season, task[1])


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
        return _Attempt(fit, transient=not _is_about_the_data(error))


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
