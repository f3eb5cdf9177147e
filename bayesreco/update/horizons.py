"""Maps and covariances come in lists: one for each horizon, or a single one that serves all."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.update.linear_map import LinearMap

Item = TypeVar("Item")


def by_horizon(items: Sequence[Item]) -> Iterator[tuple[slice, Item]]:
    """Pair each item with the horizons it serves."""
    for step, item in enumerate(items):
        yield slice(None) if len(items) == 1 else slice(step, step + 1), item


def at_step(items: Sequence[Item], step: int) -> Item:
    """Return the item that serves a horizon."""
    return items[step if len(items) > 1 else 0]


def apply_maps(maps: Sequence[LinearMap], values: Floats) -> Floats:
    """Reconcile an array whose last two axes are horizons and series."""
    size = values.shape[-1]
    if len(maps) == 1:
        return maps[0].apply(values.reshape(-1, size)).reshape(values.shape)
    out = np.empty(values.shape)
    for step, each in enumerate(maps):
        rows = values[..., step, :]
        out[..., step, :] = each.apply(rows.reshape(-1, size)).reshape(rows.shape)
    return out
