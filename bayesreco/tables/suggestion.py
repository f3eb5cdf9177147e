"""Suggest a formula: which columns, or parts of names, are keys, and how those nest."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables import headers
from bayesreco.tables.columns import Columns, combine, factorize
from bayesreco.tables.key_across import added_up
from bayesreco.tables.layout import outline
from bayesreco.tables.numbers import may_be_values
from bayesreco.tables.options import SeriesOptions, Undecided, option
from bayesreco.tables.series.split import keys_in, split_names
from bayesreco.tables.table import Table

ACROSS = "part"  # the key whose values are the names of columns
Codes = Mapping[Any, Ints]

_SEPARATORS = (" : ", " - ", " | ", "|", "/", "_", ":", "-", ".")
_IDENTIFIER = re.compile(r"\b(id|code|no|nbr|sku|store|shop|item|dept|product|site|region)\b")
_NEARLY_ALL = 0.9
_STRAY = 0.02  # the share of rows that may repeat without a key being missed
_MOST_KEYS = 6


def suggest_formula(source: Any, options: SeriesOptions) -> str | None:
    """Return the formula that a history seems to have, or None for a single series.

    Options that it needs, such as `split`, are raised as `Undecided`.
    """
    table = outline(source, options)
    frame, is_across = table.frame, table.shape == "across"
    columns = [column for column in table.unused if is_across or not headers.is_time_name(column)]
    numbers = [column for column in columns if may_be_values(frame[column])]
    when = np.zeros(len(frame), dtype=np.int64) if table.time is None else factorize(table.time)[0]
    keys = _keys(
        frame, when, [c for c in columns if c not in set(numbers)], _numbered(table, numbers)
    )
    numbers = [column for column in numbers if column not in keys]
    if len(keys) == 1 and (named := _split(table, factorize(frame[next(iter(keys))])[1], *keys)):
        return named
    if keys:
        has_parts = not is_across and options.value is None and added_up(table.raw, numbers)
        return f"{formula_of(keys)} * {ACROSS}" if has_parts else formula_of(keys)
    if is_across or len(numbers) < 2 or options.value is not None:
        return None
    levels = table.raw.header_levels
    if table.raw.column_keys:
        levels = pd.DataFrame(numbers, columns=table.raw.column_keys, dtype=object)
    if (
        levels is not None
        and len(keys := _keys(levels, np.zeros(len(levels), int), list(levels), [])) > 1
    ):
        return formula_of(keys)
    return _split(table, numbers, None) or ACROSS


def _numbered(table: Table, numbers: Columns) -> Columns:
    """Return the columns of whole numbers that may be keys, as they are not the values."""
    values = table.options.value or (
        numbers and table.shape != "across" and headers.likely_values(numbers[::-1])
    )
    cells = {c: table.frame[c].iloc[:100] for c in numbers[:_MOST_KEYS] if fold(c) != fold(values)}
    return [c for c, some in cells.items() if all(text_of(x).isdecimal() for x in some)]


def _keys(frame: pd.DataFrame, when: Ints, texts: Columns, numbered: Columns) -> Codes:
    """Take the columns that tell apart the rows of one time, and those that group their series."""
    codes = {column: factorize(frame[column])[0] for column in (*texts, *numbered)}
    named = [column for column in numbered if _IDENTIFIER.search(fold(column))]
    rows, periods = len(frame), _count(when)
    # A label on nearly every row of a long table names a transaction.
    likely = [c for c in (*texts, *named) if periods == 1 or _count(codes[c]) <= rows / 2]
    keys: list[Hashable] = []
    while (distinct := _count(when, *map(codes.__getitem__, keys))) < (1 - _STRAY) * rows:
        reach = {c: _count(when, codes[c], *map(codes.__getitem__, keys)) for c in codes}
        options = [c for c in likely if reach[c] > (1 + _STRAY) * distinct] or [
            c for c in numbered if reach[c] >= (1 - _STRAY) * rows >= periods * _count(codes[c]) / 2
        ]
        if not options:
            break
        best = max(reach[column] for column in options)
        keys.append(next(c for c in options if reach[c] >= _NEARLY_ALL * best))
    if not keys:
        return {}
    series, first = combine([codes[key] for key in keys])
    for column in likely[:_MOST_KEYS]:
        is_alias = any(
            _determines(codes[column], codes[k]) and _determines(codes[k], codes[column])
            for k in keys
        )
        if (
            not is_alias
            and _count(codes[column]) > 1
            and codes[column].min() >= 0
            and _determines(series, codes[column])
        ):
            keys.append(column)
    found = {key: codes[key][first] for key in sorted(keys, key=list(frame.columns).index)}
    for key in keys:
        rest = [found[other] for other in found if other != key]
        if len(found) > 1 and headers.names_measures(key) and _count(found[key]) < len(first):
            labels = factorize(frame[key])[1]
            where = {key: text_of(labels[0])}
            raise Undecided(
                f"{key!r} tells measures apart, which do not add up: {first_few(labels)}. "
                f"{option('where', where)} keeps one.",
                where=where,
            )
        if len(rest) > 1 and _count(*rest) == _count(found[key]) == len(first):
            del found[key]  # it only names the crossing of the others
    return found


def _count(*codes: Ints) -> int:
    return len(combine(codes)[1])


def _determines(fine: Ints, coarse: Ints) -> bool:
    return _count(fine, coarse) == _count(fine)


def parents_of(keys: Codes) -> dict[Hashable, Hashable | None]:
    """Return for each key, from the coarsest, the finest other one that it is nested in."""
    order = sorted(keys, key=lambda key: _count(keys[key]))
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


def _split(table: Table, labels: Any, column: Hashable | None) -> str | None:
    """Return the formula of the keys that names hold, once `split` says how they are cut."""
    names, split = list(map(text_of, labels)), table.options.split
    if split is None:
        if (template := _template(names, is_wide=column is None)) is None:
            return None
        advice = {"split": template} | ({} if column is None else {"series": column})
        example = max(names, key=len)
        raise Undecided(
            f"Names such as {example!r} hold keys, which {option('split', template)} cuts out.",
            **advice,
        )
    keys = keys_in(split, names)
    parts = pd.DataFrame(dict(zip(keys, split_names(names, split, keys), strict=True))).dropna()
    codes = {key: factorize(parts[key])[0] for key in keys}
    # Items that are numbered within their groups, each as far as it goes, are not crossed.
    is_numbered = parts[keys[-1]].str.isdecimal().all()
    is_whole = _count(*codes.values()) == np.prod([_count(each) for each in codes.values()])
    return " / ".join(keys) if is_numbered and not is_whole else formula_of(codes)


def _template(names: list[str], *, is_wide: bool) -> str | None:
    for separator in _SEPARATORS:
        cuts = [name.split(separator) for name in names]
        width = max(map(len, cuts))
        whole = [parts for parts in cuts if len(parts) == width]
        if width < 2 or len(whole) < _NEARLY_ALL * len(names):
            continue
        counts = [Counter(part) for part in zip(*whole, strict=True)]
        amounts = [word for word in counts[0] if headers.names_amounts(word)]
        if is_wide and len(amounts) == 1 < len(counts[0]):
            ignore = [f"{word}{separator}*" for word in counts[0] if word not in amounts]
            raise Undecided(
                f"The columns that start with {amounts[0]!r} seem to hold the values, and the "
                f"others something else. {option('ignore', ignore)} leaves those out.",
                ignore=ignore,
            )
        varying = [at for at, count in enumerate(counts) if len(count) > 1]
        if len(varying) > 1 and any(len(counts[at]) < len(whole) for at in varying):
            fields = [
                f"{{key{varying.index(at) + 1}}}" if at in varying else whole[0][at]
                for at in range(width)
            ]
            return separator.join(fields)
    return None
