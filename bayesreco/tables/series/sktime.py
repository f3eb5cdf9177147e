"""sktime's frames: keys and time in a MultiIndex, with `__total` for a key that is summed over."""

from typing import Any

import numpy as np
import pandas as pd


def index_keys(source: Any) -> list[str]:
    """Return the levels of a MultiIndex before its last, the time."""
    index = getattr(source, "index", None)
    if not isinstance(index, pd.MultiIndex):
        return []
    return [f"level_{i}" if name is None else str(name) for i, name in enumerate(index.names[:-1])]


def formula_of(source: Any) -> str:
    """Nest the keys, unless some total is taken over an outer key alone."""
    index = source.index
    totals = np.array([index.get_level_values(i) == "__total" for i in range(index.nlevels - 1)])
    crossed = (totals[:-1] & ~totals[1:]).any()
    return (" * " if crossed else " / ").join(f"`{key}`" for key in index_keys(source))


def with_plain_columns(source: Any) -> Any:
    """Rename the columns of `predict_interval` and `predict_quantiles`: `y-lo-80`, `y-q-10`."""
    if not index_keys(source) or not isinstance(getattr(source, "columns", None), pd.MultiIndex):
        return source
    if not all(isinstance(column[1], float) for column in source.columns):
        return source
    kinds = {(): "q", ("lower",): "lo", ("upper",): "hi"}
    # A percentage below 1 would be read as a share, so then all are written as shares.
    unit = 100 if min(column[1] for column in source.columns) >= 0.01 else 1
    numbers = [np.format_float_positional(unit * c[1], 8, trim="-") for c in source.columns]
    names = [
        f"{column[0]}-{kinds.get(column[2:], column[-1])}-{number}"
        for column, number in zip(source.columns, numbers, strict=True)
    ]
    return source.set_axis(names, axis=1)
