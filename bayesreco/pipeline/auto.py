"""`method="auto"` where the base models are at hand: `Blend`, scaled by held-out errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesreco.core.arrays import Floats
from bayesreco.core.errors import first_few
from bayesreco.forecasters import BaseForecasts, Forecaster
from bayesreco.models.least_squares.blend import Blend
from bayesreco.models.model import Model
from bayesreco.pipeline.base_forecasts import Prepared, season_at, sums_by_order
from bayesreco.pipeline.calibration import Calibration, calibrate
from bayesreco.pipeline.local_clock import LocalClock
from bayesreco.structure.cycles import cycle_length, join_orders
from bayesreco.tables.hierarchy import Hierarchy

Calibrations = dict[int, Calibration]  # by temporal order


@dataclass(frozen=True, eq=False)
class Calibrated(Prepared):
    """Base forecasts, and what is known of how far their `sd` can be trusted."""

    calibrations: Calibrations

    def pick(self) -> tuple[str | Model, dict[str, Any]]:
        """Return the method that `"auto"` stands for, and diagnostics that say so."""
        # Blend would hold such a series at its forecast, although it is known to err.
        unsure = np.flatnonzero(~self.sd.any(axis=0) & np.nan_to_num(self.residuals).any(axis=0))
        if len(unsure):
            message = (
                f"The forecaster gave {first_few(self.hierarchy.named(unsure))} an sd of zero but "
                "residuals that are not, so intervals were not calibrated."
            )
            return "auto", {"fallbacks": (message,)}
        across = (self.hierarchy.factors or (self.hierarchy,))[0]
        longest = max(self.calibrations)
        scale = join_orders(
            [
                np.tile(each.by_series(across), (longest // order, 1))
                for order, each in self.calibrations.items()
            ]
        )
        return Blend(scale=scale[0]), _describe(self.calibrations)


class OrderFit(NamedTuple):
    """The base models of one temporal order, and what they were fitted to."""

    order: int
    values: Floats
    hierarchy: Hierarchy
    fit: BaseForecasts
    season: int


def order_fits(prepared: Prepared) -> Iterator[OrderFit]:
    """Take base forecasts apart by temporal order."""
    hierarchy, history = prepared.hierarchy, prepared.labels.history
    assert history is not None
    across, length = (hierarchy.factors or (hierarchy,))[0], cycle_length(hierarchy)
    values = history.values[len(history.values) % length :]
    if clock := LocalClock.of(history.timeline, 0, length):
        values = clock.history(values)
    for order, sums in sums_by_order(values, hierarchy).items():
        yield OrderFit(
            order, sums, across, prepared.fits[order], season_at(order, history.timeline.season)
        )


def calibrate_orders(prepared: Prepared, forecaster: Forecaster, **running: Any) -> Calibrations:
    """Calibrate the base models of each temporal order. `running` is for `forecast_all`."""
    return {
        order: calibrate(values, hierarchy, fit, forecaster, season, **running)
        for order, values, hierarchy, fit, season in order_fits(prepared)
    }


def _describe(calibrations: Calibrations) -> dict[str, Any]:
    temporal = len(calibrations) > 1
    scales = {
        f"{level}@k{order}" if temporal else level: scale
        for order, each in calibrations.items()
        for level, scale in each.scales.items()
    }
    refits = sum(each.refits for each in calibrations.values())
    low, high = (f"{end(scales.values()):.2f}" for end in (min, max))
    factors = low if low == high else f"{low} to {high}"
    scaled = f", and scaled its spread by {factors} after {refits:,} refits on shorter histories"
    return {
        "scale": scales,
        "refits": refits,
        "notes": (f"method='auto' picked blend{scaled if refits else ''}.",),
        "fallbacks": tuple(
            f"Intervals{f' of order {order}' if temporal else ''} were not calibrated: no varying "
            "series is long enough to be forecast again without its last values."
            for order, each in calibrations.items()
            if not each.refits
        ),
    }
