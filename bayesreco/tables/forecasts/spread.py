"""The spread that a long table states beside its forecasts: sd, variances, limits or quantiles."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, rows_of
from bayesreco.tables.forecasts.measures import spread_columns
from bayesreco.tables.table import Table

# Quantiles are skewed if their midpoints differ by this share of their range, or by the second
# where the rounding of their last decimal could explain less.
_LEAST_SKEW, _MOST_ROUNDING = 0.01, 0.05
_SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)  # as Nixtla's libraries compute
_DECIMALS = range(1, 7)  # that a file may have been rounded to


class Spread(NamedTuple):
    """What a table says of one model. Arrays have a row for each of the table's.

    Attributes:
        sd: A single column.
        percents: The percentage below each quantile, ascending.
        quantiles: A column for each of those, ascending in every row.
    """

    sd: Floats
    percents: list[float]
    quantiles: Floats


def read_spread(table: Table, value: Hashable | None, notes: list[str]) -> Spread | None:
    """Return the spread of the forecasts in `value`, if the table states one."""
    says = spread_columns(table, value)
    by_percent = {
        percent: column
        for percent, column in sorted(headers.by_percent(says).items())
        if table.frame[column].notna().any()
    }
    percents, columns = list(by_percent), list(by_percent.values())
    quantiles = table.raw.numbers(columns) if columns else np.empty((len(table.frame), 0))
    sd, ends = _stated_sd(table, says), _widest(percents)
    if sd is not None:
        return Spread(sd, percents, _uncrossed(table, columns, quantiles, notes))
    if ends is None:
        return _from_parameters(table, value, says, notes)
    lower, upper = (columns[at] for at in ends)
    width = np.diff(quantiles[:, ends])
    if (width < 0).any() and not (width > 0).any():
        rows = rows_of(table.frame[lower], width[:, 0] < 0)
        raise InputError(f"{lower!r} is above {upper!r} in {rows}. Swap or correct them.")
    quantiles = _uncrossed(table, columns, quantiles, notes)
    notes.append(f"sd was taken from {lower!r} and {upper!r}, as for a normal distribution.")
    if parameters := [column for column in says if headers.PARAMETER.fullmatch(says[column])]:
        notes.append(f"The parameters in {first_few(parameters)} were not used.")
    tails = np.array([percents[ends[0]], headers.opposite(percents[ends[1]])]) / 100
    return Spread(np.diff(quantiles[:, ends]) / ndtri(1 - tails).sum(), percents, quantiles)


def _stated_sd(table: Table, says: dict[Hashable, str]) -> Floats | None:
    if given := [column for column in says if says[column] in headers.SD]:
        return table.raw.numbers(given[:1])
    if not (given := [column for column in says if says[column] in headers.VARIANCE]):
        return None
    variances = table.raw.numbers(given[:1])
    if (variances < 0).any():
        rows = rows_of(table.frame[given[0]], variances[:, 0] < 0)
        raise InputError(f"{given[0]!r} is negative in {rows}. A variance cannot be.")
    return np.sqrt(variances)


def _widest(percents: list[float]) -> list[int] | None:
    """Find the widest central interval, or else the ends of three or more quantiles."""
    for at, percent in enumerate(percents):
        if percent < 50 and headers.opposite(percent) in percents:
            return [at, percents.index(headers.opposite(percent))]
    return [0, len(percents) - 1] if len(percents) > 2 else None


def _from_parameters(
    table: Table, value: Hashable | None, says: dict[Hashable, str], notes: list[str]
) -> Spread | None:
    """Take the scale of NeuralForecast's normal distribution, or say that nothing is of use."""
    parameters = {says[c]: c for c in says if headers.PARAMETER.fullmatch(says[c])}
    if parameters.keys() == {"loc", "scale"}:
        notes.append(f"sd was taken from {parameters['scale']!r}.")
        sd = table.raw.numbers([parameters["scale"]])
        return Spread(sd, [], sd[:, :0])
    if unused := [c for c in says if c != value and not headers.DRAW.fullmatch(says[c])]:
        notes.append(
            f"The columns {first_few(unused)} were not used. An interval needs both limits and "
            "its coverage, as in 'lo_80' and 'hi_80'."
        )
    return None


def _uncrossed(table: Table, columns: Columns, quantiles: Floats, notes: list[str]) -> Floats:
    """Sort the quantiles of each row, around any that are missing."""
    crossed = (quantiles < np.fmax.accumulate(quantiles, axis=1)).any(axis=1)
    if not crossed.any():
        return quantiles
    rows = rows_of(table.frame[columns[0]], crossed)
    notes.append(f"The quantiles {first_few(columns)} cross in {rows}, and were sorted there.")
    ascending, out = np.sort(quantiles, axis=1), quantiles.copy()
    out[~np.isnan(out)] = ascending[~np.isnan(ascending)]
    return out


def is_skewed(percents: list[float], quantiles: Floats) -> bool:
    """Tell whether some row's quantiles are further from symmetry than rounding explains."""
    quantiles = quantiles[np.isfinite(quantiles).all(axis=1)]
    if len(percents) < 3 or not len(quantiles):
        return False
    from scipy.interpolate import make_interp_spline

    scores = ndtri(np.array(percents) / 100)
    opposites = make_interp_spline(scores, np.eye(len(scores)), k=1)(-scores)
    midpoints = (quantiles + quantiles @ opposites.T) / 2
    width = np.ptp(quantiles, axis=1)
    allowed = np.clip(_last_decimal(quantiles), _LEAST_SKEW * width, _MOST_ROUNDING * width)
    allowed += _SINGLE_PRECISION * np.abs(quantiles).max(axis=1)
    return bool((np.ptp(midpoints, axis=1) > allowed).any())


def _last_decimal(values: Floats) -> float:
    """Return the unit that numbers were rounded to, or zero."""
    return next((10.0**-n for n in _DECIMALS if (values.round(n) == values).all()), 0.0)
