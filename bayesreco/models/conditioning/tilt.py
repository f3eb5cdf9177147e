"""Move the independent totals of count trees toward a correlated Gaussian forecast above them.

The forecast's log density in the totals `z` is `-|G z - y|² / 2`, with curvature `Q = G'G`. For a
diagonal `D` with `Q - D` positive semi-definite, keeping only `D` of the curvature around a centre
gives an envelope that is a product over the totals. Each table is multiplied by its share, so
draws come from where the posterior is and their weights are bounded. The centre that makes the
envelope's mass least is a convex problem, solved by Newton's method.
"""

from dataclasses import dataclass

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.models.conditioning.table import Table

MAX_TOTALS = 1_000
_STEPS = 50
_WORTHWHILE = 1e-3  # the least gain in log mass for which a Newton step is taken


@dataclass(frozen=True, eq=False)
class Tilt:
    """The envelope at one centre.

    Attributes:
        tables: The totals' distributions, tilted.
        log_mass: The log of the envelope's mean under the tables before tilting.
    """

    centre: Floats
    slope: Floats
    curvature: Floats
    tables: list[Table]
    log_mass: float

    @classmethod
    def fit(cls, tables: list[Table], design: Floats, target: Floats) -> "Tilt":
        """Find the tightest envelope, for `G = design` and `y = target`."""
        # What no totals could explain is the same for all of them.
        target = design @ np.linalg.lstsq(design, target)[0]
        full = design.T @ design
        curvature = _diagonal_under(full)
        left_out = full - np.diag(curvature)

        def at(centre: Floats) -> Tilt:
            misfit = target - design @ centre
            slope, tilted, log_mass = design.T @ misfit, [], -float(misfit @ misfit) / 2
            for table, c, s, d in zip(tables, centre, slope, curvature, strict=True):
                away = table.values - c
                moved = Table(table.start, table.logs + away * (s - d * away / 2))
                moved, mass, _ = moved.trimmed(np.inf)
                tilted.append(moved)
                log_mass += mass
            return cls(centre, slope, curvature, tilted, log_mass)

        best = at(np.array([table.atoms().mean() for table in tables]))
        for _ in range(_STEPS):  # any centre is valid, so stopping early costs efficiency alone
            atoms = [table.atoms() for table in best.tables]
            means, variances = np.array([(each.mean(), each.variance()) for each in atoms]).T
            gap = means - best.centre
            step = np.linalg.solve(np.eye(len(gap)) + variances[:, None] * left_out, gap)
            if gap @ left_out @ step < _WORTHWHILE:
                break
            trials = (at(best.centre + step / 2**halvings) for halvings in range(30))
            better = next((trial for trial in trials if trial.log_mass < best.log_mass), None)
            if better is None:
                break
            best = better
        return best

    def log_factor(self, totals: Floats) -> Floats:
        """Return the log of what the tables were multiplied by, for totals by draws."""
        away = totals - self.centre[:, None]
        return self.slope @ away - self.curvature @ away**2 / 2


def _diagonal_under(matrix: Floats) -> Floats:
    """Return the largest multiple of a matrix's diagonal that it exceeds in every direction."""
    diagonal = matrix.diagonal()
    used = np.flatnonzero(diagonal > 0)
    scale = diagonal[used] ** -0.5
    least = np.linalg.eigvalsh(matrix[np.ix_(used, used)] * scale * scale[:, None])[0]
    return max(least, 0.0) * diagonal
