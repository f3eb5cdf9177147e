"""Labels along FoReco's temporal axis, which lists all periods of one order and then the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesreco.core.errors import InputError, warn
from bayesreco.core.labels import Matcher
from bayesreco.tables.alignment import in_time_order, reordering
from bayesreco.tables.axes import Axis, Labelled
from bayesreco.tables.hierarchy import Hierarchy

# As in a Hierarchy, in R, in score_index, and in a MultiIndex of order and number.
_SPELLINGS = ("k{}_{}", "k{}h{}", "k{}_h{}", "{}/{}")


def node_counts(cycle: Hierarchy, *, bottom: bool = False) -> list[int]:
    """Count one cycle's periods of each order, or of the finest alone."""
    return [len(at) for at in cycle.levels.values()][-1 if bottom else 0 :]


def node_names(cycle: Hierarchy, counts: Sequence[int]) -> list[list[str]]:
    """List the names of so many periods of each of the last orders, in each spelling."""
    orders = (cycle.orders or ())[-len(counts) :]
    nodes = [(k, i + 1) for k, count in zip(orders, counts, strict=True) for i in range(count)]
    return [[spelling.format(*node) for node in nodes] for spelling in _SPELLINGS]


def likest(own: Axis, candidates: Sequence[Any]) -> tuple[Axis, int]:
    """Return the list of names that has the most of an axis's labels, and how many it has."""
    shared = [int((Matcher(names).find(own.labels) >= 0).sum()) for names in candidates]
    return Axis(candidates[int(np.argmax(shared))]), max(shared)


def in_order(
    argument: str, data: Labelled, cycle: Hierarchy | None, *, bottom: bool = False
) -> Labelled:
    """Sort horizons by time. With a cycle, sort nodes such as `k4h1`, or each order's times."""
    if cycle is None:
        return data.take(0, data.axes[0].time_order())
    axis, own = len(data.axes) - 1, data.axes[-1]
    sizes = node_counts(cycle, bottom=bottom)
    counts = [data.values.shape[-1] // sum(sizes) * size for size in sizes]
    if own.labels is None or len(own.labels) != sum(counts):
        return data
    if not own.is_stated:
        return in_time_order(argument, data, axis)
    names, shared = likest(own, node_names(cycle, counts))
    if 2 * shared > len(own.labels):
        return data.take(axis, reordering(argument, own, names))
    blocks = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    ranks = [own.take(at).time_ranks() for at in blocks]
    times = [each for each in ranks if each is not None]
    if all((np.diff(each) >= 0).all() for each in times):
        if ranks[-1] is None and any(len(each) > 1 for each in times):
            warn(f"{argument} was read by position, as its labels are not times of one order each.")
        return data
    if any(each is None and len(at) > 1 for at, each in zip(blocks, ranks, strict=True)):
        raise InputError(
            f"The times of {argument} are out of order. List all periods of the coarsest order "
            "from the earliest, then those of the next."
        )
    # Labels that strayed in from another order show as repeats or gaps, which are refused.
    parts = [in_time_order(argument, Labelled(at, (own.take(at),))).values for at in blocks]
    return data.take(axis, np.concatenate(parts).astype(np.int64))
