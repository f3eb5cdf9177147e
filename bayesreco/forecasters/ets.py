"""Automatic exponential smoothing: which forms are tried, and how one is chosen."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesreco.core.arguments import check_flags
from bayesreco.core.arrays import Bools, Floats
from bayesreco.core.limits import check_size
from bayesreco.forecasters.automatic import Automatic
from bayesreco.forecasters.ets_model import ETSForm, filter_and_forecast
from bayesreco.forecasters.gaps import count_known
from bayesreco.forecasters.protocol import UNCONVERGED, UNSUITED, SeriesForecast, noting
from bayesreco.forecasters.runaway import LUMPY, RAN_AWAY, is_chance_season, reach, runs_away

if TYPE_CHECKING:
    from bayesreco.forecasters.ets_search import Candidate

_LONGEST_FREE_SEASON = 24
_HARMONICS = (1, 2, 4, 8, 16, 32, 64)


@dataclass(frozen=True, kw_only=True)
class ETS(Automatic):
    """Exponential smoothing, with error, trend, damping and season chosen by AICc.

    The candidates are those of Hyndman and Khandakar (2008) with finite variance: an additive or
    multiplicative error; no, a linear or a damped trend; no, an additive or (with a multiplicative
    error) a multiplicative season. Multiplicative parts need positive data. Initial states are
    estimated. Past 24 values a cycle, the initial season is a sum of harmonics, as many as AICc
    supports. A multiplicative form is passed over if its mean or sd leaves the range that the
    history supports.

    Args:
        additive: Try only additive errors and seasons.
    """

    _fewest = 5  # the AICc of simple smoothing is undefined below this
    additive: bool = False

    def __post_init__(self) -> None:
        check_flags(additive=self.additive)

    def _fit(self, y: Floats, horizon: int, season: int, form: Any) -> SeriesForecast:
        from bayesreco.forecasters.ets_search import estimate

        check_size("The seasonal states", (len(y), season), "Use a shorter history or season.")
        if isinstance(form, ETSForm) and form in self._forms(y, season, form.harmonics):
            again = estimate(y, form)
            if math.isfinite(again.aicc):
                fit, wild = _judged(y, again, horizon, season)
                if form.error == "A" or not wild.any():
                    return fit
        forms = self._forms(y, season, _harmonics(y, season))
        fit = _best_in_range(y, sorted(estimate(y, each) for each in forms), horizon, season)
        return noting(fit, None if form is None else UNSUITED)

    def _forms(self, y: Floats, season: int, harmonics: int) -> list[ETSForm]:
        kinds = "A" if self.additive or np.nanmin(y) <= 0 else "AM"
        forms = [ETSForm(error, trend) for error, trend in product(kinds, ("N", "A", "Ad"))]
        if season > 1:
            forms += [
                ETSForm(form.error, form.trend, kind, season, harmonics)
                for form, kind in product(forms, kinds)
                if (form.error, kind) != ("A", "M")
            ]
        known = count_known(y)
        return [form for form in forms if form.size + 2 < known]


def _judged(
    y: Floats, model: "Candidate", horizon: int, season: int
) -> tuple[SeriesForecast, Bools]:
    """Forecast with a model, and tell at which steps, up to `reach` at least, it runs away."""
    steps = max(horizon, reach(season))
    with np.errstate(over="ignore", invalid="ignore"):
        fit = filter_and_forecast(
            y, model.form, model.smoothing, model.initial, steps, model.expected
        )
        wild = runs_away(y, fit.mean, fit.sd, season)
    if model.form.error == "M" and model.form.season != "N":
        wild |= is_chance_season(y, fit.sd[0] / fit.mean[0], season)
    fit = replace(fit, mean=fit.mean[:horizon], sd=fit.sd[:horizon])
    return noting(fit, None if model.converged else UNCONVERGED), wild


def _best_in_range(
    y: Floats, ranked: list["Candidate"], horizon: int, season: int
) -> SeriesForecast:
    """Forecast with the first model. If that is multiplicative, with the first in range."""
    fit, wild = _judged(y, ranked[0], horizon, season)
    if ranked[0].form.error == "A" or not wild.any():
        return fit
    reason = f"{fit.model} was passed over: {RAN_AWAY}" if wild[:horizon].any() else None
    for model in ranked[1:]:
        if math.isfinite(model.aicc):
            fit, wild = _judged(y, model, horizon, season)
            # Other multiplicative forms of a lumpy series are hardly safer than the first.
            lumpy = model.form.error == "M" and fit.sd[0] > LUMPY * fit.mean[0]
            if not (wild.any() or lumpy) or model.form == ETSForm("A", "N"):
                break
    return noting(fit, reason)


def _harmonics(y: Floats, season: int) -> int:
    """Choose the detail of the initial season once, on the simplest seasonal model."""
    from bayesreco.forecasters.ets_search import estimate

    if season <= _LONGEST_FREE_SEASON:
        return season // 2
    counts = {min(count, season // 2) for count in _HARMONICS}
    return min(estimate(y, ETSForm("A", "N", "A", season, n)) for n in counts).form.harmonics
