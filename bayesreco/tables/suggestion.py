"""Suggest a formula: which columns, or parts of names, are keys, and how those nest."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, combine, factorize, natural_order
from bayesreco.tables.history.panel import check_stamps
from bayesreco.tables.key_across import added_up
from bayesreco.tables.layout import outline
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import HistoryOptions, SeriesOptions, Undecided, option
from bayesreco.tables.quantities import covariates, covariates_note, likely_measure, tells_measures
from bayesreco.tables.reshape import has_dates
from bayesreco.tables.series.split import keys_in, split_names
from bayesreco.tables.series.templates import likely_template
from bayesreco.tables.table import Table
from bayesreco.tables.times.ticks import place_times

ACROSS = "part"  # the key whose values are the names of columns
Codes = Mapping[Any, Ints]

_IDENTIFIER = re.compile(r"\b(id|code|no|nbr|sku|store|shop|item|dept|product|site|region)\b")
_NEARLY_ALL = 0.9
_STRAY = 0.02  # the share of rows that may repeat without a key being missed
_LEAST_FILLED = 0.05  # series with rows in fewer of the periods are customers or orders
_MOST_KEYS = 6
_SAMPLED_ROWS = 100


def suggest_formula(source: Any, options: SeriesOptions) -> str | None:
    """Return the formula that a history seems to have, or None for a single series.

    Options that it needs, such as `split`, are raised as `Undecided`.
    """
    table = outline(source, options)
    frame, is_across = table.frame, table.shape == "across"
    columns = [column for column in table.unused if is_across or not headers.is_time_name(column)]
    columns = [column for column in columns if not has_dates(frame[column])]
    is_number = {column: may_be_values(frame[column]) for column in columns}
    texts = [column for column in columns if not is_number[column]]
    numbers = [column for column in columns if is_number[column]]
    keys = _keys(frame, _periods(table, has_labels=bool(texts)), texts, _numbered(table, numbers))
    numbers = [column for column in numbers if column not in keys]
    may_be_wide = not is_across and options.value is None
    if not keys:
        return _formula_of_columns(table, numbers) if may_be_wide and len(numbers) > 1 else None
    first, *others = keys
    if not others and (formula := _formula_of_names(table, factorize(frame[first])[1], first)):
        return formula
    if may_be_wide and added_up(table.raw, numbers):
        return f"{formula_of(keys)} * {ACROSS}"
    return formula_of(keys)


def _periods(table: Table, *, has_labels: bool) -> Ints:
    """Number each row's period. In a log of transactions, one holds many times."""
    if table.time is None:
        return np.zeros(len(table.frame), dtype=np.int64)
    when, options = factorize(table.time)[0], table.options
    frequency = options.frequency if isinstance(options, HistoryOptions) else None
    if frequency is None and not (has_labels and _count(when) > len(when) / 2):
        return when
    try:
        dated = place_times(
            table.time, day_first=options.day_first, frequency=frequency, season=None
        )
        if frequency is None:
            check_stamps(dated.positions, dated.timeline)
    except InputError as error:
        if isinstance(error, Undecided) and error.advice.keys() & {"frequency", "day_first"}:
            raise
        return when  # reading the history reports it, or leaves such rows out
    return dated.positions


def _formula_of_columns(table: Table, columns: Columns) -> str:
    """Return the formula of a wide table, from the rows of its header or from its names."""
    levels = table.raw.header_levels
    if table.raw.column_keys:
        levels = pd.DataFrame(columns, columns=table.raw.column_keys, dtype=object)
    if levels is not None:
        keys = _keys(levels, np.zeros(len(levels), dtype=np.int64), list(levels), [])
        if len(keys) > 1:
            return formula_of(keys)
    if formula := _formula_of_names(table, columns, None):
        return formula
    if found := covariates(table.raw, columns):
        raise Undecided(covariates_note(found), ignore=found)
    return ACROSS


def _numbered(table: Table, numbers: Columns) -> Columns:
    """Return the columns of whole numbers that may be keys, as they are not the values."""
    values = table.options.value
    if values is None and numbers and table.shape != "across":
        values = headers.likely_values(numbers[::-1])
    return [
        column
        for column in numbers[:_MOST_KEYS]
        if fold(column) != fold(values)
        and all(text_of(cell).isdecimal() for cell in table.frame[column].iloc[:_SAMPLED_ROWS])
    ]


def _keys(frame: pd.DataFrame, when: Ints, texts: Columns, numbered: Columns) -> Codes:
    """Take the columns that tell apart the rows of one time, and those that group their series.

    The codes that are returned have an entry for each series.
    """
    codes = {column: factorize(frame[column])[0] for column in (*texts, *numbered)}
    likely = [*texts, *(column for column in numbered if _IDENTIFIER.search(fold(column)))]
    if _count(when) > 1:  # a label on nearly every row of a long table names a transaction
        likely = [column for column in likely if _count(codes[column]) <= len(frame) / 2]
    keys = _identifying(codes, when, likely, numbered, _LEAST_FILLED)
    keys = keys or _identifying(codes, when, likely, numbered, 0)
    if not keys:
        return {}
    series, first = combine([codes[key] for key in keys])
    for column in likely[:_MOST_KEYS]:
        own = codes[column]
        is_alias = any(_determines(own, codes[k]) and _determines(codes[k], own) for k in keys)
        if not is_alias and _count(own) > 1 and own.min() >= 0 and _determines(series, own):
            keys.append(column)
    found = _codes(frame.iloc[first][sorted(keys, key=list(frame.columns).index)])
    for key in keys:
        rest = [found[other] for other in found if other != key]
        if rest and _count(found[key]) < len(first):
            _check_adds_up(frame[key])
        elif len(rest) > 1 and _count(*rest) == len(first):
            del found[key]  # it only names the crossing of the others
    return found


