"""Where a history is cut, and what lies on each side of a cut."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.core.lists import as_list
from bayesreco.evaluation.launches import Started
from bayesreco.structure.cycles import cycle_length, to_cycles
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.history import History
from bayesreco.tables.timeline import Timeline

_USUAL_COUNT = 10


@dataclass(frozen=True, eq=False)
class Origin:
    """One cut of a history. Forecasts are made from `past` alone.

    Attributes:
        label: The last period of `past`.
        end: The number of periods up to and including it.
        horizon: The number of periods to forecast.
        past: Of the series that had `started`, as if the table had ended here.
        actual: What followed, shaped like a forecast of all series. NaN where it is unknown, for
            what had not started, and past the horizon or the history's end.
        observed: The periods of `past` for all series, without estimates; NaN before a launch.
    """

    label: str
    end: int
    horizon: int
    past: History
    actual: Floats
    started: Started
    observed: History


def cut(
    history: History, structure: Hierarchy, ends: Iterable[int], horizon: int, window: int | None
) -> Iterator[Origin]:
    """Cut after each number of periods, and keep the last `window` of them, or all."""
    length, h = cycle_length(structure), history.hierarchy
    happened = history.observed
    recorded = happened
    if history.incomplete is not None:
        has_begun = np.logical_or.accumulate(~np.isnan(history.values[:, h.bottom]), axis=0)
        recorded = np.where((abs(h.summing_matrix()) @ has_begun.T).T > 0, happened, np.nan)
    for end in ends:
        first = 0 if window is None else end - window
        past = history.between(first, end)
        started = Started.of(past, structure)
        actual = np.full((-(-horizon // length) * length, h.n_series), np.nan)
        future = happened[end : end + horizon]
        actual[: len(future), started.series] = future[:, started.series]
        if structure.factors is not None:
            actual = to_cycles(actual, structure.factors[1])
        observed = replace(past, values=recorded[first:end])
        label, own = history.timeline[end - 1], started.history(past)
        yield Origin(label, end, horizon, own, actual, started, observed)


def choose_ends(
    history: History, structure: Hierarchy, origins: Any, horizon: int, step: int, window: Any
) -> list[int]:
    """Return how many periods lie before each cut, from a count, a list of periods or None."""
    timeline, fewest = history.timeline, 2 * cycle_length(structure)
    step = check_count("step", step, MAX_HORIZON)
    if window is not None:
        if check_count("window", window, MAX_HORIZON) < fewest:
            raise InputError(f"window must be at least {fewest} periods; got {window}.")
        fewest = int(window)
    if origins is not None and not isinstance(origins, Integral):
        if step != 1:
            raise InputError(f"step={step} spaces a number of origins, but origins lists them.")
        return listed_ends(timeline, origins, fewest)
    possible = range(len(timeline) - horizon, fewest - 1, -step)
    count = 1 if origins is None else check_count("origins", origins, MAX_HORIZON)
    if count > len(possible):
        raise InputError(
            f"The history has {len(timeline):,} periods. With {fewest} to fit on, a horizon of "
            f"{horizon} and a step of {step}, it has room for {len(possible):,} origins, not "
            f"{count:,}. Ask for fewer, or name the periods in a list: [{timeline[-2]!r}]."
        )
    if origins is None:
        count = _usual_count(history, possible[:_USUAL_COUNT], cycle_length(structure))
    return sorted(possible[:count])


def _usual_count(history: History, latest: range, length: int) -> int:
    """Count the origins in the later half of the history, or of what follows the last launch.

    The latter needs a history with no gaps, and a whole cycle of every series at each origin.
    """

    def after(start: int) -> int:
        return max(sum(2 * end >= len(history.timeline) + start for end in latest), 1)

    unknown = np.isnan(history.values)
    launch = int(unknown.any(axis=1).sum())
    has_gaps = (unknown[1:] & ~unknown[:-1]).any()
    return after(0 if has_gaps or latest[after(launch) - 1] - length < launch else launch)


def listed_ends(timeline: Timeline, origins: Any, fewest: int) -> list[int]:
    """Return the positions of named origins, in order. Each needs `fewest` periods up to it."""
    ends = sorted(find_ends(timeline, as_list(origins), "origins"))
    if not ends:
        raise InputError("origins is empty. Give a number of origins, or a list of periods.")
    if ends[0] < fewest or ends[-1] == len(timeline):
        bad = timeline[ends[0] - 1 if ends[0] < fewest else -1]
        raise InputError(
            f"An origin is the last period that is fitted on. It needs {fewest} periods up to it "
            f"and one after it, which {bad} lacks: the history is {timeline[0]} to {timeline[-1]}."
        )
    return ends


def find_ends(timeline: Timeline, periods: Iterable[Any], argument: str) -> list[int]:
    """Return each period's position, counted from 1. It may be a label or a value of the user's."""
    ends: dict[Any, int] = {}
    for spellings in (pd.Index(timeline.timestamps()), timeline.native(), timeline.labels()):
        for end, spelling in enumerate(spellings, 1):
            ends[_text(spelling)] = end
    periods = list(periods)
    if unknown := [period for period in periods if _text(period) not in ends]:
        raise InputError(
            f"{argument} names {first_few(unknown)}, which the history does not have. Write "
            f"periods like {timeline[0]!r}, up to {timeline[-1]!r}."
        )
    found = [ends[_text(period)] for period in periods]
    if len(set(found)) < len(found):
        twice = {timeline[end - 1] for end in found if found.count(end) > 1}
        raise InputError(f"{argument} names {first_few(sorted(twice))} more than once.")
    return found


def _text(period: Any) -> str:
    stamp = pd.Timestamp(period) if isinstance(period, np.datetime64) else period
    return str(stamp).strip().removesuffix(" 00:00:00")
