"""The regressors of a history: what is filled in, what must be given, and what a total gets."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, batches
from bayesreco.core.errors import InputError
from bayesreco.structure import Structure
from bayesreco.tables.history.incomplete import are_silent, pairs
from bayesreco.tables.options import option
from bayesreco.tables.timeline import Timeline

_IDLE = 4  # periods without a value, or seasons of days or hours, after which no plan is needed
_FAR_OUT = 1.0  # times a regressor's past range, by which a later value may leave it unremarked

ROLL_UPS = {
    "weighted": "the mean of its parts, weighted by their size in the history",
    "mean": "the mean of its parts",
    "sum": "the sum of its parts",
    "max": "the largest of its parts",
}


@dataclass(frozen=True, eq=False)
class Regressor:
    """A column of numbers, or the indicator of one category.

    Attributes:
        column: What the user called it; the same for all categories of a column.
        values: Periods by bottom series, or one column that all share; NaN where not given.
        is_indicator: Whether it is zero where it is unknown. Others keep their last value.
    """

    name: str
    column: str
    values: Floats
    rule: str
    is_indicator: bool

    def filled(self, first: int, end: int) -> Floats:
        """Return some periods, with something for every unknown value."""
        values = _rows(self.values, 0, end)
        if self.is_indicator or not (unknown := np.isnan(values)).any():
            return np.nan_to_num(values[first:])
        steps = np.where(unknown, unknown.argmin(axis=0), np.arange(end)[:, None])
        return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(steps)[first:], 0))

    def unlike_its_past(self, length: int, h: Structure) -> str | None:
        """Describe later values whose effect the first `length` periods cannot show."""
        past, later = self.filled(0, length), self.values[length:]
        # Only an indicator has a value for a series that was never given one.
        is_given = ~np.isnan(self.values[:length]).all(axis=0) | self.is_indicator
        low, high = past.min(axis=0), past.max(axis=0)
        excess = np.nan_to_num(np.maximum(low - later, later - high)) * is_given
        if not (varies := high > low).any() and excess.any():
            return (
                f"The regressor {self.name!r} changes only after the history, so its effect is "
                "not known, and the forecast has none."
            )
        # A series in which it has stood still learns its effect from the others.
        excess = np.divide(excess, high - low, out=np.zeros(excess.shape), where=varies)
        if not (excess > _FAR_OUT).any():
            return None
        period, at = np.unravel_index(excess.argmax(), excess.shape)
        whose = f" for {h.named(h.bottom)[at]!r}" if later.shape[1] > 1 else ""
        return (
            f"The regressor {self.name!r} is to be {later[period, at]:g}{whose}, but has only been "
            f"{low[at]:g} to {high[at]:g}. Check it: its effect is extrapolated, and the intervals "
            "do not allow for that."
        )


@dataclass(frozen=True, eq=False)
class Regressors:
    """All of them. Their rows start with `timeline`, that of the whole history, and may go on."""

    each: tuple[Regressor, ...]
    timeline: Timeline

    def rolled_up(
        self, bottom: Floats, h: Structure, timeline: Timeline, horizon: int
    ) -> dict[str, Floats]:
        """Return each for all series, in the periods of `bottom` and the `horizon` after them."""
        first = timeline.offset(self.timeline)
        end = first + len(timeline)
        if end >= len(self.timeline) and horizon:
            self._check_future(bottom, h, timeline, horizon)
        sizes, out = np.nansum(np.abs(bottom), axis=0), {}
        has_started = np.logical_or.accumulate(~np.isnan(bottom), axis=0)
        has_started = np.pad(has_started, ((0, horizon), (0, 0)), "edge")
        for each in self.each:
            values = each.filled(first, end + horizon)
            if values.shape[1] == h.n_bottom > 1:
                is_given = ~np.isnan(each.values[: end + horizon]).all(axis=0)
                counted = has_started[-1] & (is_given | each.is_indicator)
                parts = values * has_started if each.rule == "sum" else values
                totals = _roll_up(parts, h.matrix, each.rule, counted, sizes)
                values, parts = np.empty((len(values), h.n_series)), values
                values[:, h.bottom], values[:, h.upper] = parts, totals
            out[each.name] = values
        return out

    def _check_future(self, bottom: Floats, h: Structure, timeline: Timeline, horizon: int) -> None:
        """Refuse unknown future values, except of series that there is nothing to forecast for."""
        end, future = timeline.offset(self.timeline) + len(timeline), timeline.future(horizon)
        idle = _IDLE * (timeline.season if timeline.frequency.days < 7 else 1)
        is_live = np.nan_to_num(bottom).any(axis=0) & ~are_silent(bottom, idle)
        faults = {}
        for each in self.each:
            lacking = np.isnan(_rows(each.values, end, end + horizon))
            is_shared = lacking.shape[1] < h.n_bottom
            if (lacking := lacking & (is_live.any() if is_shared else is_live)).any():
                names = ["all series"] if is_shared else h.named(h.bottom)
                faults[each.column] = f"{each.column!r} for {pairs(lacking, names, future)}"
        if faults:
            raise InputError(
                f"Future values of regressors are missing: {'; '.join(faults.values())}. Give them "
                f"for {future[0]} to {future[-1]} in {option('future')}, with the time and the "
                "keys, or in later rows of the history whose values are empty."
            )


def _rows(values: Floats, first: int, end: int) -> Floats:
    some = values[first:end]
    return np.pad(some, ((0, end - first - len(some)), (0, 0)), constant_values=np.nan)


def _roll_up(
    values: Floats, matrix: sparse.csr_array, rule: str, counted: Bools, sizes: Floats
) -> Floats:
    """Combine the `counted` parts of each total. One without any gets zero."""
    if rule == "sum":
        return np.asarray((matrix @ values.T).T)
    members = sparse.csr_array((matrix != 0) @ sparse.diags_array(counted.astype(float)))
    members.eliminate_zeros()
    counts = np.diff(members.indptr)
    if rule == "max":
        out, some = np.zeros((len(values), len(counts))), np.flatnonzero(counts)
        for rows in batches(len(values) if len(some) else 0, members.nnz):
            parts = values[rows][:, members.indices]
            out[rows, some] = np.maximum.reduceat(parts, members.indptr[some], axis=1)
        return out
    if rule == "weighted":
        weighted = abs(matrix) @ sparse.diags_array(sizes * counted)
        is_empty = weighted.sum(axis=1) == 0
        members = weighted + sparse.diags_array(is_empty.astype(float)) @ members
    total = members.sum(axis=1)
    return np.asarray((members @ values.T).T / np.where(total > 0, total, 1))
