"""Labels along FoReco's temporal axis, which lists all periods of one order and then the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesreco.core.errors import InputError, warn
from bayesreco.core.labels import Matcher
from bayesreco.tables.alignment import in_time_order, reordering
from bayesreco.tables.axes import Axis, Labelled

# As in a Hierarchy, in R, in score_index, and in a MultiIndex of order and number.
_SPELLINGS = ("k{}_{}", "k{}h{}", "k{}_h{}", "{}/{}")


def node_names(orders: Sequence[int], counts: Sequence[int]) -> list[list[str]]:
    """List the names of so many periods of each order, in each spelling."""
    nodes = [(k, i + 1) for k, count in zip(orders, counts, strict=True) for i in range(count)]
    return [[spelling.format(*node) for node in nodes] for spelling in _SPELLINGS]


def likest(own: Axis, candidates: Sequence[Any]) -> tuple[Axis, int]:
    """Return the list of names that has the most of an axis's labels, and how many it has."""
    shared = [int((Matcher(names).find(own.labels) >= 0).sum()) for names in candidates]
    return Axis(candidates[int(np.argmax(shared))]), max(shared)


def in_node_order(
    argument: str, data: Labelled, orders: Sequence[int], counts: Sequence[int]
) -> Labelled:
    """Order the last axis by names such as `k4h1`, or else the times within each order."""
    axis, own = len(data.axes) - 1, data.axes[-1]
    if own.labels is None or len(own.labels) != sum(counts):
        return data
    if not own.is_stated:
        return in_time_order(argument, data, axis)
    names, shared = likest(own, node_names(orders, counts))
    if 2 * shared > len(own.labels):
        return data.take(axis, reordering(argument, own, names))
    blocks = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    ranks = [own.take(at).time_ranks() for at in blocks]
    times = [each for each in ranks if each is not None]
    if all((np.diff(each) >= 0).all() for each in times):
        if ranks[-1] is None and any(len(each) > 1 for each in times):
            warn(f"{argument} was read by position, as its labels are not times of one order each.")
        return data
    positions = []
    for at, each in zip(blocks, ranks, strict=True):
        # Labels that strayed in from another order show as repeats or gaps, which are refused.
        part = in_time_order(argument, Labelled(at.astype(float), (own.take(at),)))
        positions.append(part.values.astype(np.int64))
        if each is None and len(at) > 1:
            raise InputError(
                f"The times of {argument} are out of order. List all periods of the coarsest "
                "order from the earliest, then those of the next."
            )
    return data.take(axis, np.concatenate(positions))
