"""What a cell or a column looks like, judged from its text before any column has a role."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from bayesreco.tables.numbers import has_number, is_missing
from bayesreco.tables.times.spellings import PLAIN_NUMBER, month_number, read_time

Kind = Literal["missing", "number", "time", "word"]

_FLAG = re.compile(r"[^\W\d]{1,3}|[^\w\s]{1,3}|\(\w\)|\[\w\]|[a-z](?:[ ,] ?[a-z])+")
_YEAR = re.compile(r"(FY ?)?(19|20)\d\d")
_REMARK = re.compile(r"(?i)(sources?|notes?|quelle|fuente|fonte|bron) ?:.*", re.DOTALL)
_PART_OF_YEAR = re.compile(r"(?i)[qhmw]\d\d?")


def kind_of(text: str) -> Kind:
    """Tell what a cell holds. A bare year is a number, and a bare month a time."""
    if is_missing(text):
        return "missing"
    if PLAIN_NUMBER.fullmatch(text):
        return "number"
    if is_part_of_year(text) or read_time(text, True) or read_time(text, False):
        return "time"
    return "number" if has_number([text]) else "word"


def usual_kind(cells: Iterable[str]) -> Kind:
    """Tell what most of a column's cells hold, where they hold anything."""
    kinds = Counter(kind for kind in map(kind_of, cells) if kind != "missing")
    return kinds.most_common(1)[0][0] if kinds else "missing"


def is_year(text: str) -> bool:
    """Tell a year that stands alone."""
    return bool(_YEAR.fullmatch(text))


def is_part_of_year(text: str) -> bool:
    """Tell a month, quarter, half or week that is spelt as one, without its year."""
    return bool(_PART_OF_YEAR.fullmatch(text) or month_number(text))


def is_remark(text: str) -> bool:
    """Tell the start of a line such as `Source: ...`, whatever delimiters and numbers follow."""
    return bool(_REMARK.fullmatch(text))


def is_flag(text: str) -> bool:
    """Tell a short code such as `e` or `*`, with which statistics offices qualify a value."""
    return bool(_FLAG.fullmatch(text))
