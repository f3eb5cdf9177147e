"""The totals of a history in which some parts are unknown, or have not started."""

from dataclasses import dataclass, replace

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.ended import has_ended
from bayesreco.core.errors import first_few
from bayesreco.structure import Structure
from bayesreco.tables.history import estimates, newcomers
from bayesreco.tables.options import Gaps, LateStarts, Totals, option
from bayesreco.tables.series.totals import SINGLE_PRECISION
from bayesreco.tables.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Incomplete:
    """What it takes to work out the totals again, for any run of a history's periods.

    The bottom series are not kept here: a history holds them as they were reported.

    Attributes:
        timeline: The periods of the table.
        starts: The first of those in which each bottom series has a value.
        published, at: Totals that the table has, by period, and their positions among the upper
            series.
        notes: Those of the history's notes that are about this.
    """

    gaps: Gaps
    late_starts: LateStarts
    totals: Totals
    timeline: Timeline
    starts: Ints
    published: Floats
    at: Ints
    notes: tuple[str, ...] = ()

    def completed(
        self, values: Floats, h: Structure, timeline: Timeline
    ) -> tuple[Floats, "Incomplete"]:
        """Redo, from these periods alone, the totals that lack a part."""
        bottom = values[:, h.bottom]
        if not (missing := np.isnan(bottom)).any():
            return values, replace(self, notes=())
        # A series with no value at all would not be in a table of these periods.
        early = self._early(missing, timeline) | missing.all(axis=0)
        gaps, late = missing & ~early, early[0] & ~early[-1]
        unknown = pairs(gaps, h.named(h.bottom), timeline)
        names = first_few(h.named(h.bottom[late]))
        of_gaps = [f"Missing values were left unknown: {unknown}."]
        of_late = [f"Some series start after {timeline[0]}: {names}."]
        if h.n_upper:
            totals = self._totals(bottom, early, gaps, h, timeline, of_gaps, of_late)
            values = values.copy()
            values[:, h.upper] = np.where(_any_part(h, missing), totals, values[:, h.upper])
        notes = [" ".join(said) for said, at in ((of_gaps, gaps), (of_late, late)) if at.any()]
        return values, replace(self, notes=tuple(notes))

    def observed(self, values: Floats, h: Structure, timeline: Timeline) -> Floats:
        """Return the values without estimates, and with zeros before a series starts."""
        missing = np.isnan(bottom := values[:, h.bottom])
        early = self._early(missing, timeline)
        out = h.aggregate(np.where(early, 0, bottom))
        sums, published = out[:, h.upper], self._published(h, timeline)
        sums = np.where(np.isnan(published), sums, published)
        out[:, h.upper] = np.where(_any_part(h, missing), sums, values[:, h.upper])
        return out

    def _early(self, missing: Bools, timeline: Timeline) -> Bools:
        is_new = self.starts >= timeline.offset(self.timeline)
        return np.asarray(np.logical_and.accumulate(missing, axis=0) & is_new)

    def _published(self, h: Structure, timeline: Timeline) -> Floats:
        out = np.full((len(timeline), h.n_upper), np.nan)
        rows = timeline.offset(self.timeline) + np.arange(len(timeline))
        inside = np.flatnonzero((rows >= 0) & (rows < len(self.published)))
        out[np.ix_(inside, self.at)] = self.published[rows[inside]]
        return out

    def _totals(
        self,
        bottom: Floats,
        early: Bools,
        gaps: Bools,
        h: Structure,
        timeline: Timeline,
        gap_rules: list[str],
        late_rules: list[str],
    ) -> Floats:
        """Return the upper series, and add a sentence for each rule that was used."""

        def say(rules: list[str], cells: Bools, sentence: str) -> None:
            if cells.any():
                rules.append(sentence.format(pairs(cells, h.named(h.upper), timeline)))

        ended = gaps & np.logical_and.accumulate(gaps[::-1], axis=0)[::-1]
        for at in np.flatnonzero(ended[-1]):
            ended[:, at] &= has_ended(bottom[:, at], timeline.season)
        if ended.any():
            names = first_few(h.named(h.bottom[ended[-1]]))
            gap_rules.append(
                f"Totals count what has long had no value as ended, and so as zero: {names}."
            )
        filled, lacking = np.nan_to_num(bottom), _any_part(h, gaps & ~ended)
        is_unknown = ~_any_part(h, ~np.isnan(bottom))
        if lacking.any():
            filled, is_good = estimates.estimated(bottom, gaps & ~ended, h, timeline.season)
            is_unknown |= lacking & ~is_good
        sums = (h.matrix @ filled.T).T
        totals = np.where(is_unknown, np.nan, sums)
        if self.late_starts == "partial":
            late_rules.append("Until then they count as zero in their totals.")
        elif (early[0] & ~early[-1]).any():
            found = newcomers.scales(filled, early.sum(axis=0), h.matrix, timeline.season)
            totals *= found.factors
            late_rules += _late_rules(found, early, h, timeline)

        published = self._published(h, timeline)
        is_used = ~np.isnan(published)
        if self.totals != "keep":
            # If it is more than its started parts, the others were there and only not reported.
            is_more = ~np.isclose(published, sums, SINGLE_PRECISION, 0) & _any_part(h, early)
            is_more &= self.late_starts == "missing"
            is_used &= _any_part(h, gaps) | (
                is_more & (~np.isnan(totals) | (self.gaps == "missing"))
            )
        totals = np.where(is_used, published, totals)
        stands_in = "The published total stands in for {}."
        say(gap_rules, is_used & _any_part(h, gaps), stands_in)
        say(late_rules, is_used & _any_part(h, early), stands_in)
        say(
            gap_rules,
            lacking & ~is_used & ~np.isnan(totals),
            f"A total has an estimate for parts that are at most {estimates.SMALL_SHARE:.0%} of "
            "it, or whose error is small beside its noise: {}.",
        )
        say(gap_rules, lacking & np.isnan(totals), "A total is unknown too: {}.")
        return totals


