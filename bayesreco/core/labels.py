"""The one matcher: where each label is among known names. It loads no library of frames."""

import datetime as dt
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from bayesreco.core.arrays import Ints
from bayesreco.core.errors import InputError, did_you_mean, first_few, warn


def text_of(cell: Any) -> str:
    """Write a cell as a text file would hold it: 7.0 is "7", midnight is a date, null is ""."""
    if isinstance(cell, str):
        return cell
    if cell is None or type(cell).__name__ == "NAType" or cell != cell:
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, dt.datetime) else str(cell)


def fold(name: object) -> str:
    """Reduce a name to what is left without case, stray spaces and the forms of Unicode."""
    text = unicodedata.normalize("NFKC", text_of(name)).casefold()
    return " ".join(text.replace("_", " ").split())


def joined(keys: Iterable[Any]) -> str:
    """Write a series' keys as its name: `a/b`."""
    return "/".join(filter(None, map(text_of, keys)))


class Matcher:
    """Finds labels among `names`: exactly or, failing that, despite case and stray spaces.

    >>> Matcher(["North", "7"]).find([7.0, "north ", "South"])
    array([ 1,  0, -1])
    """

    def __init__(self, names: Iterable[Any]) -> None:
        self.names: Sequence[Any] = names if isinstance(names, list) else list(names)

    @cached_property
    def _exact(self) -> dict[str, int]:
        return dict(zip(map(str, self.names), range(len(self.names)), strict=True))

    @cached_property
    def _loose(self) -> dict[str, int]:
        folded = list(map(fold, self.names))
        counts = Counter(folded)
        return {name: position for position, name in enumerate(folded) if counts[name] == 1}

    def find(self, labels: Iterable[Any], *, loosely: bool = True) -> Ints:
        """Return each label's position, or -1. Keys in a tuple are joined as in a name: `a/b`."""
        listed, exact = list(labels), self._exact
        found = np.array([exact.get(str(label), -1) for label in listed], dtype=np.int64)
        for at in np.flatnonzero(found < 0):
            text = joined(listed[at] if isinstance(listed[at], tuple) else (listed[at],))
            found[at] = exact.get(text, -1)
            if loosely and found[at] < 0:
                found[at] = self._loose.get(fold(text), -1)
        return found

    def match(self, argument: str, labels: Iterable[Any]) -> Ints:
        """Like `find`, but refuse a label that is not exactly a name, and two for one name."""
        listed = list(labels)
        found = self._known(argument, listed)
        if len(found) and (counts := np.bincount(found)).max() > 1:
            twice = [listed[at] for at in np.flatnonzero(found == counts.argmax())]
            raise InputError(f"In {argument}, {first_few(twice)} are the same series. Keep one.")
        return found

    def select(self, argument: str, series: Any) -> Ints:
        """Return the positions of one series or several, each given by its name or position."""
        is_one = isinstance(series, str) or not isinstance(series, Iterable)
        items = [series] if is_one else list(series.flat if hasattr(series, "flat") else series)
        odd = [i for i in items if isinstance(i, bool) or not isinstance(i, str | Integral)]
        if odd:
            raise InputError(
                f"{argument} must list names or positions of series; got {first_few(odd)}. "
                "Turn a mask into positions with numpy.flatnonzero."
            )
        is_name = np.array([isinstance(item, str) for item in items], dtype=bool)
        positions = np.empty(len(items), dtype=np.int64)
        positions[is_name] = self._known(argument, [i for i in items if isinstance(i, str)])
        positions[~is_name] = self._numbers(argument, [i for i in items if not isinstance(i, str)])
        return positions

    def _known(self, argument: str, labels: list[Any]) -> Ints:
        found = self.find(labels, loosely=False)
        if unknown := [labels[at] for at in np.flatnonzero(found < 0)]:
            raise InputError(
                f"{argument} names {first_few(unknown)}, not in the hierarchy, whose series are "
                f"{first_few(self.names)}." + did_you_mean(unknown[0], self.names)
            )
        return found

    def _numbers(self, argument: str, numbers: list[Any]) -> Ints:
        """Whole numbers are positions, unless they can only be names."""
        named = np.array([self._exact.get(str(number), -1) for number in numbers], dtype=np.int64)
        if outside := [number for number in numbers if not 0 <= number < len(self.names)]:
            if (named >= 0).all():
                return named
            raise InputError(
                f"{argument} has the positions {first_few(outside)}, "
                f"but the series run from 0 to {len(self.names) - 1}."
            )
        positions = np.array(numbers, dtype=np.int64)
        if len(doubtful := positions[(named >= 0) & (named != positions)]):
            number = int(doubtful[0])
            warn(
                f"In {argument}, {number} was read as a position, that of {self.names[number]!r}, "
                f"but a series is also called '{number}'. Write names as text."
            )
        return positions
