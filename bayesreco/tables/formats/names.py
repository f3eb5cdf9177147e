"""Give each column one name of its own, from a header of several rows or with repeats."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import groupby

import pandas as pd

from bayesreco.core.errors import InputError
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.formats.kinds import is_part_of_year, is_year
from bayesreco.tables.headers import PART_OF
from bayesreco.tables.times.spellings import month_number


def number_repeats(names: Sequence[Hashable]) -> tuple[list[Hashable], dict[Hashable, Hashable]]:
    """Call the second `a` `a (2)`. Also return the name that each such column was given."""
    taken, seen = set(names), Counter[Hashable]()
    distinct, repeated = [], {}
    for name in names:
        seen[name] += 1
        own = name
        while seen[name] > 1 and (own := _numbered(name, seen[name])) in taken:
            seen[name] += 1
        if own != name:
            repeated[own] = name
        distinct.append(own)
    return distinct, repeated


def _numbered(name: Hashable, number: int) -> Hashable:
    if isinstance(name, tuple):
        return (*name[:-1], _numbered(name[-1], number))
    return f"{text_of(name)} ({number})"


def are_details(top: Sequence[str]) -> bool:
    """Tell whether a header's top row names the columns, rather than groups of neighbours."""
    runs = [label for label, _ in groupby(top)]
    return all(top) and (len(runs) == len(top) or len(runs) > len(set(top)))


def names_of(levels: pd.DataFrame, *, has_times: bool, is_led_by_last: bool) -> list[str]:
    """Name the columns of values. `levels` has a row for each, and a column for each header row.

    Unless the table `has_times` in a column, a year above a month or quarter makes a period. One
    row names the columns if it can: the top one, unless the header `is_led_by_last`.
    """
    rows = {label: cells.tolist() for label, cells in levels.items()}
    periods = None if has_times else _periods(rows)
    top = next(iter(rows.values()))
    varying = [row for row in periods or rows.values() if len(set(row)) > 1]
    bottom = (varying or list(rows.values()))[-1]
    is_distinct = all(bottom) and len(set(bottom)) == len(bottom)
    if periods is None and are_details(top) and not (is_distinct and is_led_by_last):
        return top
    if periods is None and is_distinct:
        return bottom
    return ["/".join(filter(None, labels)) for labels in zip(*(varying or [top]), strict=True)]


def _periods(rows: dict[Hashable, list[str]]) -> list[list[str]] | None:
    """Join the last two rows, if they are years and their parts."""
    *others, years, parts = rows.values()
    under = [part for year, part in zip(years, parts, strict=True) if is_year(year)]
    numbers = [int(part) for part in under if part.isdecimal() and len(part) <= 2]
    if len(numbers) + sum(map(is_part_of_year, under)) <= len(under) / 2:
        return None
    _check_order(years, parts)
    largest = max(numbers, default=0)
    guess = "quarter" if largest == 4 and numbers.count(1) > 1 else "month"
    grain = PART_OF.get(fold(list(rows)[-1]), "week" if largest > 12 else guess)
    labels = [
        f"{year} {grain[0].upper()}{part}" if part.isdecimal() else f"{year} {part}".strip()
        for year, part in zip(years, parts, strict=True)
    ]
    return [*others, labels]


def _check_order(years: list[str], parts: list[str]) -> None:
    """Refuse months that pass December under one year, as some of them belong to another."""
    for year, columns in groupby(zip(years, parts, strict=True), key=lambda column: column[0]):
        months = list(filter(None, (month_number(part) for _, part in columns)))
        is_distinct = len(set(months)) == len(months)
        if is_distinct and months not in (sorted(months), sorted(months, reverse=True)):
            raise InputError(
                f"The months under {year} in the header are not in the order of one calendar "
                "year. Write the calendar year above each January."
            )
