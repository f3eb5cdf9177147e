"""A user's own base forecasts, by cutoff."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.evaluation.origins import Origin, find_ends, listed_ends
from bayesreco.models.inputs import read_past, read_rows, read_sd
from bayesreco.pipeline.base_forecasts import Prepared, assemble
from bayesreco.structure.cycles import cycle_length
from bayesreco.tables import cutoffs
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import ForecastOptions, option
from bayesreco.tables.sources import is_table
from bayesreco.tables.timeline import Timeline

_SHARED_WITH_HISTORY = ("day_first", "decimal", "split", "total_label")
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
        if is_table(given["base"]):
            shared = {name: table[name] for name in _SHARED_WITH_HISTORY if name in table}
            options = ForecastOptions(value=model, **shared)
            found = _from_tables(timeline, structure, given, options, notes)
        elif model is not None:
            raise InputError("model names a column of base, which is not a table. Leave it out.")
        else:
            found = _from_dicts(timeline, given)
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
        return assemble(origin.past, self.structure, origin.horizon, base[rows], sd, residuals, {})


def _from_dicts(timeline: Timeline, given: dict[str, Any]) -> Iterator[_Given]:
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
        yield end, base, by_end.get("sd", {}).get(end), by_end.get("residuals", {}).get(end)


def _from_tables(
    timeline: Timeline,
    structure: Hierarchy,
    given: dict[str, Any],
    options: ForecastOptions,
    notes: list[str],
) -> Iterator[_Given]:
    models: dict[Any, None] = {}
    for each in cutoffs.split_by_cutoff(hierarchy=structure, options=options, **given):
        models[each.labels.model] = None
        if len(models) > 1:
            raise InputError(
                f"base holds several models' forecasts, such as {first_few(models)}. Name the one "
                f"to use with {option('model')}."
            )
        if each.samples is not None:
            raise InputError("base holds draws, which a backtest does not take. Pass means and sd.")
        notes += [note for note in each.labels.notes if note not in notes]
        yield _end_of(each, timeline, structure), each.base, each.sd, each.residuals


def _end_of(each: cutoffs.Origin, timeline: Timeline, structure: Hierarchy) -> int:
    """Place a cutoff in the history, and check that its forecasts are of what follows it."""
    if each.cutoff is None:
        raise InputError("base needs a column 'cutoff': the last period that each forecast knew.")
    end, periods = int(each.cutoff.on(timeline)[0]) + 1, each.labels.periods
    if not 0 < end <= len(timeline):
        raise InputError(
            f"base has the cutoff {each.cutoff.texts[0]}, outside the history, {timeline[0]} to "
            f"{timeline[-1]}. Drop its rows, or add history."
        )
    if periods and periods.stated and len(periods) == len(each.base) * cycle_length(structure):
        steps = np.arange(len(periods))
        counted = periods.texts == [str(step + 1) for step in steps]
        if not counted and not np.array_equal(periods.on(timeline), end + steps):
            raise InputError(
                f"The forecasts of the cutoff {each.cutoff.texts[0]} must be of the periods right "
                f"after it, with none skipped; they are of {first_few(periods.texts)}."
            )
    return end


def _checked(
    timeline: Timeline, structure: Hierarchy, end: int, base: Any, sd: Any, residuals: Any
) -> _Arrays:
    known = end // cycle_length(structure)
    try:
        if is_table(base) or is_table(sd):
            raise InputError("a dict holds arrays or dicts. Join frames, with a column 'cutoff'.")
        base = read_rows("base", base, structure, None, copy=True)
        sd = None if sd is None else read_sd(sd, structure, None, len(base))
        residuals = read_past("residuals", residuals, structure, None)
    except InputError as error:
        raise InputError(f"At the cutoff {timeline[end - 1]}: {error}") from None
    if residuals is not None and len(residuals) > known:
        raise InputError(
            f"residuals has {len(residuals):,} rows at the cutoff {timeline[end - 1]}, but the "
            f"history has only {known:,} by then. Leave out those that were not yet known."
        )
    return _Arrays(base, sd, None if residuals is None else residuals.copy())
