"""Run every method at one origin, and score what it forecast."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import ConvergenceError, InputError
from bayesreco.evaluation import marginal_scores
from bayesreco.evaluation.joint_scores import energy_score, variogram_score
from bayesreco.evaluation.launches import Started
from bayesreco.evaluation.levels import ALL, Level
from bayesreco.evaluation.methods import BASE, Method
from bayesreco.evaluation.point_scores import average
from bayesreco.pipeline.base_forecasts import Prepared, fallbacks_of
from bayesreco.results import Forecast

_MET = 1e-10  # the share of a value by which rounding may miss it
JOINT_SERIES = 1_000
DENSITY_SERIES = 2_000
JOINT_DRAWS = 250
JOINT_PAIRS = 2_000
JOINT_SCORES = ("log_score", "energy_score", "variogram_score")


@dataclass(frozen=True, eq=False)
class Scored:
    """One method at one origin. What it does not have is None, or absent.

    Attributes:
        point, sd, crps: A value for each row and series.
        means: By level and score, a mean for each horizon. By series they would be too many.
        fallbacks: What went other than asked. If the method failed, there is nothing else.
    """

    point: Floats | None = None
    sd: Floats | None = None
    crps: Floats | None = None
    means: dict[tuple[str, str], Floats] = field(default_factory=dict)
    fallbacks: tuple[str, ...] = ()

    def widened(self, started: Started) -> "Scored":
        """Give the series that had not started their columns, with nothing to score."""
        point, sd, crps = (started.widen(each, np.nan) for each in (self.point, self.sd, self.crps))
        return replace(self, point=point, sd=sd, crps=crps)


@dataclass(frozen=True, eq=False)
class Scorer:
    """What is the same at every origin."""

    methods: dict[str, Method]
    levels: dict[str, Level]
    intervals: tuple[float, ...]
    joint: bool

    def __call__(self, task: tuple[Prepared, Started, Floats, int]) -> dict[str, Scored]:
        prepared, started, actual, seed = task
        # A user's forecasts may stop early at some cutoffs.
        actual = started.narrow(actual[: len(prepared.base)])
        scored = {BASE: self._base(prepared, started, actual, seed)}
        for label, method in self.methods.items():
            try:
                # Every score is of one horizon at a time.
                forecast = method.forecast(prepared, started, seed, paths=False)
                scored[label] = self._reconciled(forecast, started, actual, seed)
            except (InputError, ConvergenceError, np.linalg.LinAlgError) as error:
                scored[label] = Scored(fallbacks=(f"Failed: {error}",))
        return {label: each.widened(started) for label, each in scored.items()}

    def _reconciled(
        self, forecast: Forecast, started: Started, actual: Floats, seed: int
    ) -> Scored:
        fallbacks = tuple(forecast.diagnostics["fallbacks"])
        if not forecast.has_spread:
            return Scored(forecast.point, fallbacks=fallbacks)
        means = self._intervals(started, actual, *forecast.quantile(self._limits()))
        if self.joint:
            draws = forecast.sample(JOINT_DRAWS, seed=seed + 1)
            means |= self._joint(actual, draws, forecast.logpdf)
        crps = marginal_scores.crps(actual, forecast)
        return Scored(forecast.point, forecast.sd, crps, means, fallbacks)

    def _base(self, prepared: Prepared, started: Started, actual: Floats, seed: int) -> Scored:
        """Take the base forecasts as independent Gaussians."""
        point, fallbacks = prepared.base, fallbacks_of(prepared.fits)
        if prepared.sd is None:
            return Scored(point, fallbacks=fallbacks)
        given = np.isfinite(point) & np.isfinite(prepared.sd)
        point = np.where(np.isinf(prepared.sd), np.nan, point)
        sd, actual = np.where(given, prepared.sd, np.nan), np.where(given, actual, np.nan)
        means = self._intervals(
            started, actual, *(point + ndtri(self._limits())[..., None, None] * sd)
        )
        if self.joint:
            noise = np.random.default_rng(seed + 1).standard_normal((JOINT_DRAWS, *point.shape))
            density = partial(_independent_logpdf, point, sd, prepared.hierarchy.bottom)
            means |= self._joint(actual, np.where(given, point + sd * noise, 0), density)
        return Scored(point, sd, marginal_scores.crps_gaussian(actual, point, sd), means, fallbacks)

    def _limits(self) -> Floats:
        """Return the probabilities of the intervals' lower ends, and of their upper ends."""
        return (1 + np.outer([-1, 1], self.intervals)) / 2

    def _intervals(
        self, started: Started, actual: Floats, lower: Floats, upper: Floats
    ) -> dict[tuple[str, str], Floats]:
        means = {}
        for share, low, high in zip(self.intervals, lower, upper, strict=True):
            inside = marginal_scores.coverage(actual, low, high, axis=())
            score = marginal_scores.interval_score(actual, low, high, level=share)
            for column, values in zip(interval_columns(share), (inside, score), strict=True):
                flat = padded(started.widen(values, np.nan), self.levels[ALL].cells.size)
                for name, level in self.levels.items():
                    means[name, column] = average(flat[level.cells], (1, 2))
        return means

    def _joint(
        self, actual: Floats, draws: Floats, logpdf: Callable[[Floats], Floats]
    ) -> dict[tuple[str, str], Floats]:
        scores = {
            "energy_score": energy_score(actual, draws),
            "variogram_score": variogram_score(actual, draws, pairs=JOINT_PAIRS),
        }
        if actual.shape[1] <= DENSITY_SERIES:
            with suppress(InputError):  # a distribution that is known through draws has no density
                scores["log_score"] = -logpdf(np.nan_to_num(actual))
        whole, rows = ~np.isnan(actual).any(axis=1), len(self.levels[ALL].cells)
        return {
            (ALL, column): padded(np.where(whole, values, np.nan), rows)
            for column, values in scores.items()
        }


def interval_columns(share: float) -> tuple[str, str]:
    """Name the two scores of an interval."""
    return f"coverage_{100 * share:g}", f"interval_score_{100 * share:g}"


def padded(values: Floats | None, size: int) -> Floats:
    """Flatten, and fill up with NaN."""
    out = np.full(size, np.nan)
    if values is not None:
        out[: values.size] = values.ravel()
    return out


def _independent_logpdf(mean: Floats, sd: Floats, bottom: np.ndarray, actual: Floats) -> Floats:
    """As for a reconciled forecast, a series of no variance must be met and adds nothing."""
    errors, sd = (actual - mean)[:, bottom], sd[:, bottom]
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = -((errors / sd) ** 2 + np.log(2 * np.pi)) / 2 - np.log(sd)
    missed = np.abs(errors) > _MET * np.abs(actual[:, bottom])
    return np.where(sd == 0, np.where(missed, -np.inf, 0), terms).sum(axis=1)
