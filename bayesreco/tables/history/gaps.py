"""Rules for the values that a table does not have."""

import numpy as np

from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.structure import Structure
from bayesreco.tables.columns import look_alikes
from bayesreco.tables.history.incomplete import late_choices, pairs
from bayesreco.tables.options import HistoryOptions, Undecided, option
from bayesreco.tables.timeline import Timeline

_NEAR_ZERO = 0.1  # a series that falls to this share of its median may fall to zero
_SMALL = 10  # and so may one that falls to this
_ENDED = 6  # the missing periods after which a series has probably ended


def apply_rules(
    bottom: Floats,
    h: Structure,
    timeline: Timeline,
    options: HistoryOptions,
    notes: list[str],
    *,
    is_long: bool,
) -> None:
    """Refuse gaps and late starts, or make them zero in `bottom`, where the options say so."""
    if np.isfinite(bottom).all():
        return
    names = h.named(h.bottom)
    if (infinite := np.isinf(bottom)).any():
        raise InputError(f"The history is infinite for {pairs(infinite, names, timeline)}.")
    missing = np.isnan(bottom)
    _check_spellings(missing, names)
    early = np.logical_and.accumulate(missing, axis=0)
    if early[-1].any() and options.late_starts != "zero":
        raise Undecided(
            f"There are no values for {first_few([names[i] for i in np.flatnonzero(early[-1])])}. "
            f"{option('late_starts', 'zero')} counts them as zero, like any late start.",
            late_starts="zero",
        )
    if (gaps := missing & ~early).any() and options.gaps != "missing":
        if options.gaps == "error":
            raise _gap_error(bottom, gaps, h, timeline, is_long)
        bottom[gaps] = 0
        notes.append(f"Missing values were set to zero: {pairs(gaps, names, timeline)}.")
    if early.any() and options.late_starts in ("error", "zero"):
        late = f"Some series start after {timeline[0]}: {first_few(h.named(h.bottom[early[0]]))}."
        if options.late_starts == "error":
            raise Undecided(f"{late} {late_choices(h)}", late_starts="zero")
        bottom[early] = 0
        notes.append(f"{late} Until then they count as zero.")


def _gap_error(
    bottom: Floats, gaps: Bools, h: Structure, timeline: Timeline, is_long: bool
) -> Undecided:
    """Advise zeros where a series is often near zero or has ended, and else unknown values."""
    names, gappy = h.named(h.bottom), np.flatnonzero(gaps.any(axis=0))
    fault = f"There is no value for {pairs(gaps, names, timeline)}."
    if len(absent := np.flatnonzero(gaps.all(axis=1))):
        fault += (
            f" No series has a value in {len(absent):,} of the {len(timeline):,} periods "
            f"({timeline.frequency}) from {timeline[0]} to {timeline[-1]}: check the times, or "
            f"{option('frequency')}."
        )
    sizes = np.abs(bottom[:, gappy])
    least, usual = np.nanmin(sizes, axis=0), np.nanmedian(sizes, axis=0)
    is_small = least <= _SMALL
    if is_long:  # where a row is simply left out when nothing was sold
        is_small |= least <= _NEAR_ZERO * usual
    missed = gaps[:, gappy].sum(axis=0)
    has_ended = missed >= (_ENDED if is_long else 2 * _ENDED)
    has_ended &= np.argmax(gaps[:, gappy], axis=0) == len(gaps) - missed
    may_be_zero = is_small | has_ended
    zero = option("gaps", "zero")
    effect = "counts them as zero"
    if not is_small.all():
        worst = int(np.argmax(np.where(is_small, -1, usual)))
        effect += f", though {names[gappy[worst]]!r} is usually {usual[worst]:,.10g}"
    unknown = f"{option('gaps', 'missing')} forecasts with them left unknown"
    if gaps[:, gappy[may_be_zero]].sum() >= gaps.sum() / 2:
        return Undecided(
            f"{fault} Add the values, unless they are zero: {zero} {effect}. {unknown}.",
            gaps="zero",
        )
    return Undecided(f"{fault} Add the values, or {unknown}. {zero} {effect}.", gaps="missing")


def _check_spellings(missing: Bools, names: list[str]) -> None:
    """Refuse names that differ only in spelling and take turns: one series, split by a slip."""
    patchy = np.flatnonzero(missing.any(axis=0))
    for alike in look_alikes(names[series] for series in patchy):
        if (~missing[:, (group := patchy[alike])]).sum(axis=1).max() == 1:
            raise InputError(
                f"The series {first_few([names[series] for series in group])} differ only in "
                "case, spaces or a full stop, and never share a period. Spell the name one way."
            )
