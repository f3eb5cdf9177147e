"""A user's own base forecasts, by cutoff."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.evaluation.origins import Origin, find_ends, listed_ends
from bayesreco.models.inputs import read_rows, read_sd
from bayesreco.pipeline.base_forecasts import Prepared, assemble
from bayesreco.structure.cycles import cycle_length
from bayesreco.tables import door
from bayesreco.tables.forecasts import cutoffs
from bayesreco.tables.forecasts.align import past_before
from bayesreco.tables.frames import as_one_frame, holds_columns
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.labels import Labels
from bayesreco.tables.options import SeriesOptions, option
from bayesreco.tables.sources import is_table
from bayesreco.tables.timeline import Timeline
from bayesreco.tables.times.periods import Periods, read_periods

_SHARED_WITH_HISTORY = (
    "day_first",
    "decimal",
    "split",
    "total_label",
    "timezone",
    "missing_values",
)
_Given = tuple[int, Any, Any, Any]  # the periods up to a cutoff; its base, sd and residuals


class _Arrays(NamedTuple):
    base: Floats
    sd: Floats | None
    residuals: Floats | None


@dataclass(frozen=True, eq=False)
class Supplied:
    """Checked arrays, by the number of periods up to and including each cutoff."""

    timeline: Timeline
    structure: Hierarchy
    by_end: dict[int, _Arrays]
    notes: list[str]

    @classmethod
    def read(
        cls,
        timeline: Timeline,
        structure: Hierarchy,
        given: dict[str, Any],
        model: Any,
        table: dict[str, Any],
    ) -> "Supplied":
        """Read `given`: base, sd and residuals. `table` is how the history was read."""
        notes: list[str] = []
        base = as_one_frame(given["base"], structure.names)
        if is_table(base) or holds_columns(base) or hasattr(base, "dims"):
            shared = {name: table[name] for name in _SHARED_WITH_HISTORY if name in table}
            options = SeriesOptions(value=model, **shared)
            found = _from_tables(timeline, structure, given, options, notes)
        elif model is not None:
            raise InputError("model names a column of base, which is not a table. Leave it out.")
        else:
            found = _from_dicts(timeline, structure, given, notes)
        by_end = {end: _checked(timeline, structure, end, *parts) for end, *parts in found}
        return cls(timeline, structure, by_end, notes)

    def has(self, part: str) -> bool:
        """Tell whether `"sd"` or `"residuals"` were given."""
        return all(getattr(arrays, part) is not None for arrays in self.by_end.values())

    def horizon(self, asked: int | None) -> int:
        """Return the number of periods to score: all that were forecast, unless fewer are asked."""
        most = max(len(each.base) for each in self.by_end.values()) * cycle_length(self.structure)
        if asked is not None and asked > most:
            raise InputError(f"horizon is {asked}, but base reaches {most} periods. Leave it out.")
        return asked or most

    def ends(self, origins: Any) -> list[int]:
        """Return all cutoffs that something follows, the last few, or those that are listed."""
        timeline = self.timeline
        if origins is None or isinstance(origins, Integral):
            usable = [timeline[end - 1] for end in sorted(self.by_end) if end < len(timeline)]
            count = len(usable) if origins is None else check_count("origins", origins, MAX_HORIZON)
            if not 0 < count <= len(usable):
                raise InputError(
                    f"base has {len(usable)} cutoffs before the history's end, {timeline[-1]}, and "
                    f"the backtest needs {max(count, 1)}. Add cutoffs, or ask for fewer origins."
                )
            origins = usable[-count:]
        ends = listed_ends(timeline, origins, cycle_length(self.structure))
        if absent := [timeline[end - 1] for end in ends if end not in self.by_end]:
            raise InputError(f"origins names {first_few(absent)}, for which base has no forecast.")
        return ends

    def prepare(self, origin: Origin) -> Prepared:
        """Return what a reconciler takes at one cutoff."""
        (base, sd, residuals), rows = self.by_end[origin.end], slice(len(origin.actual))
        sd = None if sd is None else np.broadcast_to(sd, base.shape)[rows]
        base, sd, residuals = map(origin.started.narrow, (base[rows], sd, residuals))
        structure = origin.started.structure
        return assemble(origin.past, structure, origin.horizon, base, sd, residuals, {})


def _from_dicts(
    timeline: Timeline, structure: Hierarchy, given: dict[str, Any], notes: list[str]
) -> Iterator[_Given]:
    by_end: dict[str, dict[int, Any]] = {}
    for argument, value in given.items():
        if value is None:
            continue
        if not isinstance(value, Mapping) or not value:
            raise InputError(
                f"{argument} must be a dict by cutoff, such as {{{timeline[-1]!r}: array}}; got "
                f"{type(value).__name__}. Or pass base, sd and residuals all as tables."
            )
        ends = find_ends(timeline, value, argument)
        by_end[argument] = dict(zip(ends, value.values(), strict=True))
        if absent := [timeline[end - 1] for end in by_end["base"] if end not in ends]:
            raise InputError(f"{argument} lacks the cutoffs {first_few(absent)}, which base has.")
    for end, base in by_end["base"].items():
        sd, residuals = (by_end.get(name, {}).get(end) for name in ("sd", "residuals"))
        with _at_cutoff(timeline, end):
            base, sd, samples, _, labels = door.read_forecasts(structure, base, sd, None, None)
            if labels and labels.cutoff is not None:
                own = read_periods(labels.cutoff.to_series(), None)[1]
                if _end_of(own, timeline) != end:
                    raise InputError(f"its table has the cutoff {own.texts[0]}. Correct one.")
            residuals = door.admit("residuals", residuals, structure)
            if is_table(residuals):
                residuals = past_before("residuals", residuals, structure, timeline[:end])
        if labels is not None:
            _check_forecasts(samples, labels, timeline[:end], structure)
            _note_skew(labels, notes)
        yield end, base, sd, residuals


@contextmanager
def _at_cutoff(timeline: Timeline, end: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At the cutoff {timeline[end - 1]}: {error}") from None


def _from_tables(
    timeline: Timeline,
    structure: Hierarchy,
    given: dict[str, Any],
    options: SeriesOptions,
    notes: list[str],
) -> Iterator[_Given]:
    models: dict[Any, None] = {}
    admitted = {name: door.admit(name, value, structure) for name, value in given.items()}
    for each in cutoffs.split_by_cutoff(hierarchy=structure, options=options, **admitted):
        models[each.labels.model] = None
        if len(models) > 1:
            raise InputError(
                f"base holds several models' forecasts, such as {first_few(models)}. Name the one "
                f"to use with {option('model')}."
            )
        notes += [note for note in each.labels.notes if note not in notes]
        _note_skew(each.labels, notes)
        end = _end_of(each.cutoff, timeline)
        _check_forecasts(each.samples, each.labels, timeline[:end], structure)
        yield end, each.base, each.sd, each.residuals


def _note_skew(labels: Labels, notes: list[str]) -> None:
    note = "The base forecasts' quantiles are skewed, but a backtest takes only their point and sd."
    if labels.quantiles is not None and note not in notes:
        notes.append(note)


def _end_of(cutoff: Periods | None, timeline: Timeline) -> int:
    """Place a cutoff in the history."""
    if cutoff is None:
        raise InputError("base needs a column 'cutoff': the last period that each forecast knew.")
    end = int(cutoff.on(timeline)[0]) + 1
    if not 0 < end <= len(timeline):
        raise InputError(
            f"base has the cutoff {cutoff.texts[0]}, outside the history, {timeline[0]} to "
            f"{timeline[-1]}. Drop its rows, or add history."
        )
    return end


def _check_forecasts(samples: Any, labels: Labels, known: Timeline, structure: Hierarchy) -> None:
    """Refuse draws, and forecasts of other periods than those right after the `known` ones."""
    if samples is not None:
        raise InputError("base holds draws, which a backtest does not take. Pass means and sd.")
    periods = labels.periods
    if periods is None or periods.counts_steps:
        return
    # A row that holds a whole cycle may be named by any of its periods.
    span = 1 if labels.time is None else cycle_length(structure)
    if not np.array_equal((periods.on(known) - len(known)) // span, np.arange(len(periods))):
        raise InputError(
            f"The forecasts of the cutoff {known[-1]} must be of the periods right after it, with "
            f"none skipped; they are of {first_few(periods.texts)}."
        )


def _checked(
    timeline: Timeline, structure: Hierarchy, end: int, base: Any, sd: Any, residuals: Any
) -> _Arrays:
    known, partial = divmod(end, cycle_length(structure))
    with _at_cutoff(timeline, end):
        base = read_rows("base", base, structure, None, copy=True)
        sd = None if sd is None else read_sd(sd, structure, None, len(base))
        if residuals is not None:
            residuals = read_rows("residuals", residuals, structure, None)
    if residuals is not None and partial and np.isnan(residuals[0]).any():
        known += 1  # the first cycle began before the history
    if residuals is not None and len(residuals) > known:
        raise InputError(
            f"residuals has {len(residuals):,} rows at the cutoff {timeline[end - 1]}, but the "
            f"history has only {known:,} by then. Leave out those that were not yet known."
        )
    return _Arrays(base, sd, None if residuals is None else residuals.copy())
