"""Tables of several models' forecasts, as arrays by model that have the same rows."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.structure import Structure
from bayesreco.structure.cycles import cycle_length
from bayesreco.tables import headers
from bayesreco.tables.forecasts import measures
from bayesreco.tables.forecasts.align import bounds_at
from bayesreco.tables.forecasts.by_model import ARGUMENTS, ByModel
from bayesreco.tables.forecasts.cells import Cells
from bayesreco.tables.forecasts.cutoffs import Origin, RowTimes, Source
from bayesreco.tables.forecasts.past import at_cutoff
from bayesreco.tables.forecasts.predictions import Predictions, place, place_bounds
from bayesreco.tables.labels import Labels
from bayesreco.tables.options import SeriesOptions
from bayesreco.tables.selection import check_ignored
from bayesreco.tables.times.periods import Periods


@dataclass(frozen=True, eq=False)
class Joined:
    """All models' forecasts from one cutoff. `arrays` holds the arguments of a combination."""

    arrays: dict[str, Any]
    labels: Labels
    cutoff: Periods | None


def join_by_cutoff(
    hierarchy: Structure, sources: dict[str, Any], options: SeriesOptions
) -> Iterator[Joined]:
    """Yield the models of each cutoff together, earliest first. `base` is a `ByModel`."""
    placed = {
        argument: ByModel({k: place(argument, v, hierarchy, options) for k, v in value.items()})
        if isinstance(value, ByModel)
        else place(argument, value, hierarchy, options)
        for argument, value in sources.items()
        if argument != "bounds"
    }
    every = [x for v in placed.values() for x in (v.values() if isinstance(v, ByModel) else [v])]
    check_ignored([each.table for each in every if isinstance(each, Cells)], options.ignore)
    bounds = place_bounds(sources["bounds"], hierarchy, options)
    models, fitted = _sources(placed)
    cutoffs = _cutoffs(models)
    for cutoff in cutoffs:
        origins = {
            name: source.at(cutoff, several=len(cutoffs) > 1)
            for name, source in models.items()
            if _has_cutoff(source, cutoff)
        }
        arrays, labels = _aligned(origins, cycle_length(hierarchy))
        if len(models) > 1:
            labels = replace(labels, model="combined", quantiles=None)
        arrays |= {"fitted": fitted, "bounds": bounds_at(_bounds_of(bounds, cutoff), labels)}
        yield Joined(arrays, labels, cutoff)


def _bounds_of(bounds: Any, cutoff: Periods | None) -> Any:
    if not isinstance(bounds, list):
        return bounds
    return [at_cutoff(side, cutoff) if isinstance(side, Cells) else side for side in bounds]


def _sources(placed: dict[str, Any]) -> tuple[dict[str, Source], ByModel]:
    """Find each model's part of every argument. Arrays of fitted values are returned apart."""
    found = _models(placed["base"])
    keys = {**found, **placed["base"]}
    models, arrays = {}, ByModel()
    for argument in ARGUMENTS:
        if isinstance(placed[argument], ByModel):
            placed[argument].check_names(argument, keys)
    for name, (key, base, column, rows) in found.items():
        own = {a: _part(placed[a], name, key, list(found)) for a in ARGUMENTS if a != "base"}
        if not isinstance(own["fitted"], Cells):
            arrays[name], own["fitted"] = own["fitted"], None
        tables = (each for each in own.values() if isinstance(each, Cells))
        owner = name if any(_has_column(each, name) for each in tables) else column
        forecasts = Predictions(base, own.pop("sd"), own.pop("samples"), None, is_partial=True)
        past = {**own, "history": placed["history"]}
        models[name] = Source.of(forecasts, column, rows, past, owner)
    return models, arrays


def _models(base: ByModel) -> dict[str, tuple[str, Any, Hashable | None, str | None]]:
    """Name each model, and give its key in `base`, its table, and its column and rows there."""
    found = {}
    for key, source in base.items():
        parts = Predictions(source, None, None, None, is_partial=True).models()
        for column, rows in parts:
            has_both = rows is not None and len({each for each, _ in parts}) > 1
            name = text_of(measures.model_of(column)) if rows is None else rows
            name = f"{rows}/{text_of(column)}" if has_both else name
            if len(parts) == 1 and (key or (column is None and rows is None)):
                name = key or "base"
            if name in found:
                raise InputError(f"base has two models that are called {name!r}. Rename one.")
            found[name] = key, source, column, rows
    return found


def _part(value: Any, name: str, key: str, names: list[str]) -> Any:
    """Return what an argument holds of one model, or None if it speaks only of others."""
    if isinstance(value, ByModel):
        if name in value:
            return value[name]
        value = value.get(key)
    if not isinstance(value, Cells):
        return value
    if set(listed := value.listed_models()) & set(names):
        return value.of_model_named(name) if name in listed else None
    is_others = not _has_column(value, name) and any(_has_column(value, n) for n in names)
    return None if is_others else value


def _has_column(cells: Cells, name: str) -> bool:
    columns = () if cells.table.is_wide else cells.table.values
    return any(fold(c) == fold(name) or headers.describes(text_of(c), name) for c in columns)


