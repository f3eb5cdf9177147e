"""Compiled passes over residuals, which may be too large to copy more than once."""

from bayesreco.core.arrays import Floats, Ints
from bayesreco.core.compiled import compiled, reordering


@compiled
def column_squares(residuals: Floats, start: int, stop: int, squares: Floats, counts: Ints) -> None:
    """Add up the squares and the counts of some columns, skipping NaN."""
    for first in range(start, stop, 2048):  # keeps the running sums in the cache
        last = min(first + 2048, stop)
        square, count = squares[first:last], counts[first:last]
        for t in range(len(residuals)):
            row = residuals[t, first:last]
            for i in range(len(row)):
                present = row[i] == row[i]
                square[i] += row[i] * row[i] if present else 0.0
                count[i] += present


@compiled
def scale_columns(residuals: Floats, scale: Floats, out: Floats) -> None:
    """Write the scaled residuals to `out`, with zero for NaN."""
    for t in range(len(residuals)):
        row, scaled = residuals[t], out[t]
        for i in range(len(row)):
            scaled[i] = row[i] * scale[i] if row[i] == row[i] else 0.0


@reordering
def cross_squares(rows: Floats) -> float:
    """Return the sum over times `t` and pairs `i != j` of `(rows[t, i] * rows[t, j]) ** 2`."""
    total = 0.0
    for t in range(len(rows)):
        row, second, fourth = rows[t], 0.0, 0.0
        for i in range(len(row)):
            square = row[i] * row[i]
            second += square
            fourth += square * square
        total += second * second - fourth
    return total
