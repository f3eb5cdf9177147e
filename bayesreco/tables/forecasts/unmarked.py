"""A total that goes by a name of its own among base forecasts, and so was read as one more part.

Base forecasts add up only roughly, so this can be suspected but never known.
"""

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import warn
from bayesreco.structure import Structure
from bayesreco.tables.options import Undecided, option
from bayesreco.tables.series.totals import is_total_word

# How far a total may be from the sum of its parts, as a share of it. Where a total is known to be
# missing, less is needed to suspect one.
_NEAR, _NEAR_IF_MISSING = 0.1, 0.25
# A series that one other all but equals is more likely one of two large parts.
_LARGEST_PART = 0.9


def warn_of_totals(base: Floats, hierarchy: Structure) -> None:
    """Warn of key values that look like totals. Words such as "Total" have had their warning."""
    found = _suspects(base, hierarchy, _NEAR)
    if found := {key: label for key, label in found.items() if not is_total_word(label)}:
        warn(f"{_describe(found)} Otherwise the totals count everything twice.")


def missing_total(base: Floats, hierarchy: Structure) -> Undecided | None:
    """Return the error for base forecasts that lack a total, if some series looks like it."""
    if not (found := _suspects(base, hierarchy, _NEAR_IF_MISSING)):
        return None
    message = f"base has no forecast that is marked as the total. {_describe(found)}"
    return Undecided(message, total_label=list(dict.fromkeys(found.values())))


def _describe(found: dict[str, str]) -> str:
    names = " and ".join(f"{label!r} in the key {key!r}" for key, label in found.items())
    labels = list(dict.fromkeys(found.values()))
    remedy = option("total_label", labels if len(labels) > 1 else labels[0])
    verb = "each look" if len(found) > 1 else "looks"
    return (
        f"{names} {verb} like the total, being near the sum of the others, but was taken for one "
        f"more part. If it is the total, set {remedy}."
    )


def _suspects(base: Floats, hierarchy: Structure, tolerance: float) -> dict[str, str]:
    """Find, in each key that has no marked total, a value that is near the sum of the others."""
    is_given = ~np.isnan(base).all(axis=0)
    bottom, found = np.nan_to_num(base[:, hierarchy.bottom], posinf=0, neginf=0), {}
    for key, column in hierarchy.keys.items():
        if pd.isna(column[is_given]).any():
            continue
        codes, labels = pd.factorize(column[hierarchy.bottom], use_na_sentinel=False)
        if len(labels) < 3:
            continue
        sizes = np.abs(np.bincount(codes, bottom.sum(axis=0)))
        second, first = np.argpartition(sizes, -2)[-2:]
        own = bottom[:, codes == first].sum(axis=1)
        is_near = np.abs(bottom.sum(axis=1) - 2 * own).sum() <= tolerance * np.abs(own).sum()
        if is_near and sizes[second] < _LARGEST_PART * sizes[first]:
            found[key] = str(labels[first])
    return found
