"""Base forecasts with their sd, draws and bounds, from tables to arrays of the same times."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.structure import Structure
from bayesreco.tables import headers
from bayesreco.tables.forecasts import measures, past
from bayesreco.tables.forecasts.cells import Cells, open_forecasts
from bayesreco.tables.forecasts.grid import MayLack, to_array
from bayesreco.tables.forecasts.spread import Spread, is_skewed, read_spread
from bayesreco.tables.labels import Labels
from bayesreco.tables.options import SeriesOptions, option
from bayesreco.tables.sources import is_table
from bayesreco.tables.table import Table
from bayesreco.tables.times.periods import Periods

_DETECT = SeriesOptions()
_Quantiles = tuple[Floats, Cells]  # probabilities, and cells with a column for each
_SIDES = (("The lower bound", ("lower", "lo", "min")), ("The upper bound", ("upper", "hi", "max")))


def place(argument: str, source: Any, h: Structure, options: SeriesOptions = _DETECT) -> Any:
    """Return the `Cells` of a frame, file or opened table. Anything else is passed on."""
    if is_table(source) and not isinstance(source, Table):
        source = open_forecasts(argument, source, h, options)
    return Cells.of(source, h) if isinstance(source, Table) else source


def place_bounds(bounds: Any, h: Structure, options: SeriesOptions = _DETECT) -> Any:
    """Turn each side that is a table into `Cells` with its limits. The rest is passed on."""
    if not _is_pair(bounds):
        return bounds
    sides = []
    for side, (argument, names) in zip(bounds, _SIDES, strict=True):
        cells = place(argument, side, h, options)
        sides.append(_no_amount(past.column_of(cells, *names)) if is_table(side) else side)
    return sides


def bound_arrays(bounds: Any, rows: Callable[[Cells], Floats]) -> Any:
    """Finish `place_bounds`, given how `Cells` become `rows`. An empty cell is no bound."""
    if not _is_pair(bounds):
        return bounds
    sides = list(bounds)
    for at, loose in enumerate((-np.inf, np.inf)):
        if isinstance(sides[at], Cells):
            limits = rows(sides[at])
            sides[at] = np.where(np.isnan(limits), loose, limits)
    return tuple(sides)


def _is_pair(bounds: Any) -> bool:
    return isinstance(bounds, tuple | list) and len(bounds) == 2


@dataclass(frozen=True, eq=False)
class Predictions:
    """Base forecasts and what describes them. Each is `Cells`, or the user's array or None.

    Attributes:
        skewed: The quantiles that `sd` goes with, if they are skewed.
        is_partial: Whether they are to be combined, so that a model may lack any forecast.
    """

    base: Any
    sd: Any
    samples: Any
    bounds: Any
    model: Hashable | None = None
    given: dict[str, Cells] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    skewed: _Quantiles | None = None
    is_partial: bool = False

    @classmethod
    def read(
        cls,
        hierarchy: Structure,
        base: Any,
        sd: Any,
        samples: Any,
        bounds: Any,
        options: SeriesOptions = _DETECT,
    ) -> "Predictions":
        """Place the rows of each argument that is a table."""
        bounds = place_bounds(bounds, hierarchy, options)
        arguments = {"base": base, "sd": sd, "samples": samples}
        base, sd, samples = (place(*named, hierarchy, options) for named in arguments.items())
        return cls(base, sd, samples, bounds)

    @property
    def leader(self) -> Cells | None:
        """The table that decides the times and the kind of frame."""
        return next((x for x in (self.base, self.samples, self.sd) if isinstance(x, Cells)), None)

    def models(self) -> list[tuple[Hashable | None, str | None]]:
        """List each model's column of a long table, and the name that its rows bear, if any."""
        if not isinstance(self.base, Cells):
            return [(None, None)]
        table, names = self.base.table, self.base.model_names()
        if self.is_partial and len(listed := self.base.listed_models()) > 1:
            names = listed  # even if no two of them forecast the same thing
        if table.options.value in names:
            return [(column, table.options.value) for column in _columns(table, None)]
        every = measures.model_columns(table) if self.is_partial else []
        columns = [*every] or _columns(table, table.options.value)
        return list(product(columns, names)) or [(column, None) for column in columns]

    def cutoffs(self) -> list[Periods | None]:
        """List the cutoffs that have rows, from the earliest, each as one period."""
        leader = self.leader
        if leader is None or leader.cutoffs is None:
            return [None]
        return [leader.cutoffs[at : at + 1] for at in np.unique(leader.cutoff)]

    def of_model(
        self, model: Hashable | None, name: str | None, owner: Hashable | None = None
    ) -> "Predictions":
        """Attach one model's numbers, with any spread that its table has.

        `owner` is its column in the other tables, if that is not `model` too.
        """
        attached = self._of_model(model, name, model if owner is None else owner)
        return replace(attached, is_partial=self.is_partial)

    def _of_model(
        self, model: Hashable | None, name: str | None, owner: Hashable | None
    ) -> "Predictions":
        base, sd, samples = (rows_of_model(x, name) for x in (self.base, self.sd, self.samples))
        notes: list[str] = []
        skewed = None
        if isinstance(sd, Cells):
            sd, skewed = _sd_in(sd, owner, notes)
        if isinstance(samples, Cells):
            samples = _draws_in(samples, owner)
        if not isinstance(base, Cells):
            return Predictions(base, sd, samples, self.bounds, notes=tuple(notes), skewed=skewed)
        table, stands_in = (
            base.table,
            not base.table.is_wide and measures.stands_in(base.table, model),
        )
        label = name if name is not None else measures.model_of(model) if stands_in else model
        if not (self.is_partial and measures.model_columns(table)):
            notes += measures.choice_notes(table, model)
        own = None if table.is_wide else read_spread(table, model, notes if sd is None else [])
        if own is not None and sd is None:
            sd, skewed = _attached(base, own, notes)
        elif own is not None:
            notes.append("The sd that was passed was used, and not the spread in the table.")
        if "draw" in table.marks or (not table.is_wide and measures.draw_columns(table, model)):
            if samples is not None:
                raise InputError("base holds draws, and samples was given too. Pass one.")
            samples = _draws_in(base, model)
        if "draw" in table.marks or (model is None and not table.is_wide):
            return Predictions(None, sd, samples, self.bounds, label, notes=tuple(notes))
        point, given = past.column_of(base, model), _handed_back(base, model)
        if stands_in and own is not None and 50 in own.percents:  # as sorted, where they crossed
            point = base.holding(own.quantiles[:, [own.percents.index(50)]])
        return Predictions(point, sd, samples, self.bounds, label, given, tuple(notes), skewed)

    def at(self, cutoff: Periods | None) -> tuple[Any, Any, Any, Any, Labels]:
        """Return base, sd, samples and bounds as arrays, for one cutoff, and their labels."""
        leader, first, periods = self.leader, None, None
        may_lack: MayLack = "some" if self.is_partial else "none"
        if leader is not None:
            first, periods = to_array(past.at_cutoff(leader, cutoff), may_lack)

        def array(cells: Any) -> Any:
            if cells is leader:
                return first
            own = past.at_cutoff(cells, cutoff)
            is_shared = self.is_partial or (cutoff is not None and own.cutoffs is None)
            if is_shared and periods is not None:
                own = during(own, periods)
            return beside(own, periods, may_lack)

        def rows(cells: Any) -> Any:
            return array(cells)[0] if isinstance(cells, Cells) else cells

        base, sd, bounds = rows(self.base), rows(self.sd), bound_arrays(self.bounds, rows)
        samples = array(self.samples) if isinstance(self.samples, Cells) else self.samples
        if leader is None or periods is None:
            return base, sd, samples, bounds, Labels()
        quantiles = self.skewed and (self.skewed[0], array(self.skewed[1]))
        by_period = leader.table.by_period
        others = [n for x in (self.sd, self.samples) if isinstance(x, Cells) for n in x.notes]
        labels = Labels(
            leader.table.raw.backend,
            None if by_period else _shown(periods, leader.table),
            periods.timeline if by_period or not leader.hierarchy.orders else None,
            periods=periods,
            model=self.model,
            cutoff=cutoff and cutoff.labels,
            given={name: rows(cells) for name, cells in self.given.items()},
            notes=tuple(dict.fromkeys((*leader.notes, *self.notes, *others))),
            quantiles=quantiles,
        )
        return base, sd, samples, bounds, labels