def _codes(series: pd.DataFrame) -> dict[Hashable, Ints]:
    """Number each key's labels. Item 1 of one brand is not item 1 of another, so they differ."""
    codes: dict[Hashable, Ints] = {}
    above = None
    for key, cells in series.items():
        own, labels = factorize(cells)
        if above is not None and _counts_within(above, own, list(map(text_of, labels))):
            own = combine([above, own])[0]
        codes[key] = above = own
    return codes


def _counts_within(group: Ints, own: Ints, labels: list[str]) -> bool:
    """Tell labels that run 1, 2, 3 or A, B, C in each group, as far as that group goes."""
    if min(group.min(), own.min()) < 0 or not all(x.isdecimal() or len(x) == 1 for x in labels):
        return False
    ranks = pd.Series(np.argsort(natural_order(labels))[own]).groupby(group)
    counts = ranks.nunique()
    has_no_holes = ranks.max() + 1 == counts
    return bool(has_no_holes.mean() > 1 / 2 and counts.mean() < _NEARLY_ALL * len(labels))


def _identifying(
    codes: Codes, when: Ints, likely: Columns, numbered: Columns, least_filled: float
) -> Columns:
    """Add the column that tells most rows of one time apart, until few are left that repeat."""
    keys: Columns = []
    rows, periods = len(when), _count(when)
    enough = (1 - _STRAY) * rows
    while (distinct := _count(when, *(codes[key] for key in keys))) < enough:
        chosen = [codes[key] for key in keys]
        reach = {column: _count(when, own, *chosen) for column, own in codes.items()}
        candidates = [
            column
            for column in likely
            if reach[column] > (1 + _STRAY) * distinct
            and reach[column] >= least_filled * periods * _count(codes[column], *chosen)
        ]
        # Other numbers are keys only if they settle everything, and recur in most periods.
        candidates = candidates or [
            c for c in numbered if reach[c] >= enough >= periods * _count(codes[c]) / 2
        ]
        if not candidates:
            break
        best = max(reach[column] for column in candidates)
        keys.append(next(column for column in candidates if reach[column] >= _NEARLY_ALL * best))
    return keys


def _check_adds_up(key: pd.Series) -> None:
    labels = factorize(key)[1]
    if tells_measures(key.name, labels):
        where = {key.name: likely_measure(labels)}
        raise Undecided(
            f"{key.name!r} seems to tell measures apart, which do not add up: {first_few(labels)}. "
            f"{option('where', where)} keeps one, and leaves out the others.",
            where=where,
        )


def _count(*codes: Ints) -> int:
    """Count the distinct combinations."""
    return len(combine(codes)[1])


def _determines(fine: Ints, coarse: Ints) -> bool:
    """Tell whether each label of `fine` goes with one of `coarse`. An empty cell is no label."""
    known = fine >= 0
    return not known.any() or _count(fine[known], coarse[known]) == _count(fine[known])


def parents_of(keys: Codes) -> dict[Hashable, Hashable | None]:
    """Return for each key, from the coarsest, the finest other one that it is nested in."""
    order = sorted(keys, key=lambda key: (np.count_nonzero(keys[key] < 0), _count(keys[key])))
    return {
        key: next((up for up in order[:at][::-1] if _determines(keys[key], keys[up])), None)
        for at, key in enumerate(order)
    }


def formula_of(keys: Codes) -> str:
    """Nest each key in its parent, and cross the chains."""
    chains: list[list[Hashable]] = []
    for key, parent in parents_of(keys).items():
        chain = next((chain for chain in chains if chain[-1] == parent), None)
        if chain is None:
            chains.append(chain := [])
        chain.append(key)
    chains.sort(key=lambda chain: min(map(list(keys).index, chain)))
    paths = [" / ".join(map(_quoted, chain)) for chain in chains]
    return " * ".join(
        f"({path})" if len(chain) > 1 < len(chains) else path
        for path, chain in zip(paths, chains, strict=True)
    )


def _quoted(key: Hashable) -> str:
    return f"`{text}`" if re.search(r"[*/()+~]", text := text_of(key)) else text


def _formula_of_names(table: Table, labels: Any, column: Hashable | None) -> str | None:
    """Return the formula of the keys that names hold, once `split` says how they are cut."""
    names, split = list(map(text_of, labels)), table.options.split
    if split is None:
        if (template := likely_template(names, None, is_wide=column is None)) is None:
            return None
        advice = {"split": template} | ({} if column is None else {"series": column})
        example = max(names, key=len)
        raise Undecided(
            f"Names such as {example!r} hold keys, which {option('split', template)} cuts out.",
            **advice,
        )
    keys = keys_in(split, names)
    parts = pd.DataFrame(dict(zip(keys, split_names(names, split, keys), strict=True))).dropna()
    return formula_of(_codes(parts))
