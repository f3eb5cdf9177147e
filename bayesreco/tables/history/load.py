"""`load_history`, which runs the steps of this folder, and the `History` that it returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.columns import warn_of_look_alikes
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.history.gaps import complete
from bayesreco.tables.history.layout import Layout, find_layout
from bayesreco.tables.history.panel import Panel, gather
from bayesreco.tables.history.rows import drop_rows
from bayesreco.tables.options import HistoryOptions, option
from bayesreco.tables.read import open_table
from bayesreco.tables.series import matching
from bayesreco.tables.series.matching import TableSeries
from bayesreco.tables.series.parents import as_hierarchy
from bayesreco.tables.series.split import check_order, split_names
from bayesreco.tables.series.totals import compare_totals, warn_of_unmarked_totals
from bayesreco.tables.sources import is_path
from bayesreco.tables.timeline import Timeline


@dataclass(frozen=True, repr=False, eq=False)
class History:
    """The past of every series of a hierarchy.

    Attributes:
        values: Periods by series, in the order of `hierarchy.names`. NaN before a series starts.
        notes: What was assumed, filled or left out, to be shown to the user.
        backend: The kind of frame to give back: "pandas", "polars" or "pyarrow".
    """

    hierarchy: Hierarchy
    values: Floats
    timeline: Timeline
    notes: tuple[str, ...]
    backend: str

    def __repr__(self) -> str:
        timeline = self.timeline
        return (
            f"<History of {self.hierarchy.n_series:,} series, {timeline.frequency}, "
            f"{timeline[0]} to {timeline[-1]}>"
        )


def load_history(
    source: Any,
    hierarchy: Any,
    *,
    time: Any = None,
    value: Hashable | None = None,
    tags: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> History:
    """Read a frame or file of history, whatever the order of its rows.

    `hierarchy` is a formula, a `Hierarchy`, a mapping of parents to children, a parent-child frame
    or file, Nixtla's `S_df` with any `tags`, or None for series that do not add up. `time` is a
    column or several ("Year,Month"), and `value` the column of a long table; both are found if
    only one choice makes sense. Further keywords are fields of `HistoryOptions`.

    A `History` that was loaded already is returned as it is.
    """
    if isinstance(source, History):
        if keywords or any(given is not None for given in (hierarchy, time, value, tags)):
            raise InputError("A History is read already. Leave out the hierarchy and the columns.")
        return source
    options = HistoryOptions.from_keywords(keywords)
    structure = as_hierarchy(hierarchy, options, tags)
    if isinstance(structure, Hierarchy) and structure.orders:
        raise InputError(
            "A history holds the finest periods alone. Pass the hierarchy without its temporal "
            f"orders, or None, and {option('temporal', list(structure.orders))}."
        )
    frame, backend = open_table(source, options)
    notes = list(frame.attrs.get("notes", ()))
    layout = find_layout(frame, structure, time, value, options)
    frame, layout = drop_rows(frame, layout, options, notes)
    panel = _without_blank_ends(gather(frame, layout, options), notes)
    if layout.unused and (layout.time is None or not layout.ids) and len(layout.values) > 1:
        notes.append(f"These columns were not used: {first_few(layout.unused)}.")
    structure, positions = _place(panel.series, structure, layout, options, notes)
    values = _all_series(panel, positions, structure, options, notes)
    timeline = panel.timeline
    if is_path(source):  # the same table gives the same labels, however it was saved
        timeline = replace(timeline, form=replace(timeline.form, native="text"))
    if layout.time is not None and layout.time.name is None:
        notes.append("The table has no column of times, so its index was used as the time.")
    return History(structure, values, timeline, (*notes, *timeline.notes), backend)


def _without_blank_ends(panel: Panel, notes: list[str]) -> Panel:
    """Drop periods before the first value and after the last, such as rows left to be filled."""
    used = np.flatnonzero(~np.isnan(panel.values).all(axis=1))
    if not len(used):
        raise InputError("The table has no values: every one is missing.")
    kept = slice(used[0], used[-1] + 1)
    timeline = panel.timeline[kept]
    if len(timeline) < len(panel.timeline):
        notes.append(f"Empty periods outside {timeline[0]} to {timeline[-1]} were left out.")
    return replace(panel, values=panel.values[kept], timeline=timeline)


def _place(
    series: TableSeries,
    structure: Hierarchy | str | None,
    layout: Layout,
    options: HistoryOptions,
    notes: list[str],
) -> tuple[Hierarchy, Ints]:
    """Return the hierarchy, and where each of the table's series is in it; -1 is nowhere."""
    if options.split is not None:
        series = _split(series, options.split, layout.keys, notes)
        if isinstance(structure, str):
            check_order(series.labels, options.split, structure)
    if structure is None:
        structure, positions = matching.independent(series)
    elif isinstance(structure, str):
        structure, positions = matching.by_formula(series, structure, options, notes)
    else:
        positions = _find_in(series, structure, layout, options)
    _check_once(series, positions)
    return structure, positions


def _split(series: TableSeries, split: str, keys: Sequence[str], notes: list[str]) -> TableSeries:
    names = series.names
    columns = split_names(names, split, keys)
    shown = min((name, i) for i, name in enumerate(names) if all(c[i] for c in columns))[1]
    parts = ", ".join(f"{key} {column[shown]!r}" for key, column in zip(keys, columns, strict=True))
    notes.append(f"Names were split into keys: {names[shown]!r} is {parts}.")
    return replace(series, labels=columns)


def _find_in(
    series: TableSeries, hierarchy: Hierarchy, layout: Layout, options: HistoryOptions
) -> Ints:
    """Find the table's series by their keys or names. Every bottom series must be there."""
    names = series.names
    if layout.keys:
        positions = matching.find_keys(
            matching.without_total_marks(series.labels, options.total_label)[1], hierarchy
        )
    else:
        positions = hierarchy.matcher.find(names)
    extra = [name for name, position in zip(names, positions, strict=True) if position < 0]
    if missing := hierarchy.named(np.setdiff1d(hierarchy.bottom, positions)):
        others = extra or [text_of(column) for column in layout.unused]
        raise InputError(
            f"The table has no history for {first_few(missing)}, which the hierarchy has at its "
            f"bottom. It has {first_few(others + names)}.{did_you_mean(missing[0], others)}"
        )
    if extra:
        raise InputError(
            f"The table has series that the hierarchy does not: {first_few(extra)}. Add them to "
            f"it, or leave them out with {option('ignore')}."
        )
    return positions


def _check_once(series: TableSeries, positions: Ints) -> None:
    """Refuse two spellings of one series."""
    counts = np.bincount(positions[positions >= 0])
    if counts.max() > 1:
        twice = [series.names[at] for at in np.flatnonzero(positions == counts.argmax())]
        raise InputError(f"{first_few(twice)} are the same series. Spell it one way.")


def _all_series(
    panel: Panel, positions: Ints, h: Hierarchy, options: HistoryOptions, notes: list[str]
) -> Floats:
    source = np.full(h.n_series, -1)
    source[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
    bottom = panel.values.take(source[h.bottom], axis=1)
    warn_of_unmarked_totals(bottom, h)
    values = complete(bottom, h, panel.timeline, options, notes)
    for key, labels in h.keys.items():
        warn_of_look_alikes(labels, f"the key {key!r}")
    if len(at := h.upper[source[h.upper] >= 0]):
        published = panel.values[:, source[at]]
        notes.append(compare_totals(values, published, at, h, panel.timeline, options.totals))
    return values
