"""Reconciled errors at one horizon: `N(0, M Σ M')`, never formed unless it is asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import linalg

from bayesreco.core.arrays import Floats, batches
from bayesreco.core.limits import check_size
from bayesreco.covariance import Covariance
from bayesreco.covariance.dense import pivoted_cholesky
from bayesreco.update import LinearMap, Update

Item = TypeVar("Item")


def by_horizon(items: Sequence[Item]) -> Iterator[tuple[slice, Item]]:
    """Pair each item with the horizons it serves: one each, or all if there is a single item."""
    for step, item in enumerate(items):
        yield slice(None) if len(items) == 1 else slice(step, step + 1), item


def at_step(items: Sequence[Item], step: int) -> Item:
    """Return the item that serves a horizon."""
    return items[step if len(items) > 1 else 0]


@dataclass(frozen=True, eq=False)
class Noise:
    """Base errors with covariance `errors`, passed through `map`.

    Where `errors` is the map's own `W`, this is the update's posterior.
    """

    map: LinearMap
    errors: Covariance

    @classmethod
    def each(cls, maps: Sequence[LinearMap], errors: Sequence[Covariance]) -> list["Noise"]:
        """Pair maps and errors, of which there may be one, or one per horizon."""
        count = max(len(maps), len(errors))
        return [cls(at_step(maps, step), at_step(errors, step)) for step in range(count)]

    def write_sd(self, out: Floats) -> None:
        """Write the marginal standard deviations."""
        self.map.write_sd(self.errors, out)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw exactly, by perturbing the base forecast and reconciling it."""
        return self.map.noise(self.errors, rng, count)

    def cov(self) -> Floats:
        """Return the full covariance."""
        full, size = self.errors.dense(), self.errors.size
        for side in (full, full.T):  # in place, as there may be no room for a second such matrix
            for rows in batches(size, size):
                side[rows] = self.map.apply(np.ascontiguousarray(side[rows]))
        for rows in batches(size, size):
            full[rows] = strip = (full[rows] + full[:, rows].T) / 2
            full[:, rows] = strip.T
        return full

    def whitened(self, bottom: Floats, magnitudes: Floats) -> tuple[Floats, float, int]:
        """Return squared Mahalanobis distances of bottom errors, the log determinant and the rank.

        A singular covariance is taken on its support, and an error that leaves the support by
        more than the rounding in `magnitudes` is infinitely far.
        """
        update, hierarchy = self.map, self.map.hierarchy
        if (
            isinstance(update, Update)
            and self.errors is update.covariance
            and self.errors.independent.all()
        ):
            errors = hierarchy.aggregate(bottom)
            distances = np.einsum("ij,ij->i", self.errors.solve(errors), errors)
            return distances, update.log_det(), hierarchy.n_bottom
        root, order, sd = self._bottom_root
        rank = len(root)
        scores = linalg.solve_triangular(root[:, :rank], bottom[:, order[:rank]].T, trans="T").T
        distances = np.einsum("ij,ij->i", scores, scores)
        if rank == len(order):
            return distances, 2 * float(np.log(root.diagonal()).sum()), rank
        off = np.abs(scores @ root - bottom[:, order])
        distances[(off > 1e-6 * sd[order] + 1e-10 * magnitudes[:, order]).any(axis=1)] = np.inf
        triangle = linalg.qr(root.T, mode="r")[0]
        return distances, 2 * float(np.log(np.abs(triangle.diagonal())).sum()), rank

    @cached_property
    def _bottom_root(self) -> tuple[Floats, np.ndarray, Floats]:
        size, bottom = self.errors.size, self.map.hierarchy.bottom
        check_size(
            "The dense matrices behind this density",
            (3, size, size),
            "Score with the marginal sd or with draws; a posterior's density has no such limit.",
        )
        cov = self.cov()[np.ix_(bottom, bottom)]
        variances = np.maximum(cov.diagonal(), 0)
        magnitudes = np.maximum(variances, 1e-6 * self.errors.diagonal()[bottom])
        return *pivoted_cholesky(cov, 100 * magnitudes), np.sqrt(magnitudes)
