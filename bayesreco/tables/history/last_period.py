"""Notice a last period that is only partly reported, which would drag every forecast down."""

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.tables.decisions import Doubt
from bayesreco.tables.options import HistoryOptions, option
from bayesreco.tables.timeline import Timeline

_FALL = 0.6  # of the least that the history leads one to expect
_RARE = 0.05  # the quantile of earlier changes that counts as that least
_MOST_SERIES = 0.8  # the share of the series that must fall too
_LEAST_CHANGES = 8  # earlier ones, to judge a fall by
_RECENT = 1_500  # periods that are looked at


def check_last_period(
    bottom: Floats,
    timeline: Timeline,
    options: HistoryOptions,
    notes: list[str],
    doubts: list[Doubt],
) -> None:
    """Doubt a last period far below both the one before and the same one a season earlier."""
    season = timeline.season
    if len(bottom) <= season + _LEAST_CHANGES:
        return
    last, previous, usual = bottom[-1], bottom[-2], bottom[-1 - season]
    lower = np.minimum(previous, usual)
    is_judged = (lower > 0) & (last >= 0)
    fell = last[is_judged] < (1 + _FALL) / 2 * lower[is_judged]
    if len(fell) < 2 or fell.mean() < _MOST_SERIES:
        return
    totals = bottom[-season - _RECENT :, ~np.isnan(last + lower)]
    totals = np.where(np.isnan(totals).all(axis=1), np.nan, np.nansum(totals, axis=1))
    totals[:-1][totals[:-1] <= 0] = np.nan
    steps, seasons = totals[1:] / totals[:-1], totals[season:] / totals[:-season]
    # Every December may fall from November, so that step is compared with earlier Decembers'.
    least = [_least(steps[::-season][1:]), _least(seasons[:-1])]
    if not (steps[-1] < _FALL * least[0] and seasons[-1] < _FALL * least[1]):
        return
    message = (
        f"The last period, {timeline[-1]}, is low in nearly all series: they add up to "
        f"{totals[-1]:,.10g}, after {totals[-2]:,.10g}. If it is not fully reported yet, "
        f"{option('end', timeline[-2])} leaves it out."
    )
    # Days and hours have closures, and whoever names the end has looked at it.
    is_short = timeline.frequency.days < 7 and timeline.frequency.unit != "index"
    has_happened = (np.nan_to_num(seasons[:-1], nan=0.0) < _FALL).any()
    if options.end is not None or (is_short and has_happened):
        notes.append(message)
    else:
        doubts.append(Doubt(message, end=timeline[-2]))


def _least(changes: Floats) -> float:
    known = changes[~np.isnan(changes)]
    return min(float(np.quantile(known, _RARE)), 1) if len(known) else 1
