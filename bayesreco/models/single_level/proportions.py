"""How anchor series are split among their bottom series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import InputError, count, first_few
from bayesreco.core.tolerances import ROUNDING, SOLVED
from bayesreco.models.options import pick_levels
from bayesreco.structure import Structure
from bayesreco.update import SparseMap

HISTORICAL = ("average_proportions", "proportion_averages")


@dataclass(frozen=True)
class Split:
    """Anchors that between them hold each bottom series once.

    Shares are rows over the bottom series, such that `sums @ shares` is 1 for every anchor.

    Attributes:
        sums: Anchors by bottom series.
        owner: The index in `anchors` of each bottom series' anchor.
    """

    hierarchy: Structure
    anchors: Ints
    sums: sparse.csr_array
    owner: Ints

    @classmethod
    def under(cls, hierarchy: Structure, series: Ints) -> "Split":
        """Anchor on some series, and on any bottom series that they leave out."""
        summing = hierarchy.summing_matrix()
        cover = np.bincount(summing[series].indices, minlength=hierarchy.n_bottom)
        if (cover > 1).any():
            raise InputError(
                f"The series of that level overlap in "
                f"{first_few(hierarchy.named(hierarchy.bottom[cover > 1]))}, so their forecasts "
                "cannot all be kept. Choose another level, or a least-squares method."
            )
        anchors = np.union1d(series, hierarchy.bottom[cover == 0])
        sums = summing[anchors]
        return cls(hierarchy, anchors, sums, sums.tocsc().indices)

    @cached_property
    def weights(self) -> Floats:
        """Each bottom series' weight in its anchor."""
        return self.sums.tocsc().data

    @cached_property
    def is_part(self) -> Bools:
        """Mark the bottom series that share their anchor with others."""
        return np.diff(self.sums.indptr)[self.owner] > 1

    def totals(self, bottom: Floats) -> Floats:
        """Sum rows of the bottom series to the anchors."""
        return (self.sums @ bottom.T).T

    def squares(self, bottom: Floats) -> Floats:
        """Return the sum of squares under each anchor, over all rows."""
        return self.sums.power(2) @ np.einsum("ij,ij->j", bottom, bottom)

    def map(self, shares: Floats) -> SparseMap:
        """Return the map that gives each bottom series its share of its anchor."""
        hierarchy = self.hierarchy
        entries = shares, self.anchors[self.owner], np.arange(hierarchy.n_bottom + 1)
        shape = hierarchy.n_bottom, hierarchy.n_series
        return SparseMap(hierarchy, sparse.csr_array(entries, shape=shape))

    def by_weights(self, weights: Floats) -> Floats:
        """Normalise a user's weights."""
        if (self.sums @ weights.T == 0).any():
            raise InputError("proportions add up to zero. Give some series a positive weight.")
        return _reciprocals(self.sums, weights)[:, self.owner] * weights

    def by_history(self, bottom: Floats, kind: str) -> tuple[Floats, list[str]]:
        """Average past shares, with notes. Where a part is unknown, its anchor skips the period."""
        known = np.isfinite(self.totals(bottom))
        if not known.any(axis=0).all():
            raise InputError(
                f"history has no time at which every part of "
                f"{first_few(self.hierarchy.named(self.anchors[~known.any(axis=0)]))} is known. "
                "Fill the gaps, or use proportions='forecast'."
            )
        values = np.where(known[:, self.owner], bottom, 0.0)
        terms = self.terms(values, kind)
        weights = terms.sum(axis=0, keepdims=True)
        notes = self._skipped(~known, "a part is unknown or had not started")
        if kind == "average_proportions":
            zero = known & (_reciprocals(self.sums, values) == 0)
            notes += self._skipped(zero, "the total is zero")
            if (odd := self._is_outside(terms)).any():
                names = first_few(self.hierarchy.named(self.hierarchy.bottom[odd.any(axis=0)]))
                notes.append(
                    f"The average shares include {count(int(odd.any(axis=1).sum()), 'period')} in "
                    f"which those of {names} lay outside 0 to 1. "
                    "'proportion_averages' is less moved by them."
                )
        empty = self.is_part & (_reciprocals(self.sums, weights)[0, self.owner] == 0)
        notes += self._equal("past values", self.anchors[np.unique(self.owner[empty])])
        return self.normalised(weights, _equal_shares(self.sums)[self.owner]), notes

    def terms(self, bottom: Floats, kind: str) -> Floats:
        """Return what a historical rule adds up over time."""
        return self.normalised(bottom, 0.0) if kind == "average_proportions" else bottom

    def normalised(self, weights: Floats, otherwise: Floats | float) -> Floats:
        """Return rows of weights as shares, or `otherwise` where they add up to zero."""
        scale = _reciprocals(self.sums, weights)[:, self.owner]
        return np.where(scale != 0, scale * weights, otherwise)

    def tree(self, path: Sequence[str] | None) -> Ints:
        """Return the series through which forecast proportions pass, anchors included."""
        hierarchy = self.hierarchy
        matrix, start = hierarchy.matrix, hierarchy.matrix.indptr[:-1]
        keep = np.ones(hierarchy.n_series, dtype=bool)
        if hierarchy.n_upper:
            owners = self.owner[matrix.indices]
            inside = np.minimum.reduceat(owners, start) == np.maximum.reduceat(owners, start)
            keep[hierarchy.upper] = inside
        if path is not None:
            on_path = np.zeros(hierarchy.n_series, dtype=bool)
            for members in pick_levels("A level in path", path, hierarchy.levels).values():
                on_path[members] = True
            keep &= on_path
        keep[self.anchors] = keep[hierarchy.bottom] = True
        if not hierarchy.without(~keep).local.is_tree:
            raise InputError(
                "Forecast proportions need a single path down, and this structure is crossed. "
                "Give a path of nested levels, as in br.TopDown(path=[...]), from "
                f"{first_few(hierarchy.levels, 20)}; or pass history for historical proportions."
            )
        return np.flatnonzero(keep)

    def by_forecasts(self, base: Floats, tree: Ints) -> tuple[Floats, list[str]]:
        """Multiply, down the tree, each series' share of its siblings' forecasts, with notes."""
        dropped = np.ones(self.hierarchy.n_series, dtype=bool)
        dropped[tree] = False
        part = self.hierarchy.without(dropped)
        local, base = part.local, base[:, tree]
        children = local.children
        row = np.repeat(np.arange(part.n_upper), np.diff(local.start))
        scale, equal = _reciprocals(children, base)[:, row], _equal_shares(children)[row]
        shares = np.ones(base.shape)
        child = local.child.astype(np.int64)
        shares[:, child] = np.where(scale != 0, scale * base[:, child], equal)
        above = np.arange(part.n_series)
        above[child] = local.upper[row]
        anchors = np.searchsorted(tree, self.anchors)
        shares[:, anchors], above[anchors] = 1.0, anchors
        while (above != above[above]).any():  # each round doubles the generations multiplied in
            shares, above = shares * shares[:, above], above[above]
        # Equal shares of nothing are of no consequence.
        parents = local.upper[row]
        evenly = parents[((scale == 0) & (shares[:, parents] != 0)).any(axis=0)]
        notes = self._equal("forecasts", tree[np.unique(evenly)])
        return shares[:, part.bottom], notes

    def outside(self, shares: Floats) -> list[str]:
        """Report shares under 0 or over 1."""
        odd = self._is_outside(shares).any(axis=0)
        if not odd.any():
            return []
        values = (shares * self.weights)[:, odd]
        return [
            f"The shares of {first_few(self.hierarchy.named(self.hierarchy.bottom[odd]))} lie "
            f"outside 0 to 1 (from {values.min():.4g} to {values.max():.4g}), as the parts of a "
            "total differ in sign. Where they nearly cancel, use a least-squares method."
        ]

    def _is_outside(self, shares: Floats) -> Bools:
        return np.abs(shares * self.weights - 0.5) > 0.5 + SOLVED

    def _equal(self, source: str, parents: Ints) -> list[str]:
        if not len(parents):
            return []
        names = first_few(self.hierarchy.named(parents))
        return [f"The parts of {names} got equal shares, as their {source} add up to zero."]

    def _skipped(self, skipped: Bools, reason: str) -> list[str]:
        """Report periods by anchors. An anchor with one part has no use for them."""
        skipped = skipped & (np.diff(self.sums.indptr) > 1)
        if not skipped.any():
            return []
        names = first_few(self.hierarchy.named(self.anchors[skipped.any(axis=0)]))
        return [
            f"The shares of the parts of {names} skip up to {skipped.sum(axis=0).max():,} of "
            f"{count(len(skipped), 'period')}, in which {reason}."
        ]


def _reciprocals(sums: sparse.csr_array, values: Floats) -> Floats:
    """Return one over each sum of the values, and zero where a sum vanishes."""
    totals, magnitudes = (sums @ values.T).T, (abs(sums) @ np.abs(values).T).T
    return 1 / np.where(np.abs(totals) > ROUNDING * magnitudes, totals, np.inf)


def _equal_shares(sums: sparse.csr_array) -> Floats:
    """Return the common value at which each sum's parts add up to 1."""
    scale = _reciprocals(sums, np.ones((1, sums.shape[1])))[0]
    if not scale.all():
        raise InputError(
            "Some series is a difference whose weights add up to zero, so it cannot be split in "
            "proportion. Use a least-squares method."
        )
    return scale