def _cutoffs(models: dict[str, Source]) -> Sequence[Periods | None]:
    stated = {name: source.forecasts.cutoffs() for name, source in models.items()}
    every = [each for cutoffs in stated.values() for each in cutoffs if each is not None]
    if not every:
        return [None]
    union = _union(every)
    if len(union) > 1 and (undated := [n for n, cutoffs in stated.items() if cutoffs[0] is None]):
        raise InputError(
            f"base has several cutoffs, and nothing says from which {first_few(undated)} "
            "forecasts. Give each model's forecasts in a table with a column 'cutoff'."
        )
    return [union[at : at + 1] for at in range(len(union))]


def _has_cutoff(source: Source, cutoff: Periods | None) -> bool:
    own = source.forecasts.cutoffs()
    return cutoff is None or any(c is None or np.array_equal(*c.against(cutoff)) for c in own)


def _aligned(origins: dict[str, Origin], length: int) -> tuple[dict[str, Any], Labels]:
    """Give all dated forecasts the same rows, and likewise all dated residuals."""
    arrays: dict[str, Any] = {
        argument: {name: getattr(each, argument) for name, each in origins.items()}
        for argument in ("base", "sd", "samples", "residuals")
    }
    arrays["history"] = next((x.history for x in origins.values() if x.history is not None), None)
    past = {name: x.past for name, x in origins.items() if x.past and x.past.periods.stated}
    for name, (rows, count) in _rows(past)[1].items():
        arrays["residuals"][name] = _spread_out(arrays["residuals"][name], rows, count)
    labels = _labels(origins)
    times = {
        name: RowTimes(x.labels.periods, length if x.labels.time is None else 1)
        for name, x in origins.items()
        if x.labels.periods and x.labels.periods.stated
    }
    union, places = _rows(times)
    for name, (rows, count) in places.items():
        for argument in ("base", "sd", "samples"):
            arrays[argument][name] = _spread_out(arrays[argument][name], rows, count)
        if times[name].periods is labels.periods and union and len(rows) < count:
            labels = _extended(labels, union, rows, count)
    _check_undated(arrays["base"], labels, length)
    return arrays, labels


def _labels(origins: dict[str, Origin]) -> Labels:
    """Return the labels of the model with the most times, and every model's notes."""
    every = {name: each.labels for name, each in origins.items()}
    first = max(
        every.values(), key=lambda x: (x.periods.stated, len(x.periods)) if x.periods else ()
    )
    notes = [note for each in every.values() for note in each.notes]
    if len(every) > 1:
        skewed = [name for name, each in every.items() if each.quantiles is not None]
        notes += [f"The quantiles of {name!r} are skewed, but count only by sd." for name in skewed]
        first = replace(first, given={k: v for k, v in first.given.items() if k == "y"})
    history = next((each.history for each in every.values() if each.history), None)
    return replace(first, notes=tuple(dict.fromkeys(notes)), history=history)


def _extended(labels: Labels, periods: Periods, rows: Ints, count: int) -> Labels:
    """Label the forecast with more periods than any one model has."""
    if labels.timeline is not None and len(labels.timeline) > 2 and periods.timeline is None:
        raise InputError(
            f"The models' times do not follow each other: {first_few(periods.texts, 8)}. Write "
            "the same period alike for every model."
        )
    given = {name: _spread_out(values, rows, count) for name, values in labels.given.items()}
    time = None if labels.time is None else periods.labels
    return replace(labels, periods=periods, time=time, timeline=periods.timeline, given=given)


def _check_undated(base: dict[str, Any], labels: Labels, length: int) -> None:
    """Refuse rows that would have no label."""
    if labels.periods is None:
        return
    count = len(labels.periods) // (length if labels.time is None else 1)
    for name, values in base.items():
        if np.ndim(values) == 2 and len(values) > count:
            raise InputError(
                f"The model {name!r} has {len(values)} rows without times, and the others {count}. "
                "Give its forecasts in a table with their times."
            )


def _rows(dated: dict[str, RowTimes]) -> tuple[Periods | None, dict[str, tuple[Ints, int]]]:
    """Return all periods, and each model's rows among so many."""
    if not dated:
        return None, {}
    union, starts = _union([each.periods for each in dated.values()]), {}
    for name, (periods, length, lead) in dated.items():
        at = np.searchsorted(*union.against(periods))
        starts[name] = at if length == 1 else np.arange(at[0] - lead, at[-1] + 1, length)
    every = np.unique(np.concatenate(list(starts.values())))
    if any((np.diff(every) % each.length).any() for each in dated.values()):
        raise InputError(
            f"The cycles of {first_few(dated)} do not start together. Give each model whole "
            "cycles of the same periods, with empty values where it has none."
        )
    return union, {name: (np.searchsorted(every, at), len(every)) for name, at in starts.items()}


def _union(parts: Sequence[Periods]) -> Periods:
    union = max(parts, key=len)
    for part in parts:
        have, other = union.against(part)
        if (new := ~np.isin(other, have)).any():
            order = np.argsort(np.r_[have, other[new]])
            labels, keys = union.labels.append(part.labels[new]), union.keys.append(part.keys[new])
            union = replace(union, labels=labels[order], keys=keys[order])
    return union


def _spread_out(values: Any, rows: Ints, count: int) -> Any:
    """Put an array's rows among more. A number, or a row that serves every horizon, stays."""
    if len(rows) == count or np.ndim(values) < 2 or np.shape(values)[-2] != len(rows):
        return values
    out: Floats = np.full((*np.shape(values)[:-2], count, np.shape(values)[-1]), np.nan)
    out[..., rows, :] = values
    return out
