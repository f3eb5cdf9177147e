"""A table's distinct series, and where their keys are in a hierarchy; -1 is nowhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreco.core.arrays import Bools, Ints
from bayesreco.core.labels import Matcher, text_of
from bayesreco.structure import Structure
from bayesreco.tables.columns import KeyColumns, combine
from bayesreco.tables.series.totals import is_total_mark


@dataclass(frozen=True, eq=False)
class TableSeries:
    """The distinct series of a table. `rows` has a row of each, unless the series are columns."""

    labels: KeyColumns
    rows: pd.Index | None = None

    @cached_property
    def names(self) -> list[str]:
        """Each series' labels, joined."""
        return ["/".join(filter(None, map(text_of, row))) for row in zip(*self.labels, strict=True)]


def without_total_marks(
    labels: KeyColumns, marks: Sequence[str]
) -> tuple[list[Ints], KeyColumns, Bools]:
    """Empty the keys that mark a total. Also number each key's values, with -1 for empty."""
    codes, emptied, marked = [], [], np.zeros(len(labels[0]), dtype=bool)
    for column in labels:
        which, values = pd.factorize(column)
        is_mark = np.array([*(is_total_mark(value, marks) for value in values), False])
        is_empty = is_mark | [*(not text_of(value).strip() for value in values), True]
        codes.append(np.where(is_empty[which], -1, which))
        emptied.append(np.where(is_empty[which], np.array(None), column))
        marked |= is_mark[which]
    return codes, emptied, marked


def stands_above_others(codes: list[Ints]) -> Bools:
    """Find the series with empty keys that others, with the same filled keys, divide further."""
    filled = np.array(codes) >= 0
    above = np.zeros(filled.shape[1], dtype=bool)
    for pattern in np.unique(filled[:, ~filled.all(axis=0)], axis=1).T:
        same = (filled == pattern[:, None]).all(axis=0)
        finer = filled[pattern].all(axis=0) & ~same
        groups, _ = combine([part * kept for part, kept in zip(codes, pattern, strict=True)])
        above[same] = np.isin(groups[same], groups[finer])
    return above


def find_keys(labels: KeyColumns, hierarchy: Structure) -> Ints:
    """Return the position of the series with each row of key values, or -1."""

    def spell(columns: Any) -> list[str]:
        return ["\0|".join(map(text_of, keys)) for keys in zip(*columns, strict=True)]

    return Matcher(spell(hierarchy.keys.values())).find(spell(labels))
