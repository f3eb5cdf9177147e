"""Between FoReco's array layouts and this library's rows.

Cross-sectional arrays are `h x n`. Temporal ones are vectors that hold every period of the
coarsest order, then of the next, and so on. Cross-temporal ones have such a row for each series.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.foreco import reading
from bayesreco.foreco.reading import Names
from bayesreco.structure.cycles import of_order
from bayesreco.tables.hierarchy import Hierarchy


class Ordered(np.ndarray):
    """An array that remembers its temporal orders for `FoReco2ts`, as R's names do."""

    orders: tuple[int, ...] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def read_series(C: Any, Ut: Any, nb: Any, levels: Any = None) -> tuple[Hierarchy, Names]:
    """Return the cross-sectional structure, and any names that it came with."""
    if C is not None:
        upper, bottom = reading.labels(C, 0), reading.labels(C, 1)
        names = None if upper is None or bottom is None else upper + bottom
        matrix = reading.sparse_matrix("C", C)
        return Hierarchy.from_matrix(matrix, _distinct(names), levels=levels), names
    if Ut is None:
        raise InputError("Pass C, the aggregation matrix, or Ut, the zero constraints.")
    names = reading.labels(Ut, 1)
    series = Hierarchy.from_constraints(reading.sparse_matrix("Ut", Ut), _distinct(names))
    if nb is not None and reading.whole(nb) != series.n_bottom:
        raise InputError(
            f"nb is {nb!r}, but Ut leaves {series.n_bottom:,} of its {series.n_series:,} series "
            "free. Correct nb, or leave it out."
        )
    return series, names


def _distinct(names: Names) -> Names:
    return names if names is not None and len(set(names)) == len(names) else None


@dataclass(frozen=True, eq=False)
class Layout:
    """One of the three settings.

    Attributes:
        names: The series' names, by which labelled arguments are matched.
        like: The pandas object whose labels the results take, if there is one.
    """

    series: Hierarchy | None = None
    names: Names = None
    cycle: Hierarchy | None = None
    like: Any = None

    @classmethod
    def of(cls, C: Any, m: Any, levels: Any = None) -> "Layout":
        """Read the setting from which of `C` and `m` are given."""
        series, names = (None, None) if C is None else read_series(C, None, None, levels)
        return cls(series, names, None if m is None else reading.read_cycle(m))

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The whole structure."""
        if self.series is None:
            assert self.cycle is not None
            return self.cycle
        return self.series if self.cycle is None else self.series.cross(self.cycle)

    @property
    def axis(self) -> int:
        """The axis of the series."""
        return int(self.cycle is None)

    @property
    def flat_names(self) -> Names:
        """The names, where a series is one column of `hierarchy`."""
        return self.names if self.cycle is None else None

    def bottom_of(self, names: Names) -> Names:
        """Pick the bottom series' names."""
        return [names[i] for i in self.series.bottom] if names and self.series else None

    def labelled_by(self, basef: Any) -> "Layout":
        """Take the labels of the base forecasts."""
        given, names = reading.labels(basef, self.axis), self.names
        complete = self.series is not None and len(given or ()) == self.series.n_series
        if complete and reading.matching("basef", given, names) is None:
            names = given
        return replace(self, names=names, like=basef if hasattr(basef, "iloc") else None)

    def holds_bottom_only(self, value: Any) -> bool:
        """Tell forecasts of the finest bottom series from those of all series, which win a tie."""
        shape, size = reading.numbers("basef", value).shape, self.hierarchy.n_series
        return bool(shape) and (shape[-1] != size if self.axis else int(np.prod(shape)) % size > 0)

    def read(self, argument: str, value: Any, *, bottom: bool = False) -> Floats:
        """Return a row per horizon or cycle: of all series, or of the finest bottom ones alone."""
        names = self.bottom_of(self.names) if bottom else self.names
        values = np.atleast_2d(reading.aligned(argument, value, names, self.axis))
        count = 1 if self.series is None else self.series.n_bottom if bottom else len(self.series)
        if self.cycle is None:
            if values.shape[1:] != (count,) or not values.size:
                raise _misshapen(
                    argument, value, f"a matrix with {count:,} columns, one per series"
                )
            return values
        values = values.T if self.series is None and values.shape[1:] == (1,) else values
        counts = [len(at) for at in self.cycle.levels.values()][-1 if bottom else 0 :]
        cycles, extra = divmod(values.shape[1], sum(counts))
        if values.ndim > 2 or len(values) != count or extra or not cycles:
            kind = "a vector" if self.series is None else f"{count:,} rows, one per series,"
            raise _misshapen(argument, value, f"{kind} of whole cycles, {sum(counts)} values each")
        orders = np.split(values, cycles * np.cumsum(counts)[:-1], axis=1)
        by_cycle = np.concatenate([part.reshape(count, cycles, -1) for part in orders], axis=2)
        return np.ascontiguousarray(by_cycle.transpose(1, 0, 2)).reshape(cycles, -1)

    def forecasts(self, argument: str, value: Any, *, bottom: bool = False) -> Floats:
        """Read values that may have no gaps."""
        return reading.finite(argument, self.read(argument, value, bottom=bottom))

    def write(self, rows: Floats) -> Any:
        """Undo `read`, with labels if the input had some."""
        if self.cycle is None:
            return self._labelled(rows)
        orders = self.cycle.orders or ()
        values = np.vstack([of_order(rows, self.cycle, order) for order in orders]).T
        out = self._labelled(np.ascontiguousarray(values[0] if self.series is None else values))
        if self.like is not None:
            out.attrs["orders"] = orders
            return out
        ordered = out.view(Ordered)
        ordered.orders = orders
        return ordered

    def _labelled(self, values: Floats) -> Any:
        if self.like is None:
            return values
        import pandas as pd

        axes = self.like.axes if self.like.ndim == values.ndim else [()] * values.ndim
        fitting = [
            axis if len(axis) == n else None for axis, n in zip(axes, values.shape, strict=True)
        ]
        if values.ndim == 1:
            return pd.Series(values, fitting[0])
        if self.names is not None:
            fitting[self.axis] = self.names
        return pd.DataFrame(values, *fitting)


def _misshapen(argument: str, value: Any, expected: str) -> InputError:
    return InputError(
        f"{argument} must be {expected}; got shape {np.shape(value)}. Check C and m, and whether "
        "it is transposed."
    )
