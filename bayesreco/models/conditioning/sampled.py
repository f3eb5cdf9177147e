"""A posterior known through draws of its units, and exactly from there down."""

from contextlib import suppress

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import InputError
from bayesreco.distributions.counts import Atoms
from bayesreco.models.conditioning import downward
from bayesreco.models.conditioning.importance import NoWeightError, Pool, Sampler
from bayesreco.models.conditioning.table import Table

DRAWS = 20_000
_FEWEST_DRAWS = 2_000
_MOST_VALUES = 20_000_000  # in a pool that the user did not ask for, and in the default draws
_MOST_GROWTH = 25


class Sampled:
    """One horizon's posterior.

    Attributes:
        draws: The number of draws behind the summaries.
        effective_size: Theirs.
        pool_size, pool_effective_size: The weighted draws that they were picked from.
    """

    def __init__(
        self, sampler: Sampler, draws: int | None, horizon: int, rng: np.random.Generator
    ) -> None:
        self.sampler, self.whole = sampler, sampler.evidence.whole
        self.truncation_error = sampler.truncation_error
        self._room = max(_MOST_VALUES // len(sampler.columns), _FEWEST_DRAWS)
        self.draws = draws or min(DRAWS, max(self._room // horizon, _FEWEST_DRAWS))
        pool = self._large_pool(rng)
        self.pool_size, self.pool_effective_size = len(pool.weights), pool.effective_size()
        pool = pool.resampled(self.draws, rng)
        self.effective_size, self._values = pool.effective_size(), pool.values
        self.marginals = self._marginals()

    def _large_pool(self, rng: np.random.Generator) -> Pool:
        """Make a trial pool, and a larger one if its weights would give many repeats."""
        size = max(self.draws, min(DRAWS, self._room))
        most = max(size, min(_MOST_GROWTH * size, self._room))
        if most == size:
            return self.sampler.run(size, rng)
        with suppress(NoWeightError):
            pool = self.sampler.run(size, rng)
            effective, wanted = pool.effective_size(), max(self.draws, _FEWEST_DRAWS)
            if effective >= 0.9 * wanted:
                return pool
            most = min(most, int(2 * size * wanted / effective))
        return self.sampler.run(most, rng)

    def _marginals(self) -> list[Atoms]:
        sampler, found = self.sampler, {}
        for series, values in zip(sampler.columns, self._values, strict=True):
            if series in sampler.trees:
                for node, table in downward.posteriors(sampler.trees[series], Table.of(values)):
                    found.update(dict.fromkeys(node.series, table.atoms()))
            else:
                found[series] = Atoms.of(values)
        for series, values in zip(sampler.outer, sampler.loadings @ self._values, strict=True):
            found[series] = Atoms.of(values)
        return [found[series] for series in range(len(found))]

    def fill(self, out: Floats, rng: np.random.Generator) -> None:
        """Write new draws into an array of series by draws."""
        sampler, count = self.sampler, out.shape[1]
        batch = max(self.draws, int(self.pool_effective_size / 2), _FEWEST_DRAWS)
        values = np.hstack(
            [
                sampler.run(self.pool_size, rng).resampled(min(batch, count - done), rng).values
                for done in range(0, count, batch)
            ]
        )
        out[sampler.columns], out[sampler.outer] = values, sampler.loadings @ values
        for series, root in sampler.trees.items():
            downward.split(root, out[series], out, rng)

    def bottom_cov(self) -> Floats:
        """Return the covariance of the bottom series."""
        sampler, hierarchy = self.sampler, self.sampler.evidence.hierarchy
        within = np.zeros((hierarchy.n_bottom, hierarchy.n_bottom))
        expected = np.empty((hierarchy.n_bottom, self.draws))
        tree = np.full(hierarchy.n_bottom, -1)
        for series, values in zip(sampler.columns, self._values, strict=True):
            if series in sampler.trees:
                root, table = sampler.trees[series], Table.of(values)
                places, table, given = downward.covariance(root, table, hierarchy.bottom, within)
                expected[places] = given[:, values.astype(np.int64) - table.start]
                tree[places] = series
            else:
                expected[hierarchy.bottom.searchsorted(series)] = values - values.mean()
        together = (tree == tree[:, None]) & (tree >= 0)
        return np.where(together, within, expected @ expected.T / self.draws)

    def logpmf(self, values: Floats) -> Floats:
        """Refuse, since the normalising constant is not known."""
        raise InputError(
            "This distribution was found by importance sampling and has no exact density. Score "
            "its draws instead, with the CRPS or the energy score."
        )
