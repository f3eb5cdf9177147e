"""Reconciled forecasts as pandas time series."""

from typing import Any

import numpy as np

from bayesreco.core.errors import InputError
from bayesreco.core.limits import MAX_HORIZON, check_count
from bayesreco.foreco import reading
from bayesreco.foreco.nodes import in_order
from bayesreco.tables.alignment import oriented
from bayesreco.tables.axes import SERIES, TIME


def FoReco2ts(recf: Any, start: Any = 1, frequency: int | None = None, *, m: Any = None) -> Any:
    """Return a frame for cross-sectional forecasts, and otherwise `{"k12": ..., "k1": ...}`.

    Args:
        recf: Reconciled forecasts.
        start: The first cycle, or `(cycle, period)`, for an index of cycles and periods counted
            from 1 as in R; or a `pandas.Period` of the finest order, for an index of periods.
        frequency: For cross-sectional forecasts, the periods in a cycle.
        m: The temporal orders, if `recf` is not the very array that a function here returned.
    """
    import pandas as pd

    data = reading.table("recf", recf)
    if frequency is not None:
        frequency = check_count("frequency", reading.whole(frequency), MAX_HORIZON)
    if m is None:
        m = recf.attrs.get("orders") if hasattr(recf, "iloc") else getattr(recf, "orders", None)
    if m is None:
        if len(data.axes) != 2 or (frequency is None and not isinstance(start, pd.Period)):
            raise InputError(
                "Pass frequency for a matrix of cross-sectional forecasts, or m for temporal and "
                "cross-temporal ones."
            )
        data = in_order("recf", oriented(data, (TIME, SERIES)), None)
        index = _index(start, len(data.values), frequency or 1, 1)
        return pd.DataFrame(data.values, index, data.axes[1].labels, copy=True)
    cycle, data = reading.read_cycle(m), oriented(data, (SERIES, TIME))
    values, orders = data.values, cycle.orders or ()
    cycles, extra = divmod(values.shape[-1] if values.ndim in (1, 2) else 0, len(cycle))
    if extra or not cycles or frequency not in (None, cycle.n_bottom):
        raise InputError(
            f"recf must hold whole cycles of {len(cycle)} values, at frequency {cycle.n_bottom}; "
            f"got shape {values.shape} and frequency {frequency}."
        )
    values, out = in_order("recf", data, cycle).values, {}
    for order, at in zip(orders, cycle.levels.values(), strict=True):
        part = values[..., cycles * at[0] : cycles * (at[-1] + 1)].T.copy()
        index, names = _index(start, len(part), len(at), order), data.axes[0].labels
        out[f"k{order}"] = (
            pd.Series(part, index) if part.ndim == 1 else pd.DataFrame(part, index, names)
        )
    return out


def _index(start: Any, length: int, periods: int, order: int) -> Any:
    """Label sums of `order` finest periods, of which a cycle has `periods`."""
    import pandas as pd

    if isinstance(start, pd.Period):
        return pd.period_range(start, periods=length * order)[::order]
    first = reading.wholes(start)
    if len(first) not in (1, 2) or not all(isinstance(number, int) for number in first):
        raise InputError(
            f"start must be a cycle, (cycle, period) or a pandas Period; got {start!r}."
        )
    cycle, period = [*first, 1][:2]
    cycles, within = np.divmod((period - 1) // order + np.arange(length), periods)
    return pd.MultiIndex.from_arrays([cycle + cycles, within + 1], names=["cycle", "period"])