def _late_rules(
    found: newcomers.Scales, early: Bools, h: Structure, timeline: Timeline
) -> list[str]:
    def names(chosen: Bools) -> str:
        return first_few(h.named(h.upper[chosen]), 3)

    rules = []
    is_short = _any_part(h, early & ~early[-1])
    if (is_zero := (is_short & (found.factors == 1)).any(axis=0) & ~found.is_linked).any():
        rules.append(
            f"In {names(is_zero)} they count as zero until then, while they are at most "
            f"{newcomers.SMALL_SHARE:.0%} of the total or only take the place of other parts."
        )
    if found.is_linked.any():
        rules.append(
            f"The earlier history of {names(found.is_linked)} is chain-linked: the sum of the "
            "parts that had started, scaled up by the share of those that came later."
        )
    if found.is_cut.any():
        start = timeline[int(np.isnan(found.factors[:, found.is_cut]).sum(axis=0).max())]
        rules.append(
            f"The history of {names(found.is_cut)} starts with that of a large part, at {start} "
            "for the latest."
        )
    if found.is_linked.any() or found.is_cut.any():
        rules.append(late_choices(h))
    return rules


def late_choices(h: Structure) -> str:
    """Name the other rules for series that start late."""
    choices = f"{option('late_starts', 'zero')} counts them as zero until then."
    if h.n_upper:
        choices += f" {option('late_starts', 'partial')} adds up the series that have started."
    return choices


def silences(values: Floats) -> tuple[Ints, Ints]:
    """Count the periods since each series was other than missing or zero, and its longest wait."""
    steps = np.arange(len(values))[:, None]
    latest = np.maximum.accumulate(np.where(np.nan_to_num(values) != 0, steps, -1))
    waits = np.where(latest < 0, 0, steps - latest)
    return waits[-1], np.where(steps < latest[-1], waits, 0).max(axis=0)


def are_silent(values: Floats, least: int) -> Bools:
    """Mark the series missing or zero for `least` periods, and twice as long as ever before."""
    silence, longest = silences(values)
    return silence >= np.maximum(2 * longest, least)


def pairs(mask: Bools, names: list[str], timeline: Timeline) -> str:
    """List the first series and periods where a mask holds."""
    cells = np.flatnonzero(mask)
    periods, series = divmod(cells[:5], len(names))
    shown = ", ".join(
        f"{names[s]!r} at {timeline[t]}" for t, s in zip(periods, series, strict=True)
    )
    return f"{shown} and {len(cells) - 5:,} more" if len(cells) > 5 else shown


def _any_part(h: Structure, cells: Bools) -> Bools:
    """Mark the periods of each total in which some part is marked."""
    some = np.flatnonzero(cells.any(axis=0))
    return np.asarray((abs(h.matrix[:, some]) @ cells[:, some].T).T > 0)
