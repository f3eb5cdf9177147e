"""Rules for the values that a table does not have, or has more than once."""

import numpy as np

from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.tables.columns import look_alikes
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import HistoryOptions, option
from bayesreco.tables.timeline import Timeline


def complete(
    bottom: Floats, h: Hierarchy, timeline: Timeline, options: HistoryOptions, notes: list[str]
) -> Floats:
    """Apply the rules for gaps and late starts to `bottom`, in place, and return all series."""
    if np.isfinite(bottom).all():
        return h.aggregate(bottom)
    names = h.named(h.bottom)
    if (infinite := np.isinf(bottom)).any():
        raise InputError(f"The history is infinite for {_pairs(infinite, names, timeline)}.")
    missing = np.isnan(bottom)
    _check_spellings(missing, names)
    early = np.logical_and.accumulate(missing, axis=0)
    if early[-1].any() and options.late_starts != "zero":
        raise InputError(
            f"There are no values for {first_few([names[i] for i in np.flatnonzero(early[-1])])}. "
            f"Leave them out with {option('ignore')}, or set {option('late_starts', 'zero')}."
        )
    if (gaps := missing & ~early).any():
        if options.gaps == "error":
            raise _gap_error(gaps, names, timeline)
        bottom[gaps] = 0
        notes.append(f"Missing values were set to zero: {_pairs(gaps, names, timeline)}.")
    if not early.any():
        return h.aggregate(bottom)
    return _start_late(bottom, early, h, timeline, options.late_starts, notes)


def _start_late(
    bottom: Floats, early: Bools, h: Hierarchy, timeline: Timeline, rule: str, notes: list[str]
) -> Floats:
    late = f"Some series start after {timeline[0]}: {first_few(h.named(h.bottom[early[0]]))}."
    choices = f"{option('late_starts', 'zero')} counts them as zero until then."
    if h.n_upper:
        choices += f" {option('late_starts', 'partial')} adds up the series that have started."
    if rule == "error":
        raise InputError(f"{late} {choices}")
    if rule == "missing" or (rule == "partial" and not h.n_upper):
        start = timeline[int(early.any(axis=1).sum())]
        totals = f" A total's history starts with that of its last part, at {start} for the latest."
        notes.append(f"{late}{totals * bool(h.n_upper)} {choices}")
        return h.aggregate(bottom)
    bottom[early] = 0
    values = h.aggregate(bottom)
    if rule == "partial":
        values[(abs(h.summing_matrix()) @ ~early.T).T == 0] = np.nan
    ending = "Until then they count as zero" + " in their totals" * (rule == "partial")
    notes.append(f"{late} {ending}.")
    return values


def _pairs(mask: Bools, names: list[str], timeline: Timeline) -> str:
    cells = np.flatnonzero(mask)
    periods, series = divmod(cells[:5], len(names))
    shown = ", ".join(
        f"{names[s]!r} at {timeline[t]}" for t, s in zip(periods, series, strict=True)
    )
    return shown + f" and {len(cells) - 5:,} more" * (len(cells) > 5)


def _gap_error(gaps: Bools, names: list[str], timeline: Timeline) -> InputError:
    absent = np.flatnonzero(gaps.all(axis=1))
    hint = (
        f" No series has a value in {len(absent):,} of the {len(timeline):,} periods "
        f"({timeline.frequency}) from {timeline[0]} to {timeline[-1]}: check the times, or set "
        f"{option('frequency')}."
    )
    return InputError(
        f"There is no value for {_pairs(gaps, names, timeline)}.{hint if len(absent) else ''} "
        f"Add the values or, if they are zero, set {option('gaps', 'zero')}."
    )


def _check_spellings(missing: Bools, names: list[str]) -> None:
    """Refuse names that differ only in spelling and take turns: one series, split by a slip."""
    patchy = np.flatnonzero(missing.any(axis=0))
    for alike in look_alikes(names[series] for series in patchy):
        if (~missing[:, (group := patchy[alike])]).sum(axis=1).max() == 1:
            raise InputError(
                f"The series {first_few([names[series] for series in group])} differ only in "
                "case, spaces or a full stop, and never share a period. Spell the name one way."
            )
