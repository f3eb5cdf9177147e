"""What a user may give as a hierarchy: a formula, a mapping, a parent-child table or `S_df`."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreco.core.arrays import is_frame
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.labels import text_of
from bayesreco.tables.columns import first_column, rows_of, warn_of_look_alikes
from bayesreco.tables.hierarchy import Hierarchy
from bayesreco.tables.options import TEXT_SUFFIXES, ReadOptions
from bayesreco.tables.read import RawTable, open_table
from bayesreco.tables.series import nixtla
from bayesreco.tables.sources import is_path

_DETECT = ReadOptions()
_SUFFIXES = (*TEXT_SUFFIXES, ".parquet", ".xlsx", ".xls", ".ods")


def as_hierarchy(
    hierarchy: Any, options: ReadOptions = _DETECT, tags: Mapping[str, Any] | None = None
) -> Hierarchy | str | None:
    """Build a mapping, a frame or a file. A formula or None is passed on."""
    if hasattr(hierarchy, "to_sparse") and hasattr(hierarchy, "row_labels"):  # Nixtla's SMatrix
        labels = hierarchy.row_labels, hierarchy.col_labels
        return nixtla.from_summing_matrix(hierarchy.to_sparse(), *labels, tags)
    is_formula = isinstance(hierarchy, str) and not _names_a_file(hierarchy)
    if not is_formula and (is_path(hierarchy) or is_frame(hierarchy)):
        # The other options describe the table of values. Only a code page is likely to be shared.
        encoding = options.beside(hierarchy).encoding
        hierarchy = open_table(hierarchy, ReadOptions(encoding=encoding))
        if (summing := nixtla.summing_frame(hierarchy.frame)) is not None:
            return nixtla.from_summing_frame(summing, tags)
    if tags is not None:
        raise InputError("tags name the levels of Nixtla's S_df. Pass that as the hierarchy.")
    if is_formula or hierarchy is None or isinstance(hierarchy, Hierarchy):
        return hierarchy
    if isinstance(hierarchy, Mapping):
        return Hierarchy.from_children(hierarchy)
    if isinstance(hierarchy, RawTable):
        return _from_parents(hierarchy)
    raise InputError(
        "hierarchy must be a formula such as 'state * gender', a Hierarchy, a mapping of parents "
        f"to children, a parent-child frame or file, S_df or None; got {type(hierarchy).__name__}."
    )


def _names_a_file(text: str) -> bool:
    """Tell a path from a formula, which has slashes too and may share its name with a file."""
    if text.lower().endswith(_SUFFIXES) or text.startswith(("/", "./", "../")) or text == "-":
        return True
    return "." in os.path.basename(text) and os.path.isfile(text)


def read_parents(source: Any) -> Hierarchy:
    """Read a table with the columns `parent`, `child` and, optionally, `weight`."""
    return _from_parents(open_table(source))


def _from_parents(raw: RawTable) -> Hierarchy:
    frame = raw.frame
    parent = first_column(frame, ("parent", "parent id", "parent name"))
    weight = first_column(frame, ("weight", "coefficient", "sign"))
    child = first_column(frame, ("child", "child id", "child name"))
    others = [column for column in frame.columns if column not in (parent, weight)]
    if child is None and len(others) == 1:
        child = others[0]
    child = child or first_column(frame, ("series", "node", "unique id", "id", "name"))
    if parent is None or child is None:
        raise InputError(
            "A hierarchy table needs the columns 'parent' and 'child', and may have 'weight'; "
            f"this one has {first_few(frame.columns, 12)}. Name them in its first row."
        )
    parents, children = ([text_of(cell) for cell in frame[c]] for c in (parent, child))
    if not any(name.endswith(".0") for name in children):
        # The root's empty cell makes pandas save numbered parents as 1.0.
        parents = [re.sub(r"^(\d+)\.0$", r"\1", name) for name in parents]
    weights = np.ones(len(frame)) if weight is None else raw.numbers([weight])[:, 0]
    if not all(children):
        empty = rows_of(frame[child], [not name for name in children])
        raise InputError(f"The hierarchy table has no child in {empty}. Fill it in or delete it.")
    mapping: dict[str, dict[str, float]] = {}
    for row, above, below, factor in zip(frame.index, parents, children, weights, strict=True):
        if below in mapping.get(above, ()):
            raise InputError(f"Row {row} of the hierarchy table repeats {below!r} under {above!r}.")
        if above:
            mapping.setdefault(above, {})[below] = 1.0 if np.isnan(factor) else float(factor)
    lone = set(children).difference(mapping, *mapping.values())
    if lone:
        raise InputError(
            f"In the hierarchy table, {first_few(sorted(lone))} has neither parent nor children. "
            "Give it a parent."
        )
    warn_of_look_alikes(parents + children, "the hierarchy table")
    return Hierarchy.from_children(mapping)
