"""Automatic exponential smoothing: which forms are tried, and how one is chosen."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bayesreco.core.arguments import check_flags
from bayesreco.core.arrays import Floats
from bayesreco.core.limits import check_size
from bayesreco.forecasters.automatic import Automatic
from bayesreco.forecasters.ets_model import ETSForm, filter_and_forecast
from bayesreco.forecasters.gaps import count_known
from bayesreco.forecasters.protocol import UNCONVERGED, UNSUITED, SeriesForecast, noting

_LONGEST_FREE_SEASON = 24
_HARMONICS = (1, 2, 4, 8, 16, 32, 64)


@dataclass(frozen=True, kw_only=True)
class ETS(Automatic):
    """Exponential smoothing, with error, trend, damping and season chosen by AICc.

    The candidates are those of Hyndman and Khandakar (2008) with finite variance: an additive or
    multiplicative error; no, a linear or a damped trend; no, an additive or (with a multiplicative
    error) a multiplicative season. Multiplicative parts need positive data. Initial states are
    estimated. Past 24 values a cycle, the initial season is a sum of harmonics, as many as AICc
    supports.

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
        best, unsuited = None, None
        if form is not None:
            if isinstance(form, ETSForm) and form in self._forms(y, season, form.harmonics):
                best = estimate(y, form)
            if best is None or not math.isfinite(best.aicc):
                best, unsuited = None, UNSUITED
        if best is None:
            best = min(estimate(y, f) for f in self._forms(y, season, _harmonics(y, season)))
        fit = filter_and_forecast(
            y, best.form, best.smoothing, best.initial, horizon, best.expected
        )
        unconverged = None if best.converged else UNCONVERGED
        return noting(fit, unsuited, unconverged)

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


def _harmonics(y: Floats, season: int) -> int:
    """Choose the detail of the initial season once, on the simplest seasonal model."""
    from bayesreco.forecasters.ets_search import estimate

    if season <= _LONGEST_FREE_SEASON:
        return season // 2
    counts = {min(count, season // 2) for count in _HARMONICS}
    return min(estimate(y, ETSForm("A", "N", "A", season, n)) for n in counts).form.harmonics
