"""Level-conditional reconciliation."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bayesreco.core.arguments import check_flags
from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, check_choice
from bayesreco.foreco import options, reading
from bayesreco.foreco.layout import Layout
from bayesreco.foreco.result import Result, solver_table
from bayesreco.models.composite.level_conditional import CCC as Combined
from bayesreco.models.composite.level_conditional import LCC, LevelAverage
from bayesreco.models.error_model.base_errors import BaseErrors
from bayesreco.models.reconciler import Request, Training

_CONSTRAINTS = {
    "exogenous": "exogenous", "exo": "exogenous", "endogenous": "endogenous", "endo": "endogenous",
}  # fmt: skip


def lccrec(
    basef: Any, m: Any = None, C: Any = None, nl: Any = None, weights: Any = None,
    bnaive: Any = None, const: str = "exogenous", CCC: bool = True, nn: bool = False,
    nn_type: str = "osqp", settings: Mapping[str, Any] | None = None, **more: Any,
) -> Any:  # fmt: skip
    """Average level-conditional forecasts (Di Fonzo and Girolimetto, 2021).

    Args:
        basef: As in `htsrec` with `C`, `thfrec` with `m`, or `octrec` with both. With neither, the
            first column is the total of the others, and its level's forecasts alone are returned.
        C, nl: The aggregation matrix and the number of series in each upper level; or, for `C`,
            a list with each level's matrix.
        weights: Variances or a covariance: of the finest bottom values for exogenous constraints,
            and of all for endogenous ones, series by series. Equal by default.
        bnaive: Other finest bottom forecasts, for every level but bottom-up.
        const: `"exogenous"` (`"exo"`) keeps a level's forecasts; `"endogenous"` (`"endo"`) not.
        CCC: Count bottom-up in the average.
        nn, nn_type, settings: As in `htsrec`, at each level. With exogenous constraints `"sntz"`
            acts on the average alone.
        **more: `type`, `sol`, `mse` and `corpcor` of `htsrec`. None changes the forecasts, since
            `weights` is not estimated.

    Returns:
        `recf`; `levrecf`, a list of each level's forecasts and then bottom-up; `info` from OSQP.
    """
    check_choice("const", const, _CONSTRAINTS)
    check_flags(CCC=CCC)
    for name in more:
        check_choice("A further option of lccrec", name, ("type", "sol", "mse", "corpcor"))
    chosen = options.Options(nn=nn, nn_type=nn_type, settings=settings, **more)
    exogenous, elementary = _CONSTRAINTS[const] == "exogenous", C is None and m is None
    if exogenous and nn and nn_type == "KAnn":
        raise InputError("nn_type='KAnn' needs const='endogenous'. Use 'osqp' or 'sntz'.")
    if elementary:
        C = np.ones((1, max(np.atleast_2d(reading.numbers("basef", basef)).shape[1] - 1, 1)))
    layout = (Layout.of(None, m) if C is None else _levelled(C, nl, m)).labelled_by(basef)
    hierarchy, base = layout.hierarchy, layout.forecasts("basef", basef)
    kind = Combined if CCC and not elementary else LCC
    model = kind(_CONSTRAINTS[const], weights=_read_weights(weights, layout))
    rows, bottom_up = _with_naive(base, bnaive, layout), base[:, hierarchy.bottom]
    stages = LevelAverage(model, Training(hierarchy), BaseErrors()).for_request(Request(rows))
    constraints, fields = chosen.constraints(layout), {}
    infos: list[Any] = [[{}] * len(base)] * len(stages.levels)
    if constraints is None or (exogenous and nn_type == "sntz"):
        parts = [level.apply(rows) for level in stages.levels]
    else:
        solved = [level.nonnegative(rows, constraints) for level in stages.levels]
        parts = [each.point[:, at.bottom] for each, at in zip(solved, stages.levels, strict=True)]
        infos, bottom_up = [s.diagnostics.get("solver_info", ()) for s in solved], bottom_up.clip(0)
    point = stages.combine(parts, bottom_up)
    if nn and nn_type == "sntz":
        point = hierarchy.aggregate(point[:, hierarchy.bottom].clip(0))
    if elementary:
        return layout.write(point)
    if chosen.sol == "osqp" or (nn and nn_type == "osqp"):
        fields["info"] = [solver_table(each) for each in infos]
    levels = partial(_summed, layout, [*parts, bottom_up])
    return Result(recf=layout.write(point), levrecf=levels, **fields)


def _summed(layout: Layout, parts: list[Floats]) -> list[Any]:
    return [layout.write(layout.hierarchy.aggregate(part)) for part in parts]


def _levelled(C: Any, nl: Any, m: Any) -> Layout:
    """Return the layout whose cross-sectional levels are those of `nl`, or of a list for `C`."""
    parts = reading.matrices(C)
    sizes = [reading.sparse_matrix("C", part).shape for part in parts]
    upper, bottom = sum(rows for rows, _ in sizes), sizes[0][1]
    if any(columns != bottom for _, columns in sizes):
        raise InputError("The matrices in C must each have a column per bottom series.")
    if nl is None and (upper == 1 or parts[0] is not C):
        nl = [rows for rows, _ in sizes]
    groups = np.split(np.arange(upper + bottom), np.cumsum(reading.read_counts(nl, upper)))
    return Layout.of(_stacked(parts), m, {f"L{level}": at for level, at in enumerate(groups, 1)})


def _stacked(parts: list[Any]) -> Any:
    """Join the levels' matrices, as a frame if they all have names."""
    names, blocks = reading.labels(parts[0], 1), []
    for part in parts:
        block = reading.sparse_matrix("C", part)
        order = reading.matching("C", reading.labels(part, 1), names)
        blocks.append(block if order is None else block[:, order])
    rows = [name for part in parts for name in reading.labels(part, 0) or ()]
    matrix = sparse.vstack(blocks)
    if names is None or len(rows) < matrix.shape[0]:
        return matrix
    import pandas as pd

    return pd.DataFrame.sparse.from_spmatrix(matrix, rows, names)


def _read_weights(weights: Any, layout: Layout) -> Any:
    hierarchy, names = layout.hierarchy, layout.flat_names
    if weights is None:
        return np.ones(hierarchy.n_series)
    shape = getattr(weights, "shape", None) or reading.numbers("weights", weights).shape or (1,)
    names = names if shape[0] == hierarchy.n_series else layout.bottom_of(names)
    if shape[1:] in ((), (1,)):
        return reading.aligned("weights", weights, names, 0).ravel()
    return reading.read_covariance("weights", weights, shape[0], names)


def _with_naive(base: Floats, bnaive: Any, layout: Layout) -> Floats:
    if bnaive is None:
        return base
    rows, naive = base.copy(), layout.forecasts("bnaive", bnaive, bottom=True)
    if len(naive) != len(base):
        raise InputError(f"bnaive has {len(naive)} horizons and basef {len(base)}. Give as many.")
    rows[:, layout.hierarchy.bottom] = naive
    return rows
