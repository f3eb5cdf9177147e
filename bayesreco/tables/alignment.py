"""Line up labelled arrays: with the axes of another, and with the order of time."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, first_few, warn
from bayesreco.core.labels import Matcher
from bayesreco.tables.axes import Axis, Labelled


def oriented(data: Labelled, wanted: Sequence[Axis]) -> Labelled:
    """Transpose an array whose labels show that its axes are those wanted, in another order."""
    if len(data.axes) != len(wanted) or len(wanted) < 2:
        return data
    likeness = np.array([[_likeness(own, other) for own in data.axes] for other in wanted])
    places = range(len(wanted))
    return data.transposed(max(permutations(places), key=lambda to: likeness[places, to].sum()))


def aligned(argument: str, data: Labelled, wanted: Sequence[Axis], *, strict: bool) -> Labelled:
    """Give an array the orientation and the order of some axes. See `reordering`."""
    data = oriented(data, wanted)
    if len(data.axes) == len(wanted):
        for axis, other in enumerate(wanted):
            data = data.take(axis, reordering(argument, data.axes[axis], other, strict=strict))
    return data


def reordering(argument: str, own: Axis, wanted: Axis, *, strict: bool = False) -> Ints | None:
    """Return what to take from an axis to give it the order of another, or None to leave it.

    Other dates, and a shared label that is out of place, are refused. Other names are refused if
    `strict`, and otherwise go by position with a warning. Lengths are for the caller to check.
    """
    if own.labels is None or wanted.labels is None or len(own.labels) != len(wanted.labels):
        return None
    if list(own.labels) == list(wanted.labels):
        return None
    matcher, places = Matcher(wanted.labels), np.arange(len(own.labels))
    found, are_dated = matcher.find(own.labels), own.is_dated and wanted.is_dated
    if are_dated and found.min() < 0:
        found = Matcher(_spelt(wanted)).find(_spelt(own))
    numbered = [axis for axis in (own, wanted) if axis.is_numbered]
    if np.array_equal(np.sort(found), places):  # the same labels, unless they only count rows
        if strict or not numbered or np.array_equal(found, places):
            return np.argsort(found)
        if not wanted.is_count:
            return None if own.positions(argument, matcher) is None else np.argsort(found)
    else:
        # Consecutive numbers are what a slice of a frame is left with, so they may overlap.
        clash = ((found >= 0) & (found != places) & ~_repeats(wanted)[found]).any()
        runs = [axis for axis in numbered if (np.diff(axis.labels) == 1).all()]
        if clash and (not runs or (strict and len(numbered) == 2)):
            raise _mismatch(argument, own, wanted, "one of them is in another position")
        if not numbered and (strict or are_dated):
            raise _mismatch(argument, own, wanted, "they are not the same")
        if numbered and all(map(_is_in_order, (own, wanted))):
            return None
    warn(
        f"{argument} was matched by position: its labels are {first_few(own.labels)}, and those it "
        f"goes with are {first_few(wanted.labels)}. Use the same text for both, or pass an array."
    )
    return None


def in_time_order(
    argument: str, data: Labelled, axis: int = 0, *, skipped: float | None = None
) -> Labelled:
    """Sort an axis of times. Periods that it skips get the value `skipped`, or else are refused."""
    own = data.axes[axis]
    ranks = own.time_ranks()
    # Numbers that repeat may be places in a cycle, such as quarters without their years.
    if ranks is None or (ranks.max() + 1 < len(ranks) and own.is_whole and not own.is_dated):
        if not _is_in_order(Axis(own.labels)):
            warn(
                f"{argument} was read in the order given, although its index runs "
                f"{first_few(own.labels)}. If those are times, give each once and name the index."
            )
        return data
    if ranks.min() < 0 or ranks.max() + 1 < len(ranks):
        wrong = np.flatnonzero((ranks < 0) | (np.bincount(ranks + 1)[ranks + 1] > 1))
        raise InputError(
            f"{argument} has missing or repeated times: {first_few(own.take(wrong).labels)}. Give "
            "each period once."
        )
    data = data.take(axis, np.argsort(ranks))
    positions, timeline = data.axes[axis].on_timeline()
    gaps = np.flatnonzero(np.diff(positions) > 1)
    if not len(gaps) or np.diff(positions).min() != 1:
        return data
    first = timeline[int(positions[gaps[0]]) + 1]
    # Holidays, and closures that recur like nights or Sundays, are no periods of the series.
    if timeline.frequency.unit == "weekday" or (len(gaps) > 2 and not np.diff(gaps, 2).any()):
        warn(f"{argument} skips some times, first {first}. Its rows were read as consecutive.")
        return data
    if skipped is None:
        raise InputError(
            f"{argument} skips {len(timeline) - len(positions):,} periods, first {first}. Fill "
            "them in, or pass an array to read the rows as consecutive."
        )
    return data.scattered(axis, positions, Axis(timeline.labels(), own.name), skipped)


def warn_of_untimed_rows(argument: str, rows: Axis) -> None:
    """Say that the labels of some horizons or past periods had no part in ordering them."""
    warn(
        f"The rows of {argument} were taken in their order, as the labels "
        f"{first_few(rows.labels, 3)} do not say when they are. If they are times, write them as "
        "dates, or as numbers in an index with a name."
    )


def _spelt(axis: Axis) -> list[Any]:
    """Write dates as periods, since a month may be named by its first day or its last."""
    positions, timeline = axis.on_timeline()
    if timeline is None:
        return list(axis.labels)
    texts = timeline.labels()
    return [texts[position] for position in positions]


def _is_in_order(axis: Axis) -> bool:
    """Tell whether nothing in the labels speaks against the order that they have."""
    if axis.is_numbered:
        return bool((np.diff(axis.labels) >= 0).all())
    ranks = axis.time_ranks() if axis.is_dated else None
    return ranks is None or bool((np.diff(ranks) >= 0).all())


def _repeats(axis: Axis) -> Any:
    _, codes, counts = np.unique(list(map(str, axis.labels)), False, True, True)
    return counts[codes] > 1


def _likeness(own: Axis, other: Axis) -> int:
    """Rate two axes as the same one: shared labels say more than a shared name or kind."""
    kind = own.role or own.name
    score = int(kind is not None and kind == (other.role or other.name))
    if own.labels is None or other.labels is None or own.is_count or other.is_count:
        return score
    if own.is_numbered and len(own.labels) != len(other.labels):
        return score
    shared = (Matcher(other.labels).find(own.labels) >= 0).sum()
    return score + 3 if 2 * shared > len(own.labels) else score


def _mismatch(argument: str, own: Axis, wanted: Axis, cause: str) -> InputError:
    return InputError(
        f"{argument} has the labels {first_few(own.labels)}, and what it goes with has "
        f"{first_few(wanted.labels)}, but {cause}. Give both the same labels, or pass an array "
        "to match by position."
    )
