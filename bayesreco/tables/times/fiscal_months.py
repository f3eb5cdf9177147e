"""Months beside a year that need not start in January."""

import re
from statistics import multimode

from bayesreco.core.errors import InputError, warn
from bayesreco.tables.times.spellings import month_number

_SPAN = re.compile(r"(?:fy ?)?(\d{4})[-/](?:\d\d)?\d\d", re.IGNORECASE)
_MONTHS = 12

Cells = list[tuple[str, ...]]


def months_in_years(cells: Cells, *, is_fiscal: bool) -> Cells:
    """Rewrite a table's distinct (year, month), given in its order, if the years are fiscal.

    A year such as 2023-24 dates its months. FY2024 may be named for its start or its end, so its
    months are numbered from its first.
    """
    years: dict[str, list[int]] = {}
    for year, month in cells:
        if number := int(month) if month.isdecimal() else month_number(month):
            years.setdefault(year, []).append(number)
    listed = [_listed_from(months) for months in years.values() if len(months) == _MONTHS]
    is_fiscal |= any(year.lower().startswith("fy") or _SPAN.fullmatch(year) for year in years)
    if is_fiscal and any(month_number(month) for _, month in cells):
        first = _first_month(years, listed)
        return [_rewritten(year, month, first) for year, month in cells]
    # One year alone may be listed so because the first series starts late.
    if len(listed) > 1 and len(set(listed)) == 1 and listed[0] not in (None, 1):
        warn(
            f"The months of each year are listed from month {listed[0]} on, but January was taken "
            "to come first. If the years are fiscal, put them in a column called 'fiscal year', "
            "and the months by name in one called 'month'."
        )
    return cells


def _listed_from(months: list[int]) -> int | None:
    """Return the month from which a year runs, if it is listed forwards or backwards."""
    for run in (months, months[::-1]):
        if [_place(month, run[0]) for month in run] == list(range(_MONTHS)):
            return run[0]
    return None


def _first_month(years: dict[str, list[int]], listed: list[int | None]) -> int:
    """Find the one start that leaves no gap between the years, or else go by their listing."""

    def is_unbroken(first: int) -> bool:
        counted = enumerate(years[year] for year in sorted(years))
        places = {_MONTHS * i + _place(month, first) for i, months in counted for month in months}
        return max(places) - min(places) < len(places)

    unbroken = list(filter(is_unbroken, range(1, _MONTHS + 1)))
    found = unbroken if len(unbroken) == 1 else multimode(filter(None, listed))
    # Months are also sorted from January when the year does not start there.
    if len(found) != 1 or (found == [1] and unbroken != [1]):
        raise InputError(
            "The table does not show in which month its fiscal years start. List the twelve "
            "months of a year from its first or, if that is January, give plain years in a column "
            "called 'year'."
        )
    return found[0]


def _place(month: int, first: int) -> int:
    return (month - first) % _MONTHS


def _rewritten(year: str, month: str, first: int) -> tuple[str, str]:
    if (number := month_number(month)) is None:
        return year, month
    if span := _SPAN.fullmatch(year):
        return str(int(span[1]) + (number < first)), month
    return year, f"M{_place(number, first) + 1:02d}"
