"""The errors of a pooled forecast, allowing for the correlation between the models' errors.

Each model keeps its own `Σ_m = D_m + U_m'U_m`. A row of `U_m` is one time's residuals, and all
models share that time's score. Within a series, the parts `D_m` have the correlation of the
models' residuals. So shrinkage never weakens what the models have in common, and a model that is
given twice has the errors of one.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bayesreco.core.arrays import Bools, Floats, Ints, batches
from bayesreco.covariance import Block, Covariance, Diagonal, LowRank
from bayesreco.covariance.mixed import Mixed, Term
from bayesreco.covariance.residuals import Residuals
from bayesreco.update.pool import Pool


class JointErrors:
    """The past errors of each model that has some, at the same times."""

    def __init__(self, past: Sequence[Floats | None], size: int) -> None:
        self.count, self.size = len(past), size
        units = {m: Residuals.of(rows).unit for m, rows in enumerate(past) if rows is not None}
        self.times = max(map(len, units.values()), default=0)
        if self.times > 2 * size * len(units) + 100:  # fewer rows have the same cross-products
            joined = np.asarray(np.linalg.qr(np.hstack(list(units.values())), mode="r"))
            units = dict(zip(units, np.hsplit(joined, len(units)), strict=True))
            self.times = len(joined)
        self.units = {m: _factors(unit) for m, unit in units.items()}

    @cached_property
    def correlations(self) -> Floats:
        """Series by models by models."""
        out = np.tile(np.eye(self.count), (self.size, 1, 1))
        rows = {m: unit.factor(slice(None)) for m, unit in self.units.items()}
        for m in rows:
            for k in (k for k in rows if k < m):
                out[:, m, k] = out[:, k, m] = np.einsum("ij,ij->j", rows[m], rows[k])
        return out

    def pooled(self, pool: Pool, errors: Sequence[Covariance], traced: Bools) -> Covariance:
        """Return the covariance of the pool's errors, from each model's `errors`.

        Those of the `traced` series go through the whole pool, and the rest by its shares alone.
        """
        own, sources, rank = self._sources(errors)
        shares, series = pool.shares * ~traced, np.flatnonzero(traced)
        scaled = (own * shares).T
        independent = np.maximum(np.einsum("sm,smk,sk->s", scaled, self.correlations, scaled), 0)
        cells = self.count * len(series)
        if not rank + cells:
            return Diagonal.unchecked(independent)
        terms: list[Term] = []
        loads = np.zeros((rank + cells, len(series), self.count))
        for m, first, part in sources:
            place = sparse.eye_array(rank + cells, part.rank, k=-first, format="csr")
            terms.append((place, part.scaled(shares[m])))
            if cells:
                columns = [part.columns(slice(at, at + 1)) for at in series]
                loads[first : first + part.rank, :, m] += np.hstack(columns)
        if cells:
            mix = loads.reshape(-1, cells)
            mix[rank:] = linalg.block_diag(*_roots(self.correlations[series]))
            mix[rank:] *= own.T[series].ravel()
            terms.append((mix, _factors(_gains(pool, series))))
        return Mixed(independent, terms)

    def _sources(
        self, errors: Sequence[Covariance]
    ) -> tuple[Floats, list[tuple[int, int, Covariance]], int]:
        """Return the roots of the `D_m`; each factor with its model and first row; and the rows."""
        own, sources = np.sqrt([each.independent for each in errors]), []
        for m in (m for m in self.units if errors[m].rank):
            total, unit = errors[m].diagonal(), self.units[m]
            own[m] = np.where(unit.diagonal() > 0, own[m], np.sqrt(total))
            common = np.sqrt(np.maximum(total - own[m] ** 2, 0))
            for index, group in enumerate(_groups(errors[m])):
                scale = np.zeros(self.size)
                scale[group] = common[group]
                sources.append((m, index * self.times, unit.scaled(scale)))
        rank = max((first + part.rank for _, first, part in sources), default=0)
        for m, each in enumerate(errors):
            if m not in self.units and each.rank:  # the user's own covariance
                sources.append((m, rank, _factors(each.factor(slice(0, each.rank)))))
                rank += each.rank
        return own, sources, rank


def _factors(rows: Floats) -> LowRank:
    return LowRank.unchecked(np.zeros(rows.shape[1]), rows)


def _groups(errors: Covariance) -> Sequence[Ints]:
    """Return the groups of series that a method takes as independent of each other."""
    return errors.positions if isinstance(errors, Block) else [np.arange(errors.size)]


def _roots(correlations: Floats) -> Floats:
    """Return symmetric square roots, which singular matrices have too."""
    values, vectors = np.linalg.eigh(correlations)
    return vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.transpose(0, 2, 1)


def _gains(pool: Pool, series: Ints) -> Floats:
    """Return how the pooled forecast moves with each model's forecast of each of some series."""
    count, size = pool.shares.shape
    out = np.empty((len(series) * count, size))
    for batch in batches(len(out), count * size):
        at, model = np.divmod(np.arange(batch.start, batch.stop), count)
        units = np.zeros((len(at), count, size))
        units[np.arange(len(at)), model, series[at]] = 1
        out[batch] = pool.apply(units)
    return out
