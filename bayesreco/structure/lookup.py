"""Find series by name or position."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few


def find(argument: str, series: Any, index: Callable[[], Mapping[str, int]], size: int) -> Ints:
    """Return the positions of one series or several. `index` is called only for names."""
    single = isinstance(series, str) or not isinstance(series, Iterable)
    if isinstance(series, np.ndarray) and series.dtype.kind in "iu":
        positions = series.astype(np.int64).ravel()
    else:
        items = [series] if single else list(series)
        odd = [i for i in items if isinstance(i, bool) or not isinstance(i, str | Integral)]
        if odd:
            raise InputError(
                f"{argument} must list names or positions of series; got {first_few(odd)}. "
                "Turn a mask into positions with numpy.flatnonzero."
            )
        known = index() if any(isinstance(item, str) for item in items) else {}
        unknown = [item for item in items if isinstance(item, str) and item not in known]
        if unknown:
            raise InputError(
                f"{argument} names {first_few(unknown)}, not in the hierarchy, whose series are "
                f"{first_few(known)}." + did_you_mean(unknown[0], known)
            )
        positions = np.array([known[i] if isinstance(i, str) else i for i in items], np.int64)
    outside = positions[(positions < 0) | (positions >= size)]
    if len(outside):
        raise InputError(
            f"{argument} has the positions {first_few(outside.tolist())}, "
            f"but the series run from 0 to {size - 1}."
        )
    return positions