def rows_of_model(source: Any, name: str | None) -> Any:
    """Keep one model's rows of `Cells`. Anything else is passed on."""
    return source.of_model_named(name) if isinstance(source, Cells) else source


def _columns(table: Table, value: Hashable | None) -> list[Hashable | None]:
    if table.is_wide and value is not None:
        raise InputError(f"base has a column for each series, so leave {option('value')} out.")
    columns = [] if table.is_wide else measures.forecast_columns(table, value)
    return [*columns] or [None]


def _no_amount(cells: Cells) -> Cells:
    return replace(cells, is_amount=False)


def _shown(periods: Periods, table: Table) -> pd.Index | None:
    """Return the times, or a frame's index unless that merely counts its rows."""
    is_index = not table.raw.is_file and periods.labels[0] != 0
    return periods.labels if periods.stated or is_index else None


def _sd_in(
    cells: Cells, model: Hashable | None, notes: list[str]
) -> tuple[Cells, _Quantiles | None]:
    for owner in () if cells.table.is_wide else (model, None):
        if (own := read_spread(cells.table, owner, notes)) is not None:
            return _attached(cells, own, notes)
    return _no_amount(past.column_of(cells, model, "sd")), None


def _attached(cells: Cells, spread: Spread, notes: list[str]) -> tuple[Cells, _Quantiles | None]:
    """Attach the sd, and the quantiles if they are skewed."""
    cells = _no_amount(cells)
    sd, quantiles = cells.holding(spread.sd), spread.quantiles[cells.rows]
    if "draw" in cells.table.marks or not is_skewed(spread.percents, quantiles):
        return sd, None
    if (partial := np.isnan(quantiles).any(axis=1) & ~np.isnan(sd.values[:, 0])).any():
        rows = first_few(cells.table.frame.index[cells.rows[partial]])
        notes.append(f"Rows that lack some quantile were taken as normal: {rows}.")
    return sd, (np.array(spread.percents) / 100, cells.holding(quantiles))


