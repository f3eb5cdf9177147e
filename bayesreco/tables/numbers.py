"""Turn columns into numbers, however they are spelt, and never guess a decimal mark."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError, warn
from bayesreco.core.labels import text_of
from bayesreco.tables.options import option

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"}
_MISSING |= {"-", "--", ".", "..", "...", ":", "not available"}
_DASHES = str.maketrans("−–—’", "---'")
_CURRENCY = re.compile(r" ?([$€£¥₹₩]) ?")
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SMALL = r"^[-+]?[1-9]\d{0,2}$"
_LOOKS_LIKE_NUMBER = re.compile(r"[-+−($€£ ]*\d[\d\s.,'eE+-]*\)?")
_ENOUGH_GROUPS = 10  # a few cells may have been typed in any way


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are Indian lakhs and crores.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?|inf|infinity)"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
Locate = Callable[[str], str]  # says where a cell with this text is, for a message


def has_number(row: Sequence[Any]) -> bool:
    """Tell whether any cell looks like a number."""
    return any(_LOOKS_LIKE_NUMBER.fullmatch(text_of(cell)) for cell in row)


def is_missing(text: str) -> bool:
    """Tell an empty cell, or a usual word for a missing value."""
    return _tidy(text) in _MISSING


def is_numeric(column: pd.Series) -> bool:
    """Tell, from a sample of its cells, whether a column holds numbers."""
    if column.dtype.kind in "iufbM":
        return column.dtype.kind in "iuf"
    cells = column.dropna()
    return has_number(cells.iloc[:: max(1, len(cells) // 50)].tolist())


def to_numbers(
    frame: pd.DataFrame,
    columns: Sequence[Hashable],
    decimal: str | None = None,
    delimiter: str | None = None,
) -> Floats:
    """Return the columns as a new (rows, columns) array, with NaN where a cell is missing.

    Pass all the columns of values at once: any of them may show which mark is the decimal one.
    So may the `delimiter` of the file that they came from.
    """
    chosen = frame.iloc[:, frame.columns.get_indexer(pd.Index(columns, tupleize_cols=False))]
    if all(dtype.kind in "iufb" for dtype in chosen.dtypes):
        return np.array(chosen.to_numpy(dtype=np.float64, na_value=np.nan), order="C")
    values = np.full(chosen.shape, np.nan)
    texts = {}
    for j, (_, column) in enumerate(chosen.items()):
        if column.dtype.kind in "iufb":
            values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            texts[j] = _split_cells(column, values[:, j])
    text = pa.chunked_array([chunk for part in texts.values() for chunk in part], pa.large_string())

    def locate(cell: str) -> str:
        j, row = divmod(pc.index(text, cell).as_py(), len(frame))
        return f"{cell!r} in column {columns[list(texts)[j]]!r}, row {frame.index[row]}"

    parsed = _parse(text, len(texts), decimal, delimiter, locate)
    values[:, list(texts)] = np.fmax(values[:, list(texts)], parsed.reshape(len(texts), -1).T)
    return values


def _split_cells(column: pd.Series, numbers: Floats) -> list[pa.Array]:
    """Put the cells that are numbers already into `numbers`, and return the rest as text."""
    if isinstance(column.dtype, pd.StringDtype):
        text = pa.array(column).cast(pa.large_string())
        return text.chunks if isinstance(text, pa.ChunkedArray) else [text]
    cells = column.to_numpy(dtype=object, copy=True)
    native = np.array([isinstance(cell, Real | Decimal) for cell in cells], dtype=bool)
    numbers[native] = cells[native]
    cells[native] = None
    return [pa.array([text_of(cell) or None for cell in cells], pa.large_string())]


def _parse(
    text: pa.ChunkedArray, columns: int, decimal: str | None, delimiter: str | None, at: Locate
) -> Floats:
    if decimal == "." or (decimal is None and not _may_group_by_points(text)):
        try:
            return text.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    distinct = pc.unique(text).drop_null()
    cells = {cell: _tidy(cell) for cell in distinct.to_pylist()}
    _check_one_currency(cells, at)
    spelt = {cell: tidy for cell, tidy in cells.items() if tidy not in _MISSING}
    customary = "," if delimiter == ";" else "."
    if decimal is None and _are_grouped_counts(text, columns, list(spelt), customary):
        decimal = customary
    decimal = decimal or _decimal_mark(spelt, delimiter, at)
    grammar = _GRAMMARS[decimal]
    plain = str.maketrans(decimal, ".", " '" + ".,".replace(decimal, ""))
    for cell, tidy in spelt.items():
        if not grammar.fullmatch(tidy):
            raise InputError(_not_a_number(at(cell), tidy, decimal))
    numbers = [float(spelt[cell].translate(plain)) if cell in spelt else np.nan for cell in cells]
    return pa.array(numbers, pa.float64()).take(pc.index_in(text, distinct)).to_numpy()


def _are_grouped_counts(text: pa.ChunkedArray, columns: int, cells: list[str], mark: str) -> bool:
    """Recognise whole numbers with thousands separators, given the decimal `mark`.

    A column with both 987 and 1,230 has them: what keeps that zero would write 987,000.
    """
    groups = [cell for cell in cells if cell != "0" and not re.match(_SMALL, cell)]
    if len(groups) < _ENOUGH_GROUPS or any(
        mark in cell or not re.match(_EITHER_WAY, cell) for cell in groups
    ):
        return False
    small, padded = (
        pc.match_substring_regex(text, pattern).fill_null(False).to_numpy().reshape(columns, -1)
        for pattern in (_SMALL, r"[.,]\d\d0$")
    )
    return bool((small.any(axis=1) & padded.any(axis=1)).any())


def _may_group_by_points(text: pa.ChunkedArray) -> bool:
    """Tell whether there are points, and each could separate thousands."""
    for part in (text[:1000], text):
        pointed = part.filter(pc.match_substring(part, "."))
        if pc.all(pc.match_substring_regex(pointed, _EITHER_WAY)).as_py() is False:
            return False
    return len(pointed) > 0


def _tidy(cell: str) -> str:
    """Drop a currency sign, and write any kind of minus in front."""
    if not cell.isascii():
        # Compatibility forms would turn the footnote mark of "12²" into a digit.
        wide = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
        cell = "".join(wide).translate(_DASHES)
    cell = _CURRENCY.sub("", cell).strip().lower().removeprefix("'")
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1].strip()
    return "-" + cell[:-1] if cell.endswith("-") and cell not in _MISSING else cell


def _check_one_currency(cells: dict[str, str], at: Locate) -> None:
    signs = {sign[1]: cell for cell in cells if (sign := _CURRENCY.search(cell))}
    if len(signs) > 1:
        first, second, *_ = map(at, signs.values())
        raise InputError(f"Currencies are mixed: {first} and {second}. Convert them to one.")


def _decimal_mark(spelt: dict[str, str], delimiter: str | None, at: Locate) -> str:
    """Find the mark from the cells that can be read only one way."""
    proof: dict[str, str] = {}
    either: dict[str, str] = {}
    for cell, tidy in spelt.items():
        if "." in tidy or "," in tidy:
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(tidy)]
            if len(marks) == 1:
                proof.setdefault(marks[0], cell)
            elif marks:
                either[cell] = tidy
    if len(proof) == 2:
        raise InputError(
            f"Decimal marks are mixed: {at(proof['.'])} has a point and {at(proof[','])} a comma. "
            "Write all numbers one way."
        )
    if proof or not either:
        return next(iter(proof), ".")
    whole = [tidy.lstrip("+-") for tidy in spelt.values() if tidy.lstrip("+-").isdecimal()]
    commas = [cell for cell, tidy in either.items() if "," in tidy]
    if commas and delimiter == "," and all(len(cell) <= 3 for cell in whole):
        # A small whole number among them is what grouping leaves, and three decimals would not.
        if not whole:
            warn(
                f"{at(commas[0])} was read as thousands, as is usual in a comma-separated file. "
                f"Set {option('decimal', ',')} if its comma is a decimal mark, or "
                f"{option('decimal', '.')} to confirm."
            )
        return "."
    if not commas and _has_decimal_points(whole, list(either.values()), delimiter):
        return "."
    raise InputError(
        f"{at(next(iter(either)))} could have a decimal mark or a thousands separator. Say which "
        f"mark is the decimal one: {option('decimal', '.')} or {option('decimal', ',')}."
    )


def _has_decimal_points(whole: list[str], either: list[str], delimiter: str | None) -> bool:
    """Tell whether cells like 1.234 can be taken for fractions, given the whole numbers."""
    if any(len(cell) > 3 for cell in whole):
        return True  # these would have been grouped too
    # What writes 987 without decimals does not write 1.230 with a trailing zero.
    padded = any(cell.endswith("0") for cell in either)
    return delimiter != ";" and not (whole and (padded or delimiter == "\t"))


def _not_a_number(where: str, tidy: str, decimal: str) -> str:
    other = ".,".replace(decimal, "")
    if _GRAMMARS[other].fullmatch(tidy):
        return f"{where} is not a number with {option('decimal', decimal)}. Try {other!r}."
    return (
        f"{where} is not a number. Correct it, or empty the cell if the value is missing. "
        "If the row holds units or a second header, delete the row."
    )
