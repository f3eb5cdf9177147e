"""A covariance whose factors mix those of others, which it shares and does not copy."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesreco.core.arrays import Floats, Ints, batches
from bayesreco.covariance.covariance import Covariance
from bayesreco.covariance.low_rank import LowRank

Term = tuple[Any, Covariance]  # a matrix `B`, dense or sparse, and the covariance that has `U`


class Mixed(Covariance):
    """Diagonal plus low rank, with the sum of `B @ U` over some terms as its factor."""

    kind = LowRank.kind

    def __init__(self, independent: Floats, terms: Sequence[Term]) -> None:
        self.independent, self.terms = independent, tuple(terms)
        self.size, self.rank = len(independent), terms[0][0].shape[0]

    def factor(self, rows: slice) -> Floats:
        return _total(part.load(mix[rows]) for mix, part in self.terms)

    def columns(self, series: slice) -> Floats:
        return _total(mix @ part.columns(series) for mix, part in self.terms)

    def load(self, scores: Floats) -> Floats:
        return _total(part.load(scores @ mix) for mix, part in self.terms)

    def unload(self, rows: Floats) -> Floats:
        return _total(part.unload(rows) @ mix.T for mix, part in self.terms)

    def gaps(self, constraints: Any, scale: Floats | None = None) -> Floats:
        return _total(mix @ part.gaps(constraints, scale) for mix, part in self.terms)

    def diagonal(self) -> Floats:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        total = self.independent.copy()
        for series in batches(self.size, self.rank):
            columns = self.columns(series)
            total[series] += np.einsum("ij,ij->j", columns, columns)
        return total

    def subset(self, positions: Ints) -> Covariance:
        return self._written_out().subset(positions)

    def given(self, positions: Ints) -> Covariance:
        return self._written_out().given(positions) if len(positions) else self

    def solve(self, rows: Floats) -> Floats:
        return self._inverted.solve(rows)

    def log_det(self) -> float:
        return self._inverted.log_det()

    def _written_out(self) -> LowRank:
        return LowRank.unchecked(self.independent, self.columns(slice(0, self.size)))

    @cached_property
    def _inverted(self) -> LowRank:
        return self._written_out()


def _total(parts: Any) -> Floats:
    total = np.ascontiguousarray(next(parts))
    for part in parts:
        total += part
    return total
