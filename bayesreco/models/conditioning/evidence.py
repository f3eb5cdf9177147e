"""One horizon's factors: base distributions, limits, and the joint law of correlated series."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayesreco.constrained.constraints import Constraints
from bayesreco.core.arrays import Bools, Floats, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.core.tolerances import ROUNDING
from bayesreco.covariance import Covariance
from bayesreco.covariance.dense import pivoted_cholesky
from bayesreco.models.marginals import PMF, Marginal, Normal
from bayesreco.models.marginals.grid import Row
from bayesreco.models.reconciler import Request
from bayesreco.structure import Structure


@dataclass(frozen=True, eq=False)
class Correlated:
    """Gaussian upper series, whose log density is `-|whiten @ (y - mean)|² / 2` and a constant."""

    series: Ints
    mean: Floats
    whiten: Floats

    @classmethod
    def of(cls, row: Row, hierarchy: Structure, correlation: Covariance) -> "Correlated | None":
        """Pick the Gaussian upper series that are correlated with another, if there are any."""
        normal = {
            k: each
            for k, at in enumerate(hierarchy.upper)
            if isinstance(each := row[at], Normal) and each.sd > 0
        }
        if len(normal) < 2 or not correlation.rank:
            return None
        chosen = np.array(list(normal))
        matrix = correlation.subset(chosen).dense()
        linked = np.count_nonzero(matrix, axis=1) > 1
        if not linked.any():
            return None
        root, order = pivoted_cholesky(matrix[np.ix_(linked, linked)], np.ones(linked.sum()))
        if len(root) < len(order):
            raise InputError(
                f"The covariance of the upper series has rank {len(root)} of {len(order)}, so it "
                "gives counts no density. Shrink it toward its diagonal, or pass residuals."
            )
        chosen = chosen[linked][order]
        mean, sd = np.array([(normal[k].mean, normal[k].sd) for k in chosen]).T
        whiten = linalg.solve_triangular(root, np.diag(1 / sd), trans="T")
        return cls(hierarchy.upper[chosen], mean, whiten)

    def log_factor(self, values: Floats) -> Floats:
        """Weigh an array of these series by draws."""
        scores = self.whiten @ (values - self.mean[:, None])
        return -np.einsum("ij,ij->j", scores, scores) / 2


@dataclass(frozen=True, eq=False)
class Evidence:
    """The posterior is the product of these factors over coherent values.

    Attributes:
        marginals: Each series' own factor: None if it has none, is fixed, or is in `correlated`.
        lower, upper: Limits, which meet for a fixed series.
        whole: The series that take whole values only.
    """

    hierarchy: Structure
    marginals: list[Marginal | None]
    lower: Floats
    upper: Floats
    correlated: Correlated | None
    whole: Bools

    @classmethod
    def of(
        cls,
        row: Row,
        hierarchy: Structure,
        request: Request,
        step: int,
        correlation: Covariance | None,
    ) -> "Evidence":
        """Gather and check one horizon's factors."""
        marginals, constraints = list(row), request.constraints or Constraints()
        lower, upper = (np.array(side) for side in constraints.box(step, len(row)))
        known = known_values(row, request, step)
        bottom = set(hierarchy.bottom.tolist())
        for at, value in known.items():
            lower[at], upper[at] = max(lower[at], value), min(upper[at], value)
            marginals[at] = None
            if at in bottom:
                marginals[at] = Normal(value, 0.0) if value % 1 else PMF([1], start=int(value))
        correlated = None if correlation is None else Correlated.of(row, hierarchy, correlation)
        for at in () if correlated is None else correlated.series:
            marginals[at] = None
        whole = _whole(marginals, hierarchy)
        _check_kinds(row, known, whole, hierarchy)
        return cls(hierarchy, marginals, lower, upper, correlated, whole)

    def bounded(self, series: int) -> bool:
        """Tell whether a series has a limit."""
        return bool(self.lower[series] > -np.inf or self.upper[series] < np.inf)

    def informs(self, series: int) -> bool:
        """Tell whether a series has a factor of its own."""
        return self.marginals[series] is not None or self.bounded(series)

    def log_limits(self, series: int, values: Floats) -> Floats:
        """Return zero within a series' limits, and minus infinity outside."""
        inside = (values >= self.lower[series]) & (values <= self.upper[series])
        return np.where(inside, 0.0, -np.inf)

    def log_factor(self, series: int, values: Floats) -> Floats:
        """Return a series' own log factor: its density, within its limits."""
        logs, marginal = self.log_limits(series, values), self.marginals[series]
        if marginal is not None:
            with np.errstate(divide="ignore", over="ignore"):
                logs = np.where(logs == 0, marginal.logpdf(values), logs)
            if not logs.max() < np.inf:
                raise InputError(
                    f"The base density of {self.hierarchy.names[series]!r} is not finite at "
                    f"{values[~(logs < np.inf)][0]:g}, which its parts can add up to. Give it a "
                    "PMF, or rule that value out with bounds."
                )
        return logs


def known_values(row: Row, request: Request, step: int) -> dict[int, float]:
    """Return the values of the series that are fixed, or that have no spread."""
    known = {
        at: each.mean
        for at, each in enumerate(row)
        if each is not None and not each.discrete and each.sd == 0
    }
    for at in () if request.constraints is None else request.constraints.fixed.tolist():
        value = float(request.base[step, at])
        # A count's mean comes from a formula or a sum, and may just miss the whole number.
        known[at] = round(value) if abs(value - round(value)) <= ROUNDING * abs(value) else value
    return known


def _whole(marginals: list[Marginal | None], hierarchy: Structure) -> Bools:
    whole = np.array([each is not None and each.discrete for each in marginals])
    matrix = hierarchy.matrix
    spoils = (matrix.data % 1 != 0) | ~whole[hierarchy.bottom][matrix.indices]
    whole[hierarchy.upper] = np.diff(np.r_[0, spoils.cumsum()][matrix.indptr]) == 0
    return whole


def _check_kinds(row: Row, known: dict[int, float], whole: Bools, hierarchy: Structure) -> None:
    """Refuse factors that are zero almost everywhere."""
    for at, value in known.items():
        counts = whole[at] or getattr(row[at], "discrete", False)
        if counts and value % 1:
            raise InputError(
                f"{hierarchy.names[at]!r} is a count, and cannot be fixed at its base forecast of "
                f"{value:g}. Give it the forecast br.PMF({{{round(value)}: 1}})."
            )
    loose = hierarchy.upper[~whole[hierarchy.upper]]
    if series := [hierarchy.names[at] for at in loose if at in known]:
        raise InputError(
            f"{first_few(series)} cannot be held at one value: its parts are not whole numbers, so "
            "no draw would meet it. Give it a narrow density, or give every series a Gaussian "
            "forecast and no bounds."
        )
    if series := [hierarchy.names[at] for at in loose if getattr(row[at], "discrete", False)]:
        raise InputError(
            f"The base forecast of {first_few(series)} is a count, but its parts do not add up to "
            "whole numbers. Give it a density, such as br.Sample(draws, discrete=False)."
        )
