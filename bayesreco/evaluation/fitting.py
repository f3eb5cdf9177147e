"""Base forecasts at every origin: made once, in parallel, and kept in a cache if there is one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from joblib import cpu_count

from bayesreco.core import parallel
from bayesreco.evaluation import cache
from bayesreco.evaluation.cache import Fits
from bayesreco.evaluation.origins import Origin
from bayesreco.forecasters import Forecaster
from bayesreco.forecasters.batch import describe_runaways
from bayesreco.pipeline.auto import Calibrated, Calibrations, calibrate_orders
from bayesreco.pipeline.base_forecasts import Prepared, assemble, joined, prepare
from bayesreco.structure.cycles import cycle_length
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.history import History


@dataclass(frozen=True)
class Workers:
    """Where tasks run, and whether progress shows."""

    n_jobs: int
    client: Any
    progress: bool

    def run(self, label: str, function: Any, tasks: Sequence[Any], on_result: Any = None) -> Any:
        """Call `function` on each task."""
        where = {"n_jobs": self.n_jobs, "client": self.client}
        shown = label if self.progress else None
        return parallel.run(function, tasks, progress=shown, on_result=on_result, **where)


def fit_origins(
    origins: Sequence[Origin],
    structure: Hierarchy,
    forecaster: Forecaster,
    reselect: int,
    folder: Any,
    workers: Workers,
    *,
    calibrated: bool,
) -> tuple[list[Prepared], list[str]]:
    """Return each origin's base forecasts, and notes. Choose models every `reselect` origins."""
    first = origins[0]
    # For each origin, the position of the one at which its models are chosen.
    choosers = [at - at % reselect for at in range(len(origins))]
    paths = [] if folder is None else _paths(folder, origins, choosers, structure, forecaster)
    found = enumerate(cache.load(path, first.past.hierarchy.names) for path in paths)
    done = {at: fits for at, fits in found if fits is not None}
    for at, chooser in enumerate(choosers):
        if at not in done and not all(fit.forms for fit in done.get(chooser, {}).values()):
            del done[chooser]  # the cache could not hold its choice of models
    cached = len(done)

    def keep(todo: list[int], index: int, fits: Fits) -> None:
        done[todo[index]] = fits
        if paths:
            cache.save(paths[todo[index]], fits)

    for choosing, label in ((True, "Fitting base models"), (False, "Refitting base models")):
        todo = [at for at, by in enumerate(choosers) if at not in done and (at == by) == choosing]
        tasks = [(origins[at].past, done.get(choosers[at])) for at in todo]
        if tasks:
            outer, inner = _share_out(workers, len(tasks), first.past.hierarchy.n_series)
            fit = partial(_fit, structure, forecaster, first.horizon, inner)
            outer.run(label, fit, tasks, partial(keep, todo))
    prepared = [
        assemble(origin.past, structure, origin.horizon, *joined(done[at]), done[at])
        for at, origin in enumerate(origins)
    ]
    if calibrated:
        made = _calibrate(prepared[::reselect], paths[::reselect], forecaster, workers)
        prepared = [
            Calibrated(**vars(each), calibrations=made[at // reselect])
            for at, each in enumerate(prepared)
        ]
    return prepared, list(_notes(origins, prepared, cached))


def _notes(origins: Sequence[Origin], prepared: list[Prepared], cached: int) -> Iterator[str]:
    if cached:
        yield f"Base forecasts for {cached:,} of {len(origins):,} origins came from the cache."
    if orders := prepared[0].hierarchy.orders:
        yield (
            f"Cycles of {orders[0]} periods are counted back from each origin, whatever the "
            "calendar. First periods that fill no cycle are not fitted on."
        )
    # The forecaster warns of these too, but not from another process, nor from the cache.
    found = [describe_runaways(each.base, each.history, each.hierarchy.names) for each in prepared]
    if wild := [at for at, message in enumerate(found) if message]:
        yield (
            f"Base forecasts run away at {len(wild):,} of {len(origins):,} origins. At "
            f"{origins[wild[0]].label}: {found[wild[0]]}"
        )


def _calibrate(
    prepared: list[Prepared], fitted: list[Path], forecaster: Forecaster, workers: Workers
) -> dict[int, Calibrations]:
    """Calibrate each origin's base models, unless the cache holds that beside their fits."""
    hierarchy = prepared[0].hierarchy
    paths = [cache.calibration_path(path, hierarchy) for path in fitted]
    done = {at: found for at, found in enumerate(map(cache.load_calibrations, paths)) if found}
    todo = [at for at in range(len(prepared)) if at not in done]

    def keep(index: int, calibrations: Calibrations) -> None:
        done[todo[index]] = calibrations
        if paths:
            cache.save_calibrations(paths[todo[index]], calibrations)

    if todo:
        outer, inner = _share_out(workers, len(todo), len(prepared[0].fits[1].names))
        task = partial(calibrate_orders, forecaster=forecaster, **vars(inner))
        outer.run("Calibrating intervals", task, [prepared[at] for at in todo], keep)
    return done


def _paths(
    folder: Any,
    origins: Sequence[Origin],
    choosers: list[int],
    structure: Hierarchy,
    forecaster: Forecaster,
) -> list[Path]:
    first = origins[0]
    store = cache.Cache(
        folder,
        forecaster,
        periods=len(first.actual) * cycle_length(structure),
        season=int(first.past.timeline.season),
        orders=structure.orders,
    )
    return [
        store.path(origin.past.values, None if at == by else origins[by].past.values)
        for at, (origin, by) in enumerate(zip(origins, choosers, strict=True))
    ]


def _share_out(workers: Workers, origins: int, series: int) -> tuple[Workers, Workers]:
    """Give the workers whole origins if there are enough of those, and single series if not."""
    enough = 2 * cpu_count() if workers.client is None else series
    here = Workers(1, None, False)
    return (workers, here) if origins >= min(enough, series) else (here, workers)


def _fit(
    structure: Hierarchy,
    forecaster: Forecaster,
    horizon: int,
    workers: Workers,
    task: tuple[History, Fits | None],
) -> Fits:
    past, reuse = task
    return prepare(past, structure, forecaster, horizon=horizon, reuse=reuse, **vars(workers)).fits
