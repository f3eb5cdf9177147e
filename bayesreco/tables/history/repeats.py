"""Several rows for one series and period: why there are, and which must not be added up."""

from collections.abc import Hashable

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import first_few
from bayesreco.core.labels import text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import combine, factorize
from bayesreco.tables.decisions import Doubt
from bayesreco.tables.history.published import found_note, near_doubt
from bayesreco.tables.numbers import is_numeric
from bayesreco.tables.options import Undecided, option
from bayesreco.tables.quantities import likely_measure, tells_measures
from bayesreco.tables.reshape import has_dates
from bayesreco.tables.scatter import conflicting
from bayesreco.tables.series.partial_sums import partial_sums
from bayesreco.tables.series.sums import names_a_group, sums_of_the_rest
from bayesreco.tables.series.totals import is_total_mark, is_total_word
from bayesreco.tables.table import Table
from bayesreco.tables.timeline import Timeline

_MOST_LABELS = 1_000  # a column with more tells transactions apart, and is no key


def repeats_error(table: Table, timeline: Timeline, cells: Ints, numbers: Floats) -> Undecided:
    """Say how the repeated rows differ, and what each way of settling them would do."""
    frame, names, width = table.frame, table.series.names, len(table.values)
    counts = np.bincount(cells)
    repeated, differ = np.flatnonzero(counts > 1), conflicting(cells, numbers)
    shown = np.unique(cells[differ])[:3] if differ.any() else repeated[:3]
    pairs = [
        f"{names[s]!r} at {timeline[t]} "
        f"(rows {first_few(frame.index[np.flatnonzero(cells == cell) // width], 3)})"
        for cell, t, s in zip(shown, *divmod(shown, len(names)), strict=True)
    ]
    fault = f"Values are repeated for {len(repeated):,} of the pairs of series and period: "
    fault += f"{'; '.join(pairs)}."
    adding = option("repeats", "sum")
    places = combine([cells.reshape(-1, width)[:, 0]])[0]
    apart = {c: len(combine([places, factorize(frame[c])[0]])[1]) for c in table.unused}
    apart = {column: count for column, count in apart.items() if count > places.max() + 1}
    is_usual = len(repeated) > np.count_nonzero(counts) / 2
    if is_usual and (dates := [column for column in apart if _is_finer_time(table, column)]):
        return Undecided(
            f"{fault} Those rows have their own dates, which {option('time', dates[0])} takes for "
            f"the time. {adding} would add them up to {timeline.frequency} values instead.",
            time=dates[0],
        )
    if is_usual and (keys := [column for column in apart if _may_be_key(table, column)]):
        measures = [c for c in keys if tells_measures(c, factorize(frame[c])[1])]
        column = max(measures or keys, key=apart.__getitem__)
        labels = list(map(text_of, factorize(frame[column])[1]))
        where = {column: likely_measure(labels)}
        return Undecided(
            f"{fault} Those rows differ in {column!r}: {first_few(labels)}. If these are different "
            f"measures, keep one, as with {option('where', where)}. If they are parts of one, add "
            f"the key to the hierarchy, or add them up with {adding}.",
            **{"where": where} if measures else {"repeats": "sum"},
        )
    is_grouped = table.options.repeats != "once" and _is_grouped(table, cells)
    if not differ.any() and not is_grouped:
        return Undecided(
            f"{fault} The repeated rows have identical values, and {option('repeats', 'once')} "
            f"counts each once. {adding} would count them twice.",
            repeats="once",
        )
    hint = f" Those rows differ in {first_few(apart)}." if apart else ""
    return Undecided(
        f"{fault}{hint} {adding} adds them up, which is right for transactions or finer periods, "
        "and wrong if one row corrects another: then delete it.",
        repeats="sum",
    )