def _draws_in(cells: Cells, model: Hashable | None) -> Cells:
    table = cells.table
    if "draw" in table.marks:
        return past.column_of(cells, model, headers.SIMULATED, *headers.POINT)
    if table.is_wide or not (columns := measures.draw_columns(table, model)):
        raise InputError(
            "samples needs a column 'draw' that numbers the draws, or columns 'sample_0', "
            f"'sample_1', ...; it has {first_few(table.frame.columns, 12)}."
        )
    return cells.columns(columns)


def _handed_back(cells: Cells, model: Hashable | None) -> dict[str, Cells]:
    """Return the actual values and base intervals of a table in Nixtla's layout."""
    table = cells.table
    if not measures.is_nixtla(table):
        return {}
    draws = set(measures.draw_columns(table, model))
    columns = [c for c in measures.spread_columns(table, model) if c not in draws]
    given = {text_of(c): _no_amount(cells.columns([c])) for c in columns}
    if "y" in table.values and model != "y":
        given["y"] = cells.columns(["y"])
    return given


def during(cells: Cells, periods: Periods) -> Cells:
    """Keep the rows of some periods, or all if none is of them, for `beside` to report."""
    if not (periods.stated and cells.periods.stated):
        return cells
    inside = np.isin(*cells.periods.against(periods))[cells.when]
    return cells.where(inside) if inside.any() else cells


def beside(cells: Cells, periods: Periods | None, may_lack: MayLack = "none") -> Floats:
    """Return an array whose times, if it states any, are those of the base forecasts."""
    values, own = to_array(cells, may_lack)
    if periods is not None:
        past.check_counts_alike(cells.table.argument, own, "the forecasts", periods)
    if periods is None or not (periods.stated and own.stated):
        return values
    have, need = own.against(periods)
    if not np.array_equal(have, need):
        lacks, adds = periods[~np.isin(need, have)].texts, own[~np.isin(have, need)].texts
        faults = [f"{verb} {first_few(t)}" for verb, t in (("lacks", lacks), ("adds", adds)) if t]
        raise InputError(
            f"{cells.table.argument} must have the times of the forecasts, but it "
            f"{' and '.join(faults)}."
        )
    return values
