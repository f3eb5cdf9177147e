"""What the two-step and iterative methods share: a method for each dimension, and its fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreco.core.arrays import Bools, Ints
from bayesreco.core.errors import InputError, first_few
from bayesreco.models.composite.one_dimension import Step, TemporalStep
from bayesreco.models.least_squares.bayes import BayesRule
from bayesreco.models.least_squares.model import LeastSquares
from bayesreco.models.least_squares.wls import WLS
from bayesreco.models.linear import LinearReconciler
from bayesreco.models.model import Model
from bayesreco.models.reconciler import Request, Training
from bayesreco.models.registry import get_model
from bayesreco.models.single_level.top_down import BottomUp
from bayesreco.structure import Structure
from bayesreco.structure.cycles import of_order
from bayesreco.update import LinearMap

DIRECTIONS = ("temporal", "cross_sectional")


@dataclass(frozen=True, kw_only=True)
class Heuristic(Model):
    """A cross-temporal method made of a temporal and a cross-sectional one."""

    temporal: str | Model = "auto"
    cross_sectional: str | Model = "auto"

    def __post_init__(self) -> None:
        for direction in DIRECTIONS:
            model = _or_default(getattr(self, direction))
            if isinstance(model, BayesRule) or not isinstance(model, LeastSquares | BottomUp):
                raise InputError(
                    f"{direction} must be bottom-up or a least-squares method that does not read "
                    f"sd, such as 'struc', 'wlsv' or 'shr'; got {model.name}."
                )

    def uses(self, hierarchy: Structure, has_history: bool) -> None:
        series, cycle = _factors(self, hierarchy)
        _or_default(self.temporal).uses(cycle, False)
        _or_default(self.cross_sectional).uses(series, False)

    def same_errors(self, hierarchy: Structure, first: Ints, second: Ints) -> Bools:
        series, cycle = _factors(self, hierarchy)
        model = _or_default(self.cross_sectional)
        return model.same_errors(series, first // len(cycle), second // len(cycle))


def fit_steps(model: Heuristic, training: Training) -> tuple[TemporalStep, Step, dict[str, Any]]:
    """Fit a temporal map to each series and a cross-sectional one to each order."""
    (series, cycle), residuals = _factors(model, training.hierarchy), training.residuals
    columns = np.arange(training.hierarchy.n_series).reshape(len(series), len(cycle))
    plain = "struc" if series.natural_bottom else "ols"
    within = _or_default(model.temporal, "struc" if residuals is None else "wlsv")
    across = _or_default(model.cross_sectional, plain if residuals is None else "shr")
    parts = [None if residuals is None else residuals[:, at] for at in columns]
    blank = np.array([part is not None and np.isnan(part).all() for part in parts])
    temporal = [
        _only_map(within, Training(cycle, part)) if known else _without_residuals(within, cycle)
        for part, known in zip(parts, ~blank, strict=True)
    ]
    kept = None if training.kept is None else training.kept[:: len(cycle)] // len(cycle)
    pooled = [
        None if residuals is None else of_order(residuals, cycle, k) for k in cycle.orders or ()
    ]
    cross = [
        _only_map(across, Training(series, rows, solver=training.solver, kept=kept))
        for rows in pooled
    ]
    diagnostics: dict[str, Any] = {"temporal": within.name, "cross_sectional": across.name}
    if blank.any():
        diagnostics["fallbacks"] = (
            f"No residuals for {first_few(series.named(blank))}: a temporal step that needs "
            "them takes structural weights.",
        )
    nodes = [columns[:, at].T for at in cycle.levels.values()]
    return TemporalStep(temporal, list(columns[:, None])), Step(cross, nodes), diagnostics


def _or_default(method: str | Model, default: str = "ols") -> Model:
    return get_model(default if method == "auto" else method)


def _factors(model: Heuristic, hierarchy: Structure) -> tuple[Structure, Structure]:
    """Return the cross-sectional and the temporal structure, or refuse any other kind."""
    if hierarchy.factors is None:
        raise InputError(
            f"{model.name} needs a cross-temporal structure: h.cross(Hierarchy.temporal(12)), "
            "or a hierarchy with temporal=12 in forecast."
        )
    return hierarchy.factors


def _only_map(model: Model, training: Training) -> LinearMap:
    reconciler = model.prepare(training)
    assert isinstance(reconciler, LinearReconciler)
    maps = reconciler.maps(Request(np.full((1, training.hierarchy.n_series), np.nan)))
    if len(maps) > 1:
        raise InputError(
            f"A step of a heuristic takes one covariance; got {len(maps)}. For one per horizon, "
            "reconcile each cycle in a call of its own."
        )
    return maps[0]


def _without_residuals(model: Model, cycle: Structure) -> LinearMap:
    try:
        return _only_map(model, Training(cycle))
    except InputError:
        return _only_map(WLS("struct"), Training(cycle))
