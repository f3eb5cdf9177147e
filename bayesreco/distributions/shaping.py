"""From one horizon's unconstrained errors to coherent, non-negative draws around the point.

1. Each series, upper ones too, goes through a curve with the point as its mean and the same sd.
2. The bottom series are tilted toward each upper level in turn, since bending the marginals weakens
   the correlations that the spread of a total rests on.
3. A factor for each bottom series, learnt from one set of draws, restores its mean.
4. Known sums are restored, counts are rounded at random, and the bottom series are summed up.

Arrays are series by draws.
"""

import numpy as np

from bayesreco.core.arrays import Bools, Floats, Ints, ratio
from bayesreco.distributions.curves import BENT, GAMMA, MOST_VARIATION, Curves
from bayesreco.distributions.sums import Sums
from bayesreco.structure import Structure

_HOLDS = 4  # restoring the means and the known sums disturb each other, so they take turns
_PRIOR = 0.01  # steadies a ratio of two moments where the draws behind both are nearly all zero


def steady_ratio(top: Floats, bottom: Floats, size: Floats) -> Floats:
    """Return `top / bottom`, drawn toward 1 where both are far under their expected `size`."""
    prior = np.maximum(_PRIOR * size - np.minimum(top, bottom), 0)
    return np.where(size > 0, ratio(top + prior, bottom + prior, 1), 1)