def _is_finer_time(table: Table, column: Hashable) -> bool:
    """Tell dates that divide the periods, where the user chose neither time nor frequency."""
    is_chosen = table.options.time is not None or getattr(table.options, "frequency", None)
    if table.time is None or is_chosen or not has_dates(table.frame[column]):
        return False
    dates, periods = factorize(table.frame[column])[0], factorize(table.time)[0]
    return len(combine([dates, periods])[1]) == len(combine([dates])[1])


def _is_grouped(table: Table, cells: Ints) -> bool:
    """Tell whether the rows of a period have different times, as days do in a month."""
    if table.time is None:
        columns = cells.reshape(-1, len(table.values))[0]
        return len(np.unique(columns)) < len(columns)
    places = cells.reshape(len(table.time), -1)[:, 0]
    return len(combine([places, factorize(table.time)[0]])[1]) > len(combine([places])[1])


def _may_be_key(table: Table, column: Hashable) -> bool:
    cells = table.frame[column]
    if headers.is_time_name(column) or cells.dtype.kind in "fM":
        return False
    return 1 < cells.nunique() <= _MOST_LABELS and not is_numeric(cells)


def summed_totals(
    table: Table, when: Ints, numbers: Floats, notes: list[str], doubts: list[Doubt]
) -> Bools:
    """Mark the rows of totals over a key that the formula leaves out, and is thus summed over."""
    drop, options = np.zeros(len(table.frame), dtype=bool), table.options
    for column in table.unused:
        if not _may_be_key(table, column):
            continue
        codes, labels = factorize(table.frame[column])
        marked = np.array([is_total_mark(label, options.total_label) for label in labels])
        if not marked.any() and getattr(options, "totals", None) != "none":
            periods = np.broadcast_to(when, numbers.shape)
            places = periods * (len(labels) + 1) + codes[:, None] % (len(labels) + 1)
            shape = (int(when.max()) + 1, len(labels) + 1)
            sums = np.bincount(places.ravel(), np.nan_to_num(numbers).ravel(), np.prod(shape))
            marked = _totals(
                sums.reshape(shape)[:, :-1].astype(float), list(labels), column, notes, doubts
            )
        drop |= np.r_[marked, False][codes] & (not marked.all())
    return drop


def _totals(
    sums: Floats, labels: list[object], column: Hashable, notes: list[str], doubts: list[Doubt]
) -> Bools:
    each, where = np.arange(len(labels)), f"the column {column!r}, which is summed over"
    named = np.array(list(map(names_a_group, labels)))
    verdict = sums_of_the_rest(sums, each, 0 * each, each, named)
    if len(verdict.exact):
        notes.append(found_note([labels[at] for at in verdict.exact], where))
    elif len(verdict.near):
        doubts.append(near_doubt([labels[at] for at in verdict.near], verdict, where))
    elif len(
        found := np.union1d(partial_sums(sums, named), each[list(map(is_total_word, labels))])
    ):
        names = [text_of(labels[at]) for at in found]
        message = (
            f"Rows whose {column!r} is {first_few(names)} were added to the others. If they are "
            f"totals, {option('total_label', names[:3])} leaves them out."
        )
        doubts.append(Doubt(message, total_label=names))
    return np.isin(each, verdict.exact)


def note_copies(table: Table, cells: Ints, numbers: Floats, notes: list[str]) -> None:
    """Say so, if all that `repeats="sum"` added up were copies of rows."""
    if (
        np.count_nonzero(np.bincount(cells.ravel()) > 1) > 1
        and not conflicting(cells, numbers).any()
    ):
        rows = cells.reshape(len(table.frame), -1)[:, 0]
        alike = combine([rows, *(factorize(table.frame[c])[0] for c in table.unused)])
        if len(alike[1]) == len(np.unique(rows)) and not _is_grouped(table, cells):
            notes.append(
                f"The only rows that {option('repeats', 'sum')} added up are identical. If they "
                f"are copies, {option('repeats', 'once')} counts each once."
            )
