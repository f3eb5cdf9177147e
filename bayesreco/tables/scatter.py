"""Put a table's numbers at their places in an array."""

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.tables.options import Repeats


def scatter(
    shape: tuple[int, ...], places: Ints, numbers: Floats, *, repeats: Repeats, skip_missing: bool
) -> tuple[Floats, Bools] | None:
    """Return the array, NaN where there is no number, and which of its places were given.

    `places` are flat positions, one for each number. None is returned if some repeat and the rule
    for `repeats` does not settle it. With `skip_missing`, a NaN does not spoil a sum.
    """
    places, numbers = places.ravel(), numbers.ravel()
    values, seen = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    seen.ravel()[places] = True
    values.ravel()[places] = numbers
    if np.count_nonzero(seen) == len(places):
        return values, seen
    if repeats != "sum":
        is_settled = repeats == "once" and not conflicting(places, numbers).any()
        return (values, seen) if is_settled else None
    # Adding in order of size makes even the rounding independent of the order of the rows.
    order = np.argsort(numbers)
    if skip_missing:
        order = order[~np.isnan(numbers[order])]
    places = places[order]
    values.ravel()[places] = np.bincount(places, numbers[order])[places]
    return values, seen


def conflicting(places: Ints, numbers: Floats | Ints) -> Bools:
    """Mark the numbers that differ from the last one for their place."""
    places, numbers = places.ravel(), numbers.ravel()
    last = np.empty(places.max() + 1)
    last[places] = numbers
    return ~np.isclose(numbers, last[places], rtol=0, atol=0, equal_nan=True)
