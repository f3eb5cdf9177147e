"""Rules for the values that a table does not have, or has more than once."""

from typing import Any

import numpy as np

from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.structure import Structure
from bayesreco.tables.columns import look_alikes
from bayesreco.tables.decisions import Doubt
from bayesreco.tables.options import HistoryOptions, Undecided, option
from bayesreco.tables.timeline import Timeline

_NEAR_ZERO = 0.1  # a series that falls to this share of its median may fall to zero
_SMALL = 10  # and so may one that falls to this
_ENDED = 6  # the missing periods after which a series has probably ended
_MOST_IGNORED, _LEAST_KEPT = 8, 0.25  # how much advice may give up to avoid the gaps


def complete(
    bottom: Floats,
    h: Structure,
    timeline: Timeline,
    options: HistoryOptions,
    notes: list[str],
    doubts: list[Doubt],
    *,
    is_long: bool,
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
        raise Undecided(
            f"There are no values for {first_few([names[i] for i in np.flatnonzero(early[-1])])}. "
            f"{option('late_starts', 'zero')} counts them as zero, like any late start.",
            late_starts="zero",
        )
    if (gaps := missing & ~early).any():
        if options.gaps == "error":
            raise _gap_error(bottom, gaps, h, timeline, is_long)
        bottom[gaps] = 0
        notes.append(f"Missing values were set to zero: {_pairs(gaps, names, timeline)}.")
    if not early.any():
        return h.aggregate(bottom)
    return _start_late(bottom, early, h, timeline, options.late_starts, notes, doubts)


def _start_late(
    bottom: Floats,
    early: Bools,
    h: Structure,
    timeline: Timeline,
    rule: str,
    notes: list[str],
    doubts: list[Doubt],
) -> Floats:
    late = f"Some series start after {timeline[0]}: {first_few(h.named(h.bottom[early[0]]))}."
    choices = f"{option('late_starts', 'zero')} counts them as zero until then."
    if h.n_upper:
        choices += f" {option('late_starts', 'partial')} adds up the series that have started."
    if rule == "error":
        raise Undecided(f"{late} {choices}", late_starts="zero")
    if rule == "missing" or (rule == "partial" and not h.n_upper):
        start = timeline[int(early.any(axis=1).sum())]
        totals = f" A total's history starts with that of its last part, at {start} for the latest."
        notes.append(f"{late}{totals if h.n_upper else ''} {choices}")
        if h.n_upper and early.any(axis=1).mean() > 1 / 2:
            doubts.append(Doubt(notes[-1], late_starts="partial"))
            doubts[-1].is_noted = True
        return h.aggregate(bottom)
    bottom[early] = 0
    values = h.aggregate(bottom)
    if rule == "partial":
        values[(abs(h.summing_matrix()) @ ~early.T).T == 0] = np.nan
    where = " in their totals" if rule == "partial" else ""
    notes.append(f"{late} Until then they count as zero{where}.")
    return values


def _pairs(mask: Bools, names: list[str], timeline: Timeline) -> str:
    cells = np.flatnonzero(mask)
    periods, series = divmod(cells[:5], len(names))
    shown = ", ".join(
        f"{names[s]!r} at {timeline[t]}" for t, s in zip(periods, series, strict=True)
    )
    return f"{shown} and {len(cells) - 5:,} more" if len(cells) > 5 else shown


def _gap_error(
    bottom: Floats, gaps: Bools, h: Structure, timeline: Timeline, is_long: bool
) -> Undecided:
    """Advise zeros where a series is often near zero or has ended, and else what loses least."""
    names, gappy = h.named(h.bottom), np.flatnonzero(gaps.any(axis=0))
    fault = f"There is no value for {_pairs(gaps, names, timeline)}."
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
    way = (
        None
        if gaps[:, gappy[may_be_zero]].sum() >= gaps.sum() / 2
        else _way_round(gaps, h, timeline)
    )
    if way is None:
        return Undecided(
            f"{fault} Add the values, unless they are zero: {zero} {effect}.", gaps="zero"
        )
    advice, loss = way
    chosen = " with ".join(option(name, value) for name, value in advice.items())
    return Undecided(
        f"{fault} Add the values, or set {chosen}, which {loss}. {zero} {effect}.", **advice
    )


def _way_round(gaps: Bools, h: Structure, timeline: Timeline) -> tuple[dict[str, Any], str] | None:
    """Return the options that avoid the gaps and keep the most values, and what they give up."""
    periods, count = gaps.shape
    can_ignore = len(h.keys) == 1
    most = min(_MOST_IGNORED, count // 2) if can_ignore else 0
    best: tuple[int, int, int, list[int]] = (0, 0, 0, [])
    order = np.argsort(-gaps.sum(axis=0), kind="stable")
    for dropped in range(most + 1):
        breaks = np.r_[-1, np.flatnonzero(gaps[:, order[dropped:]].any(axis=1)), periods]
        at = len(breaks) - 2 - int(np.diff(breaks)[::-1].argmax())
        first, last = int(breaks[at]) + 1, int(breaks[at + 1]) - 1
        if (kept := (last + 1 - first) * (count - dropped)) > best[0]:
            best = (
                kept,
                first,
                last,
                [s for s in order[:dropped] if gaps[first : last + 1, s].any()],
            )
    kept, first, last, left_out = best
    if kept < gaps.size * _LEAST_KEPT or last - first < 2:
        return None
    advice: dict[str, Any] = {"start": timeline[first]} if first else {}
    advice |= {"end": timeline[last]} if last < periods - 1 else {}
    losses = [f"keeps {last + 1 - first:,} of the {periods:,} periods"] if advice else []
    if left_out:
        (labels,) = h.keys.values()
        advice["ignore"] = [text_of(label) for label in labels[h.bottom[left_out]]]
        losses.append(f"leaves {len(left_out)} of the {count:,} series out of the total")
    return advice, " and ".join(losses)


def _check_spellings(missing: Bools, names: list[str]) -> None:
    """Refuse names that differ only in spelling and take turns: one series, split by a slip."""
    patchy = np.flatnonzero(missing.any(axis=0))
    for alike in look_alikes(names[series] for series in patchy):
        if (~missing[:, (group := patchy[alike])]).sum(axis=1).max() == 1:
            raise InputError(
                f"The series {first_few([names[series] for series in group])} differ only in "
                "case, spaces or a full stop, and never share a period. Spell the name one way."
            )
