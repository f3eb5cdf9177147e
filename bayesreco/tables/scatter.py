"""Put a table's numbers at their places in an array."""

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints


def scatter(
    shape: tuple[int, ...], places: Ints, numbers: Floats, *, add_repeats: bool, skip_missing: bool
) -> tuple[Floats, Bools] | None:
    """Return the array, NaN where there is no number, and which of its places were given.

    `places` are flat positions, one for each number. If some repeat, their numbers are added up,
    or else None is returned. With `skip_missing`, a NaN does not spoil such a sum.
    """
    places, numbers = places.ravel(), numbers.ravel()
    values, seen = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    seen.ravel()[places] = True
    if np.count_nonzero(seen) == len(places):
        values.ravel()[places] = numbers
        return values, seen
    if not add_repeats:
        return None
    # Adding in order of size makes even the rounding independent of the order of the rows.
    order = np.argsort(numbers)
    if skip_missing:
        order = order[~np.isnan(numbers[order])]
    places = places[order]
    values.ravel()[places] = np.bincount(places, numbers[order])[places]
    return values, seen
