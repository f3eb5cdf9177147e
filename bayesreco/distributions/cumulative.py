"""The running sums of a forecast over its horizon."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesreco.core.arrays import Floats, batches
from bayesreco.core.errors import InputError
from bayesreco.core.limits import check_size
from bayesreco.distributions.counts import Atoms
from bayesreco.distributions.distribution import Distribution, merge_diagnostics
from bayesreco.distributions.finest import Finest
from bayesreco.distributions.gaussian import Gaussian
from bayesreco.update.linear_map import unit_rows

# Summaries rest on as many paths as make this many values, within these limits.
_FEWEST_PATHS, _MOST_PATHS, _QUICK_VALUES = 200, 20_000, 10_000_000


class Cumulative(Distribution):
    """Sums of Gaussian or Student-t steps are so too. Other sums are known through paths."""

    def __init__(self, steps: Distribution) -> None:
        notes = ["These are running sums over the horizon."]
        if steps.has_spread and steps.has_paths:
            notes.append("Their spread allows for errors that persist from step to step.")
        elif steps.has_spread and len(steps.point) > 1:
            rows = "cycles" if isinstance(steps, Finest) else "steps"
            notes.append(
                f"The {rows} were taken as independent, which makes the intervals of their sums "
                "too narrow if errors persist. To allow for that, give a linear method samples "
                "that are whole paths, or (without bounds) an sd that grows with the horizon."
            )
        diagnostics = merge_diagnostics(steps.diagnostics, {"cumulative": True, "notes": notes})
        super().__init__(steps.hierarchy, steps.point.cumsum(axis=0), diagnostics)
        self.steps, self.has_spread, self.whole = steps, steps.has_spread, steps.whole
        self.count = min(max(_QUICK_VALUES // self.point.size, _FEWEST_PATHS), _MOST_PATHS)

    @property
    def has_paths(self) -> bool:
        return True

    @cached_property
    def _free(self) -> Gaussian | None:
        free = self.steps.elliptical
        if free is None or (free.df != free.df[0]).any():
            return None
        return free if free.has_paths or np.isinf(free.df[0]) else None

    def _factors(self, free: Gaussian) -> Iterator[Floats]:
        """Yield paths of errors whose products add up to their scale matrix.

        Those of each source of noise in turn do so exactly. If those are too many, random ones do.
        """
        shape, rng = free.path_errors.shape, np.random.default_rng(0)
        size = shape[0] * shape[1]
        for rows in batches(min(size, self.count), 4 * size):
            if size <= self.count:
                noise = unit_rows(np.arange(rows.start, rows.stop), size)
            else:
                noise = rng.standard_normal((rows.stop - rows.start, size)) / np.sqrt(self.count)
            yield free.errors_of(noise.reshape(-1, *shape))

    @cached_property
    def _scale(self) -> Floats:
        free = self._free
        assert free is not None
        if not free.has_paths:
            return np.sqrt((free.scale**2).cumsum(axis=0))
        steps, sums = np.zeros((2, *self.point.shape))
        for each in self._factors(free):
            steps += (each**2).sum(axis=0)
            sums += (each.cumsum(axis=1) ** 2).sum(axis=0)
        # Random paths err alike in a sum and in its steps, whose scales are known.
        seen, known = np.sqrt(steps).cumsum(axis=0), free.scale.cumsum(axis=0)
        return np.sqrt(sums) * known / np.where(seen > 0, seen, 1)

    @cached_property
    def _draws(self) -> Floats:
        draws = self.steps.stored_paths
        if draws is not None:
            return draws.cumsum(axis=1)
        check_size("The paths", (self.count, *self.point.shape), "Sum batches of sample() instead.")
        return self.sample(self.count, np.random.default_rng(0))

    def mean(self) -> Floats:
        return self.steps.mean().cumsum(axis=0)

    def sd(self) -> Floats:
        first = self.steps.sd()[0]
        if self._free is None:
            ddof = min(1, len(self._draws) - 1)
            out = np.array([each.std(axis=0, ddof=ddof) for each in self._draws.swapaxes(0, 1)])
        else:
            out = np.sqrt(self._free.inflated(self._scale**2, 0))
        out[0] = first
        return out

    def quantile(self, probabilities: Floats) -> Floats:
        first = self.steps.quantile(probabilities)[:, 0]
        if self._free is None:
            steps = self._draws.swapaxes(0, 1)
            out = np.stack([np.quantile(each, probabilities, axis=0) for each in steps], axis=1)
        else:
            out = self.point + self._free.standard(probabilities)[:, :, None] * self._scale
        out[:, 0] = first
        if self.whole is not None:
            out = np.where(self.whole, out.round(), out)
        # Sums of non-negative steps cannot fall, whatever the noise of the draws says.
        return np.maximum.accumulate(out, axis=1) if self.steps.is_nonnegative else out

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        draws = self.steps.paths(count, rng)
        return np.cumsum(draws, axis=1, out=draws)

    def cov(self, step: int) -> Floats:
        free = self._free
        if step == 0 or not self.has_spread:
            return self.steps.cov(step)
        if free is None:
            return np.atleast_2d(np.cov(self._draws[:, step], rowvar=False))
        if not free.has_paths:
            return np.asarray(sum(map(free.cov, range(step + 1))))
        sums = (each[:, : step + 1].sum(axis=1) for each in self._factors(free))
        products = sum(each.T @ each for each in sums)
        return free.inflated(np.asarray(products), 0)

    def pmf(self, step: int, position: int) -> tuple[Floats, Floats]:
        if step == 0 or self.whole is None or not self.whole[position]:
            return self.steps.pmf(step, position)
        return Atoms.of(self._draws[:, step, position]).pmf()

    def logpdf(self, bottom: Floats) -> Floats:
        raise InputError(
            "Running sums have no density here. Score them with the CRPS or the energy score."
        )