class Shaping:
    """The steps above, for one horizon.

    Attributes:
        table: Each series' curve.
        sd: Those curves' standard deviations.
        rounding: The variance that rounding adds.
    """

    def __init__(
        self,
        hierarchy: Structure,
        sums: Sums,
        curves: Curves,
        point: Floats,
        sd: Floats,
        known: Ints,
        counts: bool,
        zeros: Bools | None,
    ) -> None:
        self.hierarchy, self.sums, self.curves, self.point = hierarchy, sums, curves, point
        self.known, self.counts = known, counts
        upper, bottom, matrix = hierarchy.upper, hierarchy.bottom, hierarchy.matrix
        self._held = sums.known[np.isin(upper[sums.known], known)]
        self.table = np.empty((len(point), len(curves.knots)))
        self.sd, self.rounding = sd.copy(), np.zeros(len(point))

        mean = point[bottom]
        cv = _variation(sd[bottom], mean)
        if counts:
            # A negative binomial is like a gamma if its variance is far above its mean, and is less
            # skewed as the two come together.
            censored = ratio(mean, np.maximum(sd[bottom] ** 2, mean))
            cv, added = curves.before_rounding(mean, cv, censored)
            self.rounding[bottom] = added
            self.rounding[upper] = np.minimum(matrix.power(2) @ added, sums.runs / 6)
            self.rounding[known] = 0
            self.sd = np.sqrt(np.maximum(sd**2 - self.rounding, sd**2 / 4))
        else:
            censored = np.zeros(len(mean)) if zeros is None else zeros[bottom].astype(float)
        self.table[bottom], self.sd[bottom] = mean[:, None] * curves.table(cv, censored), mean * cv
        self._scale, self._is_bent = sd / curves.sd, np.empty(len(point), dtype=bool)
        self._is_bent[bottom] = cv > BENT

        room = np.minimum(self._room(self.sd[upper], mean, cv), point[upper])
        # A sum of gammas has two thirds of a log-normal's skew.
        censored, variances = np.maximum(censored, (cv > GAMMA) / 3), (mean * cv) ** 2
        censored = ratio(matrix @ (censored * variances), matrix @ variances)
        cv = _variation(self.sd[upper], room)
        self.table[upper] = point[upper, None] + room[:, None] * (curves.table(cv, censored) - 1)
        self.sd[upper], self._is_bent[upper] = room * cv, cv > BENT
        self._floor = np.zeros((len(point), 1))
        self._floor[upper, 0] = point[upper] - room

    def _room(self, total_sd: Floats, mean: Floats, cv: Floats) -> Floats:
        """Return how far each sum can fall below its point, as judged by its skew.

        A steady series plus a lumpy one is as skewed as the lumpy one, however large the sum. If
        the parts are gammas with covariances `c` with their sum, whose variance is `V`, then the
        sum has the third moment of a gamma with the mean `V² / Σ (c² / mean)`. The covariances are
        taken from the one correlation, not below zero, that gives the sum its variance.
        """
        matrix, sd = self.hierarchy.matrix, mean * cv
        apart, together = matrix.power(2) @ sd**2, matrix @ sd
        with np.errstate(divide="ignore", invalid="ignore"):
            rho = np.clip(np.nan_to_num((total_sd**2 - apart) / (together**2 - apart)), 0, 1)
            own, shared = 1 - rho, rho * together
            moments = [matrix.power(k) @ (sd**k * cv) for k in (1, 2, 3)]
            third = shared**2 * moments[0] + 2 * own * shared * moments[1] + own**2 * moments[2]
            return np.where(third > 0, (own * apart + shared * together) ** 2 / third, 0)

    def is_capped(self) -> Bools:
        """Mark the series that lie wholly under known sums."""
        hierarchy, capped = self.hierarchy, np.empty(len(self.point), dtype=bool)
        is_free = hierarchy.matrix[self._held].sum(axis=0) == 0
        capped[hierarchy.bottom], capped[hierarchy.upper] = (
            ~is_free,
            hierarchy.matrix @ is_free == 0,
        )
        return capped

    def scores(self, errors: Floats, mixing: Floats) -> Floats:
        """Standardise rows of Gaussian errors, and make them Student-t by each row's factor.

        Bent curves would all rise together with a shared factor, whatever the errors' signs, and
        swell their sums. So their series get the same marginals from their own ranks.
        """
        normal = np.divide(
            errors.T, np.where(self._scale > 0, self._scale, np.inf)[:, None], order="C"
        )
        scores = normal * mixing
        scores[self._is_bent] = self.curves.of_normal(normal[self._is_bent])
        return scores

    def targets(self, scores: Floats) -> Floats:
        """Return every series' own non-negative values. They do not add up."""
        values = self.curves.apply(self.table, scores)
        return np.maximum(values, 0, out=values)

    def centred(self, targets: Floats) -> Floats:
        """Take the sampling error out of the means of many targets, in place."""
        targets -= self._floor
        room = self.point - self._floor[:, 0]
        targets *= np.where(self.sd > 0, steady_ratio(room, targets.mean(axis=1), room), 1)[:, None]
        targets += self._floor
        return np.maximum(targets, 0, out=targets)

    def coherent(
        self, targets: Floats, factors: list[Floats] | None, rng: np.random.Generator
    ) -> Floats:
        """Return coherent draws. An empty list of `factors` is filled with what these ones need."""
        hierarchy, sums = self.hierarchy, self.sums
        mean, sd = self.point[hierarchy.bottom], self.sd[hierarchy.bottom]
        bottom, held = targets[hierarchy.bottom], self._held
        before = bottom.mean(axis=1)
        sums.tilt(bottom, targets[hierarchy.upper], mean, sd)
        for turn in range(_HOLDS if len(held) else 1):
            if factors is not None:
                if turn == len(factors):
                    factors.append(
                        np.where(sd > 0, steady_ratio(before, bottom.mean(axis=1), mean), 1)
                    )
                bottom *= factors[turn][:, None]
            if len(held):
                sums.hold(bottom, held, mean, sd)
        if self.counts:
            bottom = sums.round(bottom, rng)
        out = np.empty(targets.shape)
        out[hierarchy.bottom_index], out[hierarchy.upper] = bottom, hierarchy.matrix @ bottom
        if not self.counts:
            out[self.known] = self.point[self.known, None]
        return out


def _variation(sd: Floats, mean: Floats) -> Floats:
    return ratio(np.minimum(sd, MOST_VARIATION * mean), mean)
