"""Average relative accuracy indices (Di Fonzo and Girolimetto, 2020)."""

from typing import Any

import numpy as np

from bayesreco.core.arguments import check_flags
from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, check_choice, warn
from bayesreco.core.limits import check_count
from bayesreco.foreco import reading
from bayesreco.foreco.reading import Names, read_counts
from bayesreco.foreco.result import Result


def score_index(
    recf: Any, base: Any, test: Any, m: Any = None, nb: int | None = None, nl: Any = None,
    type: str = "mse", compact: bool = True,
) -> Any:  # fmt: skip
    """Take geometric means of each cell's error over the base forecast's. Below 1 is a gain.

    Args:
        recf, base, test: Reconciled and base forecasts and the outcomes, or lists with one per
            origin: as in `htsrec` with `nb`, `thfrec` with `m`, or `octrec` with both.
        nb, nl: The number of bottom series, and of series in each upper level.
        type: `"mse"`, `"rmse"` or `"mae"`, averaged over origins.
        compact: Return `Avg_mat` alone.

    Returns:
        Frames: `Avg_mat` (orders by groups of series), `Avg_ik` (series by orders), `Rel_mat`
        (series by forecasts) and `Avg_k` (groups by forecasts), and `Rel_mat_cum` and `Avg_k_cum`,
        which average each order's horizons from the first.
    """
    import pandas as pd

    check_choice("type", type, ("mse", "rmse", "mae"))
    check_flags(compact=compact)
    if m is None and nb is None:
        raise InputError("Pass nb for cross-sectional forecasts, m for temporal ones, or both.")
    logs, names = _log_ratios((recf, base, test), type, m is not None, nb is not None)
    orders, groups = _orders(m, logs.shape[1]), _groups(len(logs), nb, nl)
    spans = {**orders, "all": slice(None)} if m is not None else {"all": slice(None)}
    cells = [f"{k}_h{i + 1}" for k, at in orders.items() for i in range(at.stop - at.start)]

    def table(values: Floats, rows: Any, columns: Any) -> Any:
        return pd.DataFrame(np.exp(values), rows, list(columns))

    def by_group(values: Floats) -> Floats:
        return np.array([values[at].mean(axis=0) for at in groups.values()])

    with np.errstate(invalid="ignore"):
        by_order = np.column_stack([logs[:, at].mean(axis=1) for at in spans.values()])
        sums = [logs[:, at].cumsum(axis=1) for at in orders.values()]
        running = np.hstack([part / np.arange(1, part.shape[1] + 1) for part in sums])
        found = Result(
            Avg_mat=table(by_group(by_order).T, list(spans), groups),
            Avg_ik=table(by_order, names, spans),
            Rel_mat=table(logs, names, cells),
            Avg_k=table(by_group(logs), list(groups), cells),
            Rel_mat_cum=table(running, names, cells),
            Avg_k_cum=table(by_group(running), list(groups), cells),
        )
    return found.Avg_mat if compact else found


def _log_ratios(
    given: tuple[Any, Any, Any], kind: str, temporal: bool, across: bool
) -> tuple[Floats, Names]:
    """Return series by forecasts, and the series' names."""
    origins = [_origins(value, 2 if across else 1) for value in given]
    axis = int(not temporal)
    names = reading.labels(origins[0][0], axis) if across else None
    arrays = [
        [reading.finite(name, reading.aligned(name, each, names, axis)) for each in items]
        for name, items in zip(("recf", "base", "test"), origins, strict=True)
    ]
    shapes = {(len(items), *np.atleast_2d(each).shape) for items in arrays for each in items}
    if len(shapes) > 1 or len(next(iter(shapes))) != 3:
        raise InputError(
            f"recf, base and test must be alike in their number of origins and their shape; got "
            f"(origins, rows, columns) of {sorted(shapes)}."
        )
    reconciled, base, actual = (np.array([np.atleast_2d(x) for x in items]) for items in arrays)
    power = 1 if kind == "mae" else 2
    losses = [(np.abs(each - actual) ** power).mean(axis=0) for each in (reconciled, base)]
    if not np.all(losses):
        warn("Some forecasts have no error at all, so their ratios and means are 0, inf or NaN.")
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(losses[0] / losses[1]) / (2 if kind == "rmse" else 1)
    return logs.reshape(1, -1) if not across else logs if temporal else logs.T, names


def _origins(value: Any, dimensions: int) -> list[Any]:
    if isinstance(value, list | tuple) and value:
        several = np.ndim(value[0]) >= dimensions
    else:
        several = isinstance(value, dict) or np.ndim(value) > 2
    return reading.listed(value) if several else [value]


def _orders(m: Any, width: int) -> dict[str, slice]:
    if m is None:
        return {"k1": slice(0, width)}
    cycle = reading.read_cycle(m)
    cycles, extra = divmod(width, len(cycle))
    if extra:
        raise InputError(
            f"The forecasts must be whole cycles of {len(cycle)} values; got {width}. Check m."
        )
    return {k: slice(cycles * at[0], cycles * (at[-1] + 1)) for k, at in cycle.levels.items()}


def _groups(size: int, nb: Any, nl: Any) -> dict[str, slice]:
    if nb is None:
        return {"all": slice(None)}
    upper = size - check_count("nb", reading.whole(nb), size - 1)
    ends = np.cumsum([0, *([upper] if nl is None else read_counts(nl, upper))])
    levels = ["uts"] if nl is None else [f"L{level}" for level in range(1, len(ends))]
    middle = dict(zip(levels, map(slice, ends[:-1], ends[1:]), strict=True))
    return {"all": slice(None), **middle, "bts": slice(upper, None)}
